"""From a logit equilibrium to a certified one."""

from __future__ import annotations

from collections.abc import Iterator

from meanfield._equilibrium import Equilibrium
from meanfield._solver.prices.cooling import follow
from meanfield._solver.prices.newton import newton
from meanfield._solver.prices.real_bids import policy_of
from meanfield._solver.prices.response import Responder, Response
from meanfield.data.economy import Array

# The part of the tolerance that logit noise may take up. The rest is for the error in the market.
_NOISE_SHARE = 0.7
# If colder candidates fail this often, the fault is not the noise.
_MOST_MISSES = 3


def candidates(
    responder: Responder, start: Response, jacobian: Array | None
) -> Iterator[Equilibrium]:
    """Cool from `start`, and yield a candidate whenever the logit noise is within the tolerance."""
    task, misses = responder.task, 0
    for point, slopes in follow(responder, start, jacobian):
        responder.coldest, regret = point, responder.regret(point)
        task.note(point.temperature, regret)
        if regret <= _NOISE_SHARE * task.tolerance:
            point, _ = newton(responder, point, 3 * task.tolerance / responder.quotes.stake, slopes)
            yield task.candidate(policy_of(responder.economy, point), point.crowd)
            misses += 1
            if misses == _MOST_MISSES:
                return
