"""Turns spike times into a raster."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ensweep.data.blocks import chunks
from ensweep.data.limits import check_size
from ensweep.data.packing import empty_bits, row_blocks
from ensweep.data.preprocessing.binning import BinGrid, bin_of, count_bins, within_limits
from ensweep.data.preprocessing.non_neurons import non_neurons
from ensweep.data.preprocessing.part import Part
from ensweep.data.preprocessing.spike_clock import DAY, SpikeClock
from ensweep.data.preprocessing.trials import chosen_events, only, trial_grid
from ensweep.data.progress import with_progress
from ensweep.data.recording import Recording, keeps_rates, with_values
from ensweep.data.sources import AmbiguousInput, Spikes, grouped
from ensweep.data.spans import lie_within, share_within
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


@dataclass(eq=False)
class SpikePart(Part):
    source: Spikes
    n_strays: int = 0
    """The spikes that were found outside the times at which their units were observed."""

    def __post_init__(self) -> None:
        spikes = self.source
        self.clock = SpikeClock(spikes, self.options, self.remarks)
        self._judge(spikes.ids)
        if spikes.ids.dtype.kind == "U" and self.options.cells != "all":
            ids = spikes.ids.tolist()
            events, unsorted = non_neurons(ids, self.remarks)
            self.kept &= ~np.isin(ids, events + unsorted)
            ticks = {each: np.asarray(spikes.times)[spikes.rows == ids.index(each)] for each in events}
            seconds = {each: ticks[each] / self.clock.ticks_per_second for each in events}
            self.source = replace(spikes, events=seconds | spikes.events)

    def binarize(self) -> Recording:
        options = self.options
        if options.frame_rate or (options.missing != "error" and self.source.observed_times is None):
            key = "frame_rate" if options.frame_rate else "missing"
            remedy = "use data.bin_width"
            raise EnsweepError(f"these are spike times, to which data.{key} does not apply: {remedy}")
        grid = (self._whole_grid if options.align is None else self._trial_grid)(*self._width_and_span())
        self.clock.check_rates()
        if grid.average:
            rule, kind = self._choose_rule(Z_SCORE, "spikes a second", "traces")
        else:
            rule, kind = self._choose_rule(ANY_SPIKE, "spike counts", "counts", warn=False)
        timeline, shape = grid.timeline(), (self.n_neurons, grid.n_frames)
        values = Values(shape, lambda: (self._count(grid, *train)[None, :] for train in self._trains()))
        if rule == ANY_SPIKE and not keeps_rates(*shape) and self._is_plain(grid):
            bits = self._mark_spikes(grid)
            recording = replace(with_values(bits, values.matching(bits), kind), **vars(timeline))
        else:
            recording = self._threshold(values, rule, kind, timeline)
        if self.n_strays:
            self.remarks.doubts.append(
                f"left out {self.n_strays:,} spikes that lie outside the times at which the file says that "
                "their units were observed: data.missing=inactive keeps them, and takes all time as observed"
            )
        if kind == "counts" and not options.bin_width and grid.span == grid.width and shape[1] <= MOST_FRAMES:
            recording = replace(recording, spike_trains=SpikeTrains.of(list(self._ticks(grid))))
        return recording

    def _width_and_span(self) -> tuple[float, float]:
        chosen, smooth = self.options.bin_width, self.options.smooth
        as_in_paper = self.options.binarize == "kurtosis"
        width = chosen or (PAPER_BIN_WIDTH if as_in_paper else DEFAULT_BIN_WIDTH)
        span = max(width, PAPER_SMOOTH if smooth is None and as_in_paper else smooth or 0)
        summed = f", each counting the next {span:g} s" if span > width else ""
        self.remarks.facts.append(f"bins of {width:g} s{'' if chosen else ' (the default)'}{summed}")
        if not (chosen or as_in_paper):
            self.remarks.doubts.append(
                f"the raster has the default bins of {width:g} s: set data.bin_width to choose. "
                "Unless you do, robust finds each ensemble's time scale itself"
            )
        return float(width), float(span)

    def _whole_grid(self, width: float, span: float) -> BinGrid:
        options, first, last = self.options, self.clock.first, self.clock.last
        start = min(0.0, first) if options.start is None else options.start
        stop = last if options.stop is None else options.stop
        duration = stop - start
        check_size(self.n_neurons, duration / width, f"the spikes span {duration:.6g} s; {_WRONG_UNIT}")
        if self.clock.is_assumed and duration > DAY and options.stop is None:
            raise AmbiguousInput(
                f"taken as seconds, the spikes span {duration / DAY:,.1f} days: "
                "set data.time_unit to s, ms or us, or data.sample_rate, or data.start"
            )
        if options.start is None and start < 0:
            start = int(bin_of(start, 0.0, width)) * width
        if last < start or (options.stop is not None and stop <= max(start, first)):
            remedy = "set data.start and data.stop within that"
            raise EnsweepError(f"the spikes lie between {first:g} and {last:g} s: {remedy}")
        if options.start is None and first > max(60, stop / 2):
            doubt = f"the first spike is at {first:g} s, so most frames are empty: set data.start"
            self.remarks.doubts.append(doubt)
        if options.stop is None:
            return BinGrid(start, int(bin_of(stop, start, width)) + 1, width, span)
        return BinGrid(start, count_bins(start, stop, width), width, span)

    def _trial_grid(self, width: float, span: float) -> BinGrid:
        events, options, clock = chosen_events(self), self.options, self.clock
        before, after = options.edges
        if options.start is not None or options.stop is not None:
            # Spikes beyond the limits are left out, so a window there would fall silent.
            start = -np.inf if options.start is None else options.start
            stop = np.inf if options.stop is None else options.stop
            inside = share_within([start, stop], events.times + before, after - before) == 1
            refusal = "no trial's window lies between data.start and data.stop: widen them"
            events = only(events, inside, "beyond data.start or data.stop", refusal, self.remarks)
        grid = trial_grid(self, events, width, span)
        first, last = events.times.min(), events.times.max()
        opens, closes = first + before, last + before + grid.n_bins * width + span
        if clock.last > 0 and (opens > clock.last or closes < clock.first):
            raise EnsweepError(
                f"the events ({first:g} to {last:g} s) miss the spikes ({clock.first:g} to "
                f"{clock.last:g} s): give both on one clock, in seconds"
            )
        return grid

    def _spans(self, unit: int) -> np.ndarray | None:
        """When the unit was observed, unless that is always."""
        known = self.source.observed_times
        return None if known is None or self.options.missing == "inactive" else known[unit]

    def _held(self, grid: BinGrid, unit: int) -> np.ndarray:
        """A mask of the segments in which the unit was being recorded."""
        if grid.events and self.source.observed is not None:
            return self.source.observed[unit, grid.events.rows]
        return np.ones(len(grid.anchors), dtype=bool)

    def _is_plain(self, grid: BinGrid) -> bool:
        """Whether each spike falls into one bin, and each unit was observed from first bin to last."""
        second, last = grid.offset + np.array([1, grid.n_bins - 1]) * grid.width
        known = (each for each in map(self._spans, np.flatnonzero(self.kept).tolist()) if each is not None)
        is_observed = all(np.any((spans[:, 0] < second) & (spans[:, 1] > last)) for spans in known)
        return is_observed and grid.events is None and grid.span == grid.width

    def _mark_spikes(self, grid: BinGrid) -> np.ndarray:
        """Sets a bit a spike, so that time and memory do not grow with the empty bins."""
        bits = empty_bits(self.n_neurons, grid.n_frames)
        first_word = (np.cumsum(self.kept) - 1) * bits.shape[1]
        for span, ticks in chunks(self.source.times, "Binning spikes"):
            seconds, units = self.clock.seconds(ticks), self.source.rows[span]
            frames = bin_of(seconds, grid.offset, grid.width, abs(grid.offset) + grid.span)
            used = self.kept[units] & (frames >= 0) & (frames < grid.n_frames)
            used &= within_limits(seconds, self.options)
            frames = frames[used]
            masks = np.uint64(1) << (frames & 63).astype(np.uint64)
            np.bitwise_or.at(bits.reshape(-1), first_word[units[used]] + (frames >> 6), masks)
        return bits

    def _trains(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each kept unit, with its sorted seconds. A few units at a time take a fraction of the memory."""
        spikes, n_units = self.source, len(self.ids)
        n_passes = min(_MOST_PASSES, 1 + len(spikes.times) // 10**6)
        for band in with_progress(list(row_blocks(n_units, 1, -(-n_units // n_passes))), "Binning spikes"):
            times, rows = [spikes.times[:0]], [spikes.rows[:0]]
            for span, ticks in chunks(spikes.times):
                inside = np.flatnonzero((spikes.rows[span] >= band.start) & (spikes.rows[span] < band.stop))
                times.append(ticks[inside])
                rows.append(spikes.rows[span][inside] - band.start)
            trains = grouped(np.concatenate(times), np.concatenate(rows), band.stop - band.start)
            for unit in (band.start + np.flatnonzero(self.kept[band])).tolist():
                seconds = np.sort(self.clock.seconds(trains[unit - band.start]))
                seconds = seconds[within_limits(seconds, self.options)]
                if (spans := self._spans(unit)) is not None:
                    observed = lie_within(spans, seconds)
                    self.n_strays += int(np.count_nonzero(~observed))
                    seconds = seconds[observed]
                yield unit, seconds

    def _count(self, grid: BinGrid, unit: int, seconds: np.ndarray) -> np.ndarray:
        """A unit's counts or mean rates, with NaN in the bins in which it was not observed."""
        spans, held, size = self._spans(unit), self._held(grid, unit), grid.n_frames + 1
        shares = held[:, None] * (1 if spans is None else share_within(spans, grid.starts(), grid.span))
        _, first, end = grid.frames_of(seconds, np.flatnonzero(held))
        counts = np.cumsum(np.bincount(first, minlength=size) - np.bincount(end, minlength=size))[:-1]
        if grid.average:
            n_trials = shares.sum(axis=0)
            return counts / np.where(n_trials >= _LEAST_TRIALS, n_trials * grid.span, np.nan)
        if shares.all():
            return counts
        # A spike at the very end of an interval may open a bin of its own.
        seen = np.broadcast_to(shares > 0, (len(held), grid.n_bins)).ravel() | (counts > 0)
        return np.where(seen, counts, np.nan)

    def _ticks(self, grid: BinGrid) -> Iterator[np.ndarray]:
        """The spikes that `_count` counts, each at its place within its frame."""
        starts = grid.starts().ravel()
        for unit, seconds in self._trains():
            positions, frames, ends = grid.frames_of(seconds, np.flatnonzero(self._held(grid, unit)))
            positions, frames = positions[frames < ends], frames[frames < ends]
            within = (seconds[positions] - starts[frames]) * (TICKS_A_FRAME / grid.width)
            yield (frames * TICKS_A_FRAME + within.clip(0, TICKS_A_FRAME - 1)).astype(np.uint32)
