"""Puts a variable on the recording's clock, and stops where the two clocks cannot be the same."""

from dataclasses import replace

import numpy as np

from ensweep.data.covariates.covariate import Signal
from ensweep.data.covariates.frame_axis import FrameAxis
from ensweep.data.covariates.keys import VariableKeys
from ensweep.data.covariates.levels import n_distinct, numbers_of, rises
from ensweep.data.readers.common.names import TICKS_A_SECOND
from ensweep.data.recording import Recording
from ensweep.data.sources import is_whole
from ensweep.support.errors import EnsweepError
from ensweep.support.text import counted

# A session's log often starts a little before the recording, or ends after it.
NOTABLY_OUTSIDE, MOST_OUTSIDE = 0.1, 0.5
# Milliseconds reach a thousand times as far as seconds do, and a log of a longer session seldom this far.
FARTHEST_REACH = 100
# Minutes taken for seconds, or seconds for frames, end within this share of the recording.
LEAST_REACH = 0.25
_UNIT_KEYS = "time_unit= (ms, s, or frames of the recording), or rate= if they count other frames"

Clocked = tuple[Signal, FrameAxis, list[str]]
"""The variable in order of time and in the unit of the axis; that axis; and the doubts about them."""


def on_clock(signal: Signal, keys: VariableKeys, recording: Recording) -> Clocked:
    if signal.time_unit == "rows":
        return _without_times(signal, keys, recording)
    # One value for each frame or trial can do without times that are of no use.
    by_row = _by_row(signal, recording)
    if by_row is None or keys.rate or keys.offset is not None or keys.time_unit == "frames":
        return _by_time(signal, keys, recording)
    if recording.frame_times is None and by_row[1].unit == "frame":
        return by_row
    try:
        return _by_time(signal, keys, recording)
    except EnsweepError:
        unused = "" if signal.time_unit == "ticks" else "Its times do not fit, and were not used."
        return replace(by_row[0], note=f"{signal.note} {unused}".strip()), *by_row[1:]


def span_of(signal: Signal) -> tuple[float, float]:
    times = signal.times if signal.stops is None else np.append(signal.times, signal.stops)
    return times[np.isfinite(times)].min(), times[np.isfinite(times)].max()


def _by_row(signal: Signal, recording: Recording) -> Clocked | None:
    """A vector may also go with the file's frames, of which some were kept or joined, or with its trials."""
    rows = np.arange(0 if signal.values is None else len(signal.values), dtype=np.float64)
    series = replace(signal, times=rows, stops=None)
    if len(rows) == recording.n_frames:
        return series, FrameAxis.counting(rows, "frame"), []
    if len(rows) and len(rows) == recording.n_source_frames:
        return series, FrameAxis.in_file_frames(recording, "frame"), []
    if recording.frame_trials is not None and len(rows) == recording.n_source_trials:
        return replace(series, stops=rows + 1), FrameAxis.counting(recording.frame_trials, "trial"), []
    return None


def _without_times(signal: Signal, keys: VariableKeys, recording: Recording) -> Clocked:
    """A lone vector is sampled at a rate, lists the times of events, or has a value a frame or a trial."""
    values, is_told, by_row = np.asarray(signal.values), signal.kind == "events", _by_row(signal, recording)
    n_frames = min(recording.n_frames, recording.n_source_frames or recording.n_frames)
    is_list = values.ndim == 1 and values.dtype.kind in "iuf" and n_distinct(values) > len(values) / 2
    is_sorted = is_list and not np.any(values[1:] < values[:-1])
    if keys.rate and not (is_sorted and is_told):
        return _by_time(signal, keys, recording)
    if keys.time_unit and not (is_sorted or (is_list and is_told)):
        raise EnsweepError("time_unit= is that of its times, and it has none; set times= too.")
    # Strictly, so that a vector of the wrong length is refused and not taken for events.
    is_guessed = signal.kind is None and is_list and rises(values) and len(values) <= n_frames // 2
    is_framewise = by_row is not None and by_row[1].unit == "frame"
    if keys.rate or keys.time_unit or ((is_told or is_guessed) and not is_framewise):
        events = Signal(numbers_of(values), signal.unit)
        is_bare = is_guessed and not (keys.time_unit or signal.unit) and keys.offset is None
        if is_bare and _axis(events, "", recording).share_outside(values) > MOST_OUTSIDE:
            raise EnsweepError(
                f"its {len(values):,} values are not one a frame, and as times most miss the recording; "
                f"if they are those of events, set kind=events and {_UNIT_KEYS}."
            )
        return _by_time(events, keys, recording)
    if keys.offset is not None:
        raise EnsweepError("offset= moves times, and it has none; set times= or rate= too.")
    if by_row is None:
        hint = " That is one for each neuron: if the file's rows are frames, set data.transpose=true."
        raise EnsweepError(
            f"it has {len(values):,} values, and the recording has {n_frames:,} frames; set times= to the "
            "column or file of its times, rate= to its samples a second, starts= and stops= for intervals, "
            "or kind=events if it lists times." + hint * (len(values) == recording.n_neurons)
        )
    return by_row


