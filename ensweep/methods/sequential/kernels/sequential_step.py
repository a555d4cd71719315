"""A step of the original sampler: one Metropolis move for each neuron in turn."""

import numpy as np

from ensweep.methods.mcmc.kernels.activity import CERTAIN, draw_frames, update_activity
from ensweep.methods.mcmc.kernels.evidence import accepts_move
from ensweep.methods.mcmc.kernels.groups import close_if_empty, free_slots, move, open_group
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.random import beta, other_than, shuffle, uniform
from ensweep.methods.mcmc.kernels.state import Model, State
from ensweep.methods.mcmc.kernels.trace import StopRule, begin_step, end_step, must_return


@routine
def _open_from_prior(model: Model, state: State) -> int:
    slot = open_group(model, state)
    state.marks[0] = int(beta(state.rng, model.prior.a_p, model.prior.b_p) * CERTAIN)
    state.groups[slot].on_frames, _ = draw_frames(
        state.rng, state.firing[slot], state.marks, state.omega[slot]
    )
    return slot


@inline
def _visit(model: Model, state: State, neuron: int) -> None:
    n_neurons, home = len(state.labels), state.labels[neuron]
    if uniform(state.rng) * (n_neurons - 1 + model.prior.concentration) >= n_neurons - 1:
        if free_slots(state) == 0:
            return
        target = _open_from_prior(model, state)
    else:
        # Another neuron's label is a group drawn in proportion to its size without this neuron.
        target = state.labels[other_than(state.rng, n_neurons, neuron)]
        if target == home:
            return
    if accepts_move(model, state, neuron, target, uniform(state.rng)):
        move(model, state, neuron, target)
        close_if_empty(state, home)
    else:
        close_if_empty(state, target)


@kernel
def run_sequential(
    model: Model, state: State, order: np.ndarray, collapsed: bool, rule: StopRule, trace: np.ndarray
) -> int:
    """A step for each row of the trace, or fewer. Returns how many."""
    for row in range(len(trace)):
        began = begin_step(state)
        update_activity(model, state, collapsed)
        for neuron in range(len(order)):
            order[neuron] = neuron
        shuffle(state.rng, order)
        for index in range(len(order)):
            _visit(model, state, order[index])
        end_step(model, state, trace[row], began)
        if must_return(state, rule):
            return row + 1
    return len(trace)
