"""Cropping, rebinning and trial alignment for recordings that come in frames."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensweep.data.blocks import expand_ranges
from ensweep.data.limits import check_size
from ensweep.data.options import TICKS_PER_SECOND
from ensweep.data.preprocessing.binning import BinGrid, Timeline, TrialEvents, bin_of, within_limits
from ensweep.data.preprocessing.part import Part
from ensweep.data.preprocessing.trials import chosen_events, only, trial_grid
from ensweep.data.sources import AmbiguousInput, Matrix
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError

# One dropped frame doubles a step, and a clock's jitter stays well below half of one.
GAP_IN_FRAMES = 1.5
# Even volume imaging takes a frame every few seconds; times in milliseconds are 10 to 500 apart.
SLOWEST_PLAUSIBLE_PERIOD = 5.0
_NEED_TIMES = ("align", "bin_width", "smooth", "start", "stop")


@dataclass(frozen=True)
class Frames:
    timeline: Timeline
    weights: Any = None
    """Sparse, old frames × new frames; None where the frames stay as they are."""

    @classmethod
    def from_pairs(cls, timeline: Timeline, old: np.ndarray, new: np.ndarray, n_old: int) -> "Frames":
        """Each old frame goes into the new one beside it. A new frame that holds none covers [0, 0)."""
        from scipy import sparse

        if not timeline.n_averaged:
            first, end = np.full(timeline.n_frames, n_old), np.zeros(timeline.n_frames, dtype=np.int64)
            np.minimum.at(first, new, old)
            np.maximum.at(end, new, old + 1)
            covered = np.column_stack([np.minimum(first, end), end])
            timeline = replace(timeline, source_frames=covered, n_source_frames=n_old)
        return cls(timeline, sparse.csc_array((np.ones(len(old)), (old, new)), (n_old, timeline.n_frames)))

    def of(self, values: Values, add_up: bool) -> Values:
        """The values in the new frames, where they are added up, or averaged over what was observed."""

        def resampled(block: np.ndarray) -> np.ndarray:
            present = ~np.isnan(block)
            sums = np.where(present, block, 0).astype(np.float64) @ self.weights
            counts = (present[:1] if present.all() else present).astype(np.float64) @ self.weights
            return np.where(counts > 0, sums, np.nan) / (1.0 if add_up else counts)

        shape = values.shape[0], self.timeline.n_frames
        return values if self.weights is None else Values(shape, lambda: map(resampled, values.read()))


class _Imaged:
    """The input's frames between data.start and data.stop."""

    def __init__(self, seconds: np.ndarray, period: float) -> None:
        self.seconds, self.period = seconds, period
        self.joins = np.flatnonzero(np.diff(seconds) > GAP_IN_FRAMES * period) + 1

    def timeline(self, width: float) -> Timeline:
        return Timeline(len(self.seconds), self.seconds, width, self.joins if len(self.joins) else None)

    def ahead(self, firsts: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
        """Which of the first frames each frame follows within `span` and before a gap, and that frame."""
        limits = np.append(self.joins, len(self.seconds))[np.searchsorted(self.joins, firsts, side="right")]
        return expand_ranges(firsts, np.minimum(firsts + round(span / self.period), limits))

    def at(self, slots: np.ndarray) -> np.ndarray:
        """For trials × times, the frame at each time, or the number of frames where there is none."""
        seconds, last = self.seconds, len(self.seconds) - 1
        # Whole frames from each window's start, so that jitter in their times leaves no bin empty.
        in_a_row = np.searchsorted(seconds, slots[:, :1] - self.period / 2) + np.arange(slots.shape[1])
        keeps_time = np.abs(seconds[np.minimum(in_a_row, last)] - slots) < 0.99 * self.period
        later = np.clip(np.searchsorted(seconds, slots), 0, last)
        earlier = np.maximum(later - 1, 0)
        nearest = np.where(slots - seconds[earlier] <= seconds[later] - slots, earlier, later)
        is_imaged = np.abs(seconds[nearest] - slots) <= self.period / 2 * (1 + 1e-6)
        is_imaged |= (seconds[earlier] < slots) & (slots < seconds[later]) & ~np.isin(later, self.joins)
        by_time = np.where(is_imaged, nearest, last + 1)
        return np.where(keeps_time.all(axis=1, keepdims=True), np.minimum(in_a_row, last + 1), by_time)


def resample_frames(part: Part, matrix: Matrix, n_frames: int) -> Frames:
    options, times = part.options, _frame_times(part, matrix, n_frames)
    asked = [key for key in _NEED_TIMES if getattr(options, key) is not None]
    if times is None and asked:
        raise AmbiguousInput(
            f"data.{asked[0]} needs the frames' times, which are not stated: set data.frame_rate "
            "(or data.kind, if these are spike times)"
        )
    if times is None:
        return Frames(Timeline(n_frames))
    old = np.flatnonzero(within_limits(times, options))
    if not len(old):
        remedy = "check data.start and data.stop"
        raise EnsweepError(f"the frames lie between {times[0]:g} and {times[-1]:g} s: {remedy}")
    period = float(np.median(np.diff(times))) if n_frames > 1 else options.bin_width or 1.0
    imaged = _Imaged(times[old], period)
    if len(imaged.joins):
        part.remarks.facts.append(f"{len(imaged.joins)} gaps in the frames' times, which count as unobserved")
    if not asked:
        return Frames(imaged.timeline(period))
    timeline, positions, new = _resample(part, imaged)
    return Frames.from_pairs(timeline, old[positions], new, n_frames)


def resample_trials(part: Part, matrix: Matrix, n_frames: int) -> Frames:
    """Of an array of trials, each is resampled alike. With no clock, each starts as the last ends."""
    trials, length, average = np.arange(matrix.n_trials), n_frames // matrix.n_trials, part.options.averages
    one = resample_frames(part, matrix, length)
    n_bins, times = one.timeline.n_frames, one.timeline.frame_times
    part.remarks.facts.append(f"trials {'averaged' if average else 'end to end'}")
    if not average:
        check_size(part.n_neurons, len(trials) * n_bins, "set data.average=true, or widen data.bin_width")
    duration = 0.0 if times is None else times[-1] - times[0] + one.timeline.frame_width
    timeline = one.timeline.as_trials(TrialEvents(trials * duration, trials, len(trials)), average)
    if one.weights is None and not average:
        return Frames(timeline)
    old, new = (np.arange(length),) * 2 if one.weights is None else one.weights.nonzero()
    old, new = np.add.outer(trials * length, old).ravel(), np.add.outer(trials * n_bins, new).ravel()
    return Frames.from_pairs(timeline, old, new % timeline.n_frames, n_frames)


def _resample(part: Part, imaged: _Imaged) -> tuple[Timeline, np.ndarray, np.ndarray]:
    """The new frames, and pairs of an imaged frame and a new one that it goes into."""
    options, seconds, period = part.options, imaged.seconds, imaged.period
    width = options.bin_width or period
    if width < period * (1 - 1e-6):
        raise EnsweepError(f"data.bin_width={width:g} is shorter than a frame, {period:.6g} s: widen it")
    span = max(width, options.smooth or 0.0)
    if options.bin_width or span > width:
        smoothed = f", each taking in the next {span:g} s" if span > width else ""
        part.remarks.facts.append(f"bins of {width:g} s{smoothed}")
    if options.align is not None:
        grid = _trial_grid(part, imaged, width, span)
    elif options.bin_width is not None:
        start = seconds[0] if options.start is None else max(options.start, seconds[0] - period)
        grid = BinGrid(start, int(bin_of(seconds[-1], start, width)) + 1, width, span)
    else:
        new, positions = imaged.ahead(np.arange(len(seconds)), span)
        return imaged.timeline(float(span)), positions, new

    if options.bin_width is None:
        new, positions = imaged.ahead(imaged.at(grid.starts()).ravel(), span)
        return grid.timeline(), positions, new % grid.n_frames
    members, first, end = grid.frames_of(seconds, np.arange(len(grid.anchors)))
    owner, new = expand_ranges(first, end)
    return grid.timeline(), members[owner], new


def _trial_grid(part: Part, imaged: _Imaged, width: float, span: float) -> BinGrid:
    events, (before, after) = chosen_events(part), part.options.edges
    seconds, period = imaged.seconds, imaged.period
    opens, closes = events.times + before, events.times + after
    covered = (opens >= seconds[0] - period / 2) & (closes <= seconds[-1] + 1.5 * period)
    covered &= np.searchsorted(seconds, opens - period / 2) < np.searchsorted(seconds, closes + period / 2)
    refusal = f"no trial fits within the frames, {seconds[0]:g} to {seconds[-1]:g} s: check data.window"
    events = only(events, covered, "that reach beyond the frames", refusal, part.remarks)
    grid = trial_grid(part, events, width, span)
    # Rounding in the period can add a frame at the window's end. Where imaging is unbroken that is a real
    # frame, and stored trials count on it; where it comes in bursts it may be empty.
    n_whole = max(1, math.ceil((after - before) / width - 1e-6))
    return replace(grid, n_bins=n_whole) if len(imaged.joins) else grid


def _frame_times(part: Part, matrix: Matrix, n_frames: int) -> np.ndarray | None:
    options, doubts, times = part.options, part.remarks.doubts, matrix.frame_times
    if options.time_unit is not None:
        if times is not None and not matrix.frame_times_assumed:
            raise EnsweepError("the file states the unit of its frames' times: remove data.time_unit")
        if (ticks := matrix.frame_ticks if times is None else times) is None:
            remedy = "set data.frame_rate, or data.kind"
            raise EnsweepError(f"data.time_unit is for spike times, and this is a matrix: {remedy}")
        times = ticks / TICKS_PER_SECOND[options.time_unit]
    steps = np.empty(0) if times is None else np.diff(times)
    period = np.median(steps) if len(steps) else 0
    if rate := options.frame_rate or options.sample_rate:
        part.remarks.facts.append(f"{rate:g} frames a second")
        if len(steps) and steps.min() > 0 and steps.max() > 2 * GAP_IN_FRAMES * period:
            doubts.append("data.frame_rate closes the gaps in the file's own times: remove the key")
        return (0.0 if times is None or not len(times) else times[0]) + np.arange(n_frames) / rate
    if times is not None and (len(times) != n_frames or not np.all(steps > 0)):
        remedy = "set data.frame_rate"
        doubts.append(f"the file's {len(times)} times do not fit {n_frames} frames in order: {remedy}")
        return None
    if matrix.frame_times_assumed and options.time_unit is None and period > SLOWEST_PLAUSIBLE_PERIOD:
        remedy = "set data.time_unit to s, ms or us, or data.frame_rate"
        doubts.append(f"taken as seconds, the frames are {period:g} s apart: {remedy}")
    return times
