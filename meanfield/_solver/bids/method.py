"""The bid method: Newton's method on the economy, with the users' choice kept exact.

Where many bids are lotteries, the market is no longer a price. Each iteration then

1. settles the crowd and the values that follow from the policy and the expected bids (`position`),
2. makes everything but the choice of action linear (`slopes`),
3. moves towards the equilibrium of that small game, as far as it can be trusted (`local_game`).

Policies stay sparse and no temperature is needed, so the last iterations converge quickly.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.contest import contests_of
from meanfield._model.dynamics import Crowd
from meanfield._solver.bids.local_game import LocalGame, Move, nearest_distributions
from meanfield._solver.bids.position import Position, odds_that_count, position_at
from meanfield._solver.bids.slopes import LEVEL, Known, Slopes, slopes_at
from meanfield._solver.bids.trust import Trust
from meanfield._solver.task import DAYS_PER_WORK, OutOfWork, Task, stake_of
from meanfield.data.economy import Array
from meanfield.data.policy import Policy

# An iteration costs about as much as this many evaluations of the market in the price method.
_WORK_PER_ITERATION = 25
# Beside those in use, a state's best few actions are in play.
_RUNNERS_UP = 3
# About the most that a gap changes by, in stakes, as a share changes by 1.
_GAP_PER_SHARE = 0.2
# States with less mass than this cannot move the market, and simply play their best action.
_WEIGHTLESS = 1e-9
# How far a chance of winning may stray from its linear prediction in one move.
_BEND = 0.15
# The local game is solved until its regret is this part of the present one, or of the goal.
_OF_REGRET, _OF_GOAL = 0.003, 0.03
# A state's regret in one round may be this many goals, which leaves room under the certificate's.
_WORST_PER_GOAL = 30
# The candidates to offer, each for a goal that is ten times as strict.
_OFFERS = 4


def candidates(task: Task, actions: Array, crowd: Crowd, most_part: float) -> Iterator[Equilibrium]:
    """From the policy `actions` and a crowd near its own. The last is the nearest miss."""
    economy, stake = task.economy, stake_of(task.economy)
    at = best = position_at(economy, actions, None, crowd, crowd.mass[:, 0] * 0, 1e-4, stake)
    trust, known = Trust(stake, most_part), Known()
    with suppress(OutOfWork):
        for goal in task.tolerance / 10.0 ** np.arange(_OFFERS):
            while _error(at, stake) > goal or at.regret.max() > _WORST_PER_GOAL * goal:
                task.spend(_WORK_PER_ITERATION + at.days_pushed // DAYS_PER_WORK)
                at = _improved(at, trust, known, goal, stake)
                best = min(best, at, key=lambda one: _error(one, stake))
                task.note(1 / trust.pace, _error(at, stake))
            yield _candidate(task, at)
    yield _candidate(task, best)


def _improved(at: Position, trust: Trust, known: Known, goal: float, stake: float) -> Position:
    choices, contested = _in_play(
        at, _GAP_PER_SHARE * stake * trust.stride + 10 * _error(at, stake)
    )
    slopes = slopes_at(at, choices, known)
    game = LocalGame(at, slopes, choices, contested)
    move = game.follow(trust.pace, trust.radius, max(_OF_REGRET * at.mean_regret, _OF_GOAL * goal))
    expected, part = _expected_after(at, slopes, move, trust.part)
    actions = _actions_after(at, choices, contested, move, part, 10 / goal)
    trust.stride = float(np.abs(expected - at.expected).max())
    # Errors of evaluation must stay below those of the linear model, which are of second order.
    accuracy = float(np.clip(1e-3 * trust.stride**1.5, 1e-13, 1e-5))
    tomorrow = at.values[:, 0].copy()
    after = position_at(at.economy, actions, expected, at.crowd, tomorrow, accuracy, stake)
    trust.learn(at, after, move, part)
    return after


def _error(at: Position, stake: float) -> float:
    """The regret, and about what it can grow by once users expect the bids that are made."""
    return at.mean_regret + 0.01 * stake * at.miss


def _candidate(task: Task, at: Position) -> Equilibrium:
    return task.candidate(Policy(at.economy, at.actions.swapaxes(3, 4)), at.crowd)


def _in_play(at: Position, reach: float) -> tuple[tuple[Array, ...], Array]:
    """The choices (t, r, u, action, k) by resource and then by state, and which are contested.

    They are those in use, the best, and the runners-up within `reach` of it. A state is
    contested if it has several, and mass enough to move the market.
    """
    gap, actions = (array.transpose(1, 0, 2, 4, 3) for array in (at.gap, at.actions))
    rank = min(_RUNNERS_UP, gap.shape[4]) - 1
    weighty = at.crowd.mass.swapaxes(0, 1) > _WEIGHTLESS
    last = np.minimum(np.partition(gap, rank, axis=4)[..., rank], reach) * weighty
    in_play = (actions > 0) | (gap <= np.maximum(last, gap.min(axis=4))[..., None])
    r, t, u, k, action = np.nonzero(in_play)
    return (t, r, u, action, k), (weighty & (in_play.sum(axis=4) > 1))[r, t, u, k]


def _actions_after(
    at: Position, choices: tuple[Array, ...], contested: Array, move: Move, part: float, pace: float
) -> Array:
    """The states outside the local game take one step of length `pace`, which keeps their ties."""
    t, r, u, _, k = choices
    state, old = np.ravel_multi_index((t, r, u, k), at.regret.shape), at.actions[choices]
    new = nearest_distributions(old - pace * at.gap[choices], state, at.regret.size)
    new[contested] = old[contested] + part * (move.policy - old[contested])
    actions = np.zeros(at.actions.shape)
    actions[choices] = new / np.bincount(state, new)[state]
    return actions


def _expected_after(at: Position, slopes: Slopes, move: Move, most: float) -> tuple[Array, float]:
    """The expected shares after the move, and the part of it that is taken.

    A sharp contest has steps that its slopes do not show. The move ends a little way onto the
    first, so that the next slopes do.
    """
    r, bid = slopes.columns[slopes.columns[:, 1] != LEVEL].T
    change, economy = at.surprise.copy(), at.economy
    change[:, r, bid] = move.shares
    parts = odds_that_count(economy)

    def moved(part: float) -> Array:
        return np.minimum.accumulate((at.expected + part * change).clip(0, 1), axis=2)

    def bends(part: float) -> bool:
        expected = moved(part)
        for q, contest in enumerate(contests_of(economy)):
            pooled = contest.masses @ change[:, q, bid[r == q]]
            if part * np.abs(pooled).max() > _BEND * contest.blur:
                exact = contest.chances(expected[:, q])
                for new, old, slope in zip(
                    exact[:parts], at.odds[q][:2], slopes.odds[q][:2], strict=False
                ):
                    if np.abs(new - old - part * np.tensordot(pooled, slope, 1)).max() > _BEND:
                        return True
        return False

    low, high = 0.0, most
    if bends(high):
        blur = min(contest.blur for contest in contests_of(economy))
        while (high - low) * np.abs(change).max() > 0.1 * blur:
            middle = (low + high) / 2
            low, high = (low, middle) if bends(middle) else (middle, high)
    return moved(high), high
