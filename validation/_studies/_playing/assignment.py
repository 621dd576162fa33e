"""A log in a scenario's terms: each visit's urgency, and each account's type.

An amount means the same urgency whoever takes it. The largest amounts fill the scenario's highest
urgency, up to its share of all visits. A user's profile is how often they have each urgency, times
that urgency. Users fill the types whose profiles are nearest to theirs, up to the types' shares.
So it works alike for a fitted and a written scenario.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from meanfield import Economy
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from validation._logs.inferred.attendance import Accounts, Attendance

VISITOR = "visitor"
# Assumed, since a log records use and not urgency: the share of the days of use that are
# ordinary, pressing and urgent.
LEVEL_SHARES = np.array([0.5, 0.35, 0.15])
# A scenario whose levels have shares this near to those of `amount_limits` was fitted with them.
_SAME_SHARES = 0.03
# A profile leans on everyone's as if by this many days.
_PRIOR_DAYS = 5
# The rounds in which the prices of three or more types are adjusted. The last step fills each type
# to its share in any case, so this bounds only how near the best assignment comes.
_SWEEPS = 20


class Assignment(NamedTuple):
    types: Array  # [account]: positions among the economy's types
    low: Array  # [visit]: the share of all visits that have a smaller amount
    high: Array  # [visit]: the same, with those of an equal amount
    cuts: Array  # [visit, level − 2]: the share from which each higher level begins

    def levels(self, rng: np.random.Generator) -> Array:
        """[visit], from 1. Equal amounts are ranked at random."""
        rank = self.low + rng.random(len(self.low)) * (self.high - self.low)
        return np.asarray(1 + (rank[:, None] >= self.cuts).sum(axis=1))


def amount_limits(amounts: Array) -> Array:
    """The largest amount of each class but the last. Equal amounts are never parted."""
    values, counts = np.unique(amounts, return_counts=True)
    below, wanted = counts.cumsum()[:-1] / counts.sum(), LEVEL_SHARES.cumsum()[:-1]
    if len(below) <= len(wanted):
        return values[:-1]
    near = np.unique(
        (np.searchsorted(below, wanted)[:, None] + [-2, -1, 0, 1]).clip(0, len(below) - 1)
    )
    choices = [list(choice) for choice in combinations(near, len(wanted))]
    return np.asarray(values[min(choices, key=lambda at: np.abs(below[at] - wanted).sum())])


def profiles(counts: Array, days: Array, urgencies: Array) -> Array:
    """[user, level], from the visits at each level above 0, and the `days` [user] present."""
    prior = _PRIOR_DAYS * counts.sum(axis=0) / days.sum()
    return np.asarray((counts + prior) / (days + _PRIOR_DAYS)[:, None] * urgencies)


def guest_type(economy: Economy, accounts: Accounts) -> int | None:
    """The type that is kept for the log's visitors, if both have such a thing."""
    names, guest = economy.type_names, accounts.guest
    apart = VISITOR in names and guest.any() and 0 < len(names) - 1 <= (~guest).sum()
    return names.index(VISITOR) if apart else None


def assignment_of(
    economy: Economy, accounts: Accounts, account: Array, amount: Array
) -> Assignment:
    """`account` and `amount` run over visits. There must be an account for each type."""
    layout, urgencies = layout_of(economy), np.array(economy.urgencies[1:])
    rates = layout.urgency_shares[:, 0, 1:].clip(1e-12)
    _, value, counts = np.unique(amount, return_inverse=True, return_counts=True)
    edges = np.append(0, counts.cumsum()) / max(len(amount), 1)
    low, high, cuts = edges[value], edges[value + 1], _cuts(layout.shares @ rates)
    fitted = np.array([(amount <= limit).mean() for limit in amount_limits(amount)])
    if fitted.shape == cuts.shape and (np.abs(fitted - cuts) < _SAME_SHARES).all():
        cuts = fitted
    bounds = np.concatenate([[0], cuts, [1]])
    chances = np.diff(((bounds - low[:, None]) / (high - low)[:, None]).clip(0, 1), axis=1)
    visits = np.stack([np.bincount(account, own, len(accounts.days)) for own in chances.T], axis=1)
    # Where amounts tell nothing, a type is known only by how often it has need.
    blind = len(counts) < 2
    centres = (np.outer(rates.sum(axis=1), np.diff(bounds)) if blind else rates) * urgencies
    guests = guest_type(economy, accounts)
    free = np.flatnonzero(~accounts.guest | (guests is None))
    open_ = np.array([t for t in range(len(rates)) if t != guests])
    types, days = np.full(len(accounts.days), guests or 0), accounts.days[free]
    distance = squared_distances(profiles(visits[free], days, urgencies), centres[open_])
    types[free] = open_[_filled(distance, days, layout.shares[open_])]
    by_visit = _cuts(rates)[types[account]] if blind else np.tile(cuts, (len(amount), 1))
    return Assignment(types, low, high, by_visit)


def types_of_users(attendance: Attendance, economy: Economy) -> Array:
    """[user], and -1 for those who are never present. The established days decide, if they can."""
    types = np.full(attendance.users, -1)
    for days in (attendance, attendance.only(attendance.established)):
        assignment = assignment_of(economy, days.accounts, days.visit_accounts, days.visits.amount)
        types = np.where(days.user_days > 0, days.by_user(assignment.types), types)
    return types


def squared_distances(points: Array, centres: Array) -> Array:
    """[point, centre]."""
    return np.asarray(((points[:, None] - centres) ** 2).sum(axis=2))


def _cuts(rates: Array) -> Array:
    return np.asarray(rates.cumsum(axis=-1)[..., :-1] / rates.sum(axis=-1, keepdims=True))


def _filled(distance: Array, days: Array, shares: Array) -> Array:
    """[user]: the nearest type, if each type holds its share of the `days` [user], and a user.

    A crowded type is given a price, which is added to the distance. For two types that is exact.
    """
    wanted, price, kinds = shares / shares.sum() * days.sum(), np.zeros(len(shares)), len(shares)

    def keenest(t: int, users: Array, rivals: Array, spare: int) -> tuple[Array, int, Array]:
        cost = distance[users] + price
        reluctance = cost[:, t] - cost[:, rivals].min(axis=1)
        order = np.argsort(reluctance, kind="stable")
        held = days[users[order]].cumsum()[: len(users) - spare]
        return users[order], int(np.abs(held - wanted[t]).argmin()) + 1, reluctance[order]

    left, types = np.arange(len(days)), np.full(len(days), kinds - 1)
    for t in [*range(kinds)] * (_SWEEPS if kinds > 2 else 0):
        _, count, reluctance = keenest(t, left, np.delete(np.arange(kinds), t), 1)
        price[t] -= reluctance[count - 1 : count + 1].mean()
    for t in range(kinds - 1):
        ranked, count, _ = keenest(t, left, np.arange(t + 1, kinds), kinds - 1 - t)
        types[ranked[:count]], left = t, ranked[count:]
    return types
