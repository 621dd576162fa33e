"""Random numbers from SFC64: one generator, or one for every four lanes.

SFC64 is Chris Doty-Humphrey's Small Fast Chaotic generator, from PractRand, and one of NumPy's.
A stream is a plain array that holds the generators' state, so a copy goes on as the original does.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import int16, uint32, uint64
from numpy.typing import NDArray

from agents._kernels.compiled import inlined
from agents._kernels.lanes import LANES, Lanes, load, store, view

Array = NDArray[Any]
Stream = Array
State = tuple[Any, Any, Any, Any]
_SEEDING_ROUNDS = 12


@inlined
def _advance(state: State) -> tuple[State, Any]:
    """One step of numbers, of lanes or of arrays: the next state, and 64 random bits."""
    a, b, c, counter = state
    output = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    after = b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + output, counter + uint64(1)
    return after, output


def _seeded(seed: np.random.SeedSequence, generators: int) -> Array:
    a, b, c = seed.generate_state(3 * generators, uint64).reshape(-1, 3).T
    state = a, b, c, np.ones(generators, uint64)
    for _ in range(_SEEDING_ROUNDS):
        state, _ = _advance(state)
    return np.array(state)


def new_stream(seed: np.random.SeedSequence) -> Stream:
    """For `uniform` and `below`."""
    return _seeded(seed, 1).ravel()


def new_lane_stream(seed: np.random.SeedSequence) -> Stream:
    """For `resume`, `draw` and `suspend`."""
    return _seeded(seed, LANES // 4).view(int16)


@inlined
def resume(stream: Stream) -> State:
    """Take the state into registers for a pass over the users."""
    a, b, c, counter = load(stream, 0), load(stream, 1), load(stream, 2), load(stream, 3)
    return view(a, uint64), view(b, uint64), view(c, uint64), view(counter, uint64)


@inlined
def draw(state: State) -> tuple[State, Lanes]:
    """The next state, and 16 random bits for each lane."""
    after, output = _advance(state)
    return after, view(output, int16)


@inlined
def suspend(stream: Stream, state: State) -> None:
    a, b, c, counter = state
    store(stream, 0, view(a, int16))
    store(stream, 1, view(b, int16))
    store(stream, 2, view(c, int16))
    store(stream, 3, view(counter, int16))


@inlined
def _word(stream: Stream) -> Any:
    state, output = _advance((stream[0], stream[1], stream[2], stream[3]))
    stream[0], stream[1], stream[2], stream[3] = state
    return output


@inlined
def uniform(stream: Stream) -> Any:
    """From [0, 1), with 53 bits."""
    return np.int64(_word(stream) >> uint64(11)) * 2.0**-53


@inlined
def below(stream: Stream, bound: int) -> Any:
    """Exactly uniform on 0, ..., bound − 1: draws that would favour some results are rejected."""
    size = uint64(bound)
    while True:
        word = _word(stream)
        if bound < 2**32:
            product = (word >> uint64(32)) * size
            if uint32(product) >= size or uint32(product) >= uint64(2**32) % size:
                return np.int64(product >> uint64(32))
        elif word - word % size <= ~uint64(0) - size:
            return np.int64(word % size)
