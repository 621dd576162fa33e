"""An auction among N users, whose rivals are independent draws from (d, π) within each type.

A bidder of type t has n[s] − [s = t] rivals of type s. A uniform v breaks its ties, so a rival is
ahead of the bid b with probability x[s] = (share bidding more) + v·(share bidding b). With X the
number ahead, A the number who bid at all, and S places:

    ψ[b] = ∫ P(X < S) dv        delay = max(A + 1 − S − general, 0) / general

S is rounded at random. That is as if it were rounded up, and one more rival took a place by chance.

X and A are sums of binomials. For |y| < M, the square wave sign(y) and the triangle wave |y| are
sums over the frequencies θ = (2k + 1)·π/M, so their means follow from the characteristic function.
With M a few standard deviations, that function is negligible past the first few frequencies, and
the cost is the same for any N.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array

# A count lies within 7 standard deviations and 9 users of its mean, but for a chance under 1e-10.
_DEVIATIONS, _USERS = 7, 9
_ODD = 2 * np.arange(24) + 1
# Five Gauss points on each two standard deviations integrate P(X < S) to within 1e-6.
_PANEL = 2
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Field(NamedTuple):
    """Who competes. The last kind of rival is the one who stands for the rounding of places."""

    users: Array  # [kind]
    rivals: Array  # [kind, type]: those of a bidder of that type
    places: int  # rounded up
    withheld: float  # the chance that they are rounded down
    general: float


def field_of(counts: Array, places: float, general: float) -> Field:
    users = np.append(counts, 1.0)
    rivals = users[:, None] - np.eye(users.size, counts.size)
    return Field(users, rivals, int(places) + 1, int(places) + 1 - places, general)


def chances(field: Field, at_least: Array) -> tuple[Array, Array]:
    """ψ [type, bid], and the chance of winning without a tie, for one bid more.

    `at_least` [type, bid] is the share of a type that bids that much or more, for one bid more.
    """
    return _chances(field, _with_rounding(at_least, field.withheld))


def waits(field: Field, at_least: Array) -> Array:
    """[type, bid]: the delay that a bidder expects, counting none where it wins.

    Losing and a long delay go together, so E[delay·lost] = E[delay]·P(lost), with that chance
    weighted by the delay. The weighting is taken to keep the rivals independent, each with its
    exact weighted chance of taking part.
    """
    ahead = _with_rounding(at_least, field.withheld)
    active, kinds = ahead[:, 0], field.users.size
    room = field.places + field.general - 1
    excess = _mean_excess(field.rivals, active, room)
    but_one = (field.rivals[:, None] - np.eye(kinds)[:, :, None]).clip(0).reshape(kinds, -1)
    given_active = _mean_excess(but_one, active, room - 1).reshape(kinds, -1)
    bidders = (field.users * active)[:-1] + 1e-9
    tilt = (given_active @ bidders + 1e-12) / (excess @ bidders + 1e-12)
    tilted = ahead * np.minimum(tilt, 1 / np.maximum(active, 1e-9))[:, None]
    return np.asarray((excess / field.general)[:, None] * (1 - _chances(field, tilted)[0]))


def mean_delay(field: Field, active: Array) -> float:
    """The mean over all rounds, where a share `active` [type] takes part."""
    shares, room = np.append(active, field.withheld), field.places + field.general
    return float(_mean_excess(field.users[:, None], shares, room)[0] / field.general)


def spread(field: Field) -> float:
    """The largest standard deviation of the count of rivals at the last place, and at least 1."""
    return float(np.sqrt(max(field.places * (1 - field.places / field.users.sum()), 1)))


def _with_rounding(at_least: Array, withheld: float) -> Array:
    return np.vstack([at_least.clip(0, 1), np.full(at_least.shape[1], withheld)])


def _chances(field: Field, ahead: Array) -> tuple[Array, Array]:
    """The integral over v runs only where the number ahead can fall on either side of S."""
    used = min(np.count_nonzero(ahead[:-1].any(axis=0)) + 2, ahead.shape[1])
    unused, ahead = ahead.shape[1] - used, ahead[:, :used]
    mean, deviation = field.users @ ahead, spread(field)
    reach, tied = _DEVIATIONS * deviation + _USERS, np.maximum(-np.diff(mean), 1e-200)
    sure, hopeless = (
        ((field.places + end - mean[1:]) / tied).clip(0, 1) for end in (-reach, reach)
    )
    panels = np.ceil((hopeless - sure) * tied / (_PANEL * deviation)).astype(int)
    bid = np.repeat(np.arange(panels.size), panels)
    width = (hopeless - sure)[bid] / panels[bid]
    start = sure[bid] + width * (np.arange(bid.size) - (panels.cumsum() - panels)[bid])
    v = start[:, None] + width[:, None] * (_NODES + 1) / 2
    inner = ahead[:, bid + 1, None] - np.diff(ahead)[:, bid, None] * v
    shares = np.hstack([ahead, inner.reshape(len(ahead), -1)]).T
    served = _chance_below(field.rivals, shares, field.places)
    win = np.tile(sure[:, None], served.shape[1])
    by_panel = _WEIGHTS / 2 @ served[used:].reshape(bid.size, _NODES.size, served.shape[1])
    np.add.at(win, bid, width[:, None] * by_panel)
    return _continued(win.T.clip(0, 1), unused), _continued(served[:used].T, unused)


def _continued(table: Array, columns: int) -> Array:
    return np.hstack([table, np.repeat(table[:, -1:], columns, axis=1)])


class _Spectrum(NamedTuple):
    """The characteristic function of a count less a threshold, at [case, frequency, column]."""

    size: Array
    phase: Array
    period: Array  # [case, 1, 1]: M
    half_sine: Array  # [case, frequency, 1]: sin(θ/2)
    lead: Array  # [case, column]: the mean
    near: Array  # [case, 1]: False where the count is on one side of the threshold for certain


def _spectrum(counts: Array, shares: Array, threshold: float) -> _Spectrum:
    """Of Σ Binomial(`counts` [kind, column], `shares` [case, kind]) − `threshold`."""
    lead, variance = shares @ counts - threshold, shares * (1 - shares)
    reach = _DEVIATIONS * np.sqrt(variance @ counts.max(axis=1, keepdims=True)) + _USERS
    distance = np.abs(lead).max(axis=1, keepdims=True)
    period = 2 * np.maximum(np.ceil((distance + reach) / 2), _ODD.size)[:, :, None]
    theta = np.pi * _ODD[:, None] / period
    half_sine = np.sin(theta / 2)
    # log(1 − p + p·exp(iθ)), in forms that keep their digits where θ is tiny.
    versine, p = 2 * half_sine**2, shares[:, None]
    log_size = np.log1p(-2 * variance[:, None] * versine) / 2
    angle = np.arctan2(p * np.sin(theta), 1 - p * versine)
    size, phase = np.exp(log_size @ counts), angle @ counts - theta * threshold
    return _Spectrum(size, phase, period, half_sine, lead, distance < reach)


def _chance_below(counts: Array, shares: Array, bound: int) -> Array:
    """[case, column]: the chance that the count is under `bound`."""
    size, phase, period, half_sine, lead, near = _spectrum(counts, shares, bound - 0.5)
    sign = (2 * size * np.sin(phase) / (period * half_sine)).sum(axis=1)
    return np.where(near, (1 - sign).clip(0, 2) / 2, lead < 0)


def _mean_excess(counts: Array, shares: Array, room: float) -> Array:
    """[column]: E max(count − room, 0), which is linear in `room` between whole numbers."""
    whole, part = divmod(room, 1)
    total = np.zeros(counts.shape[1])
    for threshold, weight in ((whole, 1 - part), (whole + 1, part)):
        size, phase, period, half_sine, lead, near = _spectrum(counts, shares[None], threshold)
        wave = (period / (2 * _ODD.size) - size * np.cos(phase) / (period * half_sine**2)).sum(1)
        total += weight * (lead + np.where(near, wave, np.abs(lead)))[0].clip(0) / 2
    return total
