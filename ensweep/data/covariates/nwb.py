"""The behaviour, stimuli, events and trial columns of an NWB file."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ensweep.data.covariates.keys import VariableKeys
from ensweep.data.covariates.vectors import MOST_COLUMNS, Vector, VectorTable, plain_values
from ensweep.data.readers.arrays.variables import text_of
from ensweep.data.readers.common.names import words
from ensweep.data.readers.nwb.tables import flat_columns, name_of, ragged_column, type_of

_PLACES = ("acquisition", "processing", "stimulus", "intervals", "events", "analysis")
_NEURAL_SERIES = ("RoiResponseSeries", "ElectricalSeries", "SpikeEventSeries")
# Only its name tells a time that counts from the trial's start from a duration, such as reaction_time.
_MOMENTS = re.compile(r"\b(start|stop|end|onset|offset|on|off|in|out|cue|go|stim|reward)\b")


def nwb_offers(path: Path, keys: VariableKeys) -> dict[str, Callable[[], VectorTable]]:
    offers: dict[str, Callable[[], VectorTable]] = {}
    with h5py.File(path, "r") as file:
        nodes: list[Any] = []
        for place in filter(file.__contains__, _PLACES):
            file[place].visititems(lambda _, node: nodes.append(node))
        for group in (node for node in nodes if isinstance(node, h5py.Group)):
            name = group.name.lstrip("/")
            if "id" in group and len(group["id"]) and ("start_time" in group or "timestamp" in group):
                for table in _tables(group, keys):
                    offers[name.removesuffix(name_of(group)) + table.name] = partial(replace, table)
            elif _is_series(group):
                offers[name] = partial(_series, path, name)
    return offers


def _is_series(group: Any) -> bool:
    if not ("timestamps" in group or "starting_time" in group) or type_of(group) in _NEURAL_SERIES:
        return False
    return "data" not in group or np.prod(group["data"].shape[1:]) <= MOST_COLUMNS


def _series(path: Path, name: str) -> VectorTable:
    with h5py.File(path, "r") as file:
        series, kind = file[name], type_of(file[name])
        # SpatialSeries is every container's default name, and says less than the container's.
        short = name.split("/")[-2 if name.endswith(f"/{kind}") else -1]
        if "timestamps" in series:
            times = _seconds(series["timestamps"][()])
        else:
            start = series["starting_time"]
            times = _seconds(start[()] + np.arange(len(series["data"])) / float(start.attrs["rate"]))
        if "data" not in series or not series["data"].size or type_of(series.parent) == "BehavioralEvents":
            return VectorTable(short, [], times=times)
        values, scale = plain_values(series["data"][()]), series["data"].attrs
        if kind == "IntervalSeries":
            return VectorTable(short, [Vector(short, np.maximum(values, 0), kind="series")], times=times)
        if values.dtype.kind in "iuf":
            values = values * float(scale.get("conversion", 1)) + float(scale.get("offset", 0))
        unit = text_of(scale.get("unit", ""))
        table = VectorTable.of_array(short, values, "" if unit in ("n/a", "unknown") else unit, times=times)
        # Two columns of any other series, such as the wheels of a treadmill, are no position.
        return table if kind == "SpatialSeries" else replace(table, is_titled=True)


def _seconds(times: Any) -> Vector:
    return Vector("times", np.asarray(times), "s")


def _tables(group: Any, keys: VariableKeys) -> Iterator[VectorTable]:
    """The table itself, and each of its columns. All hold all the columns, for the keys to name."""
    name, flat = name_of(group), flat_columns(group)
    columns = [Vector(f"{name}/{key}", values) for key, values in flat.items() if key != "id"]
    if "timestamp" in flat:
        times = _seconds(flat["timestamp"])
        yield VectorTable(name, columns, [], times)
        for each in (each for each in columns if each.title != f"{name}/timestamp"):
            yield VectorTable(each.title, columns, [replace(each, kind="events")], times)
        return
    starts = flat["start_time"].astype(np.float64)
    stops = flat.get("stop_time", starts * np.nan)
    stops = np.where(stops < starts, np.nan, stops)
    columns = [_as_times(each, starts, stops, keys) for each in columns]
    yield VectorTable(name, columns, [], _seconds(starts), _seconds(stops))
    yield from (_one_column(each, columns, starts, stops) for each in columns)
    for key in (key for key in group if f"{key}_index" in group and not group[key].dtype.names):
        if len(group[key]) and group[key].ndim == 1 and type_of(group[f"{key}_index"]) == "VectorIndex":
            entries = ragged_column(group, key)
            rows = np.repeat(np.arange(len(starts)), list(map(len, entries)))
            each, spans = Vector(f"{name}/{key}", np.concatenate(entries)), (starts[rows], stops[rows])
            if each.values.dtype.kind in "Uiuf":
                yield _one_column(_as_times(each, *spans, keys), [each], *spans)


def _one_column(column: Vector, beside: list[Vector], starts: np.ndarray, stops: np.ndarray) -> VectorTable:
    if column.unit == "s":
        return VectorTable(column.title, beside, [], column)
    return VectorTable(column.title, beside, [column], _seconds(starts), _seconds(stops))


def _as_times(column: Vector, starts: np.ndarray, stops: np.ndarray, keys: VariableKeys) -> Vector:
    """The column in seconds on the recording's clock if it holds the times of events, or else as it is."""
    values, kind, title = column.values, keys.kind_of(column.title), words(column.title.rpartition("/")[2])
    if values.dtype.kind != "f" or kind not in (None, "events") or np.isnan(values).all():
        return column
    usual = np.median(np.diff(np.unique(starts)).tolist() or np.nan_to_num(stops - starts))
    is_near = (values >= starts - usual / 2) & (values <= np.fmax(stops, starts + usual) + usual)
    if np.mean(is_near[~np.isnan(values)]) > 0.9:
        return replace(column, unit="s")
    if "time" not in title and "onset" not in title:
        return column
    is_moment = _MOMENTS.search(" ".join(title))
    if (is_moment or kind == "events") and np.nanmedian(np.abs(values)) < 2 * usual:
        return replace(column, values=starts + values, unit="s", note="They count from each trial's start.")
    note = "Set kind=events if these are times from each trial's start."
    return replace(column, unit="s") if is_moment else replace(column, note=note)
