"""What a study is given beside its settings: its source, its users, and how to run it."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import NamedTuple

from agents.internal import (
    DEFAULT_AGENTS,
    Schedule,
    preflight,
    type_counts,
)
from meanfield import Economy, Equilibrium, InputError
from meanfield.data.economy import as_economy
from meanfield.data.errors import sequence
from meanfield.data.files import PathLike
from meanfield.data.layout import layout_of
from meanfield.data.progress import Callback, callback_of

Progress = Callback | bool
Source = Economy | Equilibrium | PathLike
MAX_SIZES = 100


class Options(NamedTuple):
    seed: int | None
    threads: int | None
    out: PathLike | None
    scheduler: str | None
    reporting: Progress | None

    @property
    def progress(self) -> Callback | None:
        return callback_of(self.reporting)

    def check_memory(self, economy: Economy, agents: int, schedule: Schedule) -> None:
        """Refuse a run that cannot fit, before anything is solved. A cluster has its own memory."""
        if self.scheduler is None:
            preflight(economy, agents, schedule, self.threads)


def opened(source: Source) -> tuple[Economy | Equilibrium, Economy]:
    """What a preset's name or a path stands for, and its economy."""
    if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".npz"):
        source = Equilibrium.load(source)
    if isinstance(source, Equilibrium):
        return source, source.economy
    return (economy := as_economy(source)), economy


def economy_of(source: Source) -> Economy:
    return opened(source)[1]


def checked_users(economy: Economy, agents: int | None, default: int = DEFAULT_AGENTS) -> int:
    """By default the scenario's population, and `default` if it has none."""
    users = (economy.population or default) if agents is None else agents
    return int(type_counts(economy, users).sum())


def checked_sizes(economy: Economy, agents: Iterable[int] | int | None, largest: int) -> list[int]:
    """By default the scenario's population, or else 10, 30, 100, ... up to `largest`."""
    if agents is None and economy.population is None:
        grid = [first * 10**power for power in range(1, 10) for first in (1, 3)]
        usable = [size for size in grid if size * layout_of(economy).shares.min() >= 1 - 1e-9]
        return [size for size in usable if size <= largest] or usable[:1]
    given = sequence("agents", economy.population if agents is None else agents)
    if not 1 <= len(given) <= MAX_SIZES:
        raise InputError(f"agents: give 1 to {MAX_SIZES} numbers of users")
    return sorted({int(type_counts(economy, size).sum()) for size in given})
