"""A study's folder: its settings, and one file for each finished job."""

from __future__ import annotations

import hashlib
import io
import json
import os
import zipfile
import zlib
from contextlib import suppress
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from agents.internal import checked_seed
from meanfield import InputError
from meanfield.data.errors import notify, shown
from meanfield.data.files import PARTIAL_SUFFIX, PathLike, as_path, check_writable, write_bytes
from meanfield.data.text import read_text
from validation._machinery.settings import Settings
from validation._machinery.workers import versions

FORMAT = "multikarma-study"
FORMAT_VERSION = 1
# Which jobs a study has. A folder keeps the edition that it was begun with, and 1 if it names none.
EDITION = 3
_MOST_BYTES = 50_000_000
# What a study writes beside its own manifest, and so must not find in a folder that has none.
_OUTPUTS = (
    "*.csv",
    "report.html",
    "summary.json",
    "scenario.toml",
    "best.toml",
    "compromise.toml",
    "equilibrium.npz",
    "jobs",
    "figures",
)


def json_bytes(document: object) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode() + b"\n"


def seen_from(out: PathLike | None, log: object) -> str:
    """A log's path, for the command that repeats a study from within its folder."""
    if out is None or not isinstance(log, str | os.PathLike):
        return "LOG.csv"
    if log == "-":
        return "-"
    with suppress(ValueError):  # On Windows, no path leads to another drive.
        path = os.path.relpath(os.path.realpath(log), os.path.realpath(as_path("out", out)))
        return f"./{path}" if path.startswith("-") else path
    return os.path.realpath(log)


def begun_in(out: PathLike | None) -> dict[str, Any]:
    """The manifest of the study that `out` holds already. It is empty if there is none."""
    if out is None or not os.access(as_path("out", out) / "study.json", os.F_OK):
        return {}
    return Folder(as_path("out", out)).manifest()


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def claim(self, wanted: dict[str, Any], settings: Settings) -> dict[str, Any]:
        """Take a new folder, or one of the same study, and return its manifest.

        Any other folder is refused untouched. With a seed of None, any seed is the same study.
        """
        check_writable(self.path, folder=True)
        if (self.path / "study.json").exists():
            defaults = {f.name: f.default for f in fields(settings) if f.default is not MISSING}
            stored = defaults | self.manifest()
            former = [key for key, value in settings.FORMER.items() if stored.get(key) == value]
            open_ = [key for key in ("seed", *former) if wanted[key] is None]
            self._resume(
                stored, wanted | {key: stored.get(key) for key in (*open_, *settings.FREE)}
            )
            manifest = stored | {key: wanted[key] for key in settings.FREE}
        elif taken := [file.name for pattern in _OUTPUTS for file in self.path.glob(pattern)]:
            raise InputError(
                f"{self.path}: holds {taken[0]} but no study; name an empty or a new folder"
            )
        else:
            stored, header = {}, {"format": FORMAT, "format_version": FORMAT_VERSION}
            manifest = header | wanted | {"seed": checked_seed(wanted["seed"])}
            manifest |= {"edition": EDITION, "versions": versions()}
        if json.dumps(manifest) != json.dumps(stored):
            write_bytes(self.path / "study.json", json_bytes(manifest))
        return manifest

    def manifest(self) -> dict[str, Any]:
        manifest = self.path / "study.json"
        text, stored = read_text(manifest, _MOST_BYTES), None
        with suppress(ValueError, RecursionError):
            stored = json.loads(text)
        if not (
            isinstance(stored, dict)
            and stored.get("format") == FORMAT
            and isinstance(stored.get("seed"), int)
        ):
            raise InputError(
                f"{manifest}: damaged, or not a study of multikarma; name another folder"
            )
        if stored.get("format_version") != FORMAT_VERSION:
            raise InputError(
                f"{manifest}: format_version: the study has version "
                f"{shown(stored.get('format_version'))} and this release reads {FORMAT_VERSION}; "
                "upgrade multikarma to read newer studies"
            )
        return stored

    def _resume(self, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
        # Compared as text, since the order of resources and of a sweep's keys matters.
        different = [
            key for key in wanted if json.dumps(stored.get(key)) != json.dumps(wanted[key])
        ]
        if different:
            key = different[0]
            values = f" ({shown(stored.get(key))}, not {shown(wanted[key])})"
            values = "" if key == "scenario" else values
            raise InputError(
                f"{self.path}: holds a different study, with another {key}{values}; "
                "name another folder, or repeat the settings in its study.json to resume it"
            )
        if stored.get("versions") != versions():
            notify(
                f"{self.path}: the study was begun with {stored.get('versions')}, and is resumed "
                f"with {versions()}"
            )
        for place in (self.path, self.path / "jobs", self.path / "figures"):
            for leftover in place.glob(f".*{PARTIAL_SUFFIX}"):
                leftover.unlink(missing_ok=True)

    def _job_file(self, key: str, suffix: str) -> Path:
        return self.path / "jobs" / (hashlib.sha256(key.encode()).hexdigest()[:24] + suffix)

    def load(self, key: str) -> Any:
        """The job's result, or None if it has not finished or its file is damaged."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._job_file(key, ".json").read_bytes())
            if stored["job"] == key:
                return stored["result"]
        with suppress(OSError, zipfile.BadZipFile, zlib.error, EOFError):
            content = self._job_file(key, ".npz").read_bytes()
            if zipfile.ZipFile(io.BytesIO(content)).testzip() is None:
                return content
        return None

    def store(self, key: str, result: Any) -> None:
        if isinstance(result, bytes):
            write_bytes(self._job_file(key, ".npz"), result)
        else:
            document = {"format_version": FORMAT_VERSION, "job": key, "result": result}
            write_bytes(self._job_file(key, ".json"), json_bytes(document))

    def _notes(self, name: str) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self.path / f"{name}.json").read_bytes()))
        return {}

    def note(self, name: str, by_job: dict[str, Any]) -> None:
        """Timings and failures differ from run to run, so they stay out of the jobs' files."""
        if by_job:
            with suppress(OSError, ValueError):
                write_bytes(self.path / f"{name}.json", json_bytes(self._notes(name) | by_job))

    def notices(self) -> dict[str, list[str]]:
        """By job, those that were noted. Any that are damaged are left out."""
        noted = self._notes("notices").items()
        return {key: list(map(str, texts)) for key, texts in noted if isinstance(texts, list)}

    def failure(self, key: str) -> InputError:
        """Why a job has no result."""
        missing = f"{self.path}: the job {key!r} has no stored result; run the study again"
        return InputError(self._notes("failures").get(key, missing))
