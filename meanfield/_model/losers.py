"""The delay that a loser expects among N users, under any delay curve h.

With A rivals who bid and S places, a bidder who loses bears h(A + 1 − S). Losing and a long delay
go together, so the delay that the bid b expects is

    (1 − ψ[b]) · Σ P(A)·h(A + 1 − S)·ℓ[A, b] / Σ P(A)·ℓ[A, b]

summed over A and over the two roundings of S. ψ and P(A) are exact. ℓ is the chance of losing
against A bidders, and serves only as a weight. A bidder who has a part p of all bidders ahead loses
if the S-th of the A rivals is among them. That one's rank is Beta(S, A − S + 1), which is taken as
logistic with the same mean and variance. The losers then still number A + 1 − S.

P(A) comes from its characteristic function, as in `rivals`. Among very many users it is taken at
every few A only.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.rivals import Field
from meanfield._model.rules.congestion import Curve
from meanfield.data.economy import Array

# A count lies within 7 standard deviations and 9 users of its mean, but for a chance under 1e-10.
_DEVIATIONS, _USERS = 7, 9
# Over a period of twice that reach, the function is under 1e-12 past this many frequencies.
_FREQUENCIES = 28
# The counts that are summed over, at most. Up to about 1,300 users that is every one of them.
_MOST_COUNTS = 288
# In widths of the logistic curve. A bid's stretch of ranks is taken to be at least this long.
_UNTIED = 1e-4
# Where nobody ever loses, this weight gives the delay of a bidder who would lose alone.
_ALONE = 1e-13


class Demand(NamedTuple):
    """The number of bidders, on a grid."""

    counts: Array
    chance: Array  # [column, count]


def loser_delays(field: Field, curve: Curve, at_least: Array) -> Array:
    """[type, bid]: the delay that a bidder expects if it loses. See `rivals.chances`."""
    users, shares = field.users[:-1], at_least.clip(0, 1)
    demand = _demand(field.rivals[:-1], shares[:, 0])
    pooled = users @ shares
    ahead = pooled / max(pooled[0], 1e-300)
    alone = _ALONE * _delay(field, curve, np.ones(1), field.places - 1)
    weighted, weight = alone, _ALONE
    for places, chance in _roundings(field):
        losers = demand.counts + 1 - places
        lose = chance * (losers > 0)[:, None] * _losing(demand.counts, places, ahead)
        delay = _delay(field, curve, np.maximum(losers, 1), places)
        weighted, weight = weighted + (demand.chance * delay) @ lose, weight + demand.chance @ lose
    return np.asarray(weighted / weight)


def mean_delay(field: Field, curve: Curve, active: Array) -> float:
    """The mean over all rounds, where a share `active` [type] takes part."""
    (counts, chances), total = _demand(field.users[:-1, None], active), 0.0
    for places, chance in _roundings(field):
        winners = np.minimum(counts, places)
        total += chance * chances[0] @ _delay(field, curve, counts - winners, winners)
    return float(total)


def delay_of_losers(field: Field, curve: Curve, active: Array, more: int) -> float:
    """E[L·h(L)] / E[L], with so many bidders `more` than `active` [type] brings."""
    counts, chances = _demand(field.users[:-1, None], active)
    waited, lost = _ALONE * _delay(field, curve, np.ones(1), field.places - 1)[0], _ALONE
    for places, chance in _roundings(field):
        losers = (counts + more - places).clip(0)
        waited += chance * chances[0] @ (losers * _delay(field, curve, losers, places))
        lost += chance * chances[0] @ losers
    return float(waited / lost)


def _roundings(field: Field) -> list[tuple[int, float]]:
    both = (field.places - 1, field.withheld), (field.places, 1 - field.withheld)
    return [(places, chance) for places, chance in both if chance > 1e-9]


def _delay(field: Field, curve: Curve, losers: Array, winners: Array | int) -> Array:
    users = field.users[:-1].sum()
    return np.asarray(curve(losers / users, winners / users))


def _losing(rivals: Array, places: int, ahead: Array) -> Array:
    """ℓ [count, bid], where the bid b has from `ahead` [b + 1] to [b] of the bidders ahead."""
    if not places:
        return np.ones((rivals.size, ahead.size - 1))
    size = np.maximum(rivals, places)[:, None] + 1
    mean = places / size
    score = (ahead - mean) / (np.sqrt(3 * mean * (1 - mean) / (size + 1)) / np.pi)
    high, low = np.maximum(score[:, :-1], score[:, 1:] + _UNTIED), score[:, 1:]
    return np.asarray((np.logaddexp(0, high) - np.logaddexp(0, low)) / (high - low))


def _demand(users: Array, shares: Array) -> Demand:
    """Of Σ Binomial(`users` [type, column], `shares` [type])."""
    variance, most = shares * (1 - shares), users.max(axis=1)
    reach = int(_DEVIATIONS * np.sqrt(variance @ most)) + _USERS + 1
    stride = 1 + 2 * reach // _MOST_COUNTS
    centre, period = stride * round(shares @ most / stride), 2 * reach + 1
    offsets = stride * np.arange(-(reach // stride), reach // stride + 1)
    offsets = offsets[(offsets >= -centre) & (centre + offsets <= users.sum(axis=0).max())]
    theta = 2 * np.pi / period * np.arange(1, min(reach, _FREQUENCIES) + 1)[:, None]
    versine = 2 * np.sin(theta / 2) ** 2
    # log(1 − p + p·exp(iθ)), in forms that keep their digits where θ is tiny.
    size = np.exp(np.log1p(-2 * variance * versine) / 2 @ users)
    phase = np.arctan2(shares * np.sin(theta), 1 - shares * versine) @ users - theta * centre
    waves = (size * np.exp(1j * phase)).T @ np.exp(-1j * theta * offsets)
    return Demand(1.0 * (centre + offsets), (stride * (1 + 2 * waves.real) / period).clip(0))
