"""`simulate`: independent replicates, spread over threads."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from agents._engines.choice import ENGINES
from agents._engines.interface import Run
from agents._kernels.game import Histories
from agents._kernels.rules import COLUMNS, HEADCOUNTS, PAID, PRICE, SERIES, SQUARE
from agents._results.simulation import Simulation
from agents._results.totals import STRETCHES, Raw, Totals
from agents._runs.schedule import (
    DEFAULT_BURN_IN,
    DEFAULT_DAYS,
    DEFAULT_REPLICATES,
    Schedule,
    checked_schedule,
    preflight,
)
from agents._users.balances import Balances
from agents._users.cohorts import Cohorts, Others, Prediction, form_cohorts
from meanfield.data.economy import Array
from meanfield.data.errors import kept_notices
from meanfield.data.policy import Policy
from meanfield.data.progress import callback_of, with_progress_bar

Progress = Callable[[float], None]
Result = TypeVar("Result")
# About a tenth of a second between looks at progress and at Ctrl-C.
_CHUNK_COST = 50_000_000


class Batch(NamedTuple):
    """What the replicates of one run yield."""

    totals: Totals
    series: Array  # [day, resource, column]: summed over them
    users: Histories | None
    conserved: bool


class _Stopped(Exception):
    pass


@with_progress_bar
def simulate(
    source: Policy | Prediction,
    *,
    agents: int | None = None,
    days: int = DEFAULT_DAYS,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = DEFAULT_REPLICATES,
    seed: int | None = None,
    threads: int | None = None,
    engine: str = "agents",
    start: str = "mean",
    others: Others | None = None,
    karma: Balances | None = None,
    progress: Progress | bool | None = None,
) -> Simulation:
    """Play a policy among N users, with real auctions and whole-number payments.

    Parameters
    ----------
    source
        An equilibrium, or any feasible policy.
    agents
        The number of users, N. The default is the economy's `population`, or 100,000 if it has
        none.
    days
        The number of days that are measured.
    burn_in
        The number of days that are played first and not measured, so that the balances can settle.
    replicates
        The number of independent runs. The intervals come from their spread.
    seed
        The same seed gives the same numbers on any number of threads. By default one is drawn.
    threads
        The number of threads to use. The default is one for each core.
    engine
        ``"agents"`` follows every user. ``"counts"`` plays the same game, but keeps only the number
        of users in each state. Its cost stops growing with N. It cannot report on single users,
        and it cannot match users in pairs.
    start
        ``"mean"`` starts everyone at the mean karma. ``"stationary"`` draws the starting states
        from the equilibrium's long-run distribution.
    others
        The share of each type that follows another policy, as in ``{"random": 0.1}``. Each key is
        a `Policy`, or the name of a behaviour that `Policy.simple` knows.
    karma
        The balances that every replicate starts from, in the forms that `Population` takes: one
        for each resource, or a row for each user. `start` then sets only the first urgencies, and
        the result's `start` is ``"given"``.
    progress
        True shows a bar. A function is called now and then with the fraction of the work done.
    """
    schedule = checked_schedule(days, burn_in, replicates, seed, engine)
    with kept_notices() as notices:
        cohorts = form_cohorts(source, agents, others, start)
        if karma is not None:
            preflight(cohorts.economy, cohorts.users, schedule, threads)
            cohorts = cohorts.starting_with(karma)
    run = play_out(ENGINES[schedule.engine], cohorts, schedule, threads, callback_of(progress))
    return replace(run, _source=source, _cohorts=cohorts, _notices=tuple(notices))


def play_out(
    engine: type[Run],
    cohorts: Cohorts,
    schedule: Schedule,
    threads: int | None,
    progress: Progress | None,
) -> Simulation:
    workers = preflight(cohorts.economy, cohorts.users, schedule, threads, engine)
    totals, users, conserved, series = [], None, True, _blank_series(cohorts, schedule)
    play = partial(_batch, engine, cohorts, schedule)
    for batch in in_order(play, engine, cohorts, schedule, workers, progress):
        totals.append(batch.totals)
        users, conserved = users or batch.users, conserved and batch.conserved
        series += batch.series
    series /= schedule.replicates * divisors(cohorts)
    return Simulation(
        agents=cohorts.users,
        **schedule._asdict(),
        start=cohorts.start_name,
        karma_conserved=conserved,
        economy=cohorts.economy,
        raw=Raw(
            cohorts.labels,
            cohorts.sizes,
            Totals(*map(np.concatenate, zip(*totals, strict=True))),
            series[..., : len(SERIES)],
            series[..., SQUARE],
            users,
        ),
    )


def _blank_series(cohorts: Cohorts, schedule: Schedule) -> Array:
    return np.zeros((schedule.burn_in + schedule.days, len(cohorts.economy.resources), COLUMNS))


def divisors(cohorts: Cohorts) -> Array:
    """[column]: what turns a round's notes into figures per user."""
    by_column = np.ones(COLUMNS)
    by_column[HEADCOUNTS] = cohorts.users
    return by_column


