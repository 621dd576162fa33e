"""The jobs: the mean field's path, and N users beside it.

Distributions are compared on a few dozen days only, so memory does not grow with the run.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from agents.internal import Schedule, play_from
from meanfield import Economy, Policy
from meanfield.data.economy import Array, among
from meanfield.data.layout import layout_of, type_counts
from meanfield.internal import day_by_day, from_bytes, in_the_limit, one_thread, without_karma
from validation._machinery.workers import Context

# The most days on which distributions are compared: enough for a smooth curve.
MOST_COMPARED = 41
# A path has settled once it stays within this total variation of its end. `validate` asks the same
# of a burn-in.
SETTLED = 0.01
# The end is sought for so many days, about eight years, or until a day moves the path by this
# little: at that speed it would take ten times as long again to go as far as SETTLED.
HORIZON, _AT_REST = 3000, 3e-7


@dataclass(frozen=True)
class Path:
    """The mean field's. Days count from 0, and a distribution is that of the morning."""

    settled: int | None  # the first day from which it stays near its end
    window: int  # the first days, over which the gain meanwhile is taken
    from_equilibrium: float  # the total variation between its end and the equilibrium
    karma: Array  # [compared day, (mean, standard deviation), resource]
    gain: Array  # [compared day, type]: over no karma, in payoff a round
    window_gain: Array  # [day of the window, type]
    final_gain: Array  # [type]: at its end


@dataclass(frozen=True)
class Runs:
    """What the replicates did at one size."""

    agents: int
    engine: str
    conserved: bool
    squared_distance: Array  # [replicate, compared day]
    karma: Array  # [replicate, compared day, (mean, standard deviation), resource]
    gain: Array  # [replicate, compared day, type]
    window_gain: Array  # [replicate, type]: the mean over the window


def compared_days(days: int) -> Array:
    """The first and the last, and most densely at first, where the path moves most."""
    return np.unique(np.rint(np.linspace(0, 1, MOST_COMPARED) ** 2 * (days - 1))).astype(int)


@one_thread
def follow_path(stored: bytes, start: Array, days: int, context: Context) -> Path:
    equilibrium = from_bytes(stored)
    policy, compared = in_the_limit(equilibrium.policy), compared_days(days)
    end, last_day, rested = _end_of(policy, start, context)
    away = [_apart(mass, end) > SETTLED for mass in _mornings(policy, start, last_day, context)]
    first = int(np.flatnonzero([True, *away])[-1])
    # A path that has not come to rest may only be passing its last day's place.
    settled = first if rested or first <= last_day // 2 else None
    window = min(days if settled is None else max(settled, 1), days, HORIZON)
    # A path that never rests has no last gain, so its second half stands for the long run.
    late = np.arange(last_day if rested else last_day // 2, last_day + 1)
    wanted = np.unique([*compared, *range(window), *late])
    gain = _welfare(policy, start, wanted, context)
    gain -= _benchmark(policy.economy, start, wanted, context)
    return Path(
        settled,
        window,
        _apart(end, equilibrium.distribution[:, 0]),
        _karma_moments(policy.economy, mornings_on(policy, start, compared, context)),
        gain[np.searchsorted(wanted, compared)],
        gain[:window],
        gain[np.searchsorted(wanted, late)].mean(axis=0),
    )


@one_thread
def play_size(
    stored: bytes, start: Array, agents: int, schedule: Schedule, window: int, context: Context
) -> Runs:
    policy, compared = from_bytes(stored).policy, compared_days(schedule.days)
    played = play_from(
        policy, agents, start, compared, schedule.replicates, schedule.seed, schedule.engine,
        context.threads, context.check,
    )  # fmt: skip
    path = mornings_on(in_the_limit(policy), start, compared, context)
    wanted = np.unique([*compared, *range(window)])
    benchmark = _benchmark(among(policy.economy, agents), start, wanted, context)
    gain = played.welfare[:, wanted] - benchmark
    return Runs(
        agents,
        schedule.engine,
        played.karma_conserved,
        np.array([_squared_distance(policy.economy, one - path) for one in played.distribution]),
        _karma_moments(policy.economy, played.distribution),
        gain[:, np.searchsorted(wanted, compared)],
        gain[:, :window].mean(axis=1),
    )


def mornings_on(policy: Policy, start: Array, days: Array, context: Context) -> Array:
    """[day, type, urgency, karma state]."""
    mornings, wanted = _mornings(policy, start, days[-1], context), set(days.tolist())
    return np.array([mass for day, mass in enumerate(mornings) if day in wanted])


def _mornings(policy: Policy, start: Array, last_day: int, context: Context) -> Iterator[Array]:
    for state in islice(day_by_day(policy, start), last_day + 1):
        if context.check:
            context.check(0)
        yield state.distribution.mass[:, 0]


def _end_of(policy: Policy, start: Array, context: Context) -> tuple[Array, int, bool]:
    """The last morning, its day, and whether the path is at rest there."""
    before = None
    for day, mass in enumerate(_mornings(policy, start, HORIZON, context)):
        if before is not None and _apart(mass, before) < _AT_REST:
            return mass, day, True
        before = mass
    return mass, HORIZON, False


def _welfare(policy: Policy, start: Array, days: Array, context: Context) -> Array:
    """[day, type]: the mean payoff of a round."""
    found, wanted = [], set(days.tolist())
    for day, state in enumerate(islice(day_by_day(policy, start), days[-1] + 1)):
        if context.check:
            context.check(0)
        if day in wanted:
            usage = state.independent_usage
            found.append(usage.payoff.sum(axis=(1, 2)) / usage.use.sum(axis=(1, 2, 3)))
    return np.array(found)


def _benchmark(economy: Economy, start: Array, days: Array, context: Context) -> Array:
    """[day, type]: welfare with no karma, from the same urgencies."""
    policy, urgencies = without_karma(economy, "benchmark"), start.sum(axis=2, keepdims=True)
    if users := economy.population:
        masses = type_counts(economy, users) / users
        urgencies = urgencies * (masses / layout_of(economy).shares)[:, None, None]
    return _welfare(policy, urgencies, days, context)


def _squared_distance(economy: Economy, difference: Array) -> Array:
    """[day], from the difference [day, type, urgency, karma state] between two distributions.

    It is Cramér's Σ (F − G)², where F and G are the shares of all users that have a type and at
    most a balance in an account. The squared differences in the urgencies' shares are added.
    """
    total = np.square(difference.sum(axis=3)).sum(axis=(1, 2))
    caps = layout_of(economy).caps
    by_account = difference.sum(axis=2).reshape(*difference.shape[:2], *(caps + 1))
    for r in range(caps.size):
        marginal = by_account.sum(axis=tuple(2 + q for q in range(caps.size) if q != r))
        total += np.square(marginal.cumsum(axis=2)).sum(axis=(1, 2))
    return np.asarray(total)


def _apart(one: Array, other: Array) -> float:
    return float(np.abs(one - other).sum() / 2)


def _karma_moments(economy: Economy, mornings: Array) -> Array:
    """[..., (mean, standard deviation), resource], of masses [..., type, urgency, karma state]."""
    by_state = mornings.sum(axis=(-3, -2))
    mean, square = by_state @ economy.accounts, by_state @ economy.accounts**2
    return np.stack([mean, np.sqrt((square - mean**2).clip(0))], axis=-2)
