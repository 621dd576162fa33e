"""One user who deviates while all the others keep the policy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from agents._engines.lane_map import LaneMap
from agents._engines.per_user_run import PerUserRun
from agents._kernels.lanes import LANES
from agents._kernels.per_user import BID, ROUND, TALLY
from agents._kernels.rules import DELAY, GENERAL, REFUND
from agents._runs.replicates import Progress
from agents._users.cohorts import Cohorts, form_cohorts
from meanfield.data.economy import Array
from meanfield.data.layout import type_counts
from meanfield.data.policy import Policy

_DAYS_BETWEEN_REPORTS = 20


class MeasuredMarket(NamedTuple):
    """What one user faces from its N − 1 rivals."""

    win: Array  # [resource, bid]
    outright: Array  # [resource, bid]: the chance of winning without a tie
    delay: Array  # [resource]: the mean that a loser bears
    refund: Array  # [resource]: the mean for a weight of 1, without what peers are paid


def measure_market(
    policy: Policy,
    agents: int,
    days: int,
    burn_in: int,
    seed: int,
    progress: Progress | None,
    user_type: int | None = None,
) -> MeasuredMarket:
    """Play the policy, and each round leave out a random user of `user_type`, or of any type."""
    cohorts, economy = form_cohorts(policy, agents, None, "mean"), policy.economy
    stream = np.random.SeedSequence(seed, spawn_key=(0,))
    run = PerUserRun(cohorts, stream)
    lane_map, action, positions = run.lane_map, run.game.users.action, run.lane_map.positions()
    if user_type is not None:
        positions = np.split(positions, cohorts.sizes[0].cumsum(), axis=1)[user_type]
    # One action beyond the policy's stands for all the higher ones.
    actions, teams = policy.probabilities.shape[4] + 1, np.arange(lane_map.replicates)
    bins = actions * (np.arange(LANES) // lane_map.span)
    chances = np.zeros((2, len(economy.resources), actions - 1))
    for day in range(-burn_in, days):
        if day == 0:
            run.collect_market()
        if progress and day % _DAYS_BETWEEN_REPORTS == 0:
            progress((burn_in + day) / (burn_in + days))
        for r in range(len(economy.resources)):
            run.play_stages(r, ROUND if day < 0 else BID)
            if day >= 0:
                rivals = np.bincount((action + bins).ravel(), minlength=teams.size * actions)
                left_out = positions[:, run.rng.integers(positions.shape[1])]
                rivals[teams * actions + action.take(left_out)] -= 1
                chances[:, r] += _chances(cohorts, r, rivals.reshape(-1, actions)[:, 1:])
                run.play_stages(r, ROUND & ~BID | TALLY)
    bids = np.arange(economy.max_bids.max() + 1).clip(max=actions - 2)
    win, outright = chances[..., bids] / (days * teams.size)
    market, (use, waited, _, _) = run.collect_market().mean(axis=0) / days, run.tallies()
    losers = use[..., GENERAL].sum(axis=(0, 2, 3))
    delay = np.divide(waited.sum(axis=(0, 2, 3)), losers, market[:, DELAY].copy(), where=losers > 0)
    return MeasuredMarket(win, outright, delay, market[:, REFUND])


def _chances(cohorts: Cohorts, r: int, tied: Array) -> Array:
    """[(win, outright), bid], summed over replicates. `tied` [replicate, bid] counts the rivals."""
    above = tied.sum(axis=1, keepdims=True) - tied.cumsum(axis=1)
    if cohorts.economy.matching == "pairs":
        # Among an odd number, meeting nobody is as likely as meeting any one rival.
        opponents = cohorts.users - 1 + cohorts.users % 2
        return np.asarray((1 - np.array([above + tied / 2, above + tied]) / opponents).sum(axis=1))
    whole, part = divmod(cohorts.rules.places[r], 1)
    left = np.array([whole - above, whole + 1 - above])
    by_places = np.array([(left / (tied + 1)).clip(0, 1), left > tied]).sum(axis=2)
    return np.asarray((1 - part) * by_places[:, 0] + part * by_places[:, 1])


def deviation_gain(
    policy: Policy,
    deviation: Policy,
    user_type: int,
    agents: int,
    days: int,
    burn_in: int,
    seed: np.random.SeedSequence,
    progress: Progress | None,
) -> float:
    """One independent, unbiased estimate of (1 − α)·(V^deviation − V^policy), in payoff per day.

    Again and again, a copy branches off the settled population, with the same random numbers and
    one user deviating. Both play on for a time that ends each day with probability 1 − α, so the
    undiscounted payoff of that time has the discounted value as its mean. Small populations are
    played side by side, and the estimate is their mean.
    """
    everyone = type_counts(policy.economy, agents)
    one = (np.arange(everyone.size) == user_type).astype(everyone.dtype)
    # The one user keeps its position, which belongs to its own cohort in each of the two runs.
    keeping, deviating = np.array([[everyone - one, one, 0 * one], [everyone - one, 0 * one, one]])
    cohorts = Cohorts((policy, policy, deviation), ("main", "keeps", "deviates"), keeping, None)
    control, first_row = PerUserRun(cohorts, seed), LaneMap(deviating).first_row
    control.play(burn_in, False)
    ending = 1 - policy.economy.types[user_type].discount
    lengths = control.rng.geometric(ending, max(round(days * ending), 1))
    for episode, length in enumerate(lengths):
        branch = control.fork()
        branch.game = branch.game._replace(first_row=first_row)
        control.play(length, True)
        branch.play(length, True)
        if progress:
            progress(episode / lengths.size)
    use, waited, _, _ = control.tallies()
    by_cohort = cohorts.payoff(use, waited).mean(axis=0).sum(axis=(0, 2))
    _, kept, deviated = by_cohort.reshape(keeping.shape)[:, user_type]
    return float((deviated - kept) * ending / lengths.size)
