"""A bidder's odds among N users, from the exact distribution of its rivals' counts.

`shares` [type, bid] is the part of a type that makes each bid; the rest abstains. `rivals` [type]
is how many of each type the bidder faces. Places are rounded at random.
"""

import math
from functools import reduce

import numpy as np
from scipy.signal import convolve
from scipy.stats import binom

from meanfield.data import rules

ROAD = rules.Linear()


def delay(congestion, winners, losers, places, general):
    """What each loser bears, by the manual's formulas. With no losers, it is their limit."""
    few, bidders = np.maximum(losers, 1e-12), winners + losers
    match congestion:
        case rules.Linear():
            return np.maximum(losers / general - 1, 0)
        case rules.Rationed(cost):
            return cost * np.maximum(1 - general / few, 0)
        case rules.Queue():
            load = bidders / (places + general)
            return np.where(losers > 0, bidders * np.maximum(load - 1, 0) / few, load > 1 - 1e-9)
        case rules.Bpr(a, b):
            return a * (np.maximum(losers, 0) / general) ** b
        case rules.Points(loads, delays):
            slope = (delays[-1] - delays[-2]) / (loads[-1] - loads[-2])
            load = losers / general
            return np.interp(load, loads, delays) + slope * np.maximum(load - loads[-1], 0)
        case rules.Paired(cost):
            return cost
    raise NotImplementedError(congestion)


def _multinomial(users, chances):
    """The lowest count of each class, and the joint probabilities from there up."""
    reach = [8 * math.sqrt(users * p * (1 - p)) + 12 * (0 < p < 1) for p in chances]
    low = [max(int(users * p - far), 0) for p, far in zip(chances, reach, strict=True)]
    high = [min(math.ceil(users * p + far), users) for p, far in zip(chances, reach, strict=True)]
    table, left, rest = 1.0, users, 1.0
    for count, p in zip(np.ix_(*map(range, low, np.add(high, 1))), chances, strict=True):
        table = table * binom.pmf(count, np.maximum(left, 0), min(p / rest, 1) if rest > 0 else 0)
        left, rest = left - count, rest - p
    return np.array(low), table


def counts(rivals, *classes):
    """Grids of how many rivals fall in each of some disjoint classes, and their probabilities."""
    by_type = np.clip(classes, 0, 1).T
    lows, tables = zip(*map(_multinomial, rivals, by_type), strict=True)
    low, table = sum(lows), reduce(convolve, tables)
    return (*np.ix_(*map(range, low, low + table.shape)), table)


def rounded(places):
    whole, part = divmod(places, 1)
    return (whole, 1 - part), (whole + 1, part)


def win(rivals, places, shares, bid):
    above, tied, chance = counts(rivals, shares[:, bid + 1 :].sum(axis=1), shares[:, bid])
    return sum(
        p * (chance * np.clip((whole - above) / (tied + 1), 0, 1)).sum()
        for whole, p in rounded(places)
    )


def outright(rivals, places, shares, bid):
    """The chance that a place is left once all who bid as much or more have theirs."""
    as_high, chance = counts(rivals, shares[:, bid:].sum(axis=1))
    return sum(p * chance[as_high < whole].sum() for whole, p in rounded(places))


def wait(rivals, places, general, shares, bid, congestion=ROAD):
    """The expected delay, counting none for a win."""
    above, tied, below, chance = counts(
        rivals, shares[:, bid + 1 :].sum(axis=1), shares[:, bid], shares[:, :bid].sum(axis=1)
    )
    total = 0
    for whole, p in rounded(places):
        lost = 1 - np.clip((whole - above) / (tied + 1), 0, 1)
        losers = above + tied + below + 1 - whole
        total += p * (chance * lost * delay(congestion, whole, losers, places, general)).sum()
    return total


def mean_delay(users, places, general, shares, congestion=ROAD):
    active, chance = counts(users, shares.sum(axis=1))
    served = [(np.minimum(active, whole), p) for whole, p in rounded(places)]
    return sum(p * chance @ delay(congestion, W, active - W, places, general) for W, p in served)


def served(users, places, shares):
    """The mean number of winners."""
    active, chance = counts(users, shares.sum(axis=1))
    return sum(p * chance @ np.minimum(active, whole) for whole, p in rounded(places))
