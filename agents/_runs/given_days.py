"""Playing days whose needs are given, as from a log."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agents._engines.per_user_run import PerUserRun
from agents._kernels.per_user import MOVE, ROUND, TALLY
from agents._kernels.rules import ABSTAINED, DELAY
from agents._runs.replicates import Progress
from agents._users.cohorts import Cohorts
from meanfield.data.economy import Array
from meanfield.data.errors import InputError
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy


class PlayedDays(NamedTuple):
    """[replicate, day, type, urgency]: sums over the day's rounds and those who were present."""

    use: Array  # rounds, with a last axis of outcomes
    payoff: Array
    waited: Array  # the delay suffered


def play_days(
    policy: Policy,
    sizes: Array,
    urgencies: Array,
    present: Array,
    populations: ArrayLike,
    replicates: int,
    seed: int,
    progress: Progress | None = None,
) -> PlayedDays:
    """Play `urgencies` [day, resource, user], which index the levels, from the mean karma.

    Users are numbered type by type, `sizes` [type] of each. Those not `present` [day, user] are
    not matched, and neither bid nor receive karma. Capacities are fractions of `populations`:
    one number for fixed places, or one for each day.
    """
    _check_levels(policy, urgencies)
    cohorts = Cohorts((policy,), ("main",), np.array([sizes]), None)
    layout, scales = layout_of(policy.economy), np.broadcast_to(populations, len(urgencies))
    batches, found = -(-replicates // PerUserRun.side_by_side(cohorts.users)), []
    for number in range(batches):
        run = PerUserRun(cohorts, np.random.SeedSequence(seed, spawn_key=(number,)))
        positions, days = run.lane_map.positions().astype(np.intp), []
        for day, levels in enumerate(urgencies):
            run.set_present(np.asarray(present[day], bool))
            cohorts.rules.places[:] = layout.priority * scales[day]
            cohorts.rules.general[:] = layout.general * max(scales[day], 1)
            for r, level in enumerate(levels):
                run.game.users.urgency.reshape(-1)[positions] = np.maximum(level, 0)
                run.play_stages(r, ROUND | TALLY)
            days.append([tally.sum(axis=1) for tally in run.collect_use()])
            if progress:
                progress((number + day / len(urgencies)) / batches)
        found.append([np.stack(by_day, axis=1) for by_day in zip(*days, strict=True)])
    use, waited = (np.concatenate(part)[:replicates] for part in zip(*found, strict=True))
    return PlayedDays(use, cohorts.payoff(use, waited), waited)


def play_logs(
    policy: Policy,
    types: Array,
    levels: Array,
    present: Array,
    populations: Array,
    unmeasured: int,
    seed: int,
    progress: Progress | None = None,
) -> tuple[Array, Array]:
    """Play several logs of one resource side by side, from the mean karma.

    Each has its own `types` [log, user] and `levels` [log, day, user]. They share who is `present`
    [day, user], and the `populations` [day] of which capacities are fractions. Returns the
    outcomes [log, day, user] and a loser's delay [log, day], after the `unmeasured` days.
    """
    _check_levels(policy, levels)
    layout = layout_of(policy.economy)
    counts = np.array([np.bincount(own, minlength=len(layout.shares)) for own in types])
    # Each type has positions for the most users that any log gives it. The spare ones stay absent.
    sizes = counts.max(axis=0)
    skipped = sizes.cumsum() - sizes - (counts.cumsum(axis=1) - counts)
    rank = types.argsort(axis=1, kind="stable").argsort(axis=1)
    numbers = rank + np.take_along_axis(skipped, types, axis=1)
    cohorts = Cohorts((policy,), ("main",), sizes[None], None)
    side_by_side, found = PerUserRun.side_by_side(cohorts.users), []
    changes = np.append(True, (present[1:] != present[:-1]).any(axis=1))
    for first in range(0, len(types), side_by_side):
        run = PerUserRun(cohorts, np.random.SeedSequence(seed, spawn_key=(first,)))
        logs = np.arange(first, first + side_by_side).clip(max=len(types) - 1)
        positions = np.take_along_axis(run.lane_map.positions(), numbers[logs], axis=1).astype(
            np.intp
        )
        users, urgencies = run.game.users, levels[logs].swapaxes(0, 1).clip(0)
        outcomes, delays = [], []
        for day, urgency in enumerate(urgencies):
            if changes[day]:
                run.set_present_at(positions.compress(present[day], axis=1))
            cohorts.rules.places[:] = layout.priority * populations[day]
            cohorts.rules.general[:] = layout.general * max(populations[day], 1)
            users.urgency.put(positions, urgency)
            run.play_stages(0, ROUND & ~MOVE)
            if day >= unmeasured:
                outcomes.append(users.outcome.take(positions).clip(max=ABSTAINED).view(np.int8))
                delays.append(run.game.scratch.notes[DELAY, :: run.lane_map.span].copy())
            if progress:
                progress((first + side_by_side * day / len(urgencies)) / len(types))
        found.append((np.stack(outcomes, axis=1), np.stack(delays, axis=1)))
    outcome, delay = (np.concatenate(part)[: len(types)] for part in zip(*found, strict=True))
    return outcome, delay


def _check_levels(policy: Policy, levels: Array) -> None:
    """The kernels index by them. One below 0 is played as 0."""
    if (highest := np.max(levels, initial=0)) >= (known := len(policy.economy.urgencies)):
        raise InputError(f"urgencies: level {highest} is given, and the scenario has {known}")
