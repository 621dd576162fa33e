"""The rows of a text file or a sheet, sorted into headers, sessions, fillers and faults."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import chain
from operator import itemgetter

from meanfield.data.sniffing import MOST_TITLE_ROWS
from validation._logs.containers.export import (
    SAMPLE_ROWS,
    TIME,
    USER,
    Cell,
    Export,
    NoLog,
    Wanted,
    as_text,
    column_positions,
    columns_named,
)

_FILLER = re.compile(
    r"#|```|~~~|sep=|[-=+:|\s]+$|\(?\d+ (rows?|records?)\b|"
    r"\W*(grand |sub)?(total[eti]?|totaal|sum|summ[ae]|suma|somme|gesamt\w*|итого|合計|合计)\b",
    re.IGNORECASE,
)
_PROSE = re.compile(r"[^\W\d_][^\t;|,]* [^\t;|,]*")
_may_be_dated = re.compile(r"\d\D*\d\D*\d").search


class Rows:
    """Gathers the exports of one file or sheet. Each header begins another."""

    def __init__(self, origin: str, place: str, wanted: Wanted) -> None:
        self.origin, self.place, self.wanted = origin, place, wanted
        self.exports: list[Export] = []
        self._titles = 0
        self._likeliest: tuple[tuple[int, int], list[str]] = (0, 0), []
        self._held: list[tuple[int, list[str]]] = []  # titles or footers, unless a session follows

    def is_header(self, row: Sequence[Cell]) -> bool:
        cells = list(map(as_text, row))
        named = columns_named(cells, self.wanted)
        if not self.exports:
            score = named, sum(any(map(str.isalpha, cell)) for cell in cells)
            if score > self._likeliest[0]:
                self._likeliest = score, cells
        elif 1 < named < len(self.wanted):
            column_positions(f"{self.origin}, at a later header", cells, self.wanted)
        return named == len(self.wanted)

    def begin(self, row: Sequence[Cell], separator: str = "") -> None:
        header = list(map(as_text, row))
        positions = column_positions(self.origin, header, self.wanted)
        export = Export(
            self.origin, self.place, header, positions, separator, "amount" in self.wanted
        )
        if self.exports:
            self._settle(lambda cells: True)
        export.fillers, self._titles, export.in_workbook = self._titles, 0, not separator
        self.exports.append(export)
        self._export, self._width, self._time = export, len(header), positions[TIME]
        self._pick = itemgetter(*positions)
        self._rest: Callable[[Sequence[Cell]], object] = (
            itemgetter(*export.others) if export.others else len
        )

    def title(self) -> None:
        """Count a row above the first header."""
        self._titles += 1
        if self._titles >= MOST_TITLE_ROWS:
            self.finish()

    def is_session(self, row: Sequence[Cell]) -> bool:
        """Whether the row has the header's width, and digits where the time belongs."""
        if len(row) != self._width:
            return False
        time = row[self._time]
        return not isinstance(time, str) or (
            _may_be_dated(time) is not None and row != self._export.header
        )

    def add(self, line: int, row: Sequence[Cell]) -> None:
        """Take a row for which `is_session` holds."""
        if self._held:
            self._settle()
        self._keep(line, row)

    def add_all(self, line: int, rows: list[list[str]]) -> bool:
        """Take the rows of consecutive lines at once, if `is_session` holds for them all."""
        export = self._export
        ready = len(export.sample) == SAMPLE_ROWS and not self._held
        if not ready or set(map(len, rows)) != {self._width} or export.header in rows:
            return False
        if not all(map(_may_be_dated, map(itemgetter(self._time), rows))):
            return False
        export.cells.extend(chain.from_iterable(map(self._pick, rows)))
        export.lines.extend(range(line, line + len(rows)))
        export.rest.extend(map(hash, map(self._rest, rows)))
        return True

    def add_odd(self, line: int, row: Sequence[Cell]) -> None:
        """Take any other row that is no header."""
        cells = list(map(as_text, row))
        content = " ".join(cells).strip()
        time = cells[self._time] if self._time < len(cells) else ""
        if not content:
            return
        if _FILLER.match(content) and (len(cells) < self._width or not _may_be_dated(time)):
            self._export.fillers += 1
        elif any(map(str.isalpha, content)) and not (
            _may_be_dated(time) and len(cells) > max(self._export.positions)
        ):
            self._held.append((line, cells))
            if len(self._held) >= MOST_TITLE_ROWS:
                self._settle()
        else:
            self._settle()
            self._fit_in(line, row)

    def fault(self, line: int, cause: str) -> None:
        self._export.faults[line] = cause

    def finish(self) -> list[Export]:
        if not self.exports:
            (_, words), cells = self._likeliest
            if words:
                column_positions(self.origin, cells, self.wanted)
            raise NoLog(f"{self.origin}: no row names the columns; add a header above the sessions")
        self._settle(lambda cells: bool(_PROSE.fullmatch("\t".join(cells).strip())))
        return self.exports

    def _settle(self, is_filler: Callable[[list[str]], bool] = lambda cells: False) -> None:
        """Decide on the rows that were held back. One that names a known user is no filler."""
        export = self._export
        for line, row in self._held:
            user = row[export.positions[USER] :][:1]
            if is_filler(row) and not (user and user[0] in export.text(USER)):
                export.fillers += 1
            else:
                self._fit_in(line, row)
        self._held = []

    def _fit_in(self, line: int, row: Sequence[Cell]) -> None:
        export, width = self._export, self._width
        if export.separator and "".join(map(as_text, row[width:])).strip():
            cure = f"quote any cell that holds {export.separator!r}"
            self.fault(line, f"{len(row)} cells for {width} columns; {cure}")
        elif len(row) <= max(export.positions):
            self.fault(line, f"only {len(row)} of the {width} columns; complete or remove the row")
        else:
            self._keep(line, [*row[:width], *[""] * (width - len(row))])

    def _keep(self, line: int, row: Sequence[Cell]) -> None:
        export = self._export
        export.cells.extend(self._pick(row))
        export.lines.append(line)
        export.rest.append(hash(self._rest(row)))
        if len(export.sample) < SAMPLE_ROWS:
            export.sample.append(row)
