"""pynapple's TsGroup, TsdFrame, Tsd and Ts: as objects, and as the arrays that their `save` writes."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Variables
from ensweep.data.readers.common import coordinates, curation
from ensweep.data.readers.common.axes import is_regular
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Matrix, Source, Spikes, is_whole
from ensweep.data.spans import merged
from ensweep.support.errors import EnsweepError

_SAVED_TYPES = ("TsGroup", "TsdFrame", "TsdTensor", "Tsd", "Ts")


def from_object(value: Any) -> Source | None:
    if isinstance(value, Mapping | list | tuple):
        members = list(value.values() if isinstance(value, Mapping) else value)
        is_group = hasattr(value, "time_support") or all(hasattr(each, "time_support") for each in members)
        return _from_group(value, members) if members and is_group else None
    if not hasattr(value, "time_support"):
        return None
    values = getattr(value, "d", getattr(value, "values", None))
    source = _series(_times(value), values, getattr(value, "columns", None), _support(value))
    if isinstance(source, Matrix) and source.column_names is not None:
        _describe(source, value, len(source.column_names))
    return source


def _from_group(group: Any, members: list[Any]) -> Source:
    ids, trains = list(group) if isinstance(group, Mapping) else None, [_times(each) for each in members]
    # Members with values at the same times are traces. Otherwise values, such as amplitudes, describe spikes.
    if all(hasattr(each, "d") and np.array_equal(_times(each), trains[0]) for each in members):
        source = _series(trains[0], np.column_stack([each.d for each in members]), ids, None)
    else:
        source = _within(Spikes.from_trains(trains, ids, ticks_per_second=1), _support(group))
    _describe(source, group, len(members))
    return source


def recognise(contents: Contents) -> Contents | None:
    saved = contents.variables
    kind = "".join(saved["type"].strings()) if {"type", "t", "start", "end"} <= saved.keys() else ""
    name = "d" if "d" in saved and "index" not in saved else "t"
    if kind not in _SAVED_TYPES:
        return None
    return contents.claimed(f"pynapple {kind}", name, partial(_read_saved, saved))


def _read_saved(variables: Variables) -> Source:
    """The metadata are a pickle, and stay closed."""
    times = variables["t"].vector()
    support = np.column_stack([variables[key].vector() for key in ("start", "end")])
    if "index" not in variables:
        named = variables.get("columns")
        columns = named.vector() if named and named.read else None
        source = _series(times, variables["d"].value() if "d" in variables else None, columns, support)
        if named and not named.read:
            source.remarks.doubts.append(
                "the columns' names are pickled, so neurons are numbered from 0: "
                "to keep them, pass pynapple.load_file(file) to ensweep.load"
            )
        return source
    units, keys = variables["index"].vector(), variables.numbers("keys")
    ids = np.union1d(units, units[:0] if keys is None else keys)
    return _within(Spikes(times, np.searchsorted(ids, units), plain_ids(ids), ticks_per_second=1), support)


def _times(series: Any) -> np.ndarray:
    return np.asarray(series.t if hasattr(series, "t") else series.index, dtype=np.float64)


def _support(value: Any) -> np.ndarray | None:
    support = getattr(value, "time_support", None)
    return None if support is None else np.column_stack([np.ravel(support.start), np.ravel(support.end)])


def _series(times: np.ndarray, values: Any, columns: Any, support: np.ndarray | None) -> Source:
    if values is None:
        return _within(Spikes.from_trains([times], ticks_per_second=1), support)
    values = np.asarray(values)
    if values.dtype.kind not in "biuf" or values.ndim > 2:
        raise EnsweepError(
            f"the series holds {' × '.join(map(str, values.shape))} {values.dtype.name}: give a TsdFrame of "
            "time × neurons, or its values with data.axes"
        )
    if values.ndim == 1 and is_whole(values) and not is_regular(np.diff(times)):
        # TsGroup.to_tsd() gives each spike its unit as a value.
        spikes = Spikes.from_pairs(times, values, ticks_per_second=1)
        spikes.remarks.facts.append("a list of spikes, with units as values")
        return _within(spikes, support)
    ids = None if columns is None else plain_ids(np.array(list(columns)))
    return Matrix(values.reshape(len(times), -1), True, column_names=ids, frame_times=times)


def _within(spikes: Spikes, support: np.ndarray | None) -> Spikes:
    """Unless it is given one, pynapple draws the time support around the spikes, which tells nothing."""
    if support is not None and len(support):
        times, edges = np.sort(spikes.times), support.ravel()
        # It also shortens intervals that touch by a microsecond.
        on_spikes = np.searchsorted(times, edges + 2e-6) > np.searchsorted(times, edges - 2e-6)
        if not on_spikes.all():
            spikes.observed_times = [merged(support, within=2e-6)] * len(spikes.ids)
    return spikes


def _describe(source: Source, value: Any, count: int) -> None:
    known = getattr(value, "metadata_columns", ())
    known = [name for name in known if curation.is_verdict(str(name)) or name in coordinates.COORDINATE_NAMES]
    columns = {name: np.asarray(value.get_info(name)) for name in known}
    source.quality = curation.from_columns(columns)
    source.positions = coordinates.tried(lambda: coordinates.in_columns(columns), count)
