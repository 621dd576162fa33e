"""Selecting the long run that users reach from the mean karma, where a policy has several.

The stock can rest in several ways if karma flows between accounts one way only, if it overflows
into one of several pools, or if a price of 0 can last. A path then ends in whichever is nearest.
So its policy is played from the mean karma, and a new path starts from where that leads, until the
two agree. They need not: where the start leads there may be no equilibrium, and a warning says so.
"""

from __future__ import annotations

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.dynamics import Distribution, kernel_layout, real_flow
from meanfield._model.rules.payment import price_of
from meanfield._model.tables import leaking_accounts, starting_mass, totals_of
from meanfield._solver.path.follow import Start, follow
from meanfield._solver.task import Task, nearest

# A policy is played for so many days at a time, at most so often.
_DAYS, _SPELLS = 25, 12
# Two distributions are the same if they are this near, in total variation and in karma in the
# pools.
_SAME = 0.02
_MOST_RESTARTS, _MOST_STEPS = 3, 40
# A restart is followed by another only if it leaves at most this part of the distance.
_NEARER = 0.7
# A market whose first day's refund is this part of its long-run one may never start.
_IDLE = 0.01
# A stock that falls by this much a day is seeping away.
_SEEPING = 1e-10


def reached(task: Task, found: Equilibrium) -> Equilibrium:
    """The certified equilibrium nearest to where its own policy leads, starting from `found`."""
    if not _may_rest_elsewhere(found):
        return found
    start, distance = _from_mean_karma(task, found)
    for _ in range(_MOST_RESTARTS):
        if distance <= _SAME:
            break
        again = nearest(follow(task, start, _MOST_STEPS))
        start, apart = _from_mean_karma(task, again)
        nearer = apart < _NEARER * distance
        if again.converged and apart < distance:
            found, distance = again, apart
        if not nearer:
            break
    return found


def drained(miss: Equilibrium) -> Start | None:
    """The end of a seepage, if karma is still leaving some accounts for good.

    The last of it leaves ever more slowly, so that no number of days brings the distribution to
    rest.
    """
    economy, (mass, pool) = miss.economy, miss.state.distribution
    actions, later = kernel_layout(miss.policy), pool.copy()
    morning = real_flow(economy, actions, miss.state.distribution).days(
        _DAYS, mass[:, 0].copy(), later
    )
    change = (morning - mass[:, 0]).sum(axis=(0, 1)) @ economy.accounts + later - pool
    sources = leaking_accounts(economy)
    empty = sources[sources @ (totals_of(economy).weights.max(axis=0) * change) < -_SEEPING * _DAYS]
    if not empty.size:
        return None
    kept, moved = ~empty.any(axis=0), np.zeros(mass.shape)
    landing = np.ravel_multi_index((economy.accounts * kept).T, economy.accounts[-1] + 1)
    np.add.at(moved.T, landing, mass.T)
    return Start(actions, Distribution(moved, pool * kept))


def _may_rest_elsewhere(found: Equilibrium) -> bool:
    economy, pool = found.economy, found.state.distribution.pool
    linked = np.array(economy.exchange, dtype=bool).sum() > len(economy.resources)
    if price_of(economy).is_second or (linked and pool.any()) or leaking_accounts(economy).any():
        return True
    flow = real_flow(economy, kernel_layout(found.policy), None)
    flow.days(1, starting_mass(economy), 0 * pool)
    return bool((flow.market.refund < _IDLE * found.state.refund).any())


def _from_mean_karma(task: Task, found: Equilibrium) -> tuple[Start, float]:
    """Where the policy leads, and how far that is from its own distribution."""
    actions, own = kernel_layout(found.policy), found.state.distribution
    flow, morning = real_flow(task.economy, actions, None), starting_mass(task.economy)
    distribution = Distribution(0 * own.mass, 0 * own.pool)
    for _ in range(_SPELLS):
        task.report()
        before, pool = distribution, distribution.pool.copy()
        morning = flow.days(_DAYS, morning, pool)
        distribution = Distribution(flow.mass.copy(), pool)
        if _distance(distribution, own) <= _SAME or _distance(distribution, before) <= _SAME / 100:
            break
    return Start(actions, distribution), _distance(distribution, own)


def _distance(one: Distribution, other: Distribution) -> float:
    apart = np.abs(one.mass[:, 0] - other.mass[:, 0]).sum() / 2
    return float(max(apart, np.abs(one.pool - other.pool).max() / 10))
