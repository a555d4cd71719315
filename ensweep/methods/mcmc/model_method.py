"""What the three samplers of the paper's model share as methods: checks, cost, warm-up and held-out score."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.contract import Method, Procedure
from ensweep.methods.inference import Inference
from ensweep.methods.mcmc.held_out import bits_gained
from ensweep.methods.mcmc.misfit import misfit_warnings
from ensweep.methods.mcmc.priors import PRIORS, Prior
from ensweep.support.checks import require_choice, require_whole
from ensweep.support.errors import EnsweepError

if TYPE_CHECKING:
    from ensweep.methods.mcmc.kernels.state import Model

ACTIVITY_UPDATES = ("blocked", "collapsed")
TRACE_BYTES_A_STEP = 64
# The trace of a longer chain would not fit in memory.
MOST_STEPS = 100_000_000
MODEL_CITATION = (
    "Diana, Sainsbury and Meyer (2019), Bayesian inference of neuronal assemblies, "
    "PLoS Computational Biology 15(10): e1007481"
)


class ModelMethod(Method):
    initial_ensembles: int | None
    snapshots: int

    def sample(self, model: "Model", seed: int, threads: int) -> Procedure:
        """Import the sampler here: that loads or compiles its kernels, and a run pays for its own only."""
        raise NotImplementedError

    def start(self, recording: Recording, prior: Prior | None, seed: int, threads: int) -> Procedure:
        from ensweep.methods.mcmc.kernels.state import new_model
        from ensweep.methods.mcmc.sampler import hyperparameters

        hyper = hyperparameters(prior or PRIORS[str(self.default_prior)])
        return self.sample(
            new_model(recording.bits, recording.n_frames, hyper, recording.labels), seed, threads
        )

    def warm_up(self) -> None:
        _warm_up(self.schema())

    def heldout_score(self, recording: Recording, held: np.ndarray, fitted: Inference) -> float | None:
        return bits_gained(recording, held, fitted)

    def cautions(self, recording: Recording, fitted: Inference) -> tuple[str, ...]:
        return misfit_warnings(recording, fitted)

    def check(self, n_neurons: int | None = None) -> None:
        require_whole("sampler.snapshots", self.snapshots, 0, 100_000)
        count = self.initial_ensembles
        if count is None:
            return
        require_whole("sampler.initial_ensembles", count, 1)
        # The class's default is nobody's mistake: a tiny recording just leaves some ensembles empty.
        if n_neurons is not None and count > n_neurons and count != type(self).initial_ensembles:
            raise EnsweepError(
                f"sampler.initial_ensembles is {count}, more ensembles than the {n_neurons} neurons; "
                f"set it to {n_neurons} or less."
            )

    def chain_bytes(self, n_neurons: int, n_frames: int, groups: int, steps: int, chains: int = 1) -> int:
        raster = 2 * n_neurons * n_frames // 8
        record = 4 * self.snapshots * n_neurons + TRACE_BYTES_A_STEP * steps
        return raster + chains * (8 * groups * n_frames + record)


class SingleChainMethod(ModelMethod):
    """A published sampler: one chain, whose last state is the answer."""

    steps: int
    activity_update: str
    stop_moved: int | None
    stop_patience: int
    # What its sampler writes to the trace beyond the columns of all.
    own_columns: tuple[str, ...] = ()

    def most_groups(self, n_neurons: int) -> int:
        raise NotImplementedError

    def check(self, n_neurons: int | None = None) -> None:
        require_whole("sampler.steps", self.steps, 1, MOST_STEPS)
        require_choice("sampler.activity_update", self.activity_update, ACTIVITY_UPDATES)
        if self.stop_moved is not None:
            require_whole("sampler.stop_moved", self.stop_moved, 0)
        require_whole("sampler.stop_patience", self.stop_patience, 1)
        super().check(n_neurons)

    def seconds(self, n_neurons: int, n_frames: int) -> float:
        per_frame = 60e-9 if self.activity_update == "collapsed" else 1e-9
        activity = per_frame * n_frames * self.most_groups(n_neurons) ** 0.8
        return self.steps * (1e-9 * words_a_step(n_neurons, n_frames) + activity)

    def memory(self, n_neurons: int, n_frames: int) -> int:
        return self.chain_bytes(n_neurons, n_frames, self.most_groups(n_neurons), self.steps)


def words_a_step(n_neurons: int, n_frames: int) -> float:
    """The raster's 64-bit words, and for each neuron the time of 30 more for its random draws."""
    return n_neurons * (n_frames / 64 + 30)


@cache
def _warm_up(kind: type) -> None:
    # Noise takes every path of the start of split_merge.
    recording = Recording.from_raster(np.random.default_rng(0).random((64, 256)) < 0.2)
    procedure = kind(steps=4).start(recording, None, seed=0, threads=1)
    procedure.advance(np.inf)
    procedure.finish(recording)
