"""Turns spike times into a raster."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ensweep.data.blocks import chunks
from ensweep.data.limits import check_size
from ensweep.data.options import FileOptions
from ensweep.data.packing import empty_bits, row_blocks
from ensweep.data.preprocessing.binarizing import binarize, choose_rule, value_kind
from ensweep.data.preprocessing.binning import (
    BinGrid,
    bin_of,
    count_bins,
    in_seconds,
    trial_grid,
    within_limits,
)
from ensweep.data.preprocessing.spike_clock import DAY, Clock, check_rates
from ensweep.data.preprocessing.timeline import Timeline, TrialEvents, lie_within, share_within
from ensweep.data.preprocessing.trials import NoTrials, chosen_events
from ensweep.data.progress import with_progress
from ensweep.data.recording import MAX_KEPT_RATES, Recording, above_zero
from ensweep.data.sources import AmbiguousInput, Remarks, Spikes
from ensweep.data.spike_trains import MOST_FRAMES, TICKS_A_FRAME, SpikeTrains
from ensweep.data.thresholds import ANY_SPIKE, Z_SCORE
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError

DEFAULT_BIN_WIDTH = 0.05
PAPER_BIN_WIDTH, PAPER_SMOOTH = 0.01, 0.05
_MOST_PASSES = 32
# A mean rate needs at least half a trial behind it, or one spike in a sliver of a bin would tower.
_LEAST_TRIALS = 0.5
_WRONG_UNIT = (
    "if the times are samples or milliseconds, set data.sample_rate or data.time_unit; "
    "otherwise widen data.bin_width, or set data.start and data.stop"
)


def bin_spikes(
    spikes: Spikes, kept: np.ndarray, clock: Clock, options: FileOptions, remarks: Remarks
) -> tuple[Recording, Timeline]:
    """The raster of the kept units, and where its frames lie."""
    if options.frame_rate is not None or (options.missing != "error" and spikes.observed_times is None):
        key = "frame_rate" if options.frame_rate else "missing"
        raise EnsweepError(f"these are spike times, to which data.{key} does not apply: use data.bin_width")
    width, span = _widths(options, remarks)
    n_units, events = int(kept.sum()), None
    if options.align is None:
        grid = _whole_grid(clock, n_units, width, span, options, remarks)
    else:
        events = _trials_within_limits(chosen_events(spikes, options, remarks), options, remarks)
        grid = trial_grid(events.times, n_units, width, span, options, remarks)
        _check_events_meet_spikes(grid, clock)
    check_rates(spikes, clock, options, remarks)
    if grid.average:
        rule = choose_rule(options, Z_SCORE, "spikes a second", remarks)
    else:
        rule = choose_rule(options, ANY_SPIKE, "spike counts", remarks, warn=False)
    timeline, kind = grid.timeline(events), value_kind(options, "traces" if grid.average else "counts")
    counter = _Counter(spikes, kept, clock, grid, events, options)
    values = Values((n_units, grid.n_frames), counter.rows)
    is_plain = rule == ANY_SPIKE and events is None and span == width and counter.saw_everything()
    if is_plain and n_units * grid.n_frames > MAX_KEPT_RATES:
        recording = above_zero(_mark_spikes(spikes, kept, clock, grid, options), values, kind)
    else:
        recording = binarize(values, rule, kind, timeline.touching(spikes.invalid_times))
    if counter.n_strays:
        remarks.doubts.append(
            f"left out {counter.n_strays:,} spikes that lie outside the times at which the file says that "
            "their units were observed: data.missing=inactive keeps them, and takes all time as observed"
        )
    if options.bin_width is None and kind == "counts" and span == width and grid.n_frames <= MOST_FRAMES:
        recording = replace(recording, spike_trains=SpikeTrains.of(list(counter.ticks())))
    return recording, timeline


def _trials_within_limits(events: TrialEvents, options: FileOptions, remarks: Remarks) -> TrialEvents:
    """Spikes beyond data.start and data.stop are left out, so a window there would fall silent."""
    before, after = map(float, options.window or ())
    limits = np.array([options.start, options.stop], dtype=np.float64)
    if np.isnan(limits).all():
        return events
    inside = share_within(limits, events.times + before, after - before) == 1
    if not inside.any():
        raise NoTrials("no trial's window lies between data.start and data.stop: widen them")
    if not inside.all():
        remarks.facts.append(f"left out {np.count_nonzero(~inside)} trials beyond data.start or data.stop")
    return events.take(inside)


def _check_events_meet_spikes(grid: BinGrid, clock: Clock) -> None:
    first, last = grid.anchors.min(), grid.anchors.max()
    opens, closes = first + grid.offset, last + grid.offset + grid.n_bins * grid.width + grid.span
    if clock.last > 0 and (opens > clock.last or closes < clock.first):
        raise EnsweepError(
            f"the events ({first:g} to {last:g} s) miss the spikes ({clock.first:g} to "
            f"{clock.last:g} s): give both on one clock, in seconds"
        )


def _widths(options: FileOptions, remarks: Remarks) -> tuple[float, float]:
    as_in_paper = options.binarize == "kurtosis"
    width = options.bin_width or (PAPER_BIN_WIDTH if as_in_paper else DEFAULT_BIN_WIDTH)
    smooth = options.smooth if options.smooth is not None else PAPER_SMOOTH if as_in_paper else 0.0
    summed = f", each counting the next {smooth:g} s" if smooth > width else ""
    remarks.facts.append(f"bins of {width:g} s{'' if options.bin_width else ' (the default)'}{summed}")
    if options.bin_width is None and not as_in_paper:
        remarks.doubts.append(
            f"the raster has the default bins of {width:g} s: set data.bin_width to choose. Unless you do, "
            "robust finds each ensemble's time scale itself"
        )
    return float(width), float(max(width, smooth))


def _whole_grid(
    clock: Clock, n_units: int, width: float, span: float, options: FileOptions, remarks: Remarks
) -> BinGrid:
    start = min(0.0, clock.first) if options.start is None else options.start
    stop = clock.last if options.stop is None else options.stop
    check_size(n_units, (stop - start) / width, f"the spikes span {stop - start:.6g} s; {_WRONG_UNIT}")
    if clock.assumed and stop - start > DAY and options.stop is None:
        raise AmbiguousInput(
            f"taken as seconds, the spikes span {(stop - start) / DAY:,.1f} days: "
            "set data.time_unit to s, ms or us, or data.sample_rate, or data.start"
        )
    if options.start is None and start < 0:
        start = int(bin_of(np.array(start), 0.0, width)) * width
    stops_early = options.stop is not None and (stop <= start or stop <= clock.first)
    if clock.last < start or stops_early:
        raise EnsweepError(
            f"the spikes lie between {clock.first:g} and {clock.last:g} s: "
            "set data.start and data.stop within that"
        )
    if options.start is None and clock.first > max(60, stop / 2):
        remarks.doubts.append(
            f"the first spike is at {clock.first:g} s, so most frames are empty: set data.start"
        )
    n_bins = (
        int(bin_of(np.array(stop), start, width)) + 1
        if options.stop is None
        else count_bins(start, stop, width)
    )
    return BinGrid(np.zeros(1), start, n_bins, width, span)


def _mark_spikes(
    spikes: Spikes, kept: np.ndarray, clock: Clock, grid: BinGrid, options: FileOptions
) -> np.ndarray:
    """Sets a bit a spike, so that time and memory do not grow with the empty bins."""
    bits = empty_bits(int(kept.sum()), grid.n_frames)
    first_word = (np.cumsum(kept) - 1) * bits.shape[1]
    for span, ticks in chunks(spikes.times, "Binning spikes"):
        seconds, units = in_seconds(ticks, clock.ticks_per_second), spikes.rows[span]
        frames = bin_of(seconds, grid.offset, grid.width, abs(grid.offset) + grid.span)
        used = kept[units] & (frames >= 0) & (frames < grid.n_frames) & within_limits(seconds, options)
        frames = frames[used]
        masks = np.uint64(1) << (frames & 63).astype(np.uint64)
        np.bitwise_or.at(bits.reshape(-1), first_word[units[used]] + (frames >> 6), masks)
    return bits


@dataclass
class _Counter:
    """Counts a unit at a time, with NaN in the bins in which it was not observed."""

    spikes: Spikes
    kept: np.ndarray
    clock: Clock
    grid: BinGrid
    events: TrialEvents | None
    options: FileOptions
    n_strays: int = 0

    def saw_everything(self) -> bool:
        """Whether each unit has one interval that reaches from the first bin into the last."""
        second, last = self.grid.offset + np.array([1, self.grid.n_bins - 1]) * self.grid.width
        intervals = (self._intervals(unit) for unit in np.flatnonzero(self.kept).tolist())
        return all(
            spans is None or np.any((spans[:, 0] < second) & (spans[:, 1] > last)) for spans in intervals
        )

    def rows(self) -> Iterator[np.ndarray]:
        for unit, seconds in self._seconds():
            yield self._row(unit, seconds)[None, :]

    def ticks(self) -> Iterator[np.ndarray]:
        """The spikes that `rows` counts, each at its place within its frame."""
        grid, starts = self.grid, self.grid.starts().ravel()
        for unit, seconds in self._seconds():
            if (spans := self._intervals(unit)) is not None:
                seconds = seconds[lie_within(spans, seconds)]
            positions, frames, ends = grid.frames_of(seconds, np.flatnonzero(self._held(unit)))
            positions, frames = positions[frames < ends], frames[frames < ends]
            within = (seconds[positions] - starts[frames]) * (TICKS_A_FRAME / grid.width)
            yield (frames * TICKS_A_FRAME + within.clip(0, TICKS_A_FRAME - 1)).astype(np.uint32)

    def _seconds(self) -> Iterator[tuple[int, np.ndarray]]:
        for unit, ticks in _trains(self.spikes):
            if self.kept[unit]:
                seconds = np.sort(in_seconds(ticks, self.clock.ticks_per_second))
                yield unit, seconds[within_limits(seconds, self.options)]

    def _held(self, unit: int) -> np.ndarray:
        """A mask of the segments in which the unit was being recorded."""
        if self.events is not None and self.spikes.observed is not None:
            return self.spikes.observed[unit, self.events.rows]
        return np.ones(len(self.grid.anchors), dtype=bool)

    def _intervals(self, unit: int) -> np.ndarray | None:
        known = self.spikes.observed_times
        return None if known is None or self.options.missing == "inactive" else known[unit]

    def _row(self, unit: int, seconds: np.ndarray) -> np.ndarray:
        grid, spans, held = self.grid, self._intervals(unit), self._held(unit)
        shares = held[:, None]
        if spans is not None:
            inside = lie_within(spans, seconds)
            self.n_strays += int(np.count_nonzero(~inside))
            seconds, shares = seconds[inside], shares * share_within(spans, grid.starts(), grid.span)
        counts = grid.count(seconds, np.flatnonzero(held))
        if grid.average:
            n_trials = shares.sum(axis=0)
            return counts / np.where(n_trials >= _LEAST_TRIALS, n_trials * grid.span, np.nan)
        if shares.all():
            return counts
        # A spike at the very end of an interval may open a bin of its own.
        seen = np.broadcast_to(shares > 0, (len(held), grid.n_bins)).ravel() | (counts > 0)
        return np.where(seen, counts, np.nan)


def _trains(spikes: Spikes) -> Iterator[tuple[int, np.ndarray]]:
    """Each unit's times. Sorting the spikes of a few units at a time takes a fraction of the memory."""
    n_units = len(spikes.ids)
    n_passes = min(_MOST_PASSES, 1 + len(spikes.times) // 10**6)
    for band in with_progress(list(row_blocks(n_units, 1, -(-n_units // n_passes))), "Binning spikes"):
        times, rows = [spikes.times[:0]], [spikes.rows[:0]]
        for span, ticks in chunks(spikes.times):
            inside = np.flatnonzero((spikes.rows[span] >= band.start) & (spikes.rows[span] < band.stop))
            times.append(ticks[inside])
            rows.append(spikes.rows[span][inside])
        units = np.concatenate(rows)
        order = np.argsort(units, kind="stable")
        starts = np.searchsorted(units[order], np.arange(band.start + 1, band.stop))
        yield from enumerate(np.split(np.concatenate(times)[order], starts), band.start)
