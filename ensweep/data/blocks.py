"""Walks through large arrays a piece at a time, so that memory stays near the size of the packed raster."""

import mmap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensweep.data.packing import row_blocks
from ensweep.data.progress import with_progress

_SMALLEST_BAND_BYTES = 1 << 24
_SPIKES_A_CHUNK = 1 << 18


@dataclass(frozen=True)
class RowReader:
    """Stands in for a matrix whose rows are put together only when they are asked for."""

    shape: tuple[int, int]
    dtype: np.dtype
    read: Callable[[slice], np.ndarray]
    base: Any = None
    """The array that they come from, which may be a mapped file."""

    def __getitem__(self, where: tuple[slice, slice]) -> np.ndarray:
        return self.read(where[0])[:, where[1]]


def is_sparse(values: Any) -> bool:
    return hasattr(values, "tocsr")


def chunks(vector: np.ndarray, doing: str = "Reading spikes") -> Iterator[tuple[slice, np.ndarray]]:
    _check_mapping(vector)
    for span in with_progress(list(row_blocks(len(vector), 1, _SPIKES_A_CHUNK)), doing):
        yield span, np.asarray(vector[span])
        _release_pages(vector)


def neuron_blocks(values: Any, rows_are_frames: bool, doing: str) -> Iterator[tuple[slice, np.ndarray]]:
    """Dense neurons × frames blocks, however the values are stored."""
    n_neurons, n_frames = values.shape[::-1] if rows_are_frames else values.shape
    if is_sparse(values):
        by_neuron = (values.T if rows_are_frames else values).tocsr()
        for rows in with_progress(list(row_blocks(n_neurons, n_frames)), doing):
            yield rows, by_neuron[rows].toarray()
        return
    _check_mapping(values)
    # A band of neurons may cost a pass over the whole file. Bands as large as the packed raster keep the
    # number of passes constant, and so the time linear.
    band_cells = max(_SMALLEST_BAND_BYTES, n_neurons * n_frames // 8) // values.dtype.itemsize
    for band in with_progress(list(row_blocks(n_neurons, n_frames, band_cells)), doing):
        dense = _read_band(values, rows_are_frames, band)
        for rows in row_blocks(*dense.shape):
            yield slice(band.start + rows.start, band.start + rows.stop), np.array(dense[rows], order="C")
            _release_pages(values)
        del dense


def _read_band(values: Any, rows_are_frames: bool, band: slice) -> np.ndarray:
    view = values[:, band].T if rows_are_frames else values[band, :]
    if not isinstance(values, np.ndarray) or abs(view.strides[0]) >= abs(view.strides[1]):
        return view
    gathered = np.empty(view.shape, dtype=view.dtype)
    for frames in row_blocks(view.shape[1], abs(view.strides[1])):
        gathered[:, frames] = view[:, frames]
        _release_pages(values)
    return gathered


def _mapped_file(array: Any) -> Any:
    while isinstance(array, np.ndarray | RowReader):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return array
        array = array.base
    return None


def _check_mapping(array: Any) -> None:
    """Reading a mapped file past its end, after it was written anew, would kill the process."""
    mapped = _mapped_file(array)
    if mapped is not None and mapped.base.size() < mapped.offset + mapped.nbytes:
        raise OSError(f"{mapped.filename} has become shorter")


def _release_pages(array: Any) -> None:
    """The pages of a mapped file count as this process's memory until they are handed back."""
    mapped = _mapped_file(array)
    # Dropping the pages of a copy-on-write map would undo its owner's changes.
    if mapped is not None and mapped.mode != "c" and hasattr(mmap, "MADV_DONTNEED"):
        mapped.base.madvise(mmap.MADV_DONTNEED)
