"""Where the bid method stands: a policy, the bids that users expect, and all that follows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.anderson import fixed_point
from meanfield._model.backward import expect_day
from meanfield._model.contest import Odds, contests_of
from meanfield._model.dynamics import Crowd, Flow, bid_shares, real_flow
from meanfield._model.market import Market, market_of
from meanfield._model.tables import type_masses
from meanfield._model.values import best_day, centred
from meanfield.data.economy import Array, Economy

# Days in one step of the iteration for values, which then spends less on extrapolating.
_DAYS = 3
# A surprise of this size in a share is beyond what slopes can mend.
_FAR = 0.05
_PLAIN_DAYS, _ROUGHLY = 10, 1e-3


class Position(NamedTuple):
    economy: Economy
    actions: Array  # [t, r, u, action, k]: π
    expected: Array  # [t, r, b]: the share of a type that is expected to bid b or more
    odds: list[Odds]  # from `expected`
    market: Market
    crowd: Crowd  # stationary in that market
    values: Array  # [t, r, u, k]
    gap: Array  # [t, r, u, action, k]: how far Q is below the state's best; inf if infeasible
    surprise: Array  # [t, r, b]: the shares that the crowd bids, less those expected
    regret: Array  # [t, r, u, k]: the mean gap under π
    days_pushed: int
    miss: float  # the most that the surprise changes a bid's odds, or the share that takes part

    @property
    def mean_regret(self) -> float:
        """Of a day. To first order it is the exploitability."""
        return float((self.crowd.mass * self.regret).sum())

    @property
    def surprise_size(self) -> float:
        """In the shares of the whole population, unless those barely bear on the odds."""
        pooled = np.tensordot(type_masses(self.economy), self.surprise, 1)
        return min(float(np.abs(pooled).max()), self.miss)


def shares_of(economy: Economy, actions: Array, mass: Array) -> Array:
    """[t, r, b]: the share of a type that bids b or more."""
    resources = range(mass.shape[1])
    return np.stack([bid_shares(economy, actions[:, r], mass[:, r]) for r in resources], axis=1)


def position_at(
    economy: Economy, actions: Array, expected: Array | None, crowd: Crowd, tomorrow: Array,
    accuracy: float, stake: float,
) -> Position:  # fmt: skip
    """Starting from `crowd` and the morning values `tomorrow`. `accuracy` is relative.

    If the expected bids prove far from those made, or none are given, they are those of the real
    auction, which damps swings of the crowd that fixed odds do not.
    """
    if expected is not None:
        at = _expecting(economy, actions, expected, crowd, tomorrow, accuracy, stake)
        if at.surprise_size < _FAR:
            return at
    flow, pool, mass = real_flow(economy, actions, crowd), crowd.pool.copy(), crowd.mass.copy()
    mass[:, 0] = flow.days(_PLAIN_DAYS, mass[:, 0].copy(), pool)
    crowd = flow.settle(Crowd(mass, pool), _ROUGHLY, most_steps=30)[0]
    expected = shares_of(economy, actions, crowd.mass.clip(0))
    at = _expecting(economy, actions, expected, crowd, tomorrow, _ROUGHLY, stake)
    return at._replace(days_pushed=at.days_pushed + 4 * flow.days_pushed)


def _expecting(
    economy: Economy, actions: Array, expected: Array, crowd: Crowd, tomorrow: Array,
    accuracy: float, stake: float,
) -> Position:  # fmt: skip
    actions, expected = _with_room_to_outbid(economy, actions, expected)
    odds = [contest.odds(expected[:, r]) for r, contest in enumerate(contests_of(economy))]
    flow = Flow(economy, actions, market_of(economy, odds, np.zeros(len(odds))))
    crowd = flow.settle(crowd, accuracy, most_steps=100)[0]
    crowd = crowd._replace(mass=crowd.mass.clip(0))
    tables, market = flow.tables, flow.market
    values, q = np.empty(crowd.mass.shape), np.empty(actions.shape)

    def earlier(morning: Array) -> Array:
        for _ in range(_DAYS):
            morning = expect_day(tables, market, actions, morning, True, values)
        return centred(morning)

    tomorrow = fixed_point(earlier, tomorrow, accuracy * stake, summed=False, most_steps=300)[0]
    best_day(tables, market, tomorrow, values, q)
    gap = values[:, :, :, None] - q
    regret = np.einsum("truak,truak->truk", actions, np.minimum(gap, 1e300))
    for r, one in enumerate(odds):
        # Past the cheapest sure winner no bid is better, so none is taken up.
        needless = np.s_[
            :, r, :, 2 + np.count_nonzero((one.outright < one.outright[:, -1:]).any(0)) :
        ]
        gap[needless][actions[needless] == 0] = np.inf
    # The own values serve as the next start, and differ from the best by the regret alone.
    values[:, 0] = tomorrow
    surprise = shares_of(economy, actions, crowd.mass) - expected
    miss = float(np.abs(surprise[..., 0]).max())
    for r, contest in enumerate(contests_of(economy)):
        actual = contest.chances(expected[:, r] + surprise[:, r])[: odds_that_count(economy)]
        miss = max(
            miss, *(np.abs(new - old).max() for new, old in zip(actual, odds[r], strict=False))
        )
    return Position(
        economy,
        actions,
        expected,
        odds,
        market,
        crowd,
        values,
        gap,
        surprise,
        regret,
        flow.days_pushed,
        miss,
    )


def odds_that_count(economy: Economy) -> int:
    """How many of `win` and `outright` bear on karma: the second only sets a second price."""
    return 1 if economy.payment == "bid" else 2


def _with_room_to_outbid(economy: Economy, actions: Array, expected: Array) -> tuple[Array, Array]:
    """Both, with bids up to one above the highest that is made or expected. No higher one pays."""
    made = np.flatnonzero(actions.any(axis=(0, 1, 2, 4)))[-1] - 1
    highest = max(made, np.count_nonzero(expected.any(axis=(0, 1))) - 1)
    slots = min(highest + 1, economy.max_bids.max()) + 2
    if slots <= actions.shape[3]:
        return np.ascontiguousarray(actions[:, :, :, :slots]), expected[..., :slots]
    none, more = (0, 0), (0, slots - actions.shape[3])
    return np.pad(actions, (none, none, none, more, none)), np.pad(expected, (none, none, more))
