"""The use of the resources with the covariance counted in: U(d + δ) + ½·U″:D."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meanfield._model.anderson import fixed_point
from meanfield._model.contest import Odds, contests_of
from meanfield._model.covariance.curvature import Change, change_in
from meanfield._model.covariance.excess import excess_covariance
from meanfield._model.covariance.linear_round import LinearRound
from meanfield._model.dynamics import Distribution
from meanfield._model.rules.payment import price_of
from meanfield._model.welfare import Usage, usage_from, usage_of
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

# Among fewer users an expansion in 1/N does not pay. Among more, it would change next to nothing.
_FEWEST_USERS, _MOST_USERS = 10, 20_000
# An expansion holds only near d. A δ that moves more of the distribution than this is scaled down
# to it.
FURTHEST = 0.1
# A direction in which nothing pulls the distribution back is followed for this many days.
_HORIZON = 1000


class Correction(NamedTuple):
    usage: Usage
    shift: float  # the share of the distribution that δ moves, before it is scaled down


def is_corrected(economy: Economy) -> bool:
    """Pairs share no places, and a second price moves all payments at once, beyond first order."""
    return (
        _FEWEST_USERS <= (economy.population or 0) <= _MOST_USERS
        and economy.matching == "everyone"
        and not price_of(economy).pivot
        and bool(layout_of(economy).priority.any())
    )


def corrected(policy: Policy, distribution: Distribution, odds: Sequence[Odds]) -> Correction:
    """For a stationary distribution, in an economy that `is_corrected`."""
    economy = policy.economy
    rounds = [LinearRound(policy, distribution, one, r) for r, one in enumerate(odds)]
    excess = excess_covariance(economy, distribution, rounds)
    changes = [
        change_in(one, distribution, found) for one, found in zip(rounds, excess, strict=True)
    ]
    moved = _mean_shift(rounds, changes)
    shift = float(np.abs(moved).sum(axis=(0, 2, 3)).max() / 2)
    trust = FURTHEST / max(shift, FURTHEST)
    usage = _usage_at(policy, distribution.mass + trust * moved)
    won = trust * np.stack([one.won for one in changes], axis=1)
    waited = trust * np.stack([one.waited for one in changes], axis=1)
    return Correction(_changed(economy, usage, won, waited), shift)


def _mean_shift(rounds: Sequence[LinearRound], changes: Sequence[Change]) -> Array:
    """δ [t, r, u, k]."""
    opening = np.empty((len(rounds), changes[0].distribution.size))

    def a_day_on(deviation: Array) -> Array:
        for r, (one, change) in enumerate(zip(rounds, changes, strict=True)):
            opening[r] = deviation
            deviation = one.push(deviation[:, None])[:, 0] + change.distribution
        return deviation * (1 - 1 / _HORIZON)

    first = a_day_on(np.zeros(opening.shape[1]))
    tolerance = 3e-3 * np.abs(first).sum() + 1e-9
    a_day_on(fixed_point(a_day_on, first, tolerance, summed=True, most_steps=100)[0])
    return opening[:, : -len(rounds)].reshape(-1, *rounds[0].shape).swapaxes(0, 1)


def _usage_at(policy: Policy, mass: Array) -> Usage:
    """Of independent draws from `mass`, in which a rare state can have come out below 0."""
    acting = (mass[..., None, :] @ policy.probabilities)[..., 0, :]
    by_urgency = _without_negatives(acting.sum(axis=3))
    acting = acting.clip(0) * _ratio(by_urgency, acting.clip(0).sum(axis=3))[..., None]
    odds = []
    for r, contest in enumerate(contests_of(policy.economy)):
        shares = np.pad(acting[:, r, :, 1:].sum(axis=1), ((0, 0), (0, 1))) / contest.masses[:, None]
        odds.append(contest.odds(shares[:, ::-1].cumsum(axis=1)[:, ::-1]))
    return usage_of(policy.economy, acting, odds)


def _changed(economy: Economy, usage: Usage, won: Array, waited: Array) -> Usage:
    """With those changes [t, r, u], as far as there are bidders and places for them."""
    active, wanted = usage.use[..., :2].sum(axis=3), usage.use[..., 0] + won
    most = np.minimum(active.sum(axis=(0, 2)), layout_of(economy).priority)
    places, winners = wanted.sum(axis=(0, 2)).clip(0, most), wanted.clip(0, active)
    missing = places - winners.sum(axis=(0, 2))
    able = np.where(missing[:, None] > 0, active - winners, winners)
    winners = (winners + able * _ratio(missing, able.sum(axis=(0, 2)))[:, None]).clip(0, active)
    use = np.stack([winners, active - winners, usage.use[..., 2]], axis=3)
    return usage_from(economy, use, (usage.waited + waited).clip(0) * (active > 0))


def _without_negatives(values: Array) -> Array:
    """With the same sum over the last axis."""
    kept = values.clip(0)
    return np.asarray(kept * _ratio(values.sum(axis=-1), kept.sum(axis=-1))[..., None])


def _ratio(part: Array, whole: Array) -> Array:
    return np.asarray(np.divide(part, whole, out=np.zeros(part.shape), where=whole > 1e-300))
