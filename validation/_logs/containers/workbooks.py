"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import json
import subprocess
import sys
import threading
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import psutil

from meanfield.data.errors import InputError, shown, suggestion
from validation._logs.containers.export import (
    AMOUNT,
    SERIAL_DAYS,
    Allowance,
    Cell,
    Export,
    NoLog,
    Wanted,
)
from validation._logs.containers.rows import Rows
from validation._logs.containers.sheet_marks import counts_from_1904, has_password, uncalculated
from validation._machinery.notices import NAME, Remark, notify_about

_MOST_MEMORY = 700_000_000
_WATCH_SECONDS = 0.005
_DAYS_TO_1904 = 1462


def read_workbook(
    origin: str, data: bytes, wanted: Wanted, sheet: str | None, allowance: Allowance
) -> list[Export]:
    """The sheet that is named, or else each visible sheet that has the columns."""
    names: list[str] = []
    sheets: dict[str, _Sheet] = {}
    refused: dict[str, InputError] = {}
    with closing(_messages(origin, data, sheet)) as messages:
        for kind, content in messages:
            if kind == "names":
                names = content
            elif kind == "sheet":
                name = content
                where = f"{origin}, sheet {shown(name)}" if names[1:] else origin
                sheets[name] = _Sheet(Rows(where, "row", wanted))
            elif kind == "layout":
                sheets[name].lay_out(*content)
            elif name not in refused:
                allowance.take(origin, rows=len(content))
                try:
                    sheets[name].gather(content)
                except NoLog as error:
                    refused[name] = error
    if not sheets and sheet is not None:
        raise InputError(
            f"{origin}: sheet: none is named {shown(sheet)}; {suggestion(sheet, names)}"
        )
    exports: list[Export] = []
    for name in [name for name in sheets if name not in refused]:
        try:
            exports += sheets[name].rows.finish()
            _check_calculated(data, name, sheets[name])
        except NoLog as error:
            refused[name] = error
    read = [name for name in sheets if name not in refused]
    if not read:
        causes = [str(refused[name]) for name in sheets][:10]
        choice = [f"Its sheets are {_listed(names)}; --sheet chooses one"] if names[1:] else []
        raise NoLog("\n".join(causes + choice) or f"{origin}: it has no visible sheet of cells")
    if filled := sum(sheets[name].filled for name in read):
        notify_about(origin, f"cells filled from the merged cell that covers them: {filled:,}")
    if counts_from_1904(data) and (moved := sum(_count_from_1900(e, wanted) for e in exports)):
        notify_about(origin, f"numbers read as days since 1904, as the workbook says: {moved:,}")
    if sheet is None and names[1:]:
        text = (
            f"read {len(read)} of its {len(names)} sheets, the visible ones that have the "
            f"columns: {NAME}. To read one sheet, name it with --sheet"
        )
        notify_about(origin, Remark(text, (_listed(read),)))
    return exports


def _listed(names: list[str]) -> str:
    first = ", ".join(map(shown, names[:12]))
    return f"{first} and more" if names[12:] else first


