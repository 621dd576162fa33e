"""Cheap logit dynamics that bring a market near an equilibrium.

Each day users revise their values by one Bellman sweep and play the logit response, the
distribution moves on by one day, and the market vector moves a step towards the market that
resulted.

Temperatures are given in payoff scales. One is what priority can be worth in a round.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model import effort
from meanfield._model.backward import respond_day
from meanfield._model.dynamics import Distribution, starting_distribution
from meanfield._model.forward import push_rounds
from meanfield._model.market import Market
from meanfield._model.tables import tables_of
from meanfield._model.values import centred
from meanfield._solver.prices.market_vector import MarketSpace
from meanfield.data.economy import Array

# From hot enough that the start is forgotten, to warm enough to tell the equilibria apart.
HOT, WARM = 0.03, 0.002
COOLING_DAYS = 400
# The part of its error that the market vector moves by in a day, at most.
GAIN = 0.4
# Every so many days an entry's gain is halved if it cycles, and else raised again.
_WINDOW = 40
# One swing there and back travels twice its range; more than this is a cycle.
_CYCLE = 2.5


class Response(NamedTuple):
    """A market vector, and how users answer it."""

    vector: Array  # m
    temperature: float
    residual: Array  # F(m)
    market: Market
    prior: Array  # [r, u, action]
    policy: Array  # [t, r, u, action, k]
    values: Array  # [t, u, k]: in the morning, centred
    distribution: Distribution

    @property
    def error(self) -> float:
        return float(np.abs(self.residual).max())


def drift(
    space: MarketSpace, vector: Array, temperatures: Array, most_gain: float | Array = GAIN
) -> Response:
    """From the mean karma, run one day at each of `temperatures`."""
    tables, distribution = tables_of(space.economy), starting_distribution(space.economy)
    morning, pool = distribution.mass[:, 0].copy(), distribution.pool
    values = np.zeros(morning.shape)
    (mass, day), (market, prior) = np.empty((2, *distribution.mass.shape)), space.blank()
    policy = np.empty((*mass.shape[:3], prior.shape[2], mass.shape[3]))
    gain, path = np.full(vector.size, most_gain), []
    for temperature in (temperatures * space.scale).tolist():
        space.offer(vector, market, prior)
        values = respond_day(tables, market, prior, temperature, values, policy, day)
        morning = push_rounds(tables, market, True, policy, 0, pool.size, morning, pool, mass)
        effort.spend(1)
        error = space.imbalance(vector, market, policy, mass)
        step = gain * np.minimum(np.maximum(error, -1), 1)
        vector = np.minimum(np.maximum(vector + step, 0), space.upper)
        path.append(vector)
        if len(path) == _WINDOW:
            gain *= np.where(_cycling(np.array(path)), 0.5, 1.3)
            gain, path = gain.clip(most_gain / 10, most_gain), []
    distribution = Distribution(mass, pool)
    return Response(
        vector, temperature, error, market, prior, policy, centred(values), distribution
    )


def _cycling(path: Array) -> Array:
    """Which entries of the market vector travelled far without getting anywhere."""
    travelled = np.abs(np.diff(path, axis=0)).sum(axis=0)
    return np.asarray(travelled > _CYCLE * np.ptp(path, axis=0))
