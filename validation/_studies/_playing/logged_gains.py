"""What an equilibrium gains over no karma on a log's days. It knows no study.

    days = logged_days(log, reading)
    seated = seat(days.between(0, 60), economy)
    logged_gains(equilibrium, seated, seed)

The days are plain data that can be pickled, and they hold no user's name. Once they are seated,
any equilibrium with the same types and number of urgencies can be played on them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agents import Estimate
from agents.internal import student_quantile
from meanfield import Economy, Equilibrium, InputError, Policy
from meanfield.data.economy import Array
from meanfield.data.headcount import largest_remainder, users_by_type
from meanfield.data.layout import layout_of
from meanfield.internal import Usage
from validation._comparison.gains import Gains, outcome_of, rounding_of, simulated_gains
from validation._logs.inferred.attendance import MIN_DAYS as MIN_DAYS
from validation._logs.inferred.attendance import Attendance, attendance_of
from validation._logs.reading import Reading
from validation._logs.sessions.read import Logs, read_sessions
from validation._studies._playing.assignment import Assignment, assignment_of
from validation._studies._playing.bootstrap import Bootstrap, bootstrap_of, by_user, stretch_gains
from validation._studies._playing.passes import Check, Script, Stage

LoggedDays = Attendance
MAX_USER_DAYS = 50_000_000


class SeatedDays(NamedTuple):
    days: LoggedDays
    seating: Assignment
    fixed_users: int | None = None  # whose places every day has; by default, those present

    @property
    def stage(self) -> Stage:
        return Stage.of(self.days, self.fixed_users)


class QuickGains(NamedTuple):
    types: Array  # [type]
    mean: float


@dataclass(frozen=True)
class LoggedGains:
    """The intervals are of the long-run gains, if further days were like the logged ones."""

    gains: Gains
    mean: Estimate  # over all users


@dataclass(frozen=True)
class Played:
    """Means over the replicates: the arrays of two `Usage`s by stretch, and those of `by_user`."""

    karma: list[Array]
    benchmark: list[Array]
    user_gain: Array
    user_squares: Array


def logged_days(log: Logs, reading: Reading) -> LoggedDays:
    """The days that can be played."""
    return attendance_of(read_sessions(log, reading), reading).ordinary()


def check_playable(origin: str, population: int, economy: Economy) -> None:
    if len(economy.resources) > 1:
        raise InputError(
            f"{economy.name}: it has {len(economy.resources)} resources, and a log records the "
            "use of one; replay a scenario with one resource, such as `multikarma fit` writes"
        )
    try:
        users_by_type(population, layout_of(economy).shares, economy.type_names)
    except ValueError as error:
        raise InputError(f"{origin}: too few users at once: {error}") from None


def seat(days: LoggedDays, economy: Economy) -> SeatedDays:
    """Give users their types and visits their urgencies, from these days alone."""
    accounts = len(days.accounts.days)
    check_playable(days.origin, accounts, economy)
    if len(days) * accounts > MAX_USER_DAYS:
        raise InputError(
            f"{days.origin}: {accounts:,} users over {len(days):,} days are over the limit "
            f"of {MAX_USER_DAYS:,} user-days; choose fewer with --since and --until"
        )
    seating = assignment_of(economy, days.accounts, days.visit_accounts, days.visits.amount)
    return SeatedDays(days, seating)


def quick_gains(
    equilibrium: Equilibrium, seated: SeatedDays, seed: int, replicates: int = 8
) -> QuickGains:
    """For comparing schemes on the same days: with no interval, and no allowance for luck."""
    played = play(equilibrium.policy, seated, replicates, seed)
    gains = stretch_gains(Usage(*played.karma), Usage(*played.benchmark)).mean(axis=0)
    return QuickGains(gains[:-1], float(gains[-1]))


def logged_gains(
    equilibrium: Equilibrium,
    seated: SeatedDays,
    seed: int,
    replicates: int = 16,
    check: Check = None,
) -> LoggedGains:
    policy, (real, drawn) = equilibrium.policy, np.random.SeedSequence(seed).generate_state(2)
    played = play(policy, seated, replicates, real, check=check)
    luck = bootstrap_of(policy, seated.stage, seated.seating.types, replicates, drawn, check)
    return judged(policy.economy, played, luck, seated.days.population)


def play(
    policy: Policy,
    seated: SeatedDays,
    replicates: int,
    seed: int,
    shifted: bool = False,
    check: Check = None,
) -> Played:
    """If `shifted`, each user's days begin at a random one, so that users do not come together."""
    stage, rng, (days, seating, _) = seated.stage, np.random.default_rng(seed), seated

    def scripts() -> Iterator[Script]:
        for _ in range(replicates):
            levels = np.zeros(stage.present.shape, np.int8)
            levels[days.visits.day, days.visit_accounts] = seating.levels(rng)
            for own, present in zip(levels.T, stage.present.T, strict=True) if shifted else ():
                own[present] = np.roll(own[present], rng.integers(present.sum()))
            yield stage.script(policy.economy, seating.types, levels, rng)

    means = [np.zeros(())] * 7
    for karma, benchmark, gain in stage.play(policy, scripts(), rng, check):
        parts = zip(means, (*karma, *benchmark, gain), strict=True)
        means = [mean + part / replicates for mean, part in parts]
    return Played(means[:3], means[3:6], *by_user(stage, means[6]))


def judged(economy: Economy, played: Played, luck: Bootstrap, population: int) -> LoggedGains:
    """The gains, less what the seating adds to them, with intervals that allow for luck."""
    values = stretch_gains(Usage(*played.karma), Usage(*played.benchmark))
    stretches = len(values)
    error = np.sqrt(values.var(axis=0, ddof=1) / stretches)
    quantile = student_quantile(1 / (1 / (stretches - 1) + 1 / (luck.logs - 1)))
    half = quantile * np.sqrt(luck.scale * error**2 + luck.bias_variance)
    *by_type, mean = (
        Estimate(float(gain), float(gain - width), float(gain + width))
        for gain, width in zip(values.mean(axis=0) - luck.bias, half, strict=True)
    )
    # The figures beside a type's gain are corrected as it is, and their intervals scaled alike.
    widening = np.sqrt(luck.scale[:-1]) * quantile / student_quantile(stretches - 1)
    per_head = stretches / played.karma[0].sum()

    def corrected(sums: Array, bias: Array) -> Array:
        deviation = (sums - sums.mean(axis=0)) * widening.reshape(-1, *[1] * (sums.ndim - 2))
        centre = sums.mean(axis=0) - bias / stretches
        return np.asarray((centre.clip(0 if sums.min() >= 0 else None) + deviation) * per_head)

    own = Usage(*map(corrected, played.karma, luck.karma_bias))
    base = Usage(*map(corrected, played.benchmark, luck.benchmark_bias))
    gains = simulated_gains(economy, own, base, _enough(economy, population))
    types = [
        replace(one, gain=gain, outcome=outcome_of(gain, rounding_of(economy), True))
        for one, gain in zip(gains.types, by_type, strict=True)
    ]
    return LoggedGains(replace(gains, types=types), mean)


def _enough(economy: Economy, population: int) -> int:
    """The population, or the next larger number at which every type has a user."""
    while not largest_remainder(population, layout_of(economy).shares).all():
        population += 1
    return population
