"""The default method: a few attempts in a fixed order, until one is certified.

Among infinitely many users an auction's market is a price, which `prices` follows from a hot
start. Among N users, and in pairs, many bids are lotteries, and `bids` works over all of them. It
also takes over where the price method fails, since it needs neither a temperature nor one price.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

from meanfield._equilibrium import Equilibrium
from meanfield._model.dynamics import Crowd, kernel_layout
from meanfield._solver.evolution import Evolution
from meanfield._solver.prices import cooling, finish
from meanfield._solver.prices.quotes import price_quotes
from meanfield._solver.prices.real_bids import policy_of
from meanfield._solver.prices.response import Responder, Response
from meanfield._solver.task import OutOfWork, Task, stake_of
from meanfield.data.economy import Array, Economy, among
from meanfield.data.layout import layout_of

Attempt = Callable[[Task], Iterator[Equilibrium]]
# The work of one attempt. The paper's designs take a tenth to a third of it.
ALLOWANCE = 1500
# Among more users than this, the start is cooled to a heat of 1/N, so that the result tends to the
# mean field's own. Among fewer, the hot start is already colder than that.
_MANY = 2000
_COLDEST_START = 1e-5
# A short, brisk run of the paper's dynamics: the steps, the heat in stakes, and η.
_WARM_UP = 40, 0.003, 0.15
# The bid method wants a sparse policy, so actions this much rarer than a state's likeliest go.
_RARE = 0.05


def attempts(task: Task) -> Iterator[Equilibrium]:
    """Candidates for the certificate, until the task's budget is spent."""
    for attempt in plan_for(task.economy):
        task.allow(ALLOWANCE)
        yield from attempt(task)
        if task.work >= task.budget:
            return


def plan_for(economy: Economy) -> list[Attempt]:
    if economy.matching == "pairs":
        return [bids_from_dynamics]
    return [bids_from_prices if economy.population else by_prices, bids_from_dynamics]


def by_prices(task: Task) -> Iterator[Equilibrium]:
    responder, point = _hot_start(task)
    with suppress(OutOfWork):
        point, jacobian = cooling.locate(responder, point)
        yield from finish.candidates(responder, point, jacobian)
    point = responder.coldest or point
    task.allow(ALLOWANCE)
    yield from by_bids(task, kernel_layout(policy_of(task.economy, point)), point.crowd)


def bids_from_prices(task: Task) -> Iterator[Equilibrium]:
    """From the price method's logit equilibrium among infinitely many users."""
    responder, point = _hot_start(task)
    users = task.economy.population or 0
    with suppress(OutOfWork), task.at_most(ALLOWANCE // 5):
        for point, _ in (
            cooling.follow(responder, *cooling.locate(responder, point)) if users > _MANY else ()
        ):
            if point.temperature < responder.quotes.stake * max(1 / users, _COLDEST_START):
                break
    return by_bids(task, kernel_layout(policy_of(responder.economy, point)), point.crowd)


def bids_from_dynamics(task: Task) -> Iterator[Equilibrium]:
    steps, heat, rate = _WARM_UP
    dynamics = Evolution(task.economy)
    dynamics.run(steps, heat * stake_of(task.economy), rate)
    return by_bids(task, dynamics.actions, dynamics.crowd)


def by_bids(task: Task, actions: Array, crowd: Crowd) -> Iterator[Equilibrium]:
    from meanfield._solver.bids import method  # It needs SciPy, which is slow to import.

    actions = actions * (actions > _RARE * actions.max(axis=3, keepdims=True))
    return method.candidates(task, actions / actions.sum(axis=3, keepdims=True), crowd)


def _hot_start(task: Task) -> tuple[Responder, Response]:
    quotes = price_quotes(among(task.economy, None))
    responder, prices = Responder(task, quotes), layout_of(task.economy).mean_karma + 0.5
    return responder, cooling.hot_start(responder, quotes.guess(prices))
