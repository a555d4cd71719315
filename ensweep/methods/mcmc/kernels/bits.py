"""Rows of frames packed in 64-bit words."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ensweep.methods.mcmc.kernels.jit import inline

ONE = np.uint64(1)
# A word is an np.uint64; Numba would turn its sum with a signed integer into a float.
Word = Any


@intrinsic
def popcount(_context: Any, _word: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


@intrinsic
def lowest_bit(_context: Any, _word: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 1))

    return types.uint64(types.uint64), generate


@inline
def frame_of(word_index: int, word: Word) -> Word:
    """The frame of a word's lowest set bit; unsigned, which spares indexing a test for negatives."""
    return np.uint64(64 * word_index) + lowest_bit(word)


@inline
def overlap(first: np.ndarray, second: np.ndarray) -> int:
    """The number of frames that are set in both rows."""
    shared = 0
    for w in range(len(first)):
        shared += popcount(first[w] & second[w])
    return shared


@inline
def add_row(counts: np.ndarray, row: np.ndarray, sign: int) -> None:
    """Add `sign` to the count of each frame that is set in the row."""
    for w in range(len(row)):
        word = row[w]
        while word:
            counts[frame_of(w, word)] += sign
            word &= word - ONE


@inline
def clear(values: np.ndarray) -> None:
    for index in range(len(values)):
        values[index] = 0
