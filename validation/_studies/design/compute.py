from __future__ import annotations

import json
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

from meanfield import Economy
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.settings import RunSettings
from validation._machinery.study import Study
from validation._machinery.workers import Job
from validation._schemes import Changes, as_text, changed
from validation._studies.design import jobs
from validation._studies.design.jobs import Prediction, Trial
from validation._studies.design.search import Point, Score, Search
from validation._studies.design.space import Lattice, Setting, Vary

if TYPE_CHECKING:
    import pandas as pd

# Without a population, the finalists are played among this many users.
MANY_USERS = 100_000
# The files that hold the first finalist, with no loser and with one.
BEST, COMPROMISE = "best.toml", "compromise.toml"
_FINALISTS = 3
# A scheme is gentle if no type gives up more than this share of its needs because of it.
GENTLE = 0.01
# How far the progress has come after the search, and after the simulations.
_SEARCHED, _SIMULATED = 0.8, 0.9


@dataclass(frozen=True)
class Settings(RunSettings):
    vary: Vary
    solves: int
    starts: int

    FREE: ClassVar[tuple[str, ...]] = ("solves", "starts")


@dataclass(frozen=True)
class Scheme:
    """The scenario with `changes`. Without a prediction, the solver certified no equilibrium."""

    changes: Changes
    predicted: Prediction | None

    def to_dict(self) -> dict[str, Any]:
        return {"changes": self.changes, "predicted": as_plain(self.predicted)}


