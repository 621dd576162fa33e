"""Where a population that keeps to a policy goes, and where it settles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model import effort
from meanfield._model.anderson import History, fixed_point
from meanfield._model.contest import Odds, contests_of
from meanfield._model.forward import push_rounds, restore_totals
from meanfield._model.market import Market, market_of
from meanfield._model.rules.payment import price_of
from meanfield._model.tables import starting_mass, tables_of, totals_of, type_masses
from meanfield._threads import one_thread
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

# A contest whose blur is under this is too sharp to follow day by day at a second price.
_SHARP = 0.02


class Distribution(NamedTuple):
    """Where the population and its karma are."""

    mass: Array  # [t, r, u, k]: d, summing to 1 at each resource
    pool: Array  # [r]: karma per user that nobody had room for, waiting for the next round


def starting_distribution(economy: Economy) -> Distribution:
    """A distribution of which only the morning, r = 0, is filled in."""
    mass = np.zeros(layout_of(economy).shape)
    mass[:, 0] = starting_mass(economy)
    return Distribution(mass, np.zeros(len(economy.resources)))


def kernel_layout(policy: Policy) -> Array:
    """[t, r, u, action, k]: the kernels run along k."""
    return np.array(policy.probabilities.swapaxes(3, 4), order="C")


def bid_shares(economy: Economy, actions: Array, mass: Array) -> Array:
    """[t, b], for one bid more: the share of a type that bids b or more, at one resource."""
    bidding = np.zeros((len(mass), actions.shape[2]))
    bidding[:, :-1] = (actions[:, :, 1:] @ mass[..., None]).sum(axis=(1, 3))
    return np.asarray(bidding[:, ::-1].cumsum(axis=1)[:, ::-1] / type_masses(economy)[:, None])


class Flow:
    """A population that plays `actions` against a market whose odds stay as they are.

    If `balanced`, the market's refund follows the payments; if not, karma is not conserved.
    """

    PASSES = 1  # that a day costs

    def __init__(
        self, economy: Economy, actions: Array, market: Market, *, balanced: bool = True
    ) -> None:
        self.economy, self.actions, self.market = economy, actions, market
        self.tables, self.totals = tables_of(economy), totals_of(economy)
        self.mass = np.empty(layout_of(economy).shape)  # [t, r, u, k]: on the latest day
        self.balanced = balanced
        self.memory = np.empty(0)  # whatever else carries over from day to day

    def rounds(self, first: int, rounds: int, start: Array, pool: Array) -> Array:
        """The distribution [t, u, k] after `rounds` from the resource `first`. Updates `pool`."""
        return push_rounds(
            self.tables, self.market, self.balanced, self.actions, first, rounds, start, pool,
            self.mass,
        )  # fmt: skip

    def days(self, days: int, morning: Array, pool: Array) -> Array:
        effort.spend(days * self.PASSES)
        return self.rounds(0, days * pool.size, morning, pool)

    def settle(
        self,
        start: Distribution,
        tolerance: float,
        history: History | None = None,
        most_steps: int = 300,
    ) -> tuple[Distribution, bool]:
        """The stationary distribution, and whether it was reached."""
        state = np.concatenate((start.mass[:, 0].ravel(), start.pool, self.memory))
        for plain_steps in (0, most_steps // 3):
            for _ in range(plain_steps):
                state = self._towards_rest(state)
            found, settled = fixed_point(
                self._towards_rest,
                state,
                tolerance,
                summed=True,
                most_steps=most_steps,
                history=history,
            )
            if self._is_distribution(found[: start.mass[:, 0].size], tolerance):
                state = found
                break
            settled = False
        morning, pool = self._parted(state)
        self.days(1, morning, pool.copy())
        return Distribution(self.mass.copy(), pool), settled

    def _is_distribution(self, morning: Array, tolerance: float) -> bool:
        """Extrapolation can end with negative mass, or lose some users, who never come back."""
        wanted = self.totals.mass
        kept = morning.clip(0).reshape(*wanted.shape, -1).sum(axis=2)
        if not self.totals.exogenous:
            kept, wanted = kept.sum(axis=1), wanted.sum(axis=1)
        negative = -morning.clip(None, 0).sum()
        return bool(negative < 1e3 * tolerance and (kept > wanted / 2 - 1e-9).all())

    def _parted(self, state: Array) -> tuple[Array, Array]:
        """The morning and the pools. The rest of `state` becomes the memory."""
        types, resources, urgencies, states = self.mass.shape
        size = types * urgencies * states
        self.memory = state[size + resources :].copy()
        return state[:size].reshape(types, urgencies, states), state[size : size + resources]

    def _towards_rest(self, state: Array) -> Array:
        """Blends three days on with four, which damps a periodic chain."""
        morning, pool = self._parted(state.copy())
        gain, by_state = 0.5 if self.balanced else 0.0, np.zeros(morning.shape[2])
        restore_totals(self.totals, self.market.refund, gain, morning, pool, by_state)
        morning = self.days(3, morning, pool)
        blend = 0.1 * np.concatenate((morning.ravel(), pool, self.memory))
        morning = self.days(1, morning, pool)
        blend += 0.9 * np.concatenate((morning.ravel(), pool, self.memory))
        return blend


class ClearedFlow(Flow):
    """The real thing: each round's odds follow from that round's bids."""

    PASSES = 3

    def __init__(self, economy: Economy, actions: Array, *, with_delays: bool = False) -> None:
        types, resources, _, slots, _ = actions.shape
        self._contests, self._with_delays = contests_of(economy), with_delays
        none = np.zeros((types, slots - 1))
        self.odds = [Odds(none, np.zeros((types, slots)), none, 0.0)] * resources
        super().__init__(economy, actions, market_of(economy, self.odds, np.zeros(resources)))

    def rounds(self, first: int, rounds: int, start: Array, pool: Array) -> Array:
        for turn in range(first, first + rounds):
            r = turn % pool.size
            shares = self._seen(r, bid_shares(self.economy, self.actions[:, r], start))
            contest = self._contests[r]
            self.odds[r] = (contest.odds if self._with_delays else contest.karma_odds)(shares)
            cleared = market_of(self.economy, self.odds, self.market.refund)
            self.market = cleared._replace(tie=self.market.tie)
            start = super().rounds(r, 1, start, pool)
        return start

    def _seen(self, r: int, shares: Array) -> Array:
        return shares


class EasedFlow(ClearedFlow):
    """The same stationary states, where a second price would jump back and forth on the way.

    That price rises by a whole unit as a share crosses the priority share, within the contest's
    blur. Here a share that comes to that stretch is held on it until its excess, summed over the
    days, has carried it across.
    """

    # The stretch reaches this many blurs to either side, and this sum carries a share over half.
    _BLURS, _EXCESS = 2.5, 0.4

    def __init__(self, economy: Economy, actions: Array, near: Distribution | None) -> None:
        super().__init__(economy, actions)
        self.memory = np.zeros(actions.shape[1] * actions.shape[3])
        for r, contest in enumerate(self._contests):
            morning = starting_mass(economy) if near is None else near.mass[:, r]
            excess = contest.masses @ bid_shares(economy, actions[:, r], morning) - contest.priority
            self._held(r)[:] = self._EXCESS * (excess / (self._BLURS * contest.blur)).clip(-1, 1)

    def _held(self, r: int) -> Array:
        return np.asarray(self.memory.reshape(len(self._contests), -1)[r])

    def _seen(self, r: int, shares: Array) -> Array:
        contest, before = self._contests[r], self._held(r).copy()
        excess = contest.masses @ shares - contest.priority + before
        crossed = excess / (self._EXCESS + self._BLURS * contest.blur)
        self._held(r)[:] = self._EXCESS * crossed.clip(-1, 1)
        return np.asarray(shares + before - self._held(r))


def real_flow(economy: Economy, actions: Array, near: Distribution | None) -> ClearedFlow:
    if price_of(economy).is_second and min(one.blur for one in contests_of(economy)) < _SHARP:
        return EasedFlow(economy, actions, near)
    return ClearedFlow(economy, actions)


def odds_of(economy: Economy, actions: Array, mass: Array, top_bid: int) -> list[Odds]:
    """By resource, the odds of the bids up to `top_bid`, which is at least the highest made."""
    unused = ((0, 0), (0, top_bid + 2 - actions.shape[3]))
    return [
        contest.odds(np.pad(bid_shares(economy, actions[:, r], mass[:, r]), unused))
        for r, contest in enumerate(contests_of(economy))
    ]


@one_thread
def stationary_distribution(
    policy: Policy,
    start: Distribution | None = None,
    tolerance: float = 1e-13,
    briefly: bool = False,
) -> Distribution:
    """Where a population that keeps to `policy` settles, with the auction clearing each round."""
    flow = real_flow(policy.economy, kernel_layout(policy), start)
    distribution = start or starting_distribution(policy.economy)
    # The odds among N users carry rounding errors that grow with N, and cost more.
    tolerance = max(tolerance, 1e-11) if policy.economy.population else tolerance
    for plain_days in (0, 300) if start else (300, 300, 3000):
        mass, pool = distribution.mass.copy(), distribution.pool.copy()
        mass[:, 0] = flow.days(plain_days, mass[:, 0].copy(), pool)
        distribution, settled = flow.settle(
            Distribution(mass, pool), tolerance, most_steps=60 if briefly else 300
        )
        if settled or briefly:
            break
    return Distribution(
        distribution.mass.clip(0), np.where(distribution.pool > 1e-12, distribution.pool, 0.0)
    )


@one_thread
def days_to_settle(
    policy: Policy, settled: Distribution, distance: float, most_days: int
) -> int | None:
    """When a population that starts at the mean karma comes within `distance` (total variation)."""
    flow = real_flow(policy.economy, kernel_layout(policy), None)
    morning, pool = starting_mass(policy.economy), np.zeros(settled.pool.size)
    for day in range(most_days):
        if np.abs(morning - settled.mass[:, 0]).sum() / 2 <= distance:
            return day
        morning = flow.days(1, morning, pool)
    return None
