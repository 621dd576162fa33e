"""Who wins. A rule sets `won` and `rival`, and notes the clearing bid and a loser's delay."""

from __future__ import annotations

from numpy import int16, int32, uint32

from agents._kernels.compiled import inlined
from agents._kernels.game import Game, Pairs
from agents._kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    highest,
    lanes,
    load,
    maximum,
    minimum,
    store,
    total,
    where,
)
from agents._kernels.lottery import choose
from agents._kernels.rules import CLEARING_BID, DELAY, LOSERS, WINNERS
from agents._kernels.streams import Array, Stream, below, draw, resume, suspend

TOP_ACTION = 2**15 - 1


@inlined
def _draw_places(places: float, lots: Stream, span: int) -> Lanes:
    state, word = draw(resume(lots))
    suspend(lots, state)
    # A team's words add up, modulo 2^32, to one uniform word that all its lanes share.
    return lanes(places, int32) + (total(word, span) < places % 1 * 2.0**32)


@inlined
def _find_margin(action: Array, last: Array, r: int, span: int, places: Lanes) -> Lanes:
    """Leave in `last` the action that takes the last place, and count those who bid more.

    That is 1 if places are left over, and the highest action if there are none. The search goes
    out from the last round's in growing steps, and then bisects.
    """
    needed, margin = maximum(places, 1), lanes(load(last, r), int32)
    low, high, step = lanes(1, int32), lanes(TOP_ACTION, int32), 1
    while True:
        probe, above, reached = lanes(margin, int16), lanes(0, int32), lanes(0, int32)
        for row in range(action.shape[0]):
            above += load(action, row) > probe
            reached += load(action, row) >= probe
        above = total(above, span)
        too_low, too_high = above >= needed, (total(reached, span) < needed) & (margin > 1)
        if not any_lane(too_low | too_high):
            store(last, r, margin)
            return above
        low = where(too_high, low, margin + too_low)
        high = where(too_low, high, margin - too_high)
        margin = minimum(maximum((low + high) >> 1, margin - step), margin + step)
        step = min(2 * step, TOP_ACTION)


@inlined
def auction(game: Game, r: int) -> None:
    """Those above the margin win, and a lottery settles the tie at it."""
    rules, users, span, notes = game.rules, game.users, game.span, game.scratch.notes
    action, mark, rival = users.action, game.scratch.mark, users.rival
    places = _draw_places(rules.places[r], game.lots, span)
    above = _find_margin(action, game.scratch.margin, r, span, places)
    margin, active = load(game.scratch.margin, r), lanes(0, int32)
    for row in range(mark.size):
        store(mark, row, load(action, row) == margin)
        active += load(action, row) > 0
    choose(game.scratch, game.lots, span, places - above)
    for row in range(mark.size):
        store(users.won, row, (load(action, row) > margin) | load(mark, row))
    if rival.size:
        best_loser = lanes(0, int16)
        for row in range(mark.size):
            best_loser = maximum(best_loser, where(load(users.won, row), 0, load(action, row)))
        best_loser = highest(best_loser, span)
        for row in range(mark.size):
            store(rival, row, best_loser)
    active = total(active, span)
    winners = minimum(places, active)
    store(notes, CLEARING_BID, margin - 1)
    store(notes, WINNERS, winners)
    store(notes, LOSERS, active - winners)
    store(notes, DELAY, maximum((active - winners) / rules.general[r] - 1, 0))


@inlined
def _meet(positions: Array, action: Array, rival: Array, lots: Stream) -> None:
    """Match one replicate at random. `rival` gets twice the other's action, + 1 if it wins ties."""
    size = positions.size
    if size % 2:
        alone, size = below(lots, size), size - 1
        positions[alone], positions[size] = positions[size], positions[alone]
        rival[positions[size] // LANES, positions[size] % LANES] = 0
    for i in range(1, size, 2):
        drawn = below(lots, 2 * (size - i))
        j, coin = uint32(i + (drawn >> 1)), drawn & 1
        one, other = positions[uint32(i - 1)], positions[j]
        positions[j], positions[uint32(i)] = positions[uint32(i)], other
        here = one // uint32(LANES), one % uint32(LANES)
        there = other // uint32(LANES), other % uint32(LANES)
        rival[here], rival[there] = 2 * action[there] + coin, 2 * action[here] + 1 - coin


@inlined
def meet_in_pairs(game: Game, pairs: Pairs, r: int) -> None:
    """The higher bid of each pair wins, and a coin settles a tie."""
    users, span, notes = game.users, game.span, game.scratch.notes
    for replicate in range(pairs.positions.shape[0]):
        _meet(pairs.positions[replicate], users.action, users.rival, pairs.lots)
    winners, active, depth = lanes(0, int32), lanes(0, int32), lanes(0, int16)
    for row in range(users.won.size):
        action, met = load(users.action, row), load(users.rival, row)
        rival = lanes(met >> 1, int16)
        won = (action > 0) & (action >= rival + (met & 1 != 0))
        store(users.won, row, won)
        store(users.rival, row, rival)
        winners, active = winners + won, active + (action > 0)
        depth = maximum(depth, where(won, TOP_ACTION - action, 0))
    winners = total(winners, span)
    store(notes, CLEARING_BID, where(winners > 0, TOP_ACTION - highest(depth, span) - 1, 0))
    store(notes, WINNERS, winners)
    store(notes, LOSERS, total(active, span) - winners)
    store(notes, DELAY, pairs.delay[r])
