"""The population's response to a market vector, as a small system of equations.

Others reach a user only through win probabilities, a delay and a refund for each
resource. Given these few numbers m and a temperature, users play the logit response of their
entropy-regularised decision problem and settle into a stationary distribution with the initial
stock. An equilibrium is a zero of F(m) = (the market that results) − m.
"""

from __future__ import annotations

import numpy as np

from meanfield._model.anderson import fixed_point, new_history
from meanfield._model.backward import expect_day, respond_day
from meanfield._model.dynamics import Distribution, Flow
from meanfield._model.market import Market
from meanfield._model.tables import tables_of
from meanfield._model.values import centred, largest_payoff
from meanfield._solver.prices.drift import Response
from meanfield._solver.prices.market_vector import MarketSpace
from meanfield._solver.task import Task
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of

# Of values, relative to the temperature; and of the distribution, relative to temperature / payoff
# scale.
ACCURACY = 1e-3
# Policy iteration ends in a few rounds unless rounding keeps it going.
_MOST_IMPROVEMENTS = 40
# A linear solve for values is carried to this part of its size, or of its size in temperatures.
_LINEAR_SOLVE = 0.03
# A finite difference is this part of the width of a logit step.
_PROBE = 0.1
# The part of a missing stock that a held refund is asked to make up.
_STOCK_GAIN = 0.1


class Responder:
    """Evaluates F and its Jacobian."""

    def __init__(self, task: Task, space: MarketSpace) -> None:
        self.task, self.space, self.economy = task, space, space.economy
        economy = self.economy
        self.tables = tables_of(economy)
        self._day = np.empty(layout_of(economy).shape)
        size = self._day[:, 0].size
        self._value_history = new_history(size)
        self._distribution_history = new_history(size + len(economy.resources))
        self._rounding = 1e-13 * largest_payoff(economy)

    def respond(
        self,
        vector: Array,
        temperature: float,
        values: Array,
        distribution: Distribution,
        accuracy: float = ACCURACY,
    ) -> Response:
        """F at `vector`, starting from `values` and `distribution`."""
        vector = np.clip(vector, 0, self.space.upper)
        market, prior = self.space.market(vector)
        tolerance = max(accuracy * temperature, self._rounding)
        values, policy = self._plan(market, prior, temperature, values, tolerance)
        tolerance = max(tolerance / self.space.scale, 1e-14)
        distribution, refund = self._settled(vector, market, policy, distribution, tolerance)
        self.task.report()
        outcome = market._replace(refund=refund)
        residual = self.space.imbalance(vector, outcome, policy, distribution.mass)
        return Response(vector, temperature, residual, market, prior, policy, values, distribution)

    def _settled(
        self, vector: Array, market: Market, policy: Array, start: Distribution, tolerance: float
    ) -> tuple[Distribution, Array]:
        """The stationary distribution, and the refund that its payments bring about."""
        flow = Flow(self.economy, policy, market._replace(refund=market.refund.copy()))
        return flow.settle(start, tolerance, self._distribution_history)[0], flow.market.refund

    def step(self, start: Response, change: Array, accuracy: float = ACCURACY) -> Response:
        return self.respond(
            start.vector + change, start.temperature, start.values, start.distribution, accuracy
        )

    def _plan(
        self, market: Market, prior: Array, temperature: float, values: Array, tolerance: float
    ) -> tuple[Array, Array]:
        """Soft policy iteration, which is Newton's method on the Bellman equation."""
        tables, day = self.tables, self._day
        policy = np.empty((*day.shape[:3], prior.shape[2], day.shape[3]))

        def follow(change: Array) -> Array:
            for _ in range(3):
                change = expect_day(tables, market, policy, change, False, day)
                change += gain
            return centred(change)

        for _ in range(_MOST_IMPROVEMENTS):
            improved = centred(respond_day(tables, market, prior, temperature, values, policy, day))
            gain = improved - values
            size = np.abs(gain).max()
            if size <= tolerance:
                return improved, policy
            # Beyond its second-order error, a more exact linear solve would be wasted.
            enough = max(0.3 * tolerance, _LINEAR_SOLVE * size * min(1, size / temperature))
            values = (
                values
                + fixed_point(
                    follow, gain, enough, summed=False, most_steps=200, history=self._value_history
                )[0]
            )
        return values, policy

    def jacobian(self, at: Response) -> Array:
        """dF/dm by forward differences, over a small part of the width of a logit step."""
        jacobian, width = -np.eye(at.vector.size), at.temperature / self.space.scale
        for i in np.flatnonzero(self.space.movable(at.vector, at.residual)).tolist():
            step = self.space.probe(at.vector, i, _PROBE * width)
            moved = self.step(at, step * (np.arange(at.vector.size) == i))
            jacobian[:, i] = (moved.residual - at.residual) / step
        return jacobian


class HeldRefund(Responder):
    """For tight caps, where a refund that follows the payments makes the distribution swing.

    Held at its entry in m, the refund leaves a linear chain, which settles. F then asks that the
    payments balance and that the stock is right. That cannot tell the stock where karma stops
    circulating.
    """

    def _settled(
        self, vector: Array, market: Market, policy: Array, start: Distribution, tolerance: float
    ) -> tuple[Distribution, Array]:
        flow, refund = Flow(self.economy, policy, market, balanced=False), np.split(vector, 3)[1]
        totals, start = flow.totals, start._replace(pool=refund - market.refund)
        distribution = flow.settle(start, 0.01 * tolerance, self._distribution_history)[0]
        held = np.einsum("truk,gk->gr", distribution.mass, totals.holdings)
        unreturned = held - np.roll(held, -1, axis=1)
        missing = totals.stock - held[:, 0] - totals.weights @ distribution.pool
        due = ((unreturned + _STOCK_GAIN * missing[:, None]) * (totals.weights > 0)).sum(axis=0)
        return distribution, refund + due / self.space.layout.weights
