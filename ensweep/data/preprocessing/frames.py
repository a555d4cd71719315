"""Cropping, rebinning and trial alignment for recordings that come in frames."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensweep.data.options import SECONDS_PER_UNIT, FileOptions
from ensweep.data.preprocessing.binning import BinGrid, bin_of, expand_ranges, trial_grid, within_limits
from ensweep.data.preprocessing.timeline import Timeline, TrialEvents
from ensweep.data.preprocessing.trials import NoTrials, chosen_events
from ensweep.data.sources import AmbiguousInput, Matrix, Remarks
from ensweep.support.errors import EnsweepError

# One dropped frame doubles a step, and a clock's jitter stays well below half of one.
GAP_IN_FRAMES = 1.5
# Even volume imaging takes a frame every few seconds; times in milliseconds are 10 to 500 apart.
SLOWEST_PLAUSIBLE_PERIOD = 5.0


@dataclass(frozen=True)
class Frames:
    timeline: Timeline
    weights: Any = None
    """Sparse, old frames × new frames; None where the frames stay as they are."""

    def apply(self, block: np.ndarray, add_up: bool) -> np.ndarray:
        """Counts add up within a bin. Traces, and anything across trials, are averaged where observed."""
        if self.weights is None:
            return block
        present = ~np.isnan(block)
        sums = np.where(present, block, 0).astype(np.float64) @ self.weights
        counts = (present[:1] if present.all() else present).astype(np.float64) @ self.weights
        divisors = 1.0 if add_up and not self.timeline.averaged else counts
        return np.divide(sums, divisors, out=np.full(sums.shape, np.nan), where=counts > 0)


@dataclass(frozen=True)
class _Imaged:
    """The input's frames between data.start and data.stop."""

    seconds: np.ndarray
    period: float

    def joins(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.seconds) > GAP_IN_FRAMES * self.period) + 1

    def ahead(self, firsts: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
        """The frames within `span` from each first one, up to a gap, and which one they follow."""
        ends = np.append(self.joins(), len(self.seconds))
        limits = ends[np.minimum(np.searchsorted(ends, firsts, side="right"), len(ends) - 1)]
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
        is_imaged |= (seconds[earlier] < slots) & (slots < seconds[later]) & ~np.isin(later, self.joins())
        by_time = np.where(is_imaged, nearest, last + 1)
        return np.where(keeps_time.all(axis=1, keepdims=True), np.minimum(in_a_row, last + 1), by_time)


def resample_frames(
    matrix: Matrix, n_frames: int, n_neurons: int, options: FileOptions, remarks: Remarks
) -> Frames:
    times = _frame_times(matrix, n_frames, options, remarks)
    asked = [
        key for key in ("align", "bin_width", "smooth", "start", "stop") if getattr(options, key) is not None
    ]
    if times is None:
        if asked:
            raise AmbiguousInput(
                f"data.{asked[0]} needs the frames' times, which are not stated: set data.frame_rate "
                "(or data.kind, if these are spike times)"
            )
        return Frames(Timeline(n_frames))
    old = np.flatnonzero(within_limits(times, options))
    if not len(old):
        raise EnsweepError(
            f"the frames lie between {times[0]:g} and {times[-1]:g} s: check data.start and data.stop"
        )
    period = float(np.median(np.diff(times))) if n_frames > 1 else options.bin_width or 1.0
    imaged = _Imaged(times[old], period)
    if len(gaps := imaged.joins()):
        remarks.facts.append(f"{len(gaps)} gaps in the frames' times, which count as unobserved")
    if not asked:
        return Frames(Timeline(n_frames, times, period, gaps))
    timeline, positions, new = _resample(matrix, imaged, n_neurons, options, remarks)
    return traced(timeline, old[positions], new, n_frames)


def _resample(
    matrix: Matrix, imaged: _Imaged, n_neurons: int, options: FileOptions, remarks: Remarks
) -> tuple[Timeline, np.ndarray, np.ndarray]:
    """The new frames, and pairs of an imaged frame and a new one that it goes into."""
    seconds, period = imaged.seconds, imaged.period
    width = options.bin_width or period
    if width < period * (1 - 1e-6):
        raise EnsweepError(f"data.bin_width={width:g} is shorter than a frame, {period:.6g} s: widen it")
    span = max(width, options.smooth or 0.0)
    if options.bin_width or span > width:
        remarks.facts.append(
            f"bins of {width:g} s" + (f", each taking in the next {span:g} s" if span > width else "")
        )
    events = None
    if options.align is not None:
        events = _imaged_trials(chosen_events(matrix, options, remarks), imaged, options, remarks)
        grid = trial_grid(events.times, n_neurons, width, span, options, remarks)
        # Rounding in the period can add a frame at the window's end. Where imaging is unbroken that is a real
        # frame, and stored trials count on it; where it comes in bursts it may be empty.
        if len(imaged.joins()):
            before, after = map(float, options.window or ())
            grid = replace(grid, n_bins=max(1, math.ceil((after - before) / width - 1e-6)))
    elif options.bin_width is not None:
        start = seconds[0] if options.start is None else max(options.start, seconds[0] - period)
        grid = BinGrid(np.zeros(1), start, int(bin_of(seconds[-1], start, width)) + 1, width, span)
    else:
        new, positions = imaged.ahead(np.arange(len(seconds)), span)
        return Timeline(len(seconds), seconds, span, imaged.joins()), positions, new

    if options.bin_width is None:
        new, positions = imaged.ahead(imaged.at(grid.starts()).ravel(), span)
        return grid.timeline(events), positions, new % grid.n_frames
    members, first, end = grid.frames_of(seconds, np.arange(len(grid.anchors)))
    owner, new = expand_ranges(first, end)
    return grid.timeline(events), members[owner], new


def traced(timeline: Timeline, old: np.ndarray, new: np.ndarray, n_old: int) -> Frames:
    """From pairs of an old frame and a new one. A new frame that holds none covers [0, 0)."""
    from scipy import sparse

    weights = sparse.csc_array((np.ones(len(old)), (old, new)), shape=(n_old, timeline.n_frames))
    if timeline.averaged:
        return Frames(timeline, weights)
    first, end = np.full(timeline.n_frames, n_old), np.zeros(timeline.n_frames, dtype=np.int64)
    np.minimum.at(first, new, old)
    np.maximum.at(end, new, old + 1)
    covered = np.column_stack([np.minimum(first, end), end])
    return Frames(replace(timeline, source_frames=covered, n_source_frames=n_old), weights)


def _frame_times(matrix: Matrix, n_frames: int, options: FileOptions, remarks: Remarks) -> np.ndarray | None:
    times = _in_seconds(matrix, options)
    steps = np.empty(0) if times is None else np.diff(times)
    rate = options.frame_rate or options.sample_rate
    if rate:
        remarks.facts.append(f"{rate:g} frames a second")
        if len(steps) and steps.min() > 0 and steps.max() > 2 * GAP_IN_FRAMES * np.median(steps):
            remarks.doubts.append("data.frame_rate closes the gaps in the file's own times: remove the key")
        return (0.0 if times is None or not len(times) else times[0]) + np.arange(n_frames) / rate
    if times is not None and (len(times) != n_frames or not np.all(steps > 0)):
        remarks.doubts.append(
            f"the file's {len(times)} times do not fit {n_frames} frames in order: set data.frame_rate"
        )
        return None
    is_guessed = matrix.frame_times_assumed and options.time_unit is None and len(steps)
    if is_guessed and np.median(steps) > SLOWEST_PLAUSIBLE_PERIOD:
        remarks.doubts.append(
            f"taken as seconds, the frames are {np.median(steps):g} s apart: "
            "set data.time_unit to s, ms or us, or data.frame_rate"
        )
    return times


def _in_seconds(matrix: Matrix, options: FileOptions) -> np.ndarray | None:
    if options.time_unit is None:
        return matrix.frame_times
    ticks = matrix.frame_ticks if matrix.frame_times is None else matrix.frame_times
    if ticks is None:
        raise EnsweepError(
            "data.time_unit is for spike times, and this is a matrix: set data.frame_rate, or data.kind"
        )
    if matrix.frame_times is not None and not matrix.frame_times_assumed:
        raise EnsweepError("the file states the unit of its frames' times: remove data.time_unit")
    return ticks / round(1 / SECONDS_PER_UNIT[options.time_unit])


def _imaged_trials(
    events: TrialEvents, imaged: _Imaged, options: FileOptions, remarks: Remarks
) -> TrialEvents:
    seconds, period = imaged.seconds, imaged.period
    opens, closes = (events.times + float(edge) for edge in options.window or ())
    covered = (opens >= seconds[0] - period / 2) & (closes <= seconds[-1] + 1.5 * period)
    covered &= np.searchsorted(seconds, opens - period / 2) < np.searchsorted(seconds, closes + period / 2)
    if not covered.any():
        raise NoTrials(
            f"no trial fits within the frames, {seconds[0]:g} to {seconds[-1]:g} s: check data.window"
        )
    if not covered.all():
        remarks.facts.append(f"left out {np.count_nonzero(~covered)} trials that reach beyond the frames")
    return events.take(covered)
