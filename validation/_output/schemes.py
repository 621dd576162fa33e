"""Words that `sweep` and `design` share."""

import math

from agents import Estimate
from validation._comparison.statistics import half_width
from validation._output.document import listed

PLUS_MINUS = "± is a 95% interval."
# An interval narrower than this is what rounding left of none.
_NOISE = 1e-13
# By outcome, the losers' first: the verb for one type, and for several.
VERBS = {
    "loses": ("loses", "lose"),
    "unclear": ("may gain or lose", "may gain or lose"),
    "same": ("is unaffected", "are unaffected"),
    "gains": ("gains", "gain"),
}


def fates(outcomes: dict[str, str]) -> str:
    """A clause that names every type."""
    groups = {fate: [name for name in outcomes if outcomes[name] == fate] for fate in VERBS}
    return ", while ".join(
        f"{listed(names)} {VERBS[fate][len(names) > 1]}" for fate, names in groups.items() if names
    )


def plus_minus(found: Estimate) -> str:
    """Narrow enough for a table. It has the digits that the interval leaves meaningful."""
    if found.mean is None:
        return "undefined"
    half = half_width(found)
    decimals = max(3, -math.floor(math.log10(half))) if half > _NOISE else 3
    return f"{found.mean:+z.{decimals}f} ±{half:.{decimals}f}"
