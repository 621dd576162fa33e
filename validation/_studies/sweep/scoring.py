"""From the played designs of one group of users, and their benchmark, to scores and ranks."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from agents import Estimate
from agents.internal import estimate
from meanfield import Economy
from meanfield.data.economy import MEASURES, Array
from meanfield.data.layout import layout_of
from meanfield.internal import Usage, baseline_usage
from validation._comparison.gains import outcome_of, rounding_of, welfare_values
from validation._comparison.margins import default_margins, predicted_welfare
from validation._comparison.schemes import UNDEFINED, nash_values
from validation._comparison.statistics import judge, overall
from validation._machinery.study import reason_of
from validation._studies.sweep.jobs import Played
from validation._studies.sweep.ranking import ties, with_nash
from validation._studies.sweep.result import NASH, WORST_OFF, Point, Scores, Spread


class Entry(NamedTuple):
    point: Point
    economy: Economy
    played: Played
    others: list[Any] | Exception | None  # what the search for other equilibria stored


class Benchmark:
    def __init__(self, economy: Economy, usage: Usage) -> None:
        self.usage, self.welfare = usage, welfare_values(usage)
        self.predicted = _predicted_benchmark(economy)
        self.shares, self.rounding = layout_of(economy).shares, rounding_of(economy)
        # A type that never has need fares the same under every design, and is never worst off.
        in_need = usage.use[..., 1:, :].sum(axis=(0, 2, 3, 4)) > 0
        self.concerned = np.flatnonzero(in_need | ~in_need.any())

    def worst_off(self, gains: Array) -> Array:
        """[replicate]: the gain of the type with the lowest mean, from [replicate, type]."""
        return gains[:, self.concerned[gains.mean(axis=0)[self.concerned].argmin()]]

    def predicted_nash(self, welfare: Array) -> dict[str, float | None]:
        return {
            measure: float(np.log(gain) @ self.shares) if (gain > self.rounding).all() else None
            for measure, gain in zip(MEASURES, welfare - self.predicted, strict=True)
        }


def _predicted_benchmark(economy: Economy) -> Array:
    return predicted_welfare(baseline_usage(economy, "benchmark"))


def score(entries: list[Entry], benchmark: Benchmark, measure: str) -> None:
    """Give each entry's point its `scores`."""
    gains = [entry.played.welfare - benchmark.welfare for entry in entries]
    defined = [
        with_nash([gain[:, m] for gain in gains], benchmark.shares, benchmark.rounding)
        for m in range(len(MEASURES))
    ]
    for entry, gain, *has_nash in zip(entries, gains, *defined, strict=True):
        nash = {
            name: estimate(nash_values(gain[:, m], benchmark.shares)) if has_nash[m] else UNDEFINED
            for m, name in enumerate(MEASURES)
        }
        entry.point.scores = _scores(entry, benchmark, nash, measure)
        if isinstance(entry.others, Exception):
            cause = reason_of(entry.others)
            entry.point.search_failure = f"The search for other equilibria failed: {cause}"


def _undefined(outcome: dict[str, str]) -> str:
    return "Nash welfare is undefined: " + "; ".join(
        f"{name} {'loses' if fate == 'loses' else 'does not clearly gain'}"
        for name, fate in outcome.items()
        if fate != "gains"
    )


def _scores(entry: Entry, benchmark: Benchmark, nash: dict[str, Estimate], measure: str) -> Scores:
    played, names = entry.played, entry.economy.type_names
    simulated = [[estimate(played.welfare[:, m, t]) for t in range(len(names))] for m in (0, 1)]
    predicted = [[None if np.isnan(x) else x for x in row] for row in played.predicted.tolist()]
    margins = default_margins(entry.economy)
    gains = (played.welfare - benchmark.welfare)[:, MEASURES.index(measure)]
    gain = dict(zip(names, map(estimate, gains.T), strict=True))
    outcome = {name: outcome_of(one, benchmark.rounding, True) for name, one in gain.items()}
    own = np.allclose(
        _predicted_benchmark(entry.economy), benchmark.predicted, 0, benchmark.rounding, True
    )

    def by_name(rows: list[list[Any]]) -> dict[str, dict[str, Any]]:
        return {
            m: dict(zip(names, row, strict=True)) for m, row in zip(MEASURES, rows, strict=True)
        }

    return Scores(
        welfare=by_name(simulated),
        predicted=by_name(predicted),
        gain=gain,
        outcome=outcome,
        mean_gain=estimate(gains[:, benchmark.concerned] @ benchmark.shares[benchmark.concerned]),
        worst_gain=estimate(benchmark.worst_off(gains)),
        nash=nash,
        undefined=_undefined(outcome) if nash[measure].mean is None else "",
        predicted_nash=benchmark.predicted_nash(played.predicted),
        verdict=overall(
            judge(simulated[m][t], predicted[m][t], margin)
            for (m, t), margin in np.ndenumerate(margins)
        ),
        exploitability=played.exploitability,
        engine=played.engine,
        warning=played.warning,
        cautions=played.cautions,
        spread=_spread(entry.others, benchmark, own) if isinstance(entry.others, list) else None,
        own_benchmark=own,
        usages=(Usage(*played.usage), benchmark.usage) if played.usage else None,
    )


def _spread(found: list[Any], benchmark: Benchmark, own: bool) -> Spread:
    """Release 1.0 stored Nash welfare over the design's own benchmark, and not the welfare."""
    nash = [
        (one if own else dict.fromkeys(MEASURES))
        if isinstance(one, dict)
        else benchmark.predicted_nash(np.array(one, dtype=float))
        for one in found
    ]
    defined = {m: [value for one in nash if (value := one[m]) is not None] for m in MEASURES}
    return Spread(
        len(found),
        {
            m: min(values) if 0 < len(values) == len(found) else None
            for m, values in defined.items()
        },
        {m: max(values, default=None) for m, values in defined.items()},
    )


def rank(entries: list[Entry], benchmark: Benchmark, measure: str) -> None:
    """Give the scored points their ranks and ties.

    The benchmark's noise is common to all and cancels in a comparison, so ties leave it out.
    """
    m, points, worst_off, nash, criteria = MEASURES.index(measure), [], [], [], []
    base = benchmark.welfare[:, m].mean(axis=0)
    for point, _, played, _ in entries:
        gains, scores = played.welfare[:, m] - base, point.scores
        if scores is None or scores.mean_gain.mean is None:
            continue
        has_nash = scores.nash[measure].mean is not None
        point.ranked_by = NASH if has_nash else WORST_OFF
        points.append(point)
        worst_off.append(benchmark.worst_off(gains))
        nash.append(nash_values(gains, benchmark.shares) if has_nash else np.nan * worst_off[-1])
        criteria.append(
            (has_nash, (nash if has_nash else worst_off)[-1].mean(), scores.mean_gain.mean)
        )
    if not points:
        return
    numbers = np.array([point.point for point in points])
    for point, others in zip(points, ties(np.array(worst_off).T, np.array(nash).T), strict=True):
        point.tied_with = numbers[others]
    for place, one in enumerate(sorted(range(len(points)), key=criteria.__getitem__, reverse=True)):
        points[one].rank = place + 1
