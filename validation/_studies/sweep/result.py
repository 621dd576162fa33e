"""A sweep's result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate
from meanfield import Economy
from meanfield.data.economy import MEASURES, Array
from meanfield.internal import Usage
from validation._comparison.schemes import UNDEFINED, Changes, as_text
from validation._machinery.records import flat_frame
from validation._machinery.study import reason_of
from validation._studies.sweep.grid import of_users

if TYPE_CHECKING:
    import pandas as pd

NASH, WORST_OFF = "nash_welfare", "worst_gain"


@dataclass(frozen=True)
class Spread:
    """Predicted Nash welfare over a design's equilibria, by measure."""

    equilibria: int
    lowest: dict[str, float | None]
    highest: dict[str, float | None]


@dataclass(frozen=True)
class Scores:
    """Welfare is by measure and type. Gains are by type, in the measure that the sweep ranks by."""

    welfare: dict[str, dict[str, Estimate]]
    predicted: dict[str, dict[str, float | None]]
    gain: dict[str, Estimate]
    outcome: dict[str, str]  # as in `TypeGain`
    mean_gain: Estimate
    worst_gain: Estimate
    nash: dict[str, Estimate]
    undefined: str  # why Nash welfare is, if it is
    predicted_nash: dict[str, float | None]
    verdict: str
    exploitability: float
    engine: str
    warning: str
    spread: Spread | None
    # Whether the design's own benchmark is the common one, as it is unless capacity differs.
    own_benchmark: bool
    usages: tuple[Usage, Usage] | None  # by replicate: its own, and the benchmark's
    cautions: Sequence[str] = ()  # about its equilibrium, whereas `warning` is about the run

    @property
    def losers(self) -> list[str]:
        return [name for name, outcome in self.outcome.items() if outcome == "loses"]

    def to_dict(self) -> dict[str, Any]:
        row: dict[str, Any] = {}
        for m in MEASURES:
            row[f"nash_{m}"] = self.nash[m].to_dict()
            row[f"predicted_nash_{m}"] = self.predicted_nash[m]
        for m in MEASURES:
            for name, simulated in self.welfare[m].items():
                row[f"{m}[{name}]"] = simulated.to_dict()
                row[f"predicted_{m}[{name}]"] = self.predicted[m][name]
        row |= {k: getattr(self, k) for k in ("verdict", "exploitability", "engine")}
        row["warning"] = " ".join([*self.cautions, self.warning]).strip()
        if self.spread:
            row["equilibria"] = self.spread.equilibria
            for m in MEASURES:
                row[f"predicted_nash_{m}_min"] = self.spread.lowest[m]
                row[f"predicted_nash_{m}_max"] = self.spread.highest[m]
        row |= {f"gain[{name}]": gain.to_dict() for name, gain in self.gain.items()}
        row |= {"mean_gain": self.mean_gain.to_dict(), WORST_OFF: self.worst_gain.to_dict()}
        return row | {"losers": self.losers}


@dataclass
class Point:
    """One design among one number of users. It has `scores`, or else a `failure`."""

    point: int
    changes: Changes
    users: Changes  # the changes that no planner chooses: of the users, or of the congestion
    agents: int
    economy: Economy | None = None
    failure: Exception | None = None
    scores: Scores | None = None
    search_failure: str = ""
    rank: int | None = None
    ranked_by: str | None = None  # NASH or WORST_OFF
    tied_with: Array = field(default_factory=lambda: np.empty(0, int))  # rising point numbers
    # The neighbours whose equilibria do not continue this one's. Older folders did not look.
    other_branch: list[int] | None = None

    @property
    def reason(self) -> str:
        """Why the point, its range over equilibria or its Nash welfare is missing."""
        if self.scores:
            return self.search_failure or self.scores.undefined
        return reason_of(self.failure) if self.failure else ""

    def ties_with(self, other: Point) -> bool:
        return bool((self.tied_with == other.point).any())

    def to_dict(self) -> dict[str, Any]:
        missing = {f"nash_{measure}": UNDEFINED.to_dict() for measure in MEASURES}
        return {
            "point": self.point,
            **{f"vary_{key}": as_text(value) for key, value in self.changes.items()},
            "agents": self.agents,
            "status": "ok" if self.scores else "failed",
            "reason": self.reason,
            "rank": self.rank,
            "tied_with": self.tied_with.tolist(),
            **(self.scores.to_dict() if self.scores else missing),
            "ranked_by": self.ranked_by,
            "other_branch": self.other_branch,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The designs of a sweep. Those for the same kind and number of users are ranked together."""

    economy: Economy
    measure: str
    seed: int
    adapted: bool
    points: list[Point]
    warnings: tuple[str, ...] = ()
    vary: dict[str, list[Any]] = field(default_factory=dict)  # the values of each key

    def to_frame(self) -> pd.DataFrame:
        """Return a data frame with one row for each point of the grid, in the grid's order.

        `tied_with` lists the numbers of the points that cannot be told apart from this one, and
        `ranked_by` says what decided its `rank`. A point that failed has the status ``failed``, and
        its `reason` says why. `other_branch` lists the neighbouring points whose equilibria lie on
        another branch.
        """
        rows = [point.to_dict() for point in self.points]
        for row in rows:
            row["tied_with"] = " ".join(map(str, row["tied_with"]))
            row["other_branch"] = " ".join(map(str, row["other_branch"] or ()))
            row["losers"] = "; ".join(row.get("losers", ()))
        return flat_frame(rows).astype({"rank": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma sweep --json`` prints."""
        return {
            "name": self.economy.name,
            "measure": self.measure,
            "seed": self.seed,
            "adapted": self.adapted,
            "benchmark": benchmark_of(self),
            "rows": [point.to_dict() for point in self.points],
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        failed = sum(point.scores is None for point in self.points)
        return f"<Sweep of {self.economy.name!r}: {len(self.points)} points, {failed} failed>"


def benchmark_of(result: Sweep) -> str:
    given = result.points[0].users
    same = "the same" if any(map(of_users, given)) else "as many"
    text = f"{result.economy.name} as it was given, with no karma, among {same} users"
    return text if all(map(of_users, given)) else f"{text}, and with the same congestion"
