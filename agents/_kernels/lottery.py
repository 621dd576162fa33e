"""Drawing an exact number of users, in every replicate at once."""

from __future__ import annotations

from numpy import int32, uint32

from agents._kernels.compiled import inlined
from agents._kernels.game import Scratch
from agents._kernels.lanes import Lanes, any_lane, count_bits, lanes, load, store, total, where
from agents._kernels.streams import Stream, draw, resume, suspend

ROWS_A_WORD = 32
_UNDECIDED, _HEADS, _CHOSEN = range(3)


@inlined
def choose(scratch: Scratch, lots: Stream, span: int, wanted: Lanes) -> None:
    """Keep `wanted` of each replicate's marks, or all if they are fewer.

    All who are undecided toss a coin. If there is room for the heads they are chosen, and else
    the tails drop out. No step tells users apart, so each subset is exactly as likely. A user is
    one bit here, which makes the log2(users) tosses cheap.
    """
    mark, tickets, count = scratch.mark, scratch.tickets, lanes(0, uint32)
    for word in range(tickets.shape[0]):
        entered, bit = lanes(0, uint32), lanes(1, uint32)
        for row in range(word * ROWS_A_WORD, min((word + 1) * ROWS_A_WORD, mark.size)):
            entered, bit = where(load(mark, row), entered | bit, entered), bit + bit
        store(tickets, (word, _UNDECIDED), entered)
        store(tickets, (word, _CHOSEN), 0)
        count += count_bits(entered)
    left, room, state = lanes(total(count, span), int32), wanted, resume(lots)
    while any_lane((room > 0) & (room < left)):
        count = lanes(0, uint32)
        for word in range(tickets.shape[0]):
            state, coins = draw(state)
            heads = load(tickets, (word, _UNDECIDED)) & coins
            store(tickets, (word, _HEADS), heads)
            count += count_bits(heads)
        tossed = lanes(total(count, span), int32)
        fit = tossed <= room
        for word in range(tickets.shape[0]):
            undecided, heads = load(tickets, (word, _UNDECIDED)), load(tickets, (word, _HEADS))
            store(tickets, (word, _CHOSEN), load(tickets, (word, _CHOSEN)) | where(fit, heads, 0))
            store(tickets, (word, _UNDECIDED), where(fit, undecided ^ heads, heads))
        room, left = where(fit, room - tossed, room), where(fit, left - tossed, tossed)
    suspend(lots, state)
    for word in range(tickets.shape[0]):
        rest = where(room > 0, load(tickets, (word, _UNDECIDED)), 0)
        chosen, bit = load(tickets, (word, _CHOSEN)) | rest, lanes(1, uint32)
        for row in range(word * ROWS_A_WORD, min((word + 1) * ROWS_A_WORD, mark.size)):
            store(mark, row, chosen & bit != 0)
            bit += bit
