"""What the benchmarks share: timing in turns, and tables in Markdown."""

import gc
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

Key = TypeVar("Key")
REPLICATES = 16
# Over fewer days `simulate` counts the balances more often than in an ordinary run.
USUAL_DAYS = 70


class Run(NamedTuple):
    play: Callable[[int], object]  # takes the days
    work: float  # what a day does, in agent-rounds or in rounds
    fewest_days: int = USUAL_DAYS


def seconds_of(action: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def _days_for(run: Run, seconds: float) -> tuple[int, float, float]:
    """Enough days to play for about that long, and the seconds of that run and of one day."""
    run.play(1)  # Compiles, or loads the compiled kernels.
    gc.freeze()  # Or a collection over all the modules may pass for a run's work.
    days, set_up = run.fewest_days, seconds_of(run.play, 1)
    seconds = max(seconds, 2 * set_up)
    while (taken := seconds_of(run.play, 1 + days)) - set_up < seconds / 2:
        days = round(days * seconds / max(taken - set_up, seconds / 10))
    return days, taken, set_up


def speeds(runs: Mapping[Key, Run], turns: int, seconds: float) -> dict[Key, float]:
    """Work a second, at its quickest. The runs take turns, so that they share any noise.

    A run of one day is timed beside each long run and taken off, so that no set-up counts.
    """
    days, long, short = {}, {}, {}
    for turn in range(turns):
        for key, run in runs.items():
            if turn == 0:
                days[key], long[key], short[key] = _days_for(run, seconds)
            else:
                long[key] = min(long[key], seconds_of(run.play, 1 + days[key]))
                short[key] = min(short[key], seconds_of(run.play, 1))
        print(f"turn {turn + 1} of {turns}", file=sys.stderr)
    return {key: run.work * days[key] / (long[key] - short[key]) for key, run in runs.items()}


def figure(value: object) -> str:
    """A float to three digits, as many as a timing bears."""
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,.0f}" if value >= 100 else f"{value:#.3g}"
    return f"{value:,}" if isinstance(value, int) else "" if value is None else str(value)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    body = [list(row) for row in rows]
    rule = ["---" if isinstance(body[0][0], str) else "---:"] + ["---:"] * (len(header) - 1)
    print(f"{title}\n\n| {' | '.join(header)} |\n|{'|'.join(rule)}|")
    for row in body:
        print(f"| {' | '.join(map(figure, row))} |")
    print(flush=True)
