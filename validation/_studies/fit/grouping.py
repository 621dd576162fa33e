"""Grouping users by how often they come and how urgent their days are."""

from __future__ import annotations

import numpy as np

from meanfield.data.economy import Array
from validation._logs.inferred.attendance import Attendance
from validation._studies._playing.assignment import squared_distances

_STARTS, _STEPS = 10, 100
_TRIED_ON = 1000  # Of more users, evenly spaced ones pick the best start.


def visits_by_level(
    days: Attendance, level: Array, levels: int, kept: Array | None = None
) -> Array:
    """[account, level above 0], of all visits or of those marked in `kept`."""
    accounts = len(days.accounts.days)
    counts = np.bincount(days.visit_accounts * levels + level - 1, kept, accounts * levels)
    return counts.reshape(accounts, levels)


def groups_of(profiles: Array, weights: Array, groups: int) -> Array:
    """[user]: the groups of weighted k-means, from the one with the most urgent need.

    The order of the users does not matter. SciPy's k-means has no weights, and a user who was
    present for a week must count for less than one who was there all year.
    """
    points, of_user = np.unique(profiles, axis=0, return_inverse=True)
    if len(points) < groups:
        rank = np.argsort(-profiles.sum(axis=1), kind="stable").argsort()
        return np.asarray(rank * groups // len(rank))
    weight, rng = np.bincount(of_user, weights), np.random.default_rng(0)
    step = max(len(points) // _TRIED_ON, 1)
    some = points[::step], weight[::step]
    tried = (_settled(*some, _spread(*some, groups, rng)) for _ in range(_STARTS))
    _, group, centres = min(tried, key=lambda found: found[0])
    if step > 1:
        _, group, centres = _settled(points, weight, centres)
    return np.asarray(np.argsort(-centres.sum(axis=1), kind="stable").argsort()[group[of_user]])


def _spread(points: Array, weight: Array, groups: int, rng: np.random.Generator) -> Array:
    """Centres to start from, each likely to be far from those before it (k-means++)."""
    chosen = [rng.choice(len(points), p=weight / weight.sum())]
    for _ in range(groups - 1):
        far = weight * squared_distances(points, points[chosen]).min(axis=1)
        chosen.append(rng.choice(len(points), p=far / far.sum()))
    return points[chosen]


def _settled(points: Array, weight: Array, centres: Array) -> tuple[float, Array, Array]:
    """Lloyd's steps, for as long as no group is emptied: the spread left, groups and centres."""
    size, group = len(centres), np.full(len(points), -1)
    for _ in range(_STEPS):
        nearest = squared_distances(points, centres).argmin(axis=1)
        held = np.bincount(nearest, weight, size)
        if (nearest == group).all() or not held.all():
            break
        group = nearest
        centres = np.stack([np.bincount(group, weight * x) / held for x in points.T], axis=1)
    return float(weight @ ((points - centres[group]) ** 2).sum(axis=1)), group, centres
