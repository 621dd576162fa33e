"""The order of designs for the same users, from their gains over one benchmark.

Designs with a Nash welfare come first, in its order. The others follow, by the gain of their
worst-off type. Both rise with every type's gain, so a design that is worse for every type never
ranks above the better one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from agents.internal import half_widths, student_quantile
from meanfield.data.economy import Array

_TAIL = 0.025


def with_nash(gains: Sequence[Array], shares: Array, rounding: float) -> list[bool]:
    """Which designs have a Nash welfare. Each has `gains` [replicate, type].

    Those in which every type's gain is clear of 0 have one. So has any that is level with or above
    one of them, or else a noisier run could drop a design below one that it beats for every type.
    """
    values = np.stack(gains, axis=1)
    means = values.mean(axis=0)
    positive = (means > rounding).all(axis=1)
    nash = np.log(np.where(positive[:, None], means, 1)) @ shares
    clear = (means - half_widths(values) > rounding).all(axis=1)
    return list((positive & (nash >= nash[clear].min(initial=np.inf))).tolist())


def ties(values: Array) -> list[Array]:
    """For each design, those that Welch's test at 5% cannot tell from it, in rising order.

    `values` is [replicate, design]. A pair is tested from its noisier side alone, and only if it is
    within reach of that side's own error, so the work is about that of listing the ties.
    """
    replicates, count = values.shape
    means, variances = values.mean(axis=0), values.var(axis=0, ddof=1) / replicates
    order = np.argsort(means, kind="stable")
    noisiness = np.argsort(np.argsort(variances, kind="stable"))
    reach = student_quantile(replicates - 1) * np.sqrt(2 * variances)
    first = np.searchsorted(means[order], means - reach, "left")
    last = np.searchsorted(means[order], means + reach, "right")
    found = []
    for one in range(count):
        near = order[first[one] : last[one]]
        near = near[noisiness[near] < noisiness[one]]
        gaps = np.abs(means[near] - means[one])
        found.append(near[_within_noise(gaps, variances[one], variances[near], replicates)])
    return _both_ways(found)


def _within_noise(gaps: Array, variance: float, others: Array, replicates: int) -> Array:
    from scipy.special import stdtr

    error = np.sqrt(variance + others)
    # Welch's degrees of freedom lie between these two, so few pairs need their own.
    least, most = (student_quantile(k * (replicates - 1)) for k in (2, 1))
    tied = gaps <= least * error
    open_ = ~tied & (gaps <= most * error)
    ratio = others[open_] / variance
    freedom = (replicates - 1) * (1 + ratio) ** 2 / (1 + ratio**2)
    tied[open_] = stdtr(freedom, -gaps[open_] / error[open_]) >= _TAIL
    return np.asarray(tied)


def _both_ways(found: list[Array]) -> list[Array]:
    from scipy.sparse import csr_array

    ends = np.cumsum([0, *map(len, found)])
    one_way = csr_array((np.ones(ends[-1], bool), np.concatenate(found), ends), (len(found),) * 2)
    both = (one_way + one_way.T).tocsr()
    both.sort_indices()
    return np.split(both.indices, both.indptr[1:-1])
