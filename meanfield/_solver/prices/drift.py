"""Cheap logit dynamics that bring a market near an equilibrium.

Each day users revise their values by one Bellman sweep and play the logit response, the crowd
moves on by one day, and the quote moves a step towards the market that resulted.
"""

from __future__ import annotations

import numpy as np

from meanfield._model.backward import respond_day
from meanfield._model.dynamics import Crowd, starting_crowd
from meanfield._model.forward import push_rounds
from meanfield._model.values import centred
from meanfield._solver.prices.response import Responder, Response
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of

# A day of these dynamics costs about this part of an evaluation of F.
_DAYS_PER_EVALUATION = 20
# The part of its error that the quote moves by in a day, at most.
GAIN = 0.4
# Every so many days an entry's gain is halved if it cycles, and else raised again.
_WINDOW = 40
# One swing there and back travels twice its range; more than this is a cycle.
_CYCLE = 2.5


def drift(
    responder: Responder,
    quote: Array,
    temperatures: Array,
    near: Response | None = None,
    most_gain: float = GAIN,
) -> Response:
    """Run one day at each of `temperatures`, and return the exact response where that ends."""
    responder.task.spend(len(temperatures) // _DAYS_PER_EVALUATION)
    economy, quotes, tables = responder.economy, responder.quotes, responder.tables
    crowd = near.crowd if near else starting_crowd(economy)
    morning, pool = crowd.mass[:, 0].copy(), crowd.pool.copy()
    values = near.values if near else np.zeros(morning.shape)
    mass, day = np.empty(layout_of(economy).shape), np.empty(layout_of(economy).shape)
    policy = responder.blank_policy(quotes.market(quote)[1])
    gain, path = np.full(quote.size, most_gain), []
    # A crowd that moves in lockstep swings for ever, unless only a part of it moves each day.
    turnover = 1.0 if near is None else 0.5
    for temperature in temperatures:
        market, prior = quotes.market(quote)
        values = centred(respond_day(tables, market, prior, temperature, values, policy, day))
        next_pool = pool.copy()
        next_morning = push_rounds(
            tables, market, True, policy, 0, pool.size, morning, next_pool, mass
        )
        morning += turnover * (next_morning - morning)
        pool += turnover * (next_pool - pool)
        step = gain * quotes.residual(quote, market, policy, mass).clip(-1, 1)
        quote = (quote + step).clip(0, quotes.upper)
        path.append(quote)
        if len(path) == _WINDOW:
            gain = (gain * np.where(_cycling(np.array(path)), 0.5, 1.3)).clip(
                most_gain / 10, most_gain
            )
            path.clear()
    return responder.respond(quote, temperatures[-1], values, Crowd(mass, pool))


def _cycling(path: Array) -> Array:
    """Which entries of the quote travelled far without getting anywhere."""
    travelled = np.abs(np.diff(path, axis=0)).sum(axis=0)
    return np.asarray(travelled > _CYCLE * np.ptp(path, axis=0))
