"""Turns a series, events or intervals into a value for each frame, or a frame for each event."""

from dataclasses import replace

import numpy as np

from ensweep.data.covariates.clocks import on_clock, span_of
from ensweep.data.covariates.covariate import Covariate, Signal
from ensweep.data.covariates.frame_axis import FrameAxis
from ensweep.data.covariates.keys import VariableKeys
from ensweep.data.covariates.levels import (
    coded,
    is_categorical,
    is_evenly_spaced,
    is_off,
    is_on_off_log,
    n_distinct,
    numbers_of,
)
from ensweep.data.readers.common.names import ANGLE_UNITS, TICKS_A_SECOND
from ensweep.data.readers.common.numbers import is_known
from ensweep.data.recording import Recording
from ensweep.support.errors import EnsweepError
from ensweep.support.text import counted

MOST_CATEGORIES = 500
# Rows further apart than this many frames, or usual steps, have a gap between them.
GAP_STEPS = 5
# A signal marks onsets when it rests most of the time, and nearly all marks stand alone.
MOST_MARKED, LEAST_ALONE = 0.2, 0.9


def on_frames(signal: Signal, keys: VariableKeys, recording: Recording) -> Covariate:
    signal, axis, doubts = on_clock(signal, keys, recording)
    covariate = _framed(signal, axis)
    if covariate.kind != "events" and n_distinct(covariate.values) < 2:
        raise EnsweepError("it never changes during the recording, so nothing can follow it; leave it out.")
    if covariate.kind == "category":
        covariate.values, used = coded(covariate.values)
        covariate.levels = covariate.levels[used]
        if covariate.trials is None:
            covariate.trials = _runs(covariate.values, recording)
    if len(covariate.levels) > MOST_CATEGORIES:
        raise EnsweepError(f"it has {len(covariate.levels):,} categories; join them, or set kind=number.")
    # The "s" of speed_cm_s is not its unit.
    is_of_time = signal.unit in (*TICKS_A_SECOND, "ticks") and not keys.unit
    covariate.unit = covariate.unit or ("" if is_of_time else signal.unit)
    return replace(covariate, reading=_reading(covariate, signal, axis), doubts=tuple(doubts))


def _framed(signal: Signal, axis: FrameAxis) -> Covariate:
    values, kind = signal.values, signal.kind
    if values is not None and kind in (None, "series", "intervals") and not is_categorical(values):
        kind = "angle" if signal.unit.lower() in ANGLE_UNITS else "number"
    if values is not None and kind in ("number", "position", "angle"):
        return _quantity(signal, numbers_of(values), kind, axis)
    if signal.stops is not None:
        return _intervals(signal, axis)
    if values is None or _lists_events(signal.times, values, kind, axis):
        return _events(signal.times, values, axis)
    if kind == "events" or (kind is None and axis.unit == "frame" and _marks_onsets(values)):
        return _onsets(signal.times, values, axis)
    return _states(signal.times, values, kind is not None, axis)


def _events(times: np.ndarray, labels: np.ndarray | None, axis: FrameAxis) -> Covariate:
    which, frames = axis.frames_holding(times)
    codes, levels = (np.zeros(len(which)), np.empty(0)) if labels is None else coded(labels[which])
    known, levels = ~np.isnan(codes), levels if len(levels) > 1 else np.array(["event"])
    if not known.any():
        raise EnsweepError("none of its events falls into a frame; check times= and offset=.")
    return Covariate("events", codes[known], levels, frames[known])


def _is_sparse(times: np.ndarray, axis: FrameAxis) -> bool:
    return len(times) < 2 or bool(np.median(np.diff(times)) > GAP_STEPS * axis.width)


def _lists_events(times: np.ndarray, labels: np.ndarray, kind: str | None, axis: FrameAxis) -> bool:
    """Whether each row is an event, and not a sample of a line or a change of state."""
    if axis.unit == "frame" or kind not in (None, "events") or (kind is None and is_on_off_log(labels)):
        return False
    if kind is None:
        return _is_sparse(times, axis) or (n_distinct(labels) == 1 and not is_evenly_spaced(times))
    is_line = _is_held(labels) or not is_categorical(labels)
    return _is_sparse(times, axis) or not (is_evenly_spaced(times) and is_line)


