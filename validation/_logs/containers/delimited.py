"""Text exports: CSV with any common separator, perhaps joined from several or damaged."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable
from contextlib import suppress

from meanfield.data.errors import InputError, notify
from meanfield.data.sniffing import (
    LONGEST_HEADER,
    MOST_TITLE_ROWS,
    SEPARATORS,
    first_row,
    possible_headers,
)
from meanfield.data.text import decode_text
from validation._logs.containers.export import TIME, Export, NoLog, Wanted, columns_named, loosely
from validation._logs.containers.rows import Rows

_MOST_NOTE_LINES = 200
_BATCH_LINES = 250
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(256)}


def read_delimited(origin: str, data: bytes, wanted: Wanted) -> list[Export]:
    rows = Rows(origin, "line", wanted)
    lines = _unwrapped(_lines(_decoded(origin, data, list(wanted.values()))), wanted)
    at = 0
    while not (taken := _header(rows, lines, at)):
        if at == len(lines):
            return rows.finish()
        if lines[at].strip(SEPARATORS):
            rows.title()
        at += 1
    _gather(rows, lines, at + taken, lines[at])
    return rows.finish()


def count_rows(data: bytes) -> int:
    """About how many rows a text has, at a glance and never more than its lines."""
    ends = data.count(b"\n") or data.count(b"\r")
    return max(0, ends - data.count(b"\n\n") - data.count(b"\n\r\n") - MOST_TITLE_ROWS)


def _gather(rows: Rows, lines: list[str], at: int, header: str) -> None:
    split, name = _splitter(rows.exports[-1].separator), loosely(rows.wanted["time"])
    singly_until = at
    while at < len(lines):
        if at >= singly_until:
            singly_until = at + _BATCH_LINES
            batch = _plain_rows(lines[at:singly_until], rows.exports[-1].separator)
            if rows.add_all(at + 1, batch):
                at = singly_until
                continue
        line, taken = lines[at], 1
        row = split(line)
        if row is not None and rows.is_session(row):
            rows.add(at + 1, row)
        elif name in loosely(line) and _is_glued(line, header, rows.exports[-1]):
            lines[at] = line.removesuffix(header)
            rows.add_odd(at + 1, split(lines[at]) or [lines[at]])
            lines[at], taken = header, 0
        elif (row is None or name in loosely(line)) and (found := _header(rows, lines, at)):
            split, header, taken = _splitter(rows.exports[-1].separator), line, found
        elif row is not None and _is_cut_short(lines, at, row, rows.exports[-1]):
            rows.fault(at + 1, "the file ends within this row; complete or remove it")
        elif row is not None:
            rows.add_odd(at + 1, row)
        elif note := _with_note(rows, lines, at):
            row, taken = note
            rows.add_odd(at + 1, row)
        else:
            rows.fault(at + 1, "a quote opens here and is not closed; close it")
        at += taken


def _plain_rows(lines: list[str], separator: str) -> list[list[str]]:
    """A row for each line, or none if any quote runs past the end of its line."""
    with suppress(csv.Error):
        *found, last = csv.reader([*lines, ""], delimiter=separator, skipinitialspace=True)
        if len(found) == len(lines) and not last:
            return found
    return []


def _splitter(separator: str) -> Callable[[str], list[str] | None]:
    """What gives one line's cells, or None if a quote is still open at its end."""
    pending: list[str] = []
    reader = csv.reader(iter(pending.pop, None), delimiter=separator, skipinitialspace=True)

    def split(line: str) -> list[str] | None:
        pending.append(line)
        try:
            return next(reader)
        except IndexError:
            return None
        except csv.Error:  # A cell is longer than the csv module allows.
            return line.split(separator)

    return split


