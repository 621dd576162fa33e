"""What is done to one scheme: predict it, look for its other equilibria, or play it."""

from __future__ import annotations

import json
import threading
from collections import OrderedDict
from typing import Any

import numpy as np

from agents.internal import Schedule, drift_warnings, estimate, mixing_warnings
from meanfield import Equilibrium, equilibria, solve
from meanfield.data.economy import Array, restore_economy
from meanfield.data.layout import layout_of
from validation._comparison import reference
from validation._comparison.burn_in import transient_warnings
from validation._comparison.gains import predicted_gains, rounding_of
from validation._comparison.schemes import UNDEFINED, nash_values
from validation._machinery.workers import Context
from validation._studies._playing.logged_gains import AssignedDays, logged_gains, quick_gains
from validation._studies.design.records import Prediction, Trial, most_driven_away

Scenario = dict[str, Any]


class _Solved:
    """The equilibria that `solve` selected last in this process, kept for a scheme's next job.

    One that is missing here is solved again, so no result depends on which worker ran what.
    """

    _MOST, _MOST_BYTES = 40, 100_000_000

    def __init__(self) -> None:
        self._kept: OrderedDict[str, Equilibrium] = OrderedDict()
        self._lock = threading.Lock()

    def __call__(self, scenario: Scenario, context: Context) -> Equilibrium:
        key = json.dumps(scenario)
        found = self._kept.get(key) or solve(restore_economy(scenario), progress=context.check)
        room = min(max(self._MOST_BYTES // found.policy.probabilities.nbytes, 1), self._MOST)
        with self._lock:
            self._kept[key] = found
            self._kept.move_to_end(key)
            while len(self._kept) > room:
                self._kept.popitem(last=False)
        return found

    def forget(self) -> None:
        with self._lock:
            self._kept.clear()


solved = _Solved()


def predict(scenario: Scenario, context: Context) -> list[Prediction]:
    """Of the equilibrium that `solve` selects. Empty if it certifies none."""
    found = solved(scenario, context)
    return [_prediction(found)] if found.converged else []


def predict_all(scenario: Scenario, starts: int, context: Context) -> list[Prediction]:
    found = equilibria(restore_economy(scenario), starts=starts, progress=context.check)
    return [_prediction(one) for one in found]


def predict_and_replay(
    scenario: Scenario, days: AssignedDays, seed: int, context: Context
) -> list[Prediction]:
    """As `predict`, and then the gains on those days."""
    found = solved(scenario, context)
    if not found.converged:
        return []
    return [_prediction(found), _prediction(found, quick_gains(found, days, seed).types)]


def _prediction(equilibrium: Equilibrium, replayed: Array | None = None) -> Prediction:
    economy, found = equilibrium.economy, predicted_gains(equilibrium)
    shares = layout_of(economy).shares
    gain = np.array([one.gain.mean for one in found.types]) if replayed is None else replayed
    gain = np.where(abs(gain) > rounding_of(economy), gain, 0.0)
    concerned = equilibrium.state.use[:, :, 1:].sum(axis=(1, 2, 3)) > 1e-12 * shares
    merit = worst = float(gain[concerned].min()) if concerned.any() else 0.0
    if worst > 0:
        merit = float(np.exp(np.average(np.log(gain[concerned]), weights=shares[concerned])))
    by_type = dict(zip(economy.type_names, gain.tolist(), strict=True))
    return Prediction(
        gain=by_type,
        mean_gain=float(gain @ shares),
        worst_gain=worst,
        nash=float(np.log(gain) @ shares) if (gain > 0).all() else None,
        merit=merit,
        losers=[name for name, own in by_type.items() if own < 0],
        driven_away=most_driven_away(found),
        cost_saved={one.type: one.cost_saved.mean for one in found.types if replayed is None},
        without_need=max(one.without_need for one in found.resources) * found.refund_draws,
    )


def try_out(scenario: Scenario, agents: int, schedule: Schedule, context: Context) -> Trial:
    equilibrium = solved(scenario, context)
    economy, shares = equilibrium.economy, layout_of(equilibrium.economy).shares
    found = reference.measure(equilibrium, agents, schedule, context)
    gains = (found.welfare - found.benchmark)[:, 0]
    defined = all(one.outcome == "gains" for one in found.gains.types)
    warnings = transient_warnings(equilibrium, equilibrium.policy, schedule.burn_in)
    slow = mixing_warnings(economy, schedule.burn_in + schedule.days)
    return Trial(
        gains=found.gains,
        mean_gain=estimate(gains @ shares),
        nash=estimate(nash_values(gains, shares)) if defined else UNDEFINED,
        warnings=[*equilibrium.warnings, *(slow or warnings or drift_warnings(found.simulation))],
    )


def hold_out(scenario: Scenario, days: AssignedDays, seed: int, context: Context) -> Trial:
    found = logged_gains(solved(scenario, context), days, seed, check=context.check)
    return Trial(found.gains, found.mean, UNDEFINED, [])
