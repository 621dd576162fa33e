"""One round, for small deviations from d: its Jacobian J and the covariance S it adds.

Let each user bid, win, pay, be taxed and be refunded on its own, by the model's odds. Two totals z
then come out wrong by chance: the winners, and the karma that is left to hand out. The real round
repairs both, since users at the margin swap winning for losing and the refund moves:

    next deviation = independent outcome + repairs·z

With c the covariance of that outcome with z, S = repairs·Var(z)·repairsᵀ + repairs·cᵀ + c·repairsᵀ.

A deviation is a column over the states and then the pools. Covariances are N times those of shares
of the population, with the type counts fixed. Karma is counted in this resource's units.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.contest import Odds
from meanfield._model.covariance.bids import BIDDERS, KARMA, WINNERS, Bids, Outcomes
from meanfield._model.covariance.refund import Refund, mean_refund
from meanfield._model.dynamics import Distribution
from meanfield._model.rules.tax import tax_by_balance
from meanfield._model.tables import tables_of, type_masses
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy


class LowRank(NamedTuple):
    """The symmetric matrix columns·weights·columnsᵀ."""

    columns: Array
    weights: Array

    def times(self, rows: Array) -> Array:
        """Its product with each of `rows`, as columns."""
        return np.asarray(self.columns @ (self.weights @ (rows @ self.columns).T))


def repaired(repairs: Array, covariance: Array, variance: Array) -> LowRank:
    """What adding repairs·z adds to the covariance of x, from Cov(x, z) and Var(z)."""
    one = np.eye(len(variance))
    return LowRank(np.hstack([repairs, covariance]), np.block([[variance, one], [one, 0 * one]]))


class _Errors(NamedTuple):
    """The two totals z, before the refund's random rounding."""

    parts: Array  # [total, outcome]: what one user adds to them
    kept: Array  # [middle]: the stock that a user holds after its mean tax and refund
    variance: Array  # [total, total]
    with_middle: Array  # [middle, total]: their covariance with the distribution


