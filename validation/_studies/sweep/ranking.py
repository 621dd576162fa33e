"""The order of designs for the same users, from their gains over one benchmark.

Designs with a Nash welfare come first, in its order. The others follow, by the gain of their
worst-off type. Both rise with every type's gain, so a design that is worse for every type never
ranks above the better one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from agents.internal import half_widths, student_quantile
from meanfield.data.economy import Array

_FALSE_DISCOVERY_RATE = 0.05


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


def ties(worst_off: Array, nash: Array) -> list[Array]:
    """For each design, those that cannot be told from it, in rising order.

    Both arguments are [replicate, design], and `nash` is NaN where a design has none. Two designs
    are compared by Nash welfare if both have one, and else by their worst-off types. Luck can give
    a Nash welfare to just one of two equal designs, so that alone must not tell them apart.

    Welch's tests are held to a false discovery rate of 5%, after Benjamini and Hochberg (1995):
    their level is 5% times the share of all pairs that are told apart at that very level.
    """
    has_nash = ~np.isnan(nash[0])
    apart = pairs = len(has_nash) * (len(has_nash) - 1) // 2
    while True:
        tail = _FALSE_DISCOVERY_RATE / 2 * max(apart, 1) / max(pairs, 1)
        found = [np.empty(0, int)] * len(has_nash)
        if not has_nash.all():
            for one, near in enumerate(_welch_ties(worst_off, tail)):
                found[one] = near[~(has_nash[one] & has_nash[near])]
        numbers = np.flatnonzero(has_nash)
        for one, near in zip(numbers.tolist(), _welch_ties(nash[:, numbers], tail), strict=True):
            found[one] = np.append(found[one], numbers[near])
        before, apart = apart, pairs - sum(map(len, found))
        if apart >= before:
            return _both_ways(found)


def _welch_ties(values: Array, tail: float) -> Iterator[Array]:
    """For each design, the less noisy ones that Welch's test cannot tell from it.

    A pair is tested only if it is within reach of its noisier side's own error, so the work is
    about that of listing the ties.
    """
    from scipy.special import stdtr

    replicates, count = values.shape
    means, variances = values.mean(axis=0), values.var(axis=0, ddof=1) / replicates
    order = np.argsort(means, kind="stable")
    noisiness = np.argsort(np.argsort(variances, kind="stable"))
    # Welch's degrees of freedom lie between these two, so few pairs need their own.
    least, most = (student_quantile(k * (replicates - 1), tail) for k in (2, 1))
    reach = most * np.sqrt(2 * variances)
    first = np.searchsorted(means[order], means - reach, "left")
    last = np.searchsorted(means[order], means + reach, "right")
    for one in range(count):
        near = order[first[one] : last[one]]
        near = near[noisiness[near] < noisiness[one]]
        gaps, error = np.abs(means[near] - means[one]), np.sqrt(variances[one] + variances[near])
        tied = gaps <= least * error
        open_ = ~tied & (gaps <= most * error)
        ratio = variances[near[open_]] / variances[one]
        freedom = (replicates - 1) * (1 + ratio) ** 2 / (1 + ratio**2)
        tied[open_] = stdtr(freedom, -gaps[open_] / error[open_]) >= tail
        yield near[tied]


def _both_ways(found: list[Array]) -> list[Array]:
    from scipy.sparse import csr_array

    ends = np.cumsum([0, *map(len, found)])
    one_way = csr_array((np.ones(ends[-1], bool), np.concatenate(found), ends), (len(found),) * 2)
    both = (one_way + one_way.T).tocsr()
    both.sort_indices()
    return np.split(both.indices, both.indptr[1:-1])
