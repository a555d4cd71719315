"""Opening, filling and closing groups, with every running count kept true."""

import numpy as np

from ensweep.methods.mcmc.kernels.bits import add_row, clear, overlap, popcount
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.state import SPARE_SLOTS, Group, Hyper, Model, State


@inline
def live_count(state: State) -> int:
    return state.tally[0].live


@inline
def free_slots(state: State) -> int:
    return len(state.slots) - live_count(state)


@inline
def needs_room(state: State) -> bool:
    return free_slots(state) < SPARE_SLOTS


@inline
def reset_hyperparameters(group: Group, prior: Hyper) -> None:
    group.a_p, group.b_p = prior.a_p, prior.b_p
    group.a_0, group.b_0 = prior.a_0, prior.b_0
    group.a_1, group.b_1 = prior.a_1, prior.b_1
    group.a_n = prior.a_n


@routine
def open_group(model: Model, state: State) -> int:
    """An empty group that is never on."""
    slot = state.slots[live_count(state)]
    state.tally[0].live += 1
    state.groups[slot].on_frames = 0
    clear(state.omega[slot])
    reset_hyperparameters(state.groups[slot], model.prior)
    return slot


@inline
def close_if_empty(state: State, slot: int) -> None:
    group = state.groups[slot]
    if group.members > 0:
        return
    state.tally[0].live -= 1
    last = live_count(state)
    displaced = state.slots[last]
    state.slots[group.place], state.slots[last] = displaced, slot
    state.groups[displaced].place = group.place
    group.place = last


@routine
def close_empty_groups(state: State) -> None:
    for place in range(live_count(state) - 1, -1, -1):
        close_if_empty(state, state.slots[place])


@inline
def _count(model: Model, state: State, neuron: int, slot: int, sign: int) -> None:
    group, tally, true_class = state.groups[slot], state.tally[0], model.truth[neuron]
    leaving = sign < 0
    tally.pairs += sign * (group.members - leaving)
    tally.true_positives += sign * (state.contingency[slot, true_class] - leaving)
    state.contingency[slot, true_class] += sign
    group.members += sign
    group.spikes += sign * model.spikes[neuron]
    group.on_spikes += sign * overlap(model.bits[neuron], state.omega[slot])
    add_row(state.firing[slot], model.bits[neuron], sign)


@routine
def move(model: Model, state: State, neuron: int, slot: int) -> None:
    """Put a neuron in a group. The one that it leaves stays open."""
    if state.labels[neuron] == slot:
        return
    if state.labels[neuron] >= 0:
        _count(model, state, neuron, state.labels[neuron], -1)
    _count(model, state, neuron, slot, 1)
    state.labels[neuron] = slot
    state.tally[0].moved += 1


@kernel
def assign(model: Model, state: State, labels: np.ndarray) -> None:
    """Fill an empty state: label l goes to slot l, with ω = 0."""
    for neuron in range(len(labels)):
        while live_count(state) <= labels[neuron]:
            open_group(model, state)
        move(model, state, neuron, labels[neuron])
    close_empty_groups(state)


@kernel
def recount(model: Model, state: State) -> None:
    """Work out from the labels and ω the counts that depend on the raster."""
    for place in range(live_count(state)):
        slot = state.slots[place]
        clear(state.firing[slot])
        state.groups[slot].on_spikes = 0
        state.groups[slot].on_frames = 0
        for word in state.omega[slot]:
            state.groups[slot].on_frames += popcount(word)
    for neuron in range(len(state.labels)):
        slot = state.labels[neuron]
        add_row(state.firing[slot], model.bits[neuron], 1)
        state.groups[slot].on_spikes += overlap(model.bits[neuron], state.omega[slot])
