"""One step along the path, and how far the linear model is trusted for it."""

from __future__ import annotations

import numpy as np

from meanfield._model import effort
from meanfield._model.contest import contests_of
from meanfield._model.tables import totals_of
from meanfield._solver.kernels.choosing import nearest_distributions
from meanfield._solver.path.choices import Choices, choices_at
from meanfield._solver.path.iterate import Iterate, Outlook, next_iterate, odds_that_count
from meanfield._solver.path.local_game import LocalGame, Move
from meanfield._solver.path.slopes import Known, Slopes, slopes_at
from meanfield.data.economy import Array

# The constants below were tuned by trial on economies from scripts/solver_robustness.py. They bear
# on how soon and how often a path succeeds, and never on what is certified.

# The largest and the smallest trust radius, which bounds the change of the shares in one step.
_WIDEST, _NARROWEST = 0.08, 1e-4
# The time that expectations take to follow the bids, in 1 / payoff scales. A direct path has none.
_LAG = 2
# The most that a win probability may differ from its linear prediction in one move.
_BEND = 0.15
# The radius shrinks if the linear model's error is over this part of the move, and grows if under
# that.
_POOR, _GOOD = 0.5, 0.2
# A move is taken back if its unforeseen regret is this many times the error, or if its unforeseen
# residual is this large. A step tries so many moves.
_UNFORESEEN_REGRET, _UNFORESEEN_SHARE, _TRIES = 3, 0.05, 3
# What the slopes and the local game of one step cost, in passes. By the profile of drawn economies.
_PASSES = 200
# The first step size η, and the least that a later step begins with, in 1 / payoff scales.
_FIRST_STEP_SIZE, _LEAST_STEP_SIZE = 30, 0.1
# About the most that an action's gap to the best changes, in payoff scales, as a share changes by
# 1. An action that is further behind than a move can make up stays out of the local game.
_GAP_PER_SHARE = 0.2
# The local game is solved until its regret is this part of the present error, or of the goal.
_OF_ERROR, _OF_GOAL = 0.003, 0.03
# Under this error, in payoff scales, moves are halved after so many steps that have not brought it
# to this part of its record. They stay at least this part of the whole.
_NEAR, _IDLE_STEPS, _BETTER, _LEAST_PART = 1e-4, 3, 0.8, 0.125
# Each new record lengthens the moves again by this factor.
_RECOVERY = 1.2


class Stepper:
    def __init__(self, scale: float) -> None:
        self.step_size = _FIRST_STEP_SIZE / scale  # the η to try first in the local game
        self._radius = _WIDEST  # where the local game stops
        self._stride = _WIDEST  # of the last move
        self._known = Known()
        self._most = 1.0  # the largest part of a move that is taken
        self._record, self._idle = np.inf, 0  # the least error, and the steps since

    def _damp(self, at: Iterate) -> None:
        """Near the end, take less of each move once the error goes up and down.

        The slopes leave out what few users feel beyond the pooled shares: the spread of the refund,
        and which types the rivals are. Whole moves can then overshoot for ever.
        """
        if at.error < _BETTER * self._record or at.error > _NEAR * at.scale:
            self._record, self._idle, self._most = at.error, 0, min(self._most * _RECOVERY, 1.0)
        elif (idle := self._idle + 1) < _IDLE_STEPS:
            self._idle = idle
        else:
            self._most, self._idle = max(self._most / 2, _LEAST_PART), 0

    def step(self, at: Iterate, goal: float) -> Iterate:
        self._damp(at)
        choices = choices_at(at, _GAP_PER_SHARE * at.scale * self._stride + 10 * at.error)
        slopes = slopes_at(at, choices, self._known)
        effort.spend(_PASSES)
        game = LocalGame(at, slopes, choices, 0 if at.direct else _LAG)
        for _ in range(_TRIES):
            move = game.follow(
                self.step_size, self._radius, max(_OF_ERROR * at.error, _OF_GOAL * goal)
            )
            expected, part = _expected_after(at, slopes, move, self._most)
            actions = _actions_after(at, choices, move, part, 10 / goal)
            aim = (at.market.refund + part * move.refunds).clip(
                0, totals_of(at.economy).highest_refund
            )
            self._stride = float(np.abs(expected - at.expected).max())
            # Errors of evaluation must stay below those of the linear model, of second order.
            accuracy = np.clip(1e-3 * min(self._stride**1.5, at.error / at.scale), 1e-13, 1e-5)
            after = next_iterate(at, Outlook(actions, expected, aim), accuracy)
            if self._trusts(at, after, move, part, goal):
                break
        return after

    def _trusts(self, at: Iterate, after: Iterate, move: Move, part: float, goal: float) -> bool:
        """Whether to keep the move. The radius follows from how well it was foreseen."""
        taken, foreseen = part * move.distance, part * move.regret + (1 - part) * at.regret
        regret = (after.regret - foreseen) / max(at.error, foreseen, goal)
        residual = after.residual_size - (1 - part) * at.residual_size - move.behind
        # Far from an equilibrium, a poor model is no reason to crawl.
        floor = float(np.clip(0.3 * np.sqrt(at.regret / at.scale), _NARROWEST, _WIDEST / 4))
        if (regret > _UNFORESEEN_REGRET or residual > _UNFORESEEN_SHARE) and taken > floor / 5:
            self._radius = min(self._radius, taken) / 4
            return False
        unforeseen = max(residual / (taken + 1e-300), regret / 2)
        if unforeseen > _POOR:
            self._radius = min(self._radius / 2, taken)
        elif unforeseen < _GOOD:
            self._radius = min(2 * self._radius, _WIDEST)
        self._radius = max(self._radius, floor)
        self.step_size = max(2 * move.step_size, _LEAST_STEP_SIZE / at.scale)
        return True


def _actions_after(
    at: Iterate, choices: Choices, move: Move, part: float, step_size: float
) -> Array:
    """States outside the local game take one step of `step_size`, which keeps their ties."""
    old, contested = choices.probability, choices.contested
    new = old - step_size * choices.gap
    nearest_distributions(new, choices.first)
    new[contested] = old[contested] + part * (move.policy - old[contested])
    actions = np.zeros(at.actions.shape)
    actions.put(choices.place, new)
    return actions


def _expected_after(at: Iterate, slopes: Slopes, move: Move, most: float) -> tuple[Array, float]:
    """The expected shares after the move, and the part of it that is taken.

    A sharp contest has steps that its slopes do not show. The move ends a little way onto the
    first, so that the next slopes do.
    """
    r, bid = slopes.columns[: -len(at.odds)].T
    change, economy = at.residual.copy(), at.economy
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
