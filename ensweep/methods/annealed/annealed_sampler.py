"""Algorithm 1 of Kimura, Ota and Takeda: an annealed search, not a sampler of the posterior."""

import numpy as np

from ensweep.methods.annealed.kernels.annealed_step import Rules, run_annealed
from ensweep.methods.annealed.kernels.birth import new_scratch
from ensweep.methods.annealed.keys import AnnealedKeys
from ensweep.methods.annealed.schedules import schedule
from ensweep.methods.mcmc.kernels.activity import scatter_omega
from ensweep.methods.mcmc.kernels.state import Model, State, with_room
from ensweep.methods.mcmc.kernels.trace import NO_FILM, Film
from ensweep.methods.mcmc.sampler import state_with_labels, uniform_labels
from ensweep.methods.mcmc.stop_rule import stop_rule


class Annealed:
    def __init__(self, settings: AnnealedKeys) -> None:
        self.settings = settings
        self._rules = Rules(
            collapsed=settings.activity_update == "collapsed",
            uniformly=settings.destination == "uniform",
            several_newborns=settings.newborns == "several",
            test_births=settings.birth == "metropolis",
            learn=settings.hyper_update != "off",
            forget=settings.hyper_update == "from_prior",
        )

    def start(self, model: Model, rng: np.ndarray) -> State:
        state = state_with_labels(model, rng, uniform_labels(model, rng, self.settings.initial_ensembles))
        scatter_omega(state)
        return with_room(model, state, 2 * len(state.labels)) if self._rules.several_newborns else state

    def run(
        self, model: Model, state: State, first_step: int, trace: np.ndarray, film: Film = NO_FILM
    ) -> int:
        settings, n_neurons = self.settings, len(state.labels)
        steps = first_step + np.arange(len(trace))
        trace["q"], trace["epsilon"] = schedule(
            settings.schedule, settings.q_alpha0 * n_neurons, settings.tau, steps
        )
        return run_annealed(
            model, state, new_scratch(model, state), self._rules, stop_rule(settings), trace, film
        )
