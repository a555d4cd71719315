"""The sampler of Diana, Sainsbury and Meyer (2019)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ensweep.methods.contract import Procedure
from ensweep.methods.mcmc.model_method import MODEL_CITATION, SingleChainMethod

if TYPE_CHECKING:
    from ensweep.methods.mcmc.kernels.state import Model


@dataclass
class SequentialMethod(SingleChainMethod):
    """The sampler of Diana, Sainsbury and Meyer, which moves one neuron at a time.

    steps: the length of the chain, whose last state is the answer.
    initial_ensembles: the number of random groups that it starts from; None is N/2.
    activity_update: on-frames are drawn all at once ("blocked"), or one by one ("collapsed").
    stop_moved, stop_patience: stop once that many steps in a row each moved at most `stop_moved` neurons.
    snapshots: the most sets of labels that are kept along the way.
    """

    name = "sequential"
    version = 1
    default_prior = "diana"
    description = (
        "Neurons were partitioned by the last state of a Markov chain that moves one neuron at a time, under "
        "a Bayesian model in which each ensemble is on or off in each frame."
    )
    citation = MODEL_CITATION

    steps: int = 1000
    initial_ensembles: int | None = None
    activity_update: str = "blocked"
    stop_moved: int | None = None
    stop_patience: int = 20
    snapshots: int = 100

    def most_groups(self, n_neurons: int) -> int:
        return max(self.initial_ensembles or n_neurons // 2, 10)

    def sample(self, model: "Model", seed: int, threads: int) -> Procedure:
        from ensweep.methods.mcmc.single_chain import SingleChain
        from ensweep.methods.sequential.sequential_sampler import Sequential

        return SingleChain(model, Sequential(self), self, seed)


METHOD = SequentialMethod
