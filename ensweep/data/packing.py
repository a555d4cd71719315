"""Rasters at one bit a cell, 64 frames to a word."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

BLOCK_CELLS = 1 << 20


def row_blocks(n_rows: int, n_columns: int, cells: int = BLOCK_CELLS) -> Iterator[slice]:
    """Runs of rows small enough to work on unpacked."""
    step = max(1, cells // max(1, n_columns))
    for first in range(0, n_rows, step):
        yield slice(first, min(first + step, n_rows))


def empty_bits(n_neurons: int, n_frames: int) -> np.ndarray:
    return np.zeros((n_neurons, (n_frames + 63) // 64), dtype=np.uint64)


def pack_rows(raster: ArrayLike) -> np.ndarray:
    """Frame k becomes bit k % 64 of word k // 64. Anything but zero counts as active."""
    raster = np.asarray(raster)
    bits = empty_bits(*raster.shape)
    for rows in row_blocks(*raster.shape):
        packed = np.packbits(raster[rows].astype(bool, copy=False), axis=1, bitorder="little")
        bits.view(np.uint8)[rows, : packed.shape[1]] = packed
    return bits


def pack_above(block: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Where each row is above its level."""
    # Comparing in the block's own type is quicker, and exact where that type can hold the levels.
    with np.errstate(invalid="ignore", over="ignore"):
        narrow = levels.astype(block.dtype)
    return pack_rows(block > (narrow if np.array_equal(narrow, levels) else levels)[:, None])


def unpack_rows(bits: np.ndarray, n_frames: int) -> np.ndarray:
    as_bytes = np.ascontiguousarray(bits).view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=n_frames, bitorder="little")


def count_spikes(bits: np.ndarray) -> np.ndarray:
    return np.bitwise_count(bits).sum(axis=1, dtype=np.int64)


def count_firing(bits: np.ndarray, n_frames: int, neurons: np.ndarray) -> np.ndarray:
    """How many of those rows are active in each frame."""
    firing = np.zeros(n_frames, dtype=np.int64)
    for rows in row_blocks(len(neurons), n_frames):
        firing += unpack_rows(bits[neurons[rows]], n_frames).sum(axis=0, dtype=np.int64)
    return firing


def select_bits(bits: np.ndarray, n_frames: int, neurons: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """The rows and frames at those positions, packed anew."""
    selected = empty_bits(len(neurons), len(frames))
    for rows in row_blocks(len(neurons), n_frames):
        selected[rows] = pack_rows(unpack_rows(bits[neurons[rows]], n_frames)[:, frames])
    return selected


def full_bits(n_neurons: int, n_frames: int) -> np.ndarray:
    return np.repeat(pack_rows(np.ones((1, n_frames), dtype=bool)), n_neurons, axis=0)


def unless_full(bits: np.ndarray | None, n_frames: int) -> np.ndarray | None:
    """None stands for a mask in which every bit is set."""
    return None if bits is None or np.all(count_spikes(bits) == n_frames) else bits
