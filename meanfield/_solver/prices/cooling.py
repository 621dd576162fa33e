"""Following the logit equilibrium from a hot start as the temperature falls.

1. `hot_start`: cheap dynamics while the heat falls from HOT to WARM. This selects the equilibrium.
2. `locate`: Newton's method finds the zero of F there, helped by more dynamics if it is far.
3. `follow`: each colder zero is predicted from the last two, and corrected by Newton's method. A
   step that fails is shortened. If a short one fails too the branch has ended, and `locate` finds
   the one that the market falls to.

Heat is temperature in units of the stake, which is what priority can be worth in one round.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meanfield._solver.prices.drift import GAIN, drift
from meanfield._solver.prices.newton import adjust, newton
from meanfield._solver.prices.response import FINE, Responder, Response
from meanfield.data.economy import Array

# From hot enough that the start is forgotten, to warm enough for Newton's method to see far.
HOT, WARM = 0.03, 0.002
COOLING_DAYS = 400
# Below this, rounding in the values outweighs the temperature.
_COLDEST = 1e-11
# On the way down, an error of this many times the heat is near enough.
_SLACK = 0.03
# Where Newton's method fails: days of dynamics, their gain, and steps of the market's adjustment.
# The first round is brisk, and the second gentle enough for a market that swings.
_RESCUES = ((350, GAIN, 18), (500, 0.05, 25))
# The ratio of one temperature to the last: at first, at its boldest, and after a failure.
_FIRST_RATIO, _BOLD_RATIO, _WARY_RATIO = 0.4, 0.3, 0.45
_RETRY_RATIO = 0.5
# If even a step this short fails, the branch has ended.
_LAST_RATIO = 0.7
# A step is easy if it takes fewer evaluations than this beyond one Jacobian.
_EASY = 6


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
    for days, gain, steps in _RESCUES:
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
    slope, ratio, boldest = np.zeros(point.quote.size), _FIRST_RATIO, _BOLD_RATIO
    coldest = _COLDEST * responder.quotes.stake
    while point.temperature > coldest and point.error <= goal_at(responder, point):
        yield point, jacobian
        while True:
            cooled, before = (ratio - 1) * point.temperature, responder.evaluations
            guess = responder.respond(
                point.quote + slope * cooled, point.temperature + cooled, point.values, point.crowd
            )
            found, jacobian = newton(responder, guess, goal_at(responder, guess), jacobian)
            if jacobian is not None:
                slope = (found.quote - point.quote) / cooled
                if responder.evaluations - before < _EASY + point.quote.size:
                    ratio = max(ratio**1.5, boldest)
                break
            if ratio > _LAST_RATIO:
                found, jacobian = locate(responder, found)
                slope, ratio = 0 * slope, _RETRY_RATIO
                break
            if ratio > _WARY_RATIO:
                responder.fineness = FINE
            ratio, boldest = max(ratio**0.5, _RETRY_RATIO), _WARY_RATIO
        point = found
