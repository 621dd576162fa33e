"""The per-user engine's state.

Users stand in rows of LANES, and a kernel plays a row at a time. A replicate has a team of `span`
lanes in every row: all of them if it is large, and else few, so that several small replicates
are played side by side. Each cohort starts a new row, and the lanes left over are never present.
What belongs to a replicate, such as its pool, is repeated in each of its lanes.
"""

from __future__ import annotations

from typing import NamedTuple

from agents._kernels.compiled import inlined
from agents._kernels.rules import Books, Rules, Tallies
from agents._kernels.streams import Array, Stream

ROUNDS_NOTED = 4  # How many rounds' fates wait to be added to the histories.
# The rows that some stages take at once: their scratch arrays stay in the nearest cache.
BLOCK = 32


class Users(NamedTuple):
    urgency: Array  # [row, lane]
    karma: Array  # [r, row, lane]
    present: Array  # [row, lane]: 1, or 0 for those who neither bid, pay tax nor receive karma
    action: Array  # [row, lane]: in this round
    outcome: Array  # [row, lane]: in this round


class Histories(NamedTuple):
    """[user]: the first replicate's sums over the measured rounds. Empty if not tracked."""

    payoff: Array
    active: Array  # rounds taken part in
    wins: Array


class Alias(NamedTuple):
    """Alias tables [table, row << bits | column], as `alias.pick` reads them."""

    coarse: Array  # a threshold's leading bits, less half their range, << bits | the alternative
    fine: Array  # the threshold's other 16 bits
    entries: Array  # [table]: those in use
    bits: int


class Choices(NamedTuple):
    # A table for each r·cohorts + cohort, with a row for each cell u·karma states + k. If such an
    # index needs over 16 bits, all share one table of the distinct rows, which `shared_row` finds.
    policy: Alias
    shared_row: Array  # [table, cell], or empty
    # The next urgency, in a table for each r·cohorts + cohort with a row for each u. Only one row
    # is in use if all are alike, and none if urgencies stay as they are.
    moves: Alias
    after_priority: int  # how many rows further on a winner's row of `moves` is


class Scratch(NamedTuple):
    notes: Array  # [column, lane]: of this round
    margin: Array  # [r, lane]: the last clearing action, where the search for the next one starts
    fates: Array  # [round noted, row, lane]: 4·u + outcome; no rows if not tracked
    worth: Array  # [round noted, fate]: the payoffs in the first replicate
    tickets: Array  # [plane, word, lane]: a lottery's bit for each user
    # These are [row of a block, lane], and pass values from one loop over the block to the next.
    cell: Array  # where a look-up reads, in 16 bits
    wide_cell: Array  # the same in 32
    words: Array
    picked: Array
    tied: Array  # [row of a block]: a bit for each lane
    counter: Array  # empty, of a kind of number that can count the rows


class Game(NamedTuple):
    rules: Rules
    span: int
    last_refunded: int  # with equal refunds, the outcomes up to this one get them
    leading: Array  # [lane]: 1 in the first lane of each team, and else 0
    counted: Array  # [lane]: the same, in the replicates that the series sums
    first_row: Array  # [cohort], and then the number of rows
    user_type: Array  # [cohort]
    choices: Choices
    users: Users
    books: Books
    tallies: Tallies
    histories: Histories
    scratch: Scratch
    # Users' own draws take a fixed count of numbers a round and lotteries do not, so with streams
    # apart the same seed gives the same urgencies under any policy.
    draws: Stream
    move_ties: Stream
    lots: Stream
    single_lots: Stream


class Extras(NamedTuple):
    """What the paper's auction at rates of 1 does without. What a game lacks has no rows."""

    pairs: Array  # [replicate, user]: row·LANES + lane of those present, in any order
    rival: Array  # [row, lane]: the action that each was up against
    owing: Array  # [r, row, lane]: what is owed below an account's unit
    tax_floor: Array  # [r, balance]: the mean tax, rounded down
    tax_rounding: Alias  # a table for each r, with a row for each balance: 1 rounds up
    taxed: Array  # [row, lane]: in this round
    # Users with the same refund weight above 0 are a class.
    class_weight: Array  # [class]
    class_of: Array  # [type, outcome]: or -1
    member_of: Array  # [row, lane]: in this round
    takers: Array  # [class, lane]: the members with room for more than their whole part
    rounding: Array  # [(takers, rounded up, waiting), class], for one replicate


@inlined
def block_rows(first: int, end: int) -> int:
    """The rows in the block that begins at `first`."""
    return BLOCK if end - first > BLOCK else end - first
