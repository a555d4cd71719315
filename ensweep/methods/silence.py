"""A recording in which no neuron fires: there is nothing to find."""

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.from_members import inference_from_members
from ensweep.methods.inference import RATES, Inference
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
        """Its tables have no rows, but every column that a program may ask a sampler for."""
        names = [name + end for name in RATES for end in ("", "_low", "_high")]
        trace = {name: np.empty(0, np.int64) for name in ("step", "n_ensembles", "moved")}
        return inference_from_members(
            self._sampler,
            recording,
            [],
            columns={name: [] for name in (*names, "size_low", "size_high")},
            trace=trace | {name: np.empty(0) for name in ("wall_seconds", "log_joint")},
            log_joint=0.0,
            log_posterior=0.0,
            warnings=("No neuron fires in this recording. Check how it was read and binarised.",),
        )