class _Sheet:
    """Columns are counted from the first that has any cell, and rows from 1."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.first_column, self.filled = rows, 0, 0
        self._merged: dict[int, list[tuple[int, int]]] = {}  # by top row: column and bottom row
        self._above: dict[int, tuple[int, Cell]] = {}  # by column: bottom row and value

    def lay_out(self, first_column: int, merged: list[list[list[int]]]) -> None:
        self.first_column = first_column
        for (top, left), (bottom, _) in merged:
            if bottom > top and left >= first_column:
                self._merged.setdefault(top + 1, []).append((left - first_column, bottom + 1))

    def gather(self, numbered: list[tuple[int, list[Cell]]]) -> None:
        rows = self.rows
        for number, row in numbered:
            if self._merged and rows.exports:
                self._fill(number, row, rows.exports[-1])
            if rows.exports and rows.is_session(row):
                rows.add(number, row)
            elif rows.is_header(row):
                rows.begin(row)
                self._above = {}
            elif rows.exports:
                rows.add_odd(number, row)
            else:
                rows.title()

    def _fill(self, number: int, row: list[Cell], export: Export) -> None:
        """A merged cell holds for all its rows. An amount does not, or it would count for each."""
        for column, (bottom, value) in self._above.items():
            if number <= bottom and row[column] == "":
                row[column] = value
                self.filled += column in export.positions
        amount = export.positions[AMOUNT] if export.has_amounts else None
        for column, bottom in self._merged.get(number, ()):
            if column < len(row) and column != amount:
                self._above[column] = bottom, row[column]


def _check_calculated(data: bytes, name: str, sheet: _Sheet) -> None:
    missing = uncalculated(data, name)
    for export in sheet.rows.exports if missing else ():
        lines = {*export.lines, *export.faults}
        for at in export.positions:
            rows = missing.get(sheet.first_column + at, set())
            if count := len(rows & lines if lines else rows):
                raise InputError(
                    f"{export.origin}: {count:,} cells of the column {shown(export.header[at])} "
                    "hold formulas that were never calculated, and so have no value; open the "
                    "workbook in a spreadsheet, recalculate it and save it"
                )


def _count_from_1900(export: Export, wanted: Wanted) -> int:
    """Move the serial numbers of days to the usual system, and say how many there were."""
    moved, width = 0, len(wanted)
    for at in (at for at, option in enumerate(wanted) if option in ("time", "end")):
        for place in range(at, len(export.cells), width):
            cell = export.cells[place]
            if isinstance(cell, float) and int(cell) + _DAYS_TO_1904 in SERIAL_DAYS:
                export.cells[place] = cell + _DAYS_TO_1904
                moved += 1
    return moved


def _messages(origin: str, data: bytes, sheet: str | None) -> Generator[tuple[str, Any]]:
    """What `sheet_process` makes of the workbook, as it comes."""
    program = Path(__file__).with_name("sheet_process.py")
    command, pipe = [sys.executable, "-P", str(program), json.dumps(sheet)], subprocess.PIPE
    names, current = [], None
    done, too_large = threading.Event(), threading.Event()
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as process:
        assert process.stdin and process.stdout and process.stderr
        watcher = threading.Thread(target=_watch, args=(process.pid, done, too_large), daemon=True)
        watcher.start()
        try:
            with suppress(OSError), process.stdin:
                process.stdin.write(data)
            for line in process.stdout:
                if line.endswith(b"\n"):
                    kind, content = json.loads(line)
                    if kind == "error":
                        raise _refusal(origin, data, content, current)
                    if kind == "names":
                        names = content
                    elif kind == "sheet" and names[1:]:
                        current = content
                    yield kind, content
            complaint = process.stderr.read().decode(errors="replace")
            status = process.wait()
        finally:
            done.set()
            watcher.join()
            process.kill()
    if status:
        cause = "limit exceeded" if too_large.is_set() else " ".join(complaint.split())[-200:]
        raise _refusal(origin, data, cause, current)


def _watch(pid: int, done: threading.Event, too_large: threading.Event) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        while not done.wait(_WATCH_SECONDS):
            # On Windows, the Python of a virtual environment only launches the real one.
            family = [process, *(process.children() if sys.platform == "win32" else [])]
            if sum(member.memory_info().rss for member in family) > _MOST_MEMORY:
                too_large.set()
                family[-1].kill()


def _refusal(origin: str, data: bytes, cause: str, sheet: str | None) -> InputError:
    """`sheet` is the one that was being read, if the workbook has several."""
    if has_password(data):
        return InputError(f"{origin}: the workbook has a password; save a copy without one")
    if "memory allocation" in cause or "limit exceeded" in cause:
        fault = (
            f"it unpacks to over the limit of {_MOST_MEMORY / 1e6:g} MB in memory; delete any "
            "cells far from the table, or save the sheet as CSV"
        )
    else:
        fault = (
            f"cannot be read as a workbook: {cause[:200]}; open it in a spreadsheet, and save it "
            "again or as CSV"
        )
    if sheet is None:
        return InputError(f"{origin}: {fault}")
    return InputError(
        f"{origin}, sheet {shown(sheet)}: {fault}. If the log is on another sheet, name that one "
        "with --sheet"
    )
