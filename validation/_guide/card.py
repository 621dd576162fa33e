"""A bidding rule that is short enough for a card: one for all users, or one for each type."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from meanfield import Economy, Policy
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from meanfield.data.policy import ABSTAIN
from meanfield.data.refund import refund_draws
from validation._guide.habits import levels_met, median

_MOST_LINES_IN_NEED = 3
# A line gets a second bid only if that brings it nearer the habits by this much karma a user.
_WORTH_A_CLAUSE = 0.1


class Line(NamedTuple):
    """At these urgency levels, bid `rich` with a balance over `over`, and else `usual`.

    A bid of −1 abstains, and a user who cannot afford a bid bids all that it has.
    """

    resource: int
    levels: tuple[int, ...]
    usual: int
    over: int
    rich: int
    user_type: int | None = None  # None if the line is for every type

    @property
    def has_clause(self) -> bool:
        return self.rich != self.usual

    def wanted(self, balances: Array) -> Array:
        return np.where(balances > self.over, self.rich, self.usual)


# The lines stand by resource, then by type, and then by rising urgency.
Card = tuple[Line, ...]


def policy_of(economy: Economy, card: Card) -> Policy:
    """Urgencies that never occur have no line. At those, users in need bid 0."""
    actions = np.ones(layout_of(economy).shape, int)
    actions[:, :, 0] = 0
    for line in card:
        balances = economy.max_bids[line.resource]
        whose = slice(None) if line.user_type is None else line.user_type
        bids = np.minimum(line.wanted(balances), balances)
        actions[whose, line.resource, list(line.levels)] = bids + 1
    return Policy(economy, actions[..., None] == np.arange(actions.max() + 1))


def nearest_card(habits: list[Array], by_type: Collection[int] = ()) -> Card:
    """The card whose bids are, on average, nearest those of the equilibrium.

    At the resources `by_type`, each type has lines of its own.
    """
    lines: list[Line] = []
    for r, own in enumerate(habits):
        if r not in by_type:
            lines += _nearest_lines(r, own)
            continue
        for t in range(len(own)):
            lines += [line._replace(user_type=t) for line in _nearest_lines(r, own[t : t + 1])]
    return tuple(lines)


def split_by_type(card: Card, types: int, by_type: Collection[int]) -> Card:
    """The same bids, but each type has its own copy of the lines of the resources `by_type`."""
    copies = [
        line._replace(user_type=t)
        for line in card
        for t in (range(types) if line.resource in by_type else [None])
    ]
    return tuple(sorted(copies, key=lambda line: (line.resource, line.user_type or 0)))


def _nearest_lines(r: int, habits: Array) -> list[Line]:
    """No need has a line of its own. The other levels share a few, in the best of all splits."""
    met, pooled = levels_met(habits), habits.sum(axis=0)
    balances, bids = np.arange(pooled.shape[1]), np.arange(pooled.shape[2]) + ABSTAIN
    # [level, balance, bid]: the distance of a bid, as far as it is affordable, from the habits.
    misses = pooled @ np.abs(bids[:, None] - bids)
    affordable = np.minimum(bids, balances[:, None]) - ABSTAIN
    misses = np.take_along_axis(misses, affordable[None], axis=2)

    def fitted(levels: list[int]) -> tuple[float, Line]:
        mass, up_to = pooled[levels].sum(axis=(0, 2)), misses[levels].sum(axis=0).cumsum(axis=0)
        above = up_to[-1] - up_to
        split = up_to.min(axis=1) + above.min(axis=1) + _WORTH_A_CLAUSE * mass.sum()
        if levels != [0]:
            split[up_to.argmin(axis=1) > above.argmin(axis=1)] = np.inf
        over, only = int(split.argmin()), int(bids[up_to[-1].argmin()])
        if up_to[-1].min() <= split[over]:
            return up_to[-1].min(), Line(r, tuple(levels), only, median(mass), only)
        usual, rich = (int(bids[part[over].argmin()]) for part in (up_to, above))
        return split[over], Line(r, tuple(levels), usual, over, rich)

    needs = [level for level in met if level]
    runs = {(a, b): fitted(needs[a:b]) for a, b in combinations(range(len(needs) + 1), 2)}
    lines = min(len(needs), _MOST_LINES_IN_NEED) if pooled[..., 2:].any() else 1
    cuts = combinations(range(1, len(needs)), lines - 1) if needs else ()
    splits = [[runs[ends] for ends in pairwise((0, *one, len(needs)))] for one in cuts]
    best = min(splits, key=lambda split: sum(miss for miss, _ in split), default=[])
    in_need = _rising([line for _, line in best])
    return [fitted([0])[1], *in_need] if 0 in met else in_need


def _rising(lines: list[Line]) -> list[Line]:
    """The lines, lowered so that none bids more than a more urgent one.

    Experts spread their bids evenly over those that are sure to lose, so the nearest lines can be
    in any order there.
    """
    for place in reversed(range(len(lines) - 1)):
        line, above = lines[place : place + 2]
        over, rich = line.over, min(line.rich, above.rich)
        if rich > above.usual:
            over = max(over, above.over) if line.has_clause else above.over
        lines[place] = line._replace(usual=min(line.usual, above.usual), over=over, rich=rich)
    return lines


def neighbours(economy: Economy, card: Card, fixed: Collection[int] = ()) -> list[Card]:
    """The cards that differ a little in one line, or in all the bids for one resource.

    The lines of the resources `fixed` stay.
    """
    found = [
        (*card[:place], other, *card[place + 1 :])
        for place, line in enumerate(card)
        if line.resource not in fixed
        for other in _variants(line)
    ]
    for r in range(len(economy.resources)):
        found += [
            tuple(_raised(line, step) if line.resource == r else line for line in card)
            for step in (-1, 1)
        ]
    return [
        other
        for other in dict.fromkeys(found)
        if other != card
        and all(_may_follow(economy, *lines) for lines in zip(card, other, strict=True))
        and rises_with_urgency(economy, other)
    ]


def rises_with_urgency(economy: Economy, card: Card) -> bool:
    """Whether at no balance a user in need is told to bid less for being more urgent."""
    for low, high in pairwise(card):
        if low.levels != (0,) and (low.resource, low.user_type) == (high.resource, high.user_type):
            balances = np.arange(economy.max_bids[low.resource].max() + 1)
            if (np.minimum(low.wanted(balances), balances) > high.wanted(balances)).any():
                return False
    return True


def _raised(line: Line, step: int) -> Line:
    usual, rich = (bid + step * (bid > 0) for bid in (line.usual, line.rich))
    return line._replace(usual=usual, rich=rich)


def _variants(line: Line) -> Iterator[Line]:
    usual, over, rich = line.usual, line.over, line.rich
    for sign in (-1, 1):
        yield line._replace(usual=usual + sign, rich=rich + sign)
        for step in (1, max(rich // 3, 2)):
            yield line._replace(usual=usual + sign * step)
            yield line._replace(rich=rich + sign * step)
        for step in (1, max(over // 4, 2)) if line.has_clause else ():
            yield line._replace(over=over + sign * step)
    yield line._replace(rich=usual)
    yield line._replace(usual=rich)


def _may_follow(economy: Economy, old: Line, new: Line) -> bool:
    """Whether the new line is advice that makes sense to the one who gets it.

    More karma never means a lower bid, and nobody is newly told to stay out. Users without need
    keep their line, unless they get more of the refund by coming.
    """
    top = int(economy.max_bids[new.resource].max())
    if new == old or (new.has_clause and not 0 <= new.over < top):
        return new == old
    if new.levels == (0,):
        return refund_draws(economy) and ABSTAIN <= new.rich <= new.usual <= 0
    return min(old.usual, old.rich, 0) <= new.usual <= new.rich <= top
