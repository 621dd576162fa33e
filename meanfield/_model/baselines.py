"""Allocations without karma: no priority, priority at random, or priority to the most urgent.

Each is the economy's own contest with fixed bids: 0 for all, or the rank of one's urgency. Users
in need take part for as long as it pays, so the delay that they expect stops at the nominal
payoff. Users without need stay away. Pairs always have a winner, so their benchmark is the coin,
which is tossed for everyone if waiting without need costs nothing.
"""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import numpy as np

from meanfield._model.anderson import fixed_point
from meanfield._model.contest import Contest, Odds, contests_of
from meanfield._model.rules.congestion import losers_at
from meanfield._model.tables import type_masses
from meanfield._model.welfare import Usage, Welfare, usage_of, welfare
from meanfield.data._urgency import long_run_urgencies
from meanfield.data.economy import Array, Economy, restore_economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

BASELINES = ("benchmark", "random", "most_urgent")
_BISECTIONS = 45


def baseline_welfare(economy: Economy, baseline: str) -> Welfare:
    return welfare(economy, baseline_usage(economy, baseline))


@lru_cache(maxsize=32)
def baseline_usage(economy: Economy, baseline: str) -> Usage:
    plain, layout = _plain_economy(economy, baseline), layout_of(economy)
    everyone = type_masses(economy)[:, None, None] * layout.urgency_shares
    moves = np.array([[t.transitions, t.after_priority] for t in economy.types])

    def half_a_day_on(mass: Array) -> Array:
        won = _allocation(plain, mass.clip(0), baseline == "most_urgent").use[..., 0]
        moved = np.einsum("btru,tbruv->trv", np.array([mass - won, won]), moves)
        return np.asarray((mass + np.roll(moved, 1, axis=1)) / 2)

    if not layout.exogenous:
        everyone = fixed_point(half_a_day_on, everyone, 1e-12, summed=True, most_steps=2000)[0]
    return _allocation(plain, everyone.clip(0), baseline == "most_urgent")


def without_karma(economy: Economy, baseline: str) -> Policy:
    """The ``"benchmark"`` or the ``"random"`` allocation as a game: all who take part bid 0."""
    use = baseline_usage(economy, baseline).use
    present = use.sum(axis=3)
    # An urgency that the long run never sees is still passed through on the way there.
    in_need = np.broadcast_to(np.array(economy.urgencies) > 0, present.shape)
    taking_part = np.divide(use[..., :2].sum(axis=3), present, 1.0 * in_need, where=present > 1e-12)
    table = np.stack([1 - taking_part, taking_part], axis=3).clip(0, 1)[:, :, :, None]
    return Policy(_plain_economy(economy, baseline), table)


def urgency_shares(economy: Economy, winning: Array) -> Array:
    """[t, r, u]: the long-run shares within each type, if a share `winning` [t, r, u] wins.

    Where that leaves several long runs, a trace of the other outcome picks one.
    """
    shares = layout_of(economy).urgency_shares.copy()
    for t, kind in enumerate(economy.types if not layout_of(economy).exogenous else ()):
        won = winning[t].clip(1e-14, 1 - 1e-14)[..., None]
        with suppress(ValueError):
            shares[t] = long_run_urgencies((1 - won) * kind.transitions + won * kind.after_priority)
    return shares


def _plain_economy(economy: Economy, baseline: str) -> Economy:
    """No karma, no ε to speak of, and for the benchmark no priority."""
    scenario = economy.to_dict()
    scenario["epsilon"] = 1e-12
    for resource in scenario["resources"].values():
        resource.update(mean_karma=0, max_karma=0, tax=None)
        if baseline == "benchmark":
            resource.update(dict.fromkeys(resource.keys() & {"priority", "priority_places"}, 0))
    return restore_economy(scenario, economy.name)


def _allocation(economy: Economy, everyone: Array, by_urgency: bool) -> Usage:
    """Of the mass `everyone` [t, r, u]."""
    urgencies = np.arange(everyone.shape[2])
    willing = (urgencies > 0) | (economy.matching == "pairs" and economy.idle_cost == 0)
    bids = (urgencies * by_urgency)[:, None] == urgencies
    acting, odds = np.zeros((*everyone.shape, 1 + urgencies.size)), []
    for r, contest in enumerate(contests_of(economy)):
        bidding = (everyone[:, r] * willing)[..., None] * bids
        if not by_urgency:
            bidding *= _share_that_stays(contest, bidding, economy.nominal_payoff)
        acting[:, r, :, 1:] = bidding
        odds.append(_odds(contest, bidding))
    acting[..., 0] = (everyone - acting.sum(axis=3)).clip(0)
    usage = usage_of(economy, acting, odds)
    return _with_losers_leaving(economy, usage) if by_urgency else usage


def _odds(contest: Contest, bidding: Array) -> Odds:
    shares = np.pad(bidding.sum(axis=1), ((0, 0), (0, 1))) / contest.masses[:, None]
    return contest.odds(shares[:, ::-1].cumsum(axis=1)[:, ::-1])


def _share_that_stays(contest: Contest, bidding: Array, nominal: float) -> float:
    """The largest part of `bidding` [t, u, b] whose mean delay is within the nominal payoff."""
    low, high, share, mass = 0.0, 1.0, 1.0, bidding.sum(axis=1)
    for _ in range(_BISECTIONS):
        pays = (mass * (_odds(contest, share * bidding).wait - nominal)).sum() <= 0
        low, high = (share, high) if pays else (low, share)
        if low == high:
            break
        share = (low + high) / 2
    return low


def _with_losers_leaving(economy: Economy, usage: Usage) -> Usage:
    """Those passed over know it, and leave until their delay is down to the nominal payoff."""
    use, nominal = usage.use.copy(), economy.nominal_payoff
    delay = usage.waited.sum(axis=(0, 2)) / np.maximum(use[..., 1].sum(axis=(0, 2)), 1e-300)
    deterred = (delay > nominal)[:, None]
    leaving = np.zeros(use.shape[:3])
    for r in np.flatnonzero(deterred):
        curve, winners = contests_of(economy)[r].curve, use[:, r, :, 0].sum()
        bearable, present = (losers_at(curve, one, winners) for one in (nominal, delay[r]))
        leaving[:, r] = use[:, r, :, 1] * (1 - bearable / max(present, 1e-300))
    use[..., 1] -= leaving
    use[..., 2] += leaving
    waited = np.where(deterred, nominal * use[..., 1], usage.waited)
    served = nominal * np.array(economy.urgencies) * use[..., :2].sum(axis=3)
    return Usage(use, served - layout_of(economy).impatience * waited, waited)
