"""Picks the trials to use, and lays bins around the event in each."""

import re
from pathlib import Path

import numpy as np

from ensweep.data.faults import reading
from ensweep.data.limits import check_size
from ensweep.data.preprocessing.binning import BinGrid, TrialEvents, count_bins
from ensweep.data.preprocessing.part import Part
from ensweep.data.readers.binary_files import open_binary
from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import number
from ensweep.data.readers.text.reading import read_table
from ensweep.data.sources import AmbiguousInput, Remarks, Trials, listing
from ensweep.data.spans import next_starts, share_within
from ensweep.support.errors import EnsweepError

_CUE_NAMES = ({"cue"}, {"go", "cue"}, {"go"})


class NoTrials(EnsweepError):
    """The filter left nothing. One such session does not spoil a folder of them."""


def chosen_events(part: Part) -> TrialEvents:
    """The event in each trial that passes data.trials, and whose window holds no invalid time."""
    events, (before, after) = _passing_events(part), part.options.edges
    if part.source.invalid_times is None:
        return events
    valid = share_within(part.source.invalid_times, events.times + before, after - before) == 0
    refusal = "every trial's window touches a time that the file marks invalid: narrow data.window"
    return only(events, valid, "that touch invalid times", refusal, part.remarks)


def only(events: TrialEvents, kept: np.ndarray, others: str, refusal: str, remarks: Remarks) -> TrialEvents:
    """The description tells of the `others`, and the `refusal` is raised if no trial is kept."""
    if not kept.any():
        raise NoTrials(refusal)
    if not kept.all():
        remarks.facts.append(f"left out {np.count_nonzero(~kept)} trials {others}")
    return TrialEvents(events.times[kept], events.rows[kept], events.n_source)


def trial_grid(part: Part, events: TrialEvents, width: float, span: float) -> BinGrid:
    (before, after), average = part.options.edges, part.options.averages
    n_frames = (after - before) / width * (1 if average else len(events.times))
    check_size(part.n_neurons, n_frames, "data.window and data.bin_width are in seconds")
    part.remarks.facts.append(f"{before:g} to {after:g} s, trials {'averaged' if average else 'end to end'}")
    return BinGrid(before, count_bins(before, after, width), width, span, events, average)


def _passing_events(part: Part) -> TrialEvents:
    wanted, rule, trials = str(part.options.align), part.options.trials, part.source.trials
    in_trials = trials.events if trials else {}
    name = _event_named(wanted, [*in_trials, *part.source.events])
    counted = " (counted from the trial's start)" if trials and name in trials.relative_events else ""
    part.remarks.facts.append(f"aligned to {name or wanted}{counted}")
    times = (part.source.events | in_trials)[name] if name else _read_events(Path(wanted).expanduser())
    rows = np.flatnonzero(np.isfinite(times))
    rows = rows[np.argsort(times[rows], kind="stable")]
    if trials is None:
        if rule not in ("good", "all"):
            raise EnsweepError(f"data.trials={rule} needs a table of trials, and there is none")
        if not len(rows):
            raise NoTrials(f"the event {wanted!r} never occurs: check data.align")
        return TrialEvents(times[rows], rows, len(times))
    if name not in in_trials:
        # Matched by time and not by order, because files leave out the events that did not happen.
        first = np.append(times[rows], np.inf)[np.searchsorted(times[rows], trials.starts)]
        times = np.where(first < next_starts(trials.starts, trials.starts), first, np.nan)
    passing = [_meeting(trials, term.strip()) for term in rule.split("+")]
    chosen = np.flatnonzero(np.all([np.isfinite(times), *passing], axis=0))
    if not len(chosen):
        raise NoTrials(
            f"none of {len(times)} trials passes data.trials={rule} and has the event {wanted!r}: "
            "try data.trials=all"
        )
    return TrialEvents(times[chosen], chosen, len(times))


def _event_named(wanted: str, known: list[str]) -> str | None:
    """None for a file. `cue` finds cue_start_time and CueTime, and failing those the go signal."""
    if wanted in known:
        return wanted
    for stem in _CUE_NAMES if _stem(wanted) == {"cue"} else [_stem(wanted)]:
        matches = [name for name in known if _stem(name) == stem]
        if len(matches) > 1:
            raise AmbiguousInput(
                f"several events fit {wanted!r}: set data.align to one of {listing(matches)}"
            )
        if matches:
            return matches[0]
    if Path(wanted).expanduser().is_file():
        return None
    files = "a file of event times"
    remedy = f"one of {listing(known)}, or to {files}" if known else f"{files} in seconds"
    raise EnsweepError(f"there is no event {wanted!r}: set data.align to {remedy}")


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


def _meeting(trials: Trials, term: str) -> np.ndarray:
    if term in ("good", "all"):
        return trials.good | (term == "all")
    name, *value = (each.strip() for each in re.split("==|=|:", term, maxsplit=1))
    if name not in trials.columns:
        raise EnsweepError(
            f"data.trials takes good, all or COLUMN:VALUE, joined by +, and {name!r} is no column: "
            f"choose from {listing(trials.columns, most=20)}"
        )
    column, allowed = trials.columns[name], np.array(value[0].split("|") if value else ["1"])
    if column.dtype.kind != "U":
        allowed = np.array(list(map(number, allowed)), column.dtype if column.dtype.kind == "f" else float)
    if not np.isin(column, allowed).any():
        raise NoTrials(f"no trial has {term}: in data.trials, {name} can be {listing(np.unique(column))}")
    return np.isin(column, allowed)
