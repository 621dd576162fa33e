"""Policies and urgency chains as the look-up tables that each engine draws from."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from agents._kernels import counts, per_user
from agents._lineup import Lineup, whole_parts
from meanfield.data.economy import Array


def alias_table(parts: Array) -> tuple[Array, int]:
    """Walker's alias tables for rows of integers that sum to 2^32, exactly, and their bits."""
    bits = max(int(parts.shape[1] - 1).bit_length(), 1)
    width, full = 1 << bits, 2**32 >> bits
    left = np.pad(parts, ((0, 0), (0, width - parts.shape[1])))
    table, rows = np.zeros(left.shape, np.int64), np.arange(len(left))
    open_ = np.ones(left.shape, bool)
    for _ in range(width):
        poorest = np.where(open_, left, 2**33).argmin(axis=1)
        richest = np.where(open_, left, -1).argmax(axis=1)
        own = left[rows, poorest]
        table[rows, poorest] = np.where(own < full, own << bits | richest, poorest)
        left[rows, richest] -= full - own
        open_[rows, poorest] = False
    return table.astype(np.uint32), bits


@lru_cache(maxsize=4)
def choices_of(lineup: Lineup) -> per_user.Choices:
    rows, index = lineup.policy_rows
    policy, policy_bits = alias_table(rows)
    resources, _, urgencies = lineup.transitions.shape
    moves, move_bits = alias_table(whole_parts(lineup.transitions.reshape(-1, urgencies)))
    return per_user.Choices(
        (index << policy_bits).astype(np.uint32),
        policy.ravel(),
        policy_bits,
        moves.reshape(resources, -1),
        move_bits,
    )


@lru_cache(maxsize=4)
def chances_of(lineup: Lineup) -> counts.Chances:
    rows, index = lineup.policy_rows
    moves, accounts = lineup.transitions, lineup.economy.accounts
    remaining = moves[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
    return counts.Chances(
        index.astype(np.uint32),
        rows.cumsum(axis=1) / 2**32,
        np.divide(moves, remaining, np.ones(moves.shape), where=remaining > 0),
        np.repeat(np.arange(moves.shape[1], dtype=np.uint16), len(accounts)),
        np.tile(accounts.T, moves.shape[1]).copy(),
    )
