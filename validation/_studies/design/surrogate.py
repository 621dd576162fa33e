"""A Gaussian process on a lattice, which guesses the values between those that are known.

With d the distance in units of each axis's length, the covariance is Matérn's
(1 + √3·d)·exp(−√3·d), plus a noise that stands for jaggedness. The lengths and the noise are
those under which the known values are likeliest. An axis without order has its values all equally
far apart. See Rasmussen and Williams, Gaussian Processes for Machine Learning (2006), chapter 5.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array

Point = tuple[int, ...]
_LENGTHS = np.array([0.06, 0.12, 0.25, 0.5, 1, 2, 4, 8])  # in whole axes
_NOISES = np.array([1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1])
_USUAL = 3  # the place among each of those at which a fit starts, and to which it is drawn
_PULL = 0.15


class Axis(NamedTuple):
    size: int
    ordered: bool


class Guess(NamedTuple):
    mean: Array  # [point]
    spread: Array  # [point]: the standard deviation


class Surrogate:
    """The prior mean is 0. Each `fit` takes the lengths one step on from the last."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = axes
        self.shape = np.full(len(axes) + 1, _USUAL)  # each axis's length, and then the noise

    def fit(self, points: Sequence[Point], values: Array) -> None:
        self.known, self.values = np.array(points), values
        gaps = self._gaps(self.known, self.known)

        def deviance(shape: Array) -> float:
            """Twice the negative log likelihood, at the likeliest scale."""
            lower = np.linalg.cholesky(self._noisy(gaps, shape))
            misfit = np.square(np.linalg.solve(lower, values)).sum() + 1e-12
            volume = 2 * np.log(lower.diagonal()).sum()
            unusual = _PULL * np.square(shape - _USUAL).sum()
            return round(float(len(values) * np.log(misfit) + volume + unusual), 6)

        least = deviance(self.shape)
        for step in np.eye(len(self.shape), dtype=int):
            for other in (self.shape + step, self.shape - step):
                if 0 <= other @ step < len(_LENGTHS) and (found := deviance(other)) < least:
                    self.shape, least = other, found
                    break
        self.weights = np.linalg.solve(self._noisy(gaps, self.shape), values)
        self.scale = max(float(values @ self.weights) / len(values), 1e-6)

    def guess(self, points: Array, pending: Sequence[Point] = ()) -> Guess:
        """The spread is what will be left once the `pending` points are known too."""
        seen = np.array([*self.known, *pending])
        cross = self._covariance(self._gaps(points, seen), self.shape)
        inverse = np.linalg.inv(self._noisy(self._gaps(seen, seen), self.shape))
        left = 1 + _NOISES[self.shape[-1]] - ((cross @ inverse) * cross).sum(axis=1)
        mean = cross[:, : len(self.known)] @ self.weights
        return Guess(mean, np.sqrt(self.scale * left.clip(1e-9)))

    def _gaps(self, some: Array, others: Array) -> Array:
        """[some, other, axis]: the squared distance along each axis."""
        sizes, ordered = np.array(self.axes).T
        steps = some[:, None] - others
        return np.asarray(np.square(np.where(ordered, steps / sizes, steps != 0)))

    def _covariance(self, gaps: Array, shape: Array) -> Array:
        distance = np.sqrt(gaps @ (3 / np.square(_LENGTHS[shape[:-1]])))
        return np.asarray((1 + distance) * np.exp(-distance))

    def _noisy(self, gaps: Array, shape: Array) -> Array:
        return np.asarray(self._covariance(gaps, shape) + _NOISES[shape[-1]] * np.eye(len(gaps)))
