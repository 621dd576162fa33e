"""Choosing among actions: by the maximum, or by the logit response at a temperature."""

from __future__ import annotations

import numpy as np

from meanfield._model.compiled import step
from meanfield.data.economy import Array

# An action this many temperatures below the best has a probability under 1e-13, taken as 0.
_NEGLIGIBLE = 30.0
_LOG_2 = float(np.log(2))
_BITS_OF_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))


@step
def maximum(q: Array, prior: Array, best: Array) -> None:
    for k in range(best.size):
        best[k] = -np.inf
    for a in range(q.shape[0]):
        if prior[a] > 0:
            for k in range(best.size):
                best[k] = q[a, k] if q[a, k] > best[k] else best[k]


@step
def logit(
    q: Array, prior: Array, temperature: float, actions: Array, value: Array, total: Array
) -> None:
    """π ∝ prior·exp(Q / temperature), and the soft maximum temperature·log Σ prior·exp(...).

    `value` comes in as the maximum, and `total` is scratch.
    """
    precision = 1 / temperature
    for k in range(value.size):
        total[k] = 0
    for a in range(q.shape[0]):
        weight, row, chosen = prior[a], q[a], actions[a]
        if weight == 0:
            for k in range(value.size):
                chosen[k] = 0
            continue
        for k in range(value.size):
            gap = min((row[k] - value[k]) * precision, 0.0)
            odds = weight * _exp(max(gap, -_NEGLIGIBLE))
            chosen[k] = odds if gap > -_NEGLIGIBLE else 0.0
            total[k] += chosen[k]
    for k in range(value.size):
        value[k] += temperature * _log(total[k])
    for k in range(value.size):
        total[k] = 1 / total[k]
    for a in range(q.shape[0]):
        for k in range(value.size):
            actions[a, k] *= total[k]


@step
def _exp(x: float) -> float:
    """exp(x) on [-30, 0] as a Taylor series of x/128, squared seven times, so that it vectorises.

    The error is below 1e-13.
    """
    x /= 128
    y = 1 + x * (1 / 5 + x * (1 / 30 + x * (1 / 210 + x / 1680)))
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x / 24 * y)))
    for _ in range(7):
        y *= y
    return y


@step
def _log(x: float) -> float:
    """log(x) from the exponent in its bits and a series of artanh, so that it vectorises."""
    exponent = (np.float64(x).view(np.int64) - _BITS_OF_ROOT_HALF) >> 52
    mantissa = x * np.int64((1023 - exponent) << 52).view(np.float64)
    z, series = (mantissa - 1) / (mantissa + 1), 0.0
    for odd in range(19, 0, -2):
        series = series * z * z + 2 / odd
    return float(exponent * _LOG_2 + z * series)
