"""Turns spike times into a raster."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ensweep.data.blocks import chunks
from ensweep.data.limits import check_size
from ensweep.data.options import SECONDS_PER_UNIT, FileOptions
from ensweep.data.preprocessing.binarizing import choose_rule, value_kind
from ensweep.data.preprocessing.binning import Grid, bin_of, count_bins, in_seconds, trial_grid, within_limits
from ensweep.data.preprocessing.trials import chosen_events
from ensweep.data.progress import with_progress
from ensweep.data.recording import MAX_KEPT_RATES, Recording, binarized, empty_bits, row_blocks
from ensweep.data.sources import AmbiguousInput, Remarks, Spikes, is_whole
from ensweep.data.thresholds import ANY_SPIKE, Z_SCORE
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError

DEFAULT_BIN_WIDTH = 0.05
PAPER_BIN_WIDTH, PAPER_SMOOTH = 0.01, 0.05
_MOST_PASSES = 32
_HOUR, _DAY = 3600, 86400
_WRONG_UNIT = (
    "if the times are samples or milliseconds, set data.sample_rate or data.time_unit; "
    "otherwise widen data.bin_width, or set data.start and data.stop"
)


@dataclass(frozen=True)
class Clock:
    ticks_per_second: float
    first: float
    last: float
    """The first and the last spike, in seconds."""
    assumed: bool


def read_clock(spikes: Spikes, options: FileOptions, remarks: Remarks) -> Clock:
    lowest, highest, whole = [], [], True
    for span, ticks in chunks(spikes.times):
        if not np.isfinite(ticks).all():
            spike = span.start + int(np.argmin(np.isfinite(ticks)))
            unit = spikes.ids[spikes.rows[spike]]
            raise EnsweepError(
                f"spike {spike + 1}, of unit {unit}, has the time {spikes.times[spike]}: remove it"
            )
        lowest.append(ticks.min())
        highest.append(ticks.max())
        whole = whole and is_whole(ticks)
    extremes = np.array([min(lowest, default=0), max(highest, default=0)], dtype=spikes.times.dtype)

    given = options.sample_rate or (options.time_unit and round(1 / SECONDS_PER_UNIT[options.time_unit]))
    rate = given or spikes.ticks_per_second
    if given and spikes.ticks_per_second not in (None, given):
        remarks.doubts.append(
            f"the file counts {spikes.ticks_per_second:g} ticks a second, but your {given:g} is used"
        )
    if not rate and (spikes.in_samples or (whole and extremes[1] > _HOUR)):
        raise AmbiguousInput(
            f"the spike times run to {extremes[1]:,.0f} and seem to be samples, but no rate is stated: "
            "set data.sample_rate in Hz, or data.time_unit to s, ms or us"
        )
    if not rate and whole and len(spikes.times):
        remarks.doubts.append(
            "whole-numbered spike times were taken as seconds: set data.time_unit or data.sample_rate"
        )
    if not rate:
        remarks.facts.append("times taken as seconds")
    else:
        remarks.facts.append("times in seconds" if rate == 1 else f"times in ticks of {rate:g} Hz")
    first, last = in_seconds(extremes, float(rate or 1))
    return Clock(float(rate or 1), float(first), float(last), assumed=not rate)


def bin_spikes(
    spikes: Spikes, kept: np.ndarray, clock: Clock, options: FileOptions, remarks: Remarks
) -> tuple[Recording, int]:
    """The raster of the kept units, and the number of trials that went into it."""
    if options.frame_rate is not None or options.missing != "error":
        key = "frame_rate" if options.frame_rate else "missing"
        raise EnsweepError(f"these are spike times, to which data.{key} does not apply: use data.bin_width")
    width, span = _widths(options, remarks)
    n_units, observed = int(kept.sum()), None
    if options.align is None:
        grid = _whole_grid(clock, n_units, width, span, options, remarks)
        _doubt_slow_firing(spikes, clock, remarks)
    else:
        events, trials = chosen_events(spikes, options, remarks)
        if spikes.observed is not None and trials is not None:
            observed = spikes.observed[:, trials]
        grid = trial_grid(events, n_units, width, span, options, remarks)
        opens, closes = events.min() + grid.offset, events.max() + grid.offset + grid.n_bins * width + span
        if clock.last > 0 and (opens > clock.last or closes < clock.first):
            raise EnsweepError(
                f"the events ({events.min():g} to {events.max():g} s) miss the spikes ({clock.first:g} to "
                f"{clock.last:g} s): give both on one clock, in seconds"
            )
    if grid.average:
        rule = choose_rule(options, Z_SCORE, "spikes a second", remarks)
    else:
        rule = choose_rule(options, ANY_SPIKE, "spike counts", remarks, warn=False)
    ids, is_large = spikes.ids[kept], n_units * grid.n_frames > MAX_KEPT_RATES
    kind = value_kind(options, "traces" if grid.average else "counts")
    values = Values(
        (n_units, grid.n_frames), lambda: _unit_rows(spikes, kept, clock, grid, observed, options)
    )
    if is_large and rule == ANY_SPIKE and options.align is None and span == width:
        bits = _mark_spikes(spikes, kept, clock, grid, options)
        marked = Recording(bits, grid.n_frames, None, None, ids, grid.frame_times(), value_kind=kind)
        return replace(marked, large_values=None if kind == "binary" else values), 0
    recording = replace(binarized(values, rule, kind), neuron_ids=ids, frame_times=grid.frame_times())
    return recording, len(grid.anchors) if options.align else 0


def _widths(options: FileOptions, remarks: Remarks) -> tuple[float, float]:
    as_in_paper = options.binarize == "kurtosis"
    width = options.bin_width or (PAPER_BIN_WIDTH if as_in_paper else DEFAULT_BIN_WIDTH)
    smooth = options.smooth if options.smooth is not None else PAPER_SMOOTH if as_in_paper else 0.0
    summed = f", each counting the next {smooth:g} s" if smooth > width else ""
    remarks.facts.append(f"bins of {width:g} s{'' if options.bin_width else ' (the default)'}{summed}")
    if options.bin_width is None and not as_in_paper:
        remarks.doubts.append(f"spikes were counted in the default bins of {width:g} s: set data.bin_width")
    return float(width), float(max(width, smooth))


def _whole_grid(
    clock: Clock, n_units: int, width: float, span: float, options: FileOptions, remarks: Remarks
) -> Grid:
    start = min(0.0, clock.first) if options.start is None else options.start
    stop = clock.last if options.stop is None else options.stop
    check_size(n_units, (stop - start) / width, f"the spikes span {stop - start:.6g} s; {_WRONG_UNIT}")
    if clock.assumed and stop - start > _DAY and options.stop is None:
        raise AmbiguousInput(
            f"taken as seconds, the spikes span {(stop - start) / _DAY:,.1f} days: "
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
    return Grid(np.zeros(1), start, n_bins, width, span)


def _doubt_slow_firing(spikes: Spikes, clock: Clock, remarks: Remarks) -> None:
    duration = clock.last - clock.first
    if clock.assumed and duration > _HOUR and len(spikes.times) < 0.05 * duration * len(spikes.ids):
        remarks.doubts.append(
            f"taken as seconds, the spikes span {duration / _HOUR:.1f} hours, and units hardly fire: "
            "if the times are milliseconds, set data.time_unit=ms"
        )


def _mark_spikes(
    spikes: Spikes, kept: np.ndarray, clock: Clock, grid: Grid, options: FileOptions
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


def _unit_rows(
    spikes: Spikes,
    kept: np.ndarray,
    clock: Clock,
    grid: Grid,
    observed: np.ndarray | None,
    options: FileOptions,
) -> Iterator[np.ndarray]:
    for unit, ticks in _trains(spikes):
        if not kept[unit]:
            continue
        seconds = np.sort(in_seconds(ticks, clock.ticks_per_second))
        segments = np.arange(len(grid.anchors)) if observed is None else np.flatnonzero(observed[unit])
        counts = grid.count(seconds[within_limits(seconds, options)], segments)
        yield (counts / (max(1, len(segments)) * grid.span) if grid.average else counts)[None, :]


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
