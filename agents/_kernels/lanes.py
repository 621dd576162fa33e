"""A value of LANES numbers, which compiled code keeps in vector registers.

Such values behave as small NumPy arrays: operators work lane by lane, a plain number stands for
that number in every lane, and two kinds of number meet in the wider one. So a kernel is written as
if for one user, and plays LANES at once. LLVM fits the vectors to any processor.

Lanes form teams of `span` neighbours, a power of two from 2. `total` and `highest` work within
each team. Nothing here can be called from Python.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 32
SMALL_TABLE = 16
Lanes = Any  # for annotations
Typed = tuple[Any, Callable[..., Any]]  # an intrinsic's signature, and what writes its code
_INDEX, _WORD = ir.IntType(32), ir.IntType(64)
intrinsic: Callable[[Callable[..., Typed]], Callable[..., Any]] = extending.intrinsic


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, size: int = LANES) -> None:
        self.dtype, self.size = np.dtype(str(dtype)), size
        self.kind, bits = self.dtype.kind, 1 if self.dtype == bool else 8 * self.dtype.itemsize
        self.llvm = ir.VectorType(ir.DoubleType() if self.kind == "f" else ir.IntType(bits), size)
        super().__init__(f"{self.dtype}x{size}")


_FLAGS, _FLOATS = _Vector("bool"), _Vector("float64")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _common(*operands: Any) -> _Vector:
    vectors = [one for one in operands if isinstance(one, _Vector)]
    floats = [float for one in operands if isinstance(one, types.Float)]
    return _Vector(np.result_type(*(one.dtype for one in vectors), *floats), vectors[0].size)


@cache
def _constant(kind: Any, numbers: tuple[int, ...]) -> Any:
    return ir.VectorType(kind, len(numbers))(list(numbers) if any(numbers) else None)


def _member(context: Any, builder: Any, kind: Any, array: Any, name: str, *axis: int) -> Any:
    """One field of an array. numba's own way copies all of them first, which is slow to compile."""
    place = context.data_model_manager[kind].get_field_position(name)
    return builder.extract_value(array, [place, *axis])


def _shuffled(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, _constant(_INDEX, tuple(order)))


def _converted(builder: Any, value: Any, source: Any, target: _Vector) -> Any:
    if not isinstance(source, _Vector):
        one = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _INDEX(0))
        value, source = _shuffled(builder, one, [0] * target.size), _Vector(types.unliteral(source))
    if value.type == target.llvm:
        return value
    if source.kind == "f":
        return builder.fptosi(value, target.llvm)
    if target.kind == "f":
        return (builder.sitofp if source.kind == "i" else builder.uitofp)(value, target.llvm)
    if target.llvm.element.width < value.type.element.width:
        return builder.trunc(value, target.llvm)
    return (builder.sext if source.kind == "i" else builder.zext)(value, target.llvm)


def _apply(builder: Any, name: str, kind: str, a: Any, b: Any) -> Any:
    """One operation, by its LLVM name or its sign, on two vectors of one kind."""
    if name in _COMPARISONS.values():
        compare = {"f": builder.fcmp_ordered, "i": builder.icmp_signed}
        return compare.get(kind, builder.icmp_unsigned)(name, a, b)
    if name in ("min", "max"):
        return builder.select(_apply(builder, "<" if name == "min" else ">", kind, a, b), a, b)
    if name == "shr":
        name = "ashr" if kind == "i" else "lshr"
    return getattr(builder, "f" + name if kind == "f" else name)(a, b)


def _binary(name: str, a: Any, b: Any) -> Typed:
    common = _FLOATS if name == "div" else _common(a, b)

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _converted(builder, values[0], a, common), values[1]
        return _apply(builder, name, common.kind, left, _converted(builder, right, b, common))

    return (_FLAGS if name in _COMPARISONS.values() else common)(a, b), write


def _define(function: Callable[..., Any], name: str) -> None:
    def result(a: Any, b: Any) -> Any:
        ours = isinstance(a, _Vector) or isinstance(b, _Vector)
        return _binary(name, a, b)[0].return_type if ours else None

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _binary(name, *signature.args)[1](context, builder, signature, values)

    type_callable(function)(lambda context: result)
    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *pair)(write)


_COMPARISONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}
_ARITHMETIC = {
    "add": "add", "sub": "sub", "mul": "mul", "truediv": "div", "and": "and_", "or": "or_",
    "xor": "xor", "lshift": "shl", "rshift": "shr",
}  # fmt: skip
for _python, _name in (_COMPARISONS | _ARITHMETIC).items():
    _define(getattr(operator, f"__{_python}__"), _name)
for _python, _name in _ARITHMETIC.items():
    _define(getattr(operator, f"__i{_python}__"), _name)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Typed:
    return _binary("min", a, b)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Typed:
    return _binary("max", a, b)


@intrinsic
def where(typing: Any, flags: Any, a: Any, b: Any) -> Typed:
    common = _common(a, b)

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        yes, no = _converted(builder, values[1], a, common), values[2]
        return builder.select(values[0], yes, _converted(builder, no, b, common))

    return common(flags, a, b), write


@intrinsic
def lanes(typing: Any, value: Any, dtype: Any) -> Typed:
    """A number or lanes, as lanes of `dtype`. Floats are rounded towards 0."""
    target = _Vector(dtype.dtype)
    return target(value, dtype), lambda _, builder, __, v: _converted(builder, v[0], value, target)


