"""`simulate`: independent replicates, spread over threads."""

from __future__ import annotations

import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from agents._engines import ENGINES, PerUserRun, day_cost
from agents._kernels.rules import PRICE, SERIES, WINNERS
from agents._lineup import Lineup, Others, Prediction, line_up
from agents._memory import cores, runs_that_fit
from agents._raw import STRETCHES, PerUser, Raw, Totals
from agents._simulation import Simulation
from meanfield.data.economy import Array, Economy
from meanfield.data.errors import one_of, whole_number
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

DEFAULT_AGENTS = 100_000
DEFAULT_DAYS = 500
DEFAULT_BURN_IN = 300
DEFAULT_REPLICATES = 8
MAX_DAYS = 10**7
MAX_REPLICATES = 10_000
MAX_THREADS = 1024
# About a tenth of a second between looks at progress and at Ctrl-C.
_CHUNK_COST = 25_000_000


class Schedule(NamedTuple):
    days: int
    burn_in: int
    replicates: int
    seed: int
    engine: str


class Replicate(NamedTuple):
    totals: Totals
    series: Array
    users: PerUser | None
    conserved: bool


class _Stopped(Exception):
    pass


def checked_seed(seed: int | None) -> int:
    # A drawn seed stays below 2^53, which any reader of JSON keeps exact.
    return secrets.randbits(48) if seed is None else whole_number("seed", seed, 0, 2**128)


def checked_threads(threads: int | None) -> int:
    return cores() if threads is None else whole_number("threads", threads, 1, MAX_THREADS)


def checked_schedule(
    days: int = DEFAULT_DAYS,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = DEFAULT_REPLICATES,
    seed: int | None = None,
    engine: str = "agents",
) -> Schedule:
    return Schedule(
        whole_number("days", days, 1, MAX_DAYS),
        whole_number("burn_in", burn_in, 0, MAX_DAYS),
        whole_number("replicates", replicates, 1, MAX_REPLICATES),
        checked_seed(seed),
        one_of("engine", engine, list(ENGINES)),
    )


def _footprint(economy: Economy, users: int, schedule: Schedule) -> tuple[int, int]:
    """The bytes that a simulation takes for each thread, and those that it takes once."""
    engine, resources = ENGINES[schedule.engine], len(economy.resources)
    series = 8 * len(SERIES) * resources * (schedule.days + schedule.burn_in)
    totals = 16 * resources * len(economy.types) * (int(layout_of(economy).caps.max()) + 200)
    untracked = engine.bytes_needed(economy, users, False)
    shared = engine.bytes_needed(economy, users, True) - untracked
    return untracked + 2 * series, shared + 3 * series + totals * schedule.replicates


def preflight(economy: Economy, users: int, schedule: Schedule, threads: int | None) -> int:
    """The threads to use: no more than memory allows. Refuses a run that cannot fit at all."""
    fit = runs_that_fit(users, schedule.engine, *_footprint(economy, users, schedule))
    return min(checked_threads(threads), schedule.replicates, fit)


def runs_at_once(economy: Economy, users: int, schedule: Schedule) -> int:
    """How many whole simulations, on one thread each, fit in memory. Refuses if not even one."""
    return runs_that_fit(users, schedule.engine, sum(_footprint(economy, users, schedule)), 0)


