"""Many backward recursions at once, on a sparse description of one day.

A day is a list of rows. Each is a weighted sum of rows further down, and holds LANES numbers, one
for each recursion. From the top, a type's rows are

    what is asked for | this morning | ... the day's steps ... | next morning | rewards

and the recursion is: next morning = fade · this morning. Types do not meet, so each is solved
alone, in memory that the processor's cache can hold.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from meanfield._model.compiled import compiled, step
from meanfield._solver.kernels.terms import Terms
from meanfield.data.economy import Array

LANES = 16
_ACCURACY, _MOST_ITERATIONS = 5e-3, 60


class Day(NamedTuple):
    """The terms of row i run from start[2i], and those that are rewards from start[2i + 1]."""

    start: Array  # [2·type·row + 2]
    row: Array  # [term]: the row that is summed
    weight: Array  # [term]
    rows: int  # of one type, down to the next morning
    morning: int  # the first row of this morning


@compiled
def sort_terms(terms: Terms, rewards: int, day: Day) -> None:
    """Fill `day` by a counting sort. The rewards start at the row `rewards`."""
    total, summed, start = terms.total, terms.summed, day.start
    for i in range(terms.written[0]):
        start[2 * total[i] + (summed[i] >= rewards) + 2] += 1
    for key in range(2, start.size):
        start[key] += start[key - 1]
    for i in range(terms.written[0]):
        key = 2 * total[i] + (summed[i] >= rewards) + 1
        day.row[start[key]], day.weight[start[key]] = summed[i], terms.weight[i]
        start[key] += 1


@extending.intrinsic  # type: ignore[untyped-decorator]
def _sum_terms(
    typing: Any, table: Any, target: Any, rows: Any, weights: Any, start: Any, end: Any
) -> Any:
    """table[target] = Σ weights[i]·table[rows[i]] for i from `start` to `end`, in one vector."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector, index = ir.VectorType(ir.FloatType(), LANES), ir.IntType(64)
        data, row, weight = (
            context.make_array(signature.args[i])(context, builder, values[i]).data
            for i in (0, 2, 3)
        )
        data = builder.bitcast(data, vector.as_pointer())
        total = cgutils.alloca_once_value(builder, vector([0.0] * LANES))
        with cgutils.for_range(builder, values[5], start=values[4]) as loop:
            summed = builder.zext(builder.load(builder.gep(row, [loop.index])), index)
            factor = builder.load(builder.gep(weight, [loop.index]))
            factor = builder.insert_element(vector(None), factor, index(0))
            factor = builder.shuffle_vector(
                factor, factor, ir.VectorType(ir.IntType(32), LANES)(None)
            )
            term = builder.fmul(
                factor, builder.load(builder.gep(data, [summed]), align=4), flags=["contract"]
            )
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), builder.gep(data, [values[1]]), align=4)

    return types.void(table, types.int64, rows, weights, types.int64, types.int64), write


class _Sums(NamedTuple):
    """One type's part of a `Day`."""

    start: Array
    row: Array
    weight: Array


@compiled
def _sweep_with_rewards(sums: _Sums, top: int, bottom: int, table: Array) -> None:
    """Work out the rows from the `bottom` up to the `top`."""
    for i in range(bottom - 1, top - 1, -1):
        _sum_terms(table, i, sums.row, sums.weight, sums.start[2 * i], sums.start[2 * i + 2])


def recur(day: Day, t: int, fade: Array, rewards: Array, later: Array, asked: Array) -> None:
    """Solve one type's recursions, from the guess `later` of the next morning's values.

    That guess is replaced, and `asked` is filled. `fade` is by lane, and the others by [row, lane].
    """
    table = np.empty((day.rows + len(later) + len(rewards) + 1) * LANES, np.float32)
    # A row that straddles two lines of the cache takes twice as long.
    table = table[-(table.ctypes.data // 4) % LANES :][: table.size - LANES]
    rows, sums = table.reshape(-1, LANES), _Sums(day.start[2 * t * day.rows :], day.row, day.weight)
    morning, following = (rows[first:][: len(later)] for first in (day.morning, day.rows))
    following[:], rows[day.rows + len(later) :] = 0, rewards
    _sweep_with_rewards(sums, day.morning, day.rows, table)
    # All lanes share one iteration, so each is brought to the same size.
    scale = np.ones(len(later), np.float32) @ np.abs(morning) + np.float32(1e-20 * len(later))
    work = np.empty((9, *later.shape), np.float32)
    work[0], work[1], work[2] = fade, fade / scale * morning, later / scale
    _bicgstab(sums, day.morning, day.rows, table, work.reshape(9, -1))
    later[:] = following[:] = work[-1] * scale
    _sweep_with_rewards(sums, 0, day.rows, table)
    asked[:] = rows[: len(asked)]


@compiled
def _bicgstab(sums: _Sums, top: int, bottom: int, table: Array, work: Array) -> None:
    """Van der Vorst's method for x − fade·(a day back from x) = target.

    `work` begins with fade, target and the guess of x. Its last row gets the best x.
    """
    fade, target, x, residual, shadow, way, pushed, bent, best = (
        work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7], work[8]
    )  # fmt: skip
    _less_a_day(sums, top, bottom, fade, table, x, pushed)
    for i in range(x.size):
        residual[i], best[i] = target[i] - pushed[i], 0
    size = _dot(target, target)
    if not _dot(residual, residual) < size:
        for i in range(x.size):
            x[i], residual[i] = 0, target[i]
    for i in range(x.size):
        shadow[i] = way[i] = residual[i]
    overlap, least = _dot(residual, residual), np.inf
    for _ in range(_MOST_ITERATIONS):
        error = _dot(residual, residual)
        if error < least:
            least = error
            _copy(x, best)
        if not error > _ACCURACY**2 * size:
            break
        _less_a_day(sums, top, bottom, fade, table, way, pushed)
        length = np.float32(overlap / _dot(shadow, pushed))
        for i in range(x.size):
            residual[i] -= length * pushed[i]
        _less_a_day(sums, top, bottom, fade, table, residual, bent)
        damping = np.float32(_dot(bent, residual) / (_dot(bent, bent) + 1e-30))
        for i in range(x.size):
            x[i] += length * way[i] + damping * residual[i]
            residual[i] -= damping * bent[i]
        before, overlap = overlap, _dot(shadow, residual)
        kept = np.float32(overlap / before * length / damping)
        for i in range(x.size):
            way[i] = residual[i] + kept * (way[i] - damping * pushed[i])


@step
def _less_a_day(
    sums: _Sums, top: int, bottom: int, fade: Array, table: Array, x: Array, found: Array
) -> None:
    _copy(x, table[bottom * LANES :])
    for i in range(bottom - 1, top - 1, -1):
        _sum_terms(table, i, sums.row, sums.weight, sums.start[2 * i], sums.start[2 * i + 1])
    morning = table[top * LANES :]
    for i in range(x.size):
        found[i] = x[i] - fade[i] * morning[i]


@step
def _copy(source: Array, target: Array) -> None:
    for i in range(source.size):
        target[i] = source[i]


@step
def _dot(left: Array, right: Array) -> float:
    total = np.float32(0)
    for i in range(left.size):
        total += left[i] * right[i]
    return float(total)
