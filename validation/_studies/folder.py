"""A study's folder: its settings, and one file for each finished job."""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from meanfield import InputError
from meanfield.data.errors import notify, shown
from meanfield.data.files import PARTIAL_SUFFIX, check_writable, write_bytes
from meanfield.data.text import read_text
from validation._studies.workers import versions

FORMAT = "multikarma-study"
FORMAT_VERSION = 1
_MOST_BYTES = 50_000_000
# What a study writes beside its own manifest, and so must not find in a folder that has none.
_OUTPUTS = (
    "*.csv",
    "report.html",
    "summary.json",
    "scenario.toml",
    "equilibrium.npz",
    "jobs",
    "figures",
)


def json_bytes(document: object) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode() + b"\n"


class Folder:
    """Opens a new folder, or one of the same study. Any other is refused untouched."""

    def __init__(self, path: Path, identity: dict[str, Any], seed: int, seed_given: bool) -> None:
        self.path, self.seed = path, seed
        check_writable(path, folder=True)
        manifest = path / "study.json"
        if manifest.exists():
            self._resume(
                self._read_manifest(manifest), identity | ({"seed": seed} if seed_given else {})
            )
            return
        taken = [file.name for pattern in _OUTPUTS for file in path.glob(pattern)]
        if taken:
            raise InputError(
                f"{path}: holds {taken[0]} but no study; name an empty or a new folder"
            )
        header = {"format": FORMAT, "format_version": FORMAT_VERSION}
        write_bytes(
            manifest, json_bytes(header | identity | {"seed": seed, "versions": versions()})
        )

    @staticmethod
    def _read_manifest(manifest: Path) -> dict[str, Any]:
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
            values = f" ({shown(stored.get(key))}, not {shown(wanted[key])})" * (key != "scenario")
            raise InputError(
                f"{self.path}: holds a different study, with another {key}{values}; "
                "name another folder, or repeat the settings in its study.json to resume it"
            )
        if stored.get("versions") != versions():
            notify(
                f"{self.path}: begun with {stored.get('versions')}, and resumed with {versions()}"
            )
        self.seed = stored["seed"]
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

    def note_timings(self, seconds: dict[str, float]) -> None:
        """Timings differ from run to run, so they stay out of the results."""
        path, earlier = self.path / "timings.json", {}
        with suppress(OSError, ValueError, TypeError):
            earlier = dict(json.loads(path.read_bytes()))
        with suppress(InputError, ValueError):
            write_bytes(path, json_bytes(earlier | seconds))
