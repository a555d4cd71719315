"""Cropping, rebinning and trial alignment for recordings that come in frames."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ensweep.data.options import FileOptions
from ensweep.data.preprocessing.binning import Grid, bin_of, expand_ranges, trial_grid, within_limits
from ensweep.data.preprocessing.trials import NoTrials, chosen_events
from ensweep.data.sources import AmbiguousInput, Matrix, Remarks
from ensweep.support.errors import EnsweepError


@dataclass(frozen=True)
class Frames:
    count: int
    times: np.ndarray | None
    weights: Any = None
    """Sparse, old frames × new frames; None where the frames stay as they are."""
    averaged: bool = False
    n_trials: int = 0

    def apply(self, block: np.ndarray, add_up: bool) -> np.ndarray:
        """Counts add up within a bin. Traces, and anything across trials, are averaged."""
        if self.weights is None:
            return block
        present = ~np.isnan(block)
        sums = np.where(present, block, 0).astype(np.float64) @ self.weights
        if add_up and not self.averaged:
            return sums
        counts = present.astype(np.float64) @ self.weights
        return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)


def resample_frames(
    matrix: Matrix, n_frames: int, n_neurons: int, options: FileOptions, remarks: Remarks
) -> Frames:
    times = _frame_times(matrix, n_frames, options, remarks)
    asked = [
        key for key in ("align", "bin_width", "smooth", "start", "stop") if getattr(options, key) is not None
    ]
    if not asked:
        return Frames(n_frames, times)
    if times is None:
        raise AmbiguousInput(
            f"data.{asked[0]} needs the frames' times, which are not stated: set data.frame_rate "
            "(or data.kind, if these are spike times)"
        )
    old = np.flatnonzero(within_limits(times, options))
    if not len(old):
        raise EnsweepError(
            f"the frames lie between {times[0]:g} and {times[-1]:g} s: check data.start and data.stop"
        )
    period = float(np.median(np.diff(times))) if n_frames > 1 else options.bin_width or 1.0
    width = options.bin_width or period
    if width < period * (1 - 1e-6):
        raise EnsweepError(f"data.bin_width={width:g} is shorter than a frame, {period:.6g} s: widen it")
    span, seconds = max(width, options.smooth or 0.0), times[old]
    if options.bin_width or span > width:
        remarks.facts.append(
            f"bins of {width:g} s" + (f", each taking in the next {span:g} s" if span > width else "")
        )

    if options.align is not None:
        grid = _trial_grid(matrix, seconds, period, n_neurons, width, span, options, remarks)
    elif options.bin_width is not None:
        start = seconds[0] if options.start is None else max(options.start, seconds[0] - period)
        grid = Grid(np.zeros(1), start, int(bin_of(seconds[-1], start, width)) + 1, width, span)
    else:
        new, positions = _ahead(np.arange(len(old)), len(old), round(span / period))
        return Frames(len(old), seconds, _weights(old[positions], new, n_frames, len(old)))

    if options.bin_width is None:
        # Whole frames from each window's start, so that jitter in their times leaves no bin empty.
        firsts = np.searchsorted(seconds, grid.anchors + grid.offset - period / 2)
        new, positions = _ahead(
            (firsts[:, None] + np.arange(grid.n_bins)).ravel(), len(old), round(span / period)
        )
        new %= grid.n_frames
    else:
        members, first, end = grid.frames_of(seconds, np.arange(len(grid.anchors)))
        owner, new = expand_ranges(first, end)
        positions = members[owner]
    weights = _weights(old[positions], new, n_frames, grid.n_frames)
    return Frames(
        grid.n_frames, grid.frame_times(), weights, grid.average, len(grid.anchors) if options.align else 0
    )


def _frame_times(matrix: Matrix, n_frames: int, options: FileOptions, remarks: Remarks) -> np.ndarray | None:
    if options.time_unit is not None:
        raise EnsweepError(
            "data.time_unit is for spike times, and this is a matrix: set data.frame_rate, or data.kind"
        )
    rate = options.frame_rate or options.sample_rate
    if rate:
        remarks.facts.append(f"{rate:g} frames a second")
        start = 0.0 if matrix.frame_times is None or not len(matrix.frame_times) else matrix.frame_times[0]
        return start + np.arange(n_frames) / rate
    times = matrix.frame_times
    if times is not None and (len(times) != n_frames or not np.all(np.diff(times) > 0)):
        remarks.doubts.append(
            f"the file's {len(times)} times do not fit {n_frames} frames in order: set data.frame_rate"
        )
        return None
    return times


def _trial_grid(
    matrix: Matrix,
    seconds: np.ndarray,
    period: float,
    n_neurons: int,
    width: float,
    span: float,
    options: FileOptions,
    remarks: Remarks,
) -> Grid:
    events, _ = chosen_events(matrix, options, remarks)
    before, after = map(float, options.window or ())
    covered = (events + before >= seconds[0] - period / 2) & (events + after <= seconds[-1] + 1.5 * period)
    if not covered.any():
        raise NoTrials(
            f"no trial fits within the frames, {seconds[0]:g} to {seconds[-1]:g} s: check data.window"
        )
    if not covered.all():
        remarks.facts.append(f"left out {np.count_nonzero(~covered)} trials that reach beyond the frames")
    return trial_grid(events[covered], n_neurons, width, span, options, remarks)


def _ahead(firsts: np.ndarray, n_frames: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    return expand_ranges(np.minimum(firsts, n_frames), np.minimum(firsts + length, n_frames))


def _weights(old: np.ndarray, new: np.ndarray, n_old: int, n_new: int) -> Any:
    from scipy import sparse

    return sparse.csc_array((np.ones(len(old)), (old, new)), shape=(n_old, n_new))
