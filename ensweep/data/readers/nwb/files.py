"""NWB 2: which of a file's tables and series may be the recording. h5py is enough to read them."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Priority, Variable, Variables, natural_order
from ensweep.data.readers.nwb.series import read_planes, read_series
from ensweep.data.readers.nwb.tables import groups_in, is_numeric_series, type_of
from ensweep.data.readers.nwb.units import read_units

_NO_NEURONS = re.compile(r"^stimulus/|behavio|position|pupil|tracking", re.IGNORECASE)
_LACK = "there are no units and no RoiResponseSeries"


def is_nwb(path: Path) -> bool:
    with h5py.File(path, "r") as file:
        return "nwb_version" in file.attrs or (path.suffix.lower() == ".nwb" and "units" in file)


def open_nwb(path: Path) -> Contents:
    variables = Variables()
    containers: dict[str, list[Any]] = {}
    with h5py.File(path, "r") as file:
        for group in groups_in(file):
            name = group.name.lstrip("/")
            if "spike_times_index" in group and len(group["spike_times_index"]):
                summary = f"{len(group['spike_times_index'])} units, {len(group['spike_times'])} spikes"
                variables[name] = Variable(summary, partial(read_units, path, name))
            elif "rois" in group and "data" in group:
                variables[name] = Variable(f"{_size(group)}, frames × ROIs", partial(read_series, path, name))
                containers.setdefault(group.parent.name.lstrip("/"), []).append(group)
            elif is_numeric_series(group):
                variables[name] = _other_series(path, group)
        for name, series in containers.items():
            _add_container(variables, path, name, series)
    choosing = f", only {variables.described(variables)}: if one holds neurons, set data.variable to it"
    remedy = choosing if variables else ": sort the spikes, or extract the cells, first"
    return Contents("NWB", variables, lack=_LACK + remedy)


def _size(series: Any) -> str:
    return " × ".join(map(str, series["data"].shape))


def _other_series(path: Path, series: Any) -> Variable:
    """Mostly behaviour, voltage or a movie. But traces are saved as a plain TimeSeries too."""
    name, shape = series.name.lstrip("/"), series["data"].shape
    may_be_neurons = type_of(series) in ("TimeSeries", "") and len(shape) == 2 and min(shape) > 1
    return Variable(
        f"{_size(series)}, {type_of(series) or 'TimeSeries'}",
        partial(read_series, path, name),
        shape,
        priority=Priority.LAST_RESORT if may_be_neurons and not _NO_NEURONS.search(name) else Priority.ASIDE,
        doubt=f"{_LACK}, so the columns of {name} were read as neurons: set data.variable if that is right",
    )


def _add_container(variables: Variables, path: Path, name: str, series: list[Any]) -> None:
    """The name of a container stands for all its series, if each has other ROIs."""
    file, members = series[0].file, sorted((each.name.lstrip("/") for each in series), key=natural_order)
    tables = [(file[each["rois"].attrs["table"]].name, each["rois"][()].tolist()) for each in series]
    rois = [(table, row) for table, rows in tables for row in rows]
    if len(set(rois)) < len(rois):
        return
    are_planes = len(series) > 1 and len({each.rstrip("0123456789") for each in members}) == 1
    are_planes = are_planes and all(re.search(r"plane_?\d+$", each, re.IGNORECASE) for each in members)
    summary = f"{len(rois)} ROIs in {len(series)} series"
    priority = Priority.CANDIDATE if are_planes else Priority.ASIDE
    variables[name] = Variable(summary, partial(read_planes, path, members), priority=priority)
    for member in members if are_planes else ():
        variables[member].priority = Priority.ASIDE
