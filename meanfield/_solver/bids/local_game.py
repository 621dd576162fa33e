"""The game in which the economy is linear, and only the choice among actions is not.

One implicit step of the projection dynamics, of length η, solves

    π′ = the distribution nearest to π − η·(gap − pull·δy),    δy = what π′ brings about

for δy, by Newton's method on its few numbers. Bids for a place chase each other in circles, which
an explicit step would widen, and an implicit one damps. Steps grow while they are easy to solve,
and a long one lands on the equilibrium itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.contest import contests_of, rival_mix
from meanfield._model.tables import totals_of, type_masses
from meanfield._solver.bids.position import Position
from meanfield._solver.bids.slopes import LEVEL, Slopes
from meanfield.data.economy import Array

# Newton steps for one step of the dynamics, and for all of them.
_MOST_NEWTON_STEPS, _MOST_WORK = 6, 60
# A step is solved once its residual has fallen to this part.
_SOLVED = 0.01
# A policy that changes over this much mass has moved as far as a share that changes by 1.
_MASS_PER_SHARE = 10
# States with less mass take longer steps in proportion, which move the market no more.
_LIGHT = 1e-4
# One state's regret counts like a mean regret that is this much smaller.
_WORST_PER_MEAN = 300


def nearest_distributions(scores: Array, state: Array, states: int) -> Array:
    """The Euclidean projection of each state's scores on the simplex, by Michelot's method."""
    active = np.ones(scores.size, bool)
    while True:
        count = np.maximum(np.bincount(state, active, states), 1)
        surplus = scores - ((np.bincount(state, scores * active, states) - 1) / count)[state]
        kept = active & (surplus > 0)
        if np.count_nonzero(kept) == np.count_nonzero(active):
            return np.asarray(surplus * active)
        active = kept


class Move(NamedTuple):
    policy: Array  # [choice]
    shares: Array  # [t, column of a bid]: the change in the share that bids that much or more
    pace: float  # the η of the first step that could be taken
    distance: float


class _Kind(NamedTuple):
    """One type's part of the game."""

    members: Array  # its choices
    pull: Array  # [choice, y]
    push: Array  # [choice, y], times the state's mass
    seen: Array  # [y, x]
    counted: Array  # [x, y]


class LocalGame:
    """Among some of the choices in play. The unknowns x are each type's shares, then the levels."""

    def __init__(
        self, at: Position, slopes: Slopes, choices: tuple[Array, ...], chosen: Array
    ) -> None:
        t, r, u, action, k = (axis[chosen] for axis in choices)
        states, self._state = np.unique(
            np.ravel_multi_index((t, r, u, k), at.regret.shape), return_inverse=True
        )
        self._states, self._mass = states.size, at.crowd.mass[t, r, u, k]
        self._start, self._gap = at.actions[t, r, u, action, k], at.gap[t, r, u, action, k]
        self._masses, self._resources = type_masses(at.economy), len(at.odds)
        self._blur = min(contest.blur for contest in contests_of(at.economy))
        seen, counted, self._matrix, self._target = _equations(at, slopes)
        self._of_shares = np.arange(self._target.size) < self._target.size - self._resources
        self._haste = np.maximum(_LIGHT / self._mass, 1)
        pull, push = slopes.pull[chosen].astype(float), slopes.push[chosen] * self._mass[:, None]
        self._kinds = [
            _Kind(members := np.flatnonzero(t == kind), pull[members], push[members], *maps)
            for kind, maps in enumerate(zip(seen, counted, strict=True))
        ]

    def follow(self, pace: float, radius: float, goal: float) -> Move:
        """Take steps until the regret is within `goal`, or the shares have moved by `radius`."""
        policy, first, distance, most_work = self._start, 0.0, 0.0, _MOST_WORK
        x = origin = _solve(self._matrix, self._target)
        if self._regret(policy, x) <= goal:
            return Move(policy, self._shares(x), pace / 2, 0.0)
        while most_work > 0:
            found, reached, work = self._step(policy, x, pace)
            most_work -= min(work, _MOST_NEWTON_STEPS)
            moved = max(
                np.abs(self._masses @ self._shares(reached - origin)).max(),
                self._mass @ np.abs(found - self._start) / _MASS_PER_SHARE,
            )
            if work > _MOST_NEWTON_STEPS or not moved <= 2 * radius:
                pace /= 3
                continue
            policy, x, first, distance = found, reached, first or pace, moved
            if moved > radius or self._regret(policy, x) <= goal:
                break
            pace *= 4 if work <= 2 else 2 if work <= 4 else 1
        return Move(policy, self._shares(x), first or pace, distance)

    def _step(self, policy: Array, x: Array, pace: float) -> tuple[Array, Array, int]:
        """The next policy and x, and the Newton steps that it took: too many if it failed."""
        enough = 0.0
        for work in range(_MOST_NEWTON_STEPS + 1):
            found = nearest_distributions(
                policy - pace * self._haste * self._gaps(x), self._state, self._states
            )
            residual, change = self._matrix @ x - self._target, found - self._start
            for kind in self._kinds:
                residual -= kind.counted @ (change[kind.members] @ kind.push)
            size = np.abs(residual * self._of_shares).max()
            if work and size <= enough:
                return found, x, work
            enough = enough or max(_SOLVED * min(size, self._blur), 1e-14)
            support, slope = found > 0, self._matrix.copy()
            mixed = support & (np.bincount(self._state, support, self._states) > 1)[self._state]
            for members, pull, push, seen, counted in self._kinds:
                rows = np.flatnonzero(mixed[members])
                apart = _less_state_means(pull[rows], self._state[members[rows]])
                apart *= self._haste[members[rows], None]
                slope -= pace * counted @ (push[rows].T @ apart) @ seen
            x = x - _solve(slope, residual)
        return found, x, _MOST_NEWTON_STEPS + 1

    def _gaps(self, x: Array) -> Array:
        gap = self._gap.copy()
        for kind in self._kinds:
            gap[kind.members] -= kind.pull @ (kind.seen @ x)
        return gap

    def _regret(self, policy: Array, x: Array) -> float:
        gap, least = self._gaps(x), np.full(self._states, np.inf)
        np.minimum.at(least, self._state, gap)
        lost = policy * (gap - least[self._state])
        return float(max(self._mass @ lost, lost.max(initial=0) / _WORST_PER_MEAN))

    def _shares(self, x: Array) -> Array:
        return x[: -self._resources].reshape(self._masses.size, -1)


