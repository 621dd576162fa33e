"""Where the path to an equilibrium starts. The start selects the equilibrium."""

from __future__ import annotations

import numpy as np

from meanfield._model.contest import contests_of
from meanfield._solver.evolution import Evolution
from meanfield._solver.path.follow import Start
from meanfield._solver.prices.drift import COOLING_DAYS, GAIN, HOT, WARM, Response, drift
from meanfield._solver.prices.market_vector import MarketSpace
from meanfield._solver.prices.response import HeldRefund
from meanfield._solver.prices.tracing import cooled, located
from meanfield._solver.real_bids import real_actions
from meanfield._solver.task import Task, payoff_scale
from meanfield.data.economy import Array, Economy, among

# Runs of the paper's dynamics: the steps, the temperature in payoff scales, and η.
_BRIEF, _GENTLE = (40, 0.003, 0.15), (400, 0.005, 0.04)
# The spells of one run, after each of which a logit equilibrium is sought.
_SPELLS = 3 * [(250, 0.007, 0.05)] + 3 * [(250, 0.002, 0.025)]
# A share of the users. In the paper's economy a delay is then steep with under 2.5% general access.
# The usual start failed there on 16 of 17 hard schemes, and the slow cooling on about a third.
_FEW_LOSERS = 0.05


def usual(economy: Economy) -> Start:
    """Logit dynamics among infinitely many users, from the mean karma, cooled from a hot start.

    Pairs have no price, and start from a short run of the paper's dynamics.
    """
    if economy.matching == "pairs":
        return brief(economy)
    return _drifted(economy, np.geomspace(HOT, WARM, COOLING_DAYS), GAIN)


def calm(economy: Economy, slower: int = 3) -> Start:
    """The same, so many times slower and to a colder end, for a market that overshoots.

    The steeper a delay is, the more slowly users come to expect it.
    """
    gentler = 2**slower
    gain = np.full((3, len(economy.resources)), GAIN / gentler)
    gain[0] = 1 / np.maximum(_delay_slopes(economy), gentler / GAIN)
    return _drifted(economy, np.geomspace(HOT, WARM / gentler, slower * COOLING_DAYS), gain.ravel())


def is_steep(economy: Economy) -> bool:
    """Whether a few more losers cost a round's whole payoff. The usual start then overshoots."""
    return bool(_FEW_LOSERS * _delay_slopes(economy).max() >= economy.nominal_payoff > 0)


def _delay_slopes(economy: Economy) -> Array:
    """[r]: the rise of the delay with the share of losers, where they are few."""
    shares = _FEW_LOSERS, 2 * _FEW_LOSERS
    delays = [[one.curve(lost, one.priority) for lost in shares] for one in contests_of(economy)]
    return np.asarray(np.diff(delays)[:, 0] / _FEW_LOSERS)


def brief(economy: Economy) -> Start:
    """A short run of the paper's dynamics in the real auction, from bids at random."""
    return _evolved(economy, *_BRIEF)


def gentle(economy: Economy) -> Start:
    """A long run of them, in short steps."""
    return _evolved(economy, *_GENTLE)


def traced(task: Task) -> Start | None:
    """A cold logit equilibrium of the mean field, if Newton's method finds a warm one.

    The paper's dynamics bring the market near, since the real auction damps swings that a quoted
    price does not.
    """
    space = MarketSpace(task.economy)
    dynamics, responder = Evolution(space.economy), HeldRefund(task, space)
    for steps, relative, rate in _SPELLS:
        dynamics.run(steps, temperature := relative * payoff_scale(task.economy), rate)
        (odds, refund), distribution = dynamics.market, dynamics.distribution
        vector = space.nearest(odds, refund + distribution.pool)
        near = responder.respond(vector, temperature, 0 * distribution.mass[:, 0], distribution)
        point, found = located(responder, near)
        if found:
            return start_at(space.economy, cooled(responder, point))
        if task.exhausted:
            break
    return None


def start_at(economy: Economy, point: Response) -> Start:
    return Start(real_actions(economy, point), point.distribution)


def _drifted(economy: Economy, temperatures: Array, gain: float | Array) -> Start:
    space = MarketSpace(among(economy, None) if economy.population else economy)
    guess = space.guess(space.layout.mean_karma + 0.5)
    return start_at(space.economy, drift(space, guess, temperatures, gain))


def _evolved(economy: Economy, steps: int, temperature: float, rate: float) -> Start:
    dynamics = Evolution(economy)
    dynamics.run(steps, temperature * payoff_scale(economy), rate)
    return Start(dynamics.actions, dynamics.distribution)
