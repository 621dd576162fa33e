"""Writing files: atomically, and with users' text kept as text."""

from __future__ import annotations

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

from meanfield.data.errors import InputError, shown

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
PARTIAL_SUFFIX = ".partial"
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def _unwritable(path: Path, error: OSError) -> Exception:
    """A wrong place is bad input. A full or failing disk is not."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
        return OSError(error.errno, error.strerror, str(path))
    return InputError(f"{path}: cannot be written: {error.strerror}; choose another place")


def as_path(name: str, value: object) -> Path:
    """The path that the argument `name` gives."""
    typed = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(typed, str) or "\0" in typed:
        raise InputError(f"{name}: {shown(value)} is not a path; give the name of a file or folder")
    return Path(typed)


def _partial_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}"


def probe_folder(folder: Path, content: bytes = b"0") -> None:
    """Raise OSError unless a file can be written there.

    It tries once. On Windows, `tempfile` retries almost for ever in an unwritable folder.
    """
    probe = _partial_in(folder)
    try:
        probe.write_bytes(content)
    finally:
        with suppress(OSError):
            probe.unlink()


def _target(path: Path) -> Path:
    """Where the symbolic links in a path lead, whether or not anything is there yet."""
    target = Path(os.path.realpath(path))
    with suppress(FileNotFoundError):
        target.stat()  # raises for a loop of links
    return target


def check_writable(path: PathLike, *, folder: bool) -> None:
    """Refuse an output that cannot be written, before the work that would fill it."""
    path = as_path("output", path)
    try:
        if path.exists() and not (path.is_dir() if folder else path.is_file()):
            wanted = "folder" if folder else "file"
            raise InputError(f"{path}: exists and is not a {wanted}; name a {wanted} to write")
        home = _target(path) if folder else _target(path).parent
        probe_folder(next(place for place in (home, *home.parents) if place.exists()))
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def atomic_file(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that replaces `path` once it is whole, and else leaves `path` as it was.

    A symbolic link stays a link to the new content, and a file keeps its permissions.
    """
    check_writable(path, folder=False)
    try:
        target = _target(Path(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = _partial_in(target.parent)
        try:
            with partial.open("xb") as file:
                # Before any content. A new file has no mode to keep, nor do some file systems.
                with suppress(OSError):
                    shutil.copymode(target, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(Path(path), error) from None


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
