"""An exact sampler of the paper's model, with split and merge moves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ensweep.data.recording import Recording
from ensweep.methods.contract import Procedure
from ensweep.methods.inference import Inference
from ensweep.methods.mcmc.model_method import MODEL_CITATION, words_a_step
from ensweep.methods.split_merge.keys import SplitMergeKeys

if TYPE_CHECKING:
    from ensweep.methods.mcmc.kernels.state import Model

# About what a run takes that stops by itself; for estimates of cost only.
TYPICAL_STEPS = 200


@dataclass
class SplitMergeMethod(SplitMergeKeys):
    """The exact sampler of the paper's model: disjoint ensembles, equal rates, independent frames.

    steps: of each chain, at least half of them exact; None runs until the chains have settled.
    initial_ensembles: start from that many random groups; None starts from the raster's spectrum.
    chains: one is quicker, but cannot show disagreement or stability.
    snapshots: the most sets of labels that are kept along the way.
    """

    name = "split_merge"
    version = 1
    default_prior = "diana"
    description = (
        "Partitions of the neurons were drawn by Markov chains with split and merge moves, from the "
        "posterior of a model in which each ensemble is on or off in each frame and its members share their "
        "firing probabilities; each neuron was assigned by the vote of the draws."
    )
    citation = MODEL_CITATION

    def cautions(self, recording: Recording, fitted: Inference) -> tuple[str, ...]:
        may_be_stuck = self.initial_ensembles is not None and (self.chains == 1 or not fitted.ensembles_found)
        stuck = (
            "From random groups, split_merge can miss faint ensembles and look sure of it. Leave out "
            "sampler.initial_ensembles to start from the spectrum."
        )
        return super().cautions(recording, fitted) + (stuck,) * may_be_stuck

    def seconds(self, n_neurons: int, n_frames: int) -> float:
        return self.chains * (self.steps or TYPICAL_STEPS) * 15e-9 * words_a_step(n_neurons, n_frames)

    def memory(self, n_neurons: int, n_frames: int) -> int:
        groups = max(self.initial_ensembles or 0, 64)
        return self.chain_bytes(n_neurons, n_frames, groups, self.steps or TYPICAL_STEPS, self.chains)

    def sample(self, model: "Model", seed: int, threads: int) -> Procedure:
        from ensweep.methods.split_merge.population import Population

        return Population(model, self, seed, threads)


METHOD = SplitMergeMethod
