"""The population's response to a quoted market, as a small system of equations.

Others reach a user only through win probabilities, a delay and a redistribution level for each
resource. Given these few numbers m and a temperature, users play the logit response of their
entropy-regularised decision problem and settle into a stationary distribution with the initial
stock. An equilibrium is a zero of F(m) = (the market that results) − m.
"""

from __future__ import annotations

import numpy as np

from meanfield._model.anderson import fixed_point, new_history
from meanfield._model.backward import expect_day, respond_day
from meanfield._model.dynamics import Crowd, Flow
from meanfield._model.market import Market
from meanfield._model.tables import tables_of
from meanfield._model.values import centred, payoff_scale
from meanfield._solver.prices.drift import Quoted
from meanfield._solver.prices.quotes import Quotes
from meanfield._solver.task import Task
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of

# Of values, relative to the temperature; and of the crowd, relative to temperature / stake.
ACCURACY = 1e-3
# Policy iteration ends in a few rounds unless rounding keeps it going.
_MOST_IMPROVEMENTS = 40
# A linear solve for values is carried to this part of its size, or of its size in temperatures.
_LINEAR_SOLVE = 0.03
# A finite difference is this part of the width of a logit step.
_PROBE = 0.1
# The part of a missing stock that a held level is asked to make up.
_STOCK_GAIN = 0.1


class Responder:
    """Evaluates F and its Jacobian."""

    def __init__(self, task: Task, quotes: Quotes) -> None:
        self.task, self.quotes, self.economy = task, quotes, quotes.economy
        economy = self.economy
        self.tables = tables_of(economy)
        self._day = np.empty(layout_of(economy).shape)
        size = self._day[:, 0].size
        self._value_history = new_history(size)
        self._crowd_history = new_history(size + len(economy.resources))
        self._rounding = 1e-13 * payoff_scale(economy)

    def respond(
        self,
        quote: Array,
        temperature: float,
        values: Array,
        crowd: Crowd,
        accuracy: float = ACCURACY,
    ) -> Quoted:
        """F at `quote`, starting from `values` and `crowd`."""
        quote = np.clip(quote, 0, self.quotes.upper)
        market, prior = self.quotes.market(quote)
        tolerance = max(accuracy * temperature, self._rounding)
        values, policy = self._plan(market, prior, temperature, values, tolerance)
        tolerance = max(tolerance / self.quotes.stake, 1e-14)
        crowd, level = self._settled(quote, market, policy, crowd, tolerance)
        self.task.report()
        outcome = market._replace(level=level)
        residual = self.quotes.imbalance(quote, outcome, policy, crowd.mass)
        return Quoted(quote, temperature, residual, market, prior, policy, values, crowd)

    def _settled(
        self, quote: Array, market: Market, policy: Array, start: Crowd, tolerance: float
    ) -> tuple[Crowd, Array]:
        """The stationary crowd, and the level that its payments bring about."""
        flow = Flow(self.economy, policy, market._replace(level=market.level.copy()))
        return flow.settle(start, tolerance, self._crowd_history)[0], flow.market.level

    def step(self, start: Quoted, change: Array, accuracy: float = ACCURACY) -> Quoted:
        return self.respond(
            start.quote + change, start.temperature, start.values, start.crowd, accuracy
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

    def jacobian(self, at: Quoted) -> Array:
        """dF/dm by forward differences, over a small part of the width of a logit step."""
        jacobian, heat = -np.eye(at.quote.size), at.temperature / self.quotes.stake
        for i in np.flatnonzero(self.quotes.movable(at.quote, at.residual)).tolist():
            step = self.quotes.probe(at.quote, i, _PROBE * heat)
            moved = self.step(at, step * (np.arange(at.quote.size) == i))
            jacobian[:, i] = (moved.residual - at.residual) / step
        return jacobian


class HeldLevel(Responder):
    """For tight caps, where a level that follows the payments makes the crowd swing.

    Held at its quote, the level leaves a linear chain, which settles. F then asks that the payments
    balance and that the stock is right. That cannot tell the stock where karma stops circulating.
    """

    def _settled(
        self, quote: Array, market: Market, policy: Array, start: Crowd, tolerance: float
    ) -> tuple[Crowd, Array]:
        flow, level = Flow(self.economy, policy, market, balanced=False), np.split(quote, 3)[1]
        totals, start = flow.totals, start._replace(pool=level - market.level)
        crowd = flow.settle(start, 0.01 * tolerance, self._crowd_history)[0]
        held = np.einsum("truk,gk->gr", crowd.mass, totals.holdings)
        unreturned = held - np.roll(held, -1, axis=1)
        missing = totals.stock - held[:, 0] - totals.weights @ crowd.pool
        due = ((unreturned + _STOCK_GAIN * missing[:, None]) * (totals.weights > 0)).sum(axis=0)
        return crowd, level + due / self.quotes.layout.weights
