"""NWB 2: sorted units and calcium series, with their trials. h5py is enough for these few tables."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ensweep.data.readers.cells import number
from ensweep.data.readers.contents import Contents, Variable
from ensweep.data.readers.hdf5 import read_dataset, text_of
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Matrix, Spikes, Trials
from ensweep.support.errors import EnsweepError

_VERDICT_COLUMNS = ("quality", "group", "KSLabel", "label", "unit_quality")
_GOOD_COLUMNS = ("is_good", "good_trial", "is_valid", "valid")
_STIMULATION_COLUMNS = ("stim_present", "photostim_power", "photostim_duration")


def is_nwb(path: Path) -> bool:
    with h5py.File(path, "r") as file:
        return "nwb_version" in file.attrs or (path.suffix.lower() == ".nwb" and "units" in file)


def open_nwb(path: Path) -> Contents:
    variables = {}
    with h5py.File(path, "r") as file:
        for group in _groups(file):
            name = group.name.lstrip("/")
            if "spike_times_index" in group and len(group["spike_times_index"]):
                summary = f"{len(group['spike_times_index'])} units, {len(group['spike_times'])} spikes"
                variables[name] = Variable(summary, partial(_read_units, path, name))
            elif _type_of(group) == "RoiResponseSeries":
                summary = " × ".join(map(str, group["data"].shape)) + ", frames × ROIs"
                variables[name] = Variable(summary, partial(_read_series, path, name))
    return Contents("NWB", variables)


def _type_of(node: Any) -> str:
    return text_of(node.attrs.get("neurodata_type", ""))


def _groups(file: Any) -> list[Any]:
    found = [file["units"]] if "units" in file else []
    for top in ("acquisition", "processing", "analysis"):
        if top in file:
            file[top].visititems(lambda _, node: found.append(node) if isinstance(node, h5py.Group) else None)
    return found


def _read_units(path: Path, name: str) -> Spikes:
    with h5py.File(path, "r") as file:
        units = file[name]
        times, ends = units["spike_times"][()], units["spike_times_index"][()].astype(np.int64)
        counts = np.diff(ends, prepend=0)
        if counts.min() < 0 or ends[-1] != len(times):
            raise EnsweepError(
                f"{name}/spike_times_index does not match the spike times: export the file again"
            )
        rows = np.repeat(np.arange(len(ends), dtype=np.min_scalar_type(len(ends))), counts)
        spikes = Spikes(times, rows, plain_ids(units["id"][()]), ticks_per_second=1)
        columns = _columns(units)
        verdicts = [
            columns[key] for key in _VERDICT_COLUMNS if key in columns and columns[key].dtype.kind == "U"
        ]
        spikes.quality = verdicts[0] if verdicts else None
        spikes.trials, spikes.events = read_trials(file), _events(file)
        if spikes.trials is not None and "obs_intervals" in units:
            spikes.observed = _observed(units, spikes.trials)
    return spikes


def _read_series(path: Path, name: str) -> Matrix:
    values: Any = read_dataset(path, f"{name}/data")
    values = values[:, None] if len(values.shape) == 1 else values
    with h5py.File(path, "r") as file:
        series = file[name]
        rois = series["rois"][()]
        # Early writers stored ROIs × frames, against the standard.
        rows_are_frames = values.shape[1] == len(rois) or values.shape[0] != len(rois)
        n_frames = values.shape[0 if rows_are_frames else 1]
        matrix = Matrix(values, rows_are_frames, trials=read_trials(file), events=_events(file))
        attributes = series["data"].attrs
        matrix.scale = (float(attributes.get("conversion", 1.0)), float(attributes.get("offset", 0.0)))
        if "timestamps" in series:
            matrix.frame_times = series["timestamps"][()].astype(np.float64)
        else:
            start = series["starting_time"]
            matrix.frame_times = float(start[()]) + np.arange(n_frames) / float(start.attrs["rate"])
        if len(rois) in values.shape:
            table = file[series["rois"].attrs["table"]]
            matrix.row_names = matrix.column_names = plain_ids(table["id"][()][rois])
            flags = [table[key][()] for key in ("iscell", "Accepted", "accepted") if key in table]
            if flags:
                matrix.quality = np.where(flags[0].reshape(len(flags[0]), -1)[rois, 0], "good", "noise")
    return matrix


def _columns(table: Any) -> dict[str, np.ndarray]:
    """The columns with one number or one text a row."""
    columns = {}
    for name, column in table.items():
        is_flat = isinstance(column, h5py.Dataset) and column.shape == table["id"].shape
        if not is_flat or f"{name}_index" in table or _type_of(column) == "VectorIndex":
            continue
        if h5py.check_string_dtype(column.dtype):
            columns[name] = np.array([text_of(each) for each in column[()]], dtype=str)
        elif column.dtype.kind in "biuf":
            columns[name] = column[()]
    return columns


def read_trials(file: Any) -> Trials | None:
    if "intervals/trials" not in file or not len(file["intervals/trials/id"]):
        return None
    columns = _columns(file["intervals/trials"])
    starts = columns["start_time"].astype(np.float64)
    good = np.ones(len(starts), dtype=bool)
    for name in columns.keys() & _GOOD_COLUMNS:
        good &= _is_set(columns[name])
    for name in columns.keys() & _STIMULATION_COLUMNS:
        good &= ~_is_set(columns[name])
    events = {name: column.astype(np.float64) for name, column in columns.items() if column.dtype.kind == "f"}
    relative = frozenset(
        name
        for name, times in events.items()
        if name not in ("start_time", "stop_time") and _counts_from_start(times, starts)
    )
    events |= {name: starts + events[name] for name in relative}
    return Trials(starts, columns, good, events, relative)


def _is_set(column: np.ndarray) -> np.ndarray:
    return (np.array([number(text) or 0.0 for text in column]) if column.dtype.kind == "U" else column) > 0


def _counts_from_start(times: np.ndarray, starts: np.ndarray) -> bool:
    """The standard asks for the recording's clock, on which events move with the starts; files differ."""
    known = np.isfinite(times)
    if known.sum() < 2:
        return bool(np.any(times < starts))
    return bool(np.std(times[known]) < np.std(times[known] - starts[known]))


def _events(file: Any) -> dict[str, np.ndarray]:
    return {
        name: np.asarray(series["timestamps"][()], dtype=np.float64)
        for group in _groups(file)
        if _type_of(group) == "BehavioralEvents" or group.name.endswith("/BehavioralEvents")
        for name, series in group.items()
        if isinstance(series, h5py.Group) and "timestamps" in series
    }


def _observed(units: Any, trials: Trials) -> np.ndarray:
    stops = trials.columns.get("stop_time", trials.starts)
    middles = np.where(np.isfinite(stops), (trials.starts + stops) / 2, trials.starts)
    per_unit = np.split(units["obs_intervals"][()].reshape(-1, 2), units["obs_intervals_index"][:-1])
    return np.array(
        [
            ((spans[:, :1] <= middles) & (middles <= spans[:, 1:])).any(axis=0) | (len(spans) == 0)
            for spans in per_unit
        ]
    )
