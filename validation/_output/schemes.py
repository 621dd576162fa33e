"""Words that `sweep` and `design` share."""

import math

from agents import Estimate
from validation._statistics import half_width

PLUS_MINUS = "± is a 95% interval."
_NOISE = 1e-13


def plus_minus(found: Estimate) -> str:
    """Narrow enough for a table. It has the digits that the interval leaves meaningful."""
    if found.mean is None:
        return "undefined"
    half = half_width(found)
    decimals = max(3, -math.floor(math.log10(half))) if half > _NOISE else 3
    return f"{found.mean:+z.{decimals}f} ±{half:.{decimals}f}"
