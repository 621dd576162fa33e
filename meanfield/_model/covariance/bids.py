"""The bids made at one resource, and how their odds respond to the distribution.

A state s is a flat index over (t, u, k). Between paying and the tax, a user is also in one of
the `Classes` of outcomes. The **middle** is a flat index over (class, t, u, k).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model import rivals
from meanfield._model.contest import FiniteContest, Odds
from meanfield._model.tables import tables_of, type_masses
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of, type_counts

_NEVER = 1e-9
# A bid is pivotal if the last place goes to it at least this often.
_PIVOTAL = 1e-3
# The totals through which users meet. After them come the shares that reach each pivotal bid.
WINNERS, KARMA, BIDDERS = range(3)


class Response(NamedTuple):
    """Derivatives by shares of the population, as differences over one user to either side."""

    win_slope: Array  # [t, b]: of ψ, by the places
    outright_slope: Array  # [b], for one bid more: of winning without a tie
    delay_slope: float  # by the bidders
    delay_curve: float
    rounding: float  # the variance of the number of places


def _response(economy: Economy, r: int, users: int, at_least: Array) -> Response:
    layout, counts = layout_of(economy), type_counts(economy, users)
    places, general = layout.priority[r] * users, layout.general[r] * users
    fewer, more = (
        rivals.chances(rivals.field_of(counts, max(places + step, 0), general), at_least)
        for step in (-1, 1)
    )
    contest, active = FiniteContest(economy, r, users), at_least[:, 0].clip(0, 1)
    crowded, usual, quiet = (contest.delay_with(active, more) for more in (1, 0, -1))
    return Response(
        win_slope=users * (more[0] - fewer[0]).clip(0) / 2,
        outright_slope=counts @ (more[1] - fewer[1]) / 2,
        delay_slope=users * (crowded - quiet) / 2,
        delay_curve=users**2 * (crowded + quiet - 2 * usual),
        rounding=contest.field.withheld * (1 - contest.field.withheld),
    )


class Outcomes(NamedTuple):
    """Each way in which one user gets from a state to the middle."""

    start: Array
    end: Array
    chance: Array
    places: Array  # what it takes from the others: 1 for a win, but 0 if there are places to spare


class Bids:
    """The arrays have an entry for each bid that is made in each state."""

    def __init__(
        self, economy: Economy, r: int, users: int, mass: Array, policy: Array, odds: Odds
    ) -> None:
        """From `mass` [t, u, k] and `policy` [t, u, k, action]."""
        tables, (types, urgencies, karma_states) = tables_of(economy), mass.shape
        self.mass, table = mass.ravel(), policy[..., 1:].reshape(mass.size, -1)
        self.state, bid = np.nonzero(table > _NEVER)
        t, k = self.state // (urgencies * karma_states), self.state % karma_states
        self.share = table[self.state, bid]
        self.bidding = self.mass[self.state] * self.share

        bids = table.shape[1]
        by_bid = np.bincount(t * (bids + 1) + bid, self.bidding, types * (bids + 1))
        shares = by_bid.reshape(types, -1) / type_masses(economy)[:, None]
        at_least = shares[:, ::-1].cumsum(axis=1)[:, ::-1]
        self.response = _response(economy, r, users, at_least)
        self.win = np.where(odds.win > _NEVER, odds.win, 0)[t, bid]
        self.bid, self.wait = bid, odds.wait[t, bid]
        # The chance that there are places to spare, and who gets one more place if there are not.
        self.spare = float(self.bidding @ odds.outright[t, 0] / (self.bidding.sum() + 1e-300))
        gained = self.bidding * self.response.win_slope[t, bid]
        self.margin = gained / (gained.sum() + 1e-300)
        # A bidder's ψ falls by these, times the rise in the shares that reach its bid and the next.
        tied = np.bincount(bid, self.bidding)[bid] + 1e-5
        self.exposure = np.abs(odds.outright[t, [bid, bid + 1]] - self.win) / tied
        pivotal = np.flatnonzero(np.diff(odds.outright[0, : bids + 1]) > _PIVOTAL)
        self.rungs = np.arange(max(pivotal[0], 1), pivotal[-1] + 2) if pivotal.size else pivotal

        (won, _, absent), payments = tables.classes.of, tables.payments
        self.middle, self._absent = tables.classes.branch.size * mass.size, absent * mass.size
        winners = won * mass.size + self.state - k
        self._paid = [winners + payments.landing[r, bid, rounded, k] for rounded in (0, 1)]
        self._rounded = [1 - payments.up_chance[r, bid, k], payments.up_chance[r, bid, k]]

    def by_state(self, values: Array) -> Array:
        return 1.0 * np.bincount(self.state, values, self.mass.size)

    def reaching(self) -> Array:
        """[total from `BIDDERS` on, s]: the chance of bidding at all, then each rung or more."""
        return np.array([self.by_state(self.share * (self.bid >= b)) for b in (0, *self.rungs)])

    def outcomes(self) -> Outcomes:
        states, winning = np.arange(self.mass.size), self.share * self.win
        active = self.by_state(self.share)
        chances = [1 - active, active - self.by_state(winning), *(winning * self._rounded)]
        every = Outcomes(
            start=np.concatenate([states, states, self.state, self.state]),
            end=np.concatenate([self._absent + states, states, *self._paid]),
            chance=np.concatenate(chances),
            places=np.repeat(
                [0, -self.spare, 1 - self.spare, 1 - self.spare], [*map(len, chances)]
            ),
        )
        return Outcomes(*(column[every.chance != 0] for column in every))

    def promoted(self, mass: Array) -> Array:
        """[middle]: the change if `mass` of each entry wins instead of losing."""
        change = -1.0 * np.bincount(self.state, mass, self.middle)
        for paid, chance in zip(self._paid, self._rounded, strict=True):
            change += np.bincount(paid, mass * chance, self.middle)
        return change
