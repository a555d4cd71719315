"""NWB's calcium series with their ROIs, and plain time series."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ensweep.data.readers.arrays.hdf5 import read_dataset
from ensweep.data.readers.common import coordinates, curation
from ensweep.data.readers.common.joining import stacked
from ensweep.data.readers.nwb.tables import flat_columns, times_of
from ensweep.data.readers.nwb.trials import add_timing
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Matrix
from ensweep.support.errors import EnsweepError


def read_series(path: Path, name: str) -> Matrix:
    values = read_dataset(path, f"{name}/data")
    if len(values.shape) > 2:
        raise EnsweepError(f"{name} has {len(values.shape)} axes, as a movie does: extract its cells first")
    values = values[:, None] if len(values.shape) == 1 else values
    with h5py.File(path, "r") as file:
        series = file[name]
        rois = series["rois"][()] if "rois" in series else None
        # Early writers stored ROIs × frames, against the standard.
        n_rows, n_columns = values.shape
        turned = n_columns == len(series.get("timestamps", ())) if rois is None else n_rows == len(rois)
        turned = turned and n_rows != n_columns
        matrix = Matrix(values, not turned, frame_times=times_of(series, values.shape[int(turned)]))
        attributes = series["data"].attrs
        matrix.scale = (float(attributes.get("conversion", 1.0)), float(attributes.get("offset", 0.0)))
        add_timing(matrix, file)
        if rois is not None and len(rois) in values.shape:
            _describe_rois(matrix, file[series["rois"].attrs["table"]], rois)
    return matrix


def read_planes(path: Path, names: list[str]) -> Matrix:
    planes = [read_series(path, name) for name in names]
    if len(planes) == 1:
        return planes[0]
    times = [own for each in planes if (own := each.frame_times) is not None and len(own) > 1]
    shared = [each[: min(map(len, times))] for each in times]
    if times and np.ptp(shared, axis=0).max() > np.median(np.diff(times[0])):
        remedy = f"set data.variable to one, such as {names[0]}"
        raise EnsweepError(f"these series were not recorded at the same times: {remedy}")
    ids = [np.arange(each.values.shape[1]) if each.row_names is None else each.row_names for each in planes]
    named = [f"{name.split('/')[-1]}:{each}" for name, part in zip(names, ids, strict=True) for each in part]
    # Each plane may have a table of its own, numbered from 0.
    return stacked(planes, named if len(np.unique(np.concatenate(ids))) < len(named) else np.concatenate(ids))


def _describe_rois(matrix: Matrix, table: Any, rois: np.ndarray) -> None:
    columns = flat_columns(table)
    matrix.row_names = matrix.column_names = plain_ids(columns["id"][rois])
    quality = curation.from_columns(columns)
    matrix.quality = None if quality is None else quality[rois]
    matrix.positions = coordinates.tried(lambda: _centres(table, columns, rois), len(rois))


def _centres(table: Any, columns: dict[str, np.ndarray], rois: np.ndarray) -> np.ndarray | None:
    if (own := coordinates.in_columns(columns)) is not None:
        return own[rois]
    if "ROICentroids" in table:
        return table["ROICentroids"][()][rois]
    for name in ("pixel_mask", "voxel_mask"):
        if name in table:
            return _centres_of_pixels(table[name][()], table[f"{name}_index"][()].astype(np.int64))[rois]
    masks = table["image_mask"]
    if masks.size > coordinates.MOST_MASK_PIXELS:
        return None
    # Chunks may run across the ROIs, so that reading one at a time would unpack each many times.
    step = (masks.chunks or (1,))[0]
    runs = (masks[first : first + step] for first in range(0, len(masks), step))
    return np.array([coordinates.centre_of_mask(mask) for run in runs for mask in run])[rois]


def _centres_of_pixels(pixels: np.ndarray, ends: np.ndarray) -> np.ndarray:
    *axes, weights = (pixels[field] for field in pixels.dtype.names) if pixels.dtype.names else pixels.T
    owner = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
    sums = np.column_stack([np.bincount(owner, axis * weights, len(ends)) for axis in axes])
    return sums / np.bincount(owner, weights, len(ends))[:, None]
