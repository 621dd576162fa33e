"""How far the bid method moves on its linear model, from how well that foresaw the last move."""

from __future__ import annotations

import numpy as np

from meanfield._solver.bids.local_game import Move
from meanfield._solver.bids.position import Position

# The widest move of the shares in one iteration, and the narrowest limit on it.
_WIDEST, _NARROWEST = 0.08, 1e-4
# The radius shrinks if the surprise is over this part of the move, and grows if under that.
_POOR, _GOOD = 0.5, 0.2
# The first step of the dynamics, and the shortest to try first later, in 1 / stakes.
_FIRST_PACE, _LEAST_PACE = 30, 0.1
_LEAST_PART = 0.05


class Trust:
    def __init__(self, stake: float, most_part: float) -> None:
        self._stake, self._most_part = stake, most_part
        self.pace = _FIRST_PACE / stake  # the η to try first in the local game
        self.radius = _WIDEST  # where the local game stops
        self.part = most_part  # of its move that is taken
        self.stride = _WIDEST  # of the last move

    def learn(self, before: Position, after: Position, move: Move, part: float) -> None:
        self.pace = max(2 * move.pace, _LEAST_PACE / self._stake)
        old, new = before.surprise_size, after.surprise_size
        unforeseen = new - (1 - part) * old
        if unforeseen > _POOR * part * move.distance and move.distance > _GOOD * self.radius:
            # Far from an equilibrium, a poor model is no reason to crawl.
            floor = min(0.3 * np.sqrt(after.mean_regret / self._stake), _WIDEST / 4)
            self.radius = max(self.radius / 2, floor, _NARROWEST)
        elif unforeseen < _GOOD * move.distance:
            self.radius = min(1.5 * self.radius, _WIDEST)
        # The expected bids can swing to and fro with no help from the policy.
        bids = min(before.surprise.shape[2], after.surprise.shape[2])
        turned = np.vdot(before.surprise[..., :bids], after.surprise[..., :bids]) < 0
        swings = turned and new > max((1 - part / 2) * old, move.distance, 1e-9)
        self.part = max(part / 2, _LEAST_PART) if swings else min(1.5 * self.part, self._most_part)
