"""Random numbers: many SFC64 generators side by side, so that they run in vector registers.

SFC64 is Chris Doty-Humphrey's Small Fast Chaotic generator, from PractRand, and one of NumPy's.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import uint32, uint64
from numpy.typing import DTypeLike, NDArray

from agents._kernels.compiled import kernel

Array = NDArray[Any]
LANES = 128
WORDS = 8 * LANES
_STATE = 4 * LANES


class Stream(NamedTuple):
    """Three views of one buffer: the random words, the generators' state, then a cursor."""

    words: Array
    halves: Array
    octets: Array


def aligned_zeros(size: int, dtype: DTypeLike) -> Array:
    """Starts on a cache line, so that no vector load or store straddles two."""
    length = size * np.dtype(dtype).itemsize
    raw = np.zeros(length + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:length].view(dtype)


def new_stream(seed: np.random.SeedSequence) -> Stream:
    words = aligned_zeros(WORDS + _STATE + 1, np.uint64)
    words[WORDS : WORDS + 3 * LANES] = seed.generate_state(3 * LANES, np.uint64)
    words[-LANES - 1 : -1] = 1
    words[-1] = WORDS
    return Stream(words, words.view(np.uint32), words.view(np.uint8))


@kernel
def _refill(words: Array) -> None:
    for lane in range(LANES):
        a, b = words[WORDS + lane], words[WORDS + LANES + lane]
        c, counter = words[WORDS + 2 * LANES + lane], words[WORDS + 3 * LANES + lane]
        for turn in range(WORDS // LANES):
            output = a + b + counter
            a, b = b ^ (b >> uint64(11)), c + (c << uint64(3))
            c, counter = ((c << uint64(24)) | (c >> uint64(40))) + output, counter + uint64(1)
            words[turn * LANES + lane] = output
        words[WORDS + lane], words[WORDS + LANES + lane] = a, b
        words[WORDS + 2 * LANES + lane], words[WORDS + 3 * LANES + lane] = c, counter


@kernel
def take(stream: Stream, count: int) -> int:
    """The position in the buffer of `count` fresh words."""
    start = np.int64(stream.words[WORDS + _STATE])
    if start + count > WORDS:
        _refill(stream.words)
        start = np.int64(0)
    stream.words[WORDS + _STATE] = start + count
    return int(start)


@kernel
def uniform(stream: Stream) -> float:
    """From [0, 1), with 53 bits."""
    return float(np.int64(stream.words[uint64(take(stream, 1))] >> uint64(11)) * 2.0**-53)


@kernel
def below(stream: Stream, bound: int) -> int:
    """Exactly uniform on 0, ..., bound − 1: draws that would favour some results are rejected."""
    size = uint64(bound)
    while True:
        word = stream.words[uint64(take(stream, 1))]
        if bound < 2**32:
            product = (word >> uint64(32)) * size
            if uint32(product) >= size or uint32(product) >= uint64(2**32) % size:
                return int(np.int64(product >> uint64(32)))
        elif word - word % size <= ~uint64(0) - size:
            return int(np.int64(word % size))
