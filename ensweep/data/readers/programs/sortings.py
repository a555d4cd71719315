"""SpikeInterface's sortings: as objects, and as the .npz and the folder that they are saved in."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Variable, Variables
from ensweep.data.readers.common import coordinates, curation
from ensweep.data.readers.common.joining import one_after_another
from ensweep.data.sources import Source, Spikes, grouped

INFO_FILE, SPIKES_FILE = "numpysorting_info.json", "spikes.npy"
_LOCATIONS = ("unit_locations", "location", "locations")


def from_object(value: Any) -> Source | None:
    # An analyzer holds its sorting.
    sorting = value if hasattr(value, "get_unit_spike_train") else getattr(value, "sorting", None)
    if sorting is None or not hasattr(sorting, "get_unit_spike_train"):
        return None
    ids = list(sorting.unit_ids if hasattr(sorting, "unit_ids") else sorting.get_unit_ids())
    is_recent = hasattr(sorting, "get_sampling_frequency")
    rate = sorting.get_sampling_frequency() if is_recent else sorting.sampling_frequency
    orders = range(sorting.get_num_segments() if hasattr(sorting, "get_num_segments") else 1)
    train_of = sorting.get_unit_spike_train
    segments = [[np.asarray(train_of(unit, segment_index=order)) for unit in ids] for order in orders]
    starts = list(map(sorting.get_start_time, orders)) if hasattr(sorting, "get_start_time") else None
    keys = sorting.get_property_keys() if hasattr(sorting, "get_property_keys") else ()
    properties = {key: np.asarray(sorting.get_property(key)) for key in keys}
    return _described(_from_segments(segments, ids, float(rate), starts), properties)


def recognise(contents: Contents) -> Contents | None:
    saved = contents.variables
    if not {"unit_ids", "num_segment", "sampling_frequency", "spike_indexes_seg0"} <= saved.keys():
        return None
    sorting = Variable(f"{saved['unit_ids'].length} units", partial(_read_archive, saved))
    return Contents("SpikeInterface sorting", {"sorting": sorting, **saved}, "sorting")


def _read_archive(saved: Variables) -> Spikes:
    ids, segments = saved["unit_ids"].vector(), []
    for order in range(int(saved["num_segment"].vector()[0])):
        samples, units = (saved[f"spike_{part}_seg{order}"].vector() for part in ("indexes", "labels"))
        segments.append([samples[units == unit] for unit in ids])
    return _from_segments(segments, ids, float(saved["sampling_frequency"].vector()[0]))


def is_saved(folder: Path) -> bool:
    return (folder / INFO_FILE).is_file() and (folder / SPIKES_FILE).is_file()


def open_folder(folder: Path) -> Contents:
    return Contents.of_one("SpikeInterface folder", "a sorting", partial(_read_folder, folder))


def _read_folder(folder: Path) -> Spikes:
    info = json.loads((folder / INFO_FILE).read_text(encoding="utf-8"))
    spikes, ids = np.load(folder / SPIKES_FILE, allow_pickle=False), info["unit_ids"]
    by_segment = grouped(spikes, spikes["segment_index"], info["num_segments"])
    segments = [grouped(own["sample_index"], own["unit_index"], len(ids)) for own in by_segment]
    files = {path.stem: path for path in folder.glob("properties/*.npy")}
    wanted = [key for key in files if curation.is_verdict(key) or key in _LOCATIONS]
    properties = {key: np.load(files[key], allow_pickle=False) for key in wanted}
    return _described(_from_segments(segments, ids, info["sampling_frequency"]), properties)


def _from_segments(segments: list[list[np.ndarray]], ids: Any, rate: float, starts: Any = None) -> Spikes:
    """The trains are in samples from the start of their segment, which is in seconds."""
    starts, seconds, spans = starts or [0.0] * len(segments), [], []
    if starts == [0]:
        return Spikes.from_trains(segments[0], ids, ticks_per_second=rate)
    for trains, start in zip(segments, starts, strict=True):
        seconds.append([start + train / rate for train in trains])
        # A sorting does not state how long a segment lasted, so it ends with its last spike.
        spans.append([start, max(train.max(initial=start) for train in seconds[-1]) + 1 / rate])
    if len(segments) > 1:
        return one_after_another(seconds, np.array(spans), ids)
    observed = [np.array([[starts[0], np.inf]])] * len(ids)
    return Spikes.from_trains(seconds[0], ids, ticks_per_second=1, observed_times=observed)


def _described(spikes: Spikes, properties: dict[str, np.ndarray]) -> Spikes:
    located = [properties[key] for key in _LOCATIONS if key in properties]
    read = located[0].copy if located else partial(coordinates.in_columns, properties)
    spikes.quality = curation.from_columns(properties)
    spikes.positions = coordinates.tried(read, len(spikes.ids))
    return spikes
