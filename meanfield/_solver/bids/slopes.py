"""The economy to first order around a position.

A user meets the others only through a few numbers y: the shares of its rivals that bid b or more,
and the levels. The others are changed only through as many numbers: its type's shares, and the
stock that it holds. For the choices i = (state, action) that are in play,

    δQ[i] = Σ pull[i, y]·δy
    δ(shares and stock) = Σ mass[i]·δπ[i]·push[i, ·] + carry[·, y]·δy

`pull` and `push` are both values: of the change in payoffs that δy brings, and of counting bids
and stock as the reward. So one backward recursion finds all their columns at once. Types do not
meet once y is given, so they share those columns. The recursion runs on sparse matrices, whose
errors can slow the method but not mislead it: it is the exact `Position` that is judged.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, bicgstab

from meanfield._model.contest import Odds, contests_of
from meanfield._model.market import Market, market_of
from meanfield._model.steps import SWINGS, level_range
from meanfield._model.tables import Tables, tables_of, totals_of
from meanfield._solver.bids.position import Position
from meanfield.data.economy import Array

Sparse = Any
Known = dict[tuple[int, int], Array]
# The level's column stands where a bid's would.
LEVEL = -1
# Shares further than this from the priority share leave the odds alone, if the contest is sharp.
_REACH = 0.1
# The long run is this many days, so that accounts that never move have finite slopes.
_HORIZON = 2000
_ACCURACY, _MOST_ITERATIONS = 3e-3, 60
# The states after the auction: abstained, lost or won, each with its karma after the transfer.
_IDLE, _LOST, _WON = range(3)


class Slopes(NamedTuple):
    columns: Array  # [y, 2]: the resource, and the bid or LEVEL
    odds: list[Odds]  # by resource, with a first axis over its columns of bids
    pull: Array  # [choice, y]
    push: Array  # [choice, y]
    carry: Array  # [t, y, y]


class _Round(NamedTuple):
    """One resource's choices, as maps from the values at the next resource."""

    choices: tuple[Array, ...]  # t, u, action, k
    own: Array  # the columns of its bids, then of its level
    auction: Sparse  # [choice, state after the auction]
    onward: Sparse  # [state after the auction, state at the next resource]
    policy: Sparse  # [state, choice]
    direct: Array  # [choice, own]: δQ with the next values held
    shifted: Sparse  # [t·own, state at the next resource]: where δy moves the crowd


def slopes_at(at: Position, choices: tuple[Array, ...], known: Known) -> Slopes:
    """For the `choices` (t, r, u, action, k), which are sorted by resource and then by state.

    `known` keeps each column's morning values from call to call, as a start.
    """
    economy, mass = at.economy, at.crowd.mass
    columns, totals = _columns(at), totals_of(economy)
    size, types, resources = len(columns), mass.shape[0], mass.shape[1]
    odds = [_odds_slopes(at, r, columns[columns[:, 0] == r, 1][:-1]) for r in range(resources)]
    rounds = [_round(at, r, choices, columns, odds[r]) for r in range(resources)]
    rewards = []
    for r, one in enumerate(rounds):
        _, _, action, k = one.choices
        reward = np.zeros((k.size, 2 * size), np.float32)
        reward[:, one.own] = one.direct
        reward[:, size + one.own[:-1]] = action[:, None] > columns[one.own[:-1], 1]
        reward[:, size + one.own[-1]] = totals.holdings[totals.weights[:, r].argmax(), k]
        rewards.append(reward)
    fade = np.full((types, 1, 2 * size), 1 - 1 / _HORIZON, np.float32)
    fade[:, 0, :size] = tables_of(economy).discount[:, None]
    keys = [(int(r) + resources * half, int(b)) for half in (0, 1) for r, b in columns]
    start = np.stack([known.get(key, np.zeros(mass[:, 0].size, np.float32)) for key in keys], 1)
    following = _morning_values(rounds, rewards, fade, start, mass[:, 0])
    known.update(zip(keys, following.T, strict=True))
    following = (following.reshape(types, -1, 2 * size) * fade).reshape(following.shape)
    carry, values = np.zeros((types, size, size)), []
    for one, reward in zip(rounds[::-1], rewards[::-1], strict=True):
        moved = (one.shifted @ following)[:, size:]
        carry[:, :, one.own] = moved.reshape(types, -1, size).swapaxes(1, 2)
        values.append(reward + one.auction @ (one.onward @ following))
        following = one.policy @ values[-1]
    by_choice = np.concatenate(values[::-1])
    return Slopes(columns, odds, by_choice[:, :size], by_choice[:, size:], carry)


