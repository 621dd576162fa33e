"""Who gains and who loses against no karma, in payoff and in a planner's terms.

Everything is read from two `Usage`s, with karma and without. Each has a first axis of
replicates, of length 1 for a prediction.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from agents import Estimate
from agents.internal import estimate, ratio_values
from meanfield import Economy, Equilibrium
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of, type_counts
from meanfield.data.refund import refund_draws
from meanfield.internal import Usage, baseline_usage
from validation._comparison.congestion import costs_of_going_without

# A relative difference that rounding can leave in the long sums of a run.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class TypeGain:
    """How one type fares. A predicted estimate has no interval.

    No saving is above 1, and the other shares lie between 0 and 1. `cost_saved` has the sign of
    the gain, and its interval holds 0 exactly when the gain's does.
    """

    type: str
    users: int | None
    outcome: str  # "gains", "loses", "same", or "unclear" where the interval holds 0
    gain: Estimate  # endogenous welfare less that with no karma, in payoff a round
    cost_saved: Estimate  # the gain, as a share of what delay costs the type with no karma
    less_delay: Estimate  # the share of its delay that it is spared, when it is in need
    urgent_priority: Estimate  # how often it has priority at its highest urgency
    driven_away: Estimate  # the share of its rounds in need in which it abstains
    driven_away_without: Estimate  # the same with no karma
    # Where places are rationed, the share of its rounds in need in which it gets none, having lost
    # the lottery or stayed away; and the same with no karma.
    goes_without: Estimate | None = None
    benchmark_goes_without: Estimate | None = None


@dataclass(frozen=True)
class Traffic:
    """One resource on a mean day, in fractions of the population. Pairs have no places."""

    resource: str
    places: float | None
    priority_places: float | None
    in_need: float
    priority: float
    general: float
    driven_away: float
    went_without: float | None = None  # if places are rationed: those in need who lost the lottery

    @property
    def without_need(self) -> float:
        """Those who take part at urgency 0."""
        return max(self.priority + self.general + self.driven_away - self.in_need, 0)


@dataclass(frozen=True)
class Gains:
    agents: int | None  # None for the mean field
    simulated: bool
    types: list[TypeGain]
    resources: list[Traffic]
    refund_draws: bool = True  # whether taking part can bring a larger share of the payments

    @property
    def losers(self) -> list[str]:
        return [one.type for one in self.types if one.outcome == "loses"]


def as_replicate(usage: Usage) -> Usage:
    return Usage(*(array[None] for array in usage))


def usage_from(economy: Economy, use: Array, payoff: Array) -> Usage:
    """With the delay that the payoff implies. A delay that costs nothing is not seen."""
    cost = layout_of(economy).impatience
    return Usage(use, payoff, (_served(economy, use) - payoff) / np.where(cost > 0, cost, np.inf))


def usage_with_delay(economy: Economy, use: Array, waited: Array) -> Usage:
    """With the payoff that the delay implies."""
    return Usage(use, _served(economy, use) - layout_of(economy).impatience * waited, waited)


def _served(economy: Economy, use: Array) -> Array:
    return np.asarray(use[..., :2].sum(axis=-1) * economy.urgencies * economy.nominal_payoff)


def welfare_values(usage: Usage) -> Array:
    """[replicate, measure, type]."""
    rounds = [use.sum(axis=(2, 3, 4)) for use in (usage.use, usage.use[..., :2])]
    return ratio_values(usage.payoff.sum(axis=(2, 3))[:, None], np.stack(rounds, axis=1))


def delay_costs(economy: Economy, usage: Usage) -> Array:
    """[replicate, measure, type]: how far welfare falls short of serving every need at once.

    Unlike welfare, it does not grow with the nominal payoff while everyone in need takes part.
    """
    ideal = usage.use.sum(axis=4) * economy.urgencies * economy.nominal_payoff
    return welfare_values(usage._replace(payoff=ideal - usage.payoff))


def predicted_gains(equilibrium: Equilibrium) -> Gains:
    economy = equilibrium.economy
    own, base = equilibrium.state.usage, baseline_usage(economy, "benchmark")
    return _gains(economy, as_replicate(own), as_replicate(base), economy.population, False)


def simulated_gains(
    economy: Economy, own: Usage, base: Usage, agents: int, gains: Sequence[Estimate] | None = None
) -> Gains:
    """From as many replicates with karma as without, per head of the population and day.

    `gains` [type] are given by a caller who knows of more uncertainty than the replicates show.
    """
    return _gains(economy, own, base, agents, True, gains)


def _gains(
    economy: Economy,
    own: Usage,
    base: Usage,
    agents: int | None,
    simulated: bool,
    gains: Sequence[Estimate] | None = None,
) -> Gains:
    rounding, costs = rounding_of(economy), costs_of_going_without(economy)
    differences = (welfare_values(own) - welfare_values(base))[:, 0]
    cost, less_delay = delay_costs(economy, base)[:, 0], 1 - _share(_delay(own), _delay(base))
    shares = [_urgent_priority(own), _driven_away(own), _driven_away(base)]
    if any(costs):
        shares += [_goes_without(usage, costs) for usage in (own, base)]
    counts = (
        [None] * len(economy.types) if agents is None else type_counts(economy, agents).tolist()
    )
    types = []
    for t, name in enumerate(economy.type_names):
        gain = gains[t] if gains else estimate(differences[:, t])
        saved = None if gains else estimate(_share(differences[:, t], cost[:, t], rounding))
        types.append(
            TypeGain(
                name,
                counts[t],
                outcome_of(gain, rounding, simulated),
                gain,
                _cost_saved(gain, float(cost[:, t].mean()), saved, rounding),
                _clipped(estimate(less_delay[:, t]), -np.inf),
                *(_clipped(estimate(share[:, t]), 0) for share in shares),
            )
        )
    return Gains(agents, simulated, types, _traffic(economy, own, costs), refund_draws(economy))


def _cost_saved(gain: Estimate, cost: float, ratio: Estimate | None, rounding: float) -> Estimate:
    """The gain and its interval, over the cost.

    The `ratio` of the replicates has a better interval, which allows for the noise in the cost.
    But it is an approximation, and is used only where it tells the same story as the gain's.
    """
    if not cost > rounding:
        return Estimate(None, None, None)
    if ratio is None or signs_of(ratio, rounding / cost) != signs_of(gain, rounding):
        ratio = Estimate(*(x and x / cost for x in astuple(gain)))
    return _clipped(ratio, -np.inf)


def signs_of(found: Estimate, rounding: float) -> list[int | None]:
    return [None if x is None else (x > rounding) - (x < -rounding) for x in astuple(found)]


def _clipped(share: Estimate, least: float) -> Estimate:
    """Student's interval and the control variate know nothing of a share's range."""
    return Estimate(
        *(None if x is None else min(max(x, float(least)), 1.0) for x in astuple(share))
    )


def _share(top: Array, bottom: Array, least: float = _ROUNDING) -> Array:
    """By replicate, and NaN where the bottom is next to nothing."""
    return ratio_values(top, np.where(bottom.mean(axis=0) > least, bottom, 0))


def rounding_of(economy: Economy) -> float:
    """The difference in payoff below which two results are the same."""
    return _ROUNDING * economy.urgencies[-1] * max(economy.nominal_payoff, 1)


def outcome_of(gain: Estimate, rounding: float, simulated: bool) -> str:
    low, high = (gain.low, gain.high) if simulated else (gain.mean, gain.mean)
    if low is None or high is None:
        return "unclear"
    if low > rounding or high < -rounding:
        return "gains" if low > rounding else "loses"
    return "same" if high - low <= 2 * rounding else "unclear"


def _delay(usage: Usage) -> Array:
    """[replicate, type]: the mean delay of a round taken part in with need."""
    taking_part = usage.use[..., 1:, :2].sum(axis=(2, 3, 4))
    return _share(usage.waited[..., 1:].sum(axis=(2, 3)), taking_part, 0)


def _urgent_priority(usage: Usage) -> Array:
    use = usage.use.sum(axis=2)
    reached = use.sum(axis=(0, 3)) > 1e-12
    top = use[
        :, np.arange(len(reached)), (reached * np.arange(reached.shape[1])).max(axis=1).clip(1)
    ]
    return _share(top[..., 0], top.sum(axis=2), 0)


def _driven_away(usage: Usage) -> Array:
    in_need = usage.in_need
    return _share(in_need[..., 2], in_need.sum(axis=2), 0)


def _goes_without(usage: Usage, costs: Sequence[float | None]) -> Array:
    """[replicate, type]. The delay borne is the cost of going without, times how often it was."""
    rationed = [r for r, cost in enumerate(costs) if cost]
    use, borne = usage.use[:, :, rationed, 1:], usage.waited[:, :, rationed, 1:].sum(axis=3)
    unlucky = (borne / [cost for cost in costs if cost]).sum(axis=2)
    return _share(unlucky + use[..., 2].sum(axis=(2, 3)), use.sum(axis=(2, 3, 4)), 0)


def _traffic(economy: Economy, usage: Usage, costs: Sequence[float | None]) -> list[Traffic]:
    layout, pairs = layout_of(economy), economy.matching == "pairs"
    use, borne = (part.mean(axis=0).sum(axis=0) for part in (usage.use, usage.waited))
    return [
        Traffic(
            name,
            places=None if pairs else float(layout.capacity[r]),
            priority_places=None if pairs else float(layout.priority[r]),
            in_need=float(use[r, 1:].sum()),
            priority=float(use[r, :, 0].sum()),
            general=float(use[r, :, 1].sum()),
            driven_away=float(use[r, 1:, 2].sum()),
            went_without=cost and max(float(borne[r, 1:].sum()) / cost, 0.0),
        )
        for r, (name, cost) in enumerate(zip(economy.resource_names, costs, strict=True))
    ]
