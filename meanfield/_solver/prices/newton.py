"""Finding a zero of F at one temperature.

`newton` takes the step −J⁻¹·F. J comes from finite differences, and then from Broyden's updates
for as long as the steps shrink quickly. `adjust` is the slower and surer way from afar. No step
changes an entry of the quote by more than 1, since demand has a kink at each whole price.
"""

from __future__ import annotations

import numpy as np

from meanfield._solver.prices.response import ACCURACY, Responder, Response
from meanfield.data.economy import Array

# Trials along a step from a fresh Jacobian, and what is kept of the step after a bad one.
_TRIALS, _BACKTRACK = 8, 0.35
# If the next step is still this part of the last, the Jacobian is stale.
_STALE = 0.7
# F is evaluated to this part of the goal.
_NOISE = 0.02
# An implicit step lasts at most this part of the time in which an instability grows e-fold.
_WITH_THE_FLOW = 0.6
# The pace grows quickly if F was foreseen to within this part, and is cut if not foreseen at all.
_FORESEEN, _QUICKER, _ONWARD, _SLOWER = 0.3, 4, 1.5, 0.3


def _solve(matrix: Array, target: Array) -> Array:
    return np.asarray(np.linalg.lstsq(matrix, target, rcond=1e-13)[0])


def _line_search(
    responder: Responder, point: Response, jacobian: Array, accuracy: float, trials: int
) -> tuple[Response, float] | None:
    """A better point along the Newton step, and the next step's length as a part of this one's.

    Progress is measured by the next step, since the general price level barely shows in F.
    A cold logit response is nearly a staircase. Where the step jumps a stair, the next one points
    back, and bisection lands on the stair, where a new Jacobian can see it.
    """
    step = _solve(jacobian, -point.residual)
    squared = max(float(step @ step), 1e-300)
    short, long, part = 0.0, np.inf, 1 / max(np.abs(step).max(), 1)
    for _ in range(trials):
        trial = responder.step(point, part * step, accuracy)
        following = _solve(jacobian, -trial.residual)
        contraction, ahead = np.sqrt(following @ following / squared), following @ step / squared
        bracketed = long < np.inf
        if bracketed and abs(ahead) < 0.5:
            return trial, float(contraction)
        if not bracketed and (contraction < 1 or trial.error < 0.5 * point.error):
            return trial, float(contraction)
        short, long = (short, part) if ahead < 0 else (part if bracketed else 0.0, long)
        part = (short + long) / 2 if long < np.inf else _BACKTRACK * part
    return (trial, 1.0) if short else None


def newton(
    responder: Responder,
    point: Response,
    goal: float,
    jacobian: Array | None = None,
    most_jacobians: int = 4,
) -> tuple[Response, Array | None]:
    """Newton steps with Broyden updates and backtracking, until the error is within `goal`.

    Returns the best point, and the Jacobian if it got there. Unstable zeros attract it too.
    """
    accuracy = min(ACCURACY, _NOISE * goal * responder.quotes.stake / point.temperature)
    best = point
    while point.error > goal:
        fresh = jacobian is None
        if jacobian is None:
            if most_jacobians == 0:
                return best, None
            most_jacobians -= 1
            jacobian = responder.jacobian(point)
        searched = _line_search(responder, point, jacobian, accuracy, _TRIALS if fresh else 1)
        if searched is None and fresh:
            return best, None
        if searched is None:
            jacobian = None
            continue
        trial, contraction = searched
        moved = trial.quote - point.quote
        if contraction > _STALE or not moved.any():
            jacobian = None
        else:
            surprise = trial.residual - point.residual - jacobian @ moved
            jacobian = jacobian + np.outer(surprise, moved) / (moved @ moved)
        point, best = trial, min(best, trial, key=lambda one: one.error)
    return point, responder.jacobian(point) if jacobian is None else jacobian


def adjust(responder: Responder, point: Response, goal: float, steps: int) -> Response:
    """Follow the market's own adjustment dm/dt = F(m), by implicit steps that grow into Newton's.

    Unlike Newton's method it crosses the flat stretches of demand and is not held by a local
    minimum of |F|, so it finds the branch that a population would fall to when its own ends.
    """
    identity, pace = np.eye(point.quote.size), 1.0
    for _ in range(steps):
        if point.error <= goal:
            break
        jacobian = responder.jacobian(point)
        growth = np.linalg.eigvals(jacobian)
        # A step longer than the time in which a real instability grows would run against the flow.
        fastest = growth.real[np.abs(growth.imag) < np.abs(growth.real)].max(initial=0)
        pace = min(pace, _WITH_THE_FLOW / max(fastest, 1e-9))
        for _ in range(_TRIALS):
            step = _solve(identity / pace - jacobian, point.residual)
            if np.abs(step).max() > 1:
                pace *= 0.7 / np.abs(step).max()
                step /= np.abs(step).max()
            trial = responder.step(point, step)
            surprise = np.linalg.norm(trial.residual - point.residual - jacobian @ step)
            surprise /= np.linalg.norm(point.residual)
            if surprise < 1.0:
                break
            pace *= _SLOWER
        pace *= _QUICKER if surprise < _FORESEEN else _ONWARD
        point = trial
    return point
