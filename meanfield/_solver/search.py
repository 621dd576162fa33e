"""`equilibria`: a search from many starts. It cannot prove that it has found them all."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.certificate import checked_tolerance
from meanfield._model.dynamics import ClearedFlow, Distribution, starting_distribution
from meanfield._model.tables import starting_mass
from meanfield._solver.path.follow import Start, follow
from meanfield._solver.prices.drift import COOLING_DAYS, WARM, Response, drift
from meanfield._solver.prices.market_vector import MarketSpace
from meanfield._solver.prices.response import Responder
from meanfield._solver.prices.tracing import cooled, located
from meanfield._solver.solve import solve
from meanfield._solver.starts import start_at
from meanfield._solver.task import Progress, Task
from meanfield._threads import one_thread
from meanfield.data.economy import Array, Economy, as_economy
from meanfield.data.errors import whole_number
from meanfield.data.files import PathLike
from meanfield.data.layout import layout_of
from meanfield.data.progress import callback_of, with_progress_bar

DEFAULT_STARTS = 48
MAX_STARTS = 10_000
_MOST_STEPS = 40  # from one start
# Starting prices go up to this many times the selected equilibrium's.
_REACH = 1.7
_SETTLING_DAYS = 30
# An error in the market that may vanish in the cold.
_NEAR_MISS = 0.01
# Two results are one equilibrium if their prices are within this many karma...
_SAME_PRICE = 0.01
# ...and their welfare within this fraction.
_SAME_WELFARE = 2e-4


@with_progress_bar
@one_thread
def equilibria(
    economy: Economy | PathLike,
    *,
    starts: int = DEFAULT_STARTS,
    tolerance: float | None = None,
    seed: int = 0,
    progress: Progress | bool | None = None,
) -> list[Equilibrium]:
    """The distinct certified equilibria found from `starts` starting prices. There may be more.

    The one that `solve` selects comes first, and the rest by falling endogenous Nash welfare.
    The second start is that of `solve` without the slow cooling, and the others are spread evenly
    over prices up to about twice the selected one's. Two in five follow the logit dynamics, which
    end in stable equilibria; the rest take Newton steps at once, which reach unstable ones too.
    Among N users and in pairs, users start by bidding those prices in proportion to their urgency.
    `seed` scrambles the starts. `progress` is as in `solve`.
    """
    from scipy.stats import qmc

    economy, starts = as_economy(economy), whole_number("starts", starts, 1, MAX_STARTS)
    spread = qmc.Halton(len(economy.resources), seed=whole_number("seed", seed, 0, 2**63 - 1))
    progress = callback_of(progress)
    task = Task(economy, checked_tolerance(economy, tolerance), progress)
    selected = solve(economy, tolerance=tolerance, progress=progress and (lambda _: progress(0.0)))
    found, visited = [selected] if selected.converged else [], list[Array]()
    highest = _REACH * _prices(selected) + 1.5
    quench = layout_of(economy).mean_karma + 0.5
    for number, prices in enumerate([quench, *spread.random(starts) * highest][: starts - 1]):
        task.done = (number + 1) / starts
        if economy.population or economy.matching == "pairs":
            attempts = _by_bids(task, prices)
        else:
            attempts = _by_prices(task, prices, number % 5 in (0, 2), visited)
        new = next((attempt for attempt in attempts if attempt.converged), None)
        if new is not None and not any(_same(new, known) for known in found):
            found.append(new)
    if progress:
        progress(1.0)
    return sorted(found, key=lambda one: (one is not selected, -_nash(one)))


def _by_prices(
    task: Task, prices: Array, follows_dynamics: bool, visited: list[Array]
) -> Iterator[Equilibrium]:
    responder = Responder(task, MarketSpace(task.economy))
    point = _located(responder, responder.space.guess(prices), follows_dynamics)
    if point and all(np.abs(point.vector - vector).max() > _SAME_PRICE for vector in visited):
        visited.append(point.vector)
        # From the warm, a path would drift away from an unstable equilibrium.
        yield from follow(task, start_at(task.economy, cooled(responder, point)), _MOST_STEPS)


def _by_bids(task: Task, prices: Array) -> Iterator[Equilibrium]:
    """From users in need who bid about `prices`, in proportion to their urgency."""
    economy, (_, _, urgencies, _) = task.economy, layout_of(task.economy).shape
    aim = prices[:, None, None] * 1.5 * np.array(economy.urgencies)[:, None] / economy.urgencies[-1]
    aim = np.minimum(aim, economy.max_bids[:, None])[:, :, None]
    bids = np.arange(int(aim.max()) + 2)[:, None]
    chances = (1 - np.abs(bids - aim)).clip(0) * (np.arange(urgencies) > 0)[:, None, None]
    actions = np.concatenate([(1 - chances.sum(axis=2, keepdims=True)).clip(0), chances], axis=2)
    flow = ClearedFlow(economy, np.tile(actions, (len(economy.types), 1, 1, 1, 1)))
    pool = np.zeros(prices.size)
    flow.days(_SETTLING_DAYS, starting_mass(economy), pool)
    return follow(task, Start(flow.actions, Distribution(flow.mass, pool)), _MOST_STEPS)


def _located(responder: Responder, vector: Array, follows_dynamics: bool) -> Response | None:
    """A logit equilibrium, if Newton's method finds one."""
    temperature, distribution = WARM, starting_distribution(responder.economy)
    values = 0 * distribution.mass[:, 0]
    if follows_dynamics:
        point = drift(responder.space, vector, np.full(COOLING_DAYS, temperature), most_gain=0.2)
        vector, values, distribution = point.vector, point.values, point.distribution
    # Some equilibria exist only in the cold. In the warm they show as a near miss.
    for temperature in WARM / 4.0 ** np.arange(4):
        point = responder.respond(vector, temperature * responder.space.scale, values, distribution)
        point, found = located(responder, point)
        if found:
            return point
        if point.error > _NEAR_MISS:
            break
        vector, values, distribution = point.vector, point.values, point.distribution
    return None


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
