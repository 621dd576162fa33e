"""Which schemes are tried, and which of them wins.

The winner has the highest objective among the schemes that are safe and show no loser in their
simulation. Each of those depends on the scheme alone, and a longer search solves all that a shorter
one does. So more solves never give a worse winner. Only the work is lazy: see `screening`.
"""

from __future__ import annotations

from collections.abc import Iterable

from validation._studies.design.judge import SEARCHED, Judge
from validation._studies.design.records import FINALISTS, GENTLE, Prediction, Scheme
from validation._studies.design.screening import Screen, margin_of
from validation._studies.design.search import Score, Search
from validation._studies.design.space import Lattice


def searched(judge: Judge, lattice: Lattice, budget: int) -> list[Scheme]:
    search = Search(lattice.axes, lambda p: not lattice.fault(p), judge.study.seed_for("search"))
    screen = Screen(judge, lattice)
    for batch in search.batches(lattice.first_valid()):
        points = batch[: budget - len(screen.schemes)]
        screen.add(judge.predict(list(map(lattice.changes, points))))
        screen.find_leader()
        judge.done = SEARCHED * len(screen.schemes) / min(budget, lattice.size)
        if len(screen.schemes) == budget:
            break
        search.tried = {point: _score(screen, one) for point, one in screen.schemes.items()}
    screen.find_winner()
    return list(screen.schemes.values())


def _score(screen: Screen, scheme: Scheme) -> Score | None:
    found = score_of(screen.judge, scheme, screen.is_presumed_safe(scheme))
    return found and found._replace(objective=screen.objective(scheme))


def score_of(judge: Judge, scheme: Scheme, safe: bool) -> Score | None:
    if scheme.predicted is None:
        return None
    margin = margin_of(judge, scheme)
    known = safe or (margin < 0 and bool(judge.assumptions))
    return Score(scheme.merit, scheme.judged.mean_gain, margin if known else None)


def by_objective(schemes: Iterable[Scheme]) -> list[Scheme]:
    """Those that were solved, the best first."""
    return sorted((one for one in schemes if one.predicted), key=lambda one: -one.merit)


def shortlist(judge: Judge, lattice: Lattice, tried: list[Scheme]) -> list[Scheme]:
    """With a log, the held-out days have no say here: they judge the one choice afterwards."""
    screen, winner = Screen(judge, lattice, tried), None
    while winner is None and (point := screen.find_winner()) is not None:
        if judge.logged or judge.finalists([screen.schemes[point]])[0].harmless:
            winner = screen.schemes[point]
        else:
            screen.rejected.add(point)
    return set_beside(judge, winner, list(screen.schemes.values()))


def set_beside(judge: Judge, winner: Scheme | None, tried: list[Scheme]) -> list[Scheme]:
    """The winner if there is one, and else the nearest to being it. Then those to compare."""
    ranked = by_objective(tried)
    harmless = [one for one in ranked if one.merit > 0]
    if not harmless:
        return trade_off_ends([s for s in ranked if s is ranked[0] or s.judged.mean_gain > 0])
    first = winner or _least_fragile(judge, harmless)
    unbroken = [one for one in harmless if margin_of(judge, one) >= 0]
    gentle = [one for one in unbroken if one.judged.driven_away <= GENTLE]
    most_to_spare = sorted(unbroken, key=lambda one: -one.judged.worst_gain)
    picks = [first, harmless[0], *gentle[:1], *most_to_spare[:1], *unbroken, *harmless]
    distinct = list({repr(one.changes): one for one in picks}.values())[:FINALISTS]
    return [distinct[0], *by_objective(distinct[1:])]


def _least_fragile(judge: Judge, ranked: list[Scheme]) -> Scheme:
    """Among the few whose unfinished tests look best."""
    few = sorted(ranked, key=lambda one: -margin_of(judge, one))[:FINALISTS]
    return max(judge.stress_fully(few), key=lambda one: margin_of(judge, one))


def trade_off(predictions: list[Prediction]) -> list[Prediction]:
    """Those that no other beats both for the worst-off type and on average, by rising mean."""
    front: list[Prediction] = []
    for found in sorted(predictions, key=lambda p: (-p.worst_gain, -p.mean_gain)):
        if not front or found.mean_gain > front[-1].mean_gain:
            front.append(found)
    return front


def trade_off_ends(solved: list[Scheme]) -> list[Scheme]:
    """The two ends of the trade-off, and its middle."""
    front = trade_off([one.judged for one in solved])
    if len(front) > FINALISTS:
        halfway = (front[0].mean_gain + front[-1].mean_gain) / 2
        front = [front[0], min(front[1:-1], key=lambda p: abs(p.mean_gain - halfway)), front[-1]]
    return [next(one for one in solved if one.judged is pick) for pick in front]
