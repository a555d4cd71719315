"""What is reported of each group once the labels are fixed."""

import numpy as np

from ensweep.kernels.activity import draw_omega, draw_rates, log_odds_line, logistic, rates_of
from ensweep.kernels.evidence import log_gamma, log_joint
from ensweep.kernels.groups import live_count
from ensweep.kernels.jit import kernel
from ensweep.kernels.mixture import fires_together, fit_mixture, histogram_of, log_mass, log_seat, to_rates
from ensweep.kernels.regroup import redraw_rates
from ensweep.kernels.search import appraise_all
from ensweep.kernels.state import Hyper, Model, State
from ensweep.kernels.workspace import Workspace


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
        total += log_mass(fit) + log_seat(prior, histogram.members)
    return total


@kernel
def draw_given_labels(
    model: Model, state: State, work: Workspace, draws: np.ndarray, chances: np.ndarray, starts: np.ndarray
) -> float:
    """Gibbs draws of the rates, into draws[draw, slot]. Returns the mean log joint.

    chances[starts[slot] + c] gets the mean probability that the group is on when c members fire.
    """
    appraise_all(model, state, work)
    total = 0.0
    for draw in range(len(draws)):
        for place in range(live_count(state)):
            slot = state.slots[place]
            group = state.groups[slot]
            redraw_rates(model, state, work, slot)
            draw_omega(state, slot)
            draw_rates(state.rng, group, model.n_frames)
            draws[draw, slot, 0], draws[draw, slot, 1], draws[draw, slot, 2] = rates_of(group)
            intercept, slope = log_odds_line(rates_of(group), group.members)
            for count in range(group.members + 1):
                chances[starts[slot] + count] += logistic(intercept + slope * count) / len(draws)
        total += log_joint(model, state)
    return total / len(draws)
