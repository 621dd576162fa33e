"""A run on the per-user engine."""

from __future__ import annotations

import copy
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from agents._engines.interface import Run, blank_tallies
from agents._engines.lane_map import LaneMap, aligned, aligned_zeros, span_for
from agents._engines.lookups import choices_of, tax_tables
from agents._kernels import per_user
from agents._kernels.game import BLOCK, ROUNDS_NOTED, Extras, Game, Histories, Scratch, Users
from agents._kernels.lanes import LANES
from agents._kernels.lottery import PLANES, ROWS_A_WORD
from agents._kernels.records import Record
from agents._kernels.refund import weight_classes
from agents._kernels.rules import ABSTAINED, COLUMNS, GENERAL, Books, Rules, Tallies
from agents._kernels.streams import new_lane_stream, new_stream
from agents._users.cohorts import rule_arrays
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of

_ROUND_OVERHEAD_ROWS = 10
_COST_OF_PAIRS = 3
_ROWS_COUNTED_AT_ONCE = 2**13  # Their cells take a megabyte.
_SPARE_ROWS = 1024  # More than a narrow team has, or than all cohorts can leave partly filled.
_UNSAMPLED = np.zeros(1, bool)
# The refund weights by outcome that need no classes, and the last outcome that they refund.
_EQUAL_REFUNDS = {(1, 1, 1): ABSTAINED, (1, 1, 0): GENERAL}


class Needs(NamedTuple):
    """The extras that a game uses."""

    pairs: bool
    rivals: bool
    fractions: bool
    tax: bool
    classes: bool


def needs_of(economy: Economy, rules: Rules) -> Needs:
    pairs = economy.matching == "pairs"
    return Needs(
        pairs=pairs,
        rivals=pairs or rules.losing_part != 0,
        fractions=bool(rules.weight.max() > 1),
        tax=bool(rules.mean_tax.any()),
        classes=_last_refunded(rules) is None,
    )


def _last_refunded(rules: Rules) -> int | None:
    first, *others = map(tuple, rules.refund_weight.tolist())
    return _EQUAL_REFUNDS.get(first) if all(other == first for other in others) else None


