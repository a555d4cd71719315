"""Time bins. Bin k is [origin + k·width, origin + k·width + span): an edge belongs to the later bin."""

from dataclasses import dataclass

import numpy as np

from ensweep.data.limits import check_size
from ensweep.data.options import FileOptions
from ensweep.data.preprocessing.timeline import Timeline, TrialEvents
from ensweep.data.sources import Remarks

# 0.3 / 0.1 is 2.999…, so a time within rounding error of an edge is taken to lie on it.
_ROUNDING = 4 * np.finfo(np.float64).eps


def bin_of(seconds: np.ndarray, origin: np.ndarray | float, width: float, reach: float = 0.0) -> np.ndarray:
    """`reach` is the size of the numbers that the origin was computed from, which sets its rounding error."""
    slack = _ROUNDING * (np.abs(seconds) + np.abs(origin) + reach)
    return np.floor((seconds - origin + slack) / width).astype(np.int64)


def in_seconds(ticks: np.ndarray, ticks_per_second: float) -> np.ndarray:
    exact = ticks.astype(np.float64)
    if ticks.dtype.kind == "f" and ticks.dtype.itemsize < 8:
        # The float32 nearest to an edge may lie below it, by up to half of its spacing.
        exact += np.spacing(np.abs(ticks)).astype(np.float64) / 2
    return exact / ticks_per_second


def count_bins(start: float, stop: float, width: float) -> int:
    """A last bin that is only partly filled counts, so no edge moves."""
    return max(1, -int(bin_of(np.array(start), stop, width)))


@dataclass(frozen=True)
class BinGrid:
    """Segments of equal length: the whole recording, or a window for each trial."""

    anchors: np.ndarray
    offset: float
    """A segment starts this long after its anchor."""
    n_bins: int
    width: float
    span: float
    average: bool = False

    @property
    def n_frames(self) -> int:
        return self.n_bins * (1 if self.average else len(self.anchors))

    def starts(self) -> np.ndarray:
        """Segments × bins, on the recording's clock."""
        return self.anchors[:, None] + self._within()

    def timeline(self, events: TrialEvents | None) -> Timeline:
        times = np.round(self._within() if self.average else self.starts().ravel(), 9)
        return Timeline(self.n_frames, times, self.span, events=events, averaged=self.average)

    def _within(self) -> np.ndarray:
        return self.offset + np.arange(self.n_bins) * self.width

    def frames_of(
        self, seconds: np.ndarray, segments: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each sorted time, once a segment that holds it: its position, and its frames [first, end)."""
        origins = self.anchors[segments] + self.offset
        low = np.searchsorted(seconds, origins - self.width)
        high = np.searchsorted(seconds, origins + self.n_bins * self.width + self.span)
        owner, positions = expand_ranges(low, high)
        times, origin, reach = seconds[positions], origins[owner], abs(self.offset) + self.span
        end = bin_of(times, origin, self.width, reach) + 1
        first = (
            end - 1 if self.span == self.width else bin_of(times, origin + self.span, self.width, reach) + 1
        )
        shift = 0 if self.average else segments[owner] * self.n_bins
        return positions, np.clip(first, 0, self.n_bins) + shift, np.clip(end, 0, self.n_bins) + shift

    def count(self, seconds: np.ndarray, segments: np.ndarray) -> np.ndarray:
        _, first, end = self.frames_of(seconds, segments)
        size = self.n_frames + 1
        return np.cumsum(np.bincount(first, minlength=size) - np.bincount(end, minlength=size))[:-1]


def expand_ranges(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every integer of every range [low, high), and which range it came from."""
    lengths = high - low
    owner = np.repeat(np.arange(len(low)), lengths)
    return owner, np.arange(len(owner)) + (low - np.cumsum(lengths) + lengths)[owner]


def trial_grid(
    events: np.ndarray, n_neurons: int, width: float, span: float, options: FileOptions, remarks: Remarks
) -> BinGrid:
    before, after = map(float, options.window or ())
    average = options.averages
    n_frames = (after - before) / width * (1 if average else len(events))
    check_size(n_neurons, n_frames, "data.window and data.bin_width are in seconds")
    remarks.facts.append(f"{before:g} to {after:g} s, trials {'averaged' if average else 'end to end'}")
    return BinGrid(events, before, count_bins(before, after, width), width, span, average)


def within_limits(seconds: np.ndarray, options: FileOptions) -> np.ndarray:
    inside = np.ones(len(seconds), dtype=bool)
    if options.start is not None:
        inside &= bin_of(seconds, options.start, 1.0) >= 0
    if options.stop is not None:
        inside &= bin_of(seconds, options.stop, 1.0) < 0
    return inside
