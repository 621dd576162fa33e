"""What an equilibrium gains over no karma on a log's days. It knows no study.

    days = logged_days(log, reading)
    assigned = assign_types(days.between(0, 60), economy)
    logged_gains(equilibrium, assigned, seed)

The days are plain data that can be pickled, and they hold no user's name. Once users have their
types, any equilibrium with the same types and number of urgencies can be played on them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents import Estimate
from agents.internal import student_quantile
from meanfield import Economy, Equilibrium, InputError, Policy
from meanfield.data.economy import Array
from meanfield.data.headcount import largest_remainder, users_by_type
from meanfield.data.layout import layout_of
from meanfield.internal import Usage
from validation._comparison.gains import Gains, simulated_gains
from validation._logs.inferred.attendance import MIN_DAYS as MIN_DAYS
from validation._logs.inferred.attendance import Attendance, attendance_of
from validation._logs.reading import Reading
from validation._logs.sessions.read import Logs, read_sessions
from validation._studies._playing.assignment import Assignment, assignment_of
from validation._studies._playing.bootstrap import Bootstrap, bootstrap_of, by_user, stretch_gains
from validation._studies._playing.correction import corrected
from validation._studies._playing.passes import Check, Realisation, Timeline

LoggedDays = Attendance
# It bounds the arrays [day, account] of a pass to a few hundred MB.
MAX_USER_DAYS = 50_000_000


class AssignedDays(NamedTuple):
    days: LoggedDays
    assignment: Assignment
    fixed_users: int | None = None  # whose places every day has; by default, those present

    @property
    def timeline(self) -> Timeline:
        return Timeline.of(self.days, self.fixed_users)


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


def assign_types(days: LoggedDays, economy: Economy) -> AssignedDays:
    """Give users their types and visits their urgencies, from these days alone."""
    accounts = len(days.accounts.days)
    check_playable(days.origin, accounts, economy)
    if len(days) * accounts > MAX_USER_DAYS:
        raise InputError(
            f"{days.origin}: {accounts:,} users over {len(days):,} days are over the limit "
            f"of {MAX_USER_DAYS:,} user-days; choose fewer with --since and --until"
        )
    assignment = assignment_of(economy, days.accounts, days.visit_accounts, days.visits.amount)
    return AssignedDays(days, assignment)


def quick_gains(
    equilibrium: Equilibrium, assigned: AssignedDays, seed: int, replicates: int = 8
) -> QuickGains:
    """For comparing schemes on the same days: with no interval, and no allowance for luck."""
    played = play(equilibrium.policy, assigned, replicates, seed)
    gains = stretch_gains(Usage(*played.karma), Usage(*played.benchmark)).mean(axis=0)
    return QuickGains(gains[:-1], float(gains[-1]))


def logged_gains(
    equilibrium: Equilibrium,
    assigned: AssignedDays,
    seed: int,
    replicates: int = 16,
    check: Check = None,
) -> LoggedGains:
    policy, (real, drawn) = equilibrium.policy, np.random.SeedSequence(seed).generate_state(2)
    played = play(policy, assigned, replicates, real, check=check)
    bootstrap = bootstrap_of(
        policy, assigned.timeline, assigned.assignment.types, replicates, drawn, check
    )
    return judged(policy.economy, played, bootstrap, assigned.days.population)


def play(
    policy: Policy,
    assigned: AssignedDays,
    replicates: int,
    seed: int,
    shifted: bool = False,
    check: Check = None,
) -> Played:
    """If `shifted`, each user's days begin at a random one, so that users do not come together."""
    timeline, rng, (days, assignment, _) = assigned.timeline, np.random.default_rng(seed), assigned

    def realisations() -> Iterator[Realisation]:
        for _ in range(replicates):
            levels = np.zeros(timeline.present.shape, np.int8)
            levels[days.visits.day, days.visit_accounts] = assignment.levels(rng)
            for own, present in zip(levels.T, timeline.present.T, strict=True) if shifted else ():
                own[present] = np.roll(own[present], rng.integers(present.sum()))
            yield timeline.realisation(policy.economy, assignment.types, levels, rng)

    means = [np.zeros(())] * 7
    for karma, benchmark, gain in timeline.play(policy, realisations(), rng, check):
        parts = zip(means, (*karma, *benchmark, gain), strict=True)
        means = [mean + part / replicates for mean, part in parts]
    return Played(means[:3], means[3:6], *by_user(timeline, means[6]))


def judged(economy: Economy, played: Played, bootstrap: Bootstrap, population: int) -> LoggedGains:
    """The gains, less what the assignment of types adds to them, with their intervals."""
    own, base = corrected(economy, Usage(*played.karma), Usage(*played.benchmark), bootstrap)
    gains = stretch_gains(own, base).mean(axis=0)
    return with_intervals(economy, played, bootstrap, population, gains, own, base)


def with_intervals(
    economy: Economy,
    played: Played,
    bootstrap: Bootstrap,
    population: int,
    gains: Array,
    own: Usage,
    base: Usage,
) -> LoggedGains:
    """From the corrected `gains` [column], and the corrected usages by stretch."""
    values = stretch_gains(Usage(*played.karma), Usage(*played.benchmark))
    variance = bootstrap.scale * values.var(axis=0, ddof=1) / len(values) + bootstrap.bias_variance
    *by_type, mean = (
        Estimate(float(gain), float(gain - half), float(gain + half))
        for gain, half in zip(gains, _quantile(played, bootstrap) * np.sqrt(variance), strict=True)
    )
    own, base = widened(played, bootstrap, own, base)
    users = _enough(economy, population)
    return LoggedGains(simulated_gains(economy, own, base, users, by_type), mean)


def widened(played: Played, bootstrap: Bootstrap, own: Usage, base: Usage) -> tuple[Usage, Usage]:
    """Per head and day, with the stretches spread so that Student's intervals are wide enough."""
    stretches = len(own.use)
    factor = np.sqrt(bootstrap.scale[:-1]) * _quantile(played, bootstrap)
    factor /= student_quantile(stretches - 1)

    def spread(sums: Array) -> Array:
        mean = sums.mean(axis=0)
        deviation = (sums - mean) * factor.reshape(-1, *[1] * (sums.ndim - 2))
        return np.asarray((mean + deviation) * stretches / played.karma[0].sum())

    return Usage(*map(spread, own)), Usage(*map(spread, base))


def _quantile(played: Played, bootstrap: Bootstrap) -> float:
    """Student's, for a variance that is estimated from the stretches and from the drawn logs."""
    return student_quantile(1 / (1 / (len(played.karma[0]) - 1) + 1 / (bootstrap.logs - 1)))


def _enough(economy: Economy, population: int) -> int:
    """The population, or the next larger number at which every type has a user."""
    while not largest_remainder(population, layout_of(economy).shares).all():
        population += 1
    return population
