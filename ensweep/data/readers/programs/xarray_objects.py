"""xarray's DataArray and Dataset, known by their attributes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ensweep.data.readers.arrays.axis_labels import label, role_of
from ensweep.data.readers.arrays.variables import Variable, Variables, text_of
from ensweep.data.sources import Matrix, Source, listing
from ensweep.support.errors import EnsweepError


def from_object(value: Any) -> Source | None:
    if not (hasattr(value, "dims") and hasattr(value, "coords")):
        return None
    array = _only_recording(value) if hasattr(value, "data_vars") else value
    values, dims = np.asarray(array.values), [str(dim) for dim in array.dims]
    if values.ndim > 2:
        lone = [at for at, dim in enumerate(dims) if values.shape[at] == 1 and role_of(dim) != "neurons"]
        values, dims = values.squeeze(tuple(lone)), [dim for axis, dim in enumerate(dims) if axis not in lone]
    if values.ndim > 3 or values.dtype.kind not in "biuf":
        remedy = "select numbers over neurons and time, with or without trials"
        raise EnsweepError(f"the array holds {values.dtype.name} over {listing(dims)}: {remedy}")
    if values.ndim < 2:
        values, dims = values.reshape(1, -1), ["neuron", *dims]
    matrix = Matrix(values)
    coordinates = {str(name): _coordinate(each) for name, each in array.coords.items() if len(each.dims) == 1}
    label(matrix, Variables(coordinates), dims)
    return matrix


def _only_recording(dataset: Any) -> Any:
    arrays = {name: each for name, each in dataset.data_vars.items() if len(each.dims) > 1}
    over = {name: {role_of(str(dim)) for dim in each.dims} for name, each in arrays.items()}
    found = [name for name in arrays if {"neurons", "time"} <= over[name]] or list(arrays)
    if len(found) != 1:
        held = listing(found or dataset.data_vars) or "nothing"
        raise EnsweepError(f"the dataset holds {held}: give one array, as dataset[name]")
    return arrays[found[0]]


def _coordinate(stored: Any) -> Variable:
    values, units = np.asarray(stored.values), text_of(getattr(stored, "attrs", {}).get("units", ""))
    if values.dtype.kind in "mM":
        elapsed = values - values[:1] if values.dtype.kind == "M" else values
        values, units = elapsed / np.timedelta64(1, "s"), "s"
    elif values.dtype.kind == "O":
        parts = [each if isinstance(each, tuple) else [each] for each in values]
        values = np.array([":".join(map(text_of, each)) for each in parts])
    return replace(Variable.holding(values), units=units, dims=(str(stored.dims[0]),))
