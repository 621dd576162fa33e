"""The gains of a replay by release 1.2.0, whose folders hold each tally's bias but not its mean.

That release subtracted the bias from the gain and from each tally, one by one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meanfield import Economy
from meanfield.data.economy import Array
from meanfield.internal import Usage
from validation._comparison.gains import signs_of, simulated_gains
from validation._studies._playing.bootstrap import Bootstrap, stretch_gains
from validation._studies._playing.logged_gains import LoggedGains, Played, widened, with_intervals


def subtracted_gains(
    economy: Economy, played: Played, bootstrap: Bootstrap, population: int
) -> LoggedGains:
    """A saving keeps the interval that it had, unless that contradicts the gain's."""
    own = Usage(*map(_less, played.karma, bootstrap.karma_bias))
    base = Usage(*map(_less, played.benchmark, bootstrap.benchmark_bias))
    gains = stretch_gains(Usage(*played.karma), Usage(*played.benchmark)).mean(axis=0)
    found = with_intervals(
        economy, played, bootstrap, population, gains - bootstrap.bias, own, base
    )
    users = found.gains.agents or population
    alone = simulated_gains(economy, *widened(played, bootstrap, own, base), users)
    types = [
        replace(one, cost_saved=other.cost_saved)
        if signs_of(other.cost_saved, 0) == signs_of(one.cost_saved, 0)
        else one
        for one, other in zip(found.gains.types, alone.types, strict=True)
    ]
    return replace(found, gains=replace(found.gains, types=types))


def _less(sums: Array, bias: Array) -> Array:
    mean = sums.mean(axis=0)
    centre = (mean - bias / len(sums)).clip(0 if sums.min() >= 0 else None)
    return np.asarray(sums - mean + centre)
