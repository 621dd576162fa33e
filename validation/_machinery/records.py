"""The edge between typed records, which are dataclasses, and JSON or data frames."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, is_dataclass
from typing import TYPE_CHECKING, Any, get_args, get_origin, get_type_hints

import numpy as np

from meanfield.data.economy import Array

if TYPE_CHECKING:
    import pandas as pd


def as_plain(value: Any) -> Any:
    """In JSON's own types. What it has no type for, such as a fraction or a NaN, becomes text."""

    def convert(item: Any) -> object:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        return asdict(item) if is_dataclass(type(item)) else str(item)

    return json.loads(json.dumps(value, default=convert), parse_constant=str)


def restored(kind: Any, value: Any) -> Any:
    """The inverse of `as_plain`, for a record, an `Array`, and lists, dicts or options of them."""
    inner = get_args(kind)
    if value is None:
        return None
    if kind == Array:
        return np.array(value, dtype=float)
    if is_dataclass(kind) and isinstance(kind, type):
        hints = get_type_hints(kind)
        return kind(**{key: restored(hints[key], item) for key, item in value.items()})
    if get_origin(kind) is list:
        return [restored(inner[0], item) for item in value]
    if get_origin(kind) is dict:
        return {key: restored(inner[1], item) for key, item in value.items()}
    return restored(inner[0], value) if type(None) in inner else value


def flat_frame(rows: Iterable[Any]) -> pd.DataFrame:
    """Records as a data frame, with each estimate as the columns NAME, NAME_low and NAME_high."""
    import pandas as pd

    flat = []
    for row in as_plain(list(rows)):
        cells: dict[str, Any] = {}
        for key, value in row.items():
            if isinstance(value, dict):
                names = key, f"{key}_low", f"{key}_high"
                cells.update(zip(names, value.values(), strict=True))
            else:
                cells[key] = value
        flat.append({key: np.nan if cell is None else cell for key, cell in cells.items()})
    return pd.DataFrame(flat)
