"""The wanted columns of a CSV export, as text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from meanfield.data.errors import InputError, shown, suggestion
from meanfield.data.text import read_text, tidy_name

MAX_LOG_BYTES = 500_000_000
MAX_ROWS = 5_000_000
_MOST_TITLE_ROWS = 50
_SEPARATORS = ",;\t| "
_FOOTER = re.compile(r"\W*(grand |sub)?(total[et]?|sum|summe|gesamt)\b", re.IGNORECASE)


class Cells(NamedTuple):
    columns: dict[str, Sequence[str]]  # by option: user, time and perhaps amount
    lines: Sequence[int]  # where each row starts
    faults: dict[int, str]  # by line: the rows that have no such cells
    separator: str


def read_cells(path: Path, wanted: Mapping[str, str]) -> Cells:
    """`wanted` gives the column's name for each option. The time must be the second."""
    text = io.StringIO(read_text(path, MAX_LOG_BYTES, list(wanted.values())))
    end, separator, header = _header(path, text, wanted)
    positions = column_positions(str(path), header, wanted)
    pick, needed, width = itemgetter(*positions), max(positions) + 1, len(header)
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    titles, lines, faults = end, [], {}
    picked: list[str] = []
    try:
        for row in reader:
            line, end = end + 1, titles + reader.line_num
            plain = len(row) == width and line == end and row[positions[1]] and row != header
            if not (plain and row[0][:1] != "#"):
                if _is_filler(row, header, positions[1]):
                    continue
                if fault := _misshapen(row, needed, width, separator):
                    faults[line] = fault
                    continue
            picked.extend(pick(row))
            lines.append(line)
            if len(lines) > MAX_ROWS:
                raise InputError(f"{path}: over the limit of {MAX_ROWS:,} rows; export fewer days")
    except csv.Error as error:
        raise InputError(f"{path}: line {end + 1}: {error}; close the quote there") from None
    columns = {option: picked[at :: len(wanted)] for at, option in enumerate(wanted)}
    return Cells(dict(columns), lines, faults, separator)


def column_positions(origin: str, header: Sequence[str], wanted: Mapping[str, str]) -> list[int]:
    positions = []
    for option, name in wanted.items():
        found = _matches(header, name)
        if not found:
            hint = suggestion(name, [cell.strip()[:40] for cell in header[:30] if cell.strip()])
            raise InputError(f"{origin}: {option}: no column is named {shown(name)}; {hint}")
        if found[1:]:
            raise InputError(f"{origin}: {option}: {len(found)} columns are named {shown(name)}")
        if found[0] in positions:
            raise InputError(f"{origin}: {option}: the column {shown(name)} is given twice")
        positions.append(found[0])
    return positions


def _matches(header: Sequence[str], name: str) -> list[int]:
    """The cells that spell the name exactly, or else but for capitals and spacing."""
    for spelling in (tidy_name, lambda cell: re.sub(r"[\s_#]+", "", tidy_name(cell).casefold())):
        if found := [at for at, cell in enumerate(header) if spelling(cell) == spelling(name)]:
            return found
    return []


def _header(path: Path, text: io.StringIO, wanted: Mapping[str, str]) -> tuple[int, str, list[str]]:
    """The line, separator and cells of the row that names the columns, or of the likeliest."""
    candidates = []
    for line in range(1, _MOST_TITLE_ROWS + 1):
        typed = text.readline()[:100_000]
        for separator in _SEPARATORS:
            cells = next(csv.reader([typed], delimiter=separator, skipinitialspace=True), [])
            named = sum(bool(_matches(cells, name)) for name in wanted.values())
            # A title may well mention the columns, so a space separates only a row of nothing else.
            if separator == " " and (named < len(wanted) or re.search("[,;:\t|]", typed)):
                continue
            if named == len(wanted):
                return line, separator, cells
            words = sum(any(map(str.isalpha, cell)) for cell in cells)
            candidates.append(((named, words, -line), separator, cells))
    (_, words, line), separator, cells = max(candidates)
    if not words:
        raise InputError(f"{path}: no row names the columns; give a header and a row a session")
    return -line, separator, cells


def _is_filler(row: list[str], header: list[str], time: int) -> bool:
    """An empty row, a comment or fence, the header again or a row of totals."""
    content = " ".join(row).strip()
    if not content or row == header:
        return True
    undated = len(row) <= time or not any(map(str.isdigit, row[time]))
    return undated and bool(content.startswith(("#", "```")) or _FOOTER.match(content))


def _misshapen(row: list[str], needed: int, width: int, separator: str) -> str | None:
    if any("\n" in cell and cell.count(separator) >= width - 1 for cell in row):
        return "a quote opens here and swallows the next rows; close it"
    if "".join(row[width:]).strip():
        return f"{len(row)} cells for {width} columns; quote any cell that holds {separator!r}"
    if len(row) < needed:
        return f"only {len(row)} of the {width} columns; complete or remove the row"
    return None
