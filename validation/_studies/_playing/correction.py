"""Takes out of a replay's tallies what the assignment of types has added to them.

The drawn logs give each tally's bias b, and its mean m. A real tally x is multiplied by

    1 − b / max(m, x).

That takes off b where the real log has as much as the drawn ones, and less in proportion where it
has less. No tally can fall below 0, since b ≤ m. Only rounds and delays are corrected, and the
payoffs follow from them. So a gain and the shares beside it describe one possible set of days.
"""

from __future__ import annotations

import numpy as np

from meanfield import Economy
from meanfield.data.economy import Array
from meanfield.internal import Usage
from validation._comparison.gains import usage_with_delay


def corrected(economy: Economy, real: Usage, drawn: Usage, bias: Usage) -> Usage:
    """`real` has a first axis of stretches. The others are sums over them."""
    # Needs are the same with karma and without, so they are corrected apart from their outcomes.
    needs = _scaled(*(one.use.sum(axis=-1) for one in (real, drawn, bias)))
    outcomes = _scaled(real.use, drawn.use, bias.use)
    outcomes = np.where(outcomes.any(axis=-1, keepdims=True), outcomes, real.use)
    use = outcomes * _ratio(needs, outcomes.sum(axis=-1))[..., None]
    waited = _scaled(real.waited, drawn.waited, bias.waited) * (use[..., 1] > 0)
    # Each type keeps its number of days, and so its weight in the mean gain.
    days = _ratio(real.use.sum(axis=(0, 2, 3, 4)), needs.sum(axis=(0, 2, 3)))[:, None, None]
    # Moving users between types makes no delay, so each urgency's total is corrected by itself.
    total = _scaled(*(one.waited.sum(axis=-3) for one in (real, drawn, bias))).sum(axis=0)
    waited *= days * _ratio(total, (waited * days).sum(axis=(0, 1)))
    return usage_with_delay(economy, use * days[..., None], waited)


def _scaled(real: Array, drawn: Array, bias: Array) -> Array:
    return np.asarray(real * (1 - _ratio(bias, np.maximum(drawn, real.sum(axis=0)))).clip(0))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
