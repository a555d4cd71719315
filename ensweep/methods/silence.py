"""A recording in which no neuron fires: there is nothing to sample."""

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.mcmc.findings import RATES
from ensweep.methods.partitions import adjusted_rand_index
from ensweep.support.nesting import Arrays


class Silence:
    progress = 1.0

    def __init__(self, sampler: str) -> None:
        self._sampler = sampler

    def advance(self, deadline: float) -> None:
        """Done from the start."""

    def to_arrays(self) -> Arrays:
        return {}

    def restore(self, arrays: Arrays) -> None:
        """It has no state."""

    def finish(self, recording: Recording) -> Inference:
        n_neurons = recording.n_neurons
        labels = np.full(n_neurons, -1)
        groups = {name + end: np.empty(0) for name in RATES for end in ("", "_low", "_high")}
        groups |= {name: np.empty(0, np.int64) for name in ("size", "size_low", "size_high")}
        trace = {name: np.empty(0, np.int64) for name in ("step", "n_ensembles", "moved")}
        return Inference(
            sampler=self._sampler,
            labels=labels,
            background=np.zeros(n_neurons, bool),
            confidence=np.full(n_neurons, np.nan),
            activity=np.empty((0, recording.n_frames), np.float32),
            groups=groups | {"background": np.empty(0, bool)},
            trace=trace | {name: np.empty(0) for name in ("wall_seconds", "log_joint")},
            snapshots=np.empty((0, n_neurons), np.int32),
            snapshot_steps=np.empty(0, np.int64),
            n_ensembles=0,
            log_joint=0.0,
            log_posterior=0.0,
            steps=0,
            sampling_seconds=0.0,
            warnings=("No neuron fires in this recording. Check how it was read and binarised.",),
            ari=None if recording.labels is None else adjusted_rand_index(recording.labels, labels),
        )
