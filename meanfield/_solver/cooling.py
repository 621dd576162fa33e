"""The default method: follow the logit equilibrium from a hot start as the temperature falls.

Temperatures are given as heat, in units of what priority can be worth in one round.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meanfield._data.economy import Array
from meanfield._solver.drift import drift
from meanfield._solver.newton import adjust, newton
from meanfield._solver.response import FINE, Responder, Response
from meanfield._solver.tracing import trace

HOT = 0.03
WARM = 0.002
COOLING_DAYS = 400
_COLDEST = 1e-11
# On the way down, an error of this many times the heat is near enough.
_SLACK = 0.03
LOG = lambda *a: None


def hot_start(responder: Responder, quote: Array) -> Response:
    return drift(responder, quote, np.geomspace(HOT, WARM, COOLING_DAYS) * responder.quotes.stake)


def goal_at(responder: Responder, point: Response) -> float:
    return _SLACK * point.temperature / responder.quotes.stake


def locate(responder: Responder, point: Response) -> tuple[Response, Array | None]:
    """A logit equilibrium at this temperature, from a point that may be far from any."""
    goal = goal_at(responder, point)
    for days, gain in ((0, 0), (150, 0.4), (500, 0.05)):
        if days:
            point = drift(responder, point.quote, np.full(days, point.temperature), point, gain)
        found, jacobian = newton(responder, point, goal, most_jacobians=4)
        LOG("locate", days, responder.evaluations, point.quote, found.error, jacobian is not None)
        if jacobian is not None:
            return found, jacobian
        if days:
            responder.fineness = FINE
    found = adjust(responder, point, goal, 25)
    LOG("adjust", responder.evaluations, found.quote, found.error, goal)
    return found, None


def follow(responder: Responder, point: Response, jacobian: Array | None) -> Iterator[Response]:
    """Ever colder logit equilibria, each predicted from the last two and corrected by Newton."""
    slope, ratio = np.zeros(point.quote.size), 0.4
    coldest = _COLDEST * responder.quotes.stake
    while point.temperature > coldest and point.error <= goal_at(responder, point):
        yield point
        while True:
            cooled, before = (ratio - 1) * point.temperature, responder.evaluations
            guess = responder.respond(
                point.quote + slope * cooled, point.temperature + cooled, point.values, point.crowd
            )
            found, jacobian = newton(responder, guess, goal_at(responder, guess), jacobian, 4)
            LOG(
                "follow",
                f"{guess.temperature:.2e}",
                responder.evaluations,
                found.quote,
                found.error,
                jacobian is not None,
            )
            if jacobian is not None:
                slope = (found.quote - point.quote) / cooled
                if responder.evaluations - before < 6 + point.quote.size:
                    ratio = max(ratio**1.5, 0.2)
                break
            if ratio > 0.6:  # The branch ends here.
                found = trace(responder, point, 0.5 * point.temperature, 60) or found
                found, jacobian = locate(responder, found)
                slope, ratio = 0 * slope, 0.5
                break
            ratio, responder.fineness = max(ratio**0.5, 0.5), FINE
        point = found
