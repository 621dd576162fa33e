"""What was measured over the sizes, set against the mean field and the N-user predictions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents import Estimate
from agents.internal import estimate, student_quantile
from meanfield import Equilibrium
from meanfield.data.economy import MEASURES, Array
from meanfield.data.layout import layout_of
from meanfield.internal import limit_of, mean_welfare
from validation._comparison.margins import predicted_gain
from validation._comparison.statistics import fit_rate, half_width, judge, overall, shifted
from validation._studies.converge.measuring import Point

# A gap enters a fit only if it is at least this many half-widths of its interval.
_CLEAR_OF_NOISE = 2
# A gap or a gain below this share of the margin is rounding.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Row:
    agents: int
    measure: str
    type: str
    predicted: float | None
    limit: float | None
    simulated: float | None
    gap: Estimate
    gap_to_limit: Estimate
    benchmark: float | None
    gain_kept: Estimate
    verdict: str
    margin: float
    gain: Estimate  # over the benchmark among as many users
    n_user_prediction: float | None
    n_user_gap: Estimate
    n_user_verdict: str


@dataclass(frozen=True)
class Size:
    """The mean endogenous welfare of the whole population."""

    agents: int
    engine: str
    days: int
    precise: bool
    karma_distance: float
    gap: Estimate
    gap_to_limit: Estimate
    gain_kept: Estimate
    in_fit: bool
    verdict: str
    simulated: Estimate
    benchmark: Estimate
    n_user_prediction: float
    n_user_gap: Estimate
    n_user_verdict: str


@dataclass(frozen=True, eq=False)
class Series:
    mean_field: Equilibrium
    margins: Array  # [measure, type]
    points: list[Point]
    predictions: list[Equilibrium]  # for each point, that of its policy among its users
    # Where one branch of equilibria was followed, the sizes past its end. No rate uses them.
    off_branch: list[int] | None = None

    @cached_property
    def limit(self) -> Equilibrium:
        return limit_of(self.mean_field)

    @cached_property
    def rows(self) -> list[Row]:
        return [
            self._row(point, prediction, m, t)
            for point, prediction in zip(self.points, self.predictions, strict=True)
            for m, t in np.ndindex(self.margins.shape)
        ]

    @cached_property
    def sizes(self) -> list[Size]:
        return list(map(self._size, self.points, self.predictions))

    @property
    def rate(self) -> Estimate:
        return self._rate([size.gap_to_limit for size in self.sizes])

    @property
    def n_user_rate(self) -> Estimate:
        return self._rate([size.n_user_gap for size in self.sizes])

    def clear_of_noise(self, gap: Estimate) -> bool:
        least = _CLEAR_OF_NOISE * half_width(gap) + _ROUNDING * float(self.margins.min())
        return abs(gap.mean or 0) > least

    def _fits(self, point: Point, gap: Estimate) -> bool:
        return self.clear_of_noise(gap) and point.agents not in (self.off_branch or ())

    def _rate(self, gaps: list[Estimate]) -> Estimate:
        freedom, used = len(self.points[0].welfare) - 1, list(map(self._fits, self.points, gaps))
        return fit_rate(
            np.array([point.agents for point in self.points])[used],
            np.array([gap.mean for gap in gaps])[used],
            np.array([half_width(gap) for gap in gaps])[used] / student_quantile(freedom),
            freedom,
        )

    def _kept(self, gains: Array, predicted: float) -> Estimate:
        return estimate(
            gains / (predicted if predicted > _ROUNDING * self.margins.min() else np.nan)
        )

    def _row(self, point: Point, prediction: Equilibrium, m: int, t: int) -> Row:
        key, name, margin = MEASURES[m], prediction.economy.type_names[t], float(self.margins[m, t])
        predicted, limit, n_user = (
            one.welfare[key][name] for one in (self.mean_field, self.limit, prediction)
        )
        welfare, benchmark = point.welfare[:, m, t], point.benchmark[:, m, t]
        found = estimate(welfare)
        return Row(
            point.agents, key, name, predicted, limit, found.mean,
            gap=shifted(found, predicted),
            gap_to_limit=shifted(found, limit),
            benchmark=estimate(benchmark).mean,
            gain_kept=self._kept(welfare - benchmark, predicted_gain(self.mean_field)[m, t]),
            verdict=judge(found, predicted, margin),
            margin=margin,
            gain=estimate(welfare - benchmark),
            n_user_prediction=n_user,
            n_user_gap=shifted(found, n_user),
            n_user_verdict=judge(found, n_user, margin),
        )  # fmt: skip

    def _size(self, point: Point, prediction: Equilibrium) -> Size:
        economy = self.mean_field.economy
        predicted, limit, n_user = (
            mean_welfare(economy, one.welfare) for one in (self.mean_field, self.limit, prediction)
        )
        shares, rows = (
            layout_of(economy).shares,
            [row for row in self.rows if row.agents == point.agents],
        )
        welfare, benchmark = point.welfare[:, 0] @ shares, point.benchmark[:, 0] @ shares
        found = estimate(welfare)
        return Size(
            point.agents, point.engine, point.days, point.precise, point.karma_distance,
            gap=shifted(found, predicted),
            gap_to_limit=shifted(found, limit),
            gain_kept=self._kept(welfare - benchmark, predicted_gain(self.mean_field)[0] @ shares),
            in_fit=self._fits(point, shifted(found, limit)),
            verdict=overall(row.verdict for row in rows),
            simulated=found,
            benchmark=estimate(benchmark),
            n_user_prediction=n_user,
            n_user_gap=shifted(found, n_user),
            n_user_verdict=overall(row.n_user_verdict for row in rows),
        )  # fmt: skip
