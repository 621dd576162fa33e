from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from agents import Estimate
from agents.internal import DEFAULT_BURN_IN, play_days
from meanfield import Economy, Equilibrium, Policy
from meanfield.data.economy import Array
from meanfield.internal import Usage, from_bytes, to_bytes, without_karma
from validation._gains import Gains, predicted_gains, simulated_gains
from validation._logs.attendance import Attendance
from validation._logs.demand import Demand, demand_of
from validation._logs.sessions import Reading
from validation._machinery import settings
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.study import Study
from validation._machinery.workers import Context, Job
from validation._studies.replay.days import Days

if TYPE_CHECKING:
    import pandas as pd

# Neighbouring days are alike, so the intervals compare stretches of whole weeks or more.
_STRETCH_DAYS = 14
_STRETCHES = 4, 20


@dataclass(frozen=True, kw_only=True)
class Settings(Reading, settings.Settings):
    FREE: ClassVar[tuple[str, ...]] = ("log",)

    log: str = field(metadata={"typed": "argument"})  # as seen from the folder
    logged_days: str = field(metadata={"typed": "never"})  # their digest
    fixed_places: bool
    replicates: int


@dataclass(frozen=True)
class Logged:
    """All that a folder keeps of the log. It names no user."""

    users: int
    sessions: int
    members: int
    need: list[float]  # [type]: the share of its counted days on which it came
    demand: Demand


@dataclass(frozen=True)
class Totals:
    """One pass through the days: the arrays of a `Usage`, with a first axis of stretches."""

    karma: list[Array]
    benchmark: list[Array]


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """Each type's gain over no karma on the logged days, beside the predicted one.

    The intervals come from the differences between stretches of the log, each averaged over the
    replicates. They do not cover what was assumed: the urgencies, that users play the policy,
    and that they would have come on the same days. `shifted` is the replay with each user's days
    begun at a random one, which shows how much of a gap comes from users coming together.
    """

    equilibrium: Equilibrium
    settings: Settings
    seed: int
    logged: Logged
    stretches: int
    replayed: Gains
    shifted: Gains
    predicted: Gains

    @property
    def gain(self) -> dict[str, Estimate]:
        """By type: endogenous welfare less that with no karma, in payoff a round."""
        return {one.type: one.gain for one in self.replayed.types}

    @property
    def places(self) -> Array:
        """[day of the log]: NaN on days that were not played, and under pairs."""
        economy, days = self.equilibrium.economy, self.logged.demand
        users = _fixed_users(economy, self.settings, self.logged) or days.present
        played = np.array(days.established) & (economy.matching != "pairs")
        return np.where(played, economy.resources[0].capacity * users, np.nan)

    def to_frame(self) -> pd.DataFrame:
        """One row for each type."""
        shifted, predicted = (
            np.array([one.gain.mean for one in gains.types], float)
            for gains in (self.shifted, self.predicted)
        )
        frame = flat_frame(self.replayed.types)
        return frame.assign(shifted_gain=shifted, predicted_gain=predicted)

    def days_frame(self) -> pd.DataFrame:
        """One row for each day of the log."""
        import pandas as pd

        days = self.logged.demand
        counts = {"present": days.present.astype(int), "came": days.came.astype(int)}
        return pd.DataFrame({"date": days.dates, "replayed": days.established, **counts}).assign(
            expected=days.expected, places=self.places
        )

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma replay --json`` prints."""
        return {
            "name": self.equilibrium.economy.name,
            "seed": self.seed,
            "converged": self.equilibrium.converged,
            "users": self.logged.users,
            "sessions": self.logged.sessions,
            "days": len(self.logged.demand.dates),
            "days_replayed": sum(self.logged.demand.established),
            "gain": as_plain(self.gain),
            "predicted_gain": {one.type: one.gain.mean for one in self.predicted.types},
            "shifted_gain": {one.type: one.gain.mean for one in self.shifted.types},
            "replayed": as_plain(self.replayed),
            "predicted": as_plain(self.predicted),
            "demand": self.logged.demand.summary(),
        }

    def __repr__(self) -> str:
        name, days = self.equilibrium.economy.name, sum(self.logged.demand.established)
        return f"<Replay of {days:,} days in {name!r}: {len(self.replayed.losers)} types lose>"


def describe(attendance: Attendance, types: Array, days: Days, economy: Economy) -> Logged:
    size = len(economy.types)
    present = np.bincount(days.types, days.present.sum(axis=0), size)
    came = np.bincount(days.types[days.user], minlength=size)
    return Logged(
        attendance.users,
        attendance.sessions,
        len(attendance.members),
        (came / present).tolist(),
        demand_of(attendance, types, economy),
    )


def run(study: Study[Settings], logged: Logged | None = None, days: Days | None = None) -> Replay:
    """A finished folder holds the result of every job, and so needs no log."""
    equilibrium = study.equilibrium()
    logged = study.run({"log": Job(_kept, (logged,))}, Logged, (0, 0))["log"]
    fixed = _fixed_users(study.economy, study.settings, logged)
    stored, gains = to_bytes(equilibrium), []
    for half, shifted in enumerate((False, True)):
        keys = [f"{'shifted ' * shifted}pass {n}" for n in range(study.settings.replicates)]
        jobs = {k: Job(_play, (stored, days, fixed, shifted, study.seed_for(k))) for k in keys}
        passes = study.run(jobs, Totals, (half / 2, (half + 1) / 2)).values()
        own, base = _mean([one.karma for one in passes]), _mean([one.benchmark for one in passes])
        gains.append(simulated_gains(study.economy, own, base, logged.members))
    gains.append(predicted_gains(equilibrium))
    return Replay(equilibrium, study.settings, study.seed, logged, len(own.use), *gains)


def _fixed_users(economy: Economy, given: Settings, logged: Logged) -> int | None:
    return (economy.population or logged.members) if given.fixed_places else None


def _kept(logged: Logged, context: Context) -> Logged:
    return logged


def _mean(passes: list[list[Array]]) -> Usage:
    return Usage(*(np.mean(arrays, axis=0) for arrays in zip(*passes, strict=True)))


def _play(
    stored: bytes, days: Days, fixed: int | None, shifted: bool, seed: int, context: Context
) -> Totals:
    """Places are those of `fixed` users, or else of the users who are present each day."""
    policy, rng = from_bytes(stored).policy, np.random.default_rng(seed)
    levels, sizes = days.urgencies(policy.economy, rng), np.bincount(days.types)
    if shifted:
        levels = days.shifted(levels, rng)
    stretches = np.clip(len(levels) // _STRETCH_DAYS, *_STRETCHES)
    starts = np.arange(stretches) * len(levels) // stretches

    def totals(played: Policy, burn_in: int) -> list[Array]:
        # The days are played round and round beforehand, so that balances have settled.
        order = np.arange(-burn_in, len(levels)) % len(levels)
        present, stream = days.present[order], int(rng.integers(2**63))
        users = fixed or present.sum(axis=1)
        found = play_days(
            played, sizes, levels[order, None], present, users, 1, stream, context.check
        )
        sums = [
            np.add.reduceat(getattr(found, name)[0, burn_in:], starts) for name in Usage._fields
        ]
        return [part[:, :, None] * stretches / days.present.sum() for part in sums]

    benchmark = without_karma(policy.economy, "benchmark")
    return Totals(totals(policy, DEFAULT_BURN_IN), totals(benchmark, 0))
