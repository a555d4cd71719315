"""CRCNS alm-1: a MAT file a session, holding one struct `obj`."""

from dataclasses import replace
from typing import Any

import numpy as np

from ensweep.data.readers.contents import Contents, Variable
from ensweep.data.sources import Remarks, Spikes, Trials

_SECONDS = {"millisecond": 1e-3, "second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0}


def is_alm1(obj: Any) -> bool:
    fields = obj.dtype.names if isinstance(obj, np.ndarray) else None
    return {"eventSeriesHash", "trialStartTimes", "trialIds"} <= set(fields or ())


def open_alm1(obj: np.ndarray) -> Contents:
    session = obj.ravel()[0]
    seconds = [_SECONDS[name.lower().removesuffix("s")] for name in _texts(session["timeUnitNames"])]
    trial_ids = _numbers(session["trialIds"])
    trials = _trials(session, seconds[int(_numbers(session["trialTimeUnit"])[0]) - 1])
    series = session["eventSeriesHash"].ravel()[0]
    trains, observed = [], []
    # With one unit, `value` is a bare struct and not a cell array of them.
    for entry in series["value"].ravel():
        unit = entry.ravel()[0] if isinstance(entry, np.ndarray) else entry
        trial_of_spike = _numbers(unit["eventTrials"])
        known = np.isin(trial_of_spike, trial_ids)
        trains.append(_numbers(unit["eventTimes"])[known] * seconds[int(_numbers(unit["timeUnit"])[0]) - 1])
        first, last = trial_of_spike[known].min(initial=np.inf), trial_of_spike[known].max(initial=-np.inf)
        observed.append((first <= trial_ids) & (trial_ids <= last))
    if not trains:
        return Contents("CRCNS alm-1", {})
    ids = _texts(series["keyNames"])
    spikes = Spikes.from_trains(
        trains,
        ids if len(ids) == len(trains) else None,
        ticks_per_second=1,
        trials=trials,
        observed=np.array(observed),
    )
    summary = f"{len(trains)} units, {len(spikes.times)} spikes"
    variable = Variable(summary, lambda: replace(spikes, remarks=Remarks()))
    return Contents("CRCNS alm-1", {"obj": variable}, "obj", first_index=1)


def _trials(session: np.void, seconds: float) -> Trials:
    starts = _numbers(session["trialStartTimes"]) * seconds
    properties = session["trialPropertiesHash"].ravel()[0]
    columns = dict(
        zip(_texts(properties["keyNames"]), map(_numbers, properties["value"].ravel()), strict=True)
    )
    kinds = _texts(session["trialTypeStr"])
    flags = np.asarray(session["trialTypeMat"])
    columns |= dict(zip(kinds, flags if flags.shape == (len(kinds), len(starts)) else flags.T, strict=True))
    events = {name: starts + times * seconds for name, times in columns.items() if name.endswith("Time")}
    stimulation = columns.get("PhotostimulationType", columns.get("StimTrials", np.zeros(len(starts))))
    good = (columns.get("GoodTrials", np.ones(len(starts))) == 1) & (stimulation == 0)
    return Trials(starts, columns, good, events | {"start": starts}, frozenset(events))


def _numbers(value: np.ndarray) -> np.ndarray:
    return np.asarray(value, dtype=np.float64).ravel()


def _texts(value: np.ndarray) -> list[str]:
    return ["".join(np.ravel(item)).strip() for item in value.ravel()]
