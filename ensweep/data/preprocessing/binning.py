"""Time bins, and where frames lie. Bin k starts at origin + k·width: an edge belongs to the later bin."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ensweep.data.blocks import expand_ranges
from ensweep.data.options import FileOptions
from ensweep.data.recording import Recording
from ensweep.data.spans import share_within

# 0.3 / 0.1 is 2.999…, so a time within rounding error of an edge is taken to lie on it.
_ROUNDING = 4 * np.finfo(np.float64).eps


def bin_of(seconds: Any, origin: Any, width: float, reach: float = 0.0) -> np.ndarray:
    """`reach` is the size of the numbers that the origin was computed from, which sets its rounding error."""
    slack = _ROUNDING * (np.abs(seconds) + np.abs(origin) + reach)
    return np.floor((seconds - origin + slack) / width).astype(np.int64)


def count_bins(start: float, stop: float, width: float) -> int:
    """A last bin that is only partly filled counts, so no edge moves."""
    return max(1, -int(bin_of(start, stop, width)))


def within_limits(seconds: np.ndarray, options: FileOptions) -> np.ndarray:
    inside = np.ones(len(seconds), dtype=bool)
    if options.start is not None:
        inside &= bin_of(seconds, options.start, 1.0) >= 0
    if options.stop is not None:
        inside &= bin_of(seconds, options.stop, 1.0) < 0
    return inside


class TrialEvents(NamedTuple):
    """What trials are cut around."""

    times: np.ndarray
    rows: np.ndarray
    """The place of each in the table of trials, or among the input's events where there is no table."""
    n_source: int


@dataclass(frozen=True)
class Timeline:
    """Where frames lie: on the clock, in the input and in the trials. The fields are those of Recording."""

    n_frames: int
    frame_times: np.ndarray | None = None
    frame_width: float = 0.0
    joins: np.ndarray | None = None
    source_frames: np.ndarray | None = None
    n_source_frames: int = 0
    frame_trials: np.ndarray | None = None
    n_source_trials: int = 0
    n_averaged: int = 0

    def as_trials(self, events: TrialEvents, average: bool) -> "Timeline":
        """These frames, whose times count from an event, around each of the events."""
        n_trials, times = len(events.times), self.frame_times
        trials = Timeline(self.n_frames, times, self.frame_width, n_source_trials=events.n_source)
        if average:
            return replace(trials, n_averaged=n_trials)
        return replace(
            trials,
            n_frames=n_trials * self.n_frames,
            frame_times=None if times is None else np.add.outer(events.times, times).ravel(),
            joins=np.arange(1, n_trials) * self.n_frames if n_trials > 1 else None,
            frame_trials=np.repeat(events.rows, self.n_frames),
        )


def touching(frames: Timeline | Recording, spans: np.ndarray | None) -> np.ndarray:
    """A mask of the frames that overlap the spans. An average has no place on the clock."""
    if spans is None or frames.frame_times is None or frames.n_averaged:
        return np.zeros(frames.n_frames, dtype=bool)
    return share_within(spans, frames.frame_times, frames.frame_width or 1.0) > 0


@dataclass(frozen=True)
class BinGrid:
    """Segments of equal length: the whole recording, or a window around each of the events."""

    offset: float
    """When a segment starts: on the recording's clock, or from its event."""
    n_bins: int
    width: float
    span: float
    """How long after its start a bin still takes something in."""
    events: TrialEvents | None = None
    average: bool = False

    @property
    def anchors(self) -> np.ndarray:
        return self.events.times if self.events else np.zeros(1)

    @property
    def n_frames(self) -> int:
        return self.n_bins * (1 if self.average else len(self.anchors))

    def starts(self) -> np.ndarray:
        """Segments × bins, on the recording's clock."""
        return self.anchors[:, None] + (self.offset + np.arange(self.n_bins) * self.width)

    def timeline(self) -> Timeline:
        bins = Timeline(self.n_bins, self.offset + np.arange(self.n_bins) * self.width, float(self.span))
        bins = bins.as_trials(self.events, self.average) if self.events else bins
        return replace(bins, frame_times=np.round(np.asarray(bins.frame_times, dtype=np.float64), 9))

    def frames_of(self, seconds: np.ndarray, segments: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each sorted time, once a segment that holds it: its position, and its frames [first, end)."""
        origins = self.anchors[segments] + self.offset
        low = np.searchsorted(seconds, origins - self.width)
        high = np.searchsorted(seconds, origins + self.n_bins * self.width + self.span)
        owner, positions = expand_ranges(low, high)
        times, origin, reach = seconds[positions], origins[owner], abs(self.offset) + self.span
        last = bin_of(times, origin, self.width, reach)
        first = last if self.span == self.width else bin_of(times, origin + self.span, self.width, reach) + 1
        shift = 0 if self.average else segments[owner] * self.n_bins
        return positions, np.clip(first, 0, self.n_bins) + shift, np.clip(last + 1, 0, self.n_bins) + shift
