"""Which row of a caller's frame or series belongs to which user."""

from __future__ import annotations

from typing import Any

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import InputError, notify


def by_user(name: str, values: Any, users: int) -> Any:
    """`values` in the order of the users, if it has an index named "user". Else it is unchanged.

    An index with no such name may be left over from sorting, or mean nothing. So it is not used,
    but there is a notice if it numbers the users in another order.
    """
    index = getattr(values, "index", None)
    if index is None or not hasattr(index, "names"):
        return values
    if "user" in index.names:
        return np.asarray(values)[rows_of_users(name, index.get_level_values("user"), users)]
    if len(index) == users and (numbers := _numbers(index)) is not None:
        everyone = np.arange(users)
        if (numbers != everyone).any() and (np.sort(numbers) == everyone).all():
            notify(
                f"{name}: the index numbers the rows in another order than they stand in. The "
                "first row went to user 0, and so on; to go by the index, name it 'user'"
            )
    return values


def rows_of_users(name: str, labels: Any, users: int) -> Array:
    """[user]: the row that is labelled with each user's number, or with "user_" and that."""
    numbers, everyone = _numbers(labels), np.arange(users)
    if np.shape(labels) != (users,):
        raise InputError(
            f"{name}: 'user' has {np.size(labels):,} entries; give a row for each of the "
            f"{users:,} users"
        )
    if numbers is None:
        notify(
            f"{name}: 'user' holds names, and not the numbers from 0 to {users - 1}. The first "
            "row went to user 0, and so on"
        )
        return everyone
    if (missing := np.setdiff1d(everyone, numbers)).size:
        raise InputError(
            f"{name}: 'user' has no row for user {missing[0]}; it must hold each number from 0 "
            f"to {users - 1} once. Leave it out to take the rows in their order"
        )
    return np.argsort(numbers)


def _numbers(labels: Any) -> Array | None:
    """The labels as numbers, with NaN for those that are none. None if no label is a number."""
    import pandas as pd

    flat = np.asarray(labels).ravel()
    if flat.dtype.kind in "iuf":
        return flat
    digits = pd.Series(flat.astype(object)).map(str).str.removeprefix("user_")
    numbers = pd.to_numeric(digits, errors="coerce").to_numpy(float)
    return None if np.isnan(numbers).all() else numbers
