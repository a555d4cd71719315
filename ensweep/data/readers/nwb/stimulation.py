"""Photostimulation and bad trials. NWB has no one place for them, so each lab marks them in its own way."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import number
from ensweep.data.readers.nwb.tables import flat_columns, is_numeric_series, name_of, times_of, type_of
from ensweep.data.spans import merged

_LIGHT = re.compile(r"photo.?(stim|inhib|activ|inactiv)|opto(?!motor|kinetic)|laser|\bogen\b")
_NEGATIONS = {
    *("no", "non", "none", "not", "off", "false", "nan", "na", "null"),
    *("control", "ctrl", "sham", "baseline"),
}
_ENDINGS = {"stop", "end", "off", "offset"}
# Without the separators. A name of this list is believed even if it marks every trial.
_STIMULATED = {
    *("stimpresent", "stimtrial", "stimtrials", "photostimulationtype"),
    *("photostimid", "photostimpower", "photostimduration"),
}
_GOOD = re.compile(r"(is)?(trial)?(good|valid|included?)(trials?)?")
_BAD = re.compile(r"(is|has)?(trial)?(bad|invalid|excluded?|rejected|art[ie]fact)(trials?)?")
# DANDI 000010 has no GoodTrials, and gives those trials the outcome non-performing.
_BAD_WORDS = {"non-performing", "bad", "invalid", "excluded", "artifact"}
# In other columns, bad and invalid may be conditions of the task.
_JUDGING_COLUMNS = re.compile(r"tags|outcome|quality|status")
# Samples that follow each other faster are a trace of the light; slower ones are its onsets and offsets.
_TRACE_SECONDS = 0.1
_MOST_SAMPLES = 2 * 10**7


class Light(NamedTuple):
    name: str
    spans: np.ndarray
    certain: bool
    """False for what may be the microscope's laser."""


def is_light(name: str) -> bool:
    spaced = " ".join(names.words(name))
    return bool(_LIGHT.search(spaced)) and not re.match(r"no[nt]? ?(photo|opto|laser)", spaced)


def find_light(groups: list[Any], events: dict[str, np.ndarray]) -> list[Light]:
    """From series of the light's power, tables of intervals, and events."""
    found = []
    for group in groups:
        name, stated = name_of(group), "Optogenetic" in type_of(group)
        if not (stated or is_light(name)) or (_ends(name) and "start_time" not in group):
            continue
        if "start_time" in group and "id" in group:
            found.append(Light(name, _lit_intervals(flat_columns(group)), True))
        elif is_numeric_series(group):
            spans = _lit_samples(group, _stops_of(name, events), name in events)
            found.append(Light(name, spans, stated or "laser" not in name.lower() or name in events))
    for name, times in events.items():
        if is_light(name) and not _ends(name) and all(name != light.name for light in found):
            found.append(Light(name, _until(times, _stops_of(name, events)), True))
    return [light for light in found if len(light.spans)]


def _ends(name: str) -> bool:
    words = set(names.words(name))
    return bool(words & _ENDINGS) and "on" not in words


def _stops_of(name: str, events: dict[str, np.ndarray]) -> np.ndarray | None:
    stem = set(names.words(name)) - {"start", "on", "onset", "begin"}
    endings = (each for each in events if _ends(each) and set(names.words(each)) - _ENDINGS == stem)
    return events.get(next(endings, ""))


def _until(starts: np.ndarray, stops: np.ndarray | None) -> np.ndarray:
    if stops is None or len(stops) != len(starts):
        stops = starts
    return merged(np.column_stack([starts, np.fmax(starts, stops)]))


def _lit_intervals(columns: dict[str, np.ndarray]) -> np.ndarray:
    """A table may list its control epochs too."""
    lit = np.ones(len(columns["start_time"]), dtype=bool)
    for name in ("stimulation_on", "power", "power_in_mW"):
        if name in columns and columns[name].dtype.kind != "U":
            lit &= columns[name] != 0
    return _until(columns["start_time"][lit], columns.get("stop_time", columns["start_time"])[lit])


