"""`equilibria`: a search from many starts. It cannot prove that it has found them all."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from meanfield._data.economy import Array, Economy
from meanfield._data.errors import whole_number
from meanfield._equilibrium import DEFAULT_TOLERANCE, Equilibrium
from meanfield._model.dynamics import starting_crowd
from meanfield._solver.cooling import WARM, goal_at
from meanfield._solver.drift import drift
from meanfield._solver.finish import candidates
from meanfield._solver.newton import newton
from meanfield._solver.quotes import PriceQuotes
from meanfield._solver.response import OutOfWork, Responder, Response
from meanfield._solver.solve import Progress, solve

DEFAULT_STARTS = 48
MAX_STARTS = 10_000
_ALLOWANCE = 500
# Two results are one equilibrium if their prices are within this many karma...
_SAME_PRICE = 0.01
# ...and their welfare within this fraction.
_SAME_WELFARE = 2e-4


def equilibria(
    economy: Economy,
    *,
    starts: int = DEFAULT_STARTS,
    tolerance: float = DEFAULT_TOLERANCE,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Equilibrium]:
    """The distinct certified equilibria found from `starts` starting prices. There may be more.

    The one that `solve` selects comes first, and the rest by falling endogenous Nash welfare.
    Starts are spread evenly over prices up to about twice the selected one's. Half follow the
    logit dynamics, which end in stable equilibria; half take Newton steps at once, which reach
    unstable ones too. `seed` scrambles the starts.
    """
    from scipy.stats import qmc

    starts = whole_number("starts", starts, 1, MAX_STARTS)
    spread = qmc.Halton(len(economy.resources), seed=whole_number("seed", seed, 0, 2**63 - 1))
    selected = solve(economy, tolerance=tolerance)
    found = [selected] if selected.converged else []
    quotes = PriceQuotes(economy)
    highest = 1.7 * _prices(selected) + 1.5
    visited: list[Array] = []
    for number, position in enumerate(spread.random(starts - 1)):
        responder = Responder(economy, quotes, _ALLOWANCE)
        with suppress(OutOfWork):
            point, jacobian = _approach(responder, position * highest, number)
            if jacobian is not None and all(np.abs(point.quote - q).max() > 0.01 for q in visited):
                visited.append(point.quote)
                attempts = candidates(responder, point, jacobian, tolerance, lambda *_: None)
                new = next((attempt for attempt in attempts if attempt.converged), None)
                if new is not None and not any(_same(new, known) for known in found):
                    found.append(new)
        if progress:
            progress((number + 2) / starts)
    return sorted(found, key=lambda one: (one is not selected, -_nash(one)))


def _approach(responder: Responder, prices: Array, number: int) -> tuple[Response, Array | None]:
    # Five is prime to the bases of the Halton sequence's first axes, and so is seven, so neither
    # the kind of start nor its temperature is tied to a region of prices.
    follows_dynamics, colder = number % 7 % 2 == 0, number % 5 >= 3
    temperature = (0.2 if colder else 1) * WARM * responder.quotes.stake
    quote = responder.quotes.guess(prices)
    if follows_dynamics:
        point = drift(responder, quote, np.full(160, temperature))
    else:
        crowd = starting_crowd(responder.economy)
        point = responder.respond(quote, temperature, crowd.mass[:, 0] * 0, crowd)
    return newton(responder, point, goal_at(responder, point), most_jacobians=8)


def _prices(one: Equilibrium) -> Array:
    return np.array([market["price"] for market in one.market.values()])


def _nash(one: Equilibrium) -> float:
    nash = one.nash_welfare["endogenous"]
    return -np.inf if nash is None else nash


def _same(one: Equilibrium, other: Equilibrium) -> bool:
    mine, theirs = (np.array(list(e.welfare["endogenous"].values())) for e in (one, other))
    return bool(
        np.allclose(_prices(one), _prices(other), rtol=0, atol=_SAME_PRICE)
        and np.allclose(mine, theirs, rtol=_SAME_WELFARE, atol=one.tolerance)
    )
