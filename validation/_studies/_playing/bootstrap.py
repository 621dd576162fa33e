"""A parametric bootstrap of a replay, on logs that are drawn from the scenario itself.

A drawn log has the real one's days and presence. It gets its types, and is played, as that one is.

- On few days, luck decides who is assigned to which type, and so shifts the types' gains. The same
  log, played with everyone's true type, shows by how much.
- Karma spent in one stretch of days is missing in the next, so the stretches' spread is not that
  of independent values. The drawn logs show what a given spread means for the whole log's gain.

Each log is played twice. That tells the luck of the auction, which the real log's replicates
average out, from the luck of the days, which stays.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from agents.internal import ratio_values
from meanfield import Economy, Policy
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from meanfield.internal import Usage
from validation._comparison.gains import rounding_of
from validation._logs.inferred.attendance import MIN_DAYS, Attendance
from validation._studies._playing.assignment import assignment_of
from validation._studies._playing.passes import (
    SETTLING_DAYS,
    Check,
    Pass,
    Realisation,
    Timeline,
    draw,
)

# The least and most logs that are drawn, and the days and user-days of all of them together. These
# keep the bootstrap to seconds. Fewer logs make the intervals a little wider.
_LOGS, _DAYS, _USER_DAYS = (8, 64), 16_000, 10_000_000
# What is left of a variance once the auction's luck is taken out is itself noisy. So at least
# this share of it is kept, which errs towards wide intervals. A judgement.
_LEAST_LEFT = 0.25
_WORST_SHARE = 0.1  # the worst-off tenth


@dataclass(frozen=True)
class Bootstrap:
    """A column is a type's gain, or in the last place the mean gain of all users."""

    logs: int
    bias: Array  # [column]: what the assignment adds
    bias_variance: Array  # [column]: of that estimate
    karma_bias: list[Array]  # the same for the arrays of a `Usage`, summed over the stretches
    benchmark_bias: list[Array]
    scale: Array  # [column]: the variance of a log's gain, over that which its stretches suggest
    user_scale: float  # the same for one user's gain, and that user's days
    losers: Array  # [log]: the users whose gain is below 0
    worst: Array  # [log, 2]: see `worst_off`
    # The means of which `karma_bias` and `benchmark_bias` are the biases. Release 1.2.0 has none.
    karma_mean: list[Array] = field(default_factory=list)
    benchmark_mean: list[Array] = field(default_factory=list)


def stretch_gains(karma: Usage, benchmark: Usage) -> Array:
    """[stretch, column]: values whose mean is the gain over all the days."""
    sums = (karma.payoff - benchmark.payoff).sum(axis=(2, 3)), karma.use.sum(axis=(2, 3, 4))
    return ratio_values(*(np.column_stack([part, part.sum(axis=1)]) for part in sums))


def by_user(timeline: Timeline, gain: Array) -> tuple[Array, Array]:
    """[user who is present] twice: the mean of `gain` [cell], and its squared deviations' sum."""
    days = timeline.days.user_days
    mean = np.bincount(timeline.user, gain, len(days)) / days.clip(1)
    squares = np.bincount(timeline.user, (gain - mean[timeline.user]) ** 2, len(days))
    return mean[days > 0], squares[days > 0]


def worst_off(gain: Array, days: Array) -> tuple[float, float]:
    """The lowest gain, and the mean of the lowest tenth, of users with a week's days or more."""
    ranked = np.sort(gain[days >= min(MIN_DAYS, days.max())])
    return float(ranked[0]), float(ranked[: max(round(_WORST_SHARE * len(ranked)), 1)].mean())