def _is_held(values: np.ndarray) -> bool:
    return bool(np.count_nonzero(values[1:] == values[:-1]) > len(values) / 2)


def _marks_onsets(values: np.ndarray) -> bool:
    marked = is_known(values) & (values != 0) & (values.dtype.kind != "U")
    onsets = np.count_nonzero(np.diff(marked, prepend=False) & marked)
    return bool(0 < marked.mean() <= MOST_MARKED and onsets >= LEAST_ALONE * marked.sum())


def _onsets(times: np.ndarray, values: np.ndarray, axis: FrameAxis) -> Covariate:
    """A line has an event wherever it leaves zero or, if it is analogue, rises half way."""
    if not _is_held(values) and not is_categorical(values):
        values = values > (np.nanmin(values) + np.nanmax(values)) / 2
    is_new = np.append(True, values[1:] != values[:-1]) & ~is_off(values)
    return _events(times[is_new], values[is_new], axis)


def _states(times: np.ndarray, values: np.ndarray, is_told: bool, axis: FrameAxis) -> Covariate:
    """Each label lasts until the next, unless the states are pulses."""
    is_log, is_sparse = axis.unit != "frame" and is_on_off_log(values), _is_sparse(times, axis)
    codes, levels = coded(values)
    rows = np.flatnonzero(is_sparse | (np.diff(np.nan_to_num(codes, nan=-1), prepend=-2) != 0))
    starts, codes = times[rows], codes[rows]
    if is_log and not is_off(values[0]):
        starts, codes = np.append(-np.inf, starts), np.append(np.argmax(is_off(levels)), codes)
    end = np.inf if is_log or is_sparse else times[-1] + 0.501 * axis.width
    stops = np.append(starts[1:], end)
    lengths = np.diff(np.clip(np.append(starts, end), *axis.extent))
    rests = codes == np.argmax(np.bincount(np.nan_to_num(codes, nan=len(levels)).astype(int), lengths))
    marks = ~rests & ~np.isnan(codes)
    if not is_told and marks.any():
        is_brief = np.median((stops - starts)[marks]) < 0.999 * axis.width
        if is_brief and np.mean(np.append(True, rests[:-1])[marks]) >= LEAST_ALONE:
            return _events(starts[marks], levels[codes[marks].astype(int)], axis)
    held = axis.intervals_holding(starts, stops, yields=~marks)
    covariate = _taken(Covariate("category", codes, levels), held)
    return covariate if is_sparse and not is_log else replace(covariate, trials=None)


def _intervals(intervals: Signal, axis: FrameAxis) -> Covariate:
    """Labels are compared with each other. Intervals that are all alike are compared with the rest."""
    starts, stops, values = intervals.times, _stops(intervals), intervals.values
    is_brief = np.median(stops - starts) < 0.999 * axis.width
    if intervals.kind == "events" or (intervals.kind != "category" and is_brief):
        return _events(starts, values, axis)
    held = axis.intervals_holding(starts, stops, yields=np.zeros(len(starts), bool))
    codes, levels = coded(np.zeros(len(starts)) if values is None else values)
    if len(levels) != 1 or axis.unit == "trial":
        return _taken(Covariate("category", codes, levels), held)
    held[np.isnan(codes[held])] = -1
    trials = np.cumsum(np.diff(held, prepend=-2) != 0) - 1
    return Covariate("category", 1.0 * (held >= 0), np.array(["outside", "during"]), trials=trials)


def _stops(intervals: Signal) -> np.ndarray:
    stops = np.asarray(intervals.stops)
    return np.where(np.isnan(stops), np.append(intervals.times[1:], np.inf), stops)


def _taken(by_interval: Covariate, held: np.ndarray) -> Covariate:
    values = np.where(held < 0, np.nan, by_interval.values[held])
    return replace(by_interval, values=values, trials=np.where(np.isnan(values), -1, held))


