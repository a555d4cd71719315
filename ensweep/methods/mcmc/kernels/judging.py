"""Whether each group fires together, and the posterior of the labels."""

import numpy as np

from ensweep.methods.mcmc.kernels.evidence import log_gamma
from ensweep.methods.mcmc.kernels.groups import live_count
from ensweep.methods.mcmc.kernels.jit import kernel
from ensweep.methods.mcmc.kernels.mixture import (
    fires_together,
    fit_mixture,
    histogram_of,
    log_group_prior,
    log_mass,
    to_rates,
)
from ensweep.methods.mcmc.kernels.state import Hyper, State


@kernel
def judge_groups(prior: Hyper, state: State, background: np.ndarray) -> float:
    """Flags, by slot, the groups that give no evidence against independent firing.

    Returns ln P(labels, raster), with ω summed out and the rates integrated by Laplace's method.
    """
    n_neurons = len(state.labels)
    total = log_gamma(prior.concentration) - log_gamma(prior.concentration + n_neurons)
    for place in range(live_count(state)):
        slot = state.slots[place]
        histogram = histogram_of(state.firing[slot], state.groups[slot].members, state.marks)
        fit = fit_mixture(prior, histogram)
        background[slot] = not fires_together(histogram, to_rates(fit.mode), n_neurons)
        total += log_mass(fit) + log_group_prior(prior, histogram.members)
    return total
