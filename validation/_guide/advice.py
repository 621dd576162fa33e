"""What to bid, in a participant's words: the card's lines, and tables by urgency and balance."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from meanfield import Economy
from meanfield.data.economy import Array
from meanfield.data.policy import ABSTAIN
from validation._guide.card import Card, Line
from validation._guide.habits import Habits, levels_met, median

_WORDS = {
    1: ["In need"],
    2: ["Not urgent", "Very urgent"],
    3: ["Not urgent", "Urgent", "Very urgent"],
}
# What one page has room for.
_MOST_ROWS, _MOST_COLUMNS = 18, 12
# The share of the time that a user's balance lies beyond the columns of even width, at each end.
_RARE = 0.01
STAY_OUT = "–"


class Row(NamedTuple):
    label: str  # the urgency, and the type unless the row is for all
    bids: list[str]


class BidTable(NamedTuple):
    resource: str
    balances: list[str]
    rows: list[Row]


def urgency_name(economy: Economy, levels: Sequence[int]) -> str:
    if levels[0] == 0:
        return "No hurry" if economy.matching == "pairs" else "No need"
    low, high = (f"{economy.urgencies[levels[end]]:g}" for end in (0, -1))
    words = _WORDS.get(len(economy.urgencies) - 1)
    if words and len(levels) == 1:
        return f"{words[levels[0] - 1]} ({low})" if len(words) > 1 else words[0]
    if len(levels) == len(economy.urgencies) - 1:
        return "In need"
    return f"Urgency {low} to {high}" if len(levels) > 1 else f"Urgency {low}"


def card_lines(economy: Economy, card: Card) -> dict[str, list[tuple[str, str]]]:
    """By the title of each card, when and what to bid, the most urgent first."""
    return {
        _title(economy, *whose): [
            (urgency_name(economy, line.levels), _instruction(line)) for line in reversed([*lines])
        ]
        for whose, lines in groupby(card, lambda line: (line.resource, line.user_type))
    }


def _title(economy: Economy, r: int, t: int | None) -> str:
    if t is None:
        return economy.resource_names[r]
    if len(economy.resources) == 1:
        return f"Group “{economy.type_names[t]}”"
    return f"{economy.resource_names[r]}, group “{economy.type_names[t]}”"


def _instruction(line: Line) -> str:
    usual, rich = (
        "stay out" if bid == ABSTAIN else f"bid {bid}" for bid in (line.usual, line.rich)
    )
    if not line.has_clause:
        return f"{usual}."
    return f"{rich} if your karma is over {line.over}, else {usual}."


def bid_tables(economy: Economy, habits: Habits, card: Card) -> list[BidTable]:
    """One for each resource that needs bids.

    To fit the page, types share rows, and then urgencies do, as on the `card` for all.
    """
    masses = {r: own for r, own in enumerate(habits.masses) if r not in habits.no_bid_needed}
    levels: dict[int, list[tuple[int, ...]]] = {
        r: [(level,) for level in levels_met(own)] for r, own in masses.items()
    }
    if sum(map(len, levels.values())) > _MOST_ROWS:
        levels = {r: [line.levels for line in card if line.resource == r] for r in masses}
    tables = [_table(economy, r, own, levels[r], by_type=True) for r, own in masses.items()]
    if sum(len(table.rows) for table in tables) <= _MOST_ROWS:
        return tables
    return [_table(economy, r, own, levels[r], by_type=False) for r, own in masses.items()]


def _table(
    economy: Economy, r: int, habits: Array, levels: list[tuple[int, ...]], by_type: bool
) -> BidTable:
    edges, rows = _edges(habits.sum(axis=(0, 1, 3))), []

    def cells(acting: Array) -> list[str]:
        bids = [median(part) + ABSTAIN for part in np.add.reduceat(acting, edges[:-1])]
        return [STAY_OUT if bid == ABSTAIN else str(bid) for bid in bids]

    for group in reversed(levels):
        acting, name = habits[:, list(group)].sum(axis=1), urgency_name(economy, group)
        own = [
            Row(f"{name}, group “{kind}”", cells(acting[t]))
            for t, kind in enumerate(economy.type_names)
            if by_type and set(group) & set(levels_met(habits[t : t + 1]))
        ]
        differ = any(row.bids != own[0].bids for row in own)
        rows += own if differ else [Row(name, cells(acting.sum(axis=0)))]
    balances = [f"{a}–{b - 1}" if b - 1 > a else f"{a}" for a, b in pairwise(edges)]
    return BidTable(economy.resource_names[r], balances, rows)


def _edges(mass: Array) -> list[int]:
    """Where each column of balances starts, and the end of the last. Rare ones share a column."""
    if mass.size <= _MOST_COLUMNS:
        return list(range(mass.size + 1))
    low, high = np.searchsorted(mass.cumsum() / mass.sum(), [_RARE, 1 - _RARE]).tolist()
    width = -(-(high + 1 - low) // (_MOST_COLUMNS - 2))
    even = (edge for edge in range(low, high + 1 + width, width) if edge < mass.size)
    return sorted({0, *even, mass.size})
