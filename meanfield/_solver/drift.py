"""Cheap logit dynamics that bring a market near an equilibrium.

Each day users revise their values by one Bellman sweep and play the logit response, the crowd
moves on by one day, and the quote moves a step towards the market that resulted.
"""

from __future__ import annotations

import numpy as np

from meanfield._data.economy import Array
from meanfield._model.dynamics import Crowd, centred, starting_crowd
from meanfield._model.kernels import push_day, respond_day
from meanfield._solver.response import Responder, Response

# A day of these dynamics costs about this part of an evaluation of F.
_DAYS_PER_EVALUATION = 20
_WINDOW = 40
_FULL_GAIN = 0.4


def drift(
    responder: Responder, quote: Array, temperatures: Array, near: Response | None = None
) -> Response:
    """Run one day at each of `temperatures`, and return the exact response where that ends."""
    responder.spend(len(temperatures) // _DAYS_PER_EVALUATION)
    economy, quotes, tables = responder.economy, responder.quotes, responder.tables
    crowd = near.crowd if near else starting_crowd(economy)
    morning, pool = crowd.mass[:, 0].copy(), crowd.pool.copy()
    values = near.values if near else np.zeros(morning.shape)
    mass, day = np.empty(economy._shape), np.empty(economy._shape)
    policy = responder.blank_policy(quotes.market(quote)[1])
    gain, path = np.full(quote.size, _FULL_GAIN), []
    for temperature in temperatures:
        market, prior = quotes.market(quote)
        values = centred(respond_day(tables, market, prior, temperature, values, policy, day))
        morning = push_day(tables, market, False, policy, morning, pool, mass)
        step = gain * quotes.residual(quote, market, policy, mass).clip(-1, 1)
        quote = (quote + step).clip(0, quotes.upper)
        path.append(quote)
        if len(path) == _WINDOW:
            gain = np.minimum(gain * np.where(_cycling(np.array(path)), 0.5, 1.3), _FULL_GAIN)
            path.clear()
    return responder.respond(quote, temperatures[-1], values, Crowd(mass, pool))


def _cycling(path: Array) -> Array:
    """Which entries of the quote travelled far without getting anywhere."""
    travelled = np.abs(np.diff(path, axis=0)).sum(axis=0)
    return np.asarray(travelled > 2.5 * np.ptp(path, axis=0))
