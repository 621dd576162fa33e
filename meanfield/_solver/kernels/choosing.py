"""Choices among actions: which are in play, and how a step of the dynamics moves them.

Choices are listed state by state, and `first` [state + 1] says where each state's begin.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.compiled import compiled, step
from meanfield.data.economy import Array


class Contested(NamedTuple):
    """The states of the local game, with their choices."""

    first: Array  # [state + 1]
    kind: Array  # [state]: its type
    mass: Array  # [state]
    haste: Array  # [state]: how much longer its steps are
    start: Array  # [choice]: π before the first step
    gap: Array  # [choice]: there
    pull: Array  # [choice, y]
    push: Array  # [choice, y]


def in_play(actions: Array, gap: Array, reach: Array, rivals: int) -> tuple[Array, Array]:
    """`first`, and each choice's place in `actions` [group, action, k], flattened.

    In play are the actions in use, and of those within `reach` [group, k] of a state's best, the
    best few: as many as `rivals`, and all that tie with the last.
    """
    first, place = np.zeros(reach.size + 1, np.int64), np.empty(actions.size + 1, np.int64)
    _list_choices(actions, gap, reach, np.empty((rivals, reach.shape[1])), first, place)
    return first, place[: first[-1]]


@compiled
def _list_choices(
    actions: Array, gap: Array, reach: Array, least: Array, first: Array, place: Array
) -> None:
    (groups, slots, states), rivals, count = actions.shape, len(least), 0
    for group in range(groups):
        for rank in range(rivals):
            for k in range(states):
                least[rank, k] = np.inf
        for action in range(slots):
            row = gap[group, action]
            for rank in range(rivals - 1, 0, -1):
                for k in range(states):
                    least[rank, k] = min(least[rank, k], max(least[rank - 1, k], row[k]))
            for k in range(states):
                least[0, k] = min(least[0, k], row[k])
        for k in range(states):
            last = max(min(least[rivals - 1, k], reach[group, k]), least[0, k])
            for action in range(slots):
                place[count] = (group * slots + action) * states + k
                count += (actions[group, action, k] > 0) | (gap[group, action, k] <= last)
            first[group * states + k + 1] = count


@step
def _project(scores: Array, start: int, end: int) -> int:
    """Replace one state's scores by the nearest distribution, and count its actions in use.

    This is Michelot's method: drop what falls below the common cut, until nothing more does.
    """
    top = -np.inf
    for i in range(start, end):
        top = max(top, scores[i])
    cut, count = -1.0, end - start + 1
    while True:
        total, above = 0.0, 0
        for i in range(start, end):
            if scores[i] - top > cut:
                total, above = total + (scores[i] - top), above + 1
        if not 0 < above < count:
            break
        cut, count = (total - 1) / above, above
    for i in range(start, end):
        scores[i] = max(scores[i] - top - cut, 0.0)
    return count


@compiled
def nearest_distributions(scores: Array, first: Array) -> None:
    """Project each state's scores on the simplex, in place."""
    for state in range(first.size - 1):
        _project(scores, first[state], first[state + 1])


class Answer(NamedTuple):
    """What a step leads to. `pushed` varies with what a type sees by its pushes^T·pulls."""

    policy: Array  # [choice]
    gap: Array  # [choice]
    pushed: Array  # [t, y]: what the change of policy since the start brings about
    pushes: Array  # [row, y]: a row for each action in use beyond a state's first
    pulls: Array  # [row, y]
    rows: Array  # [t]: how many of them are that type's
    mean: Array  # [y]: scratch


@compiled
def respond(game: Contested, policy: Array, seen: Array, step_size: float, answer: Answer) -> None:
    """One implicit step from `policy`, if each type sees the change `seen` [t, y]."""
    found, gap, pushed, pushes, pulls, rows, mean = answer
    columns, pull, push, row = seen.shape[1], game.pull, game.push, 0
    for state in range(game.mass.size):
        t, start, end = game.kind[state], game.first[state], game.first[state + 1]
        length, mass = step_size * game.haste[state], game.mass[state]
        for i in range(start, end):
            gained = 0.0
            for y in range(columns):
                gained += pull[i, y] * seen[t, y]
            gap[i] = game.gap[i] - gained
            found[i] = policy[i] - length * gap[i]
        used, base = _project(found, start, end), -1
        for y in range(columns if used > 1 else 0):
            mean[y] = 0
        for i in range(start, end):
            moved = mass * (found[i] - game.start[i])
            for y in range(columns if moved != 0 else 0):
                pushed[t, y] += moved * push[i, y]
            for y in range(columns if used > 1 and found[i] > 0 else 0):
                mean[y] += pull[i, y]
        # The differences from the mean sum to 0, so the first action's push can be taken off all.
        for i in range(start, end):
            if found[i] > 0 and base >= 0:
                for y in range(columns):
                    pushes[row, y] = mass * length * (np.float64(push[i, y]) - push[base, y])
                for y in range(columns):
                    pulls[row, y] = pull[i, y] - mean[y] / used
                rows[t], row = rows[t] + 1, row + 1
            elif found[i] > 0:
                base = i
