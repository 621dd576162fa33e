"""Data frames."""

from __future__ import annotations

import math
import numbers
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield.data.economy import Array
from validation._logs.containers.export import (
    SAMPLE_ROWS,
    Cell,
    Export,
    Wanted,
    column_positions,
)

if TYPE_CHECKING:
    import pandas as pd


def read_frame(origin: str, frame: pd.DataFrame, wanted: Wanted) -> Export:
    if levels := [n for n in frame.index.names if n in wanted.values() and n not in frame.columns]:
        frame = frame.reset_index(levels)
    header = [str(name) for name in frame.columns]
    positions = column_positions(origin, header, wanted)
    export = Export(origin, "row", header, positions, "", "amount" in wanted)
    export.cells = [""] * (len(frame) * len(wanted))
    for at, position in enumerate(export.positions):
        export.cells[at :: len(wanted)] = _cells(frame.iloc[:, position])
    export.lines = list(range(len(frame)))
    head = [_cells(frame.iloc[:SAMPLE_ROWS, at]) for at in range(len(header))]
    export.sample = list(zip(*head, strict=True))
    rest = np.zeros(len(frame), np.int64)
    for at in export.others:
        rest = 31 * rest + _hashes(frame.iloc[:, at])
    export.rest = rest.tolist()
    return export


def _hashes(column: pd.Series[Any]) -> Array:
    import pandas as pd

    if column.dtype.kind in "biufmM":
        return pd.util.hash_pandas_object(column, index=False).to_numpy().view("i8")
    # pandas would decode bytes, which need not be text.
    values = zip(column.tolist(), column.isna().tolist(), strict=True)
    return np.array([0 if absent else hash(repr(value)) for value, absent in values], np.int64)


def _cells(column: pd.Series[Any]) -> list[Cell]:
    missing = column.isna().tolist()
    values: list[Any]
    if column.dtype.kind in "mM":
        # Whole days alone would be written as "2 days", and read as a number with a unit.
        values = (column.astype(str) if column.dtype.kind == "M" else column.map(str)).tolist()
    elif str(column.dtype).lower() == "float32":
        values = column.astype(str).where(column.notna(), "nan").astype(float).tolist()
    else:
        values = column.tolist()
    return ["" if absent else _cell(value) for value, absent in zip(values, missing, strict=True)]


def _cell(value: object) -> Cell:
    if type(value) is str or type(value) is float:
        return value
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, Decimal | numbers.Real) and not isinstance(value, bool):
        # Only a whole number's digits go as text. They have no mark, and a long name loses none.
        number: Any = value
        whole = isinstance(value, numbers.Integral) or (
            math.isfinite(number) and number == int(number)
        )
        return str(int(number)) if whole else float(number)
    return str(value)
