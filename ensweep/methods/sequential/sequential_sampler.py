"""The sampler of Diana, Sainsbury and Meyer."""

import numpy as np

from ensweep.methods.mcmc.kernels.screening import new_screen
from ensweep.methods.mcmc.kernels.state import Model, State
from ensweep.methods.mcmc.kernels.trace import NO_FILM, Film
from ensweep.methods.mcmc.model_method import SingleChainMethod
from ensweep.methods.mcmc.sampler import state_with_labels, uniform_labels
from ensweep.methods.mcmc.stop_rule import stop_rule
from ensweep.methods.sequential.kernels.sequential_step import run_sequential


class Sequential:
    def __init__(self, settings: SingleChainMethod) -> None:
        self.settings = settings

    def start(self, model: Model, rng: np.ndarray) -> State:
        return state_with_labels(model, rng, uniform_labels(model, rng, self.settings.initial_ensembles))

    def run(
        self, model: Model, state: State, first_step: int, trace: np.ndarray, film: Film = NO_FILM
    ) -> int:
        order = np.empty(len(state.labels), np.int64)
        collapsed = self.settings.activity_update == "collapsed"
        if first_step == 1:
            # From ω = 0 a blocked draw has p near 0 and leaves ω so, where the original's sweep fills it.
            collapsed, trace = True, trace[:1]
        return run_sequential(
            model, state, new_screen(model, state), order, collapsed, stop_rule(self.settings), trace, film
        )
