"""Parquet files, measured as they are opened, and then read as data frames."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from meanfield.data.errors import InputError, shown
from validation._logs.containers.export import MAX_LOG_BYTES, Allowance, Wanted, columns_named

if TYPE_CHECKING:
    import pandas as pd

_BYTES_A_VALUE = 8
# Smaller batches would make a large honest file slow to read.
_FEWEST_ROWS_A_BATCH = 16


def open_parquet(origin: str, data: bytes, allowance: Allowance) -> Any:
    """An Arrow table of the columns that are not nested."""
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
        deltas = {
            chunk.path_in_schema: chunk
            for chunk in sorted(_chunks(stated), key=lambda chunk: chunk.total_uncompressed_size)
            if chunk.physical_type.endswith("BYTE_ARRAY")
            and any(one.startswith("DELTA") for one in chunk.encodings)
        }
        # A text that many rows share is stored once, and stays so until its rows are counted.
        shared = [name for name in flat if name not in deltas]
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=shared)
        table = file.read(shared, use_threads=False).replace_schema_metadata()
        for column in table.columns:
            allowance.take(origin, sum(map(_shared_text, column.chunks)))
        columns = list(zip(table.column_names, table.columns, strict=True))
        for name in flat:
            if name in deltas:
                columns.append((name, _in_batches(origin, file, deltas[name], allowance)))
        return pyarrow.table([one for _, one in columns], names=[name for name, _ in columns])
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{origin}: cannot be read as Parquet: {error}; export it again") from None


def frame_of(origin: str, table: Any, wanted: Wanted) -> pd.DataFrame:
    """A column that Python cannot hold is left out, unless it is wanted."""
    import pandas as pd
    import pyarrow

    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        try:
            column.validate(full=True)
            columns.append(pyarrow.table({name: column}).to_pandas(integer_object_nulls=True))
        except (pyarrow.ArrowException, ValueError, OverflowError, KeyError) as error:
            if columns_named([name], wanted):
                raise InputError(
                    f"{origin}: the column {shown(name)} cannot be read: {error}; export it again"
                ) from None
    return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def _chunks(stated: Any) -> list[Any]:
    groups = map(stated.row_group, range(stated.num_row_groups))
    return [group.column(at) for group in groups for at in range(group.num_columns)]


def _stated_size(stated: Any) -> int:
    widths = [max(_BYTES_A_VALUE, column.length or 0) for column in stated.schema]
    return sum(
        max(chunk.total_uncompressed_size, widths[at % len(widths)] * chunk.num_values)
        for at, chunk in enumerate(_chunks(stated))
    )


def _in_batches(origin: str, file: Any, largest: Any, allowance: Allowance) -> Any:
    """A text that is stored as its difference from the last can be as long as its whole chunk."""
    import pyarrow

    name, parts = largest.path_in_schema, []
    rows = max(MAX_LOG_BYTES // max(largest.total_uncompressed_size, 1), _FEWEST_ROWS_A_BATCH)
    for batch in file.iter_batches(rows, columns=[name], use_threads=False):
        allowance.take(origin, max(0, batch.nbytes - _BYTES_A_VALUE * len(batch)))
        parts.append(batch.column(0))
    return pyarrow.chunked_array(parts, file.schema_arrow.field(name).type)


def _shared_text(chunk: Any) -> int:
    """The bytes that a column's repeated texts take beyond what is counted already."""
    import pyarrow.compute

    texts = pyarrow.string(), pyarrow.large_string(), pyarrow.binary(), pyarrow.large_binary()
    if not pyarrow.types.is_dictionary(chunk.type) or chunk.type.value_type not in texts:
        return 0
    lengths = pyarrow.compute.binary_length(chunk.dictionary).take(chunk.indices)
    counted = max(chunk.dictionary.nbytes, _BYTES_A_VALUE * len(chunk))
    return max(0, int(lengths.sum().as_py() or 0) - int(counted))