class PerUserRun(Run):
    game: Game
    extras: Extras | None
    _records: tuple[Record, Record | None] | None = None

    def _set_up(
        self,
        draws: np.random.SeedSequence,
        lots: np.random.SeedSequence,
        wanted: int,
        tracked: bool,
    ) -> None:
        cohorts, economy, rules = self.cohorts, self.cohorts.economy, self.cohorts.rules
        self.lane_map = lane_map = LaneMap(cohorts.sizes)
        resources, users = len(economy.resources), self._place_users()
        books = cohorts.starting_books(self.rng, lane_map.replicates)
        # Narrow counts and sums are quicker. The kernels are compiled again for wide ones.
        most_rows = self._room_for // LANES + _SPARE_ROWS
        narrow = most_rows < 2**15 and self._room_for * int(rules.weight @ (rules.cap + 1)) < 2**31
        count, sums = (np.int16, np.int32) if narrow else (np.int32, np.int64)
        kept, words = cohorts.users if tracked else 0, -(-lane_map.rows // ROWS_A_WORD)
        leading = (np.arange(LANES) % lane_map.span == 0).astype(float)
        self.game = Game(
            rules=rules,
            span=lane_map.span,
            last_refunded=_last_refunded(rules) or 0,
            leading=aligned(leading),
            counted=aligned(leading * (np.arange(LANES) < wanted * lane_map.span)),
            first_row=lane_map.first_row,
            user_type=cohorts.user_type,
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
                tickets=aligned_zeros((PLANES, words, LANES), np.int16),
                cell=aligned_zeros((BLOCK, LANES), np.uint16),
                wide_cell=aligned_zeros((BLOCK, LANES), np.uint32),
                words=aligned_zeros((BLOCK, LANES), np.int16),
                picked=aligned_zeros((BLOCK, LANES), np.int16),
                tied=aligned_zeros((BLOCK,), np.uint32),
                counter=np.empty(0, count),
            ),
            draws=aligned(new_lane_stream(draws)),
            move_ties=aligned(new_stream(draws.spawn(1)[0])),
            lots=aligned(new_lane_stream(lots)),
            single_lots=aligned(new_stream(lots.spawn(1)[0])),
        )
        needs = needs_of(economy, rules)
        self.extras = self._extras(needs) if any(needs) else None
        self.set_present(np.ones(cohorts.users, bool))

    def _extras(self, needs: Needs) -> Extras:
        rules, rows = self.cohorts.rules, self.lane_map.rows
        weights, class_of = weight_classes(rules.refund_weight)
        tax_floor, tax_rounding = tax_tables(rules.mean_tax)
        return Extras(
            pairs=np.empty((int(needs.pairs), 0), np.uint32),
            rival=aligned_zeros((rows * needs.rivals, LANES), np.uint16),
            owing=aligned_zeros((rules.cap.size, rows * needs.fractions, LANES), np.int16),
            tax_floor=tax_floor,
            tax_rounding=tax_rounding,
            taxed=aligned_zeros((rows * needs.tax, LANES), np.int16),
            class_weight=weights,
            class_of=class_of,
            member_of=aligned_zeros((rows * needs.classes, LANES), np.int8),
            takers=aligned_zeros((weights.size, LANES), np.int32),
            rounding=aligned_zeros((3, weights.size), np.int64),
        )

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
        present, outcome = lane_map.zeros(np.uint8), lane_map.zeros(np.uint8)
        return Users(urgency, karma, present, lane_map.zeros(np.int16), outcome)

    def set_present(self, present: Array) -> None:
        """[user], in every replicate. The others are not matched, and take no part in anything."""
        self.lane_map.write(self.game.users.present, present)
        if self.extras is not None and len(self.extras.pairs):
            self._match_among(self.lane_map.positions().compress(present, axis=1))

    def set_present_at(self, positions: Array) -> None:
        """As `set_present`, with each replicate's own `positions` [replicate, user]."""
        self.game.users.present[:] = 0
        self.game.users.present.put(positions, 1)
        self._match_among(positions)

    def _match_among(self, positions: Array) -> None:
        if self.extras is not None and len(self.extras.pairs):
            self.extras = self.extras._replace(pairs=positions.astype(np.uint32, order="C"))

    @property
    def records(self) -> tuple[Any, Any]:
        """`game` and `extras`, as the kernels take them."""
        game, extras = self._records or (None, None)
        if game is None or game.source is not self.game:
            game = Record(self.game)
        if self.extras is not None and (extras is None or extras.source is not self.extras):
            extras = Record(self.extras)
        self._records = game, extras
        return self._records

    def _set_balances(self, balances: Array) -> None:
        for by_lane, own in zip(self.game.users.karma, balances.T, strict=True):
            self.lane_map.write(by_lane, np.broadcast_to(own, self.cohorts.users))
        self.game.books.pool[:] = 0

    def _play(self, first: int, stages: int, sampled: Array, series: Array) -> None:
        per_user.play(*self.records, first, stages, sampled, series)

    def play_into(self, series: Array, measured: bool, sampled: Array) -> None:
        self._play(0, per_user.ROUND | per_user.TALLY * measured, sampled, series)

    def play_stages(self, r: int, stages: int) -> None:
        """Play a part of one round."""
        self._play(r, stages, _UNSAMPLED, np.empty((1, COLUMNS)))

    def fork(self) -> Self:
        """A run that goes on as this one would, and adds to the same tallies."""
        twin, game = copy.copy(self), self.game
        twin.extras = copy.deepcopy(self.extras)
        twin.game = game._replace(
            users=Users(*map(np.copy, game.users)),
            books=Books(*map(np.copy, game.books)),
            scratch=Scratch(*map(np.copy, game.scratch)),
            draws=game.draws.copy(),
            move_ties=game.move_ties.copy(),
            lots=game.lots.copy(),
            single_lots=game.single_lots.copy(),
        )
        return twin

    def tallies(self) -> Tallies:
        return Tallies(*map(self.lane_map.by_replicate, self.game.tallies))

    def collect_market(self) -> Array:
        market = self.game.tallies.market
        sums, market[:] = np.moveaxis(market[..., :: self.lane_map.span], -1, 0).copy(), 0
        return sums

    def collect_use(self) -> tuple[Array, Array]:
        use, waited, _, _ = self.game.tallies
        sums = self.lane_map.by_replicate(use), self.lane_map.by_replicate(waited)
        use[:], waited[:] = 0, 0
        return sums

    def distribution(self) -> Array:
        users, lane_map, rules = self.game.users, self.lane_map, self.cohorts.rules
        types, _, urgencies, states = layout_of(self.cohorts.economy).shape
        counts = np.zeros((types, lane_map.replicates * urgencies * states), np.int64)
        first_cell = (np.arange(LANES) // lane_map.span * urgencies * states).astype(np.int32)
        for cohort, (first, end) in enumerate(pairwise(lane_map.first_row)):
            for row in range(first, end, _ROWS_COUNTED_AT_ONCE):
                rows = slice(row, min(row + _ROWS_COUNTED_AT_ONCE, end))
                cell = first_cell + users.urgency[rows] * np.int32(states)
                for karma, stride in zip(users.karma, rules.stride, strict=True):
                    cell += karma[rows] * np.int32(stride)
                found = np.bincount(cell[users.present[rows] > 0], minlength=counts.shape[1])
                counts[self.cohorts.user_type[cohort]] += found
        return counts.reshape(types, -1, urgencies, states).swapaxes(0, 1)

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
        needs = needs_of(economy, rule_arrays(economy, users))
        each = 12 + 2 * resources * (1 + needs.fractions)
        each += 2 * needs.rivals + 12 * needs.pairs + 2 * needs.tax + needs.classes
        tallies = (
            8 * LANES * types * resources * (4 * urgencies + layout_of(economy).caps.max() + 1)
        )
        each += ROUNDS_NOTED * tracked
        return each * users * PerUserRun.side_by_side(users) + 16 * users * tracked + int(tallies)
