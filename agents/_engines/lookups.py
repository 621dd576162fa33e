"""Policies and urgency chains as the look-up tables that each engine draws from."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from agents._kernels.counts import Chances
from agents._kernels.game import Alias, Choices
from agents._kernels.lanes import SMALL_TABLE
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

Policies = tuple[Policy, ...]
_ENTRIES_AT_ONCE = 2**16
_NARROW_ENTRIES = 2**16  # The most in a table whose index is worked out in 16 bits.


def whole_parts(probabilities: Array) -> Array:
    """Rows as integers that sum to 2^32. Each is within 1 of its share, and 0 stays 0."""
    cumulative = probabilities.clip(0).cumsum(axis=-1)
    edges = np.rint(cumulative / cumulative[..., -1:] * 2**32).astype(np.int64)
    return np.asarray(np.diff(edges, axis=-1, prepend=0))


def alias_table(parts: Array) -> tuple[Array, int]:
    """Walker's alias tables for rows of integers that sum to 2^32, exactly, and their bits."""
    bits = max(int(parts.shape[1] - 1).bit_length(), 1)
    pieces = np.array_split(parts, 1 + min(parts.size // _ENTRIES_AT_ONCE, len(parts) - 1))
    return np.concatenate([_alias_rows(piece, bits) for piece in pieces]), bits


def _alias_rows(parts: Array, bits: int) -> Array:
    """Lay the poor columns' deficits end to end, and beside them the rich columns' surpluses.

    A poor column takes all from the rich one beside its start. A rich one that is so overdrawn
    takes that from the next. Each row balances exactly, so no column takes from another row.
    """
    width, full = 1 << bits, 2**32 >> bits
    own = np.pad(parts, ((0, 0), (0, width - parts.shape[1]))).ravel()
    poor, rich = np.flatnonzero(own < full), np.flatnonzero(own > full)
    deficits = np.append(0, (full - own[poor]).cumsum())
    surpluses = (own[rich] - full).cumsum()
    alternative = np.arange(own.size)
    alternative[poor] = rich[np.searchsorted(surpluses, deficits[:-1], side="right")]
    overdrawn = deficits[np.searchsorted(deficits, surpluses)] - surpluses
    own[rich] = full - overdrawn
    alternative[rich] = np.where(overdrawn > 0, np.roll(rich, -1), rich)
    return np.asarray(own % full << bits | alternative % width, np.uint32).reshape(-1, width)


@lru_cache(maxsize=2)
def policy_rows(policies: Policies) -> tuple[Array, Array]:
    """The distinct rows [row, action] in parts of 2^32, and their index [r, cohort, u, k]."""
    actions = max(policy.probabilities.shape[4] for policy in policies)
    types, resources, urgencies, karma_states = layout_of(policies[0].economy).shape
    known: dict[bytes, int] = {}
    index = np.empty((resources, len(policies) * types, urgencies, karma_states), np.uint32)
    parts = np.zeros((karma_states, actions), np.int64)
    as_bytes = parts.view(f"V{8 * actions}")[:, 0]
    for r, cohort, u in np.ndindex(index.shape[:3]):
        table = policies[cohort // types].probabilities[cohort % types, r, u]
        parts[:, table.shape[1] :], parts[:, : table.shape[1]] = 0, whole_parts(table)
        index[r, cohort, u] = [known.setdefault(row, len(known)) for row in as_bytes.tolist()]
    return np.frombuffer(b"".join(known), np.int64).reshape(-1, actions), index


def _moves(policies: Policies) -> Array:
    """[r, won, cohort, u, next urgency]. The axis `won` has one entry if it changes nothing."""
    economy = policies[0].economy
    chains = np.array([[t.transitions, t.after_priority] for t in economy.types] * len(policies))
    return chains[:, : 1 if layout_of(economy).exogenous else 2].swapaxes(0, 2)


def in_halves(tables: Array, bits: int, rows: Array | None = None) -> Alias:
    """Tables [table, entry] of `alias_table`'s entries, in the two halves that kernels read.

    `rows` [table] are in use, or else all.
    """
    entries = np.full(len(tables), tables.shape[1]) if rows is None else rows << bits
    if tables.shape[1] < SMALL_TABLE:
        tables = np.pad(tables, ((0, 0), (0, SMALL_TABLE - tables.shape[1])))
    columns = np.uint32((1 << bits) - 1)
    coarse = (tables >> 16 & ~columns | tables & columns) ^ 2**15
    fine = (tables >> bits).astype(np.uint16)
    return Alias(coarse.astype(np.uint16).view(np.int16), fine, entries.astype(np.int64), bits)


@lru_cache(maxsize=2)
def choices_of(policies: Policies) -> Choices:
    rows, index = policy_rows(policies)
    policy, bits = alias_table(rows)
    shared = index[0, 0].size << bits > _NARROW_ENTRIES
    index = index.reshape(-1, index[0, 0].size)
    chains = _moves(policies).swapaxes(1, 2)
    _, _, outcomes, urgencies, _ = chains.shape
    chains = chains.reshape(len(index), -1, urgencies)
    moves, move_bits = alias_table(whole_parts(chains.reshape(-1, urgencies)))
    moves = moves.reshape(len(index), -1)
    stay = (chains == np.tile(np.eye(urgencies), (outcomes, 1))).all(axis=(1, 2))
    afresh = (chains == chains[:, :1]).all(axis=(1, 2))
    return Choices(
        in_halves(policy.reshape(1, -1) if shared else policy[index].reshape(len(index), -1), bits),
        index if shared else np.empty((len(index), 0), index.dtype),
        in_halves(moves, move_bits, np.select([stay, afresh], [0, 1], outcomes * urgencies)),
        (outcomes - 1) * urgencies,
    )


def tax_tables(mean_tax: Array) -> tuple[Array, Alias]:
    """[r, balance]: the mean tax rounded down, and the draws of whether to round up."""
    whole, part = np.divmod(mean_tax, 1)
    entries, bits = alias_table(whole_parts(np.stack([1 - part, part], axis=-1).reshape(-1, 2)))
    return whole.astype(np.int16), in_halves(entries.reshape(len(whole), -1), bits)


@lru_cache(maxsize=2)
def chances_of(policies: Policies) -> Chances:
    (rows, index), economy, chains = policy_rows(policies), policies[0].economy, _moves(policies)
    resources, outcomes, cohorts, urgencies, _ = chains.shape
    moves, groups = chains.reshape(resources, -1, urgencies), np.arange(cohorts * urgencies)
    remaining = moves[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
    return Chances(
        index.reshape(resources, -1),
        rows.cumsum(axis=1) / 2**32,
        np.divide(moves, remaining, np.ones(moves.shape), where=remaining > 0),
        np.tile(np.repeat(groups.astype(np.uint16), len(economy.accounts)), outcomes),
        np.tile(economy.accounts.T, moves.shape[1]).copy(),
        groups // urgencies % len(economy.types),
        (outcomes - 1) * index[0].size,
    )
