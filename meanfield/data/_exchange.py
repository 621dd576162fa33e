"""Exchange rates and the stock that they conserve.

Rates χ are valid if there are weights w > 0 with χ[r,q] = w[q]/w[r] wherever χ[r,q] > 0.
Then Σ w[r]·k[r] is conserved within each group of connected accounts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

Rates = tuple[tuple[Fraction, ...], ...]
MAX_WEIGHT = 1000


def rate_matrix(exchange: str | Sequence[Sequence[str]], size: int) -> Rates:
    if isinstance(exchange, str):
        unit = exchange == "unit"
        return tuple(tuple(Fraction(unit or r == q) for q in range(size)) for r in range(size))
    return tuple(tuple(Fraction(rate) for rate in row) for row in exchange)


def stock_weights(rates: Rates, names: Sequence[str]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The smallest whole weights, and each account's group (the group's first account).

    Raises ValueError with the cause if no weights exist.
    """
    size = len(rates)
    weight = [Fraction(0)] * size
    group = [0] * size
    for first in range(size):
        if weight[first]:
            continue
        weight[first] = Fraction(1)
        members = [first]
        for r in members:
            group[r] = first
            for q in range(size):
                if not weight[q] and (rates[r][q] or rates[q][r]):
                    weight[q] = weight[r] * (rates[r][q] or 1 / rates[q][r])
                    members.append(q)
        scale = math.lcm(*(weight[r].denominator for r in members))
        for r in members:
            weight[r] *= scale
    for r in range(size):
        for q in range(size):
            if rates[r][q] and rates[r][q] != weight[q] / weight[r]:
                raise ValueError(_minting(rates[r][q], weight[q] / weight[r], names[r], names[q]))
    if max(weight) > MAX_WEIGHT:
        finest = max((rate for row in rates for rate in row), key=lambda rate: rate.denominator)
        raise ValueError(
            f"the rates must be ratios of whole numbers up to {MAX_WEIGHT:,}; "
            f'for {float(finest):g} write a fraction such as "{_simple(finest)}"'
        )
    return tuple(int(w) for w in weight), tuple(group)


def _simple(rate: Fraction) -> Fraction:
    return rate.limit_denominator(20) or Fraction(1, MAX_WEIGHT)


def _minting(given: Fraction, implied: Fraction, row: str, column: str) -> str:
    cause = f"these rates would mint or burn karma: row {row!r}, column {column!r} is "
    if _simple(given) == _simple(implied):
        exact = _simple(implied)
        return cause + (
            f"{float(given):.8g} where the others imply {float(implied):.8g}; "
            f'rates are exact, so write "{exact}" opposite "{1 / exact}"'
        )
    return cause + f'{float(given):g}, but the other rates imply "{implied}"; write that, or 0'
