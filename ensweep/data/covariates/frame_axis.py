"""The frames of a recording on one clock, and which times and intervals fall into which of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ensweep.data.covariates.covariate import frame_period
from ensweep.data.recording import Recording

# Of a frame: a time that is a frame's start or centre must not be rounded into the frame before or after.
ROUNDING = 1e-6


@dataclass(frozen=True)
class FrameAxis:
    starts: np.ndarray
    """They need not rise: trials may overlap, and share a time."""
    centres: np.ndarray
    width: float
    unit: str
    """Either "s" or "frames"; or "frame" or "trial", where it counts the rows of a vector of those."""
    extent: tuple[float, float]
    """Of the whole file, also where only a part of it was kept."""

    @classmethod
    def in_seconds(cls, recording: Recording) -> Self:
        starts, width = np.asarray(recording.frame_times), frame_period(recording) or 1.0
        extent = starts.min(), starts.max() + width
        if recording.source_frames is not None:
            file = cls.in_file_frames(recording, "frames")
            seconds = width / file.width
            extent = extent[0] - file.span[0] * seconds, extent[1] + (file.extent[1] - file.span[1]) * seconds
        return cls(starts, starts + width / 2, width, "s", extent)

    @classmethod
    def in_file_frames(cls, recording: Recording, unit: str) -> Self:
        if recording.source_frames is None:
            return cls.counting(np.arange(recording.n_frames), unit)
        first, end = recording.source_frames.T
        middles = np.clip((first + end - 1) // 2, 0, recording.n_source_frames - 1)
        width = max(1.0, float(np.median(end - first)))
        return cls(first.astype(np.float64), middles + 0.5, width, unit, (0, recording.n_source_frames))

    @classmethod
    def counting(cls, rows: np.ndarray, unit: str) -> Self:
        return cls(rows.astype(np.float64), rows + 0.5, 1.0, unit, (0, rows.max() + 1))

    @property
    def span(self) -> tuple[float, float]:
        return self.starts.min(), self.starts.max() + self.width

    def share_outside(self, times: np.ndarray) -> float:
        return float(np.mean((times < self.extent[0]) | (times > self.extent[1])))

    def text(self, span: tuple[float, float]) -> str:
        first, last = (np.format_float_positional(round(float(each), 3) + 0.0, trim="-") for each in span)
        return f"{first} to {last} s" if self.unit == "s" else f"frame {first} to {last}"

    def frames_holding(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of an index into the sorted `times` and a frame."""
        starts, width = self.starts, self.width
        following = np.append(starts[1:], np.inf)
        abuts = (following > starts) & (following < starts + 1.5 * width)
        ends = np.where(abuts, following, starts + width)
        first, last = (np.searchsorted(times, edge - ROUNDING * width) for edge in (starts, ends))
        frames = np.repeat(np.arange(len(starts)), last - first)
        return first[frames] + np.arange(len(frames)) - np.searchsorted(frames, frames), frames

    def intervals_holding(self, starts: np.ndarray, stops: np.ndarray, yields: np.ndarray) -> np.ndarray:
        """For each frame, the last of the sorted intervals that holds its centre, or -1.

        A brief one that holds no centre gets the frame of its start, if that is free or its holder `yields`.
        """
        order = np.argsort(self.centres, kind="stable")
        centres = self.centres[order] + ROUNDING * self.width
        latest = np.searchsorted(starts, centres, side="right") - 1
        held = np.where((latest >= 0) & (centres < stops[latest]), latest, -1)
        for outer in np.flatnonzero(stops[:-1] > starts[1:])[::-1]:
            within = held[slice(*np.searchsorted(centres, [starts[outer], stops[outer]]))]
            within[within < 0] = outer
        held[order] = held.copy()
        brief = np.setdiff1d(np.flatnonzero(~yields & (stops < starts + self.width)), held)
        which, frames = self.frames_holding(starts[brief])
        is_free = (held[frames] < 0) | yields[held[frames]]
        held[frames[is_free]] = brief[which[is_free]]
        return held
