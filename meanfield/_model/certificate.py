"""The certificate of a social state (d, π). It knows no solver, and ranges over every bid.

With V* the best response's value and V^π the policy's own, the population held fixed:

    exploitability       Σ d·(1 − α)·(V* − V^π) at the day's first resource
    worst-state regret   max (1 − α)·(V* − V^π) over all states
    stationarity         the largest L1 distance between d and its one-round push forward
    stock error          the largest distance of a conserved stock from the initial one
    mass error           the largest distance of a type's mass at an urgency from its long-run one

For the day's operator T and any V, the fixed point lies within
TV + α/(1 − α)·[min, max](TV − V). V* is taken at the top of its range and V^π at the bottom,
so an iteration that stops early can only overstate the regrets.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meanfield._model.anderson import fixed_point
from meanfield._model.backward import expect_day
from meanfield._model.baselines import urgency_shares
from meanfield._model.contest import Odds
from meanfield._model.dynamics import kernel_layout
from meanfield._model.market import market_of, up_to
from meanfield._model.state import SocialState
from meanfield._model.tables import mean_balances, tables_of, type_masses
from meanfield._model.values import best_day, best_values, centred, largest_payoff
from meanfield.data.economy import Array, Economy
from meanfield.data.errors import real_number
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

USUAL_TOLERANCE = 1e-6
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
    mass_error
        The distance from the types' shares and the long-run shares of their urgencies. A chain
        that mixes slowly is nearly stationary far from those.
    """

    exploitability: float
    worst_state_regret: float
    stationarity: float
    stock_error: float
    mass_error: float = 0.0

    def meets(self, tolerance: float) -> bool:
        """Exploitability within `tolerance`, regret within 100 times it, the rest within 1e-8."""
        return (
            self.exploitability <= tolerance
            and self.worst_state_regret <= REGRET_PER_TOLERANCE * tolerance
            and self.stationarity <= DRIFT_LIMIT
            and self.stock_error <= DRIFT_LIMIT
            and self.mass_error <= DRIFT_LIMIT
        )


def checked_tolerance(economy: Economy, tolerance: float | None) -> float:
    """By default 1e-6, and in proportion less where a round is worth under 0.1 to anyone."""
    if tolerance is None:
        worth = economy.urgencies[-1] * min(economy.nominal_payoff or 1, 1)
        return USUAL_TOLERANCE * min(10 * worth, 1)
    return real_number("tolerance", tolerance, 1e-12 * min(largest_payoff(economy), 1), 1e6)


def certify(state: SocialState, accuracy: float) -> Certificate:
    """The regrets are overstated by about `accuracy` at most."""
    regret = regrets(state.policy, state.odds, state.refund, accuracy)
    return Certificate(
        exploitability=float((state.distribution.mass[:, 0] * regret[:, 0]).sum()),
        worst_state_regret=float(regret.max()),
        stationarity=state.drift,
        stock_error=_stock_error(state),
        mass_error=_mass_error(state),
    )


def regrets(policy: Policy, odds: Sequence[Odds], refund: Array, accuracy: float) -> Array:
    """[t, r, u, k]: an upper bound on (1 − α)·(V* − V^π)."""
    economy, actions = policy.economy, kernel_layout(policy)
    tables, tolerance = tables_of(economy), max(accuracy / 4, 2e-13 * largest_payoff(economy))
    used = market_of(economy, up_to(odds, actions.shape[3] - 2), refund)
    own, best = np.empty((2, *layout_of(economy).shape))

    def own_day(tomorrow: Array) -> Array:
        return expect_day(tables, used, actions, tomorrow, True, own)

    start = np.zeros(own[:, 0].shape)
    own_start, _ = fixed_point(
        lambda v: centred(own_day(v)), start, tolerance, summed=False, most_steps=5000
    )
    best_start = best_values(economy, odds, refund, own_start, tolerance)
    market = market_of(economy, odds, refund)
    most = (best_day(tables, market, best_start, best) - best_start).max(axis=(1, 2))
    least = (own_day(own_start) - own_start).min(axis=(1, 2))
    discount = tables.discount[:, None, None, None]
    beyond_today = discount * (most - least)[:, None, None, None]
    return np.asarray((1 - discount) * (best - own) + beyond_today).clip(0)


def _stock_error(state: SocialState) -> float:
    economy, distribution = state.policy.economy, state.distribution
    balances = np.einsum("truk,kq->rq", distribution.mass, economy.accounts)
    surplus, weights = (
        balances + distribution.pool - mean_balances(economy),
        layout_of(economy).stock_weights,
    )
    return float(np.abs(surplus @ (weights / weights.max(axis=1, keepdims=True)).T).max())


def _mass_error(state: SocialState) -> float:
    economy, mass = state.policy.economy, state.distribution.mass.sum(axis=3)
    won = state.independent_usage.use[..., 0]
    within = urgency_shares(economy, won / np.maximum(mass, 1e-300))
    return float(np.abs(mass - type_masses(economy)[:, None, None] * within).max())
