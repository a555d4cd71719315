"""Burn-in for split_merge: a tempered search over partitions. It makes no claim to be exact.

A partition's score is its log posterior with ω summed out and the rates integrated by Laplace's method.
"""

import math

import numpy as np

from ensweep.methods.mcmc.kernels.activity import draw_omega, rates_of, set_rates
from ensweep.methods.mcmc.kernels.groups import close_if_empty, free_slots, live_count, move, open_group
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.mixture import (
    Histogram,
    climb,
    doubt,
    fit_mixture,
    histogram_of,
    log_mass,
    log_seat,
    to_rates,
)
from ensweep.methods.mcmc.kernels.random import below, shuffle, uniform
from ensweep.methods.mcmc.kernels.state import Hyper, Model, State
from ensweep.methods.split_merge.kernels.allocation import allocate, side_histogram
from ensweep.methods.split_merge.kernels.gibbs import draw_labels, draw_line, fit_given_omega
from ensweep.methods.split_merge.kernels.neighbours import correlation
from ensweep.methods.split_merge.kernels.regroup import absorb, move_second_side
from ensweep.methods.split_merge.kernels.workspace import Workspace, gather_members, shifted, union_histogram

# A group smaller than this changes too much with one neuron for its rates to be a safe start.
_STEADY_SIZE = 5


@routine
def _score(prior: Hyper, histogram: Histogram) -> float:
    if histogram.members == 0:
        return 0.0
    return log_mass(fit_mixture(prior, histogram)) + log_seat(prior, histogram.members)


@inline
def _histogram(state: State, work: Workspace, slot: int) -> Histogram:
    return Histogram(work.pool[work.notes[slot].start :], state.groups[slot].members)


@routine
def _store_histogram(state: State, work: Workspace, slot: int) -> None:
    work.notes[slot].start = work.pool[0]
    work.pool[0] += state.groups[slot].members + 1
    histogram_of(state.firing[slot], state.groups[slot].members, work.pool[work.notes[slot].start :])


@routine
def _appraise(model: Model, state: State, work: Workspace, slot: int) -> None:
    """Bring a changed group's histogram, rates, score and ω up to date."""
    group, note = state.groups[slot], work.notes[slot]
    if group.members == 0:
        return
    if work.pool[0] + group.members + 1 > len(work.pool):
        work.pool[0] = 1
        for place in range(live_count(state)):
            _store_histogram(state, work, state.slots[place])
    _store_histogram(state, work, slot)
    histogram = _histogram(state, work, slot)
    fit = fit_mixture(model.prior, histogram)
    set_rates(group, to_rates(fit.mode))
    note.score = log_mass(fit) + log_seat(model.prior, group.members)
    note.doubt = doubt(histogram, rates_of(group))
    draw_omega(state, slot)
    draw_line(model, state, work, slot)


@routine
def _total_score(state: State, work: Workspace) -> float:
    total = 0.0
    for place in range(live_count(state)):
        total += work.notes[state.slots[place]].score
    return total


@routine
def appraise_all(model: Model, state: State, work: Workspace) -> float:
    """Set every group's rates to their mode and draw ω. Returns the partition's score."""
    work.pool[0] = 1
    for place in range(live_count(state)):
        _appraise(model, state, work, state.slots[place])
    return _total_score(state, work)


@routine
def _rival(model: Model, state: State, work: Workspace, neuron: int) -> int:
    """The other group that suits a neuron best given ω, or its own if there is no other."""
    home = state.labels[neuron]
    rival, best = home, -math.inf
    for place in range(live_count(state)):
        slot = state.slots[place]
        if slot != home:
            fit = fit_given_omega(model, state, work, neuron, slot)
            if fit > best:
                rival, best = slot, fit
    return rival


@routine
def _score_change(model: Model, state: State, work: Workspace, neuron: int, slot: int, sign: int) -> float:
    """Of a group that the neuron joins (+1) or leaves (-1)."""
    before = _histogram(state, work, slot)
    after = shifted(before, state.firing[slot], model.bits[neuron], sign, work.rooms[0])
    if before.members < _STEADY_SIZE:
        return _score(model.prior, after) - work.notes[slot].score
    fit = climb(model.prior, after, rates_of(state.groups[slot]))
    return log_mass(fit) + log_seat(model.prior, after.members) - work.notes[slot].score


@inline
def _jitter(rng: np.ndarray, temperature: float) -> float:
    """Gumbel noise: the best of jittered scores is a draw from the tempered distribution."""
    return -temperature * math.log(-math.log(uniform(rng)))


@routine
def _score_alone(model: Model, work: Workspace, neuron: int) -> float:
    room = work.rooms[0]
    room[0], room[1] = model.n_frames - model.spikes[neuron], model.spikes[neuron]
    return _score(model.prior, Histogram(room, 1))


