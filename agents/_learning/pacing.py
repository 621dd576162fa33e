"""Users who know only their own spending and refunds.

Each bids its urgency over a multiplier, which rises when it spends and falls when it is refunded.
This follows the adaptive pacing of Berriaud et al., arXiv:2403.04057. Spending less refunds is
just the fall in a balance, which the cap bounds. So the multiplier also drifts for as long as the
balance is away from where it began, and can reach any level.
"""

from __future__ import annotations

import math

import numpy as np

from agents._kernels.streams import Array, Stream, new_stream, uniform
from agents._learning.auctions import Auctions, Users
from agents._learning.compiled import kernel
from agents._learning.learner import Learner
from meanfield.data.economy import Economy
from meanfield.data.layout import layout_of

# At first, the top urgency bids this share of the starting balance.
_FIRST_BID = 0.6
# The rise in the multiplier's logarithm when a whole starting balance has been spent: at once,
# and on each day until it is refunded.
_STEP, _DRIFT = 0.4, 0.004
# The drift stops at a factor of about 150, or a user who cannot balance would never come back.
_MOST_DRIFT = 5.0


class Pacing(Learner):
    def __init__(self, auctions: Auctions, seed: np.random.SeedSequence) -> None:
        economy, self._users, self._draws = auctions.economy, auctions.users, new_stream(seed)
        rates, start = np.array(economy.exchange, float), layout_of(economy).mean_karma
        # [r, k]: spending less refunds so far, in the accounts that can pay for r.
        self._spent = rates @ (start - economy.accounts).T / np.maximum(rates @ start, 1)[:, None]
        self._most = economy.max_bids.astype(np.int64)
        urgencies = np.array(economy.urgencies) / economy.urgencies[-1]
        self._first = _FIRST_BID * np.outer(rates @ start / (rates > 0).sum(axis=1), urgencies)
        self._drift = np.zeros((len(rates), *self._users.meant.shape))

    def bid(self, day: int, r: int) -> None:
        own = self._first[r], self._spent[r], self._most[r], self._drift[r]
        _pace(self._users, *own, self._draws)

    @staticmethod
    def bytes_needed(economy: Economy, users: int, replicates: int) -> int:
        return 8 * len(economy.resources) * users * replicates


@kernel
def _pace(
    users: Users, first: Array, spent: Array, most: Array, drift: Array, draws: Stream
) -> None:
    """Users in need bid, rounding at random with the right mean. The others stay away."""
    for n in range(users.meant.shape[0]):
        for i in range(users.meant.shape[1]):
            u, k = users.urgency[n, i], users.state[n, i]
            drift[n, i] = min(max(drift[n, i] + _DRIFT * spent[k], -_MOST_DRIFT), _MOST_DRIFT)
            bid = first[u] * math.exp(-_STEP * spent[k] - drift[n, i]) + uniform(draws)
            users.meant[n, i] = int(min(bid, most[k])) + 1 if u > 0 else 0
