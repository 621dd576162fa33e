"""A run on the counts engine."""

from __future__ import annotations

import math

import numpy as np

from agents._engines.interface import Run, blank_tallies
from agents._engines.lookups import chances_of, policy_rows
from agents._kernels import counts
from agents._kernels.rules import Books, Tallies
from agents._kernels.streams import new_stream
from agents._users.cohorts import Cohorts
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of

_ROUND_OVERHEAD = 200
_COST_PER_CELL = 4
_COST_PER_OCCUPIED_CELL = 56


class CountsRun(Run):
    game: counts.Game

    def _set_up(
        self,
        draws: np.random.SeedSequence,
        lots: np.random.SeedSequence,
        wanted: int,
        tracked: bool,
    ) -> None:
        cohorts, chances = self.cohorts, chances_of(self.cohorts.policies)
        first, entries = cohorts.starting_counts(self.rng), _most_owing(cohorts)
        cells = first.size + chances.after_priority
        slots = [np.zeros(max(cells, entries) + 1, np.int64) for _ in range(6)]
        scratch = counts.Scratch(
            slots[0], slots[1], slots[2], slots[3], slots[4], slots[5],
            eligible=np.zeros(cells, np.int64),
            after=np.zeros(cells, np.int64),
            outcomes=np.zeros((chances.user_type.size, 3), np.int64),
            with_room=np.zeros(cohorts.rules.cap.max() + 2, np.int64),
            owing=np.zeros((4, entries), np.int64),
        )  # fmt: skip
        books = Books(*(book.ravel() for book in cohorts.starting_books(self.rng, 1)))
        self.game = counts.Game(
            cohorts.rules, chances, first.ravel(), books, blank_tallies(cohorts), scratch,
            new_stream(lots),
        )  # fmt: skip

    def play_into(self, series: Array, measured: bool, sampled: Array) -> None:
        counts.play(self.game, measured, sampled, series)

    def tallies(self) -> Tallies:
        return Tallies(*(tally[None].copy() for tally in self.game.tallies))

    def collect_market(self) -> Array:
        market = self.game.tallies.market
        sums, market[:] = market[None].copy(), 0
        return sums

    def _holdings(self) -> tuple[Array, Books]:
        held = self.game.chances.balance[:, : self.game.counts.size] @ self.game.counts
        return held[None], Books(*(book[None] for book in self.game.books))

    @staticmethod
    def refusal(economy: Economy) -> str | None:
        if economy.matching == "pairs":
            return "'counts' follows no single user, so it cannot match pairs; use 'agents'"
        return None

    @staticmethod
    def round_cost(economy: Economy, users: int) -> int:
        cells = math.prod(layout_of(economy).shape) // len(economy.resources)
        occupied = cells * users // (users + 4 * cells)
        return _COST_PER_CELL * cells + _COST_PER_OCCUPIED_CELL * occupied + _ROUND_OVERHEAD

    @staticmethod
    def bytes_needed(economy: Economy, users: int, tracked: bool) -> int:
        layout = layout_of(economy)
        return (200 if layout.exogenous else 300) * math.prod(layout.shape)


def _most_owing(cohorts: Cohorts) -> int:
    """How many pairs of a cell and a bid can owe a fraction in one round."""
    if cohorts.rules.weight.max() == 1:
        return 0
    rows, index = policy_rows(cohorts.policies)
    return min(cohorts.users, int((rows[:, 1:] > 0).sum(axis=1)[index].sum(axis=(1, 2, 3)).max()))
