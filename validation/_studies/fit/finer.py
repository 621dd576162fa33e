"""Whether more types would change the answer, judged roughly and without solving.

Karma gives every user about the same number of priority days, and each spends them on their most
urgent ones. That is enough to estimate a group's gain from how often it has each urgency. Groups
are formed on every other week and judged on the weeks between, so that chance makes no group.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield import Economy
from meanfield.data.economy import Array, restore_economy
from meanfield.internal import delay_curve
from validation._logs.inferred.attendance import Attendance
from validation._studies._playing.assignment import LEVEL_SHARES, profiles
from validation._studies.fit.grouping import groups_of, visits_by_level

_MORE = 2
_LEAST_GROUP = 4  # users, on average
_LEAST_DAYS = 42  # On fewer, chance alone would raise the alarm.
# In shares of what delay costs with no karma: a notable change of the mean gain, and a loss.
_CHANGE, _LOSS = 0.04, 0.05
_NOTABLE_SHARE = 0.1


class Finer(NamedTuple):
    """What `types` types would change."""

    types: int
    mean_change: float  # in payoff a round; 0 if it is too small to matter
    new_losers: float  # the share of users in a group that loses, though their type does not


def finer_types(days: Attendance, level: Array, economy: Economy, types: int) -> Finer | None:
    """None if more types would change little. Also if the log is too small to tell."""
    regular, more = ~days.accounts.guest, types + _MORE
    if regular.sum() < _LEAST_GROUP * more or len(days) < _LEAST_DAYS:
        return None
    week = np.arange(len(days)) // 7 % 2
    (_, start, stop), halves = days.spells, []
    for half in (week == 0, week == 1):
        passed = np.append(0, half.cumsum())
        present = np.bincount(days.accounts.of_spell, passed[stop] - passed[start])
        visits = visits_by_level(days, level, level.max(), half[days.visits.day])
        halves.append((visits, present))
    if not all(visits[regular].any() for visits, _ in halves):
        return None
    urgencies, changes, losers = np.array(economy.urgencies[1 : level.max() + 1]), [], []
    for (visits, present), judged in zip(halves, halves[::-1], strict=True):
        points, gains = profiles(visits[regular], present[regular], urgencies), []
        for count in (types, more):
            group = np.full(len(regular), count)
            group[regular] = groups_of(points, present[regular] + 1e-9, count)
            gain, cost = _rough_gains(days, economy, group, *judged)
            gains.append(gain)
        weight = judged[1] / judged[1].sum()
        change = weight @ (gains[1] - gains[0])
        changes.append(change * (abs(change) > _CHANGE * cost))
        losers.append(weight @ ((gains[1] < -_LOSS * cost) & (gains[0] > 0)))
    change = float(np.mean(changes)) if changes[0] * changes[1] > 0 else 0.0
    share = float(np.mean(losers)) if min(losers) >= _NOTABLE_SHARE else 0.0
    return Finer(more, change, share) if change or share else None


def _rough_gains(
    days: Attendance, economy: Economy, group: Array, visits: Array, present: Array
) -> tuple[Array, float]:
    """[account]: the gain of its group. Also the mean cost of delay with no karma."""
    resource, urgencies = economy.resources[0], np.array(economy.urgencies[:0:-1])
    visits = visits if visits.shape[1] > 1 else visits * LEVEL_SHARES
    held = np.bincount(group, present)
    rates = np.stack([np.bincount(group, own) for own in visits.T[::-1]], 1) / held.clip(1)[:, None]
    need, shares = rates.sum(axis=1), held / held.sum()
    came = days.demand / days.headcount.clip(1)

    def delay(scheme: Economy) -> float:
        """What a loser bears, on average over the log's days."""
        winners = np.minimum(came, scheme.resources[0].priority)
        losers = came - winners
        return float(losers @ delay_curve(scheme, 0)(losers, winners) / max(losers.sum(), 1e-9))

    steps = np.sort(np.append(0, need))
    wins = np.interp(resource.priority, np.minimum(steps[:, None], need) @ shares, steps)
    spared = np.diff(np.minimum(rates.cumsum(axis=1), wins), axis=1, prepend=0) @ urgencies
    cost = delay(_without_priority(economy)) * rates @ urgencies
    gain = cost - delay(economy) * (rates @ urgencies - spared)
    return gain[group], float(shares @ cost)


def _without_priority(economy: Economy) -> Economy:
    scenario = economy.to_dict()
    for table in scenario["resources"].values():
        table["priority_places"] = 0
    return restore_economy(scenario)