def _lit_samples(series: Any, stops: np.ndarray | None, is_event: bool) -> np.ndarray:
    data = series["data"]
    step = -(-data.size // _MOST_SAMPLES)
    power, times = data[::step].astype(np.float32), times_of(series, len(data), step)
    power = np.where(np.isinf(power), 0, power).reshape(len(power), -1).max(axis=1)
    if times is None or len(times) != len(power):
        return np.empty((0, 2))
    period = float(np.median(np.diff(times))) if len(times) > 1 else np.inf
    is_sampled = period < _TRACE_SECONDS or "timestamps" not in series
    if is_sampled and not is_event and type_of(series) != "IntervalSeries":
        lit = times[power > _dark_level(power)]
        return merged(np.column_stack([lit, lit]), within=max(_TRACE_SECONDS, 1.5 * period))
    # An event is often stored with no value, or with 0 for all.
    lit = power != 0 if power.min() >= 0 or np.isnan(power).any() else power > 0
    if is_event and not lit.any():
        lit[:] = True
    if stops is not None and len(stops) == len(times):
        return _until(times[lit], stops[lit])
    switched_off = np.append(~lit[1:], False)
    if is_event and switched_off.any():
        # Events with a power of 0 may be sham trials, which lie as far apart as the others do.
        steps = np.diff(times, append=np.inf)
        switched_off &= steps < np.median(steps[~lit]) / 2
    return _until(times[lit], np.where(switched_off, np.roll(times, -1), times)[lit])


def _dark_level(power: np.ndarray) -> float:
    """A measured trace has an offset and noise, which its lowest tenth shows."""
    known = power[np.isfinite(power)]
    lowest, base, peak = np.quantile(known, (0, 0.1, 1)) if len(known) else (0, 0, 0)
    noise = 2 * (base - lowest)
    # A trace that is stored only while the light is on has no dark samples.
    return 0.0 if base > 0.1 * peak and noise == 0 else float(base + max(0.02 * (peak - base), noise))


def marked_by_light(light: Light, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The trials, each [start, stop), that the light reaches into."""
    begun = np.searchsorted(light.spans[:, 0], stops)
    last = light.spans[np.maximum(begun - 1, 0)]
    return (begun > 0) & ((last[:, 1] > starts) | (last[:, 0] >= starts))


def marked_by_columns(columns: dict[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray, bool]]:
    """A column's name, the trials that it marks as bad or stimulated, and whether that is certain."""
    for name, column in columns.items():
        key = re.sub(r"[\W_]", "", name.lower())
        if _GOOD.fullmatch(key):
            yield name, ~_is_set(column), True
        elif _BAD.fullmatch(key):
            yield name, _is_set(column), True
        elif key == "photostimulationtype" and column.dtype.kind == "f" and (column == 0).any():
            # NaN stands for other kinds of stimulation, as it does in alm-1.
            yield name, column != 0, True
        elif key in _STIMULATED or (is_light(name) and not (_ends(name) and column.dtype.kind != "f")):
            yield name, _is_set(column), key in _STIMULATED or column.dtype.kind == "b"
        elif column.dtype.kind == "U":
            kinds, of_trial = np.unique(column, return_inverse=True)
            judging = _BAD_WORDS if _JUDGING_COLUMNS.search(key) else set()
            lit = [is_light(kind) and not _NEGATIONS & set(names.words(kind)) for kind in kinds]
            marked = np.logical_or(lit, [bool(judging & {*kind.lower().split(", ")}) for kind in kinds])
            if not marked.all():
                yield name, marked[of_trial], False


def _is_set(column: np.ndarray) -> np.ndarray:
    return np.array(list(map(_says_yes, column.tolist())), bool) if column.dtype.kind == "U" else column > 0


def _says_yes(text: str) -> bool:
    """Takes `1`, `1.5, 1.5` and `left ALM`; not `0`, `N/A` or `no stim`."""
    value = number(text.split(", ")[0])
    if value is not None:
        return value > 0
    words = set(names.words(text))
    return words not in (set(), {"n", "a"}, {"n"}, {"nostim"}) and not words & {*_NEGATIONS, *_BAD_WORDS}
