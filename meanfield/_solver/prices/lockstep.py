"""The price method for tight caps, where users pay and refill in lockstep.

A level that follows the payments makes such a crowd swing. Held at its quote, it leaves a linear
chain, which settles; F then asks of it that payments balance and the stock is right. That cannot
tell the stock where karma stops circulating, so it is only a fallback. It starts from the paper's
dynamics, since the real auction damps swings that a quoted price does not.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.dynamics import Crowd, Flow
from meanfield._model.market import Market
from meanfield._model.state import SocialState
from meanfield._solver.evolution import evolve
from meanfield._solver.prices.cooling import goal_at
from meanfield._solver.prices.finish import candidates
from meanfield._solver.prices.newton import newton
from meanfield._solver.prices.quotes import Quotes
from meanfield._solver.prices.response import FINE, Responder
from meanfield._solver.task import OutOfWork, Task
from meanfield.data.economy import Array

# The part of a missing stock that a level is asked to make up.
_STOCK_GAIN = 0.1
# The checks of the dynamics at which Newton's method is tried, and how often it may cool in vain.
_CHECKS, _TRIES = 16, 3


class QuotedLevel(Responder):
    def flow_of(self, policy: Array, market: Market) -> Flow:
        return Flow(self.economy, policy, market, balanced=False)

    def settled(
        self, flow: Flow, level: Array, start: Crowd, tolerance: float
    ) -> tuple[Array, Crowd]:
        totals, start = flow.totals, start._replace(pool=level - flow.market.level)
        crowd = flow.settle(start, 0.1 * tolerance, self.crowd_history)[0]
        held = np.einsum("truk,gk->gr", crowd.mass, totals.holdings)
        unreturned = held - np.roll(held, -1, axis=1)
        missing = totals.stock - held[:, 0] - totals.weights @ crowd.pool
        due = ((unreturned + _STOCK_GAIN * missing[:, None]) * (totals.weights > 0)).sum(axis=0)
        return level + due / self.quotes.layout.weights, crowd


def from_evolution(task: Task, allowance: int) -> Iterator[Equilibrium]:
    quotes, tries = Quotes(task.economy), _TRIES
    task.allow(np.inf)
    with suppress(OutOfWork):
        for near in islice(evolve(task), _CHECKS):
            yield near
            responder, temperature = QuotedLevel(task, quotes), task.history[-1][1]
            responder.fineness = FINE
            with suppress(OutOfWork), task.at_most(allowance):
                quote, crowd = _quote_of(quotes, near.state), near.state.crowd
                start = responder.respond(quote, temperature, crowd.mass[:, 0] * 0, crowd)
                start, jacobian = newton(responder, start, goal_at(responder, start))
                if jacobian is not None:
                    tries -= 1
                    yield from candidates(responder, start, jacobian)
            if not tries:
                return


def _quote_of(quotes: Quotes, state: SocialState) -> Array:
    """The quote nearest to a market over all bids."""
    win = np.array([odds.win[0] for odds in state.odds])
    margin = (win > 0).argmax(axis=1)
    price = margin + 1 - win[np.arange(quotes.size), margin]
    delay = [odds.delay for odds in state.odds] / np.maximum(quotes.delay_unit, 1e-300)
    return np.concatenate([delay, state.level + state.crowd.pool, price])
