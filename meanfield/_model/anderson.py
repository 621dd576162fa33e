"""Fixed points x = f(x) by Anderson acceleration.

Each iterate is the affine combination of the latest f(x) whose residuals f(x) − x combine to the
least norm. Being affine, it keeps whatever f conserves linearly: mass, and the karma stock.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meanfield._data.economy import Array
from meanfield._model.compiled import compiled

_MEMORY = 12
_PATIENCE = 40


class _History(NamedTuple):
    residuals: (
        Array  # [slot, entry]: differences of successive residuals; the last slot is the latest one
    )
    images: Array  # [slot, entry]: the same for f(x)
    gram: Array  # [slot, slot]: inner products of the residual differences
    target: Array  # [slot]: their inner products with the latest residual


def fixed_point(
    step: Callable[[Array], Array],
    start: Array,
    tolerance: float,
    *,
    summed: bool,
    reduction: float = 0.0,
    most_steps: int = 2000,
) -> tuple[Array, bool]:
    """The last f(x), and whether its residual met `tolerance` or fell by the factor `reduction`.

    The residual is measured by its sum of magnitudes if `summed`, else by the largest.
    `step` must not change its argument.
    """
    size = start.size
    history = _History(
        np.empty((_MEMORY + 1, size)),
        np.empty((_MEMORY + 1, size)),
        np.zeros((_MEMORY, _MEMORY)),
        np.zeros(_MEMORY),
    )
    x = start.copy()
    best, best_image, age, stalled, plain = np.inf, x, 0, 0, 0
    for count in range(most_steps):
        image = step(x)
        error = _advance(history, age, x.reshape(size), image.reshape(size), summed)
        if count == 0:
            tolerance = max(tolerance, reduction * error)
        if error <= tolerance:
            return image, True
        age, stalled, plain = (0, 0, plain - 1) if plain else (age + 1, stalled + 1, 0)
        if error < best or plain:
            best, best_image, stalled = error, image, 0
        elif stalled > _PATIENCE or not error < 1e4 * best:
            # Kinks can mislead the extrapolation. Plain steps always make headway.
            x, age, plain = best_image.copy(), 0, _PATIENCE
    return step(best_image), False


@compiled
def _advance(history: _History, age: int, x: Array, image: Array, summed: bool) -> float:
    """Record f(x) = `image`, overwrite x with the next iterate, and return the residual's size."""
    residuals, images, gram, target = history
    slot, used = (age - 1) % _MEMORY, min(age, _MEMORY)
    latest, latest_image = residuals[_MEMORY], images[_MEMORY]
    change, image_change = residuals[slot], images[slot]
    total = 0.0
    for i in range(x.size):
        residual = image[i] - x[i]
        change[i], image_change[i] = residual - latest[i], image[i] - latest_image[i]
        latest[i], latest_image[i], x[i] = residual, image[i], image[i]
        total += abs(residual)
    for other in range(used):
        overlap = aim = 0.0
        row = residuals[other]
        for i in range(x.size):
            overlap += row[i] * change[i]
            aim += row[i] * latest[i]
        gram[slot, other] = gram[other, slot] = overlap
        target[other] = aim
    weights = _solve_normal_equations(gram, target, used)
    for other in range(used):
        weight, row = weights[other], images[other]
        for i in range(x.size):
            x[i] -= weight * row[i]
    if summed or not total < np.inf:
        return total
    largest = 0.0
    for i in range(x.size):
        largest = max(largest, abs(latest[i]))
    return largest


@compiled
def _solve_normal_equations(gram: Array, target: Array, size: int) -> Array:
    """Gaussian elimination that drops dependent directions.

    LAPACK is avoided since numba would import SciPy for it at every start.
    """
    matrix, weights = gram.copy(), target.copy()
    for i in range(size):
        if not matrix[i, i] > 1e-11 * gram[i, i]:
            matrix[i, i] = np.inf
        for j in range(i + 1, size):
            factor = matrix[j, i] / matrix[i, i]
            for column in range(i + 1, size):
                matrix[j, column] -= factor * matrix[i, column]
            weights[j] -= factor * weights[i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            weights[i] -= matrix[i, j] * weights[j]
        weights[i] /= matrix[i, i]
    return weights
