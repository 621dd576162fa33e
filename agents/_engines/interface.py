"""What `simulate` asks of an engine."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from agents._engines.lane_map import aligned_zeros
from agents._kernels.game import Histories
from agents._kernels.rules import COLUMNS, Books, Tallies
from agents._users.cohorts import Cohorts
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of


class Run(ABC):
    """Replicates that are played together. Results have a first axis of all of them."""

    def __init__(
        self,
        cohorts: Cohorts,
        seed: np.random.SeedSequence,
        wanted: int = 1,
        tracked: bool = False,
        room_for: int = 0,
    ) -> None:
        """The series sum over the first `wanted` replicates. `tracked` keeps users' histories.

        Its kinds of number are wide enough for its users, and for `room_for` of them.
        """
        self.cohorts, self._room_for = cohorts, max(room_for, cohorts.users)
        start, draws, lots = seed.spawn(3)
        self.rng = np.random.default_rng(start)
        self._set_up(draws, lots, wanted, tracked)
        self._initial_stock = self.stock()
        if cohorts.balances is not None:
            self.start_from(cohorts.balances)

    def start_from(self, balances: Array) -> None:
        """Give every replicate `balances` [user, resource], or one row for all, and empty pools."""
        self._set_balances(balances)
        self._initial_stock = self.stock()

    @abstractmethod
    def _set_balances(self, balances: Array) -> None: ...

    @abstractmethod
    def _set_up(
        self,
        draws: np.random.SeedSequence,
        lots: np.random.SeedSequence,
        wanted: int,
        tracked: bool,
    ) -> None: ...

    @abstractmethod
    def play_into(self, series: Array, measured: bool, sampled: Array) -> None:
        """Play whole days into `series` [round, column], counting karma in the `sampled` rounds."""

    @abstractmethod
    def tallies(self) -> Tallies:
        """Copies of the sums so far."""

    @abstractmethod
    def collect_market(self) -> Array:
        """[replicate, resource, column]: the sums of the notes since the last call."""

    @abstractmethod
    def collect_use(self) -> tuple[Array, Array]:
        """The tallies `use` and `waited`, which then start again from 0."""

    @abstractmethod
    def distribution(self) -> Array:
        """[replicate, type, urgency, karma state]: the users in each state now."""

    @abstractmethod
    def _holdings(self) -> tuple[Array, Books]:
        """[replicate, resource]: the karma in users' accounts, counted afresh, and the books."""

    def histories(self) -> Histories | None:
        """Of the first replicate's users, if they are tracked."""
        return None

    @staticmethod
    def refusal(economy: Economy) -> str | None:
        """Why this engine cannot play the economy."""
        return None

    @staticmethod
    def side_by_side(users: int) -> int:
        """The replicates of one run."""
        return 1

    @staticmethod
    @abstractmethod
    def round_cost(economy: Economy, users: int) -> int:
        """For one replicate, in agent-rounds of the per-user engine's auction.

        Costs steer chunk sizes, the choice of engine and budgets. They come from constants, so
        that no result depends on a clock.
        """

    @staticmethod
    @abstractmethod
    def bytes_needed(economy: Economy, users: int, tracked: bool) -> int: ...

    def play(self, days: int, measured: bool) -> None:
        rounds = days * len(self.cohorts.economy.resources)
        self.play_into(np.empty((rounds, COLUMNS)), measured, np.zeros(rounds, bool))

    def stock(self) -> Array:
        """[replicate, group of connected accounts]: weighted balances and pools, less the debt."""
        weights, (held, books) = layout_of(self.cohorts.economy).stock_weights.T, self._holdings()
        return np.asarray((held + books.pool) @ weights - books.ledger @ (weights > 0))

    def conserved(self) -> bool:
        return np.array_equal(self.stock(), self._initial_stock)


def blank_tallies(cohorts: Cohorts, *lanes: int) -> Tallies:
    layout = layout_of(cohorts.economy)
    types, resources, urgencies, _ = layout.shape
    return Tallies(
        aligned_zeros((resources, cohorts.sizes.size, urgencies, 3, *lanes), np.int64),
        aligned_zeros((resources, cohorts.sizes.size, urgencies, *lanes), float),
        aligned_zeros((types, resources, layout.caps.max() + 1, *lanes), np.int64),
        aligned_zeros((resources, COLUMNS, *lanes), float),
    )