def _with_note(rows: Rows, lines: list[str], at: int) -> tuple[list[str], int] | None:
    """The row whose quoted cell runs over several lines, unless those are rows of their own."""
    export = rows.exports[-1]
    row, taken = first_row(lines[at : at + _MOST_NOTE_LINES], export.separator, strict=True)
    if len(row) <= max(export.positions) or any("\n" in row[n].strip() for n in export.own):
        return None
    time = export.positions[TIME]
    inner = [first_row([line], export.separator, False)[0] for line in lines[at + 1 : at + taken]]
    alike = sum(rows.is_session(one) and _shape(one[time]) == _shape(row[time]) for one in inner)
    if alike > max(1, 0.75 * sum(map(bool, inner))) or "".join(row[len(export.header) :]).strip():
        return None
    if alike:
        notify(
            f"{rows.origin}: line {at + 1}: lines that look like sessions are read as part of a "
            f"quoted note: {alike}. If they are sessions, close the quote before them"
        )
    return row, taken


def _shape(cell: str) -> str:
    return re.sub(r"\w+", "0", cell.strip())


def _header(rows: Rows, lines: list[str], at: int) -> int:
    """Begin an export if a header starts at this line, and give the lines that it takes."""
    for cells, separator, taken in possible_headers(lines, at):
        if separator == " " and columns_named(cells, rows.wanted) < len(rows.wanted):
            continue
        if rows.is_header(cells):
            rows.begin(cells, separator)
            return taken
    return 0


def _is_glued(line: str, header: str, export: Export) -> bool:
    """Whether the next header follows a last row that had no line end."""
    row = line.removesuffix(header)
    wide = row.count(export.separator) >= len(export.header) - 1
    return row != line and wide and any(map(str.isdigit, row))


def _is_cut_short(lines: list[str], at: int, row: list[str], export: Export) -> bool:
    """Whether the file stops in a wanted cell, where the row before goes on."""
    longer = lines[at - 1].count(export.separator) >= len(row)
    ends_there = at + 1 == len(lines) and len(row) - 1 == max(export.positions)
    return ends_there and longer and len(row) < len(export.header) and row[-1][:1].isdigit()


def _lines(text: str) -> list[str]:
    text = text.replace("ï»¿", "\ufeff")  # The mark, as Windows-1252 shows it.
    if "\ufeff" in text:
        # A byte-order mark begins another export, also where the one before has no line end.
        text = re.sub('(?<=[^\n\ufeff,;\t|"])\ufeff(?=[^\n,;\t|])', "\n", text)
    return text.replace("\ufeff", "").replace("\x1a", "").split("\n")


def _unwrapped(lines: list[str], wanted: Wanted) -> list[str]:
    """A spreadsheet that took each line for one cell saves it in quotes."""

    def inside(line: str) -> str:
        whole = re.fullmatch(r'"((?:[^"]|"")*+)"[,;]*', line)
        return whole[1].replace('""', '"') if whole else line

    first = inside(lines[0][:LONGEST_HEADER])
    wrapped = first != lines[0] and any(
        columns_named(first_row([first], separator, False)[0], wanted) == len(wanted)
        for separator in SEPARATORS.strip(" ")
    )
    return list(map(inside, lines)) if wrapped else lines


def _decoded(origin: str, data: bytes, words: list[str]) -> str:
    if re.match(rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", data):
        raise NoLog(
            f"{origin}: this is a web page or XML; open it in a spreadsheet, and save it as a "
            "workbook or as CSV"
        )
    data = _in_one_encoding(origin, data)
    try:
        return decode_text(origin, data, words)
    except InputError as error:
        raise (NoLog(str(error)) if b"\0" in data or data[:4] == b"%PDF" else error) from None


def _in_one_encoding(origin: str, data: bytes) -> bytes:
    """UTF-8 throughout, if an export in UTF-8 was joined to one in Windows-1252."""
    if data.isascii() or b"\0" in data:
        return data
    text = data.decode("utf-8", "surrogateescape")
    strays = re.findall("[\udc80-\udcff]+", text)
    # Other code pages put such bytes in runs, and spell no accented letter in UTF-8.
    if not strays or sum(map(len, strays)) > 1.2 * len(strays):
        return data
    if not re.search("\ufeff|[A-Za-z][À-ſ]|[À-ſ][a-z]", text):
        return data
    notify(
        f"{origin}: UTF-8 is mixed with another encoding in {len(strays):,} places, which are "
        "read as Windows-1252; check the names in it"
    )
    return text.translate(_WINDOWS_1252).encode()
