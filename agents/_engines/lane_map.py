"""Where each user of each replicate stands in the per-user engine's rows of lanes."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import DTypeLike

from agents._kernels.lanes import LANES
from meanfield.data.economy import Array

# A round has a fixed cost of about ten rows, so a replicate is narrowed until it has this many.
_LEAST_ROWS = 24
_LEAST_SPAN = 2
_OWN_BYTES = 128  # Processors fetch cache lines in twos.


def span_for(users: int) -> int:
    """The lanes that one replicate takes. Nothing else decides it, so a seed repeats."""
    return min(max(1 << (users // _LEAST_ROWS).bit_length() >> 1, _LEAST_SPAN), LANES)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """On cache lines of its own: no vector straddles two, and no other thread writes to them."""
    length = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(length + 2 * _OWN_BYTES, np.uint8)
    return raw[-raw.ctypes.data % _OWN_BYTES :][:length].view(dtype).reshape(shape)


def aligned(array: Array) -> Array:
    """A copy, placed as by `aligned_zeros`."""
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


class LaneMap:
    """Translates between arrays [row, lane] and [replicate, user]."""

    def __init__(self, sizes: Array) -> None:
        self.sizes, self.users = sizes.ravel().tolist(), int(sizes.sum())
        self.span = span_for(self.users)
        self.replicates = LANES // self.span
        self.first_row = np.append(0, (-(-sizes.ravel() // self.span)).cumsum())
        self.rows = int(self.first_row[-1])

    def zeros(self, dtype: DTypeLike, *axes: int) -> Array:
        return aligned_zeros((*axes, self.rows, LANES), dtype)

    def _block(self, by_lane: Array, cohort: int) -> Array:
        """A view [replicate, row, lane of the team]."""
        rows = by_lane[self.first_row[cohort] : self.first_row[cohort + 1]]
        return rows.reshape(len(rows), self.replicates, self.span).swapaxes(0, 1)

    def read(self, by_lane: Array) -> Array:
        blocks = (self._block(by_lane, cohort) for cohort in range(len(self.sizes)))
        flat = (block.reshape(self.replicates, -1) for block in blocks)
        return np.hstack([own[:, :size] for own, size in zip(flat, self.sizes, strict=True)])

    def positions(self) -> Array:
        """[replicate, user]: row·LANES + lane."""
        return self.read(np.arange(self.rows * LANES, dtype=np.uint32).reshape(-1, LANES))

    def write_cohort(self, by_lane: Array, cohort: int, values: Array) -> None:
        block, (rows, rest) = self._block(by_lane, cohort), divmod(self.sizes[cohort], self.span)
        block[:, :rows] = values[:, : rows * self.span].reshape(len(values), rows, self.span)
        block[:, rows:, :rest] = values[:, None, rows * self.span :]

    def write(self, by_lane: Array, values: Array) -> None:
        """`values` [user] goes to every replicate."""
        for cohort, own in enumerate(np.split(values, np.cumsum(self.sizes[:-1]))):
            self.write_cohort(by_lane, cohort, own[None])

    def by_replicate(self, by_lane: Array) -> Array:
        """Sums over each team: [..., lane] as [replicate, ...]."""
        teams = by_lane.reshape(*by_lane.shape[:-1], self.replicates, self.span)
        return np.asarray(np.moveaxis(teams.sum(axis=-1), -1, 0))
