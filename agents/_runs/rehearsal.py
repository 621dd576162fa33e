"""Compiling an engine in a second process, while this one still solves."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from agents._engines.choice import ENGINES
from agents._users.cohorts import Cohorts
from meanfield.data.economy import Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy
from meanfield.data.rehearsal import compiling_ahead


def compiling_engine(
    economy: Economy, agents: int, engine: str, *then: Callable[[], object]
) -> AbstractContextManager[None]:
    """If the block has to compile anything, the engine and `then` are compiled beside it.

    A simulation within the block waits for that. With a warm cache, nothing happens.
    """
    return compiling_ahead(rehearse, economy, agents, engine, *then)


def rehearse(economy: Economy, agents: int, engine: str, *then: Callable[[], object]) -> None:
    """Play a day among a user of each type, with the kernels that `agents` of them would need."""
    abstaining = Policy(economy, np.ones((*layout_of(economy).shape, 1)))
    ones = np.ones((1, len(economy.types)), np.int64)
    cohorts = Cohorts((abstaining,), ("main",), ones, None)
    ENGINES[engine](cohorts, np.random.SeedSequence(0), room_for=agents).play(1, True)
    for action in then:
        action()