@intrinsic
def view(typing: Any, value: Any, dtype: Any) -> Typed:
    """The same bits as more or fewer lanes of `dtype`."""
    target = _Vector(dtype.dtype, 8 * value.size * value.dtype.itemsize // dtype.dtype.bitwidth)
    return target(value, dtype), lambda _, builder, __, v: builder.bitcast(v[0], target.llvm)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Of array[index], the first two arguments. numba's bounds checking covers it.

    The array must be contiguous, and its last axis LANES long unless it is the only one.
    """
    (array, index), indices = kinds[:2], [(values[1], kinds[1])]
    if isinstance(index, types.BaseTuple):
        indices = list(zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True))
    position = [context.cast(builder, *one, types.intp) for one in indices]
    offset, member = None, partial(_member, context, builder, array, values[0])
    if context.enable_boundscheck:
        for axis, at in enumerate([*position, _WORD(LANES - 1)]):
            cgutils.do_boundscheck(context, builder, at, member("shape", axis))
    for axis, at in enumerate(position):
        offset = builder.add(builder.mul(offset, member("shape", axis)), at) if axis else at
    first = builder.bitcast(member("data"), _Vector(array.dtype).llvm.as_pointer())
    return builder.gep(first, [offset]) if position else first


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Typed:
    """array[index], where the last axis is that of the lanes."""
    row = _Vector(array.dtype)

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=1)

    return row(array, index), write


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Typed:
    row = _Vector(array.dtype)

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        builder.store(_converted(builder, values[2], value, row), address, align=1)
        return context.get_dummy_value()

    return types.none(array, index, value), write


def _assembled(builder: Any, entries: list[Any]) -> Any:
    vector = ir.VectorType(entries[0].type, LANES)(None)
    for lane, entry in enumerate(entries):
        vector = builder.insert_element(vector, entry, _INDEX(lane))
    return vector


@intrinsic
def gather(typing: Any, table: Any, indices: Any, row: Any) -> Typed:
    """table[indices[row]], where `indices` is an unsigned array in memory.

    Two plain loads a lane are quicker than taking each index out of a register, and on many
    processors than their own gather, which has no form for 16 bits.
    """

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries, found = partial(_member, context, builder, table, values[0]), []
        start = _address(context, builder, signature.args[1:], values[1:])
        wanted = builder.bitcast(start, context.get_data_type(indices.dtype).as_pointer())
        first = entries("data")
        for lane in range(LANES):
            at = builder.zext(builder.load(builder.gep(wanted, [_INDEX(lane)])), _WORD)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, at, entries("nitems"))
            found.append(builder.load(builder.gep(first, [at])))
        return _assembled(builder, found)

    return _Vector(table.dtype)(table, indices, row), write


@intrinsic
def permute(typing: Any, table: Any, indices: Any) -> Typed:
    """table[indices % SMALL_TABLE], which LLVM does by shuffles within registers."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        member = partial(_member, context, builder, table, values[0])
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, _WORD(SMALL_TABLE - 1), member("nitems"))
        whole = ir.VectorType(context.get_data_type(table.dtype), SMALL_TABLE)
        entries = builder.load(builder.bitcast(member("data"), whole.as_pointer()), align=1)
        within = builder.and_(
            values[1], _constant(indices.llvm.element, (SMALL_TABLE - 1,) * LANES)
        )
        wanted = [builder.extract_element(within, _INDEX(lane)) for lane in range(LANES)]
        return _assembled(builder, [builder.extract_element(entries, at) for at in wanted])

    return _Vector(table.dtype)(table, indices), write


def _within_teams(name: str, value: Any, span: Any) -> Typed:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        own, step, end = values[0], 1, builder.append_basic_block()
        with builder.goto_block(end):
            result = builder.phi(own.type)
        while step < LANES:
            other = _shuffled(builder, own, [lane ^ step for lane in range(LANES)])
            own, step = _apply(builder, name, value.kind, own, other), 2 * step
            result.add_incoming(own, builder.block)
            if step < LANES:
                wider = builder.append_basic_block()
                builder.cbranch(builder.icmp_signed(">", values[1], _WORD(step)), wider, end)
                builder.position_at_end(wider)
        builder.branch(end)
        builder.position_at_end(end)
        return result

    return value(value, types.int64), write


@intrinsic
def total(typing: Any, value: Any, span: Any) -> Typed:
    """In each lane, the sum over its team."""
    return _within_teams("add", value, span)


@intrinsic
def highest(typing: Any, value: Any, span: Any) -> Typed:
    """In each lane, the maximum over its team."""
    return _within_teams("max", value, span)


@intrinsic
def first_lane(typing: Any, value: Any) -> Typed:
    number = getattr(types, str(value.dtype))
    return number(value), lambda _, builder, __, v: builder.extract_element(v[0], _INDEX(0))


@intrinsic
def as_bits(typing: Any, flags: Any) -> Typed:
    """A whole number with a bit for each lane."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), _WORD)

    return types.int64(flags), write


@intrinsic
def any_lane(typing: Any, flags: Any) -> Typed:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(flags), write


@intrinsic
def count_bits(typing: Any, value: Any) -> Typed:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = f"llvm.ctpop.v{LANES}{value.llvm.element}"
        prototype = ir.FunctionType(value.llvm, [value.llvm])
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), values)

    return value(value), write
