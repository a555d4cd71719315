"""Neo's spike trains, signals, segments and blocks, known by their attributes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ensweep.data.readers.common import curation
from ensweep.data.readers.common.joining import one_after_another
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Matrix, Source, Spikes
from ensweep.support.errors import EnsweepError

_OTHER_IDS = ("cluster_id", "id", "source_id")


def from_object(value: Any) -> Source | None:
    if hasattr(value, "segments"):
        return from_object(list(value.segments))
    if hasattr(value, "spiketrains"):
        return _from_segments([value])
    if _is_train(value):
        return _from_signal(value) if np.ndim(value) == 2 else _from_trains([value])
    if isinstance(value, np.ndarray | str) or not (hasattr(value, "__len__") and isinstance(value, Iterable)):
        return None
    if hasattr(value, "shape") and not hasattr(value, "t_stop"):
        return None
    items = list(value.values() if isinstance(value, Mapping) else value)
    if items and all(hasattr(each, "spiketrains") for each in items):
        return _from_segments(items)
    if items and all(_is_train(each) and np.ndim(each) == 1 for each in items):
        return _from_trains(items, list(value) if isinstance(value, Mapping) else None)
    return None


def _is_train(value: Any) -> bool:
    return hasattr(value, "rescale") and hasattr(value, "t_stop")


def _seconds(quantity: Any) -> np.ndarray:
    # Rescaling a float32 would round it a second time, across the edge of a bin.
    if hasattr(quantity, "units") and hasattr(quantity.units, "rescale"):
        factor, values = float(quantity.units.rescale("s")), np.asarray(quantity)
        return values if factor == 1 else values.astype(np.float64) * factor
    return np.asarray(quantity.rescale("s") if hasattr(quantity, "rescale") else quantity)


def _span(train: Any) -> list[float]:
    return [float(_seconds(getattr(train, "t_start", 0.0))), float(_seconds(train.t_stop))]


def _annotated(trains: list[Any], key: str) -> list[Any]:
    return [(getattr(train, "annotations", None) or {}).get(key) for train in trains]


def _ids(trains: list[Any]) -> np.ndarray | None:
    named = [getattr(train, "name", None) for train in trains]
    for ids in (_annotated(trains, "unit_id"), named, *(_annotated(trains, key) for key in _OTHER_IDS)):
        if all(each is not None for each in ids) and len(set(map(str, ids))) == len(trains):
            return plain_ids(ids)
    return None


def _judged(spikes: Spikes, trains: list[Any]) -> Spikes:
    keys = [key for key in getattr(trains[0], "annotations", None) or () if curation.is_verdict(key)]
    spikes.quality = curation.from_columns({key: np.array(_annotated(trains, key)) for key in keys})
    return spikes


def _from_trains(trains: list[Any], ids: Any = None) -> Spikes:
    times, spans = list(map(_seconds, trains)), [np.array([_span(train)]) for train in trains]
    spikes = Spikes.from_trains(times, ids or _ids(trains), ticks_per_second=1, observed_times=spans)
    return _judged(spikes, trains)


def _from_signal(signal: Any) -> Matrix:
    channels = (getattr(signal, "array_annotations", None) or {}).get("channel_names")
    ids = None if channels is None else plain_ids(channels)
    return Matrix(np.asarray(signal), True, column_names=ids, frame_times=_seconds(signal.times))


def _from_segments(segments: list[Any]) -> Source:
    trains = [list(segment.spiketrains) for segment in segments]
    if not trains or not all(trains):
        remedy = "give one that does, or for traces one of its analogsignals"
        raise EnsweepError(f"a segment holds no spike trains: {remedy}")
    if len(segments) == 1:
        spikes = _from_trains(trains[0])
        spikes.events = {str(each.name): _seconds(each.times) for each in getattr(segments[0], "events", ())}
        return spikes
    ids = _ids(trains[0])
    for order, own in enumerate(map(_ids, trains)):
        # Segments may list their units in different orders. Where the names differ too, only the order tells.
        if ids is not None and own is not None and set(own.tolist()) == set(ids.tolist()):
            by_id = dict(zip(own.tolist(), trains[order], strict=True))
            trains[order] = [by_id[each] for each in ids.tolist()]
    spans = np.array([[max(_span(t)[0] for t in each), min(_span(t)[1] for t in each)] for each in trains])
    times = [[_seconds(train) for train in each] for each in trains]
    return _judged(one_after_another(times, spans, ids), trains[0])