@dataclass(frozen=True)
class Finalist:
    changes: Changes
    predicted: Prediction
    simulated: Trial

    @property
    def harmless(self) -> bool:
        """Whether every type is predicted to gain, and the simulation shows no loser."""
        return self.predicted.merit > 0 and not self.simulated.gains.losers

    @property
    def confirmed(self) -> bool:
        outcomes = {one.outcome for one in self.simulated.gains.types}
        return self.harmless and "unclear" not in outcomes

    def to_dict(self) -> dict[str, Any]:
        trial = self.simulated
        return {
            "changes": self.changes,
            "gain": {one.type: one.gain.to_dict() for one in trial.gains.types},
            "mean_gain": trial.mean_gain.to_dict(),
            "nash_welfare": trial.nash.to_dict(),
            "losers": trial.gains.losers,
            "confirmed": self.confirmed,
            "predicted": as_plain(self.predicted),
            "gains": as_plain(trial.gains),
            "warnings": trial.warnings,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The schemes that a search tried, and the best of them.

    Attributes
    ----------
    economy
        The scenario as it was given.
    finalists
        The schemes that were simulated, each with its `changes`. The first is the best or, if
        every scheme has a loser, the one that does least harm. Empty if none could be solved.
    given
        The scenario as it was given, simulated likewise.
    neighbours, equilibria
        The predictions for the first finalist with one setting moved, and at each of its
        equilibria that was found. With one start, there is no search for them.
    """

    economy: Economy
    seed: int
    settings: list[Setting]
    tried: list[Scheme]
    finalists: list[Finalist]
    given: Finalist | None
    neighbours: list[Scheme]
    equilibria: list[Prediction]

    @property
    def best(self) -> Finalist | None:
        """None if no scheme was found under which no type loses."""
        return self.finalists[0] if self.finalists and self.finalists[0].harmless else None

    def to_frame(self) -> pd.DataFrame:
        """One row for each scheme that the search tried, with its prediction, the best first."""
        rows = []
        for scheme in sorted(self.tried, key=_falling_merit):
            found = scheme.predicted
            row: dict[str, Any] = {f"vary_{k}": as_text(v) for k, v in scheme.changes.items()}
            row["status"] = "ok" if found else "uncertified"
            for name in ("nash", "mean_gain", "worst_gain", "driven_away"):
                row[f"predicted_{name}"] = found and getattr(found, name)
            for name in self.economy.type_names:
                row[f"predicted_gain[{name}]"] = found and found.gain[name]
            rows.append(row)
        return flat_frame(rows)

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma design --json`` prints."""
        return {
            "name": self.economy.name,
            "population": self.economy.population,
            "seed": self.seed,
            "tried": len(self.tried),
            "uncertified": sum(scheme.predicted is None for scheme in self.tried),
            "best": self.best and self.best.to_dict(),
            "finalists": [one.to_dict() for one in self.finalists],
            "given": self.given and self.given.to_dict(),
            "neighbours": [scheme.to_dict() for scheme in self.neighbours],
            "equilibria": as_plain(self.equilibria),
        }

    def __repr__(self) -> str:
        found = "one without a loser found" if self.best else "none without a loser"
        return f"<Design of {self.economy.name!r}: {len(self.tried)} schemes tried, {found}>"


class _Predictor:
    """Predicts schemes as jobs of the study, and none twice."""

    def __init__(self, study: Study[Settings]) -> None:
        self.study = study
        self.solved: dict[str, list[Prediction]] = {}

    def __call__(self, wanted: list[Changes], span: tuple[float, float] = (0, 0)) -> list[Scheme]:
        names = {f"predict {json.dumps(changes)}": changes for changes in wanted}
        work = {
            name: Job(jobs.predict, (changed(self.study.economy, changes).to_dict(),))
            for name, changes in names.items()
            if name not in self.solved
        }
        self.solved |= self.study.run(work, list[Prediction], span)
        return [Scheme(c, next(iter(self.solved[name]), None)) for name, c in names.items()]


def run(study: Study[Settings]) -> Design:
    lattice, predict = Lattice(study.economy, study.settings.vary), _Predictor(study)
    tried = predict(_searched(study, lattice, predict))
    given = next((one for one in tried if one.changes == lattice.as_given), None)
    given = given or predict([{}])[0]
    shortlist = _shortlist(tried)
    played = _simulated(study, [*shortlist, given])
    finalists = _in_order(played[: len(shortlist)])
    return Design(
        study.economy,
        study.seed,
        lattice.settings,
        tried,
        finalists,
        given=replace(played[-1], changes=lattice.as_given) if given.predicted else None,
        neighbours=predict(lattice.around(finalists[0].changes)) if finalists else [],
        equilibria=_equilibria(study, finalists[0].changes) if finalists else [],
    )


def _searched(study: Study[Settings], lattice: Lattice, predict: _Predictor) -> list[Changes]:
    """What the search tried. The folder keeps it, since another SciPy might take another path."""
    budget = study.settings.solves
    name = f"search of {budget} solves"
    if study.folder and isinstance(stored := study.folder.load(name), list):
        return stored

    def evaluate(points: list[Point]) -> list[Score | None]:
        start, end = (_SEARCHED * (len(search.tried) + n) / budget for n in (0, len(points)))
        schemes = predict([lattice.changes(point) for point in points], (start, end))
        found = (scheme.predicted for scheme in schemes)
        return [Score(one.merit, one.mean_gain) if one else None for one in found]

    search = Search(lattice.axes, lambda point: not lattice.fault(point), evaluate, budget)
    points = search.run([lattice.first_valid()], study.seed_for("search"))
    trail = [lattice.changes(point) for point in points]
    if study.folder and not study.read_only:
        study.folder.store(name, trail)
    return trail


def _falling_merit(scheme: Scheme) -> float:
    return -scheme.predicted.merit if scheme.predicted else float("inf")


def _shortlist(tried: list[Scheme]) -> list[Scheme]:
    """The schemes to simulate, the best first. Where all have a loser, those of the trade-off."""
    solved = [(s, s.predicted) for s in sorted(tried, key=_falling_merit) if s.predicted]
    harmless = [(scheme, found) for scheme, found in solved if found.merit > 0]
    if harmless:
        # The best, the best that is gentle, the one with most to spare should the simulation show
        # a loser, and then the next best.
        places = range(len(harmless))
        gentle = next((at for at in places if harmless[at][1].driven_away <= GENTLE), 0)
        safest = max(places, key=lambda at: harmless[at][1].worst_gain)
        picks = list(dict.fromkeys([0, gentle, safest, *places]))[:_FINALISTS]
        return [harmless[at][0] for at in sorted(picks)]
    front = trade_off([found for _, found in solved])
    if len(front) > _FINALISTS:
        halfway = (front[0].mean_gain + front[-1].mean_gain) / 2
        front = [front[0], min(front[1:-1], key=lambda p: abs(p.mean_gain - halfway)), front[-1]]
    return [next(scheme for scheme, found in solved if found is pick) for pick in front]


def trade_off(predictions: list[Prediction]) -> list[Prediction]:
    """Those that no other beats both for the worst-off type and on average, by rising mean."""
    front: list[Prediction] = []
    for found in sorted(predictions, key=lambda p: (-p.worst_gain, -p.mean_gain)):
        if not front or found.mean_gain > front[-1].mean_gain:
            front.append(found)
    return front


def _simulated(study: Study[Settings], schemes: list[Scheme]) -> list[Finalist]:
    """Each that has a prediction, with seeds that nothing before has used."""
    agents = study.economy.population or MANY_USERS
    solved = [(f"simulate {json.dumps(s.changes)}", s, s.predicted) for s in schemes if s.predicted]
    work = {}
    for name, scheme, _ in solved:
        economy = changed(study.economy, scheme.changes)
        run = agents, study.settings.schedule(study.seed_for(name), economy, agents)
        work[name] = Job(jobs.try_out, (economy.to_dict(), *run), (economy, *run))
    done = study.run(work, Trial, (_SEARCHED, _SIMULATED))
    return [Finalist(scheme.changes, found, done[name]) for name, scheme, found in solved]


def _in_order(finalists: list[Finalist]) -> list[Finalist]:
    """The predictions decide, unless the simulation fails to confirm one or clearly prefers
    another. So the winner's interval owes next to nothing to the luck of having been chosen."""

    def beaten(one: Finalist) -> bool:
        high = one.simulated.nash.high
        lows = (other.simulated.nash.low for other in finalists)
        return high is not None and any(low is not None and low > high for low in lows)

    return sorted(finalists, key=lambda one: (not one.confirmed, not one.harmless, beaten(one)))


def _equilibria(study: Study[Settings], changes: Changes) -> list[Prediction]:
    if (starts := study.settings.starts) == 1:
        return []
    name = f"equilibria from {starts} starts {json.dumps(changes)}"
    job = Job(jobs.predict_all, (changed(study.economy, changes).to_dict(), starts))
    return study.run({name: job}, list[Prediction], (_SIMULATED, 1))[name]
