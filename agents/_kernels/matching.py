"""Who wins. A rule sets each user's outcome, and notes the clearing bid and the headcounts."""

from __future__ import annotations

from numpy import int16, int32, int64, uint16, uint32

from agents._kernels.compiled import inlined, outlined
from agents._kernels.congestion import loser_delay
from agents._kernels.game import Extras, Game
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
from agents._kernels.lottery import choose, drawn, enter
from agents._kernels.rules import AWAY, CLEARING_BID, DELAY, LOSERS, PRIORITY, WINNERS
from agents._kernels.streams import Array, Stream, below, draw, resume, suspend

TOP_ACTION = 2**15 - 1


@outlined
def clear(game: Game, extras: Extras | None, r: int) -> None:
    if extras is not None and extras.pairs.shape[0]:
        _meet_in_pairs(game, extras)
    else:
        _auction(game, r)
        if extras is not None and extras.rival.size:
            _note_best_loser(game, extras.rival)
    rules, notes = game.rules, game.scratch.notes
    for lane in range(0, LANES, game.span):
        winners, losers = notes[WINNERS, lane], notes[LOSERS, lane]
        delay = loser_delay(rules.curves, r, winners, losers, rules.places[r], rules.general[r])
        notes[DELAY, lane] = delay
    # Delays are never negative, and a team's other lanes get their first one's.
    store(notes, DELAY, highest(load(notes, DELAY) * load(game.leading, ()), game.span))


@inlined
def _draw_places(places: float, lots: Stream, span: int) -> Lanes:
    state, high = draw(resume(lots))
    state, low = draw(state)
    suspend(lots, state)
    word = lanes(high, uint32) << 16 | lanes(lanes(low, uint16), uint32)
    # A team's words add up, modulo 2^32, to one uniform word that all its lanes share.
    whole = int64(places)
    return lanes(whole, int32) + (total(word, span) < int64((places - whole) * 2.0**32))


@inlined
def _find_margin(game: Game, r: int, places: Lanes) -> Lanes:
    """Leave in `margin` the action that takes the last place, and count those who bid more.

    That is 1 if places are left over, and the highest action if there are none. The search goes
    out from the last round's in growing steps, and then bisects. Those at the margin enter the
    lottery.
    """
    action, last, span = game.users.action, game.scratch.margin, game.span
    needed, margin = maximum(places, 1), lanes(load(last, r), int32)
    low, high, step = lanes(1, int32), lanes(TOP_ACTION, int32), 1
    while True:
        probe, higher = lanes(margin, int16), lanes(0, game.scratch.counter.dtype)
        equal, entered = higher, lanes(0, int16)
        for row in range(action.shape[0]):
            bids = load(action, row)
            higher, equal = higher + (bids > probe), equal + (bids == probe)
            entered = enter(game.scratch.tickets, row, entered, bids == probe)
        above, reached = (
            total(lanes(higher, int32), span),
            total(lanes(higher + equal, int32), span),
        )
        too_low, too_high = above >= needed, (reached < needed) & (margin > 1)
        if not any_lane(too_low | too_high):
            store(last, r, margin)
            return above
        low = where(too_high, low, margin + too_low)
        high = where(too_low, high, margin - too_high)
        margin = minimum(maximum((low + high) >> 1, margin - step), margin + step)
        step <<= step < 2**14


@inlined
def _auction(game: Game, r: int) -> None:
    """Those above the margin win, and a lottery settles the tie at it."""
    users, tickets, notes = game.users, game.scratch.tickets, game.scratch.notes
    places = _draw_places(game.rules.places[r], game.lots, game.span)
    above = _find_margin(game, r, places)
    margin = load(game.scratch.margin, r)
    choose(game, places - above)
    count = lanes(0, game.scratch.counter.dtype)
    for row in range(users.action.shape[0]):
        action = load(users.action, row)
        bidding = minimum(action, 1)
        steps_up = bidding + (action > margin + drawn(tickets, row))
        store(
            users.outcome,
            row,
            AWAY - load(users.present, row) - lanes(steps_up, users.outcome.dtype),
        )
        count += bidding
    active = total(lanes(count, int32), game.span)
    winners = minimum(places, active)
    store(notes, CLEARING_BID, margin - 1)
    store(notes, WINNERS, winners)
    store(notes, LOSERS, active - winners)


@inlined
def _note_best_loser(game: Game, rival: Array) -> None:
    users, best = game.users, lanes(0, int16)
    for row in range(rival.shape[0]):
        best = maximum(
            best, where(load(users.outcome, row) == PRIORITY, 0, load(users.action, row))
        )
    best = highest(best, game.span)
    for row in range(rival.shape[0]):
        store(rival, row, best)


@inlined
def _meet(positions: Array, action: Array, rival: Array, lots: Stream) -> None:
    """Match one replicate at random. `rival` gets twice the other's action, + 1 if it wins ties."""
    size = positions.size
    if size % 2:
        alone, size = below(lots, size), size - 1
        positions[alone], positions[size] = positions[size], positions[alone]
        rival[positions[size] // LANES, positions[size] % LANES] = 0
    for i in range(1, size, 2):
        both = below(lots, 2 * (size - i))
        j, coin = uint32(i + (both >> 1)), both & 1
        one, other = positions[uint32(i - 1)], positions[j]
        positions[j], positions[uint32(i)] = positions[uint32(i)], other
        here = one // uint32(LANES), one % uint32(LANES)
        there = other // uint32(LANES), other % uint32(LANES)
        rival[here], rival[there] = 2 * action[there] + coin, 2 * action[here] + 1 - coin


@inlined
def _meet_in_pairs(game: Game, extras: Extras) -> None:
    """The higher bid of each pair wins, and a coin settles a tie."""
    users, span, notes = game.users, game.span, game.scratch.notes
    for replicate in range(extras.pairs.shape[0]):
        _meet(extras.pairs[replicate], users.action, extras.rival, game.single_lots)
    winners, active, depth = lanes(0, int32), lanes(0, int32), lanes(0, int16)
    for row in range(users.action.shape[0]):
        action, met = load(users.action, row), load(extras.rival, row)
        rival = lanes(met >> 1, int16)
        won = (action > 0) & (action >= rival + (met & 1 != 0))
        store(users.outcome, row, AWAY - load(users.present, row) - (action > 0) - won)
        store(extras.rival, row, rival)
        winners, active = winners + won, active + (action > 0)
        depth = maximum(depth, where(won, TOP_ACTION - action, 0))
    winners = total(winners, span)
    store(notes, CLEARING_BID, where(winners > 0, TOP_ACTION - highest(depth, span) - 1, 0))
    store(notes, WINNERS, winners)
    store(notes, LOSERS, total(active, span) - winners)
