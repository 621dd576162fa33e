"""The default method's order of attempts. A later one runs only if all before it failed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from meanfield._equilibrium import Equilibrium
from meanfield._solver.cooling import goal_at, hot_start, locate
from meanfield._solver.evolution import Observer, evolve
from meanfield._solver.finish import candidate, candidates
from meanfield._solver.newton import newton
from meanfield._solver.quotes import PriceQuotes
from meanfield._solver.response import FINE, LinearResponder, OutOfWork, Responder, Response
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of

_ALLOWANCE = 1500
_EVOLUTION_CHECKS = 24


def attempts(economy: Economy, tolerance: float, observe: Observer) -> Iterator[Equilibrium]:
    """Candidates for the certificate, from ever more costly attempts."""
    quotes, spent = PriceQuotes(economy), 0

    def cooled(
        responder: Responder, start: Response, jacobian: Array | None
    ) -> Iterator[Equilibrium]:
        nonlocal spent
        last = responder, start

        def watch(source: Responder, point: Response, regret: float) -> None:
            nonlocal last
            last = source, point
            observe(spent + source.evaluations, point.temperature, regret)

        with suppress(OutOfWork):
            yield from candidates(responder, start, jacobian, tolerance, watch)
        spent += responder.evaluations
        yield candidate(*last, tolerance)

    def from_prices(kind: type[Responder], means: float) -> Iterator[Equilibrium]:
        responder = kind(economy, quotes, _ALLOWANCE)
        prices = means * layout_of(economy).mean_karma + 0.5
        yield from cooled(responder, *locate(responder, hot_start(responder, quotes.guess(prices))))

    def from_evolution() -> Iterator[Equilibrium]:
        """The real auction damps swings that a quoted price does not, above all at tight caps."""
        heats: list[float] = []
        evolving = evolve(economy, tolerance, lambda _, temperature, __: heats.append(temperature))
        tries = 4
        for near in islice(evolving, _EVOLUTION_CHECKS):
            yield near
            for kind in (LinearResponder, Responder) if tries else ():
                responder = kind(economy, quotes, _ALLOWANCE)
                responder.fineness = FINE
                quote = quotes.describing(
                    near.state.market, near.state.crowd.pool * (kind is LinearResponder)
                )
                start = responder.respond(
                    quote, heats[-1], near.distribution[:, 0] * 0, near.state.crowd
                )
                start, jacobian = newton(responder, start, goal_at(responder, start))
                if jacobian is not None:
                    tries -= 1
                    yield from cooled(responder, start, jacobian)
                    break

    yield from from_prices(Responder, 1.0)
    yield from from_evolution()
    for kind, means in ((LinearResponder, 1.0), (Responder, 0.3), (LinearResponder, 2.5)):
        yield from from_prices(kind, means)
