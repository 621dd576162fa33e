"""The rows of a log that cannot be read, each named by its file and line."""

from __future__ import annotations

import re
from itertools import accumulate, pairwise

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import InputError, refuse, shown
from validation._logs.cells.clocks import is_clock
from validation._logs.cells.dates import NO_DAY, ORDERS, read_times
from validation._logs.containers.export import SAMPLE_ROWS, TIME, Export, Wanted, as_text
from validation._machinery.notices import NAME, Remark, notify_about

# A few rows this far from all the others are a clock's reset or a slip of the pen.
_STRAY_DAYS = 366
_STRAY_SHARE = 0.01
# Numbers are no dates if, read as dates, the middle half of them would span over ten years.
_LONGEST_MIDDLE_DAYS = 3653
_MERGED = "; if it lies in a merged cell, unmerge that and fill each row"
_NUMBER = re.compile(r"\s*[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?\s*")


class Faults:
    """The bad rows of a log, whose rows are numbered through all its exports."""

    def __init__(self, origin: str, exports: list[Export], wanted: Wanted) -> None:
        self.origin, self.exports, self.names = origin, exports, list(wanted.values())
        sizes = [len(export.lines) for export in exports]
        self.parts = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
        self.export = np.repeat(np.arange(len(exports)), sizes)
        self.bad = np.zeros(sum(sizes), bool)

    def cell(self, row: int, column: int) -> str:
        at = self.export[row]
        return as_text(
            self.exports[at].cells[(row - self.parts[at].start) * len(self.names) + column]
        )

    def add(self, wrong: Array, column: int, cause: str) -> None:
        for row in np.flatnonzero(wrong & ~self.bad).tolist():
            at = self.export[row]
            line = self.exports[at].lines[row - self.parts[at].start]
            fault = f"{self.names[column]}: {shown(self.cell(row, column))} {cause}"
            if self.exports[at].in_workbook and not self.cell(row, column):
                fault += _MERGED
            self.exports[at].faults[line] = fault
        self.bad |= wrong

    def report(self, skip: bool) -> Array:
        """[row]: whether it is good. The others are refused, or skipped with a notice."""
        faults = [
            ("" if export.origin == self.origin else f"{export.origin}, ")
            + f"{export.place} {line}: {export.faults[line]}"
            for export in self.exports
            for line in sorted(export.faults)
        ]
        if self.bad.all():
            empty = "it has no sessions; give one row for each under the header"
            refuse(self.origin, faults or [empty])
        if faults and skip:
            text = f"bad rows skipped: {len(faults):,}. The first is {NAME}"
            notify_about(self.origin, Remark(text, (faults[0],)))
        elif faults:
            try:
                refuse(self.origin, faults)
            except InputError as error:
                raise InputError(
                    f"{error}\nMend such rows, or leave them out with --skip-bad"
                ) from None
        return ~self.bad


def check_counts(exports: list[Export], name: str) -> None:
    """Raise ValueError if an export's time column holds numbers that are no dates.

    Among seconds since some start, a few always look like serial numbers or like 250131.
    """
    for export in exports:
        step = len(export.positions) * (1 + len(export.lines) // SAMPLE_ROWS)
        cells = list(map(as_text, export.cells[TIME::step]))
        numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
        if 2 * len(numbers) > len(cells) and not any(_are_dates(numbers, one) for one in ORDERS):
            raise _undated(export, name)


def _are_dates(cells: list[str], order: str) -> bool:
    day = read_times([cells], order).day
    day = np.sort(day[day > 0])
    middle = day[len(day) // 4 : len(day) - len(day) // 4]
    return 2 * len(day) > len(cells) and np.ptp(middle) <= _LONGEST_MIDDLE_DAYS


def check_dated(exports: list[Export], parts: list[slice], day: Array, name: str) -> None:
    """Raise ValueError if an export's time column holds no dates, and name one that does."""
    for export, part in zip(exports, parts, strict=True):
        if not export.lines or 2 * (day[part] > 0).sum() > len(export.lines):
            continue
        if _only_clocks(export) or (not (day > 0).any() and _dated_column(export)):
            raise _undated(export, name)


def _undated(export: Export, name: str) -> ValueError:
    held = "only a clock time" if _only_clocks(export) else "no dates"
    cure = "name a column of dates with --time"
    if dated := _dated_column(export):
        cure = f"{shown(dated)} looks like the date, so give --time {shown(dated)}"
    first = as_text(export.cells[TIME])
    return ValueError(f"time: {shown(name)} holds {held}, such as {shown(first)}; {cure}")


def _only_clocks(export: Export) -> bool:
    cells = export.sampled(export.positions[TIME])
    return 2 * sum(map(is_clock, cells)) > len(cells)


def _dated_column(export: Export) -> str | None:
    return next((export.header[at].strip() for at in export.others if _is_dated(export, at)), None)


def _is_dated(export: Export, column: int) -> bool:
    cells = export.sampled(column)
    return any(_are_dates(cells, order) for order in ORDERS)


def strays(day: Array, first: int, last: int) -> Array:
    counted = (day != NO_DAY) & (first <= day) & (day <= last)
    days = np.unique(day[counted])
    stretch = np.searchsorted(days[1:][np.diff(days) > _STRAY_DAYS], day, side="right")
    rows = np.bincount(stretch, counted)
    few = (rows <= max(2, _STRAY_SHARE * counted.sum())) & (rows < rows.max(initial=0))
    return np.asarray(counted & few[stretch])
