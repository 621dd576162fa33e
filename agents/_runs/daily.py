"""Runs that are watched day by day, in each replicate: paths from a given start, and replays.

`simulate` keeps only sums, so that its memory does not grow with days times replicates. A seed
repeats a run exactly, however it is cut into pieces, so the detail is had by playing it again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agents._engines.choice import ENGINES
from agents._kernels.rules import COLUMNS, SERIES
from agents._results.simulation import Simulation
from agents._runs.hardware import runs_that_fit
from agents._runs.replicates import Progress, divisors, in_order, new_run
from agents._runs.schedule import Schedule, checked_schedule, preflight
from agents._users.cohorts import Cohorts, form_cohorts
from meanfield.data.economy import Array
from meanfield.data.errors import InputError
from meanfield.data.layout import layout_of, type_counts
from meanfield.data.policy import Policy

_NOT_REPEATABLE = (
    "series_frame: replicates and welfare by day come from playing the run again, and this stored "
    "run cannot be repeated, as its policy is not with it or another release played it; call "
    "`simulate` again"
)


class Days(NamedTuple):
    """Each array has a first axis of replicates."""

    series: Array  # [day, resource, column]
    payoff: Array  # [day, resource, type]: the mean of a user
    distribution: Array  # [chosen day, type, urgency, karma state]: that morning's shares of all
    karma_conserved: bool

    @property
    def welfare(self) -> Array:
        """[replicate, day, type]: the mean payoff of a round."""
        return np.asarray(self.payoff.mean(axis=2))


def play_from(
    policy: Policy,
    agents: int,
    start: Array,
    days: ArrayLike,
    replicates: int,
    seed: int,
    engine: str = "agents",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Days:
    """Play days 0 to the last of `days`, on whose mornings the users are counted.

    `start` [type, urgency, karma state] is a mass. Each replicate rounds it to whole users at
    random, within each type, and so keeps the start's own stock.
    """
    chosen, shape = np.unique(days), layout_of(policy.economy).shape
    schedule = checked_schedule(chosen[-1] + 1, 0, replicates, seed, engine)
    if start.shape != (shape[0], *shape[2:]) or not (start >= 0).all() or chosen[0] < 0:
        raise InputError("start: give a mass by type, urgency and karma state, and days from 0")
    if not (start.sum(axis=(1, 2)) > 0).all():
        raise InputError("start: some type has no users")
    sizes = type_counts(policy.economy, agents)[None]
    cohorts = Cohorts((policy,), ("main",), sizes, start, own_stock=True)
    return _watch(cohorts, schedule, chosen, threads, progress)


def replay(run: Simulation, cohorts: Cohorts | None, source: object) -> Days:
    """The run in detail. One that was stored has no `cohorts`, but may have its `source`."""
    if cohorts is None:
        if source is None or run.start == "given" or len(run.raw.labels) > 1:
            raise InputError(_NOT_REPEATABLE)
        found = form_cohorts(source, run.agents, None, run.start)  # type: ignore[arg-type]
        policy = Policy(run.economy, found.policies[0].probabilities)
        cohorts = Cohorts((policy,), found.labels, run.raw.sizes, found.start)
    schedule = Schedule(run.days, run.burn_in, run.replicates, run.seed, run.engine)
    days = _watch(cohorts, schedule, np.empty(0, int), None, None)
    if not np.allclose(days.series.mean(axis=0), run.raw.series):
        raise InputError(_NOT_REPEATABLE)
    return days


def _watch(
    cohorts: Cohorts,
    schedule: Schedule,
    chosen: Array,
    threads: int | None,
    progress: Progress | None,
) -> Days:
    engine, length = ENGINES[schedule.engine], schedule.burn_in + schedule.days
    types, resources, *states = layout_of(cohorts.economy).shape
    shapes = (
        (length, resources, len(SERIES)),
        (length, resources, types),
        (chosen.size, types, *states),
    )
    # A frame that is made of them takes as much again.
    needed = 16 * schedule.replicates * sum(map(math.prod, shapes))
    runs_that_fit(cohorts.users, schedule.engine, needed, 0)
    workers = preflight(cohorts.economy, cohorts.users, schedule, threads)
    series, payoff, distribution = (np.zeros((schedule.replicates, *shape)) for shape in shapes)
    place = {day: at for at, day in enumerate(chosen.tolist())}

    def batch(number: int, advance: Callable[[int], None]) -> bool:
        run, own = new_run(engine, cohorts, schedule, number, tracked=False)
        wanted, notes = own.stop - own.start, np.empty((resources, COLUMNS))
        unsampled = np.zeros(resources, bool)
        for day in range(length):
            if day in place:
                distribution[own, place[day]] = run.distribution()[:wanted] / cohorts.users
            run.play_into(notes, True, unsampled)
            series[own, day] = run.collect_market()[:wanted, :, : len(SERIES)]
            by_cohort = cohorts.payoff(*run.collect_use())[:wanted].sum(axis=3)
            payoff[own, day] = by_cohort.reshape(wanted, resources, -1, types).sum(axis=2)
            advance(1)
        return run.conserved()

    conserved = all(list(in_order(batch, engine, cohorts, schedule, workers, progress)))
    series /= divisors(cohorts)[: len(SERIES)]
    payoff /= cohorts.sizes.sum(axis=0)
    return Days(series, payoff, distribution, conserved)
