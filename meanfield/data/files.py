"""Writing files: atomically, and with users' text kept as text."""

from __future__ import annotations

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

from meanfield.data.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
PARTIAL_SUFFIX = ".partial"
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be written: {error.strerror}; choose another place or make room"
    )


def check_writable(path: PathLike, *, folder: bool) -> None:
    """Refuse an output that cannot be written, before the work that would fill it."""
    path = Path(path)
    try:
        if path.exists() and not (path.is_dir() if folder else path.is_file()):
            wanted = "folder" if folder else "file"
            raise InputError(f"{path}: exists and is not a {wanted}; name a {wanted} to write")
        home = (path if folder else path.parent).absolute()
        existing = next(place for place in (home, *home.parents) if place.exists())
        with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
            probe.write(b"0")
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def atomic_file(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that replaces `path` once it is whole, and else leaves `path` as it was."""
    path = Path(path)
    check_writable(path, folder=False)
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic_file(path) as file:
        file.write(content)


def as_cell(value: object) -> object:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def write_csv(path: PathLike, frame: pd.DataFrame) -> None:
    safe = frame.copy(deep=False)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        safe[column] = frame[column].map(as_cell)
    with atomic_file(path) as file:
        safe.rename(columns=as_cell).to_csv(file, index=False, lineterminator="\n")