@routine
def _is_settled(model: Model, state: State, work: Workspace, neuron: int) -> bool:
    """Where ω is certain and explains the neuron well, the Gibbs draw has said all there is to say."""
    home, spikes, table = state.labels[neuron], model.spikes[neuron], model.x_log_x
    if work.notes[home].doubt > 2.0 or state.groups[home].members < _STEADY_SIZE:
        return False
    alone = table[spikes] + table[model.n_frames - spikes] - table[model.n_frames]
    return fit_given_omega(model, state, work, neuron, home) > alone - 4.0


@routine
def _reseat(model: Model, state: State, work: Workspace, neuron: int, temperature: float) -> None:
    """Choose between staying, being alone, the best rival, and the groups of the most similar neurons."""
    home = state.labels[neuron]
    target, best = home, _jitter(state.rng, temperature) - _score_change(model, state, work, neuron, home, -1)
    for slot in range(len(work.notes)):
        work.notes[slot].seen = slot == home
    for rank in range(-1, work.neighbours.shape[1]):
        slot = (
            state.labels[work.neighbours[neuron, rank]] if rank >= 0 else _rival(model, state, work, neuron)
        )
        if not work.notes[slot].seen:
            work.notes[slot].seen = True
            gain = _score_change(model, state, work, neuron, slot, 1) + _jitter(state.rng, temperature)
            if gain > best:
                target, best = slot, gain
    may_leave = state.groups[home].members > 1 and free_slots(state) > 0
    if may_leave and _score_alone(model, work, neuron) + _jitter(state.rng, temperature) > best:
        target = open_group(model, state)
    if target != home:
        move(model, state, neuron, target)
        close_if_empty(state, home)
        _appraise(model, state, work, home)
        _appraise(model, state, work, target)


@routine
def _try_merge(model: Model, state: State, work: Workspace, kept: int, lost: int, temperature: float) -> None:
    if kept == lost:
        return
    gain = _score(model.prior, union_histogram(state, work, kept, lost, work.rooms[0]))
    gain -= work.notes[kept].score + work.notes[lost].score
    if gain + _jitter(state.rng, temperature) > _jitter(state.rng, temperature):
        absorb(model, state, kept, lost)
        _appraise(model, state, work, kept)


@routine
def _try_split(model: Model, state: State, work: Workspace, anchor: int, temperature: float) -> None:
    """The second anchor is the least similar of a few members."""
    slot = state.labels[anchor]
    size = state.groups[slot].members
    if size < 4 or free_slots(state) == 0:
        return
    gather_members(state, work, anchor, anchor)
    other, least = anchor, math.inf
    for _ in range(1 + below(state.rng, 4)):
        candidate = work.members[2 + below(state.rng, size - 1)]
        if correlation(model, anchor, candidate) < least:
            other, least = candidate, correlation(model, anchor, candidate)
    gather_members(state, work, anchor, other)
    allocate(model, work, size, 5)
    gain = _score(model.prior, side_histogram(work, size, 0)) + _score(
        model.prior, side_histogram(work, size, 1)
    )
    if gain - work.notes[slot].score + _jitter(state.rng, temperature) > _jitter(state.rng, temperature):
        new = move_second_side(model, state, work, size)
        _appraise(model, state, work, slot)
        _appraise(model, state, work, new)


@routine
def search_step(model: Model, state: State, work: Workspace, temperature: float) -> float:
    """Reseat the neurons, then try merges and splits of each group. Returns the score reached."""
    appraise_all(model, state, work)
    draw_labels(model, state, work)
    appraise_all(model, state, work)
    order, n_neurons = work.order, len(state.labels)
    for neuron in range(n_neurons):
        order[neuron] = neuron
    shuffle(state.rng, order)
    for neuron in order:
        if not _is_settled(model, state, work, neuron):
            _reseat(model, state, work, neuron, temperature)
    for neuron in order:
        # Drawn by 1 / size, each group gets about as many tries as any other.
        lot = uniform(state.rng) * state.groups[state.labels[neuron]].members
        if lot < 3.0:
            _try_merge(
                model, state, work, _rival(model, state, work, neuron), state.labels[neuron], temperature
            )
        if lot < 1.0:
            _try_split(model, state, work, neuron, temperature)
    return _total_score(state, work)


@kernel
def polish(model: Model, state: State, work: Workspace, neurons: np.ndarray) -> float:
    """Give each of these neurons its best seat, in three passes at most. Returns the score reached."""
    appraise_all(model, state, work)
    for _ in range(3):
        moved = state.tally[0].moved
        for neuron in neurons:
            _reseat(model, state, work, neuron, 0.0)
        if state.tally[0].moved == moved:
            break
    return _total_score(state, work)
