"""From a logit equilibrium to a certified one."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.dynamics import stationary_crowd
from meanfield._model.state import SocialState
from meanfield._solver.cooling import follow, locate
from meanfield._solver.newton import newton
from meanfield._solver.quotes import PriceQuotes, WindowQuotes
from meanfield._solver.response import Responder, Response
from meanfield.data.economy import Array

Watcher = Callable[[Responder, Response, float], None]


def candidate(responder: Responder, point: Response, tolerance: float) -> Equilibrium:
    """The response over real bids, with the crowd that it leads to in the real auction."""
    policy = responder.policy(point)
    return Equilibrium(
        SocialState(policy, stationary_crowd(policy, point.crowd)), tolerance, "newton"
    )


def candidates(
    responder: Responder,
    start: Response,
    jacobian: Array | None,
    tolerance: float,
    observe: Watcher,
) -> Iterator[Equilibrium]:
    """Cool from `start`, and yield a candidate whenever the logit noise is within the tolerance."""
    misses, stake = 0, responder.quotes.stake
    for point, slopes in follow(responder, start, jacobian):
        regret = responder.regret(point)
        observe(responder, point, regret)
        if regret > 0.7 * tolerance:
            continue
        point, _ = newton(responder, point, 3 * tolerance / stake, slopes)
        found = candidate(responder, point, tolerance)
        yield found
        if isinstance(responder.quotes, PriceQuotes) and _second_lottery(found, point):
            for reach in (1, 3):
                window = WindowQuotes(responder.economy, point.market, reach)
                wider = responder.with_quotes(window)
                temperature = min(start.temperature, max(point.temperature, 1e-4 * stake))
                opening = wider.respond(
                    window.continued(point.quote), temperature, point.values, point.crowd
                )
                yield from candidates(wider, *locate(wider, opening), tolerance, observe)
            return
        misses += 1
        if misses == 6:
            return


def _second_lottery(found: Equilibrium, point: Response) -> bool:
    """Whether, through ε, a bid beside the margin is neither the sure loser nor the sure winner."""
    win = found.state.market.win
    beside = np.arange(win.shape[1]) - point.market.bids[:, 1:2]
    affordable = np.arange(win.shape[1]) <= found.economy.max_bids.max(axis=1)[:, None]
    uncertain = (win != (beside > 0)) & (beside != 0) & affordable
    return bool(uncertain[point.market.win[:, 2] > 0].any()) and point.error < 1e-5
