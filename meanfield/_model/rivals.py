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

from meanfield._model.compiled import compiled, step
from meanfield.data.economy import Array

# A count lies within 7 standard deviations and 9 users of its mean, but for a chance under 1e-10.
_DEVIATIONS, _USERS = 7, 9
_FREQUENCIES = 24
_ODD = 2 * np.arange(_FREQUENCIES) + 1
# Five Gauss points on each two standard deviations integrate P(X < S) to within 1e-6.
_PANEL = 2
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
# With fewer rivals than this at a bid, the mean of the two ends is exact to 1e-11.
_UNTIED = 1e-5
# Of the kernels' scratch: the four of `_tune`, a product's two parts, and the period.
_ROWS = 7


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
    types, bids = len(ahead) - 1, ahead.shape[1]
    win, outright = np.empty((bids - 1, types)), np.empty((bids, types))
    shares, work = np.ascontiguousarray(ahead.T), np.zeros((_ROWS, _FREQUENCIES))
    point = np.empty((2, types + 1))
    _integrate(field.users, field.places, spread(field), shares, work, point, win, outright)
    return win.T.clip(0, 1), outright.T


@compiled
def _integrate(
    users: Array, places: int, deviation: float, ahead: Array, work: Array, point: Array,
    win: Array, outright: Array,
) -> None:  # fmt: skip
    """The integral over v runs only where the number ahead can fall on either side of S."""
    shares, served = point[0], point[1][:-1]
    reach = _DEVIATIONS * deviation + _USERS
    for bid in range(len(ahead)):
        _chance_below(users, ahead[bid], places, work, outright[bid])
    for bid in range(len(win)):
        above = tied = 0.0
        for kind in range(users.size):
            above += users[kind] * ahead[bid + 1, kind]
            tied += users[kind] * (ahead[bid, kind] - ahead[bid + 1, kind])
        if tied < _UNTIED:
            for t in range(served.size):
                win[bid, t] = (outright[bid, t] + outright[bid + 1, t]) / 2
            continue
        sure = min(max((places - reach - above) / tied, 0.0), 1.0)
        width = min(max((places + reach - above) / tied, 0.0), 1.0) - sure
        panels = int(np.ceil(width * tied / (_PANEL * deviation)))
        for t in range(served.size):
            win[bid, t] = sure
        for i in range(panels * _NODES.size):
            panel, node = i // _NODES.size, i % _NODES.size
            v = sure + width / panels * (panel + (_NODES[node] + 1) / 2)
            for kind in range(users.size):
                shares[kind] = ahead[bid + 1, kind] + v * (ahead[bid, kind] - ahead[bid + 1, kind])
            _chance_below(users, shares, places, work, served)
            for t in range(served.size):
                win[bid, t] += width / panels * _WEIGHTS[node] / 2 * served[t]


@step
def _chance_below(users: Array, shares: Array, bound: int, work: Array, chance: Array) -> None:
    """Fill `chance` [type] with that of fewer than `bound` rivals, each kind having its share.

    One user's characteristic function is z = 1 + share·(exp(iθ) − 1). Their product is built by
    squaring, and is kept less 1, which saves its digits where θ is tiny. A bidder's own z is then
    divided out. It is never near 0, since θ stays short of π.
    """
    lead, variance = 0.5 - bound, 0.0
    for kind in range(users.size):
        lead += users[kind] * shares[kind]
        variance += users[kind] * shares[kind] * (1 - shares[kind])
    reach = _DEVIATIONS * np.sqrt(variance) + _USERS + 1
    if abs(lead) >= reach:
        for t in range(chance.size):
            chance[t] = lead < 0
        return
    _tune(2 * max(np.ceil((abs(lead) + reach) / 2), _FREQUENCIES), bound - 0.5, work)
    versine, sine, real, imaginary, bit = work[0], work[1], work[4], work[5], 1
    for kind in range(users.size):
        while 2 * bit <= users[kind]:
            bit *= 2
    for k in range(_FREQUENCIES):
        real[k] = imaginary[k] = 0
    while bit:
        for k in range(_FREQUENCIES):
            x, y = real[k], imaginary[k]
            real[k], imaginary[k] = x * (2 + x) - y * y, 2 * y * (1 + x)
        for kind in range(users.size):
            share = shares[kind]
            for k in range(_FREQUENCIES if int(users[kind]) & bit else 0):
                x, y, a, b = real[k], imaginary[k], -share * versine[k], share * sine[k]
                real[k], imaginary[k] = x + a + x * a - y * b, y + b + x * b + y * a
        bit //= 2
    for k in range(_FREQUENCIES):
        x, y, a, b = 1 + real[k], imaginary[k], work[2, k], work[3, k]
        real[k], imaginary[k] = x * a - y * b, x * b + y * a
    for t in range(chance.size):
        sign, share = 0.0, shares[t]
        for k in range(_FREQUENCIES):
            a, b = 1 - share * versine[k], share * sine[k]
            sign += (imaginary[k] * a - real[k] * b) / (a * a + b * b)
        chance[t] = min(max((1 - sign) / 2, 0.0), 1.0)


@step
def _tune(period: float, threshold: float, work: Array) -> None:
    """Fill `work` with 1 − cos θ, sin θ and the square wave's coefficients, unless it has them."""
    if work[-1, 0] == period:
        return
    work[-1, 0], angle = period, np.pi / period
    half = complex(np.cos(angle / 2), np.sin(angle / 2))
    shift = complex(np.cos(angle * threshold), -np.sin(angle * threshold))
    half_step, shift_step = half * half, shift * shift
    for k in range(_FREQUENCIES):
        size = 2 / (period * half.imag)
        work[0, k], work[1, k] = 2 * half.imag * half.imag, 2 * half.imag * half.real
        work[2, k], work[3, k] = size * shift.real, size * shift.imag
        half, shift = half * half_step, shift * shift_step


def _mean_excess(counts: Array, shares: Array, room: float) -> Array:
    """[column]: E max(Σ Binomial(`counts` [kind, column], `shares` [kind]) − room, 0).

    It is linear in `room` between whole numbers.
    """
    (whole, part), variance = divmod(room, 1), shares * (1 - shares)
    lead = shares @ counts - room
    reach = _DEVIATIONS * np.sqrt(variance @ counts.max(axis=1)) + _USERS + 1
    distance = np.abs(lead).max()
    if distance >= reach:
        return np.asarray(lead.clip(0))
    period = 2 * max(np.ceil((distance + reach) / 2), _FREQUENCIES)
    theta = np.pi * _ODD[:, None] / period
    versine = 2 * np.sin(theta / 2) ** 2
    # log(1 − p + p·exp(iθ)), in forms that keep their digits where θ is tiny.
    size = np.exp(np.log1p(-2 * variance * versine) / 2 @ counts)
    phase = np.arctan2(shares * np.sin(theta), 1 - shares * versine) @ counts - theta * whole
    swing = (1 - part) * np.cos(phase) + part * np.cos(phase - theta)
    wave = period / 2 - (2 * size * swing / (period * versine)).sum(axis=0)
    return np.asarray((lead + wave).clip(0) / 2)
