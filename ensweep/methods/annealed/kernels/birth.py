"""The annealed algorithm's new group: its ω, and the ratio by which its founders' move is tested."""

import math
from typing import NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.activity import CERTAIN, draw_frames
from ensweep.methods.mcmc.kernels.bits import add_row, clear, overlap, popcount
from ensweep.methods.mcmc.kernels.evidence import (
    log_beta,
    log_fit,
    log_gamma,
    posterior_without,
    tabulate,
)
from ensweep.methods.mcmc.kernels.groups import live_count
from ensweep.methods.mcmc.kernels.jit import inline, routine
from ensweep.methods.mcmc.kernels.random import random_word
from ensweep.methods.mcmc.kernels.screening import Screen, new_screen
from ensweep.methods.mcmc.kernels.state import Model, State

NEW = -1


class Scratch(NamedTuple):
    # By neuron: where it ends this step, and where it first drew to go.
    targets: np.ndarray
    drawn: np.ndarray
    # By slot: the members, spikes and on-spikes that would leave for the new group; and any one member.
    leaving: np.ndarray
    a_member: np.ndarray
    screen: Screen


def new_scratch(model: Model, state: State) -> Scratch:
    targets, drawn = np.zeros((2, len(state.labels)), np.int64)
    leaving, a_member = np.zeros((len(state.slots), 3), np.int64), np.zeros(len(state.slots), np.int64)
    return Scratch(targets, drawn, leaving, a_member, new_screen(model, state))


@inline
def reverse_weight(members: int) -> int:
    """The paper's is 0 for a group's last neuron, which could then never leave."""
    return max(members - 1, 1)


@routine
def draw_newborn_omega(model: Model, state: State, targets: np.ndarray, slot: int, founders: int) -> int:
    """Each frame is on with the share of the founders that fire in it. Returns their on-spikes."""
    firing = state.firing[slot]
    for neuron in range(len(targets)):
        if targets[neuron] == NEW:
            add_row(firing, model.bits[neuron], 1)
    for count in range(founders + 1):
        state.marks[count] = int(count / founders * CERTAIN)
    state.groups[slot].on_frames, on_spikes = draw_frames(state.rng, firing, state.marks, state.omega[slot])
    clear(firing)
    return on_spikes


@routine
def count_heads(rng: np.ndarray, tosses: int) -> int:
    heads = 0
    for done in range(0, tosses, 64):
        heads += popcount(random_word(rng) >> np.uint64(max(done + 64 - tosses, 0)))
    return heads


@routine
def log_birth_ratio(
    model: Model, state: State, scratch: Scratch, slot: int, on_spikes: int, on_before: int, q: float
) -> float:
    """The Hastings ratio of the founders' move to the empty group in `slot`."""
    prior, n_frames, leaving, others = model.prior, model.n_frames, scratch.leaving, len(state.labels) - 1
    for place in range(live_count(state)):
        clear(leaving[state.slots[place]])
    for neuron in range(len(state.labels)):
        if scratch.targets[neuron] == NEW:
            home = state.labels[neuron]
            leaving[home, 0] += 1
            leaving[home, 1] += model.spikes[neuron]
            leaving[home, 2] += overlap(model.bits[neuron], state.omega[home])

    ratio, founders, spikes = 0.0, 0, 0
    for place in range(live_count(state)):
        old, lost = state.groups[state.slots[place]], leaving[state.slots[place]]
        if lost[0] == 0:
            continue
        part = tabulate(lost[0], lost[1], lost[2], old.on_frames, n_frames)
        ratio -= log_fit(posterior_without(old, n_frames, part), part)
        ratio += log_gamma(old.a_n + (old.members - lost[0])) - log_gamma(old.a_n + old.members)
        ratio += lost[0] * (math.log(reverse_weight(old.members) * (others + q) / others) - math.log(q))
        founders += lost[0]
        spikes += lost[1]

    on_frames = state.groups[slot].on_frames
    newborn = tabulate(founders, spikes, on_spikes, on_frames, n_frames)
    ratio += log_fit((prior.a_0, prior.b_0, prior.a_1, prior.b_1), newborn)
    ratio += log_gamma(prior.a_n + founders) - log_gamma(prior.a_n)
    ratio += log_beta(prior.a_p + on_frames, prior.b_p + (n_frames - on_frames))
    return ratio - log_beta(prior.a_p + on_before, prior.b_p + (n_frames - on_before))
