"""Picks the trials to use, and the time of the event in each."""

import re
from pathlib import Path

import numpy as np

from ensweep.data.options import FileOptions
from ensweep.data.preprocessing.timeline import TrialEvents, share_within
from ensweep.data.readers.arrays.contents import reading
from ensweep.data.readers.binary_files import open_binary
from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import number
from ensweep.data.readers.text.reading import read_table
from ensweep.data.sources import AmbiguousInput, Remarks, Source, Trials, listing
from ensweep.support.errors import EnsweepError

_CUE_NAMES = ({"cue"}, {"go", "cue"}, {"go"})


class NoTrials(EnsweepError):
    """The filter left nothing. One such session does not spoil a folder of them."""


def chosen_events(source: Source, options: FileOptions, remarks: Remarks) -> TrialEvents:
    """The event in each trial that passes data.trials, and whose window holds no invalid time."""
    events = _passing_events(source, options, remarks)
    if source.invalid_times is None:
        return events
    before, after = map(float, options.window or ())
    spoilt = share_within(source.invalid_times, events.times + before, after - before) > 0
    if spoilt.all():
        raise NoTrials("every trial's window touches a time that the file marks invalid: narrow data.window")
    if spoilt.any():
        remarks.facts.append(f"left out {np.count_nonzero(spoilt)} trials that touch invalid times")
    return events.take(~spoilt)


def _passing_events(source: Source, options: FileOptions, remarks: Remarks) -> TrialEvents:
    wanted, trials = str(options.align), source.trials
    in_trials = trials.events if trials else {}
    name = _match(wanted, [*in_trials, *source.events])
    if name is None and not Path(wanted).expanduser().is_file():
        known = listing([*in_trials, *source.events])
        remedy = (
            f"one of {known}, or to a file of event times" if known else "a file of event times in seconds"
        )
        raise EnsweepError(f"there is no event {wanted!r}: set data.align to {remedy}")
    counted = " (counted from the trial's start)" if trials and name in trials.relative_events else ""
    remarks.facts.append(f"aligned to {name or wanted}{counted}")

    if name in in_trials:
        times = in_trials[name]
    else:
        times = source.events[name] if name else _read_events(Path(wanted).expanduser())
        rows = np.flatnonzero(np.isfinite(times))
        rows, n_events = rows[np.argsort(times[rows], kind="stable")], len(times)
        times = times[rows]
        if trials is None:
            if options.trials not in ("good", "all"):
                raise EnsweepError(f"data.trials={options.trials} needs a table of trials, and there is none")
            if not len(times):
                raise NoTrials(f"the event {wanted!r} never occurs: check data.align")
            return TrialEvents(times, rows, n_events)
        times = _first_in_each_trial(times, trials)
    assert trials is not None
    chosen = np.flatnonzero(_passing(trials, options.trials) & np.isfinite(times))
    if not len(chosen):
        raise NoTrials(
            f"none of {len(times)} trials passes data.trials={options.trials} and has the event {wanted!r}: "
            "try data.trials=all"
        )
    return TrialEvents(times[chosen], chosen, len(times))


def _match(wanted: str, known: list[str]) -> str | None:
    """`cue` finds cue_start_time and CueTime, and failing those the go signal."""
    if wanted in known:
        return wanted
    stem = _stem(wanted)
    for each in _CUE_NAMES if stem == {"cue"} else (stem,):
        matches = [name for name in known if _stem(name) == each]
        if len(matches) > 1:
            raise AmbiguousInput(
                f"several events fit {wanted!r}: set data.align to one of {listing(matches)}"
            )
        if matches:
            return matches[0]
    return None


def _stem(name: str) -> set[str]:
    found = set(names.words(name)) - {"time", "timestamp"}
    return found - {"start", "onset"} or found


def _read_events(path: Path) -> np.ndarray:
    with reading(path):
        contents = open_binary(path)
        if contents:
            vectors = [each for each in contents.variables.values() if each.read]
            times = np.asarray(vectors[0].value() if len(vectors) == 1 else [], dtype=np.float64)
        else:
            table = read_table(path)
            is_column = len(table.places) == 1
            times = table.complete_column(table.places[0]) if is_column else table.values
        if not times.size or times.size != max(times.shape, default=1):
            raise EnsweepError("event times must be one column of seconds: save that column alone")
    return times.astype(np.float64).ravel()


def _first_in_each_trial(times: np.ndarray, trials: Trials) -> np.ndarray:
    """Matched by time and not by order, because files leave out the events that did not happen."""
    first = np.append(times, np.inf)[np.searchsorted(times, trials.starts)]
    ordered = np.append(np.sort(trials.starts), np.inf)
    next_starts = ordered[np.minimum(np.searchsorted(ordered, trials.starts, side="right"), len(ordered) - 1)]
    return np.where(first < next_starts, first, np.nan)


def _passing(trials: Trials, rule: str) -> np.ndarray:
    passing = np.ones(len(trials.starts), dtype=bool)
    for term in (term.strip() for term in rule.split("+")):
        if term == "good":
            passing &= trials.good
        elif term != "all":
            passing &= _meeting(trials, term)
    return passing


def _meeting(trials: Trials, term: str) -> np.ndarray:
    name, *value = (part.strip() for part in re.split("==|=|:", term, maxsplit=1))
    if name not in trials.columns:
        raise EnsweepError(
            f"data.trials takes good, all or COLUMN:VALUE, joined by +, and {name!r} is no column: "
            f"choose from {listing(trials.columns, most=20)}"
        )
    column = trials.columns[name]
    allowed = value[0].split("|") if value else ["1"]
    if column.dtype.kind == "U":
        meeting = np.isin(column, allowed)
    else:
        meeting = np.isin(
            column,
            np.array(
                [number(each) for each in allowed], dtype=column.dtype if column.dtype.kind == "f" else float
            ),
        )
    if not meeting.any():
        raise NoTrials(f"no trial has {term}: in data.trials, {name} can be {listing(np.unique(column))}")
    return meeting
