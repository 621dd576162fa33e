"""What the covariance D changes in one round, on average: ½·F″:D and ½·U″:D.

The odds and the delay are curved in the totals, so the totals' variance matters. A user's own state
also moves together with the totals that it meets. Both are taken for the winners, for the delay and
for the refund.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.covariance.bids import BIDDERS, KARMA, WINNERS, Bids
from meanfield._model.covariance.linear_round import LinearRound
from meanfield._model.dynamics import Distribution
from meanfield.data.economy import Array


class Change(NamedTuple):
    distribution: Array  # [deviation]: as the next round opens
    won: Array  # [t, u]
    waited: Array  # [t, u]


def change_in(one: LinearRound, distribution: Distribution, excess: Array) -> Change:
    """From the covariance `excess` [deviation, total] as the round opens."""
    variance, with_states = one.totals @ excess, excess[: one.bids.mass.size]
    won = _wins(one.bids, with_states, variance)
    by_state = one.bids.by_state(won), _waits(one.bids, with_states, variance, won)
    return Change(
        _next_distribution(one, distribution, with_states, variance, won),
        *(values.reshape(one.shape).sum(axis=2) for values in by_state),
    )


def _wins(bids: Bids, with_states: Array, variance: Array) -> Array:
    """By entry of the bids.

    The winners who bid b or more depend only on A[b], the share that does, so they change by half
    their curvature times its variance. Within a bid, a state wins less if it comes with rivals.
    """
    at_least = np.zeros(bids.response.outright_slope.size)
    at_least[[0, *bids.rungs]] = variance.diagonal()[BIDDERS:]
    at_least *= -bids.response.outright_slope / 2
    won = -bids.share * _with_rivals(bids, with_states, bids.state)
    missing = -np.diff(at_least) - np.bincount(bids.bid, won, at_least.size - 1)
    won += bids.bidding * missing[bids.bid] / (np.bincount(bids.bid, bids.bidding)[bids.bid] + 1e-9)
    return np.asarray(won + bids.margin * (at_least[0] - won.sum()))


def _with_rivals(bids: Bids, covariance: Array, row: Array | int) -> Array:
    """By entry: the covariance with the fall in its ψ, from a row of `covariance` [·, total]."""
    total = np.full(bids.response.outright_slope.size, -1)
    total[[0, *bids.rungs]] = np.arange(BIDDERS, covariance.shape[1])
    rung = total[np.array([bids.bid, bids.bid + 1])]
    return np.asarray((bids.exposure * covariance[row, rung] * (rung >= 0)).sum(axis=0))


def _waits(bids: Bids, with_states: Array, variance: Array, won: Array) -> Array:
    """By state: the change in the mean of losers times delay."""
    response = bids.response
    losing = bids.by_state(bids.share * (1 - bids.win))
    delay = bids.bidding @ bids.wait / (bids.mass @ losing + 1e-12)
    with_bidders = losing * with_states[:, BIDDERS]
    with_bidders += bids.by_state(bids.bidding * _with_rivals(bids, variance, BIDDERS))
    return np.asarray(
        response.delay_slope * with_bidders
        + response.delay_curve * variance[BIDDERS, BIDDERS] / 2 * bids.mass * losing
        - delay * bids.by_state(won)
    )


def _next_distribution(
    one: LinearRound, distribution: Distribution, with_states: Array, variance: Array, won: Array
) -> Array:
    """The round played with the refund's whole covariance, less where the model takes it.

    The model has only a rough spread of the refund, and leaves out a user's own part in it. So the
    covariance of independent draws is counted here as well.
    """
    errors, users, states = one.errors, one.users, len(with_states)
    whole = errors.variance + users * variance[:2, :2]
    refund = one.refund_with(whole[KARMA, KARMA])
    with_karma = errors.with_middle[:, KARMA] / users + one.bidding @ with_states[:, KARMA]
    with_karma -= one.one_more * whole[WINNERS, KARMA] / users
    reached = one.finished(one.middle + one.bids.promoted(won), refund)
    reached += one.raised(with_karma, refund)
    change = np.zeros(len(one.repairs))
    change[:states] = (
        reached[:, 0] - distribution.mass[:, (one.r + 1) % distribution.pool.size].ravel()
    )
    change[states + one.r] = refund.pool - distribution.pool[one.r]
    made = one.holding @ change[:states] + change[states + one.r]
    return np.asarray(change - made * one.repairs[:, KARMA])
