"""The default method: follow the logit equilibrium from a hot start as the temperature falls.

Temperatures are given as heat, in units of what priority can be worth in one round.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meanfield._solver.prices.drift import drift
from meanfield._solver.prices.newton import adjust, newton
from meanfield._solver.prices.response import FINE, Responder, Response
from meanfield.data.economy import Array

HOT = 0.03
WARM = 0.002
COOLING_DAYS = 400
_COLDEST = 1e-11
# On the way down, an error of this many times the heat is near enough.
_SLACK = 0.03


def hot_start(responder: Responder, quote: Array) -> Response:
    return drift(responder, quote, np.geomspace(HOT, WARM, COOLING_DAYS) * responder.quotes.stake)


def goal_at(responder: Responder, point: Response) -> float:
    return _SLACK * point.temperature / responder.quotes.stake


def locate(responder: Responder, point: Response) -> tuple[Response, Array | None]:
    """A logit equilibrium at this temperature, from a point that may be far from any.

    Returns the nearest point reached, and its Jacobian if Newton's method got there.
    """
    goal = goal_at(responder, point)
    found, jacobian = newton(responder, point, goal, most_jacobians=1)
    for days, gain, steps in ((350, 0.4, 18), (500, 0.05, 25)):
        if jacobian is not None or found.error <= goal:
            break
        point = drift(responder, point.quote, np.full(days, point.temperature), point, gain)
        found, jacobian = newton(responder, point, goal, most_jacobians=1)
        if jacobian is None:
            found = adjust(responder, point, goal, steps)
        if found.error > goal:
            responder.fineness = FINE
    return found, jacobian


def follow(
    responder: Responder, point: Response, jacobian: Array | None
) -> Iterator[tuple[Response, Array | None]]:
    """Ever colder logit equilibria, each predicted from the last two and corrected by Newton."""
    slope, ratio, boldest = np.zeros(point.quote.size), 0.4, 0.3
    coldest = _COLDEST * responder.quotes.stake
    while point.temperature > coldest and point.error <= goal_at(responder, point):
        yield point, jacobian
        while True:
            cooled, before = (ratio - 1) * point.temperature, responder.task.work
            guess = responder.respond(
                point.quote + slope * cooled, point.temperature + cooled, point.values, point.crowd
            )
            found, jacobian = newton(responder, guess, goal_at(responder, guess), jacobian)
            if jacobian is not None:
                slope = (found.quote - point.quote) / cooled
                if responder.task.work - before < 6 + point.quote.size:
                    ratio = max(ratio**1.5, boldest)
                break
            if ratio > 0.7:  # The branch ends here, so find the one that the market falls to.
                found, jacobian = locate(responder, found)
                slope, ratio = 0 * slope, 0.5
                break
            if ratio > 0.45:
                responder.fineness = FINE
            ratio, boldest = max(ratio**0.5, 0.5), 0.45
        point = found
