"""Our engines against NumPy and Mesa, on the commute economy and its equilibrium policy.

An agent-round is one user at one resource on one day. A run of one day is timed beside each long
run and taken off, so that nobody's set-up counts. Mesa and karma-game-library come with the extra
"peers".
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import NamedTuple

import numpy as np
from scipy import stats

from agents import simulate
from meanfield import Economy, Policy, solve
from scripts.peers import vectorised

SIZES = (100, 10**4, 10**5, 10**6, 10**7)
REPLICATES = 8
REFERENCE_REPLICATES = 16
FALSE_ALARM = 1e-4
# Takes users, days and a seed, and returns the welfare of each type.
Play = Callable[[int, int, int], list[float]]


class Contender(NamedTuple):
    name: str
    play: Play
    work: float  # the agent-rounds of one timed run
    largest: int  # the most users that it can bear
    rounds_a_day: int = 2
    compared: bool = True


class Timing(NamedTuple):
    seconds_a_day: float
    welfare: list[list[float]]  # [repeat, type]


def ours(policy: Policy, threads: int, engine: str = "agents") -> Play:
    def play(agents: int, days: int, seed: int) -> list[float]:
        simulate(
            policy, agents=agents, days=days, burn_in=0, replicates=REPLICATES, seed=seed,
            threads=threads, engine=engine,
        )  # fmt: skip
        return []

    return play


def contenders(policy: Policy) -> list[Contender]:
    found = [
        Contender("multikarma", ours(policy, 1), 2e9, 10**7, 2 * REPLICATES, False),
        Contender("two threads", ours(policy, 2), 2e9, 10**7, 2 * REPLICATES, False),
        Contender("NumPy", partial(vectorised.play, policy), 1e7, 10**7),
    ]
    try:
        mesa, pairwise = (import_module(f"scripts.peers.{m}") for m in ("mesa_model", "pairwise"))
    except ImportError as error:
        print(f"Without Mesa and karma-game-library: {error}")
        return found
    return [
        *found,
        Contender("Mesa", partial(mesa.play, policy), 6e5, 10**5),
        Contender("pairwise game*", pairwise.play, 2e4, 10**4, 1, False),
    ]


def days_for(contender: Contender, agents: int) -> int:
    """Small populations pay more for each agent-round, so they get fewer."""
    return max(round(contender.work / contender.rounds_a_day / (agents + 1000)), 2) + 1


def timed(runs: list[tuple[Play, int, int]], repeats: int) -> list[Timing]:
    """Each run of (play, users, days) at its quickest. They take turns, to share any noise."""
    seconds = np.zeros((len(runs), 2, repeats))
    welfare: list[list[list[float]]] = [[] for _ in runs]
    for seed in range(repeats):
        for at, (play, agents, days) in enumerate(runs):
            for long, length in enumerate((1, days)):
                start = time.perf_counter()
                found = play(agents, length, seed)
                seconds[at, long, seed] = time.perf_counter() - start
            welfare[at].append(found)
        print(f"turn {seed + 1} of {repeats}", file=sys.stderr)
    return [
        Timing((long - short) / (days - 1), found)
        for (short, long), (_, _, days), found in zip(seconds.min(2), runs, welfare, strict=True)
    ]


def peak_bytes(play: Play, agents: int) -> int:
    tracemalloc.start()
    play(agents, 1, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def welfare_gap(policy: Policy, agents: int, days: int, runs: list[list[float]]) -> float:
    """The largest gap between a peer's runs and ours of the same length, in standard errors."""
    reference = simulate(
        policy, agents=agents, days=days, burn_in=0, replicates=REFERENCE_REPLICATES, seed=99
    ).to_frame()[: len(runs[0])]
    error = (reference["high"] - reference["mean"]) / stats.t.isf(0.025, REFERENCE_REPLICATES - 1)
    error *= np.sqrt(1 + REFERENCE_REPLICATES / len(runs))
    return float(((np.mean(runs, axis=0) - reference["mean"]) / error).abs().max())


def compare_peers(policy: Policy, sizes: list[int], repeats: int) -> None:
    field = contenders(policy)
    rows = [(one, n, days_for(one, n)) for n in sizes for one in field if n <= one.largest]
    timings = timed([(one.play, agents, days) for one, agents, days in rows], repeats)
    print("speed in million agent-rounds a second; welfare gap in standard errors")
    print(f"{'users':>10}{'speed':>27}{'ours/this':>11}{'peak MB':>9}{'B/user':>9}{'gap':>9}")
    own: dict[int, float] = {}
    for (one, agents, days), timing in zip(rows, timings, strict=True):
        speed, peak = agents * one.rounds_a_day / timing.seconds_a_day, peak_bytes(one.play, agents)
        own.setdefault(agents, speed)
        gap = welfare_gap(policy, agents, days, timing.welfare) if one.compared else 0
        print(
            f"{agents:>10,}  {one.name:15}{speed / 1e6:10.3f}{own[agents] / speed:11.3f}"
            f"{peak / 1e6:9.1f}{peak / agents:9.0f}" + f"{gap:9.1f}" * one.compared,
            flush=True,
        )
        if gap > stats.t.isf(FALSE_ALARM, REFERENCE_REPLICATES - 1):
            sys.exit(f"{one.name} and multikarma disagree on welfare")
    print("* karma-game-library on its own game, which is different work")
    best = max(own.values())
    print("our best speed over that at", ", ".join(f"{n:,}: {best / own[n]:.2f}" for n in own))


def compare_engines(policy: Policy, repeats: int) -> None:
    runs = [(ours(policy, 1, "counts"), agents, 300) for agents in (10**6, 10**8, 10**10)]
    costs = [timing.seconds_a_day for timing in timed(runs, repeats)]
    for (_, agents, _), seconds in zip(runs, costs, strict=True):
        print(
            f"counts, {agents:,} users: {seconds / REPLICATES / 2 * 1e3:.2f} ms a round, "
            f"{seconds / costs[0]:.2f} times the cost of a million"
        )
    per_user = timed([(ours(policy, 1), 10**8, 6)], 1)[0].seconds_a_day
    print(f"at 100,000,000 users the other engine costs {per_user / costs[1]:,.0f} times as much")


def time_starts() -> None:
    """A small `simulate` of a saved equilibrium, with an empty cache and then with a full one."""
    small = "simulate saved.npz --agents 100 --days 20 --burn-in 0 --engine"
    with tempfile.TemporaryDirectory() as folder:
        for words in ("solve --out saved.npz", f"{small} agents", f"{small} counts"):
            seconds = []
            for _ in range(2):
                start = time.perf_counter()
                subprocess.run(
                    [sys.executable, "-m", "validation", *words.split()],
                    cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": folder},
                    capture_output=True, check=True,
                )  # fmt: skip
                seconds.append(time.perf_counter() - start)
            print(f"{words}: {seconds[1]:.1f} s, and {seconds[0] - seconds[1]:.0f} s to compile")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["peers", "counts", "start"])
    parser.add_argument("--agents", type=int, nargs="+", default=list(SIZES))
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    policy = solve(Economy.load("commute")).policy
    for engine in ("agents", "counts"):
        ours(policy, 1, engine)(100, 1, 0)  # Compiles, or loads the compiled kernels.
    if options.only in (None, "peers"):
        compare_peers(policy, options.agents, options.repeats)
    if options.only in (None, "counts"):
        compare_engines(policy, options.repeats)
    if options.only in (None, "start"):
        time_starts()


if __name__ == "__main__":
    main()
