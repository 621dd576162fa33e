"""Takes out of a replay's tallies what the assignment of types has added to them.

The drawn logs give each tally's bias b, and its mean m. Where the real log has less use or less
delay in all than they have, both shrink in that proportion. A real tally x is then multiplied by

    1 − b / max(x, min(m, 2·|b|)).

That takes off b, unless x is so small that b would be half of it. No tally can fall below 0, since
b ≤ m. Only rounds and delays are corrected, and the payoffs follow from them. So a gain and the
shares beside it describe one possible set of days.
"""

from __future__ import annotations

import numpy as np

from meanfield import Economy
from meanfield.data.economy import Array
from meanfield.internal import Usage
from validation._comparison.gains import usage_with_delay
from validation._studies._playing.bootstrap import Bootstrap


def corrected(
    economy: Economy, karma: Usage, benchmark: Usage, bootstrap: Bootstrap
) -> tuple[Usage, Usage]:
    """Both usages have a first axis of stretches."""
    drawn = Usage(*bootstrap.benchmark_mean)
    use = min(float(_ratio(benchmark.in_need.sum(), drawn.in_need.sum())), 1)
    delay = min(float(_ratio(benchmark.waited.sum(), drawn.waited.sum())), 1)

    def shrunk(sums: list[Array]) -> Usage:
        return usage_with_delay(economy, use * sums[0], delay * sums[2])

    return (
        _corrected(economy, karma, shrunk(bootstrap.karma_mean), shrunk(bootstrap.karma_bias)),
        _corrected(
            economy, benchmark, shrunk(bootstrap.benchmark_mean), shrunk(bootstrap.benchmark_bias)
        ),
    )


def _corrected(economy: Economy, real: Usage, mean: Usage, bias: Usage) -> Usage:
    # Needs are the same with karma and without, so they are corrected apart from their outcomes.
    needs = _scaled(*(one.use.sum(axis=-1) for one in (real, mean, bias)))
    outcomes = _scaled(real.use, mean.use, bias.use)
    outcomes = np.where(outcomes.any(axis=-1, keepdims=True), outcomes, real.use)
    use = outcomes * _ratio(needs, outcomes.sum(axis=-1))[..., None]
    waited = _scaled(real.waited, mean.waited, bias.waited) * (use[..., 1] > 0)
    # Each type keeps its number of days, and so its weight in the mean gain.
    days = _ratio(real.use.sum(axis=(0, 2, 3, 4)), needs.sum(axis=(0, 2, 3)))[:, None, None]
    # Moving users between types makes no delay, so each urgency's total is corrected by itself.
    total = _scaled(*(one.waited.sum(axis=-3) for one in (real, mean, bias))).sum(axis=0)
    waited *= days * _ratio(total, (waited * days).sum(axis=(0, 1)))
    return usage_with_delay(economy, use * days[..., None], waited)


def _scaled(real: Array, mean: Array, bias: Array) -> Array:
    whole = np.maximum(real.sum(axis=0), np.minimum(mean, 2 * np.abs(bias)))
    return np.asarray(real * (1 - _ratio(bias, whole)).clip(0))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
