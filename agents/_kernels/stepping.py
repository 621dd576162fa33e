"""A round of the first replicate, driven from outside: checked, played and recorded at once."""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy import int64, isnan, uint32

from agents._kernels.compiled import inlined, kernel
from agents._kernels.game import Extras, Game
from agents._kernels.lanes import LANES
from agents._kernels.per_user import BID, CLEAR, MOVE, PAY, REDISTRIBUTE, play
from agents._kernels.rules import DELAY, PRIORITY
from agents._kernels.streams import Array

PLAYED, UNKNOWN_URGENCY, INFEASIBLE_BID = range(3)
# The rows of a record's whole numbers. The balances follow, and then the payments, by account.
# The payments include the tax.
URGENCY_INDEX, BIDS, REFUNDS, TAXES, ACCOUNTS = range(5)
URGENCIES, PAYOFFS = range(2)
_URGENCY_TOLERANCE = 1e-6


class Desk(NamedTuple):
    """What stepping needs beside the game."""

    positions: Array  # [user]: row·LANES + lane
    urgencies: Array  # [u]
    max_bids: Array  # [r, k]
    rounds: Array  # [1]: those played so far
    sampled: Array  # [1]: False
    series: Array  # [1, column]: the last round's notes


@inlined
def _position(desk: Desk, user: int) -> tuple[uint32, uint32]:
    return desk.positions[user] // uint32(LANES), desk.positions[user] % uint32(LANES)


@inlined
def _level_of(urgency: float, known: Array) -> int:
    """The nearest level, or -1 if it is not near."""
    level = 0
    while level + 1 < known.size and urgency > (known[level] + known[level + 1]) / 2:
        level += 1
    return level if abs(urgency - known[level]) <= _URGENCY_TOLERANCE * known[level] else -1


@inlined
def _open(
    game: Game, desk: Desk, r: int, urgencies: Array, bids: Array, whole: Array
) -> tuple[int, int]:
    """Record the levels and balances. Returns the first fault in the input, and its user."""
    users, stride = game.users, game.rules.stride
    for user in range(desk.positions.size):
        row, lane = _position(desk, user)
        whole[URGENCY_INDEX, user] = users.urgency[row, lane]
        if urgencies.size:
            whole[URGENCY_INDEX, user] = _level_of(urgencies[user], desk.urgencies)
            if whole[URGENCY_INDEX, user] < 0:
                return UNKNOWN_URGENCY, user
        k = 0
        for q in range(stride.size):
            whole[ACCOUNTS + q, user] = users.karma[q, row, lane]
            k += stride[q] * users.karma[q, row, lane]
        if bids.size and not isnan(bids[user]):
            bid = bids[user]
            if bid < -1 or bid > desk.max_bids[r, k] or bid != int64(bid):
                return INFEASIBLE_BID, user
    return PLAYED, 0


@kernel
def step(
    game: Game,
    extras: Extras | None,
    desk: Desk,
    urgencies: Array,
    bids: Array,
    whole: Array,
    real: Array,
    won: Array,
) -> tuple[int, int]:
    """Play with `urgencies` and `bids` [user], unless they are empty. NaN bids by the policy.

    The record goes to `whole` and `real` [row, user], and to `won` [user]. Returns what `_open`
    does. After a fault the game is unchanged.
    """
    rules, users, accounts = game.rules, game.users, game.rules.cap.size
    r, everybody = desk.rounds[0] % accounts, range(desk.positions.size)
    fault, culprit = _open(game, desk, r, urgencies, bids, whole)
    if fault:
        return fault, culprit
    for user in everybody:
        users.urgency[_position(desk, user)] = whole[URGENCY_INDEX, user]
    # A plain constant would have `play` compiled once more for each of its values.
    stages: Any = int64(BID), int64(CLEAR | PAY), int64(REDISTRIBUTE | MOVE)
    play(game, extras, r, stages[0], desk.sampled, desk.series)
    for user in range(bids.size):
        if not isnan(bids[user]):
            users.action[_position(desk, user)] = int64(bids[user]) + 1
    play(game, extras, r, stages[1], desk.sampled, desk.series)
    for user in everybody:
        row, lane = _position(desk, user)
        for q in range(accounts):
            paid = whole[ACCOUNTS + q, user] - users.karma[q, row, lane]
            whole[ACCOUNTS + accounts + q, user] = paid
        whole[REFUNDS, user] = -users.karma[r, row, lane]
    play(game, extras, r, stages[2], desk.sampled, desk.series)
    for user in everybody:
        (row, lane), u = _position(desk, user), whole[URGENCY_INDEX, user]
        tax = extras.taxed[row, lane] if extras is not None and extras.taxed.size else 0
        whole[TAXES, user] = tax
        whole[ACCOUNTS + accounts + r, user] += tax
        whole[REFUNDS, user] += users.karma[r, row, lane] + tax
        whole[BIDS, user] = users.action[row, lane] - 1
        won[user] = users.outcome[row, lane] == PRIORITY
        waiting = 0.0 if won[user] else rules.impatience[u] * game.scratch.notes[DELAY, 0]
        real[URGENCIES, user] = desk.urgencies[u]
        real[PAYOFFS, user] = rules.served[u] - waiting if users.action[row, lane] else 0.0
    desk.rounds[0] += 1
    return PLAYED, 0