def _columns(at: Position) -> Array:
    """Each resource's bids whose shares bear on the odds or soon may, then its level."""
    columns = []
    for r, contest in enumerate(contests_of(at.economy)):
        pooled = contest.masses @ at.expected[:, r, :-1]
        near = np.abs(pooled - contest.priority) < _REACH + 3 * contest.blur
        margin = np.count_nonzero(pooled > contest.priority)
        near[max(margin - 1, 0) : margin + 1] = near[0] = True
        near[np.count_nonzero(pooled) + 1 :] = False
        columns += [(r, b) for b in (*np.flatnonzero(near), LEVEL)]
    return np.array(columns)


def _odds_slopes(at: Position, r: int, bids: Array) -> Odds:
    """[column, t, b]: the slopes of the odds as all types' shares of `bids` rise together.

    A share moves the odds of its own bid and the one below, so every other bid is probed at once.
    Only the share that takes part moves all the waits.
    """
    contest, expected = contests_of(at.economy)[r], at.expected[:, r]
    probe, every = 1e-5 * min(contest.blur, 0.01), np.arange(expected.shape[1])
    slopes = [np.zeros((bids.size, *part.shape)) for part in at.odds[r][:3]]
    for probed in (bids == 0, bids % 2 == 1, (bids % 2 == 0) & (bids > 0)):
        if not probed.any():
            continue
        moved = contest.odds(expected + probe * np.isin(every, bids[probed]))
        own = bids[probed, None, None]
        touched = (own == every) | (own == every + 1) | (own == 0)
        for slope, new, old in zip(slopes, moved[:3], at.odds[r][:3], strict=True):
            slope[probed] = (new - old) / probe * touched[..., : new.shape[1]]
    return Odds(slopes[0], slopes[1], slopes[2], 0.0)


def _round(at: Position, r: int, in_play: tuple[Array, ...], columns: Array, odds: Odds) -> _Round:
    economy, tables, mass = at.economy, tables_of(at.economy), at.crowd.mass[:, r]
    t, u, action, k = choices = tuple(in_play[axis][in_play[1] == r] for axis in (0, 2, 3, 4))
    state, own = np.ravel_multi_index((t, u, k), mass.shape), np.flatnonzero(columns[:, 0] == r)
    probability = at.actions[t, r, u, action, k]
    flow, types, every = mass.ravel()[state] * probability, len(mass), np.arange(k.size)

    win, outright, wait = (part.reshape(-1, part.shape[2]) for part in odds[:3])
    stacked = Odds(win, outright, wait, 0.0)
    pivots = np.flatnonzero(np.diff(np.vstack([at.odds[r].outright, stacked.outright])).any(axis=0))
    market, slope = (
        market_of(economy, [one], at.market.level, np.union1d(pivots, [0]))
        for one in (at.odds[r], stacked)
    )
    chances, slopes = _chances(market), _chances(slope).reshape(own.size - 1, types, -1)
    entries = chances.shape[2]
    possible = (chances != 0) | slopes.any(axis=0).reshape(chances.shape)
    choice, e = np.nonzero(possible[t, action - 1] & (action > 0)[:, None])
    entry = np.ravel_multi_index((t[choice], action[choice] - 1, e), chances.shape)
    moves = _transfers(tables, r, market, action[choice] - 1, e, state[choice], mass.size)
    staying = state + mass.size * np.where((action == 0) & (not tables.to_all), _IDLE, _LOST)
    auction = _matrix(1.0, every, staying, (k.size, 3 * mass.size))
    weights = _matrix(chances.ravel()[entry], choice, np.arange(e.size), (k.size, e.size))
    auction = auction + weights @ moves
    onward, by_level = _onward(tables, r, at.market, mass.shape)

    ahead = at.values[:, (r + 1) % len(at.odds)]
    ahead = (ahead * (tables.discount[:, None, None] if r + 1 == len(at.odds) else 1)).ravel()
    by_entry = slopes.reshape(own.size - 1, -1).T
    worth = _matrix(moves @ (onward @ ahead), choice, entry, (k.size, chances.size))
    waiting = (tables.impatience[u] * (action > 0) * odds.wait[:, t, action - 1]).T
    direct = np.column_stack([worth @ by_entry - waiting, auction @ (by_level @ ahead)])

    flows = _matrix(flow[choice], entry, np.arange(e.size), (chances.size, e.size)) @ moves
    column, kind, within = np.nonzero(slopes)
    spread = _matrix(
        slopes[column, kind, within], kind * own.size + column,
        kind * entries * chances.shape[1] + within, (types * own.size, chances.size),
    )  # fmt: skip
    level = _matrix(flow, (t + 1) * own.size - 1, every, (types * own.size, k.size))
    shifted = spread @ flows @ onward + level @ auction @ by_level
    policy = _matrix(probability, state, every, (mass.size, k.size))
    auction, onward, policy = (matrix.astype(np.float32) for matrix in (auction, onward, policy))
    return _Round(choices, own, auction, onward, policy, direct, shifted)


