"""Congestion: the delay that each of L losers bears beside W winners.

The capacity is C places, of which G are for general access. Neither need be a whole number.

    linear      max(L/G − 1, 0)
    rationed    delay·max(1 − G/L, 0)
    queue       (L + W)·max((L + W)/C − 1, 0)/L
    BPR         a·(L/G)^b
    points      linear in the load L/G between them, flat before, and at the last slope after
    pairs       delay

With no losers nobody bears it. The curve's value as L → 0 is noted then. For a queue that is
1 if the winners fill the capacity, and else 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents._kernels.compiled import inlined
from agents._kernels.streams import Array
from meanfield.data import rules

_LINEAR, _RATIONED, _QUEUE, _BPR, _POINTS, _PAIRED = range(6)
_FULL = 1 - 1e-12  # A capacity is a share times N, so a whole one may be off by a rounding error.


class Curves(NamedTuple):
    kind: Array  # [r]
    terms: Array  # [r, term, 3]: (delay), (a, b), or (load, delay, slope) of each segment


def curves_of(congestion: Sequence[rules.Congestion]) -> Curves:
    kinds, rows = zip(*map(_curve, congestion), strict=True)
    # A segment that begins at an infinite load is never reached.
    terms = np.full((len(rows), max(map(len, rows)), 3), np.inf)
    for own, given in zip(terms, rows, strict=True):
        own[: len(given), : len(given[0])] = given
    return Curves(np.array(kinds, np.int64), terms)


def _curve(rule: rules.Congestion) -> tuple[int, Sequence[Sequence[float]]]:
    match rule:
        case rules.Linear():
            return _LINEAR, [[]]
        case rules.Rationed(delay):
            return _RATIONED, [[delay]]
        case rules.Queue():
            return _QUEUE, [[]]
        case rules.Bpr(scale, power):
            return _BPR, [[scale, power]]
        case rules.Points(loads, delays):
            slopes = (np.diff(delays) / np.diff(loads)).tolist() or [0.0]
            return _POINTS, list(zip(loads, delays, slopes, strict=False))
        case rules.Paired(delay):
            return _PAIRED, [[delay]]
        case _:
            rules.refuse_rule(rule, "the simulator")


@inlined
def loser_delay(
    curves: Curves, r: int, winners: float, losers: float, places: float, general: float
) -> float:
    """With `places` for priority and `general` others. It can be called from Python too."""
    kind, terms, delay = curves.kind[r], curves.terms, 0.0
    if kind == _LINEAR:
        delay = losers / general - 1 if losers > general else 0.0
    elif kind == _RATIONED:
        if general == 0 or losers > general:
            delay = terms[r, 0, 0] * (1 - general / losers if general > 0 else 1.0)
    elif kind == _QUEUE:
        bidders, capacity = winners + losers, places + general
        if losers > 0 and bidders > capacity > 0:
            delay = bidders * (bidders / capacity - 1) / losers
        elif losers == 0 and winners > _FULL * capacity:
            delay = 1.0
    elif kind == _BPR:
        delay = terms[r, 0, 0] * math.pow(losers / general, terms[r, 0, 1])
    elif kind == _POINTS:
        load, j = losers / general, 0
        while j + 1 < terms.shape[1] and terms[r, j + 1, 0] <= load:
            j += 1
        beyond = load - terms[r, j, 0] if load > terms[r, j, 0] else 0.0
        delay = terms[r, j, 1] + terms[r, j, 2] * beyond
    elif kind == _PAIRED:
        delay = terms[r, 0, 0]
    return delay
