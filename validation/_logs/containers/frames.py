"""Data frames, and Parquet files by way of them."""

from __future__ import annotations

import numbers
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield.data.errors import InputError
from validation._logs.containers.export import (
    SAMPLE_ROWS,
    Allowance,
    Cell,
    Export,
    Wanted,
    column_positions,
)

if TYPE_CHECKING:
    import pandas as pd

_BYTES_A_VALUE = 8


def read_frame(origin: str, frame: pd.DataFrame, wanted: Wanted) -> Export:
    import pandas as pd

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
        column = frame.iloc[:, at]
        hashable = column.astype(str) if column.dtype == object else column
        rest = 31 * rest + pd.util.hash_pandas_object(hashable, index=False).to_numpy().view("i8")
    export.rest = rest.tolist()
    return export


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
    if isinstance(value, Decimal | numbers.Real) and value % 1:
        return float(value)
    return str(value)


def open_parquet(origin: str, data: bytes, allowance: Allowance) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{origin}: a Parquet file needs pyarrow; install it with "
            "pip install 'multikarma[parquet]', or export the log as CSV"
        ) from None
    try:
        stated = pyarrow.parquet.read_metadata(pyarrow.BufferReader(data))
        allowance.take(origin, _stated_size(stated) - len(data), stated.num_rows)
        flat = [f.name for f in stated.schema.to_arrow_schema() if not f.type.num_fields]
        # A text that many rows share is stored once, and stays so until its rows are counted.
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=flat)
        table = file.read(flat, use_threads=False)
        for column in table.columns:
            allowance.take(origin, sum(map(_shared_text, column.chunks)))
        frame: pd.DataFrame = table.replace_schema_metadata().to_pandas(integer_object_nulls=True)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{origin}: cannot be read as Parquet: {error}; export it again") from None
    return frame


def _stated_size(stated: Any) -> int:
    groups = map(stated.row_group, range(stated.num_row_groups))
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    widths = [max(_BYTES_A_VALUE, column.length or 0) for column in stated.schema]
    return sum(
        max(chunk.total_uncompressed_size, widths[at % len(widths)] * chunk.num_values)
        for at, chunk in enumerate(chunks)
    )


def _shared_text(chunk: Any) -> int:
    """The bytes that a column's repeated texts take beyond what is counted already."""
    import pyarrow.compute

    texts = pyarrow.string(), pyarrow.large_string(), pyarrow.binary(), pyarrow.large_binary()
    if not pyarrow.types.is_dictionary(chunk.type) or chunk.type.value_type not in texts:
        return 0
    lengths = pyarrow.compute.binary_length(chunk.dictionary).take(chunk.indices)
    counted = max(chunk.dictionary.nbytes, _BYTES_A_VALUE * len(chunk))
    return max(0, int(lengths.sum().as_py() or 0) - int(counted))
