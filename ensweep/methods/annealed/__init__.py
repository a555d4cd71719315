"""The annealed search of Kimura, Ota and Takeda."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ensweep.methods.contract import Procedure
from ensweep.methods.mcmc.model_method import SingleChainMethod
from ensweep.support.checks import require_choice, require_positive

if TYPE_CHECKING:
    from ensweep.methods.mcmc.kernels.state import Model

SCHEDULES = ("exponential", "power_law", "constant")
DESTINATIONS = ("size", "uniform")
NEWBORNS = ("one", "several")
BIRTHS = ("metropolis", "always")
HYPER_UPDATES = ("cumulative", "from_prior", "off")


@dataclass
class AnnealedMethod(SingleChainMethod):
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

    steps: int = 1000
    initial_ensembles: int | None = 5
    tau: float = 10.0
    q_alpha0: float = 0.1
    schedule: str = "exponential"
    destination: str = "size"
    newborns: str = "one"
    birth: str = "metropolis"
    hyper_update: str = "cumulative"
    activity_update: str = "blocked"
    stop_moved: int | None = None
    stop_patience: int = 20
    snapshots: int = 100

    def check(self, n_neurons: int | None = None) -> None:
        super().check(n_neurons)
        require_positive("sampler.tau", self.tau)
        require_positive("sampler.q_alpha0", self.q_alpha0, or_zero=True)
        require_choice("sampler.schedule", self.schedule, SCHEDULES)
        require_choice("sampler.destination", self.destination, DESTINATIONS)
        require_choice("sampler.newborns", self.newborns, NEWBORNS)
        require_choice("sampler.birth", self.birth, BIRTHS)
        require_choice("sampler.hyper_update", self.hyper_update, HYPER_UPDATES)

    def most_groups(self, n_neurons: int) -> int:
        return n_neurons if self.newborns == "several" else max(self.initial_ensembles or 0, 64)

    def sample(self, model: "Model", seed: int, threads: int) -> Procedure:
        from ensweep.methods.annealed.annealed_sampler import Annealed
        from ensweep.methods.mcmc.single_chain import SingleChain

        return SingleChain(model, Annealed(self), self, seed)


METHOD = AnnealedMethod
