"""A search of a lattice for the safe point of the highest objective. It knows nothing of karma.

After a Latin hypercube, one surrogate guesses the objective and another whether a point is safe.
The next points are those with the highest expected improvement times chance of being safe (Gardner
et al., Bayesian optimization with inequality constraints, 2014). Some of each batch are neighbours
of the best point, since the objective is jagged. The batches depend on the seed and on the scores
alone, and never on a budget, so a longer search begins as a shorter one does.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array
from validation._studies.design.surrogate import Axis, Guess, Point, Surrogate

REACH = 2
_BATCH, _NEIGHBOURS_A_BATCH = 4, 1
_FIRST_PER_AXIS, _MOST_FIRST = 3, 32
# The points among which a batch is chosen: from anywhere, and from around the few best.
_ANYWHERE, _AROUND, _LEADERS = 150, 350, 4
# Where no drawn point is new, a lattice up to this size is gone through for those that are left.
_LISTED = 100_000
# The surrogates' cost is cubic, so they see no more points than this.
_MOST_KNOWN = 200
# While no point has an objective above 0, one batch in this many pursues the second aim.
_TRADING = 3
# The part of a guess's spread that counts. With all of it, a small budget goes on far corners.
_BOLDNESS = 0.6
_erf = np.vectorize(math.erf, otypes=[float])


class Score(NamedTuple):
    objective: float  # acceptable above 0
    second: float  # pursued as well if no point is acceptable, to chart the trade-off
    margin: float | None = None  # safe from 0 up, and None if that was not tested


def neighbours(axes: Sequence[Axis], point: Point) -> list[Point]:
    """The points that differ on one axis: by up to `REACH` steps, if it is ordered."""
    return [
        (*point[:a], other, *point[a + 1 :])
        for a, (size, ordered) in enumerate(axes)
        for other in range(size)
        if other != point[a] and (not ordered or abs(other - point[a]) <= REACH)
    ]


class Search:
    """The caller puts each batch into `tried` before it takes the next, with None for a failure."""

    def __init__(self, axes: Sequence[Axis], valid: Callable[[Point], bool], seed: int) -> None:
        self.axes, self.valid, self.random = axes, valid, np.random.default_rng(seed)
        self.sizes = np.array([axis.size for axis in axes])
        self.objective, self.second, self.safety = (Surrogate(axes) for _ in range(3))
        self.tried: dict[Point, Score | None] = {}

    def batches(self, first: Point) -> Iterator[list[Point]]:
        """Until no valid point is left."""
        count = min(_FIRST_PER_AXIS * len(self.axes), _MOST_FIRST)
        strata = np.array([self.random.permutation(count) for _ in self.axes]).T
        spread = (strata + self.random.random(strata.shape)) / count * self.sizes
        yield list(filter(self.valid, dict.fromkeys([first, *_points(spread)])))
        for number in itertools.count(1):
            if not (batch := self._batch(number)):
                return
            yield batch

    def _batch(self, number: int) -> list[Point]:
        scores = {point: score for point, score in self.tried.items() if score}
        trading = number % _TRADING == 0 and all(one.objective <= 0 for one in scores.values())
        aims = {point: one.second if trading else one.objective for point, one in scores.items()}
        safe = {point for point, one in scores.items() if _is_safe(one)}
        ranked = sorted(aims, key=lambda point: (point not in safe, -aims[point]))
        near = neighbours(self.axes, ranked[0]) if ranked else []
        pool = self._pool(near, ranked[:_LEADERS] + self._least_unsafe(scores) * (not safe))
        if not pool or not ranked:
            return list(itertools.islice(filter(self.valid, pool), _BATCH))
        known, model = self._kept(ranked), self.second if trading else self.objective
        values = _normal_scores([aims[point] for point in known])
        model.fit(known, values)
        # Any safe point with an objective above 0 improves on none.
        beaten = [value for value, point in zip(values, known, strict=True) if aims[point] <= 0]
        to_beat = max(beaten, default=values.min()) if not safe and not trading else values[0]
        # The jitter settles ties, which rounding would settle differently on another processor.
        weight = self._chance_safe(pool, trading) * (1 + 1e-6 * self.random.random(len(pool)))
        is_near, batch = np.array([point in near for point in pool]), list[Point]()
        while len(batch) < _BATCH and weight.any():
            worth = weight * (_improvement(model.guess(np.array(pool), batch), to_beat) + 1e-9)
            if len(batch) < _NEIGHBOURS_A_BATCH and (worth * is_near).any():
                worth *= is_near
            for at in np.argsort(-worth, kind="stable")[: np.count_nonzero(worth)]:
                weight[at] = 0
                if self.valid(pool[at]):
                    batch.append(pool[at])
                    break
        return batch

    def _pool(self, near: list[Point], leaders: list[Point]) -> list[Point]:
        """New points. A step from a leader is as likely to be 1 to 3 as 10 to 30."""
        drawn = [self.random.random((_ANYWHERE, len(self.axes))) * self.sizes]
        if leaders:
            shape = _AROUND, len(self.axes)
            steps = np.rint(self.sizes ** self.random.random(shape))
            steps *= self.random.choice([-1, 0, 0, 1], shape)
            moved = np.array(leaders)[self.random.integers(len(leaders), size=_AROUND)] + steps
            ordered = [axis.ordered for axis in self.axes]
            drawn.append(np.where(ordered, moved.clip(0, self.sizes - 1), moved % self.sizes))
        pool = dict.fromkeys([*near, *_points(np.concatenate(drawn))])
        new = [point for point in pool if point not in self.tried]
        if any(map(self.valid, new)) or math.prod(self.sizes.tolist()) > _LISTED:
            return new
        left = (p for p in itertools.product(*map(range, self.sizes)) if p not in self.tried)
        return list(itertools.islice(filter(self.valid, left), _ANYWHERE))

    def _least_unsafe(self, scores: dict[Point, Score]) -> list[Point]:
        margins = {p: one.margin for p, one in scores.items() if one.margin is not None}
        return sorted(margins, key=lambda point: -margins[point])[:_LEADERS]

    def _kept(self, ranked: list[Point]) -> list[Point]:
        """The better half of what the surrogates can take, and an even sample of the rest."""
        half = _MOST_KNOWN // 2
        return ranked[:half] + ranked[half :: max(math.ceil(len(ranked) / half) - 1, 1)]

    def _chance_safe(self, pool: list[Point], trading: bool) -> Array:
        """A point that failed counts as unsafe."""
        margins = {p: one.margin if one else -math.inf for p, one in self.tried.items()}
        tested = {point: margin for point, margin in margins.items() if margin is not None}
        if trading or min(tested.values(), default=0) >= 0:
            return np.ones(len(pool))
        known = self._kept(sorted(tested, key=lambda point: -tested[point]))
        values = np.array([tested[point] for point in known])
        # A cliff's depth says little, so only its rank counts, as a hint of the way out.
        depth = (np.unique(abs(values), return_inverse=True)[1] + 1) / len(values)
        self.safety.fit(known, np.where(values >= 0, 1, -1) * (0.5 + depth))
        mean, spread = self.safety.guess(np.array(pool))
        return _below(mean / spread).clip(1e-12)


def _is_safe(score: Score) -> bool:
    return score.objective > 0 and score.margin is not None and score.margin >= 0


def _points(places: Array) -> list[Point]:
    return list(map(tuple, places.astype(int).tolist()))


def _normal_scores(values: list[float]) -> Array:
    """By rank, so that a cliff does not hide the differences among the best."""
    distinct, ranks = np.unique(values, return_inverse=True)
    return np.array([NormalDist().inv_cdf((rank + 0.5) / len(distinct)) for rank in ranks])


def _below(z: Array) -> Array:
    return np.asarray((1 + _erf(z / math.sqrt(2))) / 2)


def _improvement(guess: Guess, to_beat: float) -> Array:
    """The expected excess over `to_beat`."""
    spread = _BOLDNESS * guess.spread
    z = (guess.mean - to_beat) / spread
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return np.asarray(spread * (z * _below(z) + density).clip(0))
