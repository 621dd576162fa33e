"""Drawing an exact number of users, in every replicate at once.

A pass over the rows `enter`s the candidates, `choose` draws, and the next pass reads who was
`drawn`. A user is one bit here. No step tells users apart, so each subset is exactly as likely.
"""

from __future__ import annotations

import math
from typing import Any

from numpy import int16, int32, int64, uint16

from agents._kernels.compiled import inlined, outlined
from agents._kernels.game import Game
from agents._kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    count_bits,
    first_lane,
    lanes,
    load,
    maximum,
    minimum,
    store,
    total,
    where,
)
from agents._kernels.streams import Array, below, draw, resume, suspend

ROWS_A_WORD = 16
PLANES = 3
_ENTERED, _CHOSEN, _HEADS = range(PLANES)
# From this many candidates, thinning takes fewer instructions than tossing does, even where they
# are few among the users. Teams narrower than a row have fewer users than this.
_MANY = 2000
_DIGITS = 8  # of the chance with which thinning keeps a candidate; one random word each


@inlined
def enter(tickets: Array, row: int, entered: Lanes, candidates: Lanes) -> Lanes:
    """Rows must come in order. Each shifts the word up, and earlier words' bits drop out."""
    entered = entered + entered + candidates
    store(tickets, (_ENTERED, row >> 4), entered)
    return entered


@inlined
def drawn(tickets: Array, row: int) -> Lanes:
    """-1 for those who were chosen, and else 0."""
    return load(tickets, (_CHOSEN, row >> 4)) << (row & 15) >> 15


@outlined
def choose(game: Game, wanted: Lanes) -> None:
    """Choose `wanted` of each replicate's candidates, or all if they are fewer."""
    tickets, count = game.scratch.tickets, lanes(0, game.scratch.counter.dtype)
    last, unused = tickets.shape[1] - 1, -game.users.action.shape[0] % ROWS_A_WORD
    store(tickets, (_ENTERED, last), load(tickets, (_ENTERED, last)) << unused)
    for word in range(tickets.shape[1]):
        count += count_bits(load(tickets, (_ENTERED, word)))
    candidates = total(lanes(count, int32), game.span)
    wanted = minimum(maximum(wanted, 0), candidates)
    if game.span == LANES and first_lane(candidates) >= _MANY:
        _thin(game, int64(first_lane(candidates)), int64(first_lane(wanted)))
    else:
        _toss(game, lanes(candidates, int16), lanes(wanted, int16))


@inlined
def _toss(game: Game, left: Lanes, room: Lanes) -> None:
    """The undecided toss a coin. If there is room the heads are chosen, and else tails drop out."""
    tickets, state, fit = game.scratch.tickets, resume(game.lots), lanes(-1, int16)
    for word in range(tickets.shape[1]):
        store(tickets, (_CHOSEN, word), 0)
        store(tickets, (_HEADS, word), 0)
    while any_lane((room > 0) & (room < left)):
        count = lanes(0, int16)
        for word in range(tickets.shape[1]):
            state, coins = draw(state)
            heads = _decide(tickets, word, fit) & coins
            store(tickets, (_HEADS, word), heads)
            count += count_bits(heads)
        tossed = total(count, game.span)
        fit = (tossed - room - 1) >> 15  # all ones where tossed ≤ room
        room, left = room - (tossed & fit), where(tossed <= room, left - tossed, tossed)
    suspend(game.lots, state)
    for word in range(tickets.shape[1]):
        rest = where(room > 0, _decide(tickets, word, fit), 0)
        store(tickets, (_CHOSEN, word), load(tickets, (_CHOSEN, word)) | rest)


@inlined
def _decide(tickets: Array, word: int, fit: Lanes) -> Lanes:
    """Carry out the last toss, and return who is still undecided."""
    heads = load(tickets, (_HEADS, word))
    undecided = heads ^ (load(tickets, (_ENTERED, word)) & fit)
    store(tickets, (_CHOSEN, word), load(tickets, (_CHOSEN, word)) | heads & fit)
    store(tickets, (_ENTERED, word), undecided)
    return undecided


@inlined
def _thin(game: Game, candidates: Any, wanted: Any) -> None:
    """Keep each candidate with a chance that gives slightly too few, and draw the rest singly.

    The fewer of the chosen and the others are drawn, so half of the candidates stay free.
    """
    tickets, state = game.scratch.tickets, resume(game.lots)
    fewer = wanted if 2 * wanted <= candidates else candidates - wanted
    aim = fewer - math.sqrt(fewer)
    chance = int64(aim / candidates * (1 << _DIGITS))
    have = fewer + 1
    while have > fewer:
        count = lanes(0, game.scratch.counter.dtype)
        for word in range(tickets.shape[1]):
            kept = lanes(0, int16)
            for digit in range(_DIGITS):
                state, coins = draw(state)
                kept = kept | coins if chance >> digit & 1 else kept & coins
            kept &= load(tickets, (_ENTERED, word))
            store(tickets, (_CHOSEN, word), kept)
            count += count_bits(kept)
        have = first_lane(total(lanes(count, int32), LANES))
    suspend(game.lots, state)
    while have < fewer:
        user = below(game.single_lots, tickets.shape[1] * LANES * ROWS_A_WORD)
        word, lane, bit = user >> 9, user >> 4 & LANES - 1, user & 15
        free = uint16(tickets[_ENTERED, word, lane] ^ tickets[_CHOSEN, word, lane]) >> bit & 1
        tickets[_CHOSEN, word, lane] |= free << bit
        have += free
    if fewer < wanted:
        for word in range(tickets.shape[1]):
            others = load(tickets, (_ENTERED, word)) ^ load(tickets, (_CHOSEN, word))
            store(tickets, (_CHOSEN, word), others)
