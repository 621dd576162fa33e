"""`solve`: one equilibrium, by a fixed selection rule."""

from __future__ import annotations

import os
from dataclasses import replace

from meanfield._equilibrium import Equilibrium
from meanfield._model.certificate import checked_tolerance
from meanfield._solver.continuation import continued
from meanfield._solver.evolution import evolve
from meanfield._solver.selection import selected
from meanfield._solver.task import Progress, Task, nearest
from meanfield._threads import one_thread
from meanfield.data.economy import Economy, as_economy
from meanfield.data.errors import InputError, one_of, shown
from meanfield.data.files import PathLike
from meanfield.data.progress import with_progress_bar

METHODS = ("newton", "evolution")


@with_progress_bar
@one_thread
def solve(
    economy: Economy | PathLike,
    *,
    tolerance: float | None = None,
    method: str = "newton",
    progress: Progress | bool | None = None,
    start: Equilibrium | PathLike | None = None,
) -> Equilibrium:
    """Compute a stationary Nash equilibrium. On one installation, always the same one.

    Parameters
    ----------
    economy
        What to solve: an economy, a preset's name or a scenario file. With a `population`, the
        equilibrium is that of N users.
    tolerance
        The exploitability to reach, in payoff per day: 1e-6, or less where payoffs are small.
    method
        ``"newton"`` follows a path of implicit steps that lengthen into Newton's.
        ``"evolution"`` is the paper's dynamics over all bids, and far slower.
    progress
        True shows a bar. A function is called now and then with the fraction of the work done.
    start
        An equilibrium, or its file, to continue. It is followed as its economy is changed step by
        step into this one, and the two need the same types, resources and number of urgencies.
        If its branch ends on the way, the result lies on another, and its `branch_end` and
        `warnings` say so.

    Returns
    -------
    Equilibrium
        The first certified result or, with `converged` false, the nearest miss.
    """
    economy = as_economy(economy)
    tolerance = checked_tolerance(economy, tolerance)
    task = Task(economy, tolerance, progress)
    evolves = one_of("method", method, METHODS) == "evolution"
    if start is not None:
        return task.finished(_from_start(task, _checked_start(start, evolves)))
    return task.finished(nearest(evolve(task)) if evolves else selected(task))


def _checked_start(start: object, evolves: bool) -> Equilibrium:
    if evolves:
        raise InputError(
            'start: a branch is followed by the method "newton" only; to run the evolutionary '
            "dynamics from a start, use meanfield.Dynamics"
        )
    if isinstance(start, str | os.PathLike):
        return Equilibrium.load(start)
    if not isinstance(start, Equilibrium):
        raise InputError(
            f"start: {shown(start)} is not an equilibrium; give a result of solve, equilibria or "
            "evaluate, or its file"
        )
    return start


def _from_start(task: Task, start: Equilibrium) -> Equilibrium:
    found = continued(task, start)
    if found.converged:
        return found
    return replace(nearest([found, selected(task)]), branch_end=found.branch_end)
