from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate
from agents.internal import Schedule, estimate, quicker_engine, student_quantile
from meanfield import Economy, Equilibrium
from meanfield.data.economy import Array
from meanfield.data.errors import once_each
from meanfield.data.layout import layout_of
from meanfield.internal import FIXED_POLICY, to_bytes
from validation._comparison.statistics import fit_rate, half_width
from validation._comparison.warnings import doubts_about
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.study import Study
from validation._machinery.workers import Job
from validation._studies.transient import starts
from validation._studies.transient.measuring import (
    Path,
    Runs,
    compared_days,
    follow_path,
    play_size,
)
from validation._studies.transient.settings import DIGEST, Settings

if TYPE_CHECKING:
    import pandas as pd

# The slope that decides the verdict: halfway between the −1/2 of a right path and the 0 of a wrong.
DECIDING_RATE = -0.25
# A distance below this is what rounding and the remaining ε leave of 0.
_ROUNDING = 1e-9
# From this total variation on, a path ends elsewhere than the equilibrium, as in `validate`.
_ELSEWHERE = 0.05
QUANTITIES = ("spread", "karma", "gain")


@dataclass(frozen=True)
class Size:
    agents: int
    engine: str
    distance: Estimate  # from the path: Cramér's, as a root mean square over days and runs


@dataclass(frozen=True)
class Row:
    """One quantity on one day. `name` is the resource's, or for a gain the type's."""

    agents: int
    day: int
    quantity: str
    name: str
    predicted: float
    simulated: Estimate
    run_deviation: float  # the standard deviation of one run


@dataclass(frozen=True)
class Meanwhile:
    """A type's gain over no karma, in payoff a round, over the days until the path has settled."""

    type: str
    predicted: float
    worst_day: float
    long_run: float
    simulated: dict[int, Estimate]  # by the number of users


@dataclass(frozen=True, eq=False, repr=False)
class Transient:
    """How N users follow the mean field's path from one start, and how that path settles.

    It assumes that users bid from the first day as they will in the long run.

    Attributes
    ----------
    equilibrium
        Its policy was played at every size.
    start
        The mass by [type, urgency, karma state] on the first morning.
    days, seed, warnings
        These mean the same as in `Validation`.
    path, runs
        Internal: the arrays behind the results. They may change in any release.
    """

    equilibrium: Equilibrium
    start: Array
    days: int
    seed: int
    warnings: tuple[str, ...]
    path: Path
    runs: list[Runs]

    @property
    def converged(self) -> bool:
        """Whether the equilibrium that was played is certified."""
        return self.equilibrium.converged

    @property
    def karma_conserved(self) -> bool:
        return all(one.conserved for one in self.runs)

    @cached_property
    def sizes(self) -> list[Size]:
        """For each number of users, its distance from the path."""
        return [Size(one.agents, one.engine, _distance(one)) for one in self.runs]

    @property
    def rate(self) -> Estimate:
        """The slope of the log distance from the path on log N. Theory gives −0.5."""
        return self._rate(self.sizes)

    @property
    def last_rate(self) -> Estimate:
        """The same from the largest size down to a tenth of it, or else to the smallest.

        An error in the path shows here first.
        """
        most = self.sizes[-1].agents
        first = max((at for at, one in enumerate(self.sizes) if 10 * one.agents <= most), default=0)
        return self._rate([self.sizes[first], self.sizes[-1]] if self.sizes[1:] else [])

    @property
    def verdict(self) -> str:
        """``agrees`` if the interval of `last_rate` lies below −0.25, and ``differs`` if above."""
        if all((size.distance.mean or 0) < _ROUNDING for size in self.sizes):
            return "agrees"
        low, high = self.last_rate.low, self.last_rate.high
        if low is None or high is None or low <= DECIDING_RATE <= high:
            return "inconclusive"
        return "agrees" if high < DECIDING_RATE else "differs"

    @property
    def days_to_settle(self) -> int | None:
        """The days until the path stays within a total variation of 0.01 of its end.

        It is None if the path has not settled within 3,000 days.
        """
        return self.path.settled

    @property
    def meanwhile(self) -> list[Meanwhile]:
        """By type, the gain until then, or over `days` if those are fewer."""
        return [
            Meanwhile(
                name,
                float(self.path.window_gain[:, t].mean()),
                float(self.path.window_gain[:, t].min()),
                float(self.path.final_gain[t]),
                {one.agents: estimate(one.window_gain[:, t]) for one in self.runs},
            )
            for t, name in enumerate(self.equilibrium.economy.type_names)
        ]

    def to_frame(self) -> pd.DataFrame:
        """Return a data frame with one row for each size, compared day, quantity and name.

        ``karma`` is a resource's mean balance in the morning, and ``spread`` its standard deviation
        over the users. ``gain`` is a type's gain over no karma on that day, in payoff a round.
        """
        return flat_frame(row for one in self.runs for row in self._rows(one))

    def sizes_frame(self) -> pd.DataFrame:
        """Return a data frame with each size's distance from the path."""
        return flat_frame(self.sizes)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma transient --json`` prints."""
        document = {
            "name": self.equilibrium.economy.name,
            "seed": self.seed,
            "days": self.days,
            "converged": self.converged,
            "verdict": self.verdict,
            "rate": self.rate,
            "last_rate": self.last_rate,
            "sizes": self.sizes,
            "days_to_settle": self.days_to_settle,
            "meanwhile_days": self.path.window,
            "meanwhile": self.meanwhile,
            "karma_conserved": self.karma_conserved,
            "assumption": FIXED_POLICY,
            "warnings": self.warnings,
        }
        return dict(as_plain(document))

    def _rate(self, sizes: list[Size]) -> Estimate:
        used = [size for size in sizes if (size.distance.mean or 0) >= _ROUNDING]
        freedom = len(self.runs[0].squared_distance) - 1
        return fit_rate(
            np.array([size.agents for size in used]),
            np.array([size.distance.mean for size in used]),
            np.array([half_width(size.distance) for size in used]) / student_quantile(freedom),
            freedom,
        )

    def _rows(self, runs: Runs) -> Iterator[Row]:
        economy, path = self.equilibrium.economy, self.path
        columns = (
            (economy.resource_names, path.karma[:, 1], runs.karma[:, :, 1]),
            (economy.resource_names, path.karma[:, 0], runs.karma[:, :, 0]),
            (economy.type_names, path.gain, runs.gain),
        )
        for quantity, (names, predicted, simulated) in zip(QUANTITIES, columns, strict=True):
            for at, name in enumerate(names):
                for d, day in enumerate(compared_days(self.days).tolist()):
                    values = simulated[:, d, at]
                    found = float(predicted[d, at]), estimate(values), float(values.std(ddof=1))
                    yield Row(runs.agents, day, quantity, name, *found)

    def __repr__(self) -> str:
        name = self.equilibrium.economy.name
        return f"<Transient of {name!r}: {self.verdict}, rate {self.rate:.2f}>"


def _distance(runs: Runs) -> Estimate:
    """Day 0 shows only how the start was rounded. The interval is the delta method's."""
    squares = runs.squared_distance[:, 1:].mean(axis=1)
    root = float(np.sqrt(squares.mean()))
    half = half_width(estimate(squares)) / (2 * root) if root else 0.0
    return Estimate(root, root - half, root + half)


