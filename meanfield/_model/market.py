"""What is paid and who receives it: from a bid's odds to the transfers of karma that it brings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meanfield._model.contest import Odds
from meanfield._model.rules.payment import price_of
from meanfield._model.rules.refund import shares_of
from meanfield.data.economy import Array, Economy


class Transfers(NamedTuple):
    """The amounts of karma that a bid can bring about, each with its probability."""

    amount: Array  # [r, j, e]
    chance: Array  # [t, r, j, e]


class Market(NamedTuple):
    """All that one user sees of the others. The kernels know no rule beyond this."""

    bids: Array  # [r, j]: the bids on offer. A policy [t, r, u, 1 + j, k] has abstaining first.
    wait: Array  # [t, r, j]: the delay to expect, counting none for a win
    prices: Transfers  # what the user pays on winning; the chances sum to ψ
    receipts: Transfers  # what it gets from a peer on losing
    refund: Array  # [r]: g, the karma that a user with room and the largest weight gets back
    spread: Array  # [r]: the refund's standard deviation from day to day, as a part of it
    # [(aim, give), r]. A solver may tie the refund to an aim. The pool then takes `give` for each
    # unit by which the refund is above it. In the real economy both are 0.
    tie: Array

    @property
    def win(self) -> Array:
        """[t, r, j]: ψ."""
        return np.asarray(self.prices.chance.sum(axis=3))


def paying_the_bid(bids: Array, win: Array, wait: Array, refund: Array) -> Market:
    """The paper's market, over any list of bids."""
    nothing = Transfers(np.empty((*bids.shape, 0), np.int64), np.empty((*win.shape, 0)))
    prices, none = Transfers(bids[..., None], win[..., None]), np.zeros((3, len(bids)))
    return Market(bids, wait, prices, nothing, refund, none[0], none[1:])


def market_of(
    economy: Economy, odds: Sequence[Odds], refund: Array, pivots: Array | None = None
) -> Market:
    """The market of the bids 0, 1, 2, ..., from the odds at each resource.

    It is linear in the odds. Transfers are listed for the pivot's bids in `pivots`: by default
    those that can occur.
    """
    win, outright, wait = (
        np.array([one[part] for one in odds]).swapaxes(0, 1).copy() for part in range(3)
    )
    bids = np.arange(win.shape[2])
    market = paying_the_bid(bids + np.zeros((len(odds), 1), np.int64), win, wait, refund)
    market.spread[:] = [one.spread for one in odds]
    price, to_peer = price_of(economy), shares_of(economy).to_peer
    if not price.pivot and not to_peer:
        return market
    below = outright[..., :-1] * (bids > 0)
    pivot = outright[..., 1:] - below
    if pivots is None:
        pivots = np.flatnonzero(pivot.any(axis=(0, 1)))
    mine, theirs = bids[:, None], pivots[None]

    def transfers(amount: Array, apart: Array, tied: Array) -> Transfers:
        chance = pivot[:, :, None, pivots] * apart + tied[..., None] * (mine == theirs)
        return Transfers(np.tile(amount.clip(0), (len(odds), 1, 1)), np.ascontiguousarray(chance))

    if price.pivot:
        market = market._replace(
            prices=transfers(price.paid(mine, theirs), mine > theirs, win - below)
        )
    if to_peer:
        lost = transfers(price.paid(theirs, mine), mine < theirs, outright[..., 1:] - win)
        market = market._replace(receipts=lost)
    return market


def up_to(odds: Sequence[Odds], top_bid: int) -> list[Odds]:
    """The odds of the bids up to `top_bid`, where nobody else bids more."""
    end = top_bid + 1
    return [Odds(w[:, :end], o[:, : end + 1], wait[:, :end], *rest) for w, o, wait, *rest in odds]
