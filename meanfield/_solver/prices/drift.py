"""Cheap logit dynamics that bring a market near an equilibrium.

Each day users revise their values by one Bellman sweep and play the logit response, the crowd
moves on by one day, and the quote moves a step towards the market that resulted.

Heat is temperature in units of the stake, which is what priority can be worth in one round.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.backward import respond_day
from meanfield._model.dynamics import Crowd, starting_crowd
from meanfield._model.forward import push_rounds
from meanfield._model.market import Market
from meanfield._model.tables import tables_of
from meanfield._model.values import centred
from meanfield._solver.prices.quotes import Quotes
from meanfield.data.economy import Array

# From hot enough that the start is forgotten, to warm enough to tell the equilibria apart.
HOT, WARM = 0.03, 0.002
COOLING_DAYS = 400
# The part of its error that the quote moves by in a day, at most.
GAIN = 0.4
# Every so many days an entry's gain is halved if it cycles, and else raised again.
_WINDOW = 40
# One swing there and back travels twice its range; more than this is a cycle.
_CYCLE = 2.5


class Quoted(NamedTuple):
    """A quote, and how users answer it."""

    quote: Array  # m
    temperature: float
    residual: Array  # F(m)
    market: Market
    prior: Array  # [r, u, action]
    policy: Array  # [t, r, u, action, k]
    values: Array  # [t, u, k]: in the morning, centred
    crowd: Crowd

    @property
    def error(self) -> float:
        return float(np.abs(self.residual).max())


def drift(quotes: Quotes, quote: Array, heats: Array, most_gain: float = GAIN) -> Quoted:
    """From the mean karma, run one day at each of `heats`."""
    tables, crowd = tables_of(quotes.economy), starting_crowd(quotes.economy)
    morning, pool = crowd.mass[:, 0].copy(), crowd.pool
    values = np.zeros(morning.shape)
    (mass, day), (market, prior) = np.empty((2, *crowd.mass.shape)), quotes.blank()
    policy = np.empty((*mass.shape[:3], prior.shape[2], mass.shape[3]))
    gain, path = np.full(quote.size, most_gain), []
    for temperature in (heats * quotes.stake).tolist():
        quotes.offer(quote, market, prior)
        values = respond_day(tables, market, prior, temperature, values, policy, day)
        morning = push_rounds(tables, market, True, policy, 0, pool.size, morning, pool, mass)
        error = quotes.imbalance(quote, market, policy, mass)
        step = gain * np.minimum(np.maximum(error, -1), 1)
        quote = np.minimum(np.maximum(quote + step, 0), quotes.upper)
        path.append(quote)
        if len(path) == _WINDOW:
            gain *= np.where(_cycling(np.array(path)), 0.5, 1.3)
            gain, path = gain.clip(most_gain / 10, most_gain), []
    crowd = Crowd(mass, pool)
    return Quoted(quote, temperature, error, market, prior, policy, centred(values), crowd)


def _cycling(path: Array) -> Array:
    """Which entries of the quote travelled far without getting anywhere."""
    travelled = np.abs(np.diff(path, axis=0)).sum(axis=0)
    return np.asarray(travelled > _CYCLE * np.ptp(path, axis=0))
