"""Following one equilibrium as the economy changes.

The economy moves from the start's to the wanted one in steps (see `homotopy`), and each solve
begins at the equilibrium before it. A step stays on the branch if it moves the equilibrium by
little, and if solving back from its end gives the equilibrium before it again. Past a fold the
solver lands on another branch, and stays there on the way back. A step that fails is halved, and
the branch ends where the shortest step fails too.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._solver.homotopy import between, carried, carried_mass, check_comparable, differences
from meanfield._solver.path.follow import follow
from meanfield._solver.task import Task, nearest
from meanfield._threads import one_thread
from meanfield.data.economy import Economy
from meanfield.data.errors import InputError

# Two equilibria within this `distance` are one. On the paper's economy and two others, round trips
# away from a fold came back within 0.001, and distinct equilibria lay at least 0.02 apart.
_SAME = 0.003
# A longer move could pass over a fold and its way back unseen, so its step is halved. On 20 drawn
# economies, 0.2 ended over 0.03 from a walk in 40 equal steps 4 times unseen, and 0.05 never.
_LONGEST_MOVE = 0.05
# The shortest step, as a part of the whole way. It is also how well a branch's end is located.
# Between neighbouring designs the way is short, and the end need not be located.
_SHORTEST, _SHORTEST_BETWEEN_NEIGHBOURS = 1 / 64, 1 / 8
# Beside a fold the tolerance fixes an equilibrium only loosely. So the shortest step may come back
# short by the least jump that is worth telling, or by this part of its move. A jump comes back
# short by nearly all of it.
_LEAST_JUMP, _SLACK_AT_A_FOLD = 0.01, 0.25
# The solver's steps for one solve. In those economies it took 2 to 15, and up to 32 over a fold.
_MOST_STEPS = 40


def continued(task: Task, start: Equilibrium) -> Equilibrium:
    """The equilibrium of the task's economy on the branch of `start`.

    If the branch ends on the way, this is where the solver goes from its end, and says so.
    """
    check_comparable(start.economy, task.economy)
    at = replace(start, tolerance=task.tolerance, branch_end=None)
    if not at.converged:
        at = _solved_from(task, at, at.economy)
    if at.converged:
        at, beyond = _followed(task, at, _SHORTEST)
        if beyond is None:
            return Equilibrium(replace(at.state), task.tolerance, at.method)
        end = _end_text(at.economy, beyond.economy)
        at = beyond if beyond.converged else at
    else:
        end = "The start is near no certified equilibrium, so it has no branch to follow."
    if at.economy is not task.economy:
        at = _solved_from(task, at, task.economy)
    return replace(at, branch_end=end)


@one_thread
def same_branch(one: Equilibrium, other: Equilibrium) -> bool | None:
    """Whether `other` continues `one`. None if either is not certified, or their states differ."""
    try:
        check_comparable(one.economy, other.economy)
    except InputError:
        return None
    if not (one.converged and other.converged):
        return None
    at, beyond = _followed(Task(other.economy, other.tolerance), one, _SHORTEST_BETWEEN_NEIGHBOURS)
    return beyond is None and distance(at, other) <= _SAME


def distance(one: Equilibrium, other: Equilibrium) -> float:
    """The largest total variation of the states or of the use, or relative change of a price."""
    states = np.abs(carried_mass(one, other.economy) - other.distribution).sum(axis=(0, 2, 3))
    use = np.abs(one.state.independent_usage.use - other.state.independent_usage.use)
    old, new = (np.array([row["price"] for row in e.market.values()]) for e in (one, other))
    prices = np.abs(new - old) / (1 + np.maximum(old, new))
    return float(max(states.max() / 2, use.sum(axis=(0, 2, 3)).max() / 2, prices.max()))


def _followed(
    task: Task, at: Equilibrium, shortest: float
) -> tuple[Equilibrium, Equilibrium | None]:
    """The last equilibrium on the branch and, if the branch ends, the solver's result past it."""
    first, last = at.economy, task.economy
    if first == last:
        return at, None
    done, step, failed = 0.0, 1.0, 0.0
    while at.economy is not last:
        economy = between(first, last, done + step) or last
        middle = between(first, last, done + step / 2) if step > shortest else None
        if economy is not last and not any(differences(at.economy, economy)):
            done += step  # The population or the cap is a whole number, and has not moved yet.
            continue
        divisible = middle is not None and any(differences(middle, economy))
        found = _solved_from(task, at, economy)
        move = distance(at, found) if found.converged else np.inf
        short = move <= _LONGEST_MOVE or (found.converged and not divisible)
        if short and _returns(task, at, found, move, divisible):
            at, done = found, done + step
            # First on to where a longer step has failed, and only then in longer steps.
            longer = done >= failed and 2 * move <= _LONGEST_MOVE
            step = min(2 * step if longer else step, 1 - done)
            task.done = done
        elif divisible:
            failed = done + step
            step /= 4 if move > 3 * _LONGEST_MOVE and step > 4 * shortest else 2
        else:
            return at, found
    return at, None


def _returns(
    task: Task, before: Equilibrium, after: Equilibrium, move: float, divisible: bool
) -> bool:
    slack = _SAME if divisible else max(_LEAST_JUMP, _SLACK_AT_A_FOLD * move)
    return move <= slack or distance(_solved_from(task, after, before.economy), before) <= slack


def _solved_from(task: Task, near: Equilibrium, economy: Economy) -> Equilibrium:
    """One solve on the way, whose work is added to the task's record."""
    part = Task(economy, task.tolerance, lambda _: task.report())
    found = nearest(follow(part, carried(near, economy), _MOST_STEPS))
    task.history += [(task.work + work, one, other) for work, one, other in part.history]
    task.work += part.work
    return found


def _end_text(last_on: Economy, first_off: Economy) -> str:
    before, after = differences(last_on, first_off)
    where = f"between {before} and {after}" if before != after else "on the way"
    return (
        f"The branch of equilibria that was followed ends {where}, as far as the solver can "
        "follow it. What lies past that point is on another branch."
    )
