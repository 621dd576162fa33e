"""The stress test of a search, with as few solves as will tell which scheme is the best safe one.

A scheme is tested only while it could win, and is dropped at the first assumption that it fails.
The assumption that broke most of its neighbours comes first. While the search goes on, the leader
is presumed safe once it has passed all that ever broke a scheme. Its other tests fill idle cores,
and are spared if a better scheme turns up. The winner has passed them all.

What is tested follows from the results alone, and never from the number of cores.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from validation._studies.design.judge import Judge
from validation._studies.design.records import Scheme
from validation._studies.design.space import Lattice
from validation._studies.design.stress import Assumption
from validation._studies.design.surrogate import Point

# The solves that run side by side: few where one may make the next needless, and else more.
_FEW, _MORE = 2, 4
# Another scheme's result weighs 1 / (distance + _NEAR)², with each axis of length 1. So those
# within two steps of a hundred weigh about alike.
_NEAR = 0.02
# An assumption is taken to break one scheme in ten, with the weight of a result a whole axis away.
_PRIOR_RISK = 0.1


def margin_of(judge: Judge, scheme: Scheme) -> float:
    """The least gain of any type in what is known of the scheme."""
    model = [scheme.predicted.worst_gain] if scheme.predicted and judge.assumptions else []
    return min(scheme.judged.worst_gain, *model, *(case.margin for case in scheme.stress), math.inf)


def is_open(judge: Judge, scheme: Scheme) -> bool:
    """Whether nothing known so far rules it out."""
    return scheme.merit > 0 and margin_of(judge, scheme) >= 0


def has_passed(judge: Judge, scheme: Scheme) -> bool:
    return is_open(judge, scheme) and not judge.untested(scheme)


class Screen:
    """`schemes` holds all that were added, in their order, with their tests so far."""

    def __init__(self, judge: Judge, lattice: Lattice, schemes: Iterable[Scheme] = ()) -> None:
        self.judge, self.lattice = judge, lattice
        self.schemes: dict[Point, Scheme] = {}
        self.rejected: set[Point] = set()  # by a simulation
        # By assumption, whether it held at each point where it was tested.
        self._held: dict[str, dict[Point, bool]] = {one.name: {} for one in judge.assumptions}
        self.add(schemes)

    def add(self, schemes: Iterable[Scheme]) -> None:
        for scheme in schemes:
            (point,) = self.lattice.points(scheme.changes)
            self.schemes[point] = scheme
            for case in scheme.stress:
                self._held[case.assumption][point] = case.holds

    def objective(self, scheme: Scheme) -> float:
        return self.lattice.objective(scheme.changes, scheme.merit)

    def is_presumed_safe(self, scheme: Scheme) -> bool:
        left = (self._held[one.name].values() for one in self.judge.untested(scheme))
        return is_open(self.judge, scheme) and all(held and all(held) for held in left)

    def find_leader(self) -> None:
        """Test until the best scheme that is still open is presumed safe."""
        rivals, leader = self._contenders(self.is_presumed_safe)
        asked = self._next_tests(rivals)
        if leader is not None:
            asked[leader] = _FEW - sum(asked.values()) % _FEW
        while asked:
            self._test(asked)
            asked = self._next_tests(self._contenders(self.is_presumed_safe)[0])

    def find_winner(self) -> Point | None:
        """Test until the best scheme that is still open has passed."""
        while True:
            rivals, winner = self._contenders(lambda one: has_passed(self.judge, one))
            if not rivals:
                return winner
            presumed = self.is_presumed_safe(self.schemes[rivals[0]])
            self._test({rivals[0]: _MORE} if presumed else self._next_tests(rivals))

    def _contenders(self, is_safe: Callable[[Scheme], bool]) -> tuple[list[Point], Point | None]:
        """The open schemes that beat the best safe one, the best first; and that one."""
        rivals: list[Point] = []
        ranked = sorted(self.schemes.items(), key=lambda item: -self.objective(item[1]))
        for point, scheme in ranked:
            if point not in self.rejected and is_open(self.judge, scheme):
                if is_safe(scheme):
                    return rivals, point
                rivals.append(point)
        return rivals, None

    def _next_tests(self, rivals: list[Point]) -> dict[Point, int]:
        """Most new schemes fail their first test, so several take it side by side."""
        if len(rivals) <= 1:
            return {point: _FEW if self.schemes[point].stress else 1 for point in rivals}
        return dict.fromkeys(rivals[: _FEW if self.schemes[rivals[0]].stress else _MORE], 1)

    def _test(self, counts: dict[Point, int]) -> None:
        asked = [(self.schemes[at], self._riskiest(at)[:count]) for at, count in counts.items()]
        self.add(self.judge.stress(asked))

    def _riskiest(self, point: Point) -> list[Assumption]:
        """The assumptions that are left, by how often each broke the schemes near this one."""

        def weight(other: Point) -> float:
            steps = zip(point, other, self.lattice.axes, strict=True)
            distance = sum(
                abs(a - b) / size if ordered else a != b for a, b, (size, ordered) in steps
            )
            return 1 / (distance + _NEAR) ** 2

        def risk(one: Assumption) -> float:
            results = [(weight(other), held) for other, held in self._held[one.name].items()]
            broken = sum(weighs for weighs, held in results if not held)
            return (broken + _PRIOR_RISK) / (sum(weighs for weighs, _ in results) + 1)

        return sorted(self.judge.untested(self.schemes[point]), key=risk, reverse=True)
