"""D: the long-run covariance of the distribution, beyond that of independent draws.

The stock never changes, so its variance must be taken out at the start. D₀ does that: it takes each
chance surplus of karma back from the users, within their types and urgencies. A day then changes D₀
by a matrix S′ of low rank that holds no stock, and

    D = D₀ + Σ Jⁿ·S′·(Jᵀ)ⁿ over the days n.

The columns of S′ are pushed on day by day, and dropped as they fade.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meanfield._model.covariance.linear_round import LinearRound, LowRank, repaired
from meanfield._model.dynamics import Distribution
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of

# A direction is dropped once it is under this part of the largest that there was.
_FADED = 1e-3
# A unit of karma moves each state's share only a little, and counts as little in a pool.
_POOL_SCALE = 0.03
_MOST_DAYS, _DAYS_BETWEEN_LOOKS = 90, 3


def excess_covariance(
    economy: Economy, distribution: Distribution, rounds: Sequence[LinearRound]
) -> list[Array]:
    """As each round opens, [deviation, total]: the excess covariance with a total."""
    stocks, start = _fixed_stock(economy, distribution)
    found, current = [], start
    for one in rounds:
        found.append(current.times(one.totals))
        current = _sum(current._replace(columns=one.push(current.columns)), one.added_covariance())
    columns, weights = _sum(current, start._replace(weights=-start.weights))
    # The refund here is not quite the model's, so a trace of stock is left. It would never fade.
    columns += start.columns[:, : len(stocks)] @ (stocks @ columns)
    current, floor = LowRank(columns, weights), 0.0
    for day in range(_MOST_DAYS):
        if day % _DAYS_BETWEEN_LOOKS == 0:
            current = _principal(current, len(rounds))
            sizes = np.abs(current.weights.diagonal())
            floor = max(floor, _FADED * sizes.max(initial=1e-12))
            kept = sizes > floor
            if not kept.any():
                break
            current = LowRank(current.columns[:, kept], current.weights[kept][:, kept])
        for r, one in enumerate(rounds):
            found[r] += current.times(one.totals)
            current = current._replace(columns=one.push(current.columns))
    return [one / rounds[0].users for one in found]


def _fixed_stock(economy: Economy, distribution: Distribution) -> tuple[Array, LowRank]:
    """The stock [group, deviation], and D₀. Its first columns each take one unit of a stock."""
    weights, mass = layout_of(economy).stock_weights, distribution.mass[:, 0, :, :, None]
    weights = weights / weights.max(axis=1, keepdims=True)
    holdings = economy.accounts @ weights.T
    stocks = np.hstack([np.tile(holdings.T, mass[:, :, 0].size), weights])

    def covariance(within: tuple[int, ...]) -> Array:
        held, heads = (part.sum(axis=within, keepdims=True) for part in (mass * holdings, mass))
        found = mass * (holdings - held / np.maximum(heads, 1e-300))
        return np.vstack([found.reshape(mass.size, -1), 0 * weights.T])

    whole, own_draw = covariance((1, 2)), covariance((2,))
    taken = -own_draw @ np.linalg.inv(stocks @ own_draw + 1e-9 * np.eye(len(stocks)))
    return stocks, repaired(taken, whole, stocks @ whole)


def _sum(one: LowRank, other: LowRank) -> LowRank:
    corner = np.zeros((len(one.weights), len(other.weights)))
    weights = np.block([[one.weights, corner], [corner.T, other.weights]])
    return LowRank(np.hstack([one.columns, other.columns]), weights)


def _principal(matrix: LowRank, pools: int) -> LowRank:
    """The same matrix by its eigenvectors, found from the small Gram matrix of its columns."""
    distribution, pool = matrix.columns[:-pools], _POOL_SCALE * matrix.columns[-pools:]
    squares, axes = np.linalg.eigh(distribution.T @ distribution + pool.T @ pool)
    real = squares > 1e-14 * squares[-1]
    lengths, axes = np.sqrt(squares[real]), axes[:, real]
    values, turn = np.linalg.eigh((axes * lengths).T @ matrix.weights @ (axes * lengths))
    return LowRank(matrix.columns @ (axes / lengths @ turn), np.diag(values))
