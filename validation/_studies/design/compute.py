from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from meanfield import Economy
from meanfield.internal import one_thread
from validation._comparison.schemes import Changes, as_text
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.study import Study
from validation._studies._released import evolved_design, stressed_design
from validation._studies.design import jobs, selection
from validation._studies.design.judge import SEARCHED, Judge
from validation._studies.design.records import USEFUL_SAVING, Finalist, Prediction, Scheme
from validation._studies.design.settings import SCREENED, Settings
from validation._studies.design.space import Lattice, Setting, Vary
from validation._studies.design.split import Halves, Split
from validation._studies.design.stress import Assumption
from validation._studies.design.warnings import warnings_about

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["BEST", "COMPROMISE", "Design", "lattice_of", "run"]
# The files that hold the first finalist, if it is advised and if it only gains on average.
BEST, COMPROMISE = "best.toml", "compromise.toml"


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The schemes that a search tried, and the best of them.

    Attributes
    ----------
    economy
        The scenario as it was given.
    finalists
        The schemes that were simulated, each with its `changes`. The first is the best or, if
        the advice is no karma, the nearest miss. The list is empty if none was solved.
    given
        The scenario as it was given, simulated in the same way.
    neighbours, equilibria
        The predictions for the first finalist with one setting moved, and at each of its
        equilibria that was found. With one start, there is no search for them.
    assumptions
        The assumptions that the stress test tried.
    log
        The days of the log that chose the scheme, and the later days that judged it.
    warnings
        Each notice and warning that the command prints.
    useful_saving
        The share of the cost of delay that a scheme must save to be advised. It is None in a
        folder from before release 1.3.
    """

    economy: Economy
    seed: int
    settings: list[Setting]
    tried: list[Scheme]
    finalists: list[Finalist]
    given: Finalist | None
    neighbours: list[Scheme]
    equilibria: list[Prediction]
    assumptions: list[Assumption] = field(default_factory=list)
    log: Split | None = None
    warnings: tuple[str, ...] = ()
    useful_saving: float | None = USEFUL_SAVING

    @property
    def best(self) -> Finalist | None:
        """The advised scheme, or None if none beats no karma safely, and by a useful gain."""
        passed = (one for one in self.finalists[:1] if one.safe and one.borne_out)
        return next(filter(self._is_useful, passed), None)

    def _is_useful(self, scheme: Finalist) -> bool:
        return self.useful_saving is None or scheme.cost_saved >= self.useful_saving

    @property
    def advice(self) -> str:
        """The advice is ``"karma"`` if there is a `best` scheme, and otherwise ``"no karma"``."""
        return "karma" if self.best else "no karma"

    @property
    def compromise(self) -> Finalist | None:
        """The first finalist, if there is no `best` scheme but this one gains enough on average."""
        hopeful = (one for one in self.finalists[:1] if (one.shown.mean_gain.low or 0) > 0)
        return None if self.best else next(filter(self._is_useful, hopeful), None)

    @property
    def boldest(self) -> Finalist | None:
        """The finalist that would have won without the stress test, if that is another."""
        broken = (one for one in self.finalists[1:] if one.worst_case and not one.worst_case.holds)
        found = max([*self.finalists[:1], *broken], key=lambda one: one.merit, default=None)
        return found if found and found is not self.finalists[0] and found.merit > 0 else None

    def to_frame(self) -> pd.DataFrame:
        """Return a data frame with one row for each scheme that was tried, the best first."""
        rows = []
        for scheme in sorted(self.tried, key=lambda one: -one.merit):
            found = scheme.predicted
            row: dict[str, Any] = {f"vary_{k}": as_text(v) for k, v in scheme.changes.items()}
            row["status"] = "ok" if found else "uncertified"
            for name in ("nash", "mean_gain", "worst_gain", "driven_away"):
                row[f"predicted_{name}"] = found and getattr(found, name)
            for name in self.economy.type_names:
                row[f"predicted_gain[{name}]"] = found and found.gain[name]
            if self.assumptions:
                broken = (case.assumption for case in scheme.stress if not case.holds)
                row |= {"assumptions_tested": len(scheme.stress), "broken_by": next(broken, None)}
            for name in self.economy.type_names if self.log else ():
                row[f"replayed_gain[{name}]"] = scheme.replayed and scheme.replayed.gain[name]
            rows.append(row)
        return flat_frame(rows) if rows else flat_frame([{"status": ""}]).iloc[:0]

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma design --json`` prints."""
        return {
            "name": self.economy.name,
            "population": self.economy.population,
            "seed": self.seed,
            "advice": self.advice,
            "useful_saving": self.useful_saving,
            "tried": len(self.tried),
            "uncertified": sum(scheme.predicted is None for scheme in self.tried),
            "best": self.best and self.best.to_dict(),
            "stress": self._stress() if self.assumptions else None,
            "log": as_plain(self.log),
            "finalists": [one.to_dict() for one in self.finalists],
            "given": self.given and self.given.to_dict(),
            "neighbours": [scheme.to_dict() for scheme in self.neighbours],
            "equilibria": as_plain(self.equilibria),
            "warnings": list(self.warnings),
        }

    def _stress(self) -> dict[str, Any]:
        best, bold = self.best, self.boldest or self.best
        cost = bold.predicted.mean_gain - best.predicted.mean_gain if best and bold else None
        return {
            "assumptions": [one.name for one in self.assumptions],
            "worst_case": as_plain(best and best.worst_case),
            "cost_of_safety": cost,
            "fragile": sum(not all(case.holds for case in one.stress) for one in self.tried),
        }

    def __repr__(self) -> str:
        tried = f"{len(self.tried)} schemes tried"
        return f"<Design of {self.economy.name!r}: {tried}, and the advice is {self.advice}>"


