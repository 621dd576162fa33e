"""The choices (state, action) that a step may move between."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._solver.kernels.choosing import in_play
from meanfield._solver.path.iterate import Iterate
from meanfield.data.economy import Array

# Beside those in use, a state's best few actions are in play.
_RUNNERS_UP = 3
# States with less mass than this cannot move the market, and simply play their best action.
_WEIGHTLESS = 1e-9


class Choices(NamedTuple):
    """In the order of their states. All but `first` run over the choices."""

    first: Array  # [state + 1]: where each state's choices begin
    state: Array  # in the flattened [t, r, u, k]
    place: Array  # in the flattened [t, r, u, action, k]
    action: Array
    probability: Array
    gap: Array
    contested: Array  # whether the state has several choices, and mass enough to move the market


def choices_at(at: Iterate, reach: float) -> Choices:
    """Those in use, the best, and the runners-up within `reach` of it."""
    slots, states = at.actions.shape[3:]
    weighty = at.distribution.mass.reshape(-1, states) > _WEIGHTLESS
    actions, gap = (array.reshape(-1, slots, states) for array in (at.actions, at.gap))
    first, place = in_play(actions, gap, min(reach, 1e300) * weighty, _RUNNERS_UP)
    count = np.diff(first)
    state = np.repeat(np.arange(count.size), count)
    contested = (weighty.ravel() & (count > 1))[state]
    action = place // states % slots
    return Choices(first, state, place, action, actions.take(place), gap.take(place), contested)
