"""CRCNS alm-1 and its kin: a MAT file a session, holding one struct `obj`."""

import re
from dataclasses import replace

import numpy as np

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Variable, Variables
from ensweep.data.sources import Remarks, Spikes, Trials

_SECONDS = {"millisecond": 1e-3, "second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0}


def recognise(contents: Contents) -> Contents | None:
    session = contents.variables.within("obj.")
    units = session.within("eventSeriesHash")
    if not (units and {"trialStartTimes", "trialIds"} <= session.keys()):
        return None
    if not any(name.endswith(".eventTimes") for name in units):
        return Contents("CRCNS alm-1", {})
    # Only what is needed is kept: the traces of licks and light are most of a file.
    spikes = _read(session, units.within("."))
    summary = f"{len(spikes.ids)} units, {len(spikes.times)} spikes"
    variable = Variable(summary, lambda: replace(spikes, remarks=Remarks()))
    return Contents("CRCNS alm-1", {"obj": variable}, "obj", first_index=1)


def _read(session: Variables, units: Variables) -> Spikes:
    seconds = [_SECONDS[name.lower().removesuffix("s")] for name in session["timeUnitNames"].strings()]
    trial_ids, ids, trains, observed = session["trialIds"].vector(), units["keyNames"].strings(), [], []
    fields = (_of_each_unit(units, field, len(ids)) for field in ("eventTimes", "eventTrials", "timeUnit"))
    for times, trial_of_spike, unit in zip(*fields, strict=True):
        known = np.isin(trial_of_spike, trial_ids)
        trains.append(times[known] * seconds[int(unit[0]) - 1])
        first, last = trial_of_spike[known].min(initial=np.inf), trial_of_spike[known].max(initial=-np.inf)
        observed.append((first <= trial_ids) & (trial_ids <= last))
    spikes = Spikes.from_trains(trains, ids if len(ids) == len(trains) else None, ticks_per_second=1)
    trials = _trials(session, seconds[int(session["trialTimeUnit"].vector()[0]) - 1])
    recorded = [_recorded(trials.starts, during) for during in observed]
    return replace(spikes, trials=trials, observed=np.array(observed), observed_times=recorded)


def _of_each_unit(units: Variables, field: str, count: int) -> list[np.ndarray]:
    numbered = [each.vector() for name, each in units.items() if re.fullmatch(rf"value\.\d+\.{field}", name)]
    # With one unit, `value` is a bare struct and not a cell array of them.
    stored = units[f"value.{field}"].lists(count) if f"value.{field}" in units else numbered
    return [each.astype(np.float64) for each in stored]


def _recorded(starts: np.ndarray, during: np.ndarray) -> np.ndarray:
    """From the start of a unit's first trial to the start of the one after its last."""
    if not during.any():
        return np.empty((0, 2))
    first, last = starts[during].min(), starts[during].max()
    return np.array([[first if first > starts.min() else -np.inf, starts[starts > last].min(initial=np.inf)]])


def _trials(session: Variables, seconds: float) -> Trials:
    starts = session["trialStartTimes"].vector().astype(np.float64) * seconds
    columns = _properties(session.within("trialPropertiesHash."), len(starts))
    kinds, flags = session["trialTypeStr"].strings(), session["trialTypeMat"].value()
    columns |= dict(zip(kinds, flags if flags.shape == (len(kinds), len(starts)) else flags.T, strict=True))
    events = {name: starts + times * seconds for name, times in columns.items() if name.endswith("Time")}
    stimulation = columns.get("PhotostimulationType", columns.get("StimTrials", np.zeros(len(starts))))
    good = (columns.get("GoodTrials", np.ones(len(starts))) == 1) & (stimulation == 0)
    marks = [name for name in ("GoodTrials", "PhotostimulationType", "StimTrials") if name in columns]
    return Trials(starts, columns, good, events | {"start": starts}, frozenset(events), tuple(marks[:2]))


def _properties(stored: Variables, n_trials: int) -> dict[str, np.ndarray]:
    """Those with a number a trial."""
    keys, columns = stored["keyNames"].strings(), {}
    for order, key in enumerate(keys):
        values = stored["value"].lists(len(keys))[order] if "value" in stored else np.empty(0)
        if (own := stored.get(f"value.{order + 1}")) and own.read and not own.is_text:
            values = np.asarray(own.value())
        # Some sessions give an event two columns, of which the first is its onset.
        if values.size != n_trials and values.ndim == 2 and n_trials in values.shape:
            values = values[:, 0] if len(values) == n_trials else values[0]
        if values.size == n_trials:
            columns[key] = values.astype(np.float64).ravel()
    return columns
