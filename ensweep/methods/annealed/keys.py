"""The keys of `annealed`, and their checks."""

from dataclasses import dataclass

from ensweep.methods.mcmc.model_method import SingleChainMethod
from ensweep.support.checks import require_choice, require_positive

SCHEDULES = ("exponential", "power_law", "constant")
DESTINATIONS = ("size", "uniform")
NEWBORNS = ("one", "several")
BIRTHS = ("metropolis", "always")
HYPER_UPDATES = ("cumulative", "from_prior", "off")


@dataclass
class AnnealedKeys(SingleChainMethod):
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