def _chances(market: Market) -> Array:
    """[t, bid, e]: of the prices, then of the receipts, in a market of one resource."""
    return np.concatenate([market.prices.chance[:, 0], market.receipts.chance[:, 0]], axis=2)


def _transfers(
    tables: Tables, r: int, market: Market, bid: Array, e: Array, state: Array, states: int
) -> Sparse:
    """[row, state after the auction]: what each transfer changes beside a plain loss."""
    accounts, k = tables.accounts, state % tables.max_bid.shape[1]
    amount = np.concatenate([market.prices.amount[0], market.receipts.amount[0]], axis=1)[bid, e]
    pays, first = e < market.prices.amount.shape[2], state - k
    received = _LOST * states + state + accounts.stride[r] * np.minimum(amount, accounts.room[r, k])
    down, up = (
        np.where(pays, _WON * states + first + paid[r, amount, k], received)
        for paid in (accounts.paid_down, accounts.paid_up)
    )
    chance = accounts.up_chance[r, amount, k] * pays
    return _matrix(
        np.concatenate([1 - chance, chance, -np.ones(k.size)]),
        np.tile(np.arange(k.size), 3),
        np.concatenate([down, up, _LOST * states + state]),
        (k.size, 3 * states),
    )


def _onward(tables: Tables, r: int, market: Market, shape: tuple[int, ...]) -> list[Sparse]:
    """The refund and the move of urgencies, and their slope in the level."""
    (types, urgencies, states), room = shape, tables.accounts.room[r]
    cap, probe = int(room[0]), 1e-7
    now, higher = (_gifts(market.level[r] + rise, market.spread[r], cap) for rise in (0, probe))
    units = np.flatnonzero(now + higher)
    k, size = np.arange(states), types * urgencies * states
    refunded = k + tables.accounts.stride[r] * np.minimum(units[:, None], room)
    landing = np.array([np.broadcast_to(k, refunded.shape), refunded, refunded])
    outcome, t, u, v = np.nonzero(moves := tables.transitions[[0, 0, -1], :, r])
    rows = (((outcome * types + t) * urgencies + u) * states)[:, None, None] + k
    cells = ((t * urgencies + v) * states)[:, None, None] + landing[outcome]
    chance = moves[outcome, t, u, v][:, None, None]
    return [
        _matrix(chance * gifts[units, None], rows, cells, (3 * size, size))
        for gifts in (now, (higher - now) / probe)
    ]


def _gifts(level: float, spread: float, cap: int) -> Array:
    """[units]: the chance of each refund, for a user with room."""
    swing, units = level_range(level, spread, cap), np.arange(cap + 2)
    gifts = [chance * (1 - np.abs(level + side * swing - units)).clip(0) for side, chance in SWINGS]
    return np.asarray(np.sum(gifts, axis=0))


def _matrix(values: Any, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    values, rows, columns = (part.ravel() for part in np.broadcast_arrays(values, rows, columns))
    kept = np.flatnonzero(values)
    return csr_array((values[kept], (rows[kept], columns[kept])), shape)


def _morning_values(
    rounds: list[_Round], rewards: list[Array], fade: Array, start: Array, mass: Array
) -> Array:
    """[state, column]: the x that is the day's rewards plus `fade` times tomorrow's x, centred."""
    steps = [one.policy @ one.auction @ one.onward for one in rounds]
    by_type = (len(mass), -1, start.shape[1])
    weights = (mass / mass.sum(axis=(1, 2), keepdims=True)).reshape(len(mass), 1, -1)
    weights = weights.astype(np.float32)

    def centred(values: Array) -> Array:
        values = values.reshape(by_type)
        values -= weights @ values
        return values

    def residual(flat: Array) -> Array:
        values = flat.reshape(start.shape)
        for step in steps[::-1]:
            values = step @ values
        values = centred(values)
        values *= fade
        return np.asarray(flat - values.ravel())

    day = np.zeros_like(start)
    for one, step, reward in zip(rounds[::-1], steps[::-1], rewards[::-1], strict=True):
        day = one.policy @ reward + step @ day
    day = centred(day).reshape(start.shape)
    scale = np.sqrt(np.square(day).sum(axis=0)) + np.float32(1e-30)
    first = np.where(np.abs(start).max(axis=0) < _HORIZON * scale, start / scale, 0)
    operator = LinearOperator((start.size, start.size), residual, dtype=np.float32)
    found = bicgstab(
        operator, (day / scale).ravel(), first.ravel(), rtol=_ACCURACY, maxiter=_MOST_ITERATIONS
    )[0]
    return np.asarray(np.nan_to_num(found.reshape(start.shape)) * scale)