def in_order(
    batch: Callable[[int, Callable[[int], None]], Result],
    engine: type[Run],
    cohorts: Cohorts,
    schedule: Schedule,
    workers: int,
    progress: Progress | None,
) -> Iterator[Result]:
    """Batches in their own order, whichever ends first, so that sums never depend on threads.

    `batch` takes its number, and a function to call with the days that it has just played.
    """
    batches = -(-schedule.replicates // engine.side_by_side(cohorts.users))
    played, stop = np.zeros(batches), threading.Event()

    def run(number: int) -> Result:
        def advance(days: int) -> None:
            played[number] += days / (schedule.days + schedule.burn_in)
            if stop.is_set():
                raise _Stopped

        return batch(number, advance)

    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[Result]] = deque()
    try:
        for number in range(batches):
            for ahead in range(number + len(pending), min(number + 2 * workers, batches)):
                pending.append(pool.submit(run, ahead))
            finished = False
            while not finished:
                finished = bool(wait([pending[0]], timeout=0.1).done)
                if progress:
                    progress(min(float(played.mean()), 1.0))
            yield pending.popleft().result()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def new_run(
    engine: type[Run], cohorts: Cohorts, schedule: Schedule, number: int, tracked: bool
) -> tuple[Run, slice]:
    """The run of a batch, and which of the schedule's replicates it plays."""
    together = engine.side_by_side(cohorts.users)
    own = slice(number * together, min((number + 1) * together, schedule.replicates))
    seed = np.random.SeedSequence(schedule.seed, spawn_key=(number,))
    return engine(cohorts, seed, own.stop - own.start, tracked), own


def _batch(
    engine: type[Run],
    cohorts: Cohorts,
    schedule: Schedule,
    number: int,
    advance: Callable[[int], None],
) -> Batch:
    together, resources = engine.side_by_side(cohorts.users), len(cohorts.economy.resources)
    run, own = new_run(engine, cohorts, schedule, number, tracked=number == 0)
    day_cost = together * resources * engine.round_cost(cohorts.economy, cohorts.users)
    chunk, series = max(_CHUNK_COST // day_cost, 1), _blank_series(cohorts, schedule)
    # Balances change slowly, so counting them every few days loses little.
    sampled = np.zeros(series.shape[:2], bool)
    sampled[schedule.burn_in :: min(max(schedule.days // 10, 1), 7)] = True
    stretches = min(STRETCHES, schedule.days)
    ends = [schedule.burn_in + schedule.days * part // stretches for part in range(stretches + 1)]
    markets, conserved = [], True
    for stretch, (begin, end) in enumerate(pairwise([0, *ends])):
        for first in range(begin, end, chunk):
            days = slice(first, min(first + chunk, end))
            run.play_into(series[days].reshape(-1, COLUMNS), stretch > 0, sampled[days].ravel())
            advance(days.stop - first)
        markets.append(run.collect_market())
        if stretch in (0, stretches):
            conserved = conserved and run.conserved()
    totals = _totals(run, np.stack(markets[1:], axis=1) / divisors(cohorts), np.diff(ends))
    kept = Totals(*(part[: own.stop - own.start].copy() for part in totals))
    return Batch(kept, series, run.histories(), conserved)


def _totals(run: Run, markets: Array, lengths: Array) -> Totals:
    """`markets` [replicate, stretch, resource, column] are sums over `lengths` [stretch] days."""
    cohorts, (use, waited, karma, _) = run.cohorts, run.tallies()
    by_cohort = (len(use), use.shape[1], *cohorts.sizes.shape, use.shape[3])
    market = markets.sum(axis=1) / lengths.sum()
    market[..., PRICE] = market[..., PAID]
    return Totals(
        np.moveaxis(use.reshape(*by_cohort, -1), 1, 3),
        np.moveaxis(cohorts.payoff(use, waited).reshape(by_cohort), 1, 3),
        karma,
        market[..., : len(SERIES)],
        markets[..., : len(SERIES)] / lengths[:, None, None],
    )
