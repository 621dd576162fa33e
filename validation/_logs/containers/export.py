"""The wanted columns of one export, whatever held it, and the limits on a log's size."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress
from typing import cast

from meanfield.data.errors import InputError, shown, suggestion
from meanfield.data.text import tidy_name

MAX_LOG_BYTES = 500_000_000
MAX_ROWS = 5_000_000
# The first rows of an export are kept whole, to judge the columns that were not asked for. So many
# show nearly surely what one row in a hundred has.
SAMPLE_ROWS = 500
SERIAL_DAYS = range(20_001, 80_000)  # a spreadsheet's numbers for the days from 1954 to 2119
USER, TIME, AMOUNT = range(3)  # the order of the wanted columns

Cell = str | float  # A number that was stored as one has no decimal mark to guess.
# The column's name for each option: user, time and perhaps amount. Then come the further columns
# of `end` and of `where`, whose conditions are numbered, as in "where 2".
Wanted = Mapping[str, str]


class NoLog(InputError):
    """A file or sheet of something else, which may lie beside the log in an archive."""


@dataclass
class Export:
    """The rows under one header."""

    origin: str
    place: str  # what a message calls a row: "line" or "row"
    header: list[str]
    positions: list[int]  # of the wanted columns
    separator: str  # empty unless it is a text file
    has_amounts: bool
    cells: list[Cell] = field(default_factory=list)  # the wanted ones, row after row
    lines: list[int] = field(default_factory=list)  # [row]: where it starts
    rest: list[int] = field(default_factory=list)  # [row]: a hash of its other cells
    sample: list[Sequence[Cell]] = field(default_factory=list)  # the first rows, whole
    faults: dict[int, str] = field(default_factory=dict)  # by line: rows that have no such cells
    fillers: int = 0  # titles, comments and totals
    in_workbook: bool = False

    def column(self, at: int) -> list[Cell]:
        return self.cells[at :: len(self.positions)]

    def text(self, at: int) -> list[str]:
        cells = self.column(at)
        return cast(list[str], cells) if self.separator else list(map(as_text, cells))

    def sampled(self, position: int) -> list[str]:
        """Any column of the header, in the first rows."""
        return [as_text(row[position]) for row in self.sample]

    def keep(self, rows: list[bool]) -> None:
        """Drop the rows that are not marked."""
        self.cells = list(compress(self.cells, (on for on in rows for _ in self.positions)))
        self.lines, self.rest = list(compress(self.lines, rows)), list(compress(self.rest, rows))
        self.sample = list(compress(self.sample, rows))

    @property
    def own(self) -> list[int]:
        """The positions of user, time and any amount."""
        return self.positions[: AMOUNT + self.has_amounts]

    @property
    def others(self) -> list[int]:
        """The positions of the other columns, in the order of their names."""
        unwanted = (at for at in range(len(self.header)) if at not in self.own)
        return sorted(unwanted, key=lambda at: loosely(self.header[at]))

    @property
    def layout(self) -> tuple[str, ...]:
        """Two exports of one layout have the same `rest` for the same row."""
        return (self.separator, *(loosely(self.header[at]) for at in self.others))


class Allowance:
    """What one log may still unpack to, over all its files."""

    def __init__(self) -> None:
        self.size, self.rows = MAX_LOG_BYTES, MAX_ROWS

    def take(self, origin: str, size: int = 0, rows: int = 0) -> None:
        self.size -= size
        self.rows -= rows
        if self.size < 0:
            limit = f"{MAX_LOG_BYTES / 1e6:g} MB once it is unpacked"
            raise InputError(
                f"{origin}: the log is over the limit of {limit}; export fewer days or columns"
            )
        if self.rows < 0:
            raise InputError(
                f"{origin}: the log is over the limit of {MAX_ROWS:,} rows; export fewer days"
            )


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() else repr(cell)


def column_positions(origin: str, header: Sequence[str], wanted: Wanted) -> list[int]:
    positions = []
    for key, name in wanted.items():
        found, option = _matches(header, name), key.partition(" ")[0]
        if not found:
            hint = suggestion(name, [cell.strip()[:40] for cell in header[:30] if cell.strip()])
            error = InputError if columns_named(header, wanted) > 1 else NoLog
            raise error(f"{origin}: {option}: no column is named {shown(name)}; {hint}")
        if found[1:]:
            raise InputError(f"{origin}: {option}: {len(found)} columns are named {shown(name)}")
        if found[0] in positions:
            raise InputError(f"{origin}: {option}: the column {shown(name)} is given twice")
        positions.append(found[0])
    return positions


def columns_named(header: Sequence[str], wanted: Wanted) -> int:
    names = set(map(loosely, header))
    return sum(loosely(name) in names for name in wanted.values())


@lru_cache(maxsize=1024)
def loosely(name: str) -> str:
    """A column's name without its capitals and spacing."""
    return re.sub(r"[\s_#\u200b]+", "", tidy_name(name).casefold())


def _matches(header: Sequence[str], name: str) -> list[int]:
    """The cells that spell the name exactly, or else loosely."""
    exact = [at for at, cell in enumerate(header) if tidy_name(cell) == tidy_name(name)]
    return exact or [at for at, cell in enumerate(header) if loosely(cell) == loosely(name)]
