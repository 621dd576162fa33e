"""Setting up one run on either engine."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from agents._kernels import counts, per_user
from agents._kernels.rules import ABSTAIN, SERIES, Books, Tallies
from agents._kernels.streams import aligned_zeros, new_stream
from agents._lineup import Lineup
from agents._lookups import chances_of, choices_of
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of

# Relative costs, in the per-user engine's agent-rounds. They steer chunk sizes, the choice of
# engine and budgets. They are constants so that no result depends on a clock.
_ROUND_OVERHEAD = 100
_COST_PER_CELL = 28


class Run(ABC):
    """One population on one engine."""

    game: per_user.Game | counts.Game

    def __init__(self, lineup: Lineup, seed: np.random.SeedSequence, tracked: bool) -> None:
        self.lineup, economy = lineup, lineup.economy
        start, self._draws, self._lots = seed.spawn(3)
        self.rng = np.random.default_rng(start)
        ledger = self.rng.integers(layout_of(economy).weights)
        first = lineup.starting_counts(self.rng)
        held = first.sum(axis=(0, 1)) @ economy.accounts
        self.books = Books(held, lineup.starting_pool(held), ledger)
        resources, groups = len(held), lineup.rules.served.size
        self.tallies = Tallies(
            np.zeros((resources, groups, 3), np.int64),
            np.zeros((resources, groups)),
            np.zeros((len(economy.types), resources, layout_of(economy).caps.max() + 1), np.int64),
        )
        self._set_up(first, tracked)
        self._initial_stock = self.stock()

    @abstractmethod
    def _set_up(self, first: Array, tracked: bool) -> None:
        """Make `game`, from the counts [cohort, urgency, karma state] of the first morning."""

    @abstractmethod
    def play_into(self, series: Array, measured: bool, sampled: Array) -> None:
        """Play the days of `series` [day, resource, column], counting karma on those `sampled`."""

    @abstractmethod
    def _held(self) -> Array:
        """[resource]: the karma in users' accounts, counted afresh."""

    @staticmethod
    @abstractmethod
    def round_cost(users: int, cells: int) -> int: ...

    @staticmethod
    @abstractmethod
    def bytes_needed(economy: Economy, users: int, tracked: bool) -> int: ...

    def play(self, days: int, measured: bool) -> None:
        series = np.empty((days, len(self.books.pool), len(SERIES)))
        self.play_into(series, measured, np.zeros(days, bool))

    def use_and_payoff(self) -> tuple[Array, Array]:
        """The measured rounds [policy, type, resource, urgency, outcome], and their payoff."""
        rules, (use, waited, _) = self.lineup.rules, self.tallies
        payoff = use[..., :ABSTAIN].sum(axis=2) * rules.served - waited * rules.impatience
        shape = (len(use), *self.lineup.sizes.shape, rules.urgencies)
        return np.moveaxis(use.reshape(*shape, -1), 0, 2), np.moveaxis(payoff.reshape(shape), 0, 2)

    def stock(self) -> tuple[int, ...]:
        """By group of connected accounts: weighted balances and pools, less the ledger's debt."""
        weights = layout_of(self.lineup.economy).stock_weights
        total = weights @ (self._held() + self.books.pool) - (weights > 0) @ self.books.ledger
        return tuple(total.tolist())

    def conserved(self) -> bool:
        return self.stock() == self._initial_stock


