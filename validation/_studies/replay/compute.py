from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate
from meanfield import Economy, Equilibrium
from meanfield.data.economy import Array
from meanfield.data.refund import counted_once
from meanfield.internal import from_bytes, to_bytes
from validation._comparison.gains import Gains, predicted_gains, rounding_of
from validation._comparison.warnings import doubts_about, refund_warnings
from validation._logs.inferred.attendance import Attendance
from validation._logs.inferred.demand import demand_of
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.study import Study
from validation._machinery.workers import Context, Job
from validation._studies._playing.assignment import types_of_users
from validation._studies._playing.bootstrap import Bootstrap, bootstrap_of, user_types
from validation._studies._playing.logged_gains import AssignedDays, Played, judged, play
from validation._studies._released.looped_replay import LoopedDays, looped_gains
from validation._studies._released.subtracted_replay import subtracted_gains
from validation._studies.replay.individuals import Individuals, individuals_of
from validation._studies.replay.records import Logged
from validation._studies.replay.settings import LOOPED, Settings
from validation._studies.replay.verdict import margin_of, mean_gain, too_many_lose, verdict_on_gains
from validation._studies.replay.warnings import warnings_about

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """What each type gains over no karma on the logged days, beside what was predicted.

    An interval is for the gain in the long run, if further days were like the logged ones. It does
    not cover what was assumed: the urgencies, that users play the policy, and that they would have
    come on the same days.

    In `shifted`, each user's days begin at a random day. That shows how much of a gap comes from
    users who come on the same days. A folder of release 1.1.0 has no `individuals`.
    """

    equilibrium: Equilibrium
    settings: Settings
    seed: int
    logged: Logged
    stretches: int
    replayed: Gains
    shifted: Gains
    predicted: Gains
    mean_gain: Estimate = field(default=Estimate(None, None, None))
    individuals: Individuals | None = None
    warnings: tuple[str, ...] = ()
    _names: list[str] | None = None  # Only the call that read the log knows them.

    @property
    def verdict(self) -> str:
        """Whether the replay "agrees" with the prediction, "differs" or is "inconclusive"."""
        if too_many_lose(self.individuals):
            return "differs"
        economy = self.equilibrium.economy
        return verdict_on_gains(economy, self.replayed, self.mean_gain, self.predicted)

    @property
    def gain(self) -> dict[str, Estimate]:
        """How much each type's endogenous welfare exceeds that with no karma, in payoff a round."""
        return {one.type: one.gain for one in self.replayed.types}

    @property
    def places(self) -> Array:
        """The places on each day of the log. It is NaN on a day not played, and under pairs."""
        economy, days = self.equilibrium.economy, self.logged.demand
        users = _fixed_users(economy, self.settings, self.logged) or days.present
        played = np.array(days.established) & (economy.matching != "pairs")
        return np.where(played, economy.resources[0].capacity * users, np.nan)

    def to_frame(self) -> pd.DataFrame:
        """Return a data frame with one row for each type."""
        shifted, predicted = (
            np.array([one.gain.mean for one in gains.types], float)
            for gains in (self.shifted, self.predicted)
        )
        frame = flat_frame(self.replayed.types)
        if self.replayed.types[0].goes_without is None:
            frame = frame.drop(columns=["goes_without", "benchmark_goes_without"])
        return frame.assign(shifted_gain=shifted, predicted_gain=predicted)

    def days_frame(self) -> pd.DataFrame:
        """Return a data frame with one row for each day of the log."""
        import pandas as pd

        days = self.logged.demand
        counts = {"present": days.present.round().astype(int), "came": days.came.astype(int)}
        return pd.DataFrame({"date": days.dates, "replayed": days.established, **counts}).assign(
            expected=days.expected, places=self.places
        )

    def users_frame(self) -> pd.DataFrame:
        """Return a data frame with one row for each user who was played.

        A folder keeps no names, so a result from `load` has none.
        """
        import pandas as pd

        if (found := self.individuals) is None:
            return pd.DataFrame(columns=["user", "type", "days", "gain", "gain_low", "gain_high"])
        types = np.array(self.equilibrium.economy.type_names)[self.logged.user_types]
        frame = pd.DataFrame({"user": self._names, "type": types, "days": self.logged.user_days})
        return frame.assign(gain=found.gain, gain_low=found.low, gain_high=found.high)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma replay --json`` prints."""
        return {
            "name": self.equilibrium.economy.name,
            "seed": self.seed,
            "converged": self.equilibrium.converged,
            "users": self.logged.users,
            "sessions": self.logged.sessions,
            "days": len(self.logged.demand.dates),
            "days_replayed": sum(self.logged.demand.established),
            "verdict": self.verdict,
            "margin": margin_of(self.equilibrium.economy),
            "gain": as_plain(self.gain),
            "mean_gain": as_plain(self.mean_gain),
            "predicted_mean_gain": mean_gain(self.equilibrium.economy, self.predicted),
            "individuals": self.individuals and self.individuals.to_dict(),
            "predicted_gain": {one.type: one.gain.mean for one in self.predicted.types},
            "shifted_gain": {one.type: one.gain.mean for one in self.shifted.types},
            "replayed": as_plain(self.replayed),
            "predicted": as_plain(self.predicted),
            "demand": self.logged.demand.summary(),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        name, days = self.equilibrium.economy.name, sum(self.logged.demand.established)
        return f"<Replay of {days:,} days in {name!r}: {len(self.replayed.losers)} types lose>"


def describe(attendance: Attendance, assigned: AssignedDays, economy: Economy) -> Logged:
    days, types, size = assigned.days, assigned.assignment.types, len(economy.types)
    came = np.bincount(types[days.visit_accounts], minlength=size)
    return Logged(
        attendance.users,
        attendance.sessions,
        days.population,
        (came / np.bincount(types, days.accounts.days)).tolist(),
        demand_of(attendance, types_of_users(attendance, economy), economy),
        user_types(days, types).tolist(),
        days.user_days[days.user_days > 0].astype(int).tolist(),
    )


def run(
    study: Study[Settings],
    logged: Logged | None = None,
    days: AssignedDays | LoopedDays | None = None,
) -> Replay:
    """A finished folder holds the result of every job, and so needs no log."""
    equilibrium, economy, given = study.equilibrium(), study.economy, study.settings
    logged = study.run({"log": Job(_kept, (logged,))}, Logged, (0, 0))["log"]
    result = (_run_looped if given.method == LOOPED else _run_once)(
        study, equilibrium, logged, days
    )
    doubts, mismatches = doubts_about(equilibrium), warnings_about(economy, given, logged)
    warnings = counted_once(refund_warnings(result.replayed), doubts, mismatches)
    return replace(result, warnings=warnings)


def _run_once(
    study: Study[Settings], equilibrium: Equilibrium, logged: Logged, days: object
) -> Replay:
    economy, given = study.economy, study.settings
    shared = to_bytes(equilibrium), days, _fixed_users(economy, given, logged), given.replicates
    jobs = {
        key: Job(_play, (*shared, key == "shifted days", study.seed_for(key)))
        for key in ("real days", "shifted days")
    }
    played = study.run(jobs, Played, (0, 0.2))
    drawn = Job(_draw, (*shared, study.seed_for("drawn logs")))
    (bootstrap,) = study.run({"drawn logs": drawn}, Bootstrap, (0.2, 1)).values()
    gains_of = judged if bootstrap.karma_mean else subtracted_gains
    real, shifted = (gains_of(economy, played[key], bootstrap, logged.members) for key in jobs)
    return Replay(
        equilibrium,
        given,
        study.seed,
        logged,
        len(played["real days"].karma[0]),
        real.gains,
        shifted.gains,
        predicted_gains(equilibrium),
        real.mean,
        individuals_of(logged, played["real days"], bootstrap, rounding_of(economy)),
    )


def _fixed_users(economy: Economy, given: Settings, logged: Logged) -> int | None:
    return (economy.population or logged.members) if given.fixed_places else None


def _kept(logged: Logged, context: Context) -> Logged:
    return logged


def _play(
    stored: bytes,
    days: AssignedDays,
    fixed: int | None,
    replicates: int,
    shifted: bool,
    seed: int,
    context: Context,
) -> Played:
    policy, days = from_bytes(stored).policy, days._replace(fixed_users=fixed)
    return play(policy, days, replicates, seed, shifted, context.check)


def _draw(
    stored: bytes,
    days: AssignedDays,
    fixed: int | None,
    replicates: int,
    seed: int,
    context: Context,
) -> Bootstrap:
    policy, timeline = from_bytes(stored).policy, days._replace(fixed_users=fixed).timeline
    return bootstrap_of(policy, timeline, days.assignment.types, replicates, seed, context.check)


def _run_looped(
    study: Study[Settings], equilibrium: Equilibrium, logged: Logged, days: object
) -> Replay:
    fixed = _fixed_users(study.economy, study.settings, logged)
    stretches, real, shifted, mean = looped_gains(study, equilibrium, logged, days, fixed)
    gains = real, shifted, predicted_gains(equilibrium), mean
    return Replay(equilibrium, study.settings, study.seed, logged, stretches, *gains)
