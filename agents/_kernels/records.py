"""Named tuples of arrays, handed to kernels by reference.

numba passes a tuple by value: for a game of fifty arrays, some four hundred arguments to every
function, which take longer to compile than the rules do. A `Record` writes each array's address
and shape into one block of words, and compiled code reads `game.users.karma` from there.
"""

from __future__ import annotations

import zlib
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, from_dtype, types
from numba.core.typing.templates import AttributeTemplate

# By field: its name, its first word within the record, and its numba type.
Fields = tuple[tuple[str, int, Any], ...]
_WORD = ir.IntType(64)


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, title: str, fields: Fields) -> None:
        self.fields = {name: (word, kind) for name, word, kind in fields}
        super().__init__(f"{title}_{zlib.crc32(repr(fields).encode()):08x}")


class Record:
    """`source` holds whole numbers, C-contiguous arrays, and more such named tuples.

    It keeps the arrays alive. A copy or a pickle refers to its own arrays.
    """

    def __init__(self, source: Any) -> None:
        words: list[int] = []
        self.source, self._numba_type_ = source, _type_of(_laid_out(source, words))
        self._words = np.array(words, np.int64)
        self.address = self._words.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        return Record, (self.source,)


def _laid_out(value: Any, words: list[int]) -> Any:
    """Append the words of `value`, and describe it for `_type_of`."""
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        words += value.ctypes.data, *value.shape
        return value.dtype, value.ndim
    if isinstance(value, tuple):
        first, named = len(words), zip(getattr(value, "_fields", ()), value, strict=True)
        fields = [(name, len(words) - first, _laid_out(part, words)) for name, part in named]
        return type(value).__name__, tuple(fields)
    words.append(value)
    return None


@cache
def _type_of(description: Any) -> Any:
    if description is None:
        return types.int64
    kind, detail = description
    if isinstance(kind, np.dtype):
        return types.Array(from_dtype(kind), detail, "C")
    return _Reference(kind, tuple((name, word, _type_of(part)) for name, word, part in detail))


@extending.register_model(_Reference)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, _WORD.as_pointer())


@extending.infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.fields[name][1] if name in reference.fields else None


def _unbox(reference: _Reference, record: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.object_getattr_string(record, "address")
    pointer = unboxing.pyapi.long_as_voidptr(address)
    unboxing.pyapi.decref(address)
    return extending.NativeValue(unboxing.builder.bitcast(pointer, _WORD.as_pointer()))


def _field(context: Any, builder: Any, reference: _Reference, words: Any, name: str) -> Any:
    first, kind = reference.fields[name]
    if isinstance(kind, _Reference):
        return builder.gep(words, [_WORD(first)])

    def word(offset: int) -> Any:
        # No kernel writes to the block, so LLVM may move these loads out of every loop.
        loaded = builder.load(builder.gep(words, [_WORD(first + offset)]))
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if not isinstance(kind, types.Array):
        return word(0)
    model, shape = context.data_model_manager[kind], [*map(word, range(1, kind.ndim + 1))]
    item = context.get_data_type(kind.dtype)
    steps = [_WORD(context.get_abi_sizeof(item))]
    size = shape[0]
    for length in shape[:0:-1]:
        steps.append(builder.mul(steps[-1], length))
        size = builder.mul(size, length)
    array, place = model.get_value_type()(None), model.get_field_position
    data = builder.inttoptr(word(0), item.as_pointer())
    for member, value in (("nitems", size), ("itemsize", steps[0]), ("data", data)):
        array = builder.insert_value(array, value, place(member))
    for axis, (length, step) in enumerate(zip(shape, steps[::-1], strict=True)):
        array = builder.insert_value(array, length, [place("shape"), axis])
        array = builder.insert_value(array, step, [place("strides"), axis])
    return array


extending.unbox(_Reference)(_unbox)
extending.lower_getattr_generic(_Reference)(_field)
