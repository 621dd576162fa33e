"""Where learners meet the engine: what they see before a round, and what comes of their bids.

Axes: n replicate, i user, t type, r resource, u urgency, k karma state. Action 0 abstains, and
action a bids a − 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from agents._engines.per_user_run import PerUserRun
from agents._kernels.per_user import BID, ROUND
from agents._kernels.rules import DELAY, PRIORITY
from agents._kernels.streams import Array, Stream, new_stream, uniform
from agents._learning.compiled import kernel
from agents._users.cohorts import form_cohorts
from meanfield.data.policy import Policy


class Users(NamedTuple):
    user_type: Array  # [i]
    urgency: Array  # [n, i]: its index, as the round opens
    state: Array  # [n, i]: the karma state, as the round opens
    meant: Array  # [n, i]: the action that each chose
    placed: Array  # [n, i]: that action with its error
    payoff: Array  # [n, i]: the sum so far


class Auctions:
    """Replicates on the per-user engine, whose actions come from outside.

    The engine draws nothing here but urgencies and lotteries, and from separate streams. So two
    of these with one seed and one first morning meet the same needs, unless winning changes them.
    """

    def __init__(
        self, policy: Policy, agents: int, replicates: int, seed: int, like: Auctions | None = None
    ) -> None:
        """`policy` only stands for its economy. `like` gives the first morning's urgencies."""
        cohorts = form_cohorts(policy, agents, None, "mean")
        engine, errors = np.random.SeedSequence(seed).spawn(2)
        self.economy, self.rules = policy.economy, cohorts.rules
        self.run = PerUserRun(cohorts, engine, replicates)
        if like is not None:
            self.run.game.users.urgency[:] = like.run.game.users.urgency
        self._positions = self.run.lane_map.positions()[:replicates].copy()
        self._errors = new_stream(errors)
        self._most = self.economy.max_bids.astype(np.int64)
        urgency, state, meant, placed = np.zeros((4, *self._positions.shape), np.int32)
        types = cohorts.user_type.repeat(cohorts.sizes.ravel())
        self.users = Users(types, urgency, state, meant, placed, np.zeros(self._positions.shape))
        by_lane = self.run.game.users
        self._urgency, self._action = by_lane.urgency.reshape(-1), by_lane.action.reshape(-1)
        self._karma = by_lane.karma.reshape(len(by_lane.karma), -1)
        # [column, n]: the engine's notes of the last round.
        self.notes = self.run.game.scratch.notes[:, :: self.run.lane_map.span]
        self._look()

    def _look(self) -> None:
        _look(self.users, self._positions, self._urgency, self._karma, self.rules.stride)

    def play(self, r: int, noise: float) -> None:
        """Play the round with the actions that users meant, and open the next."""
        users, rules = self.users, self.rules
        _place(users, self._positions, self._action, self._most[r], noise, self._errors)
        self.run.play_stages(r, ROUND & ~BID)
        outcome = self.run.game.users.outcome.reshape(-1)
        _earn(users, self._positions, outcome, self.notes[DELAY], rules.served, rules.impatience)
        self._look()


@kernel
def _look(users: Users, positions: Array, urgency: Array, karma: Array, stride: Array) -> None:
    for n in range(positions.shape[0]):
        for i in range(positions.shape[1]):
            position, state = positions[n, i], 0
            for r in range(stride.size):
                state += karma[r, position] * stride[r]
            users.urgency[n, i], users.state[n, i] = urgency[position], state


@kernel
def _place(
    users: Users, positions: Array, action: Array, most: Array, noise: float, errors: Stream
) -> None:
    """A bid is off by a rounded normal error, within what the user can pay. Nobody errs into
    taking part, or out of it."""
    for n in range(positions.shape[0]):
        for i in range(positions.shape[1]):
            placed = users.meant[n, i]
            if placed > 0 and noise > 0:
                radius = math.sqrt(-2 * math.log(1 - uniform(errors)))
                placed += math.floor(noise * radius * math.cos(math.tau * uniform(errors)) + 0.5)
                placed = min(max(placed, 1), most[users.state[n, i]] + 1)
            users.placed[n, i] = action[positions[n, i]] = placed


@kernel
def _earn(
    users: Users, positions: Array, outcome: Array, delay: Array, served: Array, impatience: Array
) -> None:
    for n in range(positions.shape[0]):
        for i in range(positions.shape[1]):
            position, u = np.int64(positions[n, i]), users.urgency[n, i]
            lost = outcome[position] != PRIORITY
            payoff = served[u] - lost * impatience[u] * delay[n]
            users.payoff[n, i] += payoff * (users.placed[n, i] > 0)
