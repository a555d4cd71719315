"""The annealed search of Kimura, Ota and Takeda."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ensweep.methods.annealed.keys import AnnealedKeys
from ensweep.methods.contract import Procedure

if TYPE_CHECKING:
    from ensweep.methods.mcmc.kernels.state import Model


@dataclass
class AnnealedMethod(AnnealedKeys):
    """The annealed search of Kimura, Ota and Takeda (their Algorithm 1), with the prior "paper".

    tau, q_alpha0: the time constant of the cooling, and a new ensemble's first weight as a share of N.
    schedule: how it cools: "exponential", "power_law" or "constant".
    destination: an existing ensemble is proposed by its "size", or "uniform".
    newborns: a step founds "one" new ensemble, or "several".
    birth: a new ensemble is tested ("metropolis"), or "always" kept.
    hyper_update: counts are added to the running hyperparameters ("cumulative"), "from_prior", or "off".
    The other keys are those of "sequential".
    """

    name = "annealed"
    version = 1
    default_prior = "paper"
    description = (
        "Neurons were partitioned by an annealed search over a Bayesian model in which each ensemble is on "
        "or off in each frame, and its members share one firing probability in either state."
    )
    citation = "Kimura, Ota and Takeda, Improved Neuronal Ensemble Inference with Generative Model and MCMC"
    own_columns = ("q", "epsilon")

    def most_groups(self, n_neurons: int) -> int:
        return n_neurons if self.newborns == "several" else max(self.initial_ensembles or 0, 64)

    def sample(self, model: "Model", seed: int, threads: int) -> Procedure:
        from ensweep.methods.annealed.annealed_sampler import Annealed
        from ensweep.methods.mcmc.single_chain import SingleChain

        return SingleChain(model, Annealed(self), self, seed)


METHOD = AnnealedMethod
