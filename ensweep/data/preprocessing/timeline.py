"""Where the frames of a recording lie: on its clock, in its input and in its trials."""

from dataclasses import dataclass, replace

import numpy as np

from ensweep.data.recording import Recording

# Overlaps below this share of a frame are rounding error.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class TrialEvents:
    """What trials are cut around."""

    times: np.ndarray
    rows: np.ndarray
    """The place of each in the table of trials, or among the input's events where there is no table."""
    n_source: int

    def take(self, kept: np.ndarray) -> "TrialEvents":
        return replace(self, times=self.times[kept], rows=self.rows[kept])


@dataclass(frozen=True)
class Timeline:
    n_frames: int
    times: np.ndarray | None = None
    width: float = 0.0
    joins: np.ndarray | None = None
    source_frames: np.ndarray | None = None
    n_source_frames: int = 0
    events: TrialEvents | None = None
    averaged: bool = False

    @property
    def n_trials(self) -> int:
        return 0 if self.events is None else len(self.events.times)

    def onto(self, recording: Recording) -> Recording:
        joins, trials = self.joins, None
        if self.events is not None and not self.averaged:
            length = self.n_frames // self.n_trials
            trials, firsts = np.repeat(self.events.rows, length), np.arange(length, self.n_frames, length)
            joins = firsts if joins is None else np.union1d(joins, firsts)
        return replace(
            recording,
            frame_times=self.times,
            frame_width=float(self.width),
            joins=joins if joins is not None and len(joins) else None,
            source_frames=self.source_frames,
            n_source_frames=self.n_source_frames,
            frame_trials=trials,
            n_source_trials=0 if self.events is None else self.events.n_source,
            n_averaged=self.n_trials if self.averaged else 0,
        )

    def touching(self, spans: np.ndarray | None) -> np.ndarray:
        """A mask of the frames that overlap the spans. An average has no place on the clock."""
        if spans is None or self.times is None or self.averaged:
            return np.zeros(self.n_frames, dtype=bool)
        return share_within(spans, self.times, self.width or 1.0) > 0


def merged(spans: np.ndarray) -> np.ndarray:
    """Rows of [start, stop], sorted and disjoint. An end that is not stated is open."""
    spans = np.asarray(spans, dtype=np.float64).reshape(-1, 2)
    spans = np.where(np.isnan(spans), [-np.inf, np.inf], spans)[~np.isnan(spans).all(axis=1)]
    spans = spans[spans[:, 0] <= spans[:, 1]]
    if not len(spans):
        return spans
    starts, stops = spans[np.argsort(spans[:, 0])].T
    reached = np.maximum.accumulate(stops)
    opens = np.append(True, starts[1:] > reached[:-1])
    return np.column_stack([starts[opens], reached[np.append(opens[1:], True)]])


def share_within(spans: np.ndarray, starts: np.ndarray, width: float) -> np.ndarray:
    """How much of each [start, start + width) lies within the spans, from 0 to 1."""
    spans = np.clip(merged(spans), starts.min(), starts.max() + width)
    if not len(spans):
        return np.zeros(starts.shape)
    elapsed = np.repeat(np.append(0, np.cumsum(spans[:, 1] - spans[:, 0])), 2)[1:-1]
    before, after = (np.interp(edges, spans.ravel(), elapsed) for edges in (starts, starts + width))
    return np.rint((after - before) / width / _NEGLIGIBLE) / round(1 / _NEGLIGIBLE)


def lie_within(spans: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Both ends of a span count."""
    starts, stops = merged(spans).T
    return np.searchsorted(starts, seconds, side="right") > np.searchsorted(stops, seconds, side="left")