class LinearRound:
    def __init__(self, policy: Policy, distribution: Distribution, odds: Odds, r: int) -> None:
        from scipy.sparse import csr_array

        economy, mass, layout = policy.economy, distribution.mass[:, r], layout_of(policy.economy)
        assert economy.population
        self.r, self.users, self.shape = r, economy.population, mass.shape
        self.bids = bids = Bids(economy, r, self.users, mass, policy.probabilities[:, r], odds)
        self._masses, self._stride = type_masses(economy), int(layout.strides[r])
        self._classes, tax = tables_of(economy).classes, tax_by_balance(economy, r)
        balances = np.arange(tax.size)
        self._taxing = (1 - np.abs(balances - tax - balances[:, None])).clip(0)  # [new, balance]
        self._moves = tables_of(economy).transitions[:, :, r].swapaxes(2, 3).copy()
        weights = layout.stock_weights[layout.stock_weights[:, r].argmax()] / layout.weights[r]
        self.holding = np.resize(economy.accounts @ weights, mass.size)  # [s]: its stock
        self._balance = np.resize(economy.accounts[:, r], bids.middle)
        self._group = np.repeat(self._classes.group.T, mass[0].size)  # [middle]

        outcomes = bids.outcomes()
        self.bidding = csr_array(
            (outcomes.chance, (outcomes.end, outcomes.start)), shape=(bids.middle, mass.size)
        )
        self.middle, self.one_more = self.bidding @ bids.mass, bids.promoted(bids.margin)
        held = np.zeros((self._classes.weights.size, tax.size))
        np.add.at(held, (self._group, self._balance), self.middle)
        self._taxed = held @ self._taxing.T  # [group, balance]
        self._tax_variance = held.sum(axis=0) @ (tax % 1 * (1 - tax % 1))
        paid = bids.mass @ self.holding - self.middle @ np.resize(self.holding, bids.middle)
        self._amount = max(paid, 0) + held.sum(axis=0) @ tax + distribution.pool[r]
        # The refund's spread and the totals' variance depend on each other, but only weakly.
        variance = self._errors(outcomes, self.refund_with(0)).variance[KARMA, KARMA]
        self.refund = self.refund_with(variance)
        self.errors = errors = self._errors(outcomes, self.refund)

        # [total, deviation]: what a deviation adds to each total, on average.
        self.totals = np.zeros((3 + bids.rungs.size, mass.size + distribution.pool.size))
        for total, part in enumerate(errors.parts):
            self.totals[total, : mass.size] = np.bincount(outcomes.start, outcomes.chance * part)
        self.totals[BIDDERS:, : mass.size] = bids.reaching()
        self.totals[KARMA, mass.size + r] = 1
        self.repairs = np.zeros((self.totals.shape[1], 2))  # [deviation, total]
        self.repairs[: mass.size, WINNERS] = -self.finished(self.one_more, self.refund)[:, 0]
        self.repairs[: mass.size, KARMA] = self.raised(self.middle, self.refund)[:, 0]
        self.repairs[mass.size + r, KARMA] = self.refund.pool_slope

    def push(self, deviations: Array) -> Array:
        """J·`deviations`."""
        states = self.bids.mass.size
        moved = self.repairs @ (self.totals[:2] @ deviations)
        moved[:states] += self.finished(self.bidding @ deviations[:states], self.refund)
        waiting = deviations[states:].copy()
        waiting[self.r] = 0
        moved[states:] += waiting
        return np.asarray(moved)

    def added_covariance(self) -> LowRank:
        """S."""
        errors, states = self.errors, self.bids.mass.size
        columns = np.column_stack([errors.with_middle, self.middle * errors.kept, self.middle])
        *with_next, kept, distribution = self.finished(columns, self.refund).T
        rounding = (
            kept - self.holding * distribution
        )  # Cov(the distribution, the mean refund less the one received)
        covariance, variance = np.zeros(self.repairs.shape), errors.variance.copy()
        covariance[:states] = np.column_stack(with_next)
        covariance[:states, KARMA] += rounding
        variance[KARMA, KARMA] -= self.holding @ rounding
        return repaired(self.repairs, covariance, variance)

    def refund_with(self, variance: float) -> Refund:
        """The tax and the mean refund, if the payments have that variance."""
        variance = (variance + self._tax_variance) / self.users
        found = mean_refund(self._classes.weights, self._taxed, self._amount, variance)
        return found._replace(moves=found.moves @ self._taxing, slope=found.slope @ self._taxing)

    def finished(self, middle: Array, refund: Refund) -> Array:
        """[s, column]: where the columns of `middle` are as the next round opens."""
        return self._moved(refund.moves, middle)

    def raised(self, middle: Array, refund: Refund) -> Array:
        """How that changes with one unit more to hand out."""
        return self._moved(refund.slope, middle)

    def _moved(self, matrices: Array, middle: Array) -> Array:
        """After each group's matrix is applied to the balances, and then urgencies move."""
        classes, (types, urgencies, _) = self._classes, self.shape
        run = self._stride * middle.size // len(middle)
        by_balance = middle.reshape(classes.branch.size, types, -1, len(self._taxing), run)
        refunded = matrices[classes.group.T, None] @ by_balance
        refunded = refunded.reshape(-1, types, urgencies, refunded[0, 0].size // urgencies)
        moved = sum(self._moves[b] @ one for b, one in zip(classes.branch, refunded, strict=True))
        return np.asarray(moved).reshape(self.bids.mass.size, -1)

    def _errors(self, outcomes: Outcomes, refund: Refund) -> _Errors:
        bids, balances = self.bids, np.arange(len(self._taxing))
        kept = np.resize(self.holding, bids.middle).astype(float)
        kept += (balances @ refund.moves - balances)[self._group, self._balance]
        # A place that is taken from the margin also takes the margin's payment.
        price = -kept @ self.one_more
        given = self.holding[outcomes.start] - kept[outcomes.end] - price * outcomes.places
        parts, flow = (
            np.array([outcomes.places, given]),
            bids.mass[outcomes.start] * outcomes.chance,
        )
        t = outcomes.start // (bids.mass.size // self._masses.size)
        centred = np.array(
            [part - (np.bincount(t, flow * part) / self._masses)[t] for part in parts]
        )
        one_place = np.array([-1, price])
        rounding = bids.response.rounding * (1 - bids.spare) / self.users
        return _Errors(
            parts,
            kept,
            variance=(centred * flow) @ centred.T + rounding * np.outer(one_place, one_place),
            with_middle=np.column_stack(
                [np.bincount(outcomes.end, flow * part, bids.middle) for part in centred]
            ),
        )
