"""From files, archives, standard input and data frames to the exports that they hold.

A file is known by its content, not by its name. Everything is unpacked and measured before any
row is read, so that a log over the limit is refused at once.
"""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

from meanfield.data.errors import InputError, kept_notices, notify, shown
from meanfield.data.files import as_path
from validation._logs.containers.delimited import count_rows, read_delimited
from validation._logs.containers.export import Allowance, Export, NoLog, Wanted
from validation._logs.containers.frames import read_frame
from validation._logs.containers.parquet import frame_of, open_parquet
from validation._logs.containers.sheet_marks import is_old_workbook
from validation._logs.containers.workbooks import read_workbook
from validation._machinery.notices import NAME, Remark, notify_about, without_names

_STDIN = "standard input"
_CHUNK_BYTES = 1 << 22
_DEEPEST = 4
_NO_LISTS = (str, bytes, os.PathLike, io.IOBase, Mapping)
# An archive is held in memory beside what it unpacks to. Up to this size, only the latter counts.
_FREE_PACKING_BYTES = 200_000_000
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_UNREAD_ARCHIVES = (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml", "encrypted-package"}
_NOT_PADDING = re.compile(b"[^\\0]")
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db$)")
# zipfile raises RuntimeError for a password, and for a method of packing that it lacks.
_DAMAGE = (EOFError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError)


class _File(NamedTuple):
    origin: str
    kind: str  # "text", "workbook", "frame", "table" of Arrow, or "document" of another program
    content: Any


def read_exports(log: object, wanted: Wanted, sheet: str | None) -> tuple[str, list[Export]]:
    """What messages call the log, and its exports in the order of their files' names."""
    allowance, named = Allowance(), _named(log)
    opened = [list(_opened(origin, source, allowance)) for origin, source in named]
    if sheet is not None and all(file.kind != "workbook" for files in opened for file in files):
        notify(f"sheet: {shown(sheet)} is not used, since the log is not a workbook")
    exports: list[Export] = []
    parsed = Allowance()
    for (origin, _), files in zip(named, opened, strict=True):
        if named[1:] and [file.content for file in files if file.kind == "text"] == [b""]:
            notify(f"{origin}: left out 1 empty file, {shown(origin)}")
            continue
        found, others = [], {}
        for file in files:
            try:
                with _member_unnamed(origin, file.origin):
                    found += _read(file, wanted, sheet, allowance)
            except NoLog as error:
                others[file.origin] = error
        if not found:
            raise InputError("\n".join(map(str, [*others.values()][:10])) or f"{origin}: is empty")
        if others:
            text = f"files left out, since they lack the columns: {len(others):,}. The first is "
            notify_about(origin, Remark(text + NAME, (next(iter(others)),)))
        parsed.take(origin, rows=sum(len(export.lines) for export in found))
        exports += found
    more = len(named) - 1
    return f"{named[0][0]} and {more:,} more" if more else named[0][0], exports


@contextmanager
def _member_unnamed(archive: str, member: str) -> Iterator[None]:
    """A file in an archive may be named for its user, so its notices carry that name apart."""
    if member == archive:
        yield
        return
    with kept_notices(hold=True) as held:
        yield
    for notice in held:
        (nameless,) = without_names([notice])
        if nameless == notice:
            text, names = f"{NAME}{notice.removeprefix(member)}", member
        else:
            text, names = NAME, notice
        notify_about(archive, Remark(text, (names.removeprefix(f"{archive}/"),)))


def _named(log: object) -> list[tuple[str, object]]:
    single = hasattr(log, "columns") or isinstance(log, _NO_LISTS)
    sources = list(log) if isinstance(log, Iterable) and not single else [log]
    if not sources:
        raise InputError("log: the list is empty; give a file or a data frame")

    def name(number: int, source: object) -> str:
        if hasattr(source, "columns"):
            return f"log[{number}]" if sources[1:] else "log"
        return _STDIN if _is_stdin(source) else str(as_path("log", source))

    if sum(map(_is_stdin, sources)) > 1:
        raise InputError("log: - is given twice, and standard input can be read only once")
    return sorted(((name(*one), one[1]) for one in enumerate(sources)), key=lambda one: one[0])


def _is_stdin(source: object) -> bool:
    return isinstance(source, str) and source == "-"


def _read(file: _File, wanted: Wanted, sheet: str | None, allowance: Allowance) -> list[Export]:
    if file.kind == "frame":
        return [read_frame(file.origin, file.content, wanted)]
    if file.kind == "table":
        return [read_frame(file.origin, frame_of(file.origin, file.content, wanted), wanted)]
    if file.kind == "document":
        raise NoLog(
            f"{file.origin}: cannot be read as a workbook: it is another kind of document, or "
            "damaged; save the table as a workbook or as CSV"
        )
    if file.kind == "workbook":
        return read_workbook(file.origin, file.content, wanted, sheet, allowance)
    return read_delimited(file.origin, file.content, wanted)


