"""A log's days in a scenario's terms: each user's type, and each day's urgencies.

Both are matched by rank, so they work alike for a fitted and a written scenario. The users who
come most often fill the type with the most need, up to its share. Within a type, the days with
the largest amounts fill its highest urgency, up to that level's share.
"""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np

from meanfield import Economy, InputError
from meanfield.data.economy import Array
from meanfield.data.headcount import users_by_type
from meanfield.data.layout import layout_of
from validation._logs.attendance import MIN_DAYS, Attendance
from validation._logs.demand import needs

MAX_USER_DAYS = 50_000_000


class Days(NamedTuple):
    """The established days, and the users who were present on any of them, type by type."""

    types: Array  # [user]
    present: Array  # [day, user]
    day: Array  # [visit]
    user: Array  # [visit]
    amount: Array  # [visit]

    def digest(self, demand: Array) -> str:
        """The same for the same days and `demand` on all days, however the log was written."""
        content = hashlib.sha256(np.packbits(self.present).tobytes())
        for column in (self.types, self.day, self.user, self.amount, demand):
            content.update(column.astype("<f8").tobytes())
        return content.hexdigest()

    def urgencies(self, economy: Economy, rng: np.random.Generator) -> Array:
        """[day, user]: the level. Equal amounts are ranked at random."""
        levels = np.zeros(self.present.shape, np.int8)
        ranked = np.lexsort((rng.random(len(self.amount)), self.amount))
        for t, shares in enumerate(layout_of(economy).urgency_shares[:, 0, 1:]):
            own = ranked[self.types[self.user[ranked]] == t]
            below = (np.arange(len(own)) + rng.random()) / max(len(own), 1) * shares.sum()
            levels[self.day[own], self.user[own]] = 1 + np.searchsorted(shares.cumsum()[:-1], below)
        return levels

    def shifted(self, levels: Array, rng: np.random.Generator) -> Array:
        """Each user's own days, begun at a random one, so that users no longer come together."""
        moved = levels.copy()
        for own, present in zip(moved.T, self.present.T, strict=True):
            own[present] = np.roll(own[present], rng.integers(present.sum()))
        return moved


def assign_types(attendance: Attendance, economy: Economy) -> Array:
    """[user]: positions among the economy's types."""
    if len(economy.resources) > 1:
        raise InputError(
            f"{economy.name}: it has {len(economy.resources)} resources, and a log records the "
            "use of one; replay a scenario with one resource, such as `multikarma fit` writes"
        )
    members, shares = len(attendance.members), layout_of(economy).shares
    try:
        counts = users_by_type(members, shares, economy.type_names)
    except ValueError as error:
        raise InputError(f"{attendance.origin}: too few users at once: {error}") from None
    by_need = np.argsort(-needs(economy), kind="stable")
    return np.asarray(by_need[attendance.bands(counts[by_need])])


def days_of(attendance: Attendance, types: Array) -> Days:
    counted, visits = attendance.established, attendance.visits
    row = np.append(0, counted.cumsum())  # of each day among those that are counted
    user, start, stop = attendance.spells
    seen = row[stop] > row[start]
    users = np.unique(user[seen])
    users = users[np.argsort(types[users], kind="stable")]
    column = np.zeros(len(types), int)
    column[users] = np.arange(len(users))
    if row[-1] < MIN_DAYS:
        raise InputError(
            f"{attendance.origin}: only {row[-1]} days have half of the users or more, and it "
            f"takes {MIN_DAYS}; choose a steadier time with --since and --until"
        )
    if row[-1] * len(users) > MAX_USER_DAYS:
        raise InputError(
            f"{attendance.origin}: {len(users):,} users over {row[-1]:,} days are over the limit "
            f"of {MAX_USER_DAYS:,} user-days; choose fewer with --since and --until"
        )
    present = np.zeros((row[-1], len(users)), bool)
    for at, first, end in zip(column[user[seen]], row[start[seen]], row[stop[seen]], strict=True):
        present[first:end, at] = True
    kept = counted[visits.day]
    return Days(
        types[users],
        present,
        row[visits.day[kept]],
        column[visits.user[kept]],
        visits.amount[kept],
    )