def lattice_of(economy: Economy, vary: Vary, edition: int) -> Lattice:
    """With several resources, a tax for each would thin the search, so it is left out."""
    return Lattice(economy, vary, papers_rules=edition < SCREENED or len(economy.resources) > 1)


def run(study: Study[Settings], halves: Halves | None = None) -> Design:
    """A finished folder holds the result of every job, and so needs no log."""
    lattice = lattice_of(study.economy, study.settings.vary, study.edition)
    judge = Judge(study, halves)
    log = study.record("log", Split, lambda: _split(study, halves)) if judge.logged else None
    result = Design(
        study.economy, study.seed, lattice.settings, [], [], None, [], [], judge.assumptions, log
    )
    if study.edition < SCREENED:
        result = replace(result, useful_saving=None)
    try:
        with study.in_processes():
            result = result if log and not log.held_out else _searched(result, judge, lattice)
    finally:
        jobs.solved.forget()
    if study.options.progress:
        study.options.progress(1)
    if not result.finalists:
        return result
    warnings = warnings_about(study.economy, result.finalists[0], bool(result.best), bool(log))
    return replace(result, warnings=warnings)


def _split(study: Study[Settings], halves: Halves | None) -> Split:
    if halves is None:
        assert study.folder is not None
        raise study.folder.failure("log")
    return halves.split


def _searched(empty: Design, judge: Judge, lattice: Lattice) -> Design:
    study, budget = judge.study, judge.study.settings.solves
    if study.settings.stress is None:
        tried = evolved_design.searched(judge, lattice, budget)
    else:
        search = (selection if study.edition >= SCREENED else stressed_design).searched
        name = f"schemes of {budget} solves"
        with one_thread:  # The surrogates' small matrices would keep idle threads spinning.
            tried = study.record(name, list[Scheme], lambda: search(judge, lattice, budget))
    judge.done = SEARCHED
    on_lattice = any(one.changes == lattice.as_given for one in tried)
    as_given = judge.predict([lattice.as_given if on_lattice else {}])
    finalists = _finalists(judge, lattice, tried, as_given)
    given = judge.finalists(as_given)
    around = lattice.around(finalists[0].changes) if finalists else []
    return replace(
        empty,
        tried=[_completed(one, finalists) for one in tried],
        finalists=finalists,
        given=replace(given[0], changes=lattice.as_given) if given else None,
        neighbours=_neighbours(judge, around, tried),
        equilibria=judge.equilibria(finalists[0].changes) if finalists else [],
    )


def _finalists(
    judge: Judge, lattice: Lattice, tried: list[Scheme], as_given: list[Scheme]
) -> list[Finalist]:
    if judge.study.settings.stress is None:
        return evolved_design.finalists(judge, tried)
    if judge.study.edition < SCREENED:
        return stressed_design.finalists(judge, tried)
    if shortlist := selection.shortlist(judge, lattice, tried):
        judge.solve_ahead([*shortlist, *as_given], lattice.around(shortlist[0].changes))
    return judge.finalists(shortlist)


def _completed(scheme: Scheme, finalists: list[Finalist]) -> Scheme:
    for one in finalists:
        if one.changes == scheme.changes:
            return Scheme(scheme.changes, one.predicted, one.replayed, stress=one.stress)
    return scheme


def _neighbours(judge: Judge, around: list[Changes], tried: list[Scheme]) -> list[Scheme]:
    known = {repr(one.changes): one for one in tried}
    new = [changes for changes in around if repr(changes) not in known]
    known |= {repr(one.changes): one for one in judge.predict(new)}
    return [known[repr(changes)] for changes in around]