def schedule_of(settings: Settings, seed: int, economy: Economy, agents: int) -> Schedule:
    engine = settings.engine or quicker_engine(economy, agents)
    return Schedule(settings.days, 0, settings.replicates, seed, engine)


def run(study: Study[Settings], given: Array | None = None) -> Transient:
    """`given` is a start that its label does not tell. The folder keeps it."""
    settings, economy, equilibrium = study.settings, study.economy, study.equilibrium()
    stored, start = to_bytes(equilibrium), _start_of(study, equilibrium, given)
    job = Job(follow_path, (stored, start, settings.days))
    path, jobs = study.run({"path": job}, Path, (0, 0.1))["path"], {}
    for size in settings.agents:
        schedule = schedule_of(settings, study.seed_for(key := f"{size} users"), economy, size)
        arguments = stored, start, size, schedule, path.window
        jobs[key] = Job(play_size, arguments, (economy, size, schedule))
    runs = list(study.run(jobs, Runs, (0.1, 1)).values())
    warnings = once_each(doubts_about(equilibrium), _warnings(economy, start, path))
    return Transient(equilibrium, start, settings.days, study.seed, warnings, path, runs)


def _start_of(study: Study[Settings], equilibrium: Equilibrium, given: Array | None) -> Array:
    label, economy = study.settings.start, study.economy
    if label.startswith(DIGEST):
        return starts.from_bytes(study.kept("start", lambda: starts.to_bytes(np.asarray(given))))
    if label == starts.STATIONARY:
        return np.asarray(starts.checked_start(economy, equilibrium).mass)
    if label == starts.MEAN:
        return starts.at_the_mean(economy)
    return starts.from_balances(economy, label)


def _warnings(economy: Economy, start: Array, path: Path) -> list[str]:
    layout, held = layout_of(economy), start.sum(axis=(0, 1)) @ economy.accounts
    stock, usual = (layout.stock_weights @ one for one in (held, layout.mean_karma))
    if path.from_equilibrium > _ELSEWHERE and not np.allclose(stock, usual, rtol=0.01):
        return [
            f"The start's mean balances are {held.round(2).tolist()}, but the policy was made for "
            f"{layout.mean_karma.tolist()}. Karma is conserved, so the path does not lead to the "
            "equilibrium, and users would have reason to bid otherwise."
        ]
    if path.from_equilibrium > _ELSEWHERE and not economy.population:
        return [
            f"From this start the path ends a total variation of {path.from_equilibrium:.2f} from "
            "the equilibrium, so users would have reason to bid otherwise."
        ]
    return []
