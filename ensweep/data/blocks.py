"""Walks through large arrays a piece at a time, so that memory stays near the size of the packed raster."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensweep.data.packing import BLOCK_CELLS, row_blocks
from ensweep.data.progress import with_progress

_SMALLEST_BAND_BYTES = 1 << 24
_CELLS_A_TURN = 1 << 15
_SPIKES_A_CHUNK = 1 << 18


@dataclass(frozen=True)
class LazyArray:
    """Stands in for an array that is read a slice at a time. It holds no file open in between."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[tuple[slice, ...]], np.ndarray]
    outer_axis: int | None = None
    """The axis whose slices lie in one piece in the file, where that is known."""

    def __getitem__(self, where: Any) -> np.ndarray:
        where = where if isinstance(where, tuple) else (where,)
        return self.read(where + (slice(None),) * (len(self.shape) - len(where)))

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[:], dtype=dtype)


def is_sparse(values: Any) -> bool:
    return hasattr(values, "tocsr")


def dense(values: Any) -> np.ndarray:
    return values.toarray() if is_sparse(values) else np.asarray(values)


def expand_ranges(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For every integer of every range [low, high): which range it is of, and the integer."""
    lengths = high - low
    owner = np.repeat(np.arange(len(low)), lengths)
    return owner, np.arange(len(owner)) + (low - np.cumsum(lengths) + lengths)[owner]


def chunks(vector: Any, doing: str = "Reading spikes") -> Iterator[tuple[slice, np.ndarray]]:
    for span in with_progress(list(row_blocks(len(vector), 1, _SPIKES_A_CHUNK)), doing):
        yield span, np.asarray(vector[span])


def neuron_blocks(values: Any, rows_are_frames: bool, doing: str) -> Iterator[tuple[slice, np.ndarray]]:
    """Dense neurons × frames blocks, however the values are stored."""
    if is_sparse(values):
        values, rows_are_frames = (values.T if rows_are_frames else values).tocsr(), False
    n_neurons, n_frames = values.shape[::-1] if rows_are_frames else values.shape
    outer = np.argmax(values.strides) if hasattr(values, "strides") else getattr(values, "outer_axis", None)
    # Unless neurons are stored one after another, a band of them may cost a pass over the whole array.
    # Bands as large as the packed raster keep the number of passes constant, and so the time linear.
    is_by_neuron = is_sparse(values) or outer == int(rows_are_frames)
    band_cells = max(_SMALLEST_BAND_BYTES, n_neurons * n_frames // 8) // values.dtype.itemsize
    bands = list(row_blocks(n_neurons, n_frames, BLOCK_CELLS if is_by_neuron else band_cells))
    for band in with_progress(bands, doing):
        read = dense(values[:, band].T if rows_are_frames else values[band, :])
        read = read if is_by_neuron or read.flags.forc else _by_row(read)
        for rows in row_blocks(*read.shape):
            block = np.ascontiguousarray(read[rows]) if is_by_neuron else _by_row(read[rows])
            yield slice(band.start + rows.start, band.start + rows.stop), block
        del read


def _by_row(block: np.ndarray) -> np.ndarray:
    """A copy in C's order. Turning a few frames at a time keeps them in the cache."""
    copy = np.empty(block.shape, block.dtype)
    for frames in row_blocks(block.shape[1], len(block), _CELLS_A_TURN):
        copy[:, frames] = block[:, frames]
    return copy
