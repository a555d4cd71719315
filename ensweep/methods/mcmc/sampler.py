"""What every sampler offers to the chain that drives it."""

from typing import Protocol

import numpy as np

from ensweep.methods.mcmc.kernels.groups import assign
from ensweep.methods.mcmc.kernels.state import SPARE_SLOTS, Hyper, Model, State, new_state
from ensweep.methods.mcmc.kernels.trace import Film
from ensweep.methods.mcmc.priors import Prior


class Sampler(Protocol):
    """All that lasts from step to step is in the state, so a chain can be cut and resumed anywhere."""

    def start(self, model: Model, rng: np.ndarray) -> State: ...

    def run(self, model: Model, state: State, first_step: int, trace: np.ndarray) -> int:
        """Take at least one step and at most one for each row of the trace, and say how many."""
        ...


class FilmingSampler(Sampler, Protocol):
    def run(
        self, model: Model, state: State, first_step: int, trace: np.ndarray, film: Film = ...
    ) -> int: ...


def hyperparameters(prior: Prior) -> Hyper:
    values = (
        *(prior.p_alpha, prior.p_beta),
        *(prior.lambda0_alpha, prior.lambda0_beta),
        *(prior.lambda1_alpha, prior.lambda1_beta),
        *(prior.concentration, prior.size_alpha),
    )
    return Hyper(*map(float, values))


def state_with_labels(model: Model, rng: np.ndarray, labels: np.ndarray) -> State:
    """Groups that are never on, holding the neurons as labelled."""
    compact = np.unique(labels, return_inverse=True)[1].astype(np.int64)
    state = new_state(model, int(compact.max(initial=0)) + 1 + 2 * SPARE_SLOTS, rng)
    assign(model, state, compact)
    return state


def numpy_generator(rng: np.ndarray) -> np.random.Generator:
    """For draws outside the kernels; it follows from the chain's own generator."""
    return np.random.default_rng(int(rng[0]))


def uniform_labels(model: Model, rng: np.ndarray, count: int | None) -> np.ndarray:
    """Labels uniform over that many groups, or over N/2."""
    n_neurons = len(model.spikes)
    return numpy_generator(rng).integers(count or max(n_neurons // 2, 1), size=n_neurons)
