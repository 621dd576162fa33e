"""Fixed points x = f(x) by Anderson acceleration.

Each iterate is the affine combination of the latest f(x) whose residuals f(x) − x combine to the
least norm. Being affine, it keeps whatever f conserves linearly: mass, and the karma stock.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meanfield._model.compiled import compiled, step
from meanfield.data.economy import Array

_MEMORY = 24
_PATIENCE = 40


class History(NamedTuple):
    """The latest secants of a map. They also speed up the next solve, if its map is similar."""

    residuals: Array  # [slot, entry]: differences of residuals
    images: Array  # [slot, entry]: the same for f(x)
    latest: Array  # [2, entry]: the last residual, and the last f(x)
    gram: Array  # [slot, slot]: inner products of the residual differences
    age: Array  # [1]: how many differences were recorded
    system: Array  # [slot, slot + 1]: scratch for the normal equations


def new_history(size: int) -> History:
    # Residuals only steer the weights, so single precision is enough, and much quicker.
    return History(
        np.empty((_MEMORY, size), np.float32),
        np.empty((_MEMORY, size)),
        np.empty((2, size)),
        np.zeros((_MEMORY, _MEMORY)),
        np.zeros(1, np.int64),
        np.empty((_MEMORY, _MEMORY + 1)),
    )


def fixed_point(
    f: Callable[[Array], Array],
    start: Array,
    tolerance: float,
    *,
    summed: bool,
    most_steps: int,
    history: History | None = None,
) -> tuple[Array, bool]:
    """The last f(x), and whether its residual met `tolerance`.

    The residual is measured by its sum of magnitudes if `summed`, else by the largest.
    `f` must not change its argument.
    """
    history, x = history or new_history(start.size), start.copy()
    best, best_image, follows, stalled, plain = np.inf, x, False, 0, 0
    for _ in range(most_steps):
        image = f(x)
        error = _advance(history, follows, x.reshape(-1), image.reshape(-1), summed)
        if error <= tolerance:
            return image, True
        follows, stalled, plain = (False, 0, plain - 1) if plain else (True, stalled + 1, 0)
        if error < best or plain:
            best, best_image, stalled = error, image, 0
        elif stalled > _PATIENCE or not error < 1e4 * best:
            # Kinks can mislead the extrapolation. Plain steps always make headway.
            x, follows, plain, history.age[0] = best_image.copy(), False, _PATIENCE, 0
    history.age[0] = 0
    return f(best_image), False


@compiled
def _advance(history: History, follows: bool, x: Array, image: Array, summed: bool) -> float:
    """Record f(x) = `image`, overwrite x with the next iterate, and return the residual's size.

    A secant is recorded only if x `follows` from the previous call.
    """
    residuals, images, last, gram, age, system = history
    age[0] += follows
    slot, used = (age[0] - 1) % _MEMORY, min(age[0], _MEMORY)
    latest, latest_image = last[0], last[1]
    change, image_change = residuals[slot], images[slot]
    for i in range(x.size if follows else 0):
        change[i], image_change[i] = image[i] - x[i] - latest[i], image[i] - latest_image[i]
    total = 0.0
    for i in range(x.size):
        latest[i] = image[i] - x[i]
        total += abs(latest[i])
    for i in range(x.size):
        latest_image[i] = x[i] = image[i]
    for other in range(used):
        overlap = aim = 0.0
        row = residuals[other]
        for i in range(x.size):
            overlap += row[i] * change[i]
            aim += row[i] * latest[i]
        gram[slot, other] = gram[other, slot] = overlap
        system[other, used] = aim
    _solve_normal_equations(gram, system, used)
    for other in range(used):
        weight, row = system[other, used], images[other]
        for i in range(x.size):
            x[i] -= weight * row[i]
    if summed or not total < np.inf:
        return total
    largest = 0.0
    for i in range(x.size):
        largest = max(largest, abs(latest[i]))
    return largest


@step
def _solve_normal_equations(gram: Array, system: Array, size: int) -> None:
    """Gaussian elimination that drops dependent directions, for the column `size` of `system`.

    LAPACK is avoided since numba would import SciPy for it at every start.
    """
    for i in range(size):
        for j in range(size):
            system[i, j] = gram[i, j]
    for i in range(size):
        if not system[i, i] > 1e-11 * gram[i, i]:
            system[i, i] = np.inf
        for j in range(i + 1, size):
            factor = system[j, i] / system[i, i]
            for column in range(i + 1, size + 1):
                system[j, column] -= factor * system[i, column]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            system[i, size] -= system[i, j] * system[j, size]
        system[i, size] /= system[i, i]
