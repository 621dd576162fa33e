"""A column of amounts: numbers, perhaps with units, or durations. All come out in one unit."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import shown
from validation._logs.cells.durations import Duration, duration_of, short_is_minutes
from validation._logs.cells.numerals import MARKS, decimal_marks, number_of
from validation._logs.cells.units import (
    HOUR,
    Unit,
    common_unit,
    split_multiplier,
    unit_in_name,
    unit_of,
)
from validation._logs.containers.export import Cell

_PLAIN = re.compile(r"[0-9]+(?:[.,][0-9]+)?")
_SPACING = re.compile(r"(?<=\d)[\s'’_](?=\d{3})")
_WITH_UNIT = re.compile(
    r"([$€£¥₹]|[A-Z]{3}|kr\.?|R\$|US\$)?\s*\+?([\d.,]+(?:[eE][+-]?\d+)?)\s*"
    r"((?:[^\d.,:][^\d,:]{0,19}|m3)?)"
)
_LARGEST = 1e100
# Stand-ins for the unit of a cell that names none. No cell can spell them.
_BARE, _DURATION, _SHORT = "", ":", "::"


class Amounts(NamedTuple):
    values: Array  # [row]: NaN if it is no amount, is negative or cannot be converted
    notices: list[str]


class _Written(NamedTuple):
    numeral: str  # empty if the number is known
    number: float  # or what the numeral is multiplied by
    unit: str
    duration: Duration | None = None


def read_amounts(
    columns: Sequence[Sequence[Cell]], separators: Sequence[str], name: str, decimal: str | None
) -> Amounts:
    """The rows of all the exports' columns, one export after the other.

    Raises ValueError with a question if the marks could be decimal or could group thousands.
    """
    distinct = [{cell: _written(cell) for cell in dict.fromkeys(cells)} for cells in columns]
    _mend_capital_minutes(distinct)
    numerals = [[one.numeral for one in some.values() if one.numeral] for some in distinct]
    alone = all(one.numeral or math.isnan(one.number) for s in distinct for one in s.values())
    marks = [MARKS[decimal]] * len(columns) if decimal else None
    marks = marks or decimal_marks(numerals, separators, alone)
    minutes = _short_in_minutes(distinct)
    names: dict[str, int] = {}
    numbers, units, multiplied = [], [], 0
    for cells, written, mark, in_minutes in zip(columns, distinct, marks, minutes, strict=True):
        position = {cell: at for at, cell in enumerate(written)}
        index = np.fromiter(map(position.__getitem__, cells), np.int64)
        found = written.values()
        number = [o.number * number_of(o.numeral, mark) if o.numeral else o.number for o in found]
        unit = np.array([names.setdefault(one.unit, len(names)) for one in found], np.int64)
        scale = np.where(unit == names.get(_SHORT, -1), 1 if in_minutes else 60, 1)
        numbers.append((np.array(number, float) * scale)[index])
        units.append(unit[index])
        multiplied += np.array([bool(o.numeral) and o.number != 1 for o in found])[index].sum()
    values, unit = np.concatenate(numbers), np.concatenate(units)
    values[~((values >= 0) & (values < _LARGEST))] = math.nan
    counts = np.bincount(unit[values > 0], minlength=len(names)).tolist()
    rows = Counter({name: count for name, count in zip(names, counts, strict=True) if count})
    factors, notices = _conversions(rows, name, bool(multiplied))
    if multiplied:
        notices.append(f"amounts with a multiplier, as 1.2K is for 1,200: {multiplied:,}")
    if rows[_SHORT] and rows[_DURATION]:
        ways = [("hours and minutes", "minutes and seconds")[one] for one in sorted(set(minutes))]
        notices.append(
            f"durations of two parts, such as 12:30, are read as {', or by export as '.join(ways)}"
            f": {rows[_SHORT]:,}. If that is wrong, export them with hours, minutes and seconds"
        )
    factor = np.array([factors.get(name, math.nan) for name in names], float)[unit]
    return Amounts(np.where(values == 0, 0, values * factor), notices)


def _written(cell: Cell) -> _Written:
    if not isinstance(cell, str):
        return _Written("", cell, _BARE)
    if _PLAIN.fullmatch(cell):
        return _Written(cell, 1, _BARE)
    text = unicodedata.normalize("NFKC", cell[:100]).strip().removeprefix("'")
    if duration := duration_of(text):
        unit = _SHORT if duration.form == "short" else _DURATION
        return _Written("", duration.seconds, unit, duration)
    if found := _WITH_UNIT.fullmatch(_SPACING.sub("", text)):
        factor, unit = split_multiplier(found[3])
        return _Written(found[2], factor, (found[1] or "") + unit)
    return _Written("", math.nan, _BARE)


def _mend_capital_minutes(distinct: list[dict[Cell, _Written]]) -> None:
    """Among durations, 45M is minutes and not millions."""
    kinds = {one.unit for some in distinct for one in some.values()} - {_BARE}
    if any(unit.measure == "time" for unit in _units(list(kinds)).values()):
        for some in distinct:
            for cell, one in some.items():
                if one.numeral and str(cell).rstrip().endswith("M") and one.unit == _BARE:
                    some[cell] = _Written(one.numeral, 1, "min")


def _short_in_minutes(distinct: list[dict[Cell, _Written]]) -> list[bool]:
    """[export]. One whose durations do not tell follows those that do."""
    told = [short_is_minutes(o.duration for o in some.values() if o.duration) for some in distinct]
    usual = told.count(True) > told.count(False)
    return [usual if one is None else one for one in told]


def _conversions(
    rows: Counter[str], column: str, multiplied: bool
) -> tuple[dict[str, float], list[str]]:
    """The factor for each unit that converts to the column's own, and any notices."""
    units = _units([name for name in rows if name != _BARE])
    if multiplied and "m" in units and len(units) == 1:
        return {_BARE: 1, "m": 1e6}, [f"amounts with 'm' are read as millions: {rows['m']:,}"]
    if not units:
        return {_BARE: 1}, []
    measures: Counter[str] = Counter()
    for name in sorted(units):
        measures[units[name].measure] += rows[name]
    ((measure, _),) = measures.most_common(1)
    units = {name: unit for name, unit in units.items() if unit.measure == measure}
    named = {unit: name for name, unit in sorted(units.items()) if name not in (_SHORT, _DURATION)}
    spelled = [*named, HOUR] if {_SHORT, _DURATION} & set(units) else [*named]
    notices = []
    bare = unit_in_name(column, measure) if rows[_BARE] else None
    if rows[_BARE] and not bare and len(set(spelled)) == 1:
        (bare,) = set(spelled)
        label = shown(named[bare]) if bare in named else "hours"
        notices.append(f"amounts with no unit are taken to be in {label}: {rows[_BARE]:,}")
    target = common_unit([*spelled, bare] if bare else spelled)
    if bare:
        units[_BARE] = bare
    converted = [n for n in sorted(units) if n not in (_SHORT, _DURATION) and units[n] != target]
    if converted:
        label = "hours" if target == HOUR else shown(named.get(target, column))
        counts = (f"{rows[n]:,} from {shown(n or column)}" for n in converted)
        notices.append(f"amounts converted to {label}: {', '.join(counts)}")
    return {name: unit.size / target.size for name, unit in units.items()}, notices


def _units(names: list[str]) -> dict[str, Unit]:
    seconds = {name: unit_of("s") for name in names if name in (_SHORT, _DURATION)}
    beside = frozenset((seconds.get(name) or unit_of(name)).measure for name in names)
    return {name: seconds.get(name) or unit_of(name, beside) for name in names}
