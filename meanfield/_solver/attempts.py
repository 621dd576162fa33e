"""The default method: a few attempts in a fixed order, until one is certified.

Among infinitely many users an auction's market is a price, which `prices` follows from a hot
start. Among N users, and in pairs, many bids are lotteries, and `bids` works over all of them. It
also takes over where the price method fails, since it needs neither a temperature nor one price.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from meanfield._cautions import obstacles
from meanfield._equilibrium import Equilibrium
from meanfield._model.dynamics import Crowd, kernel_layout
from meanfield._solver.evolution import Evolution
from meanfield._solver.prices import cooling, finish
from meanfield._solver.prices.lockstep import from_evolution
from meanfield._solver.prices.quotes import price_quotes
from meanfield._solver.prices.real_bids import policy_of
from meanfield._solver.prices.response import Responder, Response
from meanfield._solver.task import OutOfWork, Task, stake_of
from meanfield.data.economy import Array, Economy, among
from meanfield.data.layout import layout_of

Attempt = Callable[[Task], Iterator[Equilibrium]]
# The work of one attempt. The paper's designs take a tenth to a third of it.
ALLOWANCE = 1500
# All the work for an economy with a known obstacle.
_BRIEFLY = 700
# Among more users than this, the start is cooled to a heat of 1/N, so that the result tends to the
# mean field's own. Among fewer, the hot start is already colder than that.
_MANY = 2000
_COLDEST_START = 1e-5
# Runs of the paper's dynamics, one brisk and one gentle: the steps, the heat in stakes, and η.
_WARM_UP, _LONG_WARM_UP = (40, 0.003, 0.15), (400, 0.005, 0.04)
# The bid method wants a sparse policy, so actions this much rarer than a state's likeliest go.
_RARE = 0.05
# The part of each move that the bid method takes when it goes gently.
_GENTLE = 0.25
# An exploitability, in stakes, that is near enough to start from.
_NEAR = 1e-5


def attempts(task: Task) -> Iterator[Equilibrium]:
    """Candidates for the certificate, until the task's budget is spent."""
    if obstacles(task.economy):
        task.budget = min(task.budget, _BRIEFLY)
    for attempt in plan_for(task.economy):
        task.allow(ALLOWANCE)
        yield from attempt(task)
        if task.work >= task.budget:
            return


def plan_for(economy: Economy) -> list[Attempt]:
    patiently = partial(bids_from_dynamics, warm_up=_LONG_WARM_UP)
    if economy.matching == "pairs":
        return [bids_from_dynamics, patiently, gently]
    if economy.population:
        return [bids_from_prices, bids_from_dynamics, patiently, gently, bids_from_mean_field]
    if economy.payment == "second":
        return [by_prices, bids_from_dynamics, patiently, gently]
    return [by_prices, bids_from_dynamics, partial(from_evolution, allowance=ALLOWANCE), gently]


def by_prices(task: Task) -> Iterator[Equilibrium]:
    """If it comes near, as where ε makes a second bid a lottery, the bid method finishes."""
    responder, point = _hot_start(task)
    near = None
    with suppress(OutOfWork):
        for near in finish.candidates(responder, *cooling.locate(responder, point)):
            yield near
    if near is not None:
        task.allow(ALLOWANCE // 2)
        yield from bids_from(task, near)
    elif task.work >= task.budget:
        point = responder.coldest or point
        yield task.candidate(policy_of(task.economy, point), point.crowd)


def bids_from_prices(task: Task) -> Iterator[Equilibrium]:
    """From the price method's logit equilibrium among infinitely many users."""
    responder, point = _hot_start(task)
    users = task.economy.population or 0
    if users > _MANY:
        cold = responder.quotes.stake * max(1 / users, _COLDEST_START)
        with suppress(OutOfWork), task.at_most(ALLOWANCE // 5):
            for colder, _ in cooling.follow(responder, *cooling.locate(responder, point)):
                point = colder
                if point.temperature < cold:
                    break
    return by_bids(task, kernel_layout(policy_of(responder.economy, point)), point.crowd)


def bids_from_dynamics(
    task: Task, warm_up: tuple[int, float, float] = _WARM_UP
) -> Iterator[Equilibrium]:
    steps, heat, rate = warm_up
    dynamics = Evolution(task.economy)
    dynamics.run(steps, heat * stake_of(task.economy), rate)
    return by_bids(task, dynamics.actions, dynamics.crowd)


def bids_from_mean_field(task: Task) -> Iterator[Equilibrium]:
    """From the mean field's equilibrium, for which there is one more method."""
    limit = Task(among(task.economy, None), _NEAR * stake_of(task.economy), lambda _: task.report())
    limit.budget = task.budget - task.work
    return bids_from(task, limit.first_certified(attempts(limit)))


def gently(task: Task) -> Iterator[Equilibrium]:
    """From the nearest miss, for an equilibrium that whole moves overshoot."""
    assert task.nearest is not None
    return bids_from(task, task.nearest, _GENTLE)


def bids_from(task: Task, near: Equilibrium, part: float = 1) -> Iterator[Equilibrium]:
    return by_bids(task, kernel_layout(near.policy), near.state.crowd, part)


def by_bids(task: Task, actions: Array, crowd: Crowd, part: float = 1) -> Iterator[Equilibrium]:
    from meanfield._solver.bids import method  # It needs SciPy, which is slow to import.

    actions = actions * (actions > _RARE * actions.max(axis=3, keepdims=True))
    return method.candidates(task, actions / actions.sum(axis=3, keepdims=True), crowd, part)


def _hot_start(task: Task) -> tuple[Responder, Response]:
    quotes = price_quotes(among(task.economy, None))
    responder, prices = Responder(task, quotes), layout_of(task.economy).mean_karma + 0.5
    return responder, cooling.hot_start(responder, quotes.guess(prices))
