"""The rows that `--where` keeps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import InputError, shown, suggestion
from validation._logs.containers.export import Export, loosely
from validation._logs.reading import Condition, fingerprint
from validation._machinery.notices import NAME, Remark

_MOST_VALUES_LISTED = 10


def select_rows(
    origin: str, exports: list[Export], conditions: Sequence[Condition], columns: Mapping[str, int]
) -> list[Remark]:
    """Drop the other rows from the exports. `columns` has each column's place, by its loose name.

    A row stays if, in each column, it has one of the values that are asked for and none of those
    that are ruled out.
    """
    rows = sum(len(export.lines) for export in exports)
    kept, remarks, left_out = np.ones(rows, bool), [], Counter[str]()
    for name in dict.fromkeys(loosely(one.column) for one in conditions):
        cells = [cell for export in exports for cell in export.text(columns[name])]
        own = [one for one in conditions if loosely(one.column) == name]
        holds = [_holds(cells, one.value) for one in own]
        asked = [found for one, found in zip(own, holds, strict=True) if not one.negated]
        if asked and rows and not np.any(asked):
            raise InputError(f"{origin}: where: {_unmatched(own, cells)}")
        passes = np.any(asked, axis=0) if asked else np.ones(rows, bool)
        for one, found in zip(own, holds, strict=True):
            if one.negated:
                passes &= ~found
            if not found.any():
                text = f"where: no row has {NAME} in {shown(one.column)}; check its spelling"
                remarks.append(Remark(text, (shown(one.value),)))
        left_out.update(compress(cells, (kept & ~passes).tolist()))
        kept &= passes
    if rows and not kept.any():
        raise InputError(f"{origin}: where: no row meets all the conditions; drop one")
    start = 0
    for export in exports:
        start, own_rows = start + len(export.lines), kept[start : start + len(export.lines)]
        export.keep(own_rows.tolist())
    text = f"rows left out by --where: {(~kept).sum():,} of {rows:,}"
    if not left_out:
        return [Remark(text), *remarks]
    # They are listed so that another spelling of a wanted value does not go unseen.
    values = [
        f"{shown(cell)} ({count:,})" for cell, count in left_out.most_common(_MOST_VALUES_LISTED)
    ]
    more = ", and other values" if len(left_out) > len(values) else ""
    return [Remark(f"{text}. They have {NAME}{more}", (", ".join(values),)), *remarks]


def _holds(cells: list[str], value: str) -> Array:
    wanted = fingerprint(value)
    found = {cell for cell in set(cells) if fingerprint(cell) == wanted}
    return np.fromiter(map(found.__contains__, cells), bool, len(cells))


def _unmatched(conditions: list[Condition], cells: list[str]) -> str:
    first = next(one for one in conditions if not one.negated)
    common = Counter(map(str.strip, cells)).most_common(_MOST_VALUES_LISTED)
    values = [" ".join(cell.split())[:40] for cell, _ in common if cell]
    cure = suggestion(first.value, values) if values else "that column is empty"
    return f"no row has {shown(first.value)} in {shown(first.column)}; {cure}"