def simulate(
    source: Policy | Prediction,
    *,
    agents: int = DEFAULT_AGENTS,
    days: int = DEFAULT_DAYS,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = DEFAULT_REPLICATES,
    seed: int | None = None,
    threads: int | None = None,
    engine: str = "agents",
    start: str = "mean",
    others: Others | None = None,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Play a policy among N users, with real auctions and whole-number payments.

    Parameters
    ----------
    source
        An equilibrium, or any feasible policy.
    agents
        N, the number of users.
    days, burn_in
        The days that are measured, and those played before them.
    replicates
        Independent runs. The intervals come from their spread.
    seed
        The same seed gives the same numbers on any number of threads. By default one is drawn.
    threads
        By default, all cores.
    engine
        ``"agents"`` follows every user. ``"counts"`` plays the same game on the number of users
        in each state: its cost stops growing with N, and it has no per-user histories.
    start
        ``"mean"`` starts everyone at the mean karma, ``"stationary"`` from the equilibrium's d.
    others
        Shares of each type that follow another policy, as in ``{"random": 0.1}``. A key is a
        `Policy` or a behaviour of `Policy.simple`.
    progress
        Called now and then with the fraction of the work done.
    """
    schedule = checked_schedule(days, burn_in, replicates, seed, engine)
    lineup = line_up(source, agents, others, start)
    workers = preflight(lineup.economy, lineup.users, schedule, threads)
    totals, users, conserved = [], None, True
    series = _blank_series(lineup, schedule)
    price_squares = np.zeros(series.shape[:2])
    for replicate in _in_order(lineup, schedule, workers, progress):
        totals.append(replicate.totals)
        users, conserved = users or replicate.users, conserved and replicate.conserved
        series += replicate.series
        price_squares += np.square(replicate.series[..., PRICE])
    return Simulation(
        agents=lineup.users,
        **schedule._asdict(),
        start="mean" if lineup.morning is None else "stationary",
        karma_conserved=conserved,
        economy=lineup.economy,
        raw=Raw(
            lineup.labels,
            lineup.sizes,
            Totals(*map(np.array, zip(*totals, strict=True))),
            series / schedule.replicates,
            price_squares / schedule.replicates,
            users,
        ),
    )


def _blank_series(lineup: Lineup, schedule: Schedule) -> Array:
    return np.zeros((schedule.burn_in + schedule.days, len(lineup.economy.resources), len(SERIES)))


def _in_order(
    lineup: Lineup, schedule: Schedule, workers: int, progress: Callable[[float], None] | None
) -> Iterator[Replicate]:
    """Replicates in their own order, whichever ends first, so that sums never depend on threads."""
    played, stop = np.zeros(schedule.replicates), threading.Event()

    def run(number: int) -> Replicate:
        def advance(days: int) -> None:
            played[number] += days / (schedule.days + schedule.burn_in)
            if stop.is_set():
                raise _Stopped

        return _replicate(lineup, schedule, number, advance)

    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[Replicate]] = deque()
    try:
        for number in range(schedule.replicates):
            for ahead in range(
                number + len(pending), min(number + 2 * workers, schedule.replicates)
            ):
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


def _replicate(
    lineup: Lineup, schedule: Schedule, number: int, advance: Callable[[int], None]
) -> Replicate:
    seed = np.random.SeedSequence(schedule.seed, spawn_key=(number,))
    run = ENGINES[schedule.engine](lineup, seed, tracked=number == 0)
    chunk = max(_CHUNK_COST // day_cost(lineup.economy, lineup.users, schedule.engine), 1)
    # Balances change slowly, so counting them every few days loses little.
    sampled = np.zeros(schedule.burn_in + schedule.days, bool)
    sampled[schedule.burn_in :: min(max(schedule.days // 10, 1), 7)] = True
    series, conserved, users = _blank_series(lineup, schedule), True, None
    for begin, end, measured in (
        (0, schedule.burn_in, False),
        (schedule.burn_in, len(series), True),
    ):
        for first in range(begin, end, chunk):
            days = slice(first, min(first + chunk, end))
            run.play_into(series[days], measured, sampled[days])
            advance(days.stop - first)
        conserved = conserved and run.conserved()
    if isinstance(run, PerUserRun) and number == 0:
        kept = run.game.users
        users = PerUser(
            *(column[: lineup.users] for column in (kept.payoff, kept.active, kept.wins))
        )
    totals = Totals(*run.use_and_payoff(), run.tallies.karma, *_means(series[schedule.burn_in :]))
    return Replicate(totals, series, users, conserved)


def _means(series: Array) -> tuple[Array, Array]:
    """The `market` and the `stretches` of `Totals`."""
    stretches = np.array_split(series, min(STRETCHES, len(series)))
    sums = np.array([np.einsum("drc->rc", stretch) for stretch in stretches])
    market = sums.sum(axis=0)
    market[:, PRICE] = [np.sum(own[:, PRICE] * own[:, WINNERS]) for own in series.swapaxes(0, 1)]
    return market / len(series), sums / np.reshape(list(map(len, stretches)), (-1, 1, 1))
