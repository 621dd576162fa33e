"""The paper's evolutionary dynamics over all bids, with a schedule that needs no tuning.

    π ← π + η·(logit response to Q^π − π),    d ← d·P(d, π)

with one Bellman sweep and one push forward a step. A stage ends when the exploitability stops
falling. If the policy has come to rest, the next stage is colder; if not it is cycling, and η
is halved.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.backward import expect_day, respond_day
from meanfield._model.dynamics import Crowd, centred, stationary_crowd
from meanfield._model.forward import CLEARED, push_day
from meanfield._model.state import SocialState
from meanfield._model.tables import open_market, starting_mass, tables_of
from meanfield._solver.quotes import PriceQuotes
from meanfield.data.economy import Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

# Told the work done, the temperature and the exploitability.
Observer = Callable[[int, float, float], None]
_STEPS_PER_CHECK = 250
_MOST_CHECKS = 80


def evolve(economy: Economy, tolerance: float, observe: Observer) -> Iterator[Equilibrium]:
    """Yield a candidate after every few hundred steps."""
    tables, market = tables_of(economy), open_market(economy, economy.max_bids.max())
    policy = np.zeros(
        (*layout_of(economy).shape[:3], market.bids.shape[1] + 1, layout_of(economy).shape[3])
    )
    policy[:] = (np.arange(-1, market.bids.shape[1])[:, None] <= tables.max_bid[:, None])[:, None]
    policy /= policy.sum(axis=3, keepdims=True)
    prior, response = np.ones(policy.shape[1:4]), np.empty(policy.shape)
    mass, day = np.empty(layout_of(economy).shape), np.empty(layout_of(economy).shape)
    morning, pool = starting_mass(economy), np.zeros(len(economy.resources))
    values = np.zeros(morning.shape)
    temperature, rate, last = 0.007 * PriceQuotes(economy).stake, 0.05, np.inf
    for check in range(1, _MOST_CHECKS + 1):
        for _ in range(_STEPS_PER_CHECK):
            morning = push_day(tables, market, CLEARED, policy, morning, pool, mass)
            values = centred(expect_day(tables, market, policy, values, True, day))
            respond_day(tables, market, prior, temperature, values, response, day)
            response -= policy
            response *= rate
            policy += response
        policy[policy < 1e-15] = 0
        played = Policy(economy, policy.swapaxes(3, 4))
        found = Equilibrium(
            SocialState(played, stationary_crowd(played, Crowd(mass, pool))), tolerance, "evolution"
        )
        error = found.exploitability
        observe(check * _STEPS_PER_CHECK, temperature, error)
        yield found
        unrest = np.einsum("truk,truak->", mass, np.abs(response)) / rate
        if unrest < 0.01 and error > 0.5 * last:
            temperature, rate, last = temperature / 10, rate / 2, np.inf
        elif error > 0.9 * last:
            rate, last = rate / 2, np.inf
        else:
            last = error