def _runs(codes: np.ndarray, recording: Recording) -> np.ndarray:
    """A run ends where the value changes, and where the recording's trial does."""
    is_new = np.diff(codes, prepend=np.nan) != 0
    if recording.frame_trials is not None:
        is_new |= np.diff(recording.frame_trials, prepend=-1) != 0
    return np.where(np.isnan(codes), -1, np.cumsum(is_new & ~np.isnan(codes)) - 1)


def _quantity(signal: Signal, values: np.ndarray, kind: str, axis: FrameAxis) -> Covariate:
    if kind == "number":
        return _number(signal, values, axis)
    if kind == "position":
        x, y = (_number(signal, column, axis) for column in values.T)
        points = np.column_stack([x.values, y.values])
        points[unknown := np.isnan(points).any(axis=1)] = np.nan
        return Covariate(kind, points, trials=None if x.trials is None else np.where(unknown, -1, x.trials))
    # An angle is averaged as a point on the circle.
    unit = ANGLE_UNITS.get(signal.unit.lower()) or _angle_unit(np.nanmax(np.abs(values), initial=0))
    radians = np.radians(values) if unit == "degrees" else values
    x, y = (_number(signal, part(radians), axis) for part in (np.cos, np.sin))
    # The second modulo is for what rounds up to a whole turn.
    angles = np.arctan2(y.values, x.values) % (2 * np.pi) % (2 * np.pi)
    return Covariate(kind, angles, trials=x.trials, unit=unit)


def _angle_unit(largest: float) -> str:
    if largest > 360:
        raise EnsweepError(f"it reaches {largest:g}, more than a turn; set unit=degrees or unit=radians.")
    return "degrees" if largest > 6.3 else "radians"


def _number(signal: Signal, values: np.ndarray, axis: FrameAxis) -> Covariate:
    if signal.stops is not None:
        held = axis.intervals_holding(signal.times, _stops(signal), yields=np.isnan(values))
        return _taken(Covariate("number", values), held)
    if axis.unit == "frame":
        return Covariate("number", values[axis.centres.astype(int)])
    return Covariate("number", _resampled(signal.times, values, axis))


def _resampled(times: np.ndarray, values: np.ndarray, axis: FrameAxis) -> np.ndarray:
    """The mean of a frame's samples; for a frame without any, the line between its neighbours."""
    centres = axis.starts + axis.width / 2
    after = np.clip(np.searchsorted(times, centres), 1, max(len(times) - 1, 1))
    steps = np.diff(times) if len(times) > 1 else np.zeros(1)
    between = np.interp(centres, times, values, left=np.nan, right=np.nan)
    between[steps[after - 1] > GAP_STEPS * np.median(steps)] = np.nan
    known = ~np.isnan(values)
    which, frames = axis.frames_holding(times[known])
    counts = np.bincount(frames, minlength=len(centres))
    sums = np.bincount(frames, values[known][which], minlength=len(centres))
    return np.divide(sums, counts, out=between, where=counts > 0)


def _reading(covariate: Covariate, signal: Signal, axis: FrameAxis) -> str:
    kind, count, n_levels = covariate.kind, len(signal.times), len(covariate.levels)
    if kind == "events":
        what = counted(len(covariate.frames), "event") + f" with {n_levels} labels" * (n_levels > 1)
    elif kind == "category":
        what = "during or outside" if "during" in covariate.levels.tolist() else f"{n_levels} categories"
    else:
        what = ("an " if kind == "angle" else "a ") + kind + f" in {covariate.unit}" * bool(covariate.unit)
    if axis.unit in ("frame", "trial"):
        return f"Read as {what}, from {count:,} values, one for each {axis.unit}. {signal.note}".strip()
    row = "interval" if signal.stops is not None else "time" if signal.values is None else "sample"
    return (
        f"Read as {what}, from {counted(count, row)} over {axis.text(span_of(signal))}; "
        f"the recording spans {axis.text(axis.span)}. {signal.note}"
    ).strip()
