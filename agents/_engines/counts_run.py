"""A run on the counts engine."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from agents._engines.interface import Run, blank_tallies
from agents._engines.lookups import chances_of, policy_rows
from agents._kernels import counts
from agents._kernels.records import Record
from agents._kernels.refund import weight_classes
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
        cells, refunds = first.size + chances.after_priority, _refunds(cohorts.rules.refund_weight)
        layers = refunds.class_of.shape[1]
        # No list is longer than the users, but each is written one place beyond its end.
        longest = min(max(layers * cells, entries), cohorts.users) + 1
        slots = [np.zeros(longest, np.int64) for _ in range(6)]
        scratch = counts.Scratch(
            slots[0], slots[1], slots[2], slots[3], slots[4], slots[5],
            held=np.zeros((layers, cells), np.int64),
            listed=np.zeros((2, longest), np.int32),
            length=np.zeros(1, np.int64),
            waiting=np.zeros((5, longest), np.int64),
            after=np.zeros(cells, np.int64),
            outcomes=np.zeros((chances.user_type.size, 3), np.int64),
            owing=np.zeros((4, entries), np.int64),
        )  # fmt: skip
        books = Books(*(book.ravel() for book in cohorts.starting_books(self.rng, 1)))
        self.game = counts.Game(
            cohorts.rules, chances, refunds, int(cohorts.rules.mean_tax.any()), first.ravel(),
            books, blank_tallies(cohorts), scratch, new_stream(lots),
        )  # fmt: skip
        self._record: Any = Record(self.game)

    def play_into(self, series: Array, measured: bool, sampled: Array) -> None:
        counts.play(self._record, measured, sampled, series)

    def tallies(self) -> Tallies:
        return Tallies(*(tally[None].copy() for tally in self.game.tallies))

    def collect_market(self) -> Array:
        market = self.game.tallies.market
        sums, market[:] = market[None].copy(), 0
        return sums

    def collect_use(self) -> tuple[Array, Array]:
        use, waited, _, _ = self.game.tallies
        sums = use[None].copy(), waited[None].copy()
        use[:], waited[:] = 0, 0
        return sums

    def distribution(self) -> Array:
        types, _, *states = layout_of(self.cohorts.economy).shape
        return np.asarray(self.game.counts.reshape(1, -1, types, *states).sum(axis=1))

    def _set_balances(self, balances: Array) -> None:
        """Urgencies are drawn again, as they do not depend on these balances."""
        cohorts, states = self.cohorts, len(self.cohorts.economy.accounts)
        counts, k = (
            self.game.counts.reshape(cohorts.sizes.size, -1, states),
            balances @ cohorts.rules.stride,
        )
        ends = cohorts.sizes.cumsum()
        for cohort, size in enumerate(cohorts.sizes.flat):
            if len(k) == 1:
                holders = size * (np.arange(states) == k[0])
            else:
                holders = np.bincount(k[ends[cohort] - size : ends[cohort]], minlength=states)
            counts[cohort] = self.rng.multinomial(holders, cohorts.first_urgencies(cohort)).T
        self.game.books.pool[:] = 0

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
        most = 6 * math.prod(layout.shape) // len(economy.resources)  # slots: three layers, twice
        return (200 if layout.exogenous else 300) * math.prod(layout.shape) + 100 * min(users, most)


def _refunds(weights: Array) -> counts.Refunds:
    """From the weights [type, outcome]."""
    distinct, class_of = weight_classes(weights)
    layers, layer = np.unique(class_of, axis=1, return_inverse=True)
    rounding = np.zeros((3, distinct.size), np.int64)
    return counts.Refunds(distinct, layer.ravel(), layers.copy(), rounding)


def _most_owing(cohorts: Cohorts) -> int:
    """How many pairs of a cell and a bid can owe a fraction in one round."""
    if cohorts.rules.weight.max() == 1:
        return 0
    rows, index = policy_rows(cohorts.policies)
    return min(cohorts.users, int((rows[:, 1:] > 0).sum(axis=1)[index].sum(axis=(1, 2, 3)).max()))
