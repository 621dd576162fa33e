"""Do the peers play our game? Each output of theirs is compared with that of `simulate`."""

from typing import Any

import numpy as np
from scipy import stats

from agents import Simulation, simulate
from meanfield import Economy, Policy
from scripts.peers.commute import SERIES, Array, Record

# By name, an array whose first axis is the replicate.
Outputs = dict[str, Array]
FALSE_ALARM = 1e-6


def of_peer(record: Record, economy: Economy) -> Outputs:
    days, agents = record.series.shape[1], record.payoff.size
    balances = record.karma @ np.arange(record.karma.shape[3]) / record.karma.sum(axis=3)
    return {
        "welfare": record.welfare(economy),
        "series": record.series.mean(axis=1),
        "use": record.use / (agents * days),
        "karma": balances,
    }


def users_add_up(record: Record, economy: Economy) -> bool:
    """Whether the users' totals are those of the first replicate."""
    use = record.use[0]
    payoff = record.welfare(economy)[0] @ use.sum(axis=(1, 2, 3))
    expected = [payoff, use[..., :2].sum(), use[..., 0].sum()]
    return np.allclose([record.payoff.sum(), record.active.sum(), record.wins.sum()], expected)


def _of_simulation(run: Simulation) -> dict[str, Any]:
    karma = run.karma_frame()
    by_account = karma.assign(held=karma["karma"] * karma["mass"]).groupby(
        ["type", "resource"], sort=False
    )
    return {
        "welfare": [found.mean for found in run.welfare["endogenous"].values()],
        "series": run.series_frame().groupby("resource", sort=False)[list(SERIES)].mean(),
        "use": run.use_frame()[["priority", "general", "abstain"]],
        "karma": by_account["held"].sum() / by_account["mass"].sum(),
    }


def of_ours(policy: Policy, agents: int, days: int, replicates: int) -> Outputs:
    runs = [
        _of_simulation(
            simulate(policy, agents=agents, days=days, burn_in=0, replicates=1, seed=seed)
        )
        for seed in range(replicates)
    ]
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def largest_gap(theirs: Outputs, ours: Outputs) -> tuple[float, float]:
    """The largest gap between two means in standard errors, and the most that chance explains."""
    one, other = (
        np.hstack([side[name].reshape(len(side[name]), -1) for name in theirs])
        for side in (theirs, ours)
    )
    freedom = len(one) + len(other) - 2
    variance = (len(one) * one.var(axis=0) + len(other) * other.var(axis=0)) / freedom
    error = np.sqrt(variance * (1 / len(one) + 1 / len(other))) + 1e-9
    gaps = np.abs(one.mean(axis=0) - other.mean(axis=0)) / error
    return float(gaps.max()), float(stats.t.isf(FALSE_ALARM, freedom))