def bootstrap_of(
    policy: Policy,
    timeline: Timeline,
    types: Array,
    replicates: int,
    seed: int,
    check: Check = None,
) -> Bootstrap:
    """For a real log that is played `replicates` times, and whose accounts have these `types`."""
    economy, rng = policy.economy, np.random.default_rng(seed)
    logs = int(
        np.clip(min(_DAYS // len(timeline.days), _USER_DAYS // timeline.present.size), *_LOGS)
    )
    realisations = (
        one for _ in range(logs) for one in drawn_realisations(economy, timeline, types, rng)
    )
    passes = timeline.play(policy, realisations, rng, check)
    values, assigned, known, users = [], [], [], []
    for first, second, true in zip(passes, passes, passes, strict=True):
        values.append([stretch_gains(one.karma, one.benchmark) for one in (first, second, true)])
        assigned += [_sums(first), _sums(second)]
        known.append(_sums(true))
        users.append([by_user(timeline, (first.gain + s * second.gain) / 2) for s in (1, -1)])
    one, other, truth = np.nan_to_num(values).swapaxes(0, 1)  # [log, stretch, column]
    both, apart = (one + other) / 2, (one - other) / 2

    def left(of_both: Array, of_apart: Array) -> Array:
        """A variance for the real log's replicates, from those of the two plays."""
        return np.maximum(of_both - (1 - 2 / replicates) * of_apart, _LEAST_LEFT * of_both)

    actual = left(*(part.mean(axis=1).var(axis=0, ddof=1) for part in (both, apart)))
    suggested = left(*(part.var(axis=1, ddof=1).mean(axis=0) for part in (both, apart)))
    # With one type, nobody can be assigned wrongly.
    matters = len(economy.types) > 1
    bias, means = (both - truth).mean(axis=1) * matters, _means(assigned)
    shift = [(mean - true) * matters for mean, true in zip(means, _means(known), strict=True)]
    gain, squares = np.array(users).transpose(2, 1, 0, 3)  # [both or apart, log, user]
    days = timeline.days.user_days[timeline.days.user_days > 0]
    kind = user_types(timeline.days, types)
    typical = np.bincount(kind, gain[0].mean(axis=0) * days) / np.bincount(kind, days).clip(1)
    deviation, long = (
        np.array([gain[0] - typical[kind], gain[1]]),
        days >= min(MIN_DAYS, days.max()),
    )
    spread = (deviation**2 * days)[:, :, long].mean(axis=(1, 2))
    daily = (squares / (days - 1).clip(1))[:, :, long].mean(axis=(1, 2))
    seeming = typical[kind] + deviation[0] * np.sqrt(_ratio(left(*spread), spread[0]))
    return Bootstrap(
        logs,
        bias.mean(axis=0),
        bias.var(axis=0, ddof=1) / logs,
        shift[:3],
        shift[3:],
        _ratio(actual, suggested / both.shape[1]),
        float(_ratio(left(*spread), left(*daily))),
        (seeming < -rounding_of(economy)).sum(axis=1),
        np.array([worst_off(own, days) for own in seeming]),
        means[:3],
        means[3:],
    )


def user_types(days: Attendance, types: Array) -> Array:
    """[user who is present], from the `types` of the accounts."""
    return np.asarray(days.by_user(types)[days.user_days > 0])


def drawn_realisations(
    economy: Economy, timeline: Timeline, types: Array, rng: np.random.Generator
) -> Iterator[Realisation]:
    """One drawn log: twice as `replay` would assign its types, and then with the true ones."""
    days, usual = timeline.days, layout_of(economy).urgency_shares[types, 0]
    chains = np.array([(t.transitions[0] + t.after_priority[0]) / 2 for t in economy.types])
    below = chains.cumsum(axis=2)[:, :, :-1]
    levels = np.empty((SETTLING_DAYS + len(days), len(types)), np.int8)
    today = draw(usual, rng.random(len(types)))
    for row in levels:
        row[:] = today = (rng.random((len(types), 1)) >= below[types, today]).sum(axis=1)
    settling, levels = levels[:SETTLING_DAYS], levels[SETTLING_DAYS:] * timeline.present
    # A visitor is present because they came, so only the urgency of the visit is drawn.
    visiting = days.visitors[days.visits.user]
    day, account = days.visits.day[visiting], days.visit_accounts[visiting]
    in_need = usual[account, 1:].clip(1e-12)
    levels[:, days.accounts.guest] = 0
    levels[day, account] = 1 + draw(in_need / in_need.sum(axis=1)[:, None], rng.random(len(day)))
    day, account = np.nonzero(levels)
    amount = levels[day, account] if np.ptp(days.visits.amount) else np.zeros(len(day))
    assignment = assignment_of(economy, days.accounts, account, amount)
    for _ in range(2):
        seen = np.zeros_like(levels)
        seen[day, account] = assignment.levels(rng)
        yield timeline.realisation(economy, assignment.types, seen, rng)
    yield Realisation(types, levels, settling)


def _sums(one: Pass) -> list[Array]:
    return [part.sum(axis=0) for part in (*one.karma, *one.benchmark)]


def _means(by_log: list[list[Array]]) -> list[Array]:
    return [np.mean(parts, axis=0) for parts in zip(*by_log, strict=True)]


def _ratio(top: Array, bottom: Array) -> Array:
    """1 where the drawn logs do not vary at all."""
    return np.where(bottom > 1e-20, top / np.maximum(bottom, 1e-20), 1)
