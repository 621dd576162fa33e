"""Whether a run was too short to show the long run."""

from __future__ import annotations

import numpy as np

from agents._kernels.rules import DELAY, MEAN_KARMA, PRICE
from agents._results.estimate import student_quantile
from agents._results.totals import Raw
from meanfield.data.economy import Economy
from meanfield.data.layout import mixing_times

_MIXINGS = 5
_FALSE_ALARMS = 0.001
_MATERIAL_DRIFT = 0.005
_WATCHED = {PRICE: "price", DELAY: "delay", MEAN_KARMA: "mean karma"}


def mixing_warnings(economy: Economy, days: int) -> list[str]:
    """Whether some type's urgency changes too rarely for a run of `days`, burn-in included."""
    name, needed = max(mixing_times(economy).items(), key=lambda item: item[1])
    # Urgencies that are drawn afresh have nothing to forget, however short the run.
    if needed < 2 or days >= _MIXINGS * needed:
        return []
    return [
        f"The urgencies of {name!r} take about {_rounded(needed)} days to forget where they were, "
        f"so a run of {days:,} days cannot show one user's long run. Users start at the long-run "
        "shares of urgency, and mostly stay where they started. Play at least "
        f"{_rounded(_MIXINGS * needed)} days."
    ]


def _rounded(days: float) -> str:
    return f"{days:,.0f}" if days < 1e9 else f"{days:.1e}"


def drift_in(economy: Economy, raw: Raw, burn_in: int, days: int) -> list[str]:
    """From the run itself: its first quarter against its second half, across the replicates."""
    stretches = raw.totals.stretches[..., list(_WATCHED)]
    replicates, parts = stretches.shape[:2]
    if replicates < 2 or parts < 2:
        return []
    late = stretches[:, parts // 2 :].mean(axis=1)
    change = late - stretches[:, 0]
    quantile = student_quantile(replicates - 1, _FALSE_ALARMS / 2 / change[0].size)
    noise = quantile * change.std(axis=0, ddof=1) / np.sqrt(replicates)
    material = _MATERIAL_DRIFT * np.abs(late.mean(axis=0)) + 1e-9
    drifting = np.argwhere(np.abs(change.mean(axis=0)) > np.maximum(noise, material))
    if not drifting.size:
        return []
    r, column = drifting[0]
    return [
        f"The burn-in of {burn_in:,} days was too short: the "
        f"{list(_WATCHED.values())[column]} at {economy.resource_names[r]!r} still "
        f"moved while measured. Use `--burn-in {2 * burn_in + days}`."
    ]
