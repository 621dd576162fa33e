"""The order in which the starts are tried, and the work that each is allowed."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model import effort
from meanfield._model.dynamics import kernel_layout
from meanfield._solver import long_run, starts
from meanfield._solver.path.follow import Start, follow
from meanfield._solver.path.rehearsal import rehearse_path
from meanfield._solver.task import Task, nearest
from meanfield.data.economy import Economy
from meanfield.data.layout import layout_of
from meanfield.data.rehearsal import compiling_ahead

# The median work of a solve, in passes over the states: in the mean field, and among N users.
# Measured on the economies of scripts/solver_robustness.py.
_MEDIAN, _MEDIAN_AMONG_N = 2400, 3900
# Those economies have bids and horizons up to these. Beyond them, the work grows about in step.
_HIGHEST_BID, _LONGEST_HORIZON = 60, 200
# All starts together may take so many medians. A solve's other work is not counted in passes, so
# that a failure takes fewer medians of time.
_GIVE_UP = 20
# Under so many states twice that is allowed. It takes a few seconds, and certifies more.
_SMALL = 2000


class _Attempt(NamedTuple):
    name: str
    start: Callable[[], Start | None]
    direct: bool  # see `first_iterate`
    medians: float  # of work. A path that needs more is less likely to succeed than a new one.


def selected(task: Task) -> Equilibrium:
    """The first certified result from one start after another, or else the nearest miss."""
    with compiling_ahead(rehearse_path):
        found = _first_certified(task)
    return long_run.reached(task, found) if found.converged else found


def _first_certified(task: Task) -> Equilibrium:
    median, best = _median_work(task.economy), list[Equilibrium]()
    small = np.prod(layout_of(task.economy).shape) < _SMALL
    end = effort.spent() + _GIVE_UP * (2 if small else 1) * median
    for name, make, direct, medians in _attempts(task, lambda: best[0]):
        logging.getLogger("meanfield.starts").debug(name)
        with task.allowing(min(medians * median, end - effort.spent())):
            if start := make():
                best[:] = [nearest(chain(best, _ends(task, start, direct)))]
        if best[0].converged or effort.spent() > end - median:
            break
    return best[0]


def _attempts(task: Task, miss: Callable[[], Equilibrium]) -> Iterator[_Attempt]:
    economy = task.economy

    def again() -> Start:
        return Start(kernel_layout(miss().policy), miss().state.distribution)

    usual = _Attempt("usual", lambda: starts.usual(economy), False, 6)
    calm = _Attempt("slow cooling", lambda: starts.calm(economy), False, 5)
    if steep := starts.is_steep(economy):
        # Whether a path succeeds is then largely luck, so it is tried at two paces.
        yield calm._replace(start=lambda: starts.calm(economy, 2), medians=3)
        yield calm
    else:
        yield usual
    yield _Attempt("nearest miss", again, True, 3)
    yield _Attempt("dynamics", lambda: starts.gentle(economy), True, 5)
    if steep:
        yield usual
    # Among N users and in pairs many bids are lotteries, and no one price is near the truth.
    elif economy.population or economy.matching == "pairs":
        yield _Attempt("lagged dynamics", lambda: starts.gentle(economy), False, np.inf)
    else:
        traced = _Attempt("traced", lambda: starts.traced(task), False, _GIVE_UP)
        layout = layout_of(economy)
        yield from (traced, calm) if (2 * layout.mean_karma > layout.caps).any() else (calm, traced)


def _median_work(economy: Economy) -> float:
    horizon = 1 / (1 - max(one.discount for one in economy.types))
    beyond = max(1, economy.max_bids.max() / _HIGHEST_BID, horizon / _LONGEST_HORIZON)
    return float(beyond * (_MEDIAN_AMONG_N if economy.population else _MEDIAN))


def _ends(task: Task, start: Start, direct: bool) -> Iterator[Equilibrium]:
    """Where a path ends. If karma still seeps away there, it goes on from the end of that."""
    yield (found := nearest(follow(task, start, direct=direct)))
    for _ in task.economy.resources:
        if (drained := long_run.drained(found)) is None:
            break
        yield (found := nearest(follow(task, drained, direct=direct)))
