"""The keys of `split_merge`, and their checks."""

from dataclasses import dataclass

from ensweep.methods.mcmc.model_method import MOST_STEPS, ModelMethod
from ensweep.support.checks import require_whole


@dataclass
class SplitMergeKeys(ModelMethod):
    steps: int | None = None
    initial_ensembles: int | None = None
    chains: int = 4
    snapshots: int = 100

    def check(self, n_neurons: int | None = None) -> None:
        if self.steps is not None:
            require_whole("sampler.steps", self.steps, 1, MOST_STEPS)
        require_whole("sampler.chains", self.chains, 1, 256)
        super().check(n_neurons)