def _by_time(signal: Signal, keys: VariableKeys, recording: Recording) -> Clocked:
    order = np.argsort(signal.times, kind="stable")
    timed = order[np.isfinite(signal.times[order])]
    if not len(timed):
        raise EnsweepError("it holds no time; leave it out, or set times= to another column.")
    lost = f"Left out {counted(len(order) - len(timed), 'row')} with no time." * (len(timed) < len(order))
    signal = replace(signal.take(timed), note=f"{signal.note} {lost}".strip())
    unit, per_second = _unit_of(signal, keys)
    axis, offset = _axis(signal, unit, recording), keys.offset or 0
    stops = None if signal.stops is None else signal.stops / per_second + offset
    moved = replace(signal, times=signal.times / per_second + offset, stops=stops)
    return moved, axis, _checked_overlap(moved, unit, is_whole(signal.times), axis)


def _unit_of(signal: Signal, keys: VariableKeys) -> tuple[str, float]:
    """One of "s", "frames", "ticks" and "" for unknown; and what the times are divided by to give that."""
    stated = signal.time_unit
    if keys.rate and (stated in TICKS_A_SECOND or stated == "dates" or not is_whole(signal.times)):
        raise EnsweepError("rate= is for frame numbers, and it has times; remove rate=.")
    if stated == "dates" and keys.offset is None:
        raise EnsweepError("its times are dates; set offset= to the recording's second at its first row.")
    unit = "s" if stated == "dates" else keys.time_unit or stated
    if per_second := keys.rate or TICKS_A_SECOND.get(unit):
        return "s", per_second
    return "frames" if keys.time_unit else "ticks" if stated == "ticks" else "", 1


def _axis(signal: Signal, unit: str, recording: Recording) -> FrameAxis:
    if recording.n_averaged:
        raise EnsweepError("the recording is an average of trials, with no clock; set data.average=false.")
    if unit == "frames" or (recording.frame_times is None and unit != "s" and is_whole(signal.times)):
        return FrameAxis.in_file_frames(recording, "frames")
    if recording.frame_times is None:
        raise EnsweepError(
            "it comes with times, and the recording's frames have none; set data.frame_rate when you "
            "read the recording, or time_unit=frames if they count its frames."
        )
    if unit == "ticks":
        raise EnsweepError(
            "its times count frames or samples; set rate= to their number a second, or time_unit=frames if "
            "they are the recording's own."
        )
    return FrameAxis.in_seconds(recording)


def _checked_overlap(signal: Signal, unit: str, may_count: bool, axis: FrameAxis) -> list[str]:
    """Whole numbers `may_count` a camera's frames, of which there are a few to each of the recording's."""
    times, (first, last) = signal.times, span_of(signal)
    own, recorded = f"its times ({axis.text((first, last))})", f"the recording ({axis.text(axis.span)})"
    keys = _UNIT_KEYS if axis.unit == "s" else f"data.frame_rate and {_UNIT_KEYS}"
    is_open = signal.stops is not None and not np.isfinite(signal.stops[-1])
    if first > axis.span[1] or (last < axis.span[0] and not is_open):
        raise EnsweepError(f"{own} miss {recorded}; set offset= to what must be added to them, or {keys}.")
    outside = axis.share_outside(times)
    if unit not in ("s", "frames"):
        reach = (last - axis.extent[0]) / (axis.extent[1] - axis.extent[0])
        overshoots = (may_count or reach > FARTHEST_REACH) and outside > MOST_OUTSIDE
        counts_each_frame = unit == "ticks" and np.mean(np.diff(times, prepend=0) == 1) > 0.9
        if overshoots or (counts_each_frame and abs(reach - 1) > NOTABLY_OUTSIDE):
            raise EnsweepError(f"{own} and {recorded} can hardly be on one clock; set {keys}.")
        if reach < LEAST_REACH and len(times) > 2:
            return [f"{own} end early in {recorded}; if the clocks differ, set {keys}."]
    is_series = signal.values is not None and signal.stops is None and axis.unit == "s"
    doubt = f"{outside:.0%} of {own} lie outside {recorded}; if the clocks differ, set offset=, or {keys}."
    return [doubt] if outside > (MOST_OUTSIDE if is_series else NOTABLY_OUTSIDE) else []
