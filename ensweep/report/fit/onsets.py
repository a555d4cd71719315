"""An ensemble's members around its onsets, which is how people judge an ensemble by eye."""

import math
from dataclasses import dataclass

import numpy as np

from ensweep.data.covariates.covariate import stretches
from ensweep.data.packing import unpack_rows
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.report.fitted_signal import FittedSignal, Train

# The window runs from this many activations' lengths before an onset to that many after it.
BEFORE, AFTER = 2, 3
SHORTEST_ACTIVATION, MOST_LAGS = 4, 50


@dataclass
class Onsets:
    """Times are in the ticks of a FittedSignal."""

    recording: Recording
    ticks_a_frame: int
    ticks: np.ndarray
    # Of the bins of the window, relative to an onset. One of them is 0.
    edges: np.ndarray

    def means(self, signal: FittedSignal, rows: np.ndarray) -> np.ndarray:
        """Rows × bins: the mean over the onsets, with no join crossed. NaN where nothing was observed."""
        joins = () if self.recording.joins is None else self.recording.joins
        bounds = self.ticks_a_frame * np.array([0, *joins, self.recording.n_frames])
        stretch = np.searchsorted(bounds, self.ticks, "right")
        reach = np.clip(self.ticks[:, None] + self.edges, bounds[stretch - 1, None], bounds[stretch, None])
        seen = np.ones((len(rows), len(self.ticks)), bool)
        if self.recording.observed is not None:
            observed = unpack_rows(self.recording.observed[rows], self.recording.n_frames)
            seen = observed[:, self.ticks // self.ticks_a_frame] > 0
        sums = [
            self._sums(signal.trains[row], self.ticks[own], reach[own, 0], reach[own, -1])
            for row, own in zip(rows.tolist(), seen, strict=True)
        ]
        exposure = seen @ np.diff(reach).astype(float)
        return sums / np.where(exposure > 0, exposure, np.nan)

    def _sums(self, train: Train, onsets: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        first, end = np.searchsorted(train.ticks, np.array([starts, stops], train.ticks.dtype))
        counts = end - first
        events = np.arange(counts.sum()) + np.repeat(end - counts.cumsum(), counts)
        bins = np.searchsorted(self.edges, train.ticks[events] - np.repeat(onsets, counts), "right") - 1
        return np.bincount(bins, train.amounts[events], len(self.edges) - 1)


def onsets_of(recording: Recording, fitted: Inference, signal: FittedSignal, ensemble: int) -> Onsets:
    """An onset is a frame in which the ensemble is more likely on than off, and was not in the one before."""
    is_on, ticks_a_frame = fitted.activity[ensemble] > 0.5, signal.n_ticks // recording.n_frames
    goes_on = np.append(False, is_on[:-1] & (np.diff(stretches(recording)) == 0))
    ticks = ticks_a_frame * np.flatnonzero(is_on & ~goes_on)
    # A method that times its ensembles may know them to be briefer than a frame.
    frames = fitted.groups.get("duration", np.full(len(fitted.activity), np.nan))[ensemble]
    length = max(1, round(ticks_a_frame * np.fmin(frames, max(1, is_on.sum() / max(len(ticks), 1)))))
    if length < ticks_a_frame:
        members = [signal.trains[row].ticks for row in signal.order[signal.bands == ensemble].tolist()]
        ticks = _densest(np.sort(np.concatenate(members)), ticks[:, None] + np.arange(ticks_a_frame), length)
    length = max(length, SHORTEST_ACTIVATION)
    width = math.ceil((BEFORE + AFTER) * length / MOST_LAGS)
    edges = width * np.arange(-math.ceil(BEFORE * length / width), math.ceil(AFTER * length / width) + 1)
    return Onsets(recording, ticks_a_frame, ticks, edges)


def _densest(spikes: np.ndarray, candidates: np.ndarray, length: int) -> np.ndarray:
    """Of each row of ticks, the last from which the most spikes fall within that length."""
    counts = np.searchsorted(spikes, candidates + length) - np.searchsorted(spikes, candidates)
    return candidates[:, -1] - counts[:, ::-1].argmax(axis=1)
