"""A step of the original sampler: one Metropolis move for each neuron in turn."""

import numpy as np

from ensweep.methods.mcmc.kernels.activity import CERTAIN, draw_frames, update_activity
from ensweep.methods.mcmc.kernels.evidence import accepts_move
from ensweep.methods.mcmc.kernels.groups import close_if_empty, free_slots, live_count, move, open_group
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.random import beta, other_than, shuffle, uniform
from ensweep.methods.mcmc.kernels.screening import Screen, is_hopeless, log_ceiling, refresh
from ensweep.methods.mcmc.kernels.state import Model, State
from ensweep.methods.mcmc.kernels.trace import (
    Film,
    StopRule,
    begin_step,
    end_step,
    must_return,
    take_snapshot,
)


@routine
def _open_from_prior(model: Model, state: State) -> int:
    slot = open_group(model, state)
    state.marks[0] = int(beta(state.rng, model.prior.a_p, model.prior.b_p) * CERTAIN)
    state.groups[slot].on_frames, _ = draw_frames(
        state.rng, state.firing[slot], state.marks, state.omega[slot]
    )
    return slot


@routine
def _try_move(model: Model, state: State, screen: Screen, neuron: int, target: int, draw: float) -> None:
    home = state.labels[neuron]
    if accepts_move(model, state, neuron, target, draw):
        move(model, state, neuron, target)
        refresh(model, state, screen, target)
        refresh(model, state, screen, home)
        close_if_empty(state, home)
    else:
        close_if_empty(state, target)


@inline
def _visit(model: Model, state: State, screen: Screen, neuron: int) -> None:
    n_neurons, home = len(state.labels), state.labels[neuron]
    if uniform(state.rng) * (n_neurons - 1 + model.prior.concentration) >= n_neurons - 1:
        if free_slots(state) > 0:
            target = _open_from_prior(model, state)
            _try_move(model, state, screen, neuron, target, uniform(state.rng))
        return
    # Another neuron's label is a group drawn in proportion to its size without this neuron.
    target = state.labels[other_than(state.rng, n_neurons, neuron)]
    if target != home:
        draw = uniform(state.rng)
        if not is_hopeless(log_ceiling(model, state, screen, neuron, home, target), draw):
            _try_move(model, state, screen, neuron, target, draw)


@kernel
def run_sequential(
    model: Model,
    state: State,
    screen: Screen,
    order: np.ndarray,
    collapsed: bool,
    rule: StopRule,
    trace: np.ndarray,
    film: Film,
) -> int:
    """A step for each row of the trace, or fewer. Returns how many."""
    for row in range(len(trace)):
        began = begin_step(state)
        update_activity(model, state, collapsed)
        for place in range(live_count(state)):
            refresh(model, state, screen, state.slots[place])
        for neuron in range(len(order)):
            order[neuron] = neuron
        shuffle(state.rng, order)
        for index in range(len(order)):
            _visit(model, state, screen, order[index])
        end_step(model, state, trace[row], began)
        take_snapshot(state, film, row)
        if must_return(state, rule):
            return row + 1
    return len(trace)
