from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from agents import Estimate
from agents.internal import mixing_warnings
from meanfield import Equilibrium, InputError
from meanfield.data.economy import among
from meanfield.data.errors import once_each
from meanfield.internal import to_bytes
from validation._comparison.burn_in import elsewhere_warnings, transient_warnings
from validation._comparison.margins import as_fraction, margins_of, tolerance_warnings
from validation._comparison.reference import prediction_among
from validation._comparison.warnings import doubts_about
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.study import Study
from validation._machinery.workers import Job
from validation._studies.converge import branch
from validation._studies.converge.measuring import Point, measure_size
from validation._studies.converge.series import Series
from validation._studies.converge.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """How the gap between simulated and predicted welfare closes as users are added.

    Attributes
    ----------
    equilibrium
        The equilibrium that was played at every size.
    seed, tolerance, relative, warnings
        These mean the same as in `Validation`.
    played, adapted
        The results for that equilibrium and, if they were asked for, for each size's own one.
    """

    equilibrium: Equilibrium
    seed: int
    tolerance: float
    warnings: tuple[str, ...]
    relative: bool
    played: Series
    adapted: Series | None

    @property
    def converged(self) -> bool:
        """Whether every equilibrium that was played is certified."""
        solved = self.adapted.predictions if self.adapted else []
        return all(one.converged for one in (self.equilibrium, *solved))

    @property
    def rate(self) -> Estimate:
        """How fast the gap closes, as the slope of log |gap| against log N.

        The gap is that of mean endogenous welfare, from its limit as ε goes to 0.
        """
        return self.played.rate

    @property
    def n_user_rate(self) -> Estimate:
        """How fast the error of the prediction for N users shrinks, measured as `rate` is."""
        return self.played.n_user_rate

    @property
    def left_out(self) -> list[int]:
        """The sizes that are left out of the rate, because their gap is lost in noise."""
        return [size.agents for size in self.played.sizes if not size.in_fit]

    @property
    def holds_from(self) -> int | None:
        """The smallest size tried from which every verdict is ``agrees``."""
        first = None
        for size in reversed(self.played.sizes):
            if size.verdict != "agrees":
                break
            first = size.agents
        return first

    def to_frame(self, *, adapted: bool = False) -> pd.DataFrame:
        """Return a data frame with one row for each size, measure and type."""
        return flat_frame(self._series(adapted).rows)

    def sizes_frame(self, *, adapted: bool = False) -> pd.DataFrame:
        """Return a data frame with one row for each size, over all types together."""
        return flat_frame(self._series(adapted).sizes)

    def _series(self, adapted: bool) -> Series:
        if (series := self.adapted if adapted else self.played) is None:
            raise InputError("adapted: this study was run without it")
        return series

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma converge --json`` prints."""
        document = {
            "name": self.equilibrium.economy.name,
            "seed": self.seed,
            "tolerance": self.tolerance,
            "converged": self.converged,
            "rate": self.rate,
            "left_out": self.left_out,
            "holds_from": self.holds_from,
            "warnings": self.warnings,
            "predicted": self.played.mean_field.welfare,
            "limit": self.played.limit.welfare,
            **_summary(self.played),
            "adapted": self.adapted and _summary(self.adapted) | _branch_summary(self.adapted),
        }
        return dict(as_plain(document))

    def __repr__(self) -> str:
        holds = f"holds from {self.holds_from:,} users" if self.holds_from else "not shown to hold"
        return f"<Convergence of {self.equilibrium.economy.name!r}: {holds}, rate {self.rate}>"


def _summary(series: Series) -> dict[str, object]:
    return {
        "n_user_rate": series.n_user_rate,
        "sizes": series.sizes,
        "rows": series.rows,
        "gains": [point.gains for point in series.points],
    }


def _branch_summary(series: Series) -> dict[str, object]:
    followed = series.off_branch is not None
    return {"rate": series.rate if followed else None, "off_branch": series.off_branch}


def run(study: Study[Settings]) -> Convergence:
    settings, sizes = study.settings, study.settings.agents
    equilibrium = mean_field = study.equilibrium(among(study.economy, None))
    if equilibrium.economy.population:
        mean_field = prediction_among(equilibrium.policy, None)
    margins = margins_of(mean_field, settings.tolerance)
    solving = 0.2 * settings.adapted
    solved, off_branch = (
        branch.adapted(study, equilibrium, (0, solving)) if settings.adapted else ({}, None)
    )
    stored = to_bytes(equilibrium)
    plays = {f"{size} users": (stored, size) for size in sizes}
    plays |= {f"{size} users, adapted": (to_bytes(one), size) for size, one in solved.items()}
    jobs = {}
    for key, (content, size) in plays.items():
        schedule = settings.schedule(study.seed_for(key), study.economy, size)
        arguments = content, size, schedule, settings.precision, settings.budget
        jobs[key] = Job(measure_size, arguments, (study.economy, size, schedule))
    points = list(study.run(jobs, Point, (solving, 1)).values())
    predictions = [prediction_among(equilibrium.policy, size) for size in sizes]
    played = Series(mean_field, margins, points[: len(sizes)], predictions)
    adapted = Series(mean_field, margins, points[len(sizes) :], list(solved.values()), off_branch)
    ends = [one.branch_end for one in solved.values() if one.branch_end]
    doubts = [t for t in doubts_about(*reversed(solved.values()), equilibrium) if t not in ends]
    if off_branch:
        left_out = ", ".join(map(str, off_branch))
        doubts.append(f"{' '.join(ends)} The rates for adapted users leave out N = {left_out}.")
    return Convergence(
        equilibrium, study.seed, as_fraction(mean_field, settings.tolerance),
        once_each(doubts, _warnings(played, settings)),
        settings.tolerance is not None, played, adapted if solved else None,
    )  # fmt: skip


def _warnings(played: Series, settings: Settings) -> list[str]:
    found, last = played.mean_field, played.points[-1]
    warnings = transient_warnings(found, found.policy, settings.burn_in)
    warnings += elsewhere_warnings(last.agents, last.karma_distance)
    shortest = settings.burn_in + min(point.days for point in played.points)
    warnings += mixing_warnings(found.economy, shortest)
    return warnings + tolerance_warnings(found, settings.tolerance)
