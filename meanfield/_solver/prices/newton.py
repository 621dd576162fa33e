"""Finding a zero of F at one temperature.

`newton` takes the step −J⁻¹·F. J comes from finite differences, and then from Broyden's updates
for as long as the steps shrink quickly. No step
changes an entry of the market vector by more than 1, since demand has a kink at each whole price.
"""

from __future__ import annotations

import numpy as np

from meanfield._solver.prices.drift import Response
from meanfield._solver.prices.response import ACCURACY, Responder
from meanfield.data.economy import Array

_MOST_JACOBIANS = 8
# Trials along a step from a fresh Jacobian, and what is kept of the step after a bad one.
_TRIALS, _BACKTRACK = 8, 0.35
# If the next step is still this part of the last, the Jacobian is stale.
_STALE = 0.7
# F is evaluated to this part of the goal.
_NOISE = 0.02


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


def newton(responder: Responder, point: Response, goal: float) -> Response:
    """Newton steps with Broyden updates and backtracking, until the error is within `goal`.

    Returns the best point. Unstable zeros attract it too.
    """
    accuracy = min(ACCURACY, _NOISE * goal * responder.space.scale / point.temperature)
    best, jacobian, jacobians = point, None, 0
    while point.error > goal and not responder.task.exhausted:
        fresh = jacobian is None
        if jacobian is None:
            if jacobians == _MOST_JACOBIANS:
                break
            jacobian, jacobians = responder.jacobian(point), jacobians + 1
        searched = _line_search(responder, point, jacobian, accuracy, _TRIALS if fresh else 1)
        if searched is None and fresh:
            break
        if searched is None:
            jacobian = None
            continue
        trial, contraction = searched
        moved = trial.vector - point.vector
        if contraction > _STALE or not moved.any():
            jacobian = None
        else:
            mismatch = trial.residual - point.residual - jacobian @ moved
            jacobian = jacobian + np.outer(mismatch, moved) / (moved @ moved)
        point, best = trial, min(best, trial, key=lambda one: one.error)
    return best
