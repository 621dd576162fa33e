"""A run on the per-user engine."""

from __future__ import annotations

import copy
from typing import Self

import numpy as np

from agents._engines.interface import Run, blank_tallies
from agents._engines.lane_map import LaneMap, aligned, aligned_zeros, packed, span_for
from agents._engines.lookups import choices_of
from agents._kernels import per_user
from agents._kernels.game import ROUNDS_NOTED, Game, Histories, Pairs, Scratch, Users
from agents._kernels.lanes import LANES
from agents._kernels.lottery import ROWS_A_WORD
from agents._kernels.rules import COLUMNS, Books, Tallies
from agents._kernels.streams import new_lane_stream, new_stream
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of

_ROUND_OVERHEAD_ROWS = 10
_COST_OF_PAIRS = 3
_UNSAMPLED = np.zeros(1, bool)


class PerUserRun(Run):
    game: Game
    pairs: Pairs | None = None

    def _set_up(
        self,
        draws: np.random.SeedSequence,
        lots: np.random.SeedSequence,
        wanted: int,
        tracked: bool,
    ) -> None:
        cohorts, economy = self.cohorts, self.cohorts.economy
        self.lane_map = lane_map = LaneMap(cohorts.sizes)
        resources, users = len(economy.resources), self._place_users()
        books = cohorts.starting_books(self.rng, lane_map.replicates)
        # Sums of karma take the books' kind of number, and the narrower is quicker.
        most = cohorts.users * int(cohorts.rules.weight @ (cohorts.rules.cap + 1))
        sums = np.int32 if most < 2**31 else np.int64
        kept, lane = cohorts.users if tracked else 0, np.arange(LANES)
        self.game = Game(
            rules=cohorts.rules,
            span=lane_map.span,
            first_row=lane_map.first_row,
            user_type=cohorts.user_type,
            counted=((lane % lane_map.span == 0) & (lane < wanted * lane_map.span)).astype(float),
            choices=choices_of(cohorts.policies),
            users=users,
            books=Books(
                *(aligned(book.repeat(lane_map.span, axis=1).astype(sums)) for book in books)
            ),
            tallies=blank_tallies(cohorts, LANES),
            histories=Histories(*(aligned_zeros((kept,), kind) for kind in ("f8", "u4", "u4"))),
            scratch=Scratch(
                notes=aligned_zeros((COLUMNS, LANES), float),
                margin=aligned(np.ones((resources, LANES), np.int16)),
                fates=aligned_zeros((ROUNDS_NOTED, lane_map.rows * tracked, LANES), np.uint8),
                worth=aligned_zeros((ROUNDS_NOTED, 4 * len(economy.urgencies)), float),
                mark=aligned_zeros((lane_map.rows,), np.uint32),
                tickets=aligned_zeros((-(-lane_map.rows // ROWS_A_WORD), 3, LANES), np.uint32),
            ),
            draws=aligned(new_lane_stream(draws)),
            lots=aligned(new_lane_stream(lots)),
        )
        self.owing = lane_map.zeros(np.int16, resources) if _has_fractions(economy) else None
        if economy.matching == "pairs":
            delays = np.array([resource.delay for resource in economy.resources], float)
            stream = aligned(new_stream(lots.spawn(1)[0]))
            self.pairs = Pairs(delays, np.empty((0, 0), np.uint32), stream)
        self.set_present(np.ones(cohorts.users, bool))

    def _place_users(self) -> Users:
        cohorts, lane_map, economy = self.cohorts, self.lane_map, self.cohorts.economy
        urgency, karma = lane_map.zeros(np.uint8), lane_map.zeros(np.int16, len(economy.resources))
        states = len(economy.urgencies) * len(economy.accounts)
        cells = np.arange(states, dtype=np.min_scalar_type(states))
        level, k = np.divmod(np.arange(states), len(economy.accounts))
        of_cell = [level.astype(np.uint8), *economy.accounts[k].T.astype(np.int16)]
        members: list[list[Array]] = [[] for _ in lane_map.sizes]
        for _ in range(lane_map.replicates):
            for own, counts in zip(members, cohorts.starting_counts(self.rng), strict=True):
                own.append(np.repeat(cells, counts.ravel()))
                self.rng.shuffle(own[-1])
        for cohort in range(len(members)):
            drawn = np.array(members.pop(0))
            for by_lane, values in zip((urgency, *karma), of_cell, strict=True):
                lane_map.write_cohort(by_lane, cohort, values[drawn])
        rival = aligned_zeros((lane_map.rows if _needs_rivals(economy) else 0, LANES), np.uint16)
        present, won = (aligned_zeros((lane_map.rows,), np.uint32) for _ in range(2))
        return Users(urgency, karma, present, lane_map.zeros(np.int16), won, rival)

    def set_present(self, present: Array) -> None:
        """[user], in every replicate. The others are not matched, and neither bid nor receive."""
        flags = np.zeros((self.lane_map.rows, LANES), bool)
        self.lane_map.write(flags, present)
        self.game.users.present[:] = packed(flags)
        if self.pairs is not None:
            self.pairs = self.pairs._replace(
                positions=self.lane_map.positions().compress(present, axis=1)
            )

    def start_from(self, balances: Array) -> None:
        """Replace the karma of every replicate by `balances` [user, resource], with empty pools."""
        for by_lane, own in zip(self.game.users.karma, balances.T, strict=True):
            self.lane_map.write(by_lane, own)
        self.game.books.pool[:] = 0
        self._initial_stock = self.stock()

    def _play(self, first: int, stages: int, sampled: Array, series: Array) -> None:
        everyone = True if self.pairs is None else None
        per_user.play(self.game, everyone, self.pairs, self.owing, first, stages, sampled, series)

    def play_into(self, series: Array, measured: bool, sampled: Array) -> None:
        self._play(0, per_user.ROUND | per_user.TALLY * measured, sampled, series)

    def play_stages(self, r: int, stages: int) -> None:
        """Play a part of one round."""
        self._play(r, stages, _UNSAMPLED, np.empty((1, COLUMNS)))

    def fork(self) -> Self:
        """A run that goes on as this one would, and adds to the same tallies."""
        twin, game = copy.copy(self), self.game
        twin.pairs, twin.owing = copy.deepcopy((self.pairs, self.owing))
        twin.game = game._replace(
            users=Users(*map(np.copy, game.users)),
            books=Books(*map(np.copy, game.books)),
            scratch=Scratch(*map(np.copy, game.scratch)),
            draws=game.draws.copy(),
            lots=game.lots.copy(),
        )
        return twin

    def tallies(self) -> Tallies:
        return Tallies(*map(self.lane_map.by_replicate, self.game.tallies))

    def collect_market(self) -> Array:
        market = self.game.tallies.market
        sums, market[:] = np.moveaxis(market[..., :: self.lane_map.span], -1, 0).copy(), 0
        return sums

    def histories(self) -> Histories | None:
        return self.game.histories if self.game.histories.payoff.size else None

    def _holdings(self) -> tuple[Array, Books]:
        held = self.lane_map.by_replicate(self.game.users.karma.sum(axis=1, dtype=np.int64))
        return held, Books(*(book[:, :: self.lane_map.span].T for book in self.game.books))

    @staticmethod
    def side_by_side(users: int) -> int:
        return LANES // span_for(users)

    @staticmethod
    def round_cost(economy: Economy, users: int) -> int:
        each = _COST_OF_PAIRS if economy.matching == "pairs" else 1
        return each * users + _ROUND_OVERHEAD_ROWS * span_for(users)

    @staticmethod
    def bytes_needed(economy: Economy, users: int, tracked: bool) -> int:
        types, resources, urgencies, _ = layout_of(economy).shape
        each = 10 + 2 * resources * (1 + _has_fractions(economy))
        each += 2 * _needs_rivals(economy) + 12 * (economy.matching == "pairs")
        tallies = (
            8 * LANES * types * resources * (4 * urgencies + layout_of(economy).caps.max() + 1)
        )
        each += ROUNDS_NOTED * tracked
        return each * users * PerUserRun.side_by_side(users) + 16 * users * tracked + int(tallies)


def _has_fractions(economy: Economy) -> bool:
    return bool(layout_of(economy).weights.max() > 1)


def _needs_rivals(economy: Economy) -> bool:
    return economy.matching == "pairs" or economy.payment != "bid"
