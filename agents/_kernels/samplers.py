"""Exact draws on counts of users. NumPy's hypergeometric stops at 10^9 and numba has none."""

from __future__ import annotations

import math

from agents._kernels.compiled import inlined, kernel, outlined
from agents._kernels.streams import Array, Stream, below, uniform

# From this many users, `round_shares` orders them in about as many bunches of one class, so that
# its cost stops growing. Chances and totals stay exact. It is above the sizes at which one user's
# rounding moves a market, and costs about a microsecond.
_BUNCHES = 128


@kernel
def binomial(stream: Stream, trials: int, chance: float) -> int:
    if trials <= 0 or not chance > 0:
        return 0
    if chance >= 1:
        return trials
    if trials <= 8:
        successes = 0
        for _ in range(trials):
            successes += uniform(stream) < chance
        return successes
    rarer = min(chance, 1 - chance)
    if trials * rarer < 10:
        count = _by_inversion(stream, trials, rarer)
    else:
        count = _by_rejection(stream, trials, rarer)
    return count if chance <= 0.5 else trials - count


@inlined
def _by_inversion(stream: Stream, trials: int, chance: float) -> int:
    none, odds = math.exp(trials * math.log1p(-chance)), chance / (1 - chance)
    while True:
        left, mass = uniform(stream), none
        # Rounding can leave a sliver beyond the tail, and then the draw is repeated.
        for count in range(min(trials, 100) + 1):
            if left < mass:
                return count
            left -= mass
            mass *= odds * (trials - count) / (count + 1)


@inlined
def _by_rejection(stream: Stream, trials: int, chance: float) -> int:
    """BTRS: W. Hörmann, "The generation of binomial random variates" (1993)."""
    deviation = math.sqrt(trials * chance * (1 - chance))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        position = (2 * a / edge + b) * u + trials * chance + 0.5
        if not 0 <= position < trials + 1:
            continue
        count = int(position)
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        mode = int((trials + 1) * chance)
        hat = (2.83 + 5.1 / b) * deviation / (a / edge**2 + b)
        relative = _log_factorial_ratio(mode, count) + (count - mode) * math.log(
            chance / (1 - chance)
        )
        if math.log(v * hat) <= relative + _log_factorial_ratio(trials - mode, trials - count):
            return count


@kernel
def _log_factorial_ratio(top: int, bottom: int) -> float:
    """log(top!/bottom!), by Stirling's series where two log-gammas would cancel their digits."""
    x, y = float(top), float(bottom)
    if min(x, y) < 200:
        return math.lgamma(x + 1) - math.lgamma(y + 1)
    series = (1 / x - 1 / y) / 12 - (1 / x**3 - 1 / y**3) / 360
    return (y + 0.5) * math.log1p((x - y) / y) + (x - y) * (math.log(x) - 1) + series


@kernel
def hypergeometric(stream: Stream, counts: Array, wanted: int, chosen: Array, work: Array) -> None:
    """Fill `chosen` with the cell counts of a uniformly random subset of `wanted` users.

    Every user tosses the same coin; then users are added or dropped in the same way until few
    are missing, and those are drawn singly. No step tells users apart, so the subset is uniform.
    """
    total = have = 0
    for cell in range(counts.size):
        total += counts[cell]
        chosen[cell] = 0
    wanted = min(max(wanted, 0), total)
    while abs(wanted - have) > counts.size // 2 + 4:
        adding = have < wanted
        chance = abs(wanted - have) / (total - have if adding else have)
        for cell in range(counts.size):
            if adding:
                change = binomial(stream, counts[cell] - chosen[cell], chance)
            else:
                change = -binomial(stream, chosen[cell], chance)
            chosen[cell] += change
            have += change
    adding, size = have < wanted, 0
    for cell in range(counts.size):
        work[cell] = size
        size += counts[cell] - chosen[cell] if adding else chosen[cell]
    while have != wanted:
        position, cell, span = below(stream, size), 0, counts.size
        while span > 1:
            cell += (span // 2) * (work[cell + span // 2] <= position)
            span -= span // 2
        # Those of a cell already drawn count as its last ones, and a draw of one is repeated.
        if position - work[cell] < (counts[cell] - chosen[cell] if adding else chosen[cell]):
            chosen[cell] += 1 if adding else -1
            have += 1 if adding else -1


@outlined
def round_shares(stream: Stream, weights: Array, g: float, left: int, counts: Array) -> None:
    """Of counts[0] [class] users who are each due weight·g, counts[1] get it rounded up.

    This is systematic sampling: the users stand in a random order, their fractions are laid end
    to end from a uniform start, and one whose fraction covers a whole number is rounded up. So each
    has its own chance, and they are `left` in all. Only the order of the classes is drawn here.
    counts[2] is work space.
    """
    users, rounded_up, waiting, everyone, classes = counts[0], counts[1], counts[2], 0, 0
    for c in range(weights.size):
        rounded_up[c], waiting[c] = 0, users[c]
        everyone, classes = everyone + users[c], classes + (users[c] > 0)
    bunch, point, missing = 1 + everyone // _BUNCHES, uniform(stream), left
    while classes > 1 and everyone > 0:
        rank, c = below(stream, everyone), 0
        while rank >= waiting[c]:
            rank, c = rank - waiting[c], c + 1
        size = min(bunch, waiting[c])
        point += size * (weights[c] * g - int(weights[c] * g))
        covered = min(int(point), size)
        rounded_up[c], waiting[c] = rounded_up[c] + covered, waiting[c] - size
        point, missing, everyone = point - covered, missing - covered, everyone - size
    # A lone class takes all. Among several, this mends only an error of floating point.
    for c in range(weights.size):
        change = max(min(missing, users[c] - rounded_up[c]), -rounded_up[c])
        rounded_up[c], missing = rounded_up[c] + change, missing - change
