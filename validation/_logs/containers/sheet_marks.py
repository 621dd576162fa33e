"""What a workbook says about its cells, and the library that reads them does not tell."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from html import unescape

_CHUNK_BYTES = 1 << 22
# Both a workbook's settings and a manifest stand within this many bytes of their part's start.
_HEAD_BYTES = 1 << 22
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v>([^<]*))?"
)
_CELL = re.compile(rb'\br="([A-Z]{1,3})(\d+)"')
# The records of an .xls file: the 1904 system before the precision, and a password after the start.
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"
_XLS_PASSWORD = re.compile(rb"\x09\x08\x10\0\0\x06\x05\0.{12}(\x86\0\0\0)?\x2f\0", re.DOTALL)
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_STREAMS = tuple(f"{name}\0".encode("utf-16-le") for name in ("Workbook", "WORKBOOK", "Book"))


def is_old_workbook(data: bytes) -> bool:
    """Whether a compound file may be one. Word and Outlook use the same container."""
    return any(name in data for name in (*_STREAMS, _ENCRYPTED))


def has_password(data: bytes) -> bool:
    if data.startswith(b"PK"):
        return b"encryption-data" in _head(data, "META-INF/manifest.xml")
    return _ENCRYPTED in data or bool(_XLS_PASSWORD.search(data))


def counts_from_1904(data: bytes) -> bool:
    """Whether day 0 is in 1904, as in the workbooks of older Macs."""
    if not data.startswith(b"PK"):
        return _XLS_1904 in data
    excel = re.search(rb"""date1904=["'](1|true)""", _head(data, "xl/workbook.xml"))
    return bool(excel or re.search(rb'null-date [^>]*"1904-01-01', _head(data, "content.xml")))


def uncalculated(data: bytes, sheet: str) -> dict[int, set[int]]:
    """By column from 0, the rows from 1 of an .xlsx sheet whose formulas have no result.

    A program that writes formulas stores no result, or else 0 for all with a request to calculate.
    """
    book = _head(data, "xl/workbook.xml")
    stand_ins = (b"", b"0") if re.search(rb'fullCalcOnLoad="(1|true)', book) else (b"",)
    rows: dict[int, set[int]] = {}
    empty: dict[int, set[int]] = {}
    calculated = set()
    for attributes, value in _formulas(data, _part_of(data, book, sheet)):
        if cell := _CELL.search(attributes):
            column = sum((c - 64) * 26**n for n, c in enumerate(reversed(cell[1]))) - 1
            if value not in stand_ins or (not value and b't="str"' in attributes):
                calculated.add(column)
            else:
                (rows if value else empty).setdefault(column, set()).add(int(cell[2]))
    for column in rows.keys() - calculated:
        empty.setdefault(column, set()).update(rows[column])
    return empty


def _head(data: bytes, part: str) -> bytes:
    with (
        suppress(KeyError, zipfile.BadZipFile),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
        archive.open(part) as file,
    ):
        return file.read(_HEAD_BYTES)
    return b""


def _elements(xml: bytes, name: str) -> Iterator[dict[str, str]]:
    """The attributes of each, without their prefixes."""
    for tag in re.findall(
        rf'<(?:\w+:)?{name}\s((?:"[^"]*"|[^">])*+)>', xml.decode(errors="replace")
    ):
        yield {key: unescape(value) for key, value in re.findall(r'(\w+)="([^"]*)"', tag)}


def _part_of(data: bytes, book: bytes, sheet: str) -> str:
    keys = [one.get("id") for one in _elements(book, "sheet") if one.get("name") == sheet]
    links = _elements(_head(data, "xl/_rels/workbook.xml.rels"), "Relationship")
    target = next((one.get("Target", "") for one in links if one.get("Id") in keys), "")
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _formulas(data: bytes, part: str) -> Iterator[tuple[bytes, bytes]]:
    """The attributes and the stored result of each cell that has a formula."""
    with (
        suppress(KeyError, zipfile.BadZipFile),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
        archive.open(part) as file,
    ):
        left = b""
        while chunk := file.read(_CHUNK_BYTES):
            whole, _, left = (left[-_CHUNK_BYTES:] + chunk).rpartition(b"row>")
            if re.search(rb"[<:]f[ >]", whole):
                yield from _FORMULA.findall(whole)
