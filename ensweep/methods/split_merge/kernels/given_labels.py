"""The rates and the activity of each group, once the labels are fixed."""

import numpy as np

from ensweep.methods.mcmc.kernels.activity import draw_omega, draw_rates, log_odds_line, logistic, rates_of
from ensweep.methods.mcmc.kernels.evidence import log_joint
from ensweep.methods.mcmc.kernels.groups import live_count
from ensweep.methods.mcmc.kernels.jit import kernel
from ensweep.methods.mcmc.kernels.state import Model, State
from ensweep.methods.split_merge.kernels.regroup import redraw_rates
from ensweep.methods.split_merge.kernels.search import rescore_all
from ensweep.methods.split_merge.kernels.workspace import Workspace


@kernel
def draw_given_labels(
    model: Model, state: State, work: Workspace, draws: np.ndarray, chances: np.ndarray, starts: np.ndarray
) -> float:
    """Gibbs draws of the rates, into draws[draw, slot]. Returns the mean log joint.

    chances[starts[slot] + c] gets the mean probability that the group is on when c members fire.
    """
    rescore_all(model, state, work)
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
