"""A stimulus, a behaviour or a list of events: as it was measured, and on the frames of a recording."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ensweep.data.recording import Recording


@dataclass(frozen=True)
class Signal:
    """A sampled series has `values`, intervals have `stops`, and events have neither, or only labels."""

    times: np.ndarray
    time_unit: str
    """As the file says: a unit of time, "ticks" of no stated rate, "dates", "rows", or nothing."""
    values: np.ndarray | None = None
    """Numbers with NaN, or text with "", where one is missing. A position has two columns."""
    stops: np.ndarray | None = None
    """NaN where an interval lasts until the next starts."""
    kind: str | None = None
    """What the file or the user says it is."""
    unit: str = ""
    note: str = ""
    """What else to say back about how it was read."""

    def take(self, rows: np.ndarray) -> Self:
        values, stops = (None if each is None else each[rows] for each in (self.values, self.stops))
        return replace(self, times=self.times[rows], values=values, stops=stops)


@dataclass
class Covariate:
    kind: str
    """One of category, number, events, position and angle."""
    values: np.ndarray
    """For each frame a number, an index into `levels`, x and y, or an angle in radians from 0 to 2π.

    Events have an index into `levels` each. NaN where unknown."""
    levels: np.ndarray = field(default_factory=lambda: np.empty(0))
    frames: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    """The frame of each event, rising."""
    trials: np.ndarray | None = None
    """For each frame, the trial, interval or run that gave it its value; -1 where that is unknown.

    Every category has it, and so has any other variable with one value a trial or an interval."""
    unit: str = ""
    """The user's own, for display. An angle's is "degrees" or "radians"."""
    reading: str = ""
    """A sentence that says back how the variable was read."""
    doubts: tuple[str, ...] = ()


def frame_period(recording: Recording) -> float | None:
    """Seconds a frame, where the recording has times."""
    times = recording.frame_times
    return None if times is None or len(times) < 2 else float(np.median(np.abs(np.diff(times))))


def stretches(recording: Recording) -> np.ndarray:
    """For each frame, the number of the unbroken stretch of time that it lies in."""
    starts = np.zeros(recording.n_frames, np.int64)
    if recording.joins is not None:
        starts[recording.joins] = 1
    return np.cumsum(starts)
