"""One user who deviates while all the others keep the policy."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from agents._engines import PerUserRun
from agents._kernels.rules import CHANCE, CLEARING_BID, DELAY, LEVEL
from agents._lineup import Lineup, type_counts
from agents._simulate import simulate
from meanfield.data.economy import Array
from meanfield.data.policy import Policy

Progress = Callable[[float], None]


def measured_market(
    policy: Policy, agents: int, days: int, burn_in: int, seed: int, progress: Progress | None
) -> tuple[Array, Array, Array]:
    """One more bidder's win probability [resource, bid], and the mean delays and levels."""
    run = simulate(
        policy,
        agents=agents,
        days=days,
        burn_in=burn_in,
        replicates=1,
        seed=seed,
        progress=progress,
    )
    series = run.raw.series[burn_in:]
    bids = policy.economy.max_bids.max() + 1
    win = []
    for margin, chance in zip(
        series[..., CLEARING_BID].T.astype(int), series[..., CHANCE].T, strict=True
    ):
        # The chance is 0 only in a round with no place, which a higher bid cannot win either.
        with_places = np.bincount(margin, chance > 0, bids)
        win.append(with_places.cumsum() - with_places + np.bincount(margin, chance, bids))
    return np.array(win) / days, series[..., DELAY].mean(axis=0), series[..., LEVEL].mean(axis=0)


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
    """One replicate's unbiased estimate of (1 − α)·(V^deviation − V^policy), in payoff per day.

    Again and again, a copy branches off the settled population, with the same random numbers and
    one user deviating. Both play on for a time that ends each day with probability 1 − α, so the
    undiscounted payoff of that time has the discounted value as its mean.
    """
    main = type_counts(policy.economy, agents)
    one = (np.arange(main.size) == user_type).astype(main.dtype)
    control, branch = (
        PerUserRun(
            Lineup((policy, other), ("main", "one"), np.array([main - one, one]), None), seed, False
        )
        for other in (policy, deviation)
    )
    control.play(burn_in, False)
    ending = 1 - policy.economy.types[user_type].discount
    lengths = control.rng.geometric(ending, max(round(days * ending), 1))
    for episode, length in enumerate(lengths):
        branch.copy_state(control)
        control.play(length, True)
        branch.play(length, True)
        if progress:
            progress(episode / lengths.size)
    gain = branch.use_and_payoff()[1][1].sum() - control.use_and_payoff()[1][1].sum()
    return float(gain * ending / lengths.size)