class PerUserRun(Run):
    game: per_user.Game

    def _set_up(self, first: Array, tracked: bool) -> None:
        lineup, economy = self.lineup, self.lineup.economy
        size = lineup.users + -lineup.users % per_user.PADDING
        group, calm_group, action = (aligned_zeros(size, np.uint16) for _ in range(3))
        karma = aligned_zeros(layout_of(economy).caps.size * size, np.int16).reshape(-1, size)
        karma[:] = layout_of(economy).caps[:, None]
        cells, karma_states, at = np.arange(first[0].size, dtype=np.uint32), first.shape[2], 0
        for cohort, by_cell in enumerate(first):
            members = np.repeat(cells, by_cell.ravel())
            self.rng.shuffle(members)
            for part in np.array_split(members, 1 + members.size // 2**16):
                urgency, k = np.divmod(part, karma_states)
                group[at : at + part.size] = cohort * len(by_cell) + urgency
                karma[:, at : at + part.size] = economy.accounts[k].T
                at += part.size
        np.subtract(group, group % first.shape[1], out=calm_group)
        kept = size if tracked else 0
        users = per_user.Users(
            group=group,
            calm_group=calm_group,
            karma=karma,
            action=action,
            won=aligned_zeros(size, np.uint8),
            mark=aligned_zeros(size, np.uint8),
            payoff=np.zeros(kept),
            active=np.zeros(kept, np.uint32),
            wins=np.zeros(kept, np.uint32),
        )
        scratch = per_user.Scratch(
            lookup=aligned_zeros(per_user.BLOCK, np.uint32),
            payoffs=np.zeros(4 * lineup.rules.served.size),
            payers=np.zeros((2, layout_of(economy).weights.max()), np.int64),
            due=aligned_zeros(
                size if layout_of(economy).weights.max() > 1 else 4 * per_user.BLOCK, np.int32
            ),
        )
        self.game = per_user.Game(
            lineup.rules, choices_of(lineup), users, self.books, self.tallies, scratch,
            new_stream(self._draws), new_stream(self._lots),
        )  # fmt: skip

    def copy_state(self, other: PerUserRun) -> None:
        """Take over the users, books and random numbers of a run with the same cohort sizes."""
        for mine, theirs in zip(self._state(), other._state(), strict=True):
            mine[...] = theirs

    def _state(self) -> tuple[Array, ...]:
        game = self.game
        return game.users.group, game.users.karma, game.draws.words, game.lots.words, *game.books

    def play_into(self, series: Array, measured: bool, sampled: Array) -> None:
        per_user.play(self.game, series, measured, sampled)

    def _held(self) -> Array:
        return np.asarray(self.game.users.karma[:, : self.lineup.users].sum(axis=1, dtype=np.int64))

    @staticmethod
    def round_cost(users: int, cells: int) -> int:
        return users + _ROUND_OVERHEAD

    @staticmethod
    def bytes_needed(economy: Economy, users: int, tracked: bool) -> int:
        return users * (16 + 2 * len(economy.resources) + 16 * tracked)


class CountsRun(Run):
    game: counts.Game

    def _set_up(self, first: Array, tracked: bool) -> None:
        lineup, chances, cells = self.lineup, chances_of(self.lineup), first.size
        entries = _most_owing(lineup)
        slots = np.zeros((5, max(cells, entries) + 1), np.int64)
        scratch = counts.Scratch(
            slots[0], slots[1], slots[2], slots[3], slots[4],
            eligible=np.zeros(cells, np.int64),
            after=np.zeros(cells, np.int64),
            outcomes=np.zeros((lineup.rules.served.size, 3), np.int64),
            with_room=np.zeros(layout_of(lineup.economy).caps.max() + 2, np.int64),
            owing=np.zeros((4, entries), np.int64),
        )  # fmt: skip
        self.game = counts.Game(
            lineup.rules, chances, first.ravel(), self.books, self.tallies, scratch,
            new_stream(self._lots),
        )  # fmt: skip

    def play_into(self, series: Array, measured: bool, sampled: Array) -> None:
        counts.play(self.game, series, measured, sampled)

    def _held(self) -> Array:
        return np.asarray(self.game.chances.balance @ self.game.counts)

    @staticmethod
    def round_cost(users: int, cells: int) -> int:
        return 2 * cells + _COST_PER_CELL * cells * users // (users + 4 * cells) + _ROUND_OVERHEAD

    @staticmethod
    def bytes_needed(economy: Economy, users: int, tracked: bool) -> int:
        return 200 * math.prod(layout_of(economy).shape)


ENGINES: dict[str, type[Run]] = {"agents": PerUserRun, "counts": CountsRun}


def day_cost(economy: Economy, users: int, engine: str) -> int:
    types, resources, urgencies, karma_states = layout_of(economy).shape
    return resources * ENGINES[engine].round_cost(users, types * urgencies * karma_states)


def quicker_engine(economy: Economy, users: int) -> str:
    return min(ENGINES, key=lambda engine: day_cost(economy, users, engine))


def _most_owing(lineup: Lineup) -> int:
    """How many pairs of a cell and a bid can owe a fraction in one round."""
    if layout_of(lineup.economy).weights.max() == 1:
        return 0
    rows, index = lineup.policy_rows
    return min(lineup.users, int((rows[:, 1:] > 0).sum(axis=1)[index].sum(axis=1).max()))
