"""From a logit equilibrium to a certified one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._solver.prices.cooling import follow, locate
from meanfield._solver.prices.newton import newton
from meanfield._solver.prices.quotes import PriceQuotes, WindowQuotes
from meanfield._solver.prices.real_bids import policy_of
from meanfield._solver.prices.response import Responder, Response
from meanfield.data.economy import Array


def candidate(responder: Responder, point: Response) -> Equilibrium:
    return responder.task.candidate(policy_of(responder.economy, point), point.crowd)


def candidates(
    responder: Responder, start: Response, jacobian: Array | None
) -> Iterator[Equilibrium]:
    """Cool from `start`, and yield a candidate whenever the logit noise is within the tolerance."""
    task, misses, stake = responder.task, 0, responder.quotes.stake
    for point, slopes in follow(responder, start, jacobian):
        regret = responder.regret(point)
        task.note(point.temperature, regret)
        if regret > 0.7 * task.tolerance:
            continue
        point, _ = newton(responder, point, 3 * task.tolerance / stake, slopes)
        found = candidate(responder, point)
        yield found
        if type(responder.quotes) is PriceQuotes and _second_lottery(found, point):
            for reach in (1, 3) if WINDOW else ():
                window = WindowQuotes(responder.economy, point.market, reach)
                wider = responder.with_quotes(window)
                temperature = min(start.temperature, max(point.temperature, 1e-4 * stake))
                opening = wider.respond(
                    window.continued(point.quote), temperature, point.values, point.crowd
                )
                yield from candidates(wider, *locate(wider, opening))
            return
        misses += 1
        if misses == 6:
            return


WINDOW = False


def _second_lottery(found: Equilibrium, point: Response) -> bool:
    """Whether, through ε, a bid beside the margin is neither the sure loser nor the sure winner."""
    win = np.array([odds.win[0] for odds in found.state.odds])
    beside = np.arange(win.shape[1]) - point.market.bids[:, 1:2]
    affordable = np.arange(win.shape[1]) <= found.economy.max_bids.max(axis=1)[:, None]
    uncertain = (win != (beside > 0)) & (beside != 0) & affordable
    return bool(uncertain[point.market.win[0, :, 2] > 0].any()) and point.error < 1e-5
