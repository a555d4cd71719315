"""The blocked update of ω, with a shorter way for groups of one.

On noisy data a slow annealing holds hundreds of them, and drawing their frames is most of its time.
"""

import numpy as np

from ensweep.methods.mcmc.kernels.activity import (
    CERTAIN,
    draw_omega,
    draw_rates,
    log_odds_line,
    logistic,
    rates_of,
)
from ensweep.methods.mcmc.kernels.bits import overlap, popcount
from ensweep.methods.mcmc.kernels.groups import live_count
from ensweep.methods.mcmc.kernels.jit import routine
from ensweep.methods.mcmc.kernels.random import STRIDE, scramble
from ensweep.methods.mcmc.kernels.state import Model, State


@routine
def _draw_lone_omega(model: Model, state: State, slot: int, neuron: int) -> None:
    """The very draws of `draw_omega`. With two chances only, a frame needs no look-up in a table."""
    group, row, spikes = state.groups[slot], state.omega[slot], model.bits[neuron]
    intercept, slope = log_odds_line(rates_of(group), 1)
    if_silent, if_firing = int(logistic(intercept) * CERTAIN), int(logistic(intercept + slope) * CERTAIN)
    counter, on_frames = state.rng[0], 0
    for w in range(len(row)):
        # Both outcomes of every frame, since a choice inside this loop would undo its vectorisation.
        silent = firing = np.uint64(0)
        for bit in range(64):
            counter += STRIDE
            draw = np.int64(scramble(counter) >> np.uint64(11))
            silent |= np.uint64(draw < if_silent) << np.uint64(bit)
            firing |= np.uint64(draw < if_firing) << np.uint64(bit)
        word = (firing & spikes[w]) | (silent & ~spikes[w])
        # The last word may reach past the last frame.
        row[w] = word & (~np.uint64(0) >> np.uint64(max(64 * (w + 1) - model.n_frames, 0)))
        on_frames += popcount(row[w])
    state.rng[0] += np.uint64(model.n_frames) * STRIDE
    group.on_frames, group.on_spikes = on_frames, overlap(spikes, row)


@routine
def update_blocked(model: Model, state: State, a_member: np.ndarray) -> None:
    """`a_member` is scratch, with a place for each slot."""
    for neuron in range(len(state.labels)):
        a_member[state.labels[neuron]] = neuron
    for place in range(live_count(state)):
        slot = state.slots[place]
        draw_rates(state.rng, state.groups[slot], model.n_frames)
        if state.groups[slot].members == 1:
            _draw_lone_omega(model, state, slot, a_member[slot])
        else:
            draw_omega(state, slot)
