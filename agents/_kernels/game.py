"""The per-user engine's state.

Users sit in rows of LANES, and a kernel plays a row at a time. A replicate has a team of `span`
lanes in every row: all of them if it is large, and else few, so that several small replicates
are played side by side. Each cohort starts a new row, and the lanes left over are never present.
What belongs to a replicate, such as its pool, is repeated in each of its lanes.
"""

from __future__ import annotations

from typing import NamedTuple

from agents._kernels.rules import Books, Rules, Tallies
from agents._kernels.streams import Array, Stream

ROUNDS_NOTED = 4  # How many rounds' fates wait to be added to the histories.


class Users(NamedTuple):
    """Flags are one uint32 for each row, with a bit for each lane."""

    urgency: Array  # [row, lane]
    karma: Array  # [r, row, lane]
    present: Array  # flags: the others neither bid nor receive karma
    action: Array  # [row, lane]: in this round
    won: Array  # flags: in this round
    rival: Array  # [row, lane]: the action that each was up against; empty if no rule asks


class Histories(NamedTuple):
    """[user]: the first replicate's sums over the measured rounds. Empty if not tracked."""

    payoff: Array
    active: Array  # rounds taken part in
    wins: Array


class Choices(NamedTuple):
    """Alias tables. A row has 2^bits entries, each threshold << bits | alternative."""

    # [r, cohort, cell << bits | column], where a cell is u·karma states + k. If that is too large
    # for the cache, all cells share the distinct rows at [0, 0], and `shared_row` finds them.
    policy: Array
    shared_row: Array  # [r, cohort, cell], or empty
    policy_bits: int
    moves: Array  # [r, cohort, u << bits | column]: the next urgency
    move_bits: int
    after_priority: int  # how many rows further on a winner's row of `moves` is


class Scratch(NamedTuple):
    notes: Array  # [column, lane]: of this round
    margin: Array  # [r, lane]: the last clearing action, where the search for the next one starts
    fates: Array  # [round noted, row, lane]: 4·u + 2·won + took part; no rows if not tracked
    worth: Array  # [round noted, fate]: the payoffs in the first replicate
    mark: Array  # flags: a lottery's candidates, and then its winners
    tickets: Array  # [word, (undecided, heads, chosen), lane]: a bit for each of 32 rows


class Pairs(NamedTuple):
    delay: Array  # [r]: what a loser bears
    positions: Array  # [replicate, user]: row·LANES + lane of those present, in any order
    lots: Stream


class Game(NamedTuple):
    rules: Rules
    span: int
    first_row: Array  # [cohort], and then the number of rows
    user_type: Array  # [cohort]
    counted: Array  # [lane]: 1 in one lane of each replicate that is wanted, and else 0
    choices: Choices
    users: Users
    books: Books
    tallies: Tallies
    histories: Histories
    scratch: Scratch
    # Users' own draws take a fixed count of numbers a round and lotteries do not, so with two
    # streams the same seed gives the same urgencies under any policy.
    draws: Stream
    lots: Stream
