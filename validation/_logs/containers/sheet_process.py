"""The program that opens a workbook, in a process of its own.

The library holds a whole sheet in memory, empty cells too, and ends the process if it cannot.
So a small file can need any amount, and `workbooks` watches this process from outside.

The workbook comes on standard input, and any sheet's name as the argument. Each line of the
output is a JSON pair: "names", then for each sheet "sheet", "layout" and any "rows"; or "error".
"""

import io
import json
import sys
from datetime import date, datetime, time, timedelta
from itertools import islice

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_CELLS_A_LINE = 20_000
_DAY_ZERO = datetime(1899, 12, 31)
_LAST_YEAR_ZERO = 1904  # where the workbooks of older Macs begin


def _plain(cell: object) -> str | float:
    if isinstance(cell, str | float):
        return cell
    if isinstance(cell, date) and cell.year <= _LAST_YEAR_ZERO:
        # A duration of a day or more, in a cell that is formatted as a time.
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        zero = _DAY_ZERO if cell.year < _LAST_YEAR_ZERO else datetime(_LAST_YEAR_ZERO, 1, 1)
        cell = moment - min(zero, datetime.combine(moment, time()))
    if isinstance(cell, timedelta):
        return f"{cell.days} days {timedelta(0, cell.seconds, cell.microseconds)}"
    return float(cell) if type(cell) is int and abs(cell) < 2**53 else str(cell)


def _send(kind: str, content: object) -> None:
    print(json.dumps([kind, content]), flush=True)


def _chosen(names: list[str], asked: str) -> list[str]:
    """By its name, or else by its name in other capitals, or else by its number from 1."""
    alike = [name for name in names if name.strip().casefold() == asked.strip().casefold()]
    numbered = [name for number, name in enumerate(names, 1) if str(number) == asked]
    return [asked] if asked in names else (alike or numbered)[:1]


def _send_workbook(asked: str | None) -> None:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = [one for one in workbook.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    names = [one.name for one in sheets]
    visible = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
    _send("names", names)
    for name in visible if asked is None else _chosen(names, asked):
        _send("sheet", name)
        sheet = workbook.get_sheet_by_name(name)
        if sheet.start is None:
            continue
        _send("layout", [sheet.start[1], sheet.merged_cell_ranges or []])
        numbered = enumerate(sheet.iter_rows(), 1)
        filled = ((n, list(map(_plain, row))) for n, row in numbered if row.count("") < len(row))
        while rows := list(islice(filled, 1 + _CELLS_A_LINE // sheet.width)):
            _send("rows", rows)


if __name__ == "__main__":
    try:
        _send_workbook(json.loads(sys.argv[1]))
    except Exception as error:
        _send("error", str(error))
