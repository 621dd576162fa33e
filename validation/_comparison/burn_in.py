"""Whether the population had settled when measuring began, and where."""

from __future__ import annotations

import numpy as np

from meanfield import Equilibrium, Policy
from meanfield.internal import days_to_settle, stationary_distribution

# Total variation distances: near enough to have settled, and far enough to be somewhere else.
_SETTLED = 0.01
_ELSEWHERE = 0.05
# Among fewer users, their number alone can move the balances that far.
_MANY = 10**5
# How long the mean field's path is followed, unless the burn-in is longer. It bounds the time.
_MOST_DAYS = 5000
_FROM_STATIONARY = "`multikarma validate --start stationary` tests the prediction where it stands."


def transient_warnings(predicted: Equilibrium | None, played: Policy, burn_in: int) -> list[str]:
    """From the mean field's own path from the mean karma, which has no noise."""
    settled, warnings = stationary_distribution(played), []
    target = predicted.distribution if predicted else settled.mass
    distance = np.abs(settled.mass - target).sum(axis=(0, 2, 3)).max() / 2
    if distance > _ELSEWHERE:
        warnings.append(
            "From a start at the mean karma, even the model's own users settle away from the "
            f"predicted distribution (total variation {distance:.2f}). {_FROM_STATIONARY}"
        )
    needed = days_to_settle(
        played, settled, _SETTLED, max(_MOST_DAYS, min(burn_in, 10 * _MOST_DAYS))
    )
    if needed is None:
        warnings.append(
            f"The burn-in of {burn_in:,} days may be too short: from the mean karma, the mean "
            f"field has not settled after {_MOST_DAYS:,} days. {_FROM_STATIONARY}"
        )
    elif needed > burn_in:
        warnings.append(
            f"The burn-in of {burn_in:,} days was too short: from the mean karma, the population "
            f"needs about {needed:,} days to settle. Use `--burn-in {2 * needed}`."
        )
    return warnings


def elsewhere_warnings(agents: int, distance: float) -> list[str]:
    """From the total variation between the predicted balances and those of a large run."""
    if agents < _MANY or distance <= _ELSEWHERE:
        return []
    return [
        f"From a start at the mean karma, even {agents:,} users settled away from the predicted "
        f"balances (total variation {distance:.2f}), so more users need not close the gap. "
        + _FROM_STATIONARY
    ]
