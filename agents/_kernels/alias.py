"""Draws from alias tables, exact to 2^-32, for a block of rows of users.

A random word's low bits pick a column, and its others meet that column's threshold. A word has
16 bits. Only where it equals the threshold's leading bits are 16 more drawn, so that most draws
take half the random bits, and tables that are half as large.
"""

from __future__ import annotations

from numpy import uint16, uint64

from agents._kernels.compiled import inlined, outlined
from agents._kernels.game import Alias, Scratch
from agents._kernels.lanes import (
    LANES,
    SMALL_TABLE,
    Lanes,
    as_bits,
    gather,
    load,
    permute,
    store,
    view,
    where,
)
from agents._kernels.streams import Array, Stream, below, draw, resume, suspend


@outlined
def pick(
    alias: Alias,
    table: int,
    index: Array,
    rows: int,
    scratch: Scratch,
    draws: Stream,
    ties: Stream,
) -> None:
    """Fill `scratch.picked` [row of the block, lane]. `index` holds each table's row << bits.

    The look-ups have a pass of their own, in which none waits for its index.
    """
    columns, state, coarse = (1 << alias.bits) - 1, resume(draws), alias.coarse[table]
    for j in range(rows):
        state, word = draw(state)
        store(scratch.words, j, word)
        store(index, j, load(index, j) | view(word & columns, uint16))
    suspend(draws, state)
    tied = 0
    if alias.entries[table] <= SMALL_TABLE:
        for j in range(rows):
            tied |= _compare(scratch, j, permute(coarse, load(index, j)), columns)
    else:
        for j in range(rows):
            tied |= _compare(scratch, j, gather(coarse, index, j), columns)
    if tied:
        for j in range(rows):
            for lane in range(LANES if scratch.tied[j] else 0):
                if scratch.tied[j] >> lane & 1 and (
                    below(ties, 1 << 16) < alias.fine[table, index[j, lane]]
                ):
                    scratch.picked[j, lane] = scratch.words[j, lane] & columns


@inlined
def _compare(scratch: Scratch, j: int, entry: Lanes, columns: int) -> int:
    """Returns a bit for each lane whose word leaves it open."""
    word = load(scratch.words, j)
    drawn, threshold = word | columns, entry | columns
    store(scratch.picked, j, where(drawn < threshold, word, entry) & columns)
    scratch.tied[uint64(j)] = tied = as_bits(drawn == threshold)
    return tied  # type: ignore[no-any-return]
