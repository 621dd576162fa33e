"""What every method is given: the economy, the tolerance, and a record of its work."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model import effort
from meanfield._model.certificate import DRIFT_LIMIT
from meanfield._model.contest import contests_of
from meanfield._model.dynamics import Distribution, stationary_distribution
from meanfield._model.rules.refund import shares_of
from meanfield._model.state import SocialState
from meanfield._model.tables import leaking_accounts
from meanfield.data.economy import Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy
from meanfield.data.progress import callback_of

Progress = Callable[[float], None]


class Task:
    """Work is counted, never timed, so that no result depends on a clock.

    Its unit is a step: along the path, or of the paper's dynamics.
    """

    def __init__(
        self, economy: Economy, tolerance: float, progress: Progress | bool | None = None
    ) -> None:
        self.economy, self.tolerance, self._progress = economy, tolerance, callback_of(progress)
        self.work, self.done = 0, 0.0
        self._limit = np.inf
        self.history: list[tuple[int, float, float]] = []

    @contextmanager
    def allowing(self, passes: float) -> Iterator[None]:
        """Within this block, the task is `exhausted` after so many passes over the states."""
        self._limit = effort.spent() + passes
        try:
            yield
        finally:
            self._limit = np.inf

    @property
    def exhausted(self) -> bool:
        return effort.spent() > self._limit

    def report(self) -> None:
        """Report the progress as it stands, which also lets the caller stop the work."""
        if self._progress:
            self._progress(min(self.done, 0.99))

    def note(self, steps: int, temperature: float, error: float) -> None:
        """Record an estimate of the exploitability, after so many more steps."""
        self.work += steps
        self.history.append((self.work, temperature, error))
        first, now = (np.log(max(e / self.tolerance, 1.0)) for e in (self.history[0][2], error))
        self.done = float(np.clip(1 - now / (first + 1), self.done, 0.99))
        self.report()

    def candidate(
        self, policy: Policy, near: Distribution, method: str = "newton", hopeless: bool = False
    ) -> Equilibrium:
        """`policy`, with the distribution that it leads to in the real auction.

        A distribution that swings takes many solves' work to settle, which a `hopeless` policy is
        not worth.
        """
        tolerance = max(slowest_drift(self.economy), DRIFT_LIMIT / 100)
        distribution = stationary_distribution(policy, near, tolerance, briefly=hopeless)
        return Equilibrium(SocialState(policy, distribution), self.tolerance, method)

    def finished(self, found: Equilibrium) -> Equilibrium:
        found.state.history = np.array(self.history).reshape(-1, 3)
        return found


def nearest(candidates: Iterable[Equilibrium]) -> Equilibrium:
    """The first that is certified, or else the nearest miss."""
    best = None
    for found in candidates:
        if found.converged:
            return found
        best = min(best or found, found, key=_miss)
    assert best is not None
    return best


def _miss(found: Equilibrium) -> float:
    certificate = found.certificate
    unrest = certificate.stationarity + certificate.stock_error + certificate.mass_error
    return certificate.exploitability + unrest


def slowest_drift(economy: Economy) -> float:
    """The least change of a distribution in four days that is worth following to its end.

    Karma that seeps too slowly for the certificate to mind would take millions of days to go far.
    """
    return DRIFT_LIMIT * bool(leaking_accounts(economy).any())


def payoff_scale(economy: Economy) -> float:
    """What priority can be worth in one round: the top urgency, times a long delay."""
    layout, delays = layout_of(economy), []
    lured = shares_of(economy).lures or not layout.exogenous
    for r, contest in enumerate(contests_of(economy)):
        active = np.maximum(1 - layout.urgency_shares[:, r, :1], lured)
        delays.append(contest.odds(active * [1, 0]).delay)
    return economy.urgencies[-1] * (min(max(delays), 1 + 2 * economy.nominal_payoff) or 1.0)
