"""Arrays, sparse matrices and lists of spike times, from a file or from Python."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ensweep.data.blocks import LazyArray, is_sparse
from ensweep.data.readers.arrays.variables import is_flat
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Matrix, Source, Spikes, is_whole
from ensweep.support.errors import EnsweepError


def from_values(value: Any) -> Source:
    if isinstance(value, Source):
        return value
    if is_sparse(value):
        return Matrix(real(value if value.ndim == 2 else value.reshape(1, -1)))
    if isinstance(value, Mapping):
        return from_lists(list(value.values()), plain_ids(list(value)))
    if isinstance(value, list | tuple) and any(hasattr(each, "__len__") for each in value):
        return from_lists(list(value), None)
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(np.float64), np.nan)
    # An array on disk is left there, to be read in parts.
    is_on_disk = isinstance(value, LazyArray) or hasattr(value, "chunks")
    if is_on_disk and len(getattr(value, "shape", ())) in (2, 3):
        return Matrix(real(value))
    array = np.asarray(value)
    if array.dtype.kind == "O" and array.ndim == 0:
        raise EnsweepError(
            f"a {type(value).__name__} is not a recording: give a path, an array, a sparse matrix, "
            "a DataFrame or a list of spike times for each neuron"
        )
    if array.dtype.kind == "O":
        return from_lists(array.tolist(), None)
    array = array.squeeze() if array.ndim > 2 else array
    if array.ndim > 3:
        remedy = "give neurons × frames, or trials × neurons × time"
        raise EnsweepError(f"the array has shape {array.shape}: {remedy}")
    return Matrix(real(np.atleast_2d(array)))


def real(values: Any) -> Any:
    if values.dtype.kind not in "biuf":
        raise EnsweepError(f"the array holds {values.dtype.name}: give real numbers or booleans")
    return values


def from_lists(lists: list[Any], ids: np.ndarray | None) -> Matrix | Spikes:
    trains = []
    for position, each in enumerate(lists):
        try:
            # A quantity carries its unit, which a plain conversion would drop.
            train = np.asarray(each.rescale("s") if hasattr(each, "rescale") else each)
            train = train if train.dtype.kind in "biuf" else train.astype(np.float64)
        except (TypeError, ValueError):
            train = None
        if train is None or not is_flat(train):
            raise EnsweepError(f"item {position + 1} is not a list of numbers: give one flat list a neuron")
        trains.append(train.ravel())
    if not trains:
        raise EnsweepError("there are no neurons: give one list a neuron")
    if all(hasattr(each, "rescale") for each in lists):
        return Spikes.from_trains(trains, ids, ticks_per_second=1)
    lengths = [len(train) for train in trains]
    if len(set(lengths)) == 1 and lengths[0]:
        are_pairs = all(isinstance(each, tuple) and len(each) == 2 for each in lists)
        return Matrix(np.stack(trains), row_names=ids, from_lists=not are_pairs)
    for position, train in enumerate(trains):
        if len(train) > 2 and 2 * len(np.unique(train)) <= len(train) + 1 and is_whole(train):
            odd = next(row for row, length in enumerate(lengths) if length != len(train))
            raise EnsweepError(
                f"row {position + 1} has {len(train)} values and row {odd + 1} has {lengths[odd]}, and they "
                "repeat as spike times do not: give every row of a raster the same length"
            )
    return Spikes.from_trains([train[~np.isnan(train)] for train in trains], ids)
