"""Our sampler: exact steps of the posterior of `sequential`, and a search to reach its mode first."""

import numpy as np

from ensweep.methods.mcmc.kernels.state import Model, State
from ensweep.methods.mcmc.sampler import state_with_labels, uniform_labels
from ensweep.methods.split_merge.kernels.gibbs import sweep_with_shared_rates
from ensweep.methods.split_merge.kernels.search import polish
from ensweep.methods.split_merge.kernels.split_merge_step import run_split_merge
from ensweep.methods.split_merge.kernels.workspace import Workspace, new_workspace
from ensweep.methods.split_merge.keys import SplitMergeKeys
from ensweep.methods.split_merge.spectral_start import spectral_labels

EXACT = 0.0
_NOBODY = np.empty(0, np.int64)
# In words of the raster that one group's sweeps read.
_SHARED_RATES_BUDGET = 200_000_000


class SplitMerge:
    """`temperature` is that of the search, or EXACT."""

    def __init__(self, settings: SplitMergeKeys, neighbours: np.ndarray) -> None:
        self.settings, self.neighbours = settings, neighbours
        self.temperature = EXACT
        self._work: Workspace | None = None

    def start(self, model: Model, rng: np.ndarray) -> State:
        if self.settings.initial_ensembles is not None:
            return self.place(model, rng, uniform_labels(model, rng, self.settings.initial_ensembles))[0]
        labels, may_be_faint = spectral_labels(model, rng)
        state, score = self.place(model, rng, labels)
        if may_be_faint:
            work = self._workspace(model, state)
            sweep_with_shared_rates(model, state, work, min(_SHARED_RATES_BUDGET // model.bits.size, 200))
            # Sharing does harm where the ensembles' rates differ a lot.
            if polish(model, state, work, _NOBODY) < score:
                state, _ = self.place(model, rng, labels)
        return state

    def place(
        self, model: Model, rng: np.ndarray, labels: np.ndarray, reseat: np.ndarray = _NOBODY
    ) -> tuple[State, float]:
        """A state with those labels, and its score; `reseat` neurons first move to their best group."""
        state = state_with_labels(model, rng, labels)
        return state, polish(model, state, self._workspace(model, state), reseat)

    def run(self, model: Model, state: State, first_step: int, trace: np.ndarray) -> int:
        # These moves are costly, and needed only where ω is uncertain: the Gibbs sweep visits every neuron.
        relocations = min(max(len(state.labels) // 16, 4), 200)
        return run_split_merge(
            model, state, self._workspace(model, state), self.temperature, relocations, trace
        )

    def _workspace(self, model: Model, state: State) -> Workspace:
        if self._work is None or len(self._work.summaries) < len(state.slots):
            self._work = new_workspace(model, len(state.slots), self.neighbours)
        return self._work
