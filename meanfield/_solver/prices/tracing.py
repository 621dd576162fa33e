"""Tracing a logit equilibrium down from the warm, even one that dynamics would leave.

Each colder zero of F is predicted from the last two, and corrected by Newton's method. A step that
fails is shortened, and the branch has ended if a short one fails too.
"""

from __future__ import annotations

from meanfield._solver.prices.drift import Response
from meanfield._solver.prices.newton import newton
from meanfield._solver.prices.response import Responder

# Below this temperature, in payoff scales, the path over all bids has only a few steps left.
_COLD = 2e-5
# An error of this many times the temperature is near enough.
_SLACK = 0.03
# The ratio of one temperature to the last: at first, at its boldest, and for the shortest step.
_FIRST_RATIO, _BOLD_RATIO, _LAST_RATIO = 0.5, 0.35, 0.8


def located(responder: Responder, near: Response) -> tuple[Response, bool]:
    """The best point that Newton's method reaches, and whether it is a logit equilibrium."""
    goal = _SLACK * near.temperature / responder.space.scale
    point = newton(responder, near, goal)
    return point, point.error <= goal


def cooled(responder: Responder, point: Response) -> Response:
    """The coldest logit equilibrium on the branch of `point`."""
    ratio, slope = _FIRST_RATIO, 0 * point.vector
    while point.temperature > _COLD * responder.space.scale:
        fall = (ratio - 1) * point.temperature
        guess = responder.respond(
            point.vector + slope * fall, point.temperature + fall, point.values, point.distribution
        )
        colder, found = located(responder, guess)
        if found:
            slope, point = (colder.vector - point.vector) / fall, colder
            ratio = max(ratio**1.3, _BOLD_RATIO)
        elif ratio > _LAST_RATIO:
            break
        else:
            ratio **= 0.5
    return point
