"""The population's response to a quoted market, as a small system of equations.

Others reach a user only through win probabilities, a delay and a redistribution level for each
resource. Given these few numbers m and a temperature, users play the logit response of their
entropy-regularised decision problem and settle into a stationary distribution with the initial
stock. An equilibrium is a zero of F(m) = (the market that results) − m.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.anderson import fixed_point, new_history
from meanfield._model.backward import expect_day, respond_day
from meanfield._model.dynamics import Crowd, Flow
from meanfield._model.market import Market
from meanfield._model.tables import tables_of
from meanfield._model.values import centred, payoff_scale
from meanfield._solver.prices.quotes import Quotes
from meanfield._solver.task import DAYS_PER_WORK, Task
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of

# Of values, relative to the temperature; and of the crowd, relative to temperature / stake.
ACCURACY = 1e-3
# The fineness that steep logit steps need.
FINE = 0.03
# Policy iteration ends in a few rounds unless rounding keeps it going.
_MOST_IMPROVEMENTS = 40
# A linear solve for values is carried to this part of its size, or of its size in temperatures.
_LINEAR_SOLVE = 0.03
# A finite difference is this part of the width of a logit step.
_PROBE = 0.1


class Response(NamedTuple):
    quote: Array  # m
    temperature: float
    residual: Array  # F(m)
    market: Market
    prior: Array  # [r, u, action]
    policy: Array  # [t, r, u, action, k]
    values: Array  # [t, u, k]: in the morning, centred
    crowd: Crowd

    @property
    def error(self) -> float:
        return float(np.abs(self.residual).max())


class Responder:
    """Evaluates F and its Jacobian, and counts the evaluations as the task's work."""

    def __init__(self, task: Task, quotes: Quotes) -> None:
        self.task, self.quotes, self.economy = task, quotes, quotes.economy
        economy = self.economy
        self.tables = tables_of(economy)
        # Below 1, finite differences are shorter and evaluations more exact.
        self.fineness = 1.0
        self.evaluations = self._days_planned = 0
        self.coldest: Response | None = None  # of the logit equilibria found
        self._day = np.empty(layout_of(economy).shape)
        size = self._day[:, 0].size
        self._value_history = new_history(size)
        self.crowd_history = new_history(size + len(economy.resources))
        self._rounding = 1e-13 * payoff_scale(economy)

    def blank_policy(self, prior: Array) -> Array:
        return np.empty((*self._day.shape[:3], prior.shape[2], self._day.shape[3]))

    def respond(
        self,
        quote: Array,
        temperature: float,
        values: Array,
        crowd: Crowd,
        accuracy: float = ACCURACY,
    ) -> Response:
        """F at `quote`, starting from `values` and `crowd`."""
        quote = np.clip(quote, 0, self.quotes.upper)
        market, prior = self.quotes.market(quote)
        tolerance = max(accuracy * self.fineness**2 * temperature, self._rounding)
        values, policy = self._plan(market, prior, temperature, values, tolerance)
        tolerance = max(tolerance / self.quotes.stake, 1e-14)
        flow = self.flow_of(policy, market._replace(level=market.level.copy()))
        level, crowd = self.settled(flow, quote.reshape(3, -1)[1], crowd, tolerance)
        self.evaluations += 1
        self.task.spend(max((self._days_planned + flow.days_pushed) // DAYS_PER_WORK, 1))
        outcome = market._replace(level=level)
        residual = self.quotes.residual(quote, outcome, policy, crowd.mass)
        return Response(quote, temperature, residual, market, prior, policy, values, crowd)

    def step(self, start: Response, change: Array, accuracy: float = ACCURACY) -> Response:
        return self.respond(
            start.quote + change, start.temperature, start.values, start.crowd, accuracy
        )

    def flow_of(self, policy: Array, market: Market) -> Flow:
        return Flow(self.economy, policy, market)

    def settled(
        self, flow: Flow, level: Array, start: Crowd, tolerance: float
    ) -> tuple[Array, Crowd]:
        """The level that the quoted one should be, and the stationary crowd."""
        crowd = flow.settle(start, tolerance, self.crowd_history)[0]
        return flow.market.level, crowd

    def _plan(
        self, market: Market, prior: Array, temperature: float, values: Array, tolerance: float
    ) -> tuple[Array, Array]:
        """Soft policy iteration, which is Newton's method on the Bellman equation."""
        tables, day = self.tables, self._day
        policy, self._days_planned = self.blank_policy(prior), 0

        def follow(change: Array) -> Array:
            self._days_planned += 3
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
        jacobian, heat = -np.eye(at.quote.size), at.temperature / self.quotes.stake
        for i in np.flatnonzero(self.quotes.movable(at.quote, at.residual)).tolist():
            step = self.quotes.probe(at.quote, i, _PROBE * self.fineness * heat)
            moved = self.step(at, step * (np.arange(at.quote.size) == i))
            jacobian[:, i] = (moved.residual - at.residual) / step
        return jacobian

    def regret(self, response: Response) -> float:
        """What the logit noise costs a day, which to first order is the exploitability."""
        policy = response.policy
        odds = policy / np.maximum(response.prior[..., None], 1e-300)
        below_best = np.log(odds.max(axis=3, keepdims=True) / np.maximum(odds, 1e-300))
        lost = np.einsum("truk,truak,truak->", response.crowd.mass, policy, below_best)
        return float(response.temperature * lost)
