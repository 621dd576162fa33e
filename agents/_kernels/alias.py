"""A draw from a row of an alias table in every lane, exact to 2^-32."""

from __future__ import annotations

from numpy import int16, uint16, uint32

from agents._kernels.compiled import inlined
from agents._kernels.game import Alias, Scratch
from agents._kernels.lanes import LANES, Lanes, any_lane, gather, lanes, load, permute, store, where
from agents._kernels.streams import Stream, below


@inlined
def pick(
    alias: Alias, table: int, row: Lanes, word: Lanes, scratch: Scratch, ties: Stream
) -> Lanes:
    """A word's low bits pick a column, and its others meet that column's threshold.

    Only if they equal its leading bits are 16 more drawn, from `ties`.
    """
    store(scratch.index, (), _index(alias, row, word))
    return _settle(alias, table, gather(alias.coarse[table], scratch.index), word, scratch, ties)


@inlined
def pick_among_few(
    alias: Alias, table: int, row: Lanes, word: Lanes, scratch: Scratch, ties: Stream
) -> Lanes:
    """As `pick`, where the rows in use have at most SMALL_TABLE entries in all."""
    index = row << alias.bits | word & (1 << alias.bits) - 1
    store(scratch.index, (), lanes(index, uint16))
    return _settle(alias, table, permute(alias.coarse[table], index), word, scratch, ties)


@inlined
def _index(alias: Alias, row: Lanes, word: Lanes) -> Lanes:
    return lanes(row, uint32) << alias.bits | lanes(word & (1 << alias.bits) - 1, uint32)


@inlined
def _settle(
    alias: Alias, table: int, entry: Lanes, word: Lanes, scratch: Scratch, ties: Stream
) -> Lanes:
    columns = (1 << alias.bits) - 1
    drawn, threshold = word | columns, entry | columns
    found = where(drawn < threshold, word, entry)
    if any_lane(drawn == threshold):
        store(scratch.tied, (), drawn == threshold)
        _break_ties(alias, table, scratch, ties)
        found = where(load(scratch.tied, ()) > 0, word, found)
    return lanes(found & columns, int16)


@inlined
def _break_ties(alias: Alias, table: int, scratch: Scratch, ties: Stream) -> None:
    for lane in range(LANES):
        if scratch.tied[lane]:
            scratch.tied[lane] = below(ties, 2**16) < alias.fine[table, scratch.index[lane]]
