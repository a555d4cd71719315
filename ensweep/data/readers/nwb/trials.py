"""What an NWB file says about time: trials, events, other intervals, and what is not to be used."""

from typing import Any

import h5py
import numpy as np

from ensweep.data.readers.arrays.variables import text_of
from ensweep.data.readers.common import names
from ensweep.data.readers.nwb.stimulation import Light, find_light, marked_by_columns, marked_by_light
from ensweep.data.readers.nwb.tables import flat_columns, groups_in, name_of, ragged_column, texts, type_of
from ensweep.data.sources import Remarks, Source, Trials, listing
from ensweep.data.spans import merged, next_starts

_TRIALS, _INVALID = "/intervals/trials", "/intervals/invalid_times"
_EVENT_SERIES = ("Events", "LabeledEvents", "TTLs", "AnnotationSeries")
_KIND_COLUMNS = ("event_type", "event_name", "label", "type", "annotation")
_FILLERS = {"time", "timestamp", "start", "onset"}
# More kinds than this are free text.
_MOST_KINDS = 50


def add_timing(source: Source, file: Any) -> None:
    groups = groups_in(file)
    timed = [each for each in groups if type_of(each) == "TimeIntervals" or each.parent.name == "/intervals"]
    tables = {each.name: each for each in timed if len(each.get("start_time", ()))}
    events = _events(groups)
    lights = find_light(groups, events)
    if _TRIALS in tables:
        source.trials = _trials(tables[_TRIALS])
        lights = _mark(source.trials, tables.pop(_TRIALS), lights, source.remarks)
    if lit := [light.spans for light in lights if light.certain or len(light.spans) > 1]:
        source.stimulated_times = merged(np.concatenate(lit))
    if _INVALID in tables:
        invalid = flat_columns(tables.pop(_INVALID))
        stops = np.nan_to_num(invalid["stop_time"], nan=np.inf)
        source.invalid_times = merged(np.column_stack([invalid["start_time"], stops]))
    starts = {name_of(each): flat_columns(each)["start_time"].astype(np.float64) for each in tables.values()}
    taken = [*events, *(source.trials.events if source.trials else ())]
    source.events = events | _without_rivals(starts, taken)


def trial_stops(trials: Trials) -> np.ndarray:
    """A trial with no stated end lasts until the next begins."""
    stops = trials.columns.get("stop_time", np.full(len(trials.starts), np.nan)).astype(np.float64)
    return np.where(stops > trials.starts, stops, next_starts(trials.starts, trials.starts))


def _without_rivals(events: dict[str, np.ndarray], taken: list[str]) -> dict[str, np.ndarray]:
    """Leaves out those that data.align could not tell from an event that has its name already."""
    stems = {name: set(names.words(name)) - _FILLERS for name in (*events, *taken)}
    return {name: times for name, times in events.items() if stems[name] not in map(stems.get, taken)}


def _trials(table: Any) -> Trials:
    columns = flat_columns(table)
    starts = columns["start_time"].astype(np.float64)
    events = {name: column.astype(np.float64) for name, column in columns.items() if column.dtype.kind == "f"}
    others = events.keys() - {"start_time", "stop_time"}
    relative = frozenset(name for name in others if _counts_from_start(events[name], starts))
    events |= {name: starts + events[name] for name in relative}
    return Trials(starts, columns, np.ones(len(starts), dtype=bool), events, relative)


def _counts_from_start(times: np.ndarray, starts: np.ndarray) -> bool:
    """The standard asks for the recording's clock, on which events move with the starts; files differ."""
    known = np.isfinite(times)
    if known.sum() < 2:
        return bool(np.any(times < starts))
    return bool(np.std(times[known]) < np.std(times[known] - starts[known]))


def _mark(trials: Trials, table: Any, lights: list[Light], remarks: Remarks) -> list[Light]:
    """Takes the bad and the stimulated out of the good trials, and returns the lights that count."""
    columns, stops = dict(trials.columns), trial_stops(trials)
    if "tags" in table:
        columns["tags"] = np.array([", ".join(each) for each in ragged_column(table, "tags")])
    marks = list(marked_by_columns(columns))
    marks += [(light.name, marked_by_light(light, trials.starts, stops), light.certain) for light in lights]
    # A setting such as the laser's wavelength is given for every trial, and marks none of them.
    settings = [name for name, marked, certain in marks if marked.all() and not certain]
    marking = [(name, marked) for name, marked, _ in marks if marked.any() and name not in settings]
    trials.marks = tuple(name for name, _ in marking)
    trials.good &= ~np.any([marked for _, marked in marking], axis=0)
    if settings and not trials.marks:
        remarks.doubts.append(
            f"every trial has {listing(settings)}, so none was taken for stimulated: "
            "if some are, choose with data.trials"
        )
    return [light for light in lights if light.name not in settings]


def _events(groups: list[Any]) -> dict[str, np.ndarray]:
    events: dict[str, np.ndarray] = {}
    kinds: dict[str, np.ndarray] = {}
    for group in groups:
        stamps = group.get("timestamp", group.get("timestamps"))
        is_table = "timestamp" in group and "id" in group
        is_behaviour = "BehavioralEvents" in (type_of(group.parent), name_of(group.parent))
        if isinstance(stamps, h5py.Dataset) and (is_table or is_behaviour or type_of(group) in _EVENT_SERIES):
            times = events[name_of(group)] = np.asarray(stamps[()], dtype=np.float64).ravel()
            kind = _kind_of_each(group)
            if kind is not None and len(kind) == len(times) and len(np.unique(kind)) <= _MOST_KINDS:
                kinds |= {str(each): times[kind == each] for each in np.unique(kind) if each}
    return events | _without_rivals(kinds, list(events))


def _kind_of_each(group: Any) -> np.ndarray | None:
    """One table may hold all events, with a word for each."""
    for name in (*_KIND_COLUMNS, "data"):
        column = group.get(name)
        if isinstance(column, h5py.Dataset) and column.ndim == 1 and h5py.check_string_dtype(column.dtype):
            return texts(column)
    if "data" in group and "labels" in group["data"].attrs:
        return np.array([text_of(each) for each in group["data"].attrs["labels"]])[group["data"][()]]
    return None
