"""The certificate of a social state (d, π). It knows no solver, and ranges over every bid.

With V* the best response's value and V^π the policy's own, the population held fixed:

    exploitability       Σ d·(1 − α)·(V* − V^π) at the day's first resource
    worst-state regret   max (1 − α)·(V* − V^π) over all states
    stationarity         the largest L1 distance between d and its one-round push forward
    stock error          the largest distance of a conserved stock from the initial one

For the day's operator T and any V, the fixed point lies within
TV + α/(1 − α)·[min, max](TV − V). V* is taken at the top of its range and V^π at the bottom,
so an iteration that stops early can only overstate the regrets.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meanfield._model.anderson import fixed_point
from meanfield._model.backward import expect_day
from meanfield._model.dynamics import (
    Crowd,
    best_day,
    best_values,
    centred,
    kernel_layout,
    payoff_scale,
)
from meanfield._model.forward import CLEARED, push_round
from meanfield._model.tables import Market, open_market, tables_of
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

REGRET_PER_TOLERANCE = 100
DRIFT_LIMIT = 1e-8


@dataclass(frozen=True)
class Certificate:
    """How far a social state is from a stationary Nash equilibrium.

    Attributes
    ----------
    exploitability, worst_state_regret
        What a user could gain by deviating, in payoff per day: on average, and at most.
    stationarity
        The largest L1 distance between the distribution and its push forward by one round.
    stock_error
        The distance from the initial karma stock, in karma per user.
    """

    exploitability: float
    worst_state_regret: float
    stationarity: float
    stock_error: float

    def meets(self, tolerance: float) -> bool:
        """Exploitability within `tolerance`, regret within 100 times it, the rest within 1e-8."""
        return (
            self.exploitability <= tolerance
            and self.worst_state_regret <= REGRET_PER_TOLERANCE * tolerance
            and self.stationarity <= DRIFT_LIMIT
            and self.stock_error <= DRIFT_LIMIT
        )


def observe(policy: Policy, crowd: Crowd) -> tuple[Market, float]:
    """The market over every bid that (d, π) make, and their stationarity."""
    economy, actions = policy.economy, kernel_layout(policy)
    tables, used = tables_of(economy), open_market(economy, actions.shape[3] - 2)
    pool, drift = crowd.pool.copy(), []
    for r in range(len(pool)):
        pushed = push_round(tables, used, CLEARED, r, actions, crowd.mass[:, r].copy(), pool)
        moved = np.abs(pushed - crowd.mass[:, (r + 1) % len(pool)]).sum()
        drift.append(moved + abs(pool[r] - crowd.pool[r]))
    market = open_market(economy, max(economy.max_bids.max(), actions.shape[3] - 2))
    market.win[:] = np.minimum(layout_of(economy).priority / economy.epsilon, 1)[:, None]
    market.win[:, : used.win.shape[1]] = used.win
    return market._replace(delay=used.delay, level=used.level), float(np.max(drift))


def certify(policy: Policy, crowd: Crowd, accuracy: float) -> Certificate:
    """The regrets are overstated by about `accuracy` at most."""
    market, stationarity = observe(policy, crowd)
    regret = regrets(policy, market, accuracy)
    return Certificate(
        exploitability=float((crowd.mass[:, 0] * regret[:, 0]).sum()),
        worst_state_regret=float(regret.max()),
        stationarity=stationarity,
        stock_error=_stock_error(policy.economy, crowd),
    )


def regrets(policy: Policy, market: Market, accuracy: float) -> Array:
    """[t, r, u, k]: an upper bound on (1 − α)·(V* − V^π)."""
    economy, actions = policy.economy, kernel_layout(policy)
    tables, tolerance = tables_of(economy), max(accuracy / 4, 2e-13 * payoff_scale(economy))
    played = np.s_[:, : actions.shape[3] - 1]
    used = market._replace(bids=market.bids[played].copy(), win=market.win[played].copy())
    own, best = np.empty(layout_of(economy).shape), np.empty(layout_of(economy).shape)

    def own_day(tomorrow: Array) -> Array:
        return expect_day(tables, used, actions, tomorrow, True, own)

    start = np.zeros(own[:, 0].shape)
    own_start, _ = fixed_point(
        lambda v: centred(own_day(v)), start, tolerance, summed=False, most_steps=5000
    )
    best_start = best_values(tables, market, own_start, tolerance)
    most = (best_day(tables, market, best_start, best) - best_start).max(axis=(1, 2))
    least = (own_day(own_start) - own_start).min(axis=(1, 2))
    discount = tables.discount[:, None, None, None]
    beyond_today = discount * (most - least)[:, None, None, None]
    return np.asarray((1 - discount) * (best - own) + beyond_today).clip(0)


def _stock_error(economy: Economy, crowd: Crowd) -> float:
    balances = np.einsum("truk,kq->rq", crowd.mass, economy.accounts)
    surplus = balances + crowd.pool - layout_of(economy).mean_karma
    weights = layout_of(economy).stock_weights
    return float(np.abs(surplus @ (weights / weights.max(axis=1, keepdims=True)).T).max())
