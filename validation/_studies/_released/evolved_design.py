"""The search of release 1.1, with which a folder that it began is resumed.

Differential evolution (SciPy's) finds the promising regions. The rest of the budget climbs best
first: it tries the neighbours of the best point that has untried ones, and then all their gains at
once. There is no stress test, and the simulation may change the order of the finalists.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from meanfield.data.economy import Array
from validation._comparison.schemes import Changes
from validation._studies.design.judge import SEARCHED, Judge
from validation._studies.design.records import FINALISTS, GENTLE, Finalist, Scheme
from validation._studies.design.search import Score, neighbours
from validation._studies.design.selection import by_objective, trade_off_ends
from validation._studies.design.space import Lattice
from validation._studies.design.surrogate import Axis, Point

SOLVES = 150
# The shares of the budget by which evolution ends: for the objective, and then for the second aim.
_EVOLVED, _TRADED = 0.6, 0.8
_MEMBERS_PER_AXIS, _LEAST_MEMBERS, _MOST_MEMBERS = 4, 10, 40
# Generations that only meet known points cost no budget, so their number needs its own limit.
_MOST_GENERATIONS = 100
# The multiples of a promising move that are tried, so that a long slope takes few rounds.
_STRIDES = (1, 2, 4)


def searched(judge: Judge, lattice: Lattice, budget: int) -> list[Scheme]:
    def evaluate(points: list[Point]) -> list[Score | None]:
        judge.done = SEARCHED * len(search.tried) / budget
        found = (one.predicted for one in judge.predict(list(map(lattice.changes, points))))
        return [Score(one.merit, one.mean_gain) if one else None for one in found]

    def trail() -> list[Changes]:
        points = search.run([lattice.first_valid()], judge.study.seed_for("search"))
        return list(map(lattice.changes, points))

    search = _Search(lattice.axes, lambda point: not lattice.fault(point), evaluate, budget)
    return judge.predict(judge.study.record(f"search of {budget} solves", list[Changes], trail))


def finalists(judge: Judge, tried: list[Scheme]) -> list[Finalist]:
    """The predictions decide, unless the simulation fails to confirm one or prefers another."""

    def beaten(one: Finalist) -> bool:
        high = one.simulated.nash.high
        lows = (other.simulated.nash.low for other in played)
        return high is not None and any(low is not None and low > high for low in lows)

    played = judge.finalists(_shortlist(by_objective(tried)))
    return sorted(played, key=lambda one: (not one.confirmed, not one.harmless, beaten(one)))


def _shortlist(ranked: list[Scheme]) -> list[Scheme]:
    harmless = [scheme.judged for scheme in ranked if scheme.merit > 0]
    if not harmless:
        return trade_off_ends(ranked)
    places = range(len(harmless))
    gentle = next((at for at in places if harmless[at].driven_away <= GENTLE), 0)
    safest = max(places, key=lambda at: harmless[at].worst_gain)
    return [
        ranked[at] for at in sorted(list(dict.fromkeys([0, gentle, safest, *places]))[:FINALISTS])
    ]


class _Search:
    """`evaluate` gives None where it fails. Points that are not `valid` cost no budget."""

    def __init__(
        self,
        axes: Sequence[Axis],
        valid: Callable[[Point], bool],
        evaluate: Callable[[list[Point]], list[Score | None]],
        budget: int,
    ) -> None:
        self.axes, self.valid, self.evaluate, self.budget = axes, valid, evaluate, budget
        self.tried: dict[Point, Score | None] = {}

    def run(self, known: Iterable[Point], seed: int) -> list[Point]:
        """The points that were tried, from those `known` on: all, if the budget allows."""
        sizes = [axis.size for axis in self.axes]
        if math.prod(sizes) <= self.budget:
            self._try(itertools.product(*map(range, sizes)))
            return list(self.tried)
        random = np.random.default_rng(seed)
        self._try(known)
        self._evolve(lambda score: score.objective, _EVOLVED, random)
        if not any(score and score.objective > 0 for score in self.tried.values()):
            self._evolve(lambda score: score.second, _TRADED, random)
        self._climb()
        return list(self.tried)

    def _try(self, points: Iterable[Point]) -> None:
        new = [p for p in dict.fromkeys(points) if p not in self.tried and self.valid(p)]
        if new := new[: self.budget - len(self.tried)]:
            self.tried.update(zip(new, self.evaluate(new), strict=True))

    def _evolve(
        self, aim: Callable[[Score], float], share: float, random: np.random.Generator
    ) -> None:
        from scipy.optimize import differential_evolution
        from scipy.stats import qmc

        sizes = np.array([axis.size for axis in self.axes])

        def costs(members: Array) -> Array:
            """`members` is [axis, member], in the unit cube."""
            cells = np.minimum(members.T * sizes, sizes - 1).astype(int)
            points = [tuple(cell) for cell in cells.tolist()]
            self._try(points)
            scores = (self.tried.get(point) for point in points)
            # The cost of a failure is finite, since SciPy takes the spread of the costs.
            return np.array([-aim(score) if score else 1e100 for score in scores])

        members = int(np.clip(_MEMBERS_PER_AXIS * len(sizes), _LEAST_MEMBERS, _MOST_MEMBERS))
        differential_evolution(
            costs, [(0, 1)] * len(sizes), strategy="currenttobest1bin",
            init=qmc.LatinHypercube(len(sizes), seed=random).random(members), seed=random,
            maxiter=_MOST_GENERATIONS, tol=0, atol=-1, polish=False,
            vectorized=True, updating="deferred",
            callback=lambda *_, **__: len(self.tried) >= share * self.budget,
        )  # fmt: skip

    def _climb(self) -> None:
        climbed: set[Point] = set()
        while len(self.tried) < self.budget:
            objectives = {p: s.objective for p, s in self.tried.items() if s and p not in climbed}
            if not objectives:
                return
            climbed.add(best := max(objectives, key=objectives.__getitem__))
            self._try(near := neighbours(self.axes, best))
            self._try(self._strides(best, near))

    def _strides(self, point: Point, near: list[Point]) -> list[Point]:
        """Each ordered axis moved by multiples of its best step, all together."""
        objectives = {
            other: s.objective for other in [point, *near] if (s := self.tried.get(other))
        }
        move = np.zeros(len(point), int)
        for other in sorted(objectives, key=objectives.__getitem__):
            step = np.subtract(other, point) * [axis.ordered for axis in self.axes]
            if objectives[other] > objectives[point]:
                move = np.where(step, step, move)
        last = [axis.size - 1 for axis in self.axes]
        return [tuple(np.clip(point + k * move, 0, last).tolist()) for k in _STRIDES]
