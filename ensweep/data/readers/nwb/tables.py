"""NWB's building blocks in HDF5: typed groups, tables and the times of a series."""

from typing import Any

import h5py
import numpy as np

from ensweep.data.readers.arrays.variables import text_of

_TOP_GROUPS = ("acquisition", "processing", "analysis", "stimulus/presentation", "intervals", "events")


def type_of(node: Any) -> str:
    return text_of(node.attrs.get("neurodata_type", ""))


def name_of(node: Any) -> str:
    return node.name.rpartition("/")[2]


def groups_in(file: Any) -> list[Any]:
    found = [file["units"]] if "units" in file else []
    for top in _TOP_GROUPS:
        if top in file:
            file[top].visititems(lambda _, node: found.append(node) if isinstance(node, h5py.Group) else None)
    return found


def flat_columns(table: Any) -> dict[str, np.ndarray]:
    """The columns with one number or one text a row."""
    columns, shape = {}, table["id"].shape
    for name, column in table.items():
        is_flat = isinstance(column, h5py.Dataset) and f"{name}_index" not in table
        if not is_flat or type_of(column) == "VectorIndex":
            continue
        if column.shape == shape and h5py.check_string_dtype(column.dtype):
            columns[name] = texts(column)
        # suite2p's iscell has a probability beside it, and an event may have its end.
        elif column.shape in (shape, (*shape, 1), (*shape, 2)) and column.dtype.kind in "biuf":
            columns[name] = column[()] if column.shape == shape else column[()][:, 0]
    return columns


def ragged_column(table: Any, name: str) -> list[np.ndarray]:
    """An array a row, whether the column has an index or one entry a row."""
    values = texts(table[name]) if h5py.check_string_dtype(table[name].dtype) else table[name][()]
    ends = table[f"{name}_index"][()] if f"{name}_index" in table else np.arange(1, len(values) + 1)
    return np.split(values, ends[:-1].astype(np.int64))


def texts(dataset: Any) -> np.ndarray:
    return np.array([text_of(each) for each in dataset[()]], dtype=str)


def is_numeric_series(group: Any) -> bool:
    data, is_timed = group.get("data"), "timestamps" in group or "starting_time" in group
    return is_timed and isinstance(data, h5py.Dataset) and data.dtype.kind in "biuf" and bool(data.size)


def times_of(series: Any, count: int, step: int = 1) -> np.ndarray | None:
    """None for a series with neither timestamps nor a rate."""
    if "timestamps" in series:
        return series["timestamps"][::step].astype(np.float64)
    start = series.get("starting_time")
    rate = 0.0 if start is None else float(np.ravel(start.attrs.get("rate", 0))[0])
    return float(np.ravel(start[()])[0]) + np.arange(0, count, step) / rate if rate > 0 else None
