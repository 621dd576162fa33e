"""Long-run distributions and values under a fixed policy or market."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.anderson import History, fixed_point
from meanfield._model.backward import respond_day
from meanfield._model.forward import CLEARED, push_day, push_towards_rest
from meanfield._model.tables import Market, Tables, open_market, starting_mass, tables_of
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy


class Crowd(NamedTuple):
    """Where the population and its karma are."""

    mass: Array  # [t, r, u, k]: d, summing to 1 at each resource
    pool: Array  # [r]: karma per user that nobody had room for, waiting for the next round


def starting_crowd(economy: Economy) -> Crowd:
    """A crowd of which only the morning, r = 0, is filled in."""
    mass = np.zeros(layout_of(economy).shape)
    mass[:, 0] = starting_mass(economy)
    return Crowd(mass, np.zeros(len(economy.resources)))


def kernel_layout(policy: Policy) -> Array:
    """[t, r, u, action, k]: the kernels run along k."""
    return np.array(policy.probabilities.swapaxes(3, 4), order="C")


def settle(
    tables: Tables,
    market: Market,
    mode: int,
    policy: Array,
    start: Crowd,
    tolerance: float,
    history: History | None = None,
) -> tuple[Crowd, bool]:
    """The stationary crowd, and whether it was reached. Sets the market as `mode` says."""
    mass = np.empty_like(start.mass)
    shape, size = mass[:, 0].shape, mass[:, 0].size

    def step(state: Array) -> Array:
        return push_towards_rest(tables, market, mode, policy, state, mass)

    state = np.concatenate((start.mass[:, 0].ravel(), start.pool))
    for plain_steps in (0, 100):
        for _ in range(plain_steps):
            state = step(state)
        found, settled = fixed_point(
            step, state, tolerance, summed=True, most_steps=300, history=history
        )
        # Extrapolation can end in a fixed point with negative mass, which is no distribution.
        if found.clip(None, 0).sum() > -1e3 * tolerance:
            state = found
            break
        settled = False
    pool = state[size:]
    push_day(tables, market, mode, policy, state[:size].reshape(shape), pool.copy(), mass)
    return Crowd(mass, pool), settled


def stationary_crowd(policy: Policy, start: Crowd | None = None) -> Crowd:
    """Where a population that keeps to `policy` settles, with the auction clearing each round."""
    economy, actions = policy.economy, kernel_layout(policy)
    tables, market = tables_of(economy), open_market(economy, actions.shape[3] - 2)
    crowd = start or starting_crowd(economy)
    for plain_days in (0 if start else 300, 300, 3000):
        mass, pool = crowd.mass.copy(), crowd.pool.copy()
        morning = mass[:, 0].copy()
        for _ in range(plain_days):
            morning = push_day(tables, market, CLEARED, actions, morning, pool, mass)
        mass[:, 0] = morning
        crowd, settled = settle(tables, market, CLEARED, actions, Crowd(mass, pool), 1e-13)
        if settled:
            break
    return Crowd(crowd.mass.clip(0), np.where(crowd.pool > 1e-12, crowd.pool, 0.0))


def centred(values: Array) -> Array:
    """Values [t, u, k] less a constant for each type, which changes no choice.

    Values converge in span long before they do in norm, and this removes the slow constant.
    """
    values -= values[:, :1, :1].copy()
    return values


def best_values(tables: Tables, market: Market, start: Array, tolerance: float) -> Array:
    """The best response's centred morning values. The market's bids must be 0, 1, 2, ...

    More karma never hurts, so bids past the cheapest sure winner are left out of the iteration.
    """
    sure = (market.win >= 1).all(axis=0)
    kept = np.s_[:, : sure.argmax() + 1 if sure.any() else None]
    market = market._replace(bids=market.bids[kept].copy(), win=market.win[kept].copy())
    values = np.empty((start.shape[0], len(tables.cap), *start.shape[1:]))

    def sweep(tomorrow: Array) -> Array:
        return centred(best_day(tables, market, tomorrow, values))

    return fixed_point(sweep, start, tolerance, summed=False, most_steps=5000)[0]


def best_day(tables: Tables, market: Market, tomorrow: Array, values: Array) -> Array:
    every_action = np.ones((*values.shape[1:3], market.bids.shape[1] + 1))
    return respond_day(tables, market, every_action, 0.0, tomorrow, np.empty((0,) * 5), values)


def best_response(economy: Economy, market: Market) -> Policy:
    """The best policy of one user against a market of all bids, spread evenly over ties."""
    tables = tables_of(economy)
    types, resources, urgencies, states = layout_of(economy).shape
    scale = payoff_scale(economy)
    tomorrow = best_values(tables, market, np.zeros((types, urgencies, states)), 1e-11 * scale)
    policy = np.empty((types, resources, urgencies, market.bids.shape[1] + 1, states))
    prior = np.ones(policy.shape[1:4])
    respond_day(
        tables, market, prior, 1e-9 * scale, tomorrow, policy, np.empty(layout_of(economy).shape)
    )
    return Policy(economy, policy.swapaxes(3, 4))


def payoff_scale(economy: Economy) -> float:
    """About the largest payoff of a round, for tolerances that follow the user's units."""
    return economy.urgencies[-1] * (economy.nominal_payoff or 1.0)


def days_to_settle(policy: Policy, settled: Crowd, distance: float, most_days: int) -> int | None:
    """When a population that starts at the mean karma comes within `distance` (total variation)."""
    economy, actions = policy.economy, kernel_layout(policy)
    tables, market = tables_of(economy), open_market(economy, actions.shape[3] - 2)
    mass, pool = starting_crowd(economy)
    morning = mass[:, 0].copy()
    for day in range(most_days):
        if np.abs(morning - settled.mass[:, 0]).sum() / 2 <= distance:
            return day
        morning = push_day(tables, market, CLEARED, actions, morning, pool, mass)
    return None
