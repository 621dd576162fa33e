"""The equivalence test, and the statistics that studies share."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from agents import Estimate
from agents.internal import student_quantile
from meanfield.data.economy import Array

# Added to a margin, relative to the prediction, so that rounding cannot fail a run without noise.
_ROUNDING = 1e-12


def shifted(found: Estimate, by: float | None) -> Estimate:
    """`found` minus `by`."""
    bounds = (found.mean, found.low, found.high)
    return Estimate(*(None if x is None or by is None else x - by for x in bounds))


def half_width(found: Estimate) -> float:
    return 0.0 if found.low is None or found.high is None else (found.high - found.low) / 2


def judge(simulated: Estimate, predicted: float | None, margin: float) -> str:
    """Whether the gap's interval lies within a margin in payoff, wholly outside, or across it."""
    if predicted is None and simulated.mean is None:
        return "agrees"
    if predicted is None or simulated.low is None or simulated.high is None:
        return "inconclusive"
    margin += _ROUNDING * abs(predicted)
    if predicted - margin <= simulated.low and simulated.high <= predicted + margin:
        return "agrees"
    outside = simulated.low > predicted + margin or simulated.high < predicted - margin
    return "differs" if outside else "inconclusive"


def overall(verdicts: Iterable[str]) -> str:
    found = set(verdicts)
    return next((verdict for verdict in ("differs", "inconclusive") if verdict in found), "agrees")


def fit_rate(sizes: Array, gaps: Array, errors: Array, freedom: int) -> Estimate:
    """The least-squares slope of log |gap| on log N. `errors` are the gaps' standard errors.

    A gap is no exact power of N, so the interval is the wider of two: from the Monte Carlo
    errors, and from the scatter about the line.
    """
    if len(sizes) < 2:
        return Estimate(None, None, None)
    x, y = np.log(sizes) - np.log(sizes).mean(), np.log(np.abs(gaps))
    weights = x / (x @ x)
    slope = float(weights @ y)
    half = student_quantile(freedom) * float(np.linalg.norm(weights * errors / gaps))
    if len(sizes) > 2:
        scatter = np.linalg.norm(y - y.mean() - slope * x) / np.sqrt((len(x) - 2) * (x @ x))
        half = max(half, student_quantile(len(x) - 2) * float(scatter))
    return Estimate(slope, slope - half, slope + half)
