"""What a study is given: settings, which decide its results, and options for running it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from agents.internal import (
    ENGINES,
    MAX_REPLICATES,
    Schedule,
    checked_schedule,
    quicker_engine,
    type_counts,
)
from meanfield import Economy, Equilibrium, InputError
from meanfield.data.errors import one_of, shown, whole_number
from meanfield.data.files import PathLike
from meanfield.data.layout import layout_of

Progress = Callable[[float], None]
MAX_SIZES = 100


class Options(NamedTuple):
    seed: int | None
    threads: int | None
    out: PathLike | None
    scheduler: str | None
    progress: Progress | None


@dataclass(frozen=True)
class Settings:
    """The fields are stored in the study's folder, and are named as the command's options are.

    A field that is added later needs a default, which then stands for what older folders did.
    """

    # The fields that may change when a folder is resumed, since no stored job depends on them.
    FREE: ClassVar[tuple[str, ...]] = ()


@dataclass(frozen=True)
class RunSettings(Settings):
    """Those of a study that simulates. They are checked as they are made."""

    days: int
    burn_in: int
    replicates: int
    engine: str | None  # None is the quicker one, or the only one that the study can use

    def __post_init__(self) -> None:
        run = checked_schedule(self.days, self.burn_in, self.replicates)
        engine = None if self.engine is None else one_of("engine", self.engine, list(ENGINES))
        vars(self).update(
            days=run.days, burn_in=run.burn_in, replicates=run.replicates, engine=engine
        )

    def schedule(self, seed: int, economy: Economy, agents: int) -> Schedule:
        engine = self.engine or quicker_engine(economy, agents)
        return Schedule(self.days, self.burn_in, self.replicates, seed, engine)

    def per_user(self, seed: int) -> Schedule:
        return Schedule(self.days, self.burn_in, self.replicates, seed, "agents")


def economy_of(source: Economy | Equilibrium) -> Economy:
    if not isinstance(source, Economy | Equilibrium):
        raise InputError(f"{shown(source)} is no economy or equilibrium; see Economy.load")
    return source if isinstance(source, Economy) else source.economy


def checked_users(economy: Economy, agents: int) -> int:
    return int(type_counts(economy, agents).sum())


def checked_sizes(economy: Economy, agents: Iterable[int] | int | None, largest: int) -> list[int]:
    """By default 10, 30, 100, ... up to `largest`, from the first at which each type has a user."""
    if agents is None:
        grid = [first * 10**power for power in range(1, 10) for first in (1, 3)]
        usable = [size for size in grid if size * layout_of(economy).shares.min() >= 1 - 1e-9]
        return [size for size in usable if size <= largest] or usable[:1]
    given = list(agents) if isinstance(agents, Iterable) else [agents]
    if not 1 <= len(given) <= MAX_SIZES:
        raise InputError(f"agents: give 1 to {MAX_SIZES} numbers of users")
    return sorted({checked_users(economy, size) for size in given})


def checked_replicates(replicates: int) -> int:
    return whole_number("replicates (an interval needs two)", replicates, 2, MAX_REPLICATES)
