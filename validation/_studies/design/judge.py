"""Predicts, stresses and plays schemes as jobs of the study, and none twice."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

from meanfield import Economy, InputError
from meanfield.data.sources import overridden
from validation._comparison.schemes import Changes, changed
from validation._machinery.study import Study
from validation._machinery.workers import Job
from validation._studies.design import jobs
from validation._studies.design.records import Case, Finalist, Prediction, Scheme, Trial
from validation._studies.design.settings import Settings
from validation._studies.design.split import Halves
from validation._studies.design.stress import Assumption, assumptions_of

# Without a population, the finalists are played among this many users.
MANY_USERS = 100_000
# How far the progress has come after the search, and after the last solve.
SEARCHED, _SOLVED = 0.8, 0.95


class Judge:
    """`done` is the progress to report. A finished folder needs no `halves` of its log."""

    def __init__(self, study: Study[Settings], halves: Halves | None) -> None:
        self.study, self.halves, self.done = study, halves, 0.0
        self.assumptions = assumptions_of(study.settings.stress)
        self.logged = study.settings.logged_days is not None
        self._solved: dict[str, list[Prediction]] = {}
        self._played: dict[str, Trial] = {}
        self._economies: dict[str, Economy] = {}

    def predict(self, wanted: Sequence[Changes]) -> list[Scheme]:
        work = self._predictions(wanted)
        solved = self._solve(work)
        found = ([*solved[name], None, None] for name in work)
        return [Scheme(changes, one[0], one[1]) for changes, one in zip(wanted, found, strict=True)]

    def _predictions(self, wanted: Sequence[Changes]) -> dict[str, Job]:
        work = {}
        for changes in wanted:
            name, scenario = f"predict {json.dumps(changes)}", self._scenario(changes)
            if self.logged:
                days = self.halves and self.halves.choosing, self.study.seed_for("choosing days")
                work[name] = Job(jobs.predict_and_replay, (scenario, *days))
            else:
                work[name] = Job(jobs.predict, (scenario,))
        return work

    def untested(self, scheme: Scheme) -> list[Assumption]:
        tested = {case.assumption for case in scheme.stress}
        return [one for one in self.assumptions if one.name not in tested]

    def stress(self, asked: Sequence[tuple[Scheme, Sequence[Assumption]]]) -> list[Scheme]:
        """Each scheme, with its cases under those assumptions added."""
        work: dict[str, Job] = {}
        named = [[self._case(scheme, one, work) for one in some] for scheme, some in asked]
        solved, found = self._solve(work), []
        for (scheme, _), own in zip(asked, named, strict=True):
            cases = [
                replace(case, predicted=next(iter(solved[name]), None)) if name else case
                for name, case in own
            ]
            found.append(replace(scheme, stress=[*scheme.stress, *cases]))
        return found

    def stress_fully(self, schemes: Sequence[Scheme]) -> list[Scheme]:
        return self.stress([(one, self.untested(one)) for one in schemes if one.predicted])

    def _case(
        self, scheme: Scheme, one: Assumption, work: dict[str, Job]
    ) -> tuple[str | None, Case]:
        """With the name of its job, if it has one. A job that is still to do is added to `work`."""
        economy = self._economy(scheme.changes)
        changes, name = one.changes(economy), f"predict {json.dumps(scheme.changes)} if {one.name}"
        if name not in self._solved:
            try:
                other = changed(economy, changes)
            except InputError:  # Fewer places, say, leave this scheme no general access.
                return None, Case(one.name, changes, None)
            if other == economy:
                return None, Case(one.name, changes, scheme.predicted)
            work[name] = Job(jobs.predict, (other.to_dict(),))
        return name, Case(one.name, changes, None)

    def solve_ahead(self, schemes: Sequence[Scheme], around: Sequence[Changes]) -> None:
        """All that the report will ask of these finalists, in one batch that keeps the cores busy.

        The search for the first one's equilibria is the longest job, and so goes first.
        """
        work = self._equilibria(schemes[0].changes) | self._predictions(around)
        for scheme in schemes:
            for one in self.untested(scheme) if scheme.predicted else ():
                self._case(scheme, one, work)
        self._solve(work, _SOLVED)

    def finalists(self, schemes: Sequence[Scheme]) -> list[Finalist]:
        """Each that has a prediction, played with seeds that nothing before has used."""
        study, work = self.study, {}
        agents = study.economy.population or MANY_USERS
        solved = self.stress_fully(schemes)
        for scheme in solved:
            economy, key = self._economy(scheme.changes), json.dumps(scheme.changes)
            run = (
                agents,
                study.settings.schedule(study.seed_for(f"simulate {key}"), economy, agents),
            )
            scenario = self._scenario(scheme.changes)
            work[f"simulate {key}"] = Job(jobs.try_out, (scenario, *run), (economy, *run))
            if self.logged:
                days = self.halves and self.halves.held_out, study.seed_for("held-out days")
                work[f"hold out {key}"] = Job(jobs.hold_out, (scenario, *days))
        new = {name: job for name, job in work.items() if name not in self._played}
        self._played |= study.run(new, Trial, (self.done, self.done))
        order = [one.name for one in self.assumptions]
        return [
            Finalist(
                scheme.changes,
                scheme.predicted,
                self._played[f"simulate {json.dumps(scheme.changes)}"],
                sorted(scheme.stress, key=lambda case: order.index(case.assumption)),
                scheme.replayed,
                self._played.get(f"hold out {json.dumps(scheme.changes)}"),
            )
            for scheme in solved
            if scheme.predicted
        ]

    def equilibria(self, changes: Changes) -> list[Prediction]:
        solved = self._solve(work := self._equilibria(changes))
        return [found for name in work for found in solved[name]]

    def _equilibria(self, changes: Changes) -> dict[str, Job]:
        if (starts := self.study.settings.starts) == 1:
            return {}
        name = f"equilibria from {starts} starts {json.dumps(changes)}"
        return {name: Job(jobs.predict_all, (self._scenario(changes), starts))}

    def _scenario(self, changes: Changes) -> jobs.Scenario:
        """Unchecked, since its job checks it."""
        return overridden(self.study.economy.to_dict(), changes)

    def _economy(self, changes: Changes) -> Economy:
        if (key := json.dumps(changes)) not in self._economies:
            self._economies[key] = changed(self.study.economy, changes)
        return self._economies[key]

    def _solve(self, work: Mapping[str, Job], done: float = 0) -> dict[str, list[Prediction]]:
        """The progress moves on to `done`, if that is further."""
        new = {name: job for name, job in work.items() if name not in self._solved}
        span = self.done, max(self.done, done)
        self._solved |= self.study.run(new, list[Prediction], span)
        self.done = span[1]
        return self._solved
