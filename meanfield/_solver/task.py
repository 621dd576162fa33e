"""What every method is given: the economy, the tolerance, and a record of its work."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.contest import contests_of
from meanfield._model.dynamics import Crowd, stationary_crowd
from meanfield._model.state import SocialState
from meanfield.data.economy import Economy
from meanfield.data.errors import InputError, shown
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

Progress = Callable[[float], None]
# A crowd that is slow to settle counts as more work: one unit for this many days.
DAYS_PER_WORK = 200


class OutOfWork(Exception):
    """An attempt has used up its allowance."""


class Task:
    """Work is counted, never timed, so that no result depends on a clock.

    Its unit is an evaluation of the market in the price method, or a step of the paper's dynamics.
    """

    def __init__(
        self, economy: Economy, tolerance: float, progress: Progress | None = None
    ) -> None:
        if not (progress is None or callable(progress)):
            raise InputError(f"progress: {shown(progress)} is not a function of the fraction done")
        self.economy, self.tolerance, self._progress = economy, tolerance, progress
        self.work, self.limit, self.done = 0, np.inf, 0.0
        self.budget = np.inf  # for all attempts together
        self.history: list[tuple[int, float, float]] = []
        self.nearest: Equilibrium | None = None  # the best candidate so far

    def allow(self, work: float) -> None:
        self.limit = min(self.work + work, self.budget)

    @contextmanager
    def at_most(self, work: float) -> Iterator[None]:
        """An allowance of its own for one stage."""
        limit = self.limit
        self.allow(work)
        try:
            yield
        finally:
            self.limit = limit

    def spend(self, work: int) -> None:
        self.work += work
        self.report()
        if self.work > self.limit:
            raise OutOfWork

    def report(self) -> None:
        """Report the progress as it stands, which also lets the caller stop the work."""
        if self._progress:
            self._progress(min(self.done, 0.99))

    def note(self, temperature: float, error: float) -> None:
        """Record an estimate of the exploitability."""
        self.history.append((self.work, temperature, error))
        first, now = (np.log(max(e / self.tolerance, 1.0)) for e in (self.history[0][2], error))
        self.done = float(np.clip(1 - now / (first + 1), self.done, 0.99))

    def candidate(self, policy: Policy, near: Crowd, method: str = "newton") -> Equilibrium:
        """`policy`, with the crowd that it leads to in the real auction."""
        return Equilibrium(
            SocialState(policy, stationary_crowd(policy, near)), self.tolerance, method
        )

    def first_certified(self, candidates: Iterable[Equilibrium]) -> Equilibrium:
        """Or else the nearest miss."""
        for found in candidates:
            if self.nearest is None or found.converged or _miss(found) < _miss(self.nearest):
                self.nearest = found
            if found.converged:
                break
        assert self.nearest is not None
        self.nearest.state.history = np.array(self.history).reshape(-1, 3)
        return self.nearest


def _miss(found: Equilibrium) -> float:
    certificate = found.certificate
    return certificate.exploitability + certificate.stationarity + certificate.stock_error


def stake_of(economy: Economy) -> float:
    """What priority can be worth in one round: the top urgency, times a long delay."""
    layout, delays = layout_of(economy), []
    lured = economy.redistribution == "active" or not layout.exogenous
    for r, contest in enumerate(contests_of(economy)):
        active = np.maximum(1 - layout.urgency_shares[:, r, :1], lured)
        delays.append(contest.odds(active * [1, 0]).delay)
    return economy.urgencies[-1] * (min(max(delays), 1 + 2 * economy.nominal_payoff) or 1.0)
