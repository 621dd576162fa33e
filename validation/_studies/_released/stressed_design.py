"""The stress test of release 1.2, with which a folder that it began is resumed.

Each new best scheme was tested in full, and first under the assumptions that had broken the most
schemes anywhere. What a test finds steers the search, so another order would be another study.
"""

from __future__ import annotations

import math
from collections import Counter

from validation._studies.design.judge import SEARCHED, Judge
from validation._studies.design.records import Finalist, Scheme
from validation._studies.design.screening import has_passed, is_open
from validation._studies.design.search import Search
from validation._studies.design.selection import by_objective, score_of, set_beside
from validation._studies.design.space import Lattice
from validation._studies.design.surrogate import Point


def searched(judge: Judge, lattice: Lattice, budget: int) -> list[Scheme]:
    search = Search(lattice.axes, lambda p: not lattice.fault(p), judge.study.seed_for("search"))
    tests, tried = _Tests(judge), dict[Point, Scheme]()
    best = -math.inf  # the highest objective that is certain and, if above 0, safe
    for batch in search.batches(lattice.first_valid()):
        points = batch[: budget - len(tried)]
        found = dict(zip(points, judge.predict(list(map(lattice.changes, points))), strict=True))
        hopeful = [point for point, one in found.items() if one.merit > best]
        hopeful.sort(key=lambda point: -found[point].merit)
        found.update(zip(hopeful, tests.until_safe([found[p] for p in hopeful]), strict=True))
        passed = {point: has_passed(judge, one) for point, one in found.items()}
        best = max([best, *(found[p].merit for p in hopeful if found[p].merit <= 0 or passed[p])])
        tried |= found
        search.tried |= {point: score_of(judge, one, passed[point]) for point, one in found.items()}
        judge.done = SEARCHED * len(tried) / min(budget, lattice.size)
        if len(tried) == budget:
            break
    return list(tried.values())


def finalists(judge: Judge, tried: list[Scheme]) -> list[Finalist]:
    tests, winner = _Tests(judge), None
    for scheme in (one for one in by_objective(tried) if one.merit > 0):
        (tested,) = tests.until_safe([scheme])
        if has_passed(judge, tested) and (judge.logged or judge.finalists([tested])[0].harmless):
            winner = tested
            break
    return judge.finalists(set_beside(judge, winner, tried))


class _Tests:
    def __init__(self, judge: Judge) -> None:
        self.judge, self.breaks = judge, Counter[str]()

    def until_safe(self, ranked: list[Scheme]) -> list[Scheme]:
        """All meet one assumption side by side. Then the best go on, until one is safe."""
        new = [at for at, one in enumerate(ranked) if is_open(self.judge, one) and not one.stress]
        probed = dict(zip(new, self._stress([ranked[at] for at in new], 1), strict=True))
        found = [probed.get(at, one) for at, one in enumerate(ranked)]
        for at in range(len(found)):
            for count in (2, None):
                if is_open(self.judge, found[at]):
                    (found[at],) = self._stress([found[at]], count)
            if has_passed(self.judge, found[at]):
                break
        return found

    def _stress(self, schemes: list[Scheme], count: int | None) -> list[Scheme]:
        orders = (
            sorted(self.judge.untested(one), key=lambda left: -self.breaks[left.name])[:count]
            for one in schemes
        )
        found = self.judge.stress(list(zip(schemes, orders, strict=True)))
        for before, after in zip(schemes, found, strict=True):
            new = after.stress[len(before.stress) :]
            self.breaks.update(case.assumption for case in new if not case.holds)
        return found
