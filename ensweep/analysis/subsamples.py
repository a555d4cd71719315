"""Parts of a recording that make sessions comparable: as many neurons, as long, and firing as much."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ensweep.data.recording import Recording
from ensweep.data.simulation.drawing import stream
from ensweep.data.spike_trains import TICKS_A_FRAME, SpikeTrains

# Raised whenever a seed gives another subsample, so that stored trials are computed again.
VERSION = 1
# A step of a trace counts as an event from this many deviations of its noise.
SHARP_RISE = 3
_MAD_TO_DEVIATION = 1.4826
_NEURONS, _START, _FIRING = range(3)


@dataclass(frozen=True)
class Subsample:
    """So many random neurons, over one random stretch of so many frames, with their firing scaled."""

    neurons: int
    frames: int
    firing: float
    seed: int

    def rows(self, n_neurons: int) -> np.ndarray:
        return np.sort(stream(self.seed, _NEURONS).choice(n_neurons, self.neurons, replace=False))

    def of(self, recording: Recording) -> Recording:
        start = stream(self.seed, _START).integers(recording.n_frames - self.frames + 1)
        part = recording.take_neurons(self.rows(recording.n_neurons))
        if self.frames < recording.n_frames:
            part = part.take_frames(np.arange(start, start + self.frames))
        return part if self.firing == 1 else _scaled(part, self.firing, stream(self.seed, _FIRING))


def firing_rate(recording: Recording) -> float:
    """Events a neuron and observed frame: spikes, a raster's active frames, or the sharp rises of traces."""
    events = observed = 0.0
    for _, block in recording.value_blocks():
        observed += np.count_nonzero(~np.isnan(block))
        is_traces = recording.value_kind == "traces"
        events += sum(map(_sharp_rises, block)) if is_traces else np.nansum(block, dtype=np.float64)
    return float(events / max(observed, 1))


def _sharp_rises(trace: np.ndarray) -> int:
    """The raster of traces would not do: above a z-score lies much the same share of any trace."""
    steps = np.diff(trace[~np.isnan(trace)])
    if not len(steps):
        return 0
    is_sharp = steps > SHARP_RISE * _MAD_TO_DEVIATION * np.median(np.abs(steps))
    return int(np.count_nonzero(np.diff(is_sharp.astype(np.int8), prepend=0) == 1))


def _scaled(recording: Recording, factor: float, rng: np.random.Generator) -> Recording:
    """Below 1, events are dropped at random. Above 1, each neuron gains others' events, shifted in time."""
    values = np.vstack([block for _, block in recording.value_blocks()])
    if recording.spike_trains is None:
        ticks_a_frame, frames = 1, np.arange(recording.n_frames)
        own = [np.repeat(frames, np.nan_to_num(row).round().astype(np.int64)) for row in values]
    else:
        ticks_a_frame, own = (
            TICKS_A_FRAME,
            [each.astype(np.int64) for each in recording.spike_trains.trains()],
        )
    n_ticks, n_donors = recording.n_frames * ticks_a_frame, math.ceil(factor - 1)

    def thinned(ticks: np.ndarray, share: float) -> np.ndarray:
        # In a raster, a run of active frames is one event.
        is_new = (np.diff(ticks, prepend=-2) > 1) | (recording.value_kind != "binary")
        return ticks[(rng.random(is_new.sum()) < share)[is_new.cumsum() - 1]]

    trains = []
    for row, ticks in zip(values, own, strict=True):
        gained = [
            (thinned(own[donor], (factor - 1) / n_donors) + rng.integers(n_ticks)) % n_ticks
            for donor in rng.integers(len(own), size=n_donors)
        ]
        train, is_seen = np.sort(np.concatenate([thinned(ticks, factor), *gained])), ~np.isnan(row)
        trains.append(train[is_seen[train // ticks_a_frame]])
        row[is_seen] = np.bincount(trains[-1] // ticks_a_frame, minlength=len(row))[is_seen]
    made = Recording.from_values(values, recording.value_kind)
    changed = {name: getattr(made, name) for name in ("bits", "rates", "large_values", "thresholds")}
    return replace(recording, spike_trains=recording.spike_trains and SpikeTrains.of(trains), **changed)
