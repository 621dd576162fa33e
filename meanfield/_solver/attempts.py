"""The default method's order of attempts. A later one runs only if all before it failed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.dynamics import kernel_layout
from meanfield._solver.evolution import Evolution
from meanfield._solver.prices.cooling import follow, hot_start, locate
from meanfield._solver.prices.finish import candidate, candidates
from meanfield._solver.prices.quotes import price_quotes
from meanfield._solver.prices.real_bids import policy_of
from meanfield._solver.prices.response import Responder
from meanfield._solver.task import OutOfWork, Task, stake_of
from meanfield.data.economy import among
from meanfield.data.layout import layout_of


def miss(found: Equilibrium) -> float:
    certificate = found.certificate
    return certificate.exploitability + certificate.stationarity + certificate.stock_error


def from_prices(task, kind=Responder, means=1.0):
    quotes = price_quotes(task.economy)
    responder = kind(task, quotes)
    point = hot_start(responder, quotes.guess(means * layout_of(task.economy).mean_karma + 0.5))
    with suppress(OutOfWork):
        point, jacobian = locate(responder, point)
        yield from candidates(responder, point, jacobian)
    yield candidate(responder, point)


def sparse(actions):
    actions = actions * (actions > 0.05 * actions.max(axis=3, keepdims=True))
    return actions / actions.sum(axis=3, keepdims=True)


def from_dynamics(task, steps=60, heat=0.003, rate=0.12):
    from meanfield._solver.bids import method

    dynamics = Evolution(task.economy)
    dynamics.run(steps, heat * stake_of(task.economy), rate)
    yield from method.candidates(task, sparse(dynamics.actions), dynamics.crowd)


def from_twin(task):
    from meanfield._solver.bids import method

    economy = task.economy
    quotes = price_quotes(among(economy, None))
    responder = Responder(task, quotes)
    point = hot_start(responder, quotes.guess(layout_of(economy).mean_karma + 0.5))
    limit = task.limit
    task.allow(300)
    with suppress(OutOfWork):
        if (economy.population or 0) > 2000:
            point, jacobian = locate(responder, point)
            for point, _ in follow(responder, point, jacobian):
                if point.temperature < quotes.stake * max(1 / economy.population, 1e-5):
                    break
    task.limit = limit
    yield from method.candidates(
        task, sparse(kernel_layout(policy_of(responder.economy, point))), point.crowd
    )


def attempts(task: Task, work: float = np.inf) -> Iterator[Equilibrium]:
    economy = task.economy
    plan = (
        [from_dynamics]
        if economy.matching == "pairs"
        else [from_twin, from_dynamics]
        if economy.population
        else [from_prices, from_twin, from_dynamics]
    )
    for attempt in plan:
        task.allow(min(work - task.work, 1500))
        yield from attempt(task)
        if task.work + 100 > work:
            return
