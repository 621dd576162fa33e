"""Playing days whose needs are given, as from a log."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agents._kernels.per_user import ROUND, TALLY
from agents._lineup import Lineup
from agents._per_user_run import PerUserRun
from agents._simulate import Progress
from meanfield.data.economy import Array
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
    lineup = Lineup((policy,), ("main",), np.array([sizes]), None)
    layout, scales = layout_of(policy.economy), np.broadcast_to(populations, len(urgencies))
    batches, found = -(-replicates // PerUserRun.side_by_side(lineup.users)), []
    for number in range(batches):
        run = PerUserRun(lineup, np.random.SeedSequence(seed, spawn_key=(number,)))
        seats, days = run.seating.seats().astype(np.intp), []
        use, waited, _, _ = run.game.tallies
        for day, levels in enumerate(urgencies):
            run.set_present(np.asarray(present[day], bool))
            lineup.rules.places[:] = layout.priority * scales[day]
            lineup.rules.general[:] = layout.general * max(scales[day], 1)
            for r, level in enumerate(levels):
                run.game.users.urgency.reshape(-1)[seats] = np.maximum(level, 0)
                run.play_stages(r, ROUND | TALLY)
            days.append([run.seating.by_replicate(tally.sum(axis=0)) for tally in (use, waited)])
            use[:], waited[:] = 0, 0
            if progress:
                progress((number + day / len(urgencies)) / batches)
        found.append([np.stack(by_day, axis=1) for by_day in zip(*days, strict=True)])
    use, waited = (np.concatenate(part)[:replicates] for part in zip(*found, strict=True))
    return PlayedDays(use, lineup.payoff(use, waited), waited)
