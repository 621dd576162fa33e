"""The welfare gap that counts as agreement."""

from __future__ import annotations

import numpy as np

from meanfield import Economy, Equilibrium
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from meanfield.internal import Usage, baseline_usage
from validation._comparison.congestion import delay_units
from validation._comparison.gains import as_replicate, delay_costs, welfare_values

# The gap that is too small to change a decision, as a share of what is at stake. A convention.
_SHARE_OF_DELAY_COST = 0.01
# Where the benchmark has next to no delay, the margin is taken from the cost of this much, in
# the congestion rule's own unit.
_LEAST_DELAY = 0.1


def predicted_welfare(usage: Usage) -> Array:
    """[measure, type], with NaN where it is undefined."""
    return np.asarray(welfare_values(as_replicate(usage))[0])


def default_margins(economy: Economy) -> Array:
    """[measure, type]: a share of what delay costs each type in the benchmark, in payoff."""
    benchmark = as_replicate(baseline_usage(economy, "benchmark"))
    least = (
        _LEAST_DELAY * benchmark.use.sum(axis=4) * np.outer(delay_units(economy), economy.urgencies)
    )
    floor = np.nan_to_num(welfare_values(benchmark._replace(payoff=least))[0])
    # A type that is never in need has no scale of its own.
    floor = np.where(floor > 0, floor, floor[0] @ layout_of(economy).shares)
    return np.asarray(_SHARE_OF_DELAY_COST * np.fmax(delay_costs(economy, benchmark)[0], floor))


def margins_of(equilibrium: Equilibrium, tolerance: float | None = None) -> Array:
    """[measure, type], in payoff. A `tolerance` is a fraction of the prediction."""
    if tolerance is None:
        return default_margins(equilibrium.economy)
    return np.asarray(tolerance * np.abs(np.nan_to_num(predicted_welfare(equilibrium.state.usage))))


def as_fraction(equilibrium: Equilibrium, tolerance: float | None) -> float:
    """The tolerance, or the widest default margin as a fraction of its prediction."""
    predicted = margins_of(equilibrium, 1)
    margins = margins_of(equilibrium)[predicted > 0]
    return tolerance or float((margins / predicted[predicted > 0]).max(initial=0))


def predicted_gain(equilibrium: Equilibrium) -> Array:
    """[measure, type]: welfare less the benchmark's."""
    benchmark = baseline_usage(equilibrium.economy, "benchmark")
    return np.asarray(predicted_welfare(equilibrium.state.usage) - predicted_welfare(benchmark))


def tolerance_warnings(equilibrium: Equilibrium, tolerance: float | None) -> list[str]:
    """Whether the tolerance is so wide that the benchmark itself would agree."""
    margins, gain = margins_of(equilibrium, tolerance), np.abs(predicted_gain(equilibrium))
    if tolerance is None or (margins < gain).any() or (margins <= margins_of(equilibrium)).all():
        return []
    return [
        f"A tolerance of {100 * tolerance:g}% of the prediction is wider than every type's whole "
        "gain from karma, so even no karma at all would agree. Leave `--tolerance` out, or make it "
        "smaller."
    ]
