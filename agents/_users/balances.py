"""Balances that a caller gives, checked and put in the order of the users."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents._users.numbering import by_user, rows_of_users
from meanfield.data.economy import Array, Economy
from meanfield.data.errors import InputError, notify
from meanfield.data.frames import karma_columns
from meanfield.data.layout import layout_of

Balances = ArrayLike | Mapping[str, ArrayLike]
# Balances whose stock is off the scenario's by more than this share get a notice. It is a round
# number: prices scale with the stock, so a price of 5 is then off by half a unit.
_OTHER_STOCK = 0.1


def checked_balances(
    economy: Economy, users: int, karma: Balances, types: Array | None = None
) -> Array:
    """[user, resource]: balances to start from, with a notice if they hold another stock."""
    layout, table = layout_of(economy), balance_table(economy, users, karma, types)
    means = table.mean(axis=0)
    given, usual = layout.stock_weights @ means, layout.stock_weights @ layout.mean_karma
    if (np.abs(given - usual) > _OTHER_STOCK * usual).any():
        notify(
            f"karma: the mean balances are {means.round(2).tolist()}, but the policy was made for "
            f"{layout.mean_karma.tolist()}. Karma is conserved, so they will not get there; solve "
            "again with these as mean_karma"
        )
    return table


def balance_table(economy: Economy, users: int, karma: Any, types: Array | None = None) -> Array:
    """[user, resource]. A column `type` must agree with `types` [user], the types' indices."""
    layout, names = layout_of(economy), economy.resource_names
    labels = list(karma.keys() if hasattr(karma, "keys") else getattr(karma, "columns", ()))
    wanted = _balance_columns(economy, karma, labels)
    others = [label for label in labels if wanted and label not in wanted]
    rows = rows_of_users("karma", karma["user"], users) if "user" in others else None

    def column(label: str) -> Array:
        if rows is None:
            return np.broadcast_to(by_user("karma", karma[label], users), users)
        return np.asarray(np.broadcast_to(karma[label], users)[rows])

    try:
        if wanted:
            table = np.stack([column(label).astype(float) for label in wanted], axis=1)
        else:
            table = np.asarray(by_user("karma", karma, users), dtype=float)
            table = table[:, None] if table.ndim == 1 == len(names) else table
        table = np.broadcast_to(table, (users, len(names)))
        if types is not None and "type" in others:
            _check_types(economy, column("type"), types)
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"karma: give a row for each of the {users:,} users, with a balance for each of "
            f"{list(names)}"
        ) from None
    if (wrong := table != np.rint(table).clip(0, layout.caps)).any():
        user, r = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(
            f"karma: user {user} has {table[user, r]:g} for {names[r]!r}; "
            f"give a whole number from 0 to {layout.caps[r]}"
        )
    return table.astype(np.int16)


def _balance_columns(economy: Economy, karma: Any, labels: list[Any]) -> list[str]:
    """The labels of the balances in a dict, a frame or a series. Empty for plain numbers."""
    for names in (karma_columns(economy), economy.resource_names):
        if all(name in labels for name in names):
            return list(names)
    # A series that is labelled by its users is plain numbers.
    if getattr(karma, "ndim", 2) == 2 and any(isinstance(label, str) for label in labels):
        raise InputError(
            f"karma: name the balances {list(economy.resource_names)}, or "
            f"{list(karma_columns(economy))}"
        )
    return []


def _check_types(economy: Economy, given: Array, types: Array) -> None:
    """A column that names none of the economy's types is about something else."""
    given, actual = given.astype(str), np.array(economy.type_names)[types]
    if (wrong := np.isin(given, economy.type_names) & (given != actual)).any():
        user = int(wrong.argmax())
        raise InputError(
            f"karma: the row of user {user} has the type {str(given[user])!r}, but that user is "
            f"of the type {str(actual[user])!r}; users are numbered type by type, so sort the "
            "rows in the scenario's order of types, or leave out the column 'type'"
        )
