"""Gaps in the recording: stretches without a session that are too long to be chance."""

from __future__ import annotations

import numpy as np

from meanfield.data.economy import Array

# A shorter stretch is a holiday. Days of the week that are always quiet are not counted.
_LEAST_DAYS = 3
_QUIET_WEEKDAY = 0.25
# Independent users would leave out this many visits once in 160,000 times.
_LEAST_MISSED = 12
_DAYS_AROUND = 14


def weekday_weights(calendar: Array, came: Array) -> Array:
    """[day]: how many come on its day of the week, over how many do on any day."""
    weekday = calendar % 7
    usual = np.bincount(weekday, came, 7) / np.bincount(weekday, minlength=7).clip(1)
    return np.asarray(usual[weekday] / came.mean())


def gaps_in(calendar: Array, came: Array) -> list[tuple[int, int]]:
    """Each gap's first position in `calendar`, and that after its last. `came` runs over days."""
    weight = weekday_weights(calendar, came)
    edges = np.flatnonzero(np.diff(came == 0, prepend=False, append=False))
    gaps = []
    for start, stop in edges.reshape(-1, 2).tolist():
        around = np.r_[max(start - _DAYS_AROUND, 0) : start, stop : stop + _DAYS_AROUND]
        around, within = around[around < len(came)], weight[start:stop]
        missed = within.sum() * came[around].sum() / weight[around].sum()
        if (within > _QUIET_WEEKDAY).sum() >= _LEAST_DAYS and missed >= _LEAST_MISSED:
            gaps.append((start, stop))
    return gaps