def _equations(at: Position, slopes: Slopes) -> tuple[Array, Array, Array, Array]:
    """`seen`, `counted`, `matrix` and `target`, such that type t sees δy = seen[t]·x, and

    matrix·x − Σ counted[t]·(what its change of policy pushes) = target

    The expected shares are to be the actual ones, and each round is to leave the stock as it is.
    """
    masses, resources = type_masses(at.economy), len(at.odds)
    is_level = slopes.columns[:, 1] == LEVEL
    bids, levels = np.flatnonzero(~is_level), np.flatnonzero(is_level)
    shares = masses.size * bids.size
    seen = np.zeros((masses.size, is_level.size, shares + resources))
    counted = np.zeros((masses.size, shares + resources, is_level.size))
    for t, mix in enumerate(rival_mix(at.economy)):
        seen[t, bids, :shares] = np.kron(mix, np.eye(bids.size))
        counted[t, t * bids.size + np.arange(bids.size), bids] = 1 / masses[t]
    seen[:, levels, shares + np.arange(resources)] = 1
    totals = totals_of(at.economy)
    full, group = at.market.level >= totals.cap - 1e-9, totals.weights.argmax(axis=0)
    # No stock can move a level that is at the cap, or that has no payment to hand back.
    stuck = full | (at.market.level < 1e-6)
    for r in np.flatnonzero(~stuck):
        counted[:, shares + r, levels[r]] = 1
        # A pool takes up any change in the stock, so then it need only be the same next round.
        members = np.flatnonzero(group == group[r])
        following = members[(np.searchsorted(members, r) + 1) % members.size]
        counted[:, shares + r, levels[following]] -= full[members].any()
    matrix = np.diag(np.append(np.ones(shares), stuck)) - (counted @ slopes.carry @ seen).sum(
        axis=0
    )
    surprise = at.surprise[:, slopes.columns[bids, 0], slopes.columns[bids, 1]]
    return seen, counted, matrix, np.append(surprise, np.zeros(resources))


def _less_state_means(rows: Array, state: Array) -> Array:
    """`rows`, less the mean over the rows of the same state. Those stand together."""
    if not state.size:
        return rows
    first = np.flatnonzero(np.diff(state, prepend=-1))
    count = np.diff(first, append=state.size)
    return np.asarray(rows - (np.add.reduceat(rows, first) / count[:, None]).repeat(count, axis=0))


def _solve(matrix: Array, target: Array) -> Array:
    try:
        return np.linalg.solve(matrix, target)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.lstsq(np.nan_to_num(matrix), np.nan_to_num(target))[0])