def _opened(origin: str, source: Any, allowance: Allowance) -> Iterator[_File]:
    if hasattr(source, "columns"):
        if not hasattr(source, "iloc"):
            raise InputError(f"{origin}: this table is not a pandas DataFrame; convert it to one")
        allowance.take(origin, rows=len(source))
        yield _File(origin, "frame", source)
        return
    try:
        if not _is_stdin(source):
            with as_path("log", source).open("rb") as file:
                yield from _unpacked(origin, file, allowance, 0)
        elif sys.stdin is None or sys.stdin.isatty():
            raise InputError(f"{origin}: nothing is piped in; pipe a log in, or name its file")
        else:
            stream = getattr(sys.stdin, "buffer", None) or io.BytesIO(sys.stdin.read().encode())
            yield from _unpacked(origin, stream, allowance, 0)
    except InputError:
        raise
    except (OSError, ValueError, *_DAMAGE) as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"{origin}: cannot be read: {cause}") from None
        locked = "password" in str(error)
        cause = "it has a password" if locked else f"it is damaged or cut short ({error})"
        raise InputError(f"{origin}: cannot be unpacked: {cause}; get it again") from None


def _unpacked(origin: str, file: IO[bytes], allowance: Allowance, depth: int) -> Iterator[_File]:
    if depth > _DEEPEST:
        raise InputError(f"{origin}: archives lie too deep within archives; unpack it first")
    data = _whole(origin, file, allowance)
    opener = next((one for mark, one in _COMPRESSED.items() if re.match(mark, data)), None)
    if not depth and (opener or data.startswith(b"PK")):
        allowance.take(origin, -min(len(data), _FREE_PACKING_BYTES))
    if opener:
        yield from _unpacked(origin, opener(io.BytesIO(data)), allowance, depth + 1)
    elif data.startswith((b"PK\3\4", b"PK\5\6")):
        yield from _zipped(origin, data, allowance, depth)
    elif data[257:262] == b"ustar" and b"\0" in data[:257]:
        yield from _tarred(origin, data, allowance, depth)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        yield _File(origin, "workbook" if is_old_workbook(data) else "document", data)
    elif data.startswith(b"PAR1\x15"):
        yield _File(origin, "table", open_parquet(origin, data, allowance))
    elif data.startswith(_UNREAD_ARCHIVES):
        raise InputError(f"{origin}: this kind of archive is not read; unpack it first")
    else:
        allowance.take(origin, rows=count_rows(data))
        yield _File(origin, "text", data)


def _tarred(origin: str, data: bytes, allowance: Allowance, depth: int) -> Iterator[_File]:
    # Archives may be joined, and tarfile takes a damaged header for the end without a word.
    start, file = 0, io.BytesIO(data)
    while more := _NOT_PADDING.search(data, start):
        file.seek(more.start() - more.start() % tarfile.BLOCKSIZE)
        with tarfile.open(fileobj=file, mode="r:") as archive:
            members, start = sorted(archive, key=lambda member: member.name), archive.offset
            if data[start : start + tarfile.BLOCKSIZE] != bytes(tarfile.BLOCKSIZE):
                raise tarfile.ReadError("its list of files does not end")
            for member in members:
                inner = archive.extractfile(member) if member.isfile() else None
                if inner and not _CLUTTER.search(member.name):
                    yield from _unpacked(f"{origin}/{member.name}", inner, allowance, depth + 1)


def _zipped(origin: str, data: bytes, allowance: Allowance, depth: int) -> Iterator[_File]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        stated = sum(member.file_size for member in members)
        if stated > allowance.size:
            allowance.take(origin, stated)
        parts = set(archive.namelist())
        if _is_document(archive, parts):
            yield _File(origin, "document", None)
            return
        if _WORKBOOK_PARTS & parts:
            for member in members:
                member.file_size = sys.maxsize  # The workbook's reader ignores the stated size.
                with archive.open(member) as part:
                    while chunk := part.read(_CHUNK_BYTES):
                        allowance.take(origin, len(chunk))
            yield _File(origin, "workbook", data)
            return
        for member in members:
            if not member.is_dir() and not _CLUTTER.search(member.filename):
                with archive.open(member) as inner:
                    yield from _unpacked(f"{origin}/{member.filename}", inner, allowance, depth + 1)


def _is_document(archive: zipfile.ZipFile, parts: set[str]) -> bool:
    """Whether it is a text or a presentation, which are packed as workbooks are."""
    if "mimetype" in parts:
        with archive.open("mimetype") as file:
            return b"spreadsheet" not in file.read(100)
    return "[Content_Types].xml" in parts and not _WORKBOOK_PARTS & parts


def _whole(origin: str, file: IO[bytes], allowance: Allowance) -> bytes:
    held = io.BytesIO()
    while chunk := file.read(_CHUNK_BYTES):
        allowance.take(origin, len(chunk))
        held.write(chunk)
    return held.getvalue()
