"""Users who learn nothing, and follow a policy that they were given."""

from __future__ import annotations

import numpy as np

from agents._kernels.streams import Array, Stream, new_stream, uniform
from agents._learning.auctions import Auctions, Users
from agents._learning.compiled import kernel
from agents._learning.learner import Learner
from meanfield.data.policy import Policy


class Following(Learner):
    def __init__(self, auctions: Auctions, seed: np.random.SeedSequence, policy: Policy) -> None:
        self._users, self._draws = auctions.users, new_stream(seed)
        self._cumulative = policy.probabilities.cumsum(axis=4)
        # The last feasible action then ends at exactly 1, which no draw reaches.
        self._cumulative /= self._cumulative[..., -1:].copy()

    def bid(self, day: int, r: int) -> None:
        _draw(self._users, self._cumulative, r, self._draws)


@kernel
def _draw(users: Users, cumulative: Array, r: int, draws: Stream) -> None:
    for n in range(users.meant.shape[0]):
        for i in range(users.meant.shape[1]):
            t, u, k = users.user_type[i], users.urgency[n, i], users.state[n, i]
            drawn, action = uniform(draws), 0
            while cumulative[t, r, u, k, action] <= drawn:
                action += 1
            users.meant[n, i] = action
