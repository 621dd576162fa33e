"""An iterate of the path: a policy, the market that users expect, and all that follows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.anderson import fixed_point
from meanfield._model.backward import expect_day
from meanfield._model.contest import Odds, contests_of
from meanfield._model.dynamics import Distribution, Flow, bid_shares, real_flow
from meanfield._model.market import Market, market_of
from meanfield._model.rules.payment import price_of
from meanfield._model.rules.tax import karma_can_hurt
from meanfield._model.tables import never_in_need, type_masses
from meanfield._model.values import best_day, centred
from meanfield._solver.task import slowest_drift
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of

# The constants below were tuned by trial on economies from scripts/solver_robustness.py. They bear
# on how soon and how often a path succeeds, and never on what is certified.

# The days of one step of the iteration for values. Several make its extrapolation cheap beside
# them.
_DAYS = 3
# The first iterate plays so many days in the real auction, and then settles to this tolerance.
_PLAIN_DAYS, _ROUGHLY = 10, 1e-3
# Where accounts are full, the pool takes this much karma for each unit of refund above the
# expected.
_GIVE = 3
# Above this regret, in payoff scales, use the optimal values. A poor policy's own values reflect
# its mistakes more than the market.
_POOR_REGRET = 3e-3
# Above this residual between expected and actual bids, a direct path recomputes the market from the
# policy and the distribution.
_MOST_RESIDUAL = 0.02
# The regret, in payoff scales, that an error of 1 in the expected odds is counted as.
REGRET_PER_MISS = 0.01


class Outlook(NamedTuple):
    """What users do and expect."""

    actions: Array  # [t, r, u, action, k]: π
    expected: Array  # [t, r, b]: the share of a type that is expected to bid b or more
    aim: Array  # [r]: the refund that is expected


class Iterate(NamedTuple):
    economy: Economy
    scale: float  # of payoffs: see `payoff_scale`
    direct: bool  # see `first_iterate`
    actions: Array
    expected: Array
    odds: list[Odds]  # from `expected`
    market: Market
    distribution: Distribution  # stationary in that market
    values: Array  # [t, r, u, k]
    gap: Array  # [t, r, u, action, k]: how far Q is below the state's best; inf if not to be played
    residual: Array  # [t, r, b]: the shares that the distribution bids, less those expected
    miss: float  # the most that it changes a bid's odds or the share that takes part, or a pool
    regret: float  # the mean gap of a day. To first order it is the exploitability.
    worst_regret: float  # the largest mean gap of a state

    @property
    def error(self) -> float:
        return self.regret + REGRET_PER_MISS * self.scale * self.miss

    @property
    def residual_size(self) -> float:
        """In the shares of the whole population, unless those barely bear on the odds."""
        pooled = np.tensordot(type_masses(self.economy), self.residual, 1)
        return min(float(np.abs(pooled).max()), self.miss)


def first_iterate(
    economy: Economy, scale: float, actions: Array, distribution: Distribution, direct: bool = False
) -> Iterate:
    """Users expect what `actions` brings about in the real auction, from `distribution` on.

    A `direct` path stays near the real auction, which damps swings that fixed odds do not. Its
    refund is not tied, its values are the policy's own, and it comes back here after a large
    residual.
    """
    flow, pool, mass = (
        real_flow(economy, actions, distribution),
        distribution.pool.copy(),
        distribution.mass.copy(),
    )
    flow.days(1, mass[:, 0].copy(), pool.copy())
    aim = flow.market.refund.copy()
    flow.market.tie[:] = _tie(economy, aim, direct)
    mass[:, 0] = flow.days(_PLAIN_DAYS, mass[:, 0].copy(), pool)
    distribution = flow.settle(Distribution(mass, pool), _ROUGHLY, most_steps=30)[0]
    outlook = Outlook(actions, _shares_of(economy, actions, distribution.mass.clip(0)), aim)
    return _iterate(economy, scale, direct, outlook, distribution, 0 * mass[:, 0], _ROUGHLY, False)


def next_iterate(at: Iterate, outlook: Outlook, accuracy: float) -> Iterate:
    """`accuracy` is relative."""
    tomorrow, optimal = (
        at.values[:, 0].copy(),
        at.regret > _POOR_REGRET * at.scale and not at.direct,
    )
    after = _iterate(*at[:3], outlook, at.distribution, tomorrow, accuracy, optimal)
    if at.direct and after.residual_size > _MOST_RESIDUAL:
        return first_iterate(at.economy, at.scale, after.actions, after.distribution, True)
    return after


def odds_that_count(economy: Economy) -> int:
    """How many of `win` and `outright` bear on karma: the second only sets a second price."""
    return 2 if price_of(economy).pivot else 1


def _tie(economy: Economy, aim: Array, direct: bool) -> Array:
    """Where accounts are nearly full, a small change in payments moves the refund a long way.

    A distribution then swings, or has several states to rest in. So the refund is tied to its aim,
    the more firmly the nearer it is to the cap. The tie holds nothing once the aim is right.
    """
    fullness = np.minimum(aim / np.maximum(layout_of(economy).caps, 1), 1)
    return np.array([aim, 0 * aim if direct else _GIVE * fullness])


def _iterate(
    economy: Economy, scale: float, direct: bool, outlook: Outlook, distribution: Distribution,
    tomorrow: Array, accuracy: float, optimal: bool,
) -> Iterate:  # fmt: skip
    """Starting from `distribution` and the morning values `tomorrow`.

    The values are the policy's own, which Newton's method needs, or else the `optimal` ones.
    """
    actions, expected = _with_room_to_outbid(economy, outlook.actions, outlook.expected)
    contests, (aim, give) = contests_of(economy), _tie(economy, outlook.aim, direct)
    odds = [contest.odds(expected[:, r]) for r, contest in enumerate(contests)]
    flow = Flow(economy, actions, market_of(economy, odds, aim.copy()))
    flow.market.tie[:] = aim, give
    overflow = distribution.pool.clip(0) * (aim >= flow.totals.highest_refund)
    at_rest = max(accuracy, slowest_drift(economy))
    distribution = flow.settle(distribution._replace(pool=overflow), at_rest, most_steps=100)[0]
    distribution = distribution._replace(mass=distribution.mass.clip(0))
    tables, market = flow.tables, flow.market
    values, q = np.empty(distribution.mass.shape), np.empty(actions.shape)

    def earlier(morning: Array) -> Array:
        for _ in range(_DAYS):
            if optimal:
                morning = best_day(tables, market, morning, values)
            else:
                morning = expect_day(tables, market, actions, morning, True, values)
        return centred(morning)

    tomorrow = fixed_point(earlier, tomorrow, accuracy * scale, summed=False, most_steps=300)[0]
    best_day(tables, market, tomorrow, values, q)
    gap = np.subtract(values[:, :, :, None], q, out=q)
    regret = np.einsum("truak,truak->truk", actions, np.minimum(gap, 1e300))
    _rule_out_needless_bids(economy, odds, actions, gap)
    # These values serve as the next start, and differ from the best by the regret alone.
    values[:, 0] = tomorrow
    residual = _shares_of(economy, actions, distribution.mass) - expected
    misses = [residual[..., 0], give * (market.refund - aim)]
    for r, contest in enumerate(contests):
        actual = contest.chances(expected[:, r] + residual[:, r])[: odds_that_count(economy)]
        misses += [new - old for new, old in zip(actual, odds[r], strict=False)]
    return Iterate(
        economy, scale, direct, actions, expected, odds, market, distribution, values, gap,
        residual,
        miss=max(float(np.abs(miss).max()) for miss in misses),
        regret=float(np.vdot(distribution.mass, regret)),
        worst_regret=float(regret.max()),
    )  # fmt: skip


def _shares_of(economy: Economy, actions: Array, mass: Array) -> Array:
    """[t, r, b]: the share of a type that bids b or more."""
    resources = range(mass.shape[1])
    return np.stack([bid_shares(economy, actions[:, r], mass[:, r]) for r in resources], axis=1)


def _rule_out_needless_bids(economy: Economy, odds: list[Odds], actions: Array, gap: Array) -> None:
    """Past the cheapest sure winner no bid is better, and a hopeless bid is no better than 0.

    Users who will never be in need could bid for nothing at times, and are taken to stay away.
    """
    gap[never_in_need(economy), :, 0, 1:] = np.inf
    for r, one in enumerate(odds):
        sure = np.count_nonzero((one.outright < one.outright[:, -1:]).any(axis=0))
        sure = actions.shape[3] if karma_can_hurt(economy) else sure
        hopeless = 0 if price_of(economy).pivot else np.count_nonzero(~one.win.any(axis=0))
        for needless in (np.s_[:, r, :, 2 + sure :], np.s_[:, r, :, 2:hopeless]):
            gap[needless][actions[needless] == 0] = np.inf


def _with_room_to_outbid(economy: Economy, actions: Array, expected: Array) -> tuple[Array, Array]:
    """Both, with bids up to one above the highest that is made or expected.

    No higher one pays, unless more karma can hurt.
    """
    made = np.flatnonzero(actions.any(axis=(0, 1, 2, 4)))[-1] - 1
    highest = max(made, np.count_nonzero(expected.any(axis=(0, 1))) - 1)
    top = economy.max_bids.max()
    slots = (top if karma_can_hurt(economy) else min(highest + 1, top)) + 2
    if slots <= actions.shape[3]:
        return np.ascontiguousarray(actions[:, :, :, :slots]), expected[..., :slots]
    none, more = (0, 0), (0, slots - actions.shape[3])
    return np.pad(actions, (none, none, none, more, none)), np.pad(expected, (none, none, more))
