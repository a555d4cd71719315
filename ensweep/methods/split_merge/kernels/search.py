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
    fit_mixture,
    histogram_of,
    log_group_prior,
    log_mass,
    omega_variance,
    to_rates,
)
from ensweep.methods.mcmc.kernels.random import below, shuffle, uniform
from ensweep.methods.mcmc.kernels.state import Hyper, Model, State
from ensweep.methods.split_merge.kernels.allocation import allocate, side_histogram
from ensweep.methods.split_merge.kernels.gibbs import draw_labels, fit_given_omega, update_line
from ensweep.methods.split_merge.kernels.neighbours import correlation
from ensweep.methods.split_merge.kernels.regroup import absorb, move_second_side
from ensweep.methods.split_merge.kernels.workspace import (
    Workspace,
    gather_members,
    histogram_after_move,
    union_histogram,
)

# A group smaller than this changes too much with one neuron for its rates to be a safe start.
_STEADY_SIZE = 5
# A neuron is passed over where its group's on-frames are known to within about one (this is their variance),
# and it fits there no more than this many nats worse than alone.
_CERTAIN_OMEGA, _FIT_SLACK = 2.0, 4.0
# For each group and step. A merge costs one histogram, and a split several passes over its members.
_MERGE_TRIES, _SPLIT_TRIES = 3.0, 1.0
# A smaller group comes apart by moves of single neurons.
_LEAST_TO_SPLIT = 4
# The second anchor is the least similar of up to this many members, and so mostly from another ensemble.
_MOST_CANDIDATES = 4
# More than an exact step takes, as the search keeps the allocation as it is and draws none from it.
_SPLIT_ROUNDS = 5


@routine
def _score(prior: Hyper, histogram: Histogram) -> float:
    if histogram.members == 0:
        return 0.0
    return log_mass(fit_mixture(prior, histogram)) + log_group_prior(prior, histogram.members)


@inline
def _histogram(state: State, work: Workspace, slot: int) -> Histogram:
    return Histogram(work.histograms[work.summaries[slot].start :], state.groups[slot].members)


@routine
def _store_histogram(state: State, work: Workspace, slot: int) -> None:
    work.summaries[slot].start = work.histograms[0]
    work.histograms[0] += state.groups[slot].members + 1
    histogram_of(
        state.firing[slot], state.groups[slot].members, work.histograms[work.summaries[slot].start :]
    )


@routine
def _rescore(model: Model, state: State, work: Workspace, slot: int) -> None:
    """Bring a changed group's histogram, rates, score and ω up to date."""
    group, summary = state.groups[slot], work.summaries[slot]
    if group.members == 0:
        return
    if work.histograms[0] + group.members + 1 > len(work.histograms):
        work.histograms[0] = 1
        for place in range(live_count(state)):
            _store_histogram(state, work, state.slots[place])
    _store_histogram(state, work, slot)
    histogram = _histogram(state, work, slot)
    fit = fit_mixture(model.prior, histogram)
    set_rates(group, to_rates(fit.mode))
    summary.score = log_mass(fit) + log_group_prior(model.prior, group.members)
    summary.omega_variance = omega_variance(histogram, rates_of(group))
    draw_omega(state, slot)
    update_line(model, state, work, slot)


@routine
def _total_score(state: State, work: Workspace) -> float:
    total = 0.0
    for place in range(live_count(state)):
        total += work.summaries[state.slots[place]].score
    return total


@routine
def rescore_all(model: Model, state: State, work: Workspace) -> float:
    """Set every group's rates to their mode and draw ω. Returns the partition's score."""
    work.histograms[0] = 1
    for place in range(live_count(state)):
        _rescore(model, state, work, state.slots[place])
    return _total_score(state, work)


@routine
def _best_other_group(model: Model, state: State, work: Workspace, neuron: int) -> int:
    """The other group that suits a neuron best given ω, or its own if there is no other."""
    home = state.labels[neuron]
    other, best = home, -math.inf
    for place in range(live_count(state)):
        slot = state.slots[place]
        if slot != home:
            fit = fit_given_omega(model, state, work, neuron, slot)
            if fit > best:
                other, best = slot, fit
    return other


@routine
def _score_change(model: Model, state: State, work: Workspace, neuron: int, slot: int, sign: int) -> float:
    """Of a group that the neuron joins (+1) or leaves (-1)."""
    before = _histogram(state, work, slot)
    after = histogram_after_move(before, state.firing[slot], model.bits[neuron], sign, work.buffers[0])
    if before.members < _STEADY_SIZE:
        return _score(model.prior, after) - work.summaries[slot].score
    fit = climb(model.prior, after, rates_of(state.groups[slot]))
    return log_mass(fit) + log_group_prior(model.prior, after.members) - work.summaries[slot].score


@inline
def _gumbel(rng: np.ndarray, temperature: float) -> float:
    """The Gumbel-max trick: the best of scores with this noise is a draw from the tempered distribution."""
    return -temperature * math.log(-math.log(uniform(rng)))


@routine
def _score_alone(model: Model, work: Workspace, neuron: int) -> float:
    buffer = work.buffers[0]
    buffer[0], buffer[1] = model.n_frames - model.spikes[neuron], model.spikes[neuron]
    return _score(model.prior, Histogram(buffer, 1))


@routine
def _is_settled(model: Model, state: State, work: Workspace, neuron: int) -> bool:
    """Where ω is certain and explains the neuron well, the Gibbs draw has said all there is to say."""
    home, spikes, table = state.labels[neuron], model.spikes[neuron], model.x_log_x
    if work.summaries[home].omega_variance > _CERTAIN_OMEGA or state.groups[home].members < _STEADY_SIZE:
        return False
    alone = table[spikes] + table[model.n_frames - spikes] - table[model.n_frames]
    return fit_given_omega(model, state, work, neuron, home) > alone - _FIT_SLACK


@routine
def _reseat(model: Model, state: State, work: Workspace, neuron: int, temperature: float) -> None:
    """Choose between staying, being alone, the best other group, and those of the most similar neurons."""
    home = state.labels[neuron]
    target, best = home, _gumbel(state.rng, temperature) - _score_change(model, state, work, neuron, home, -1)
    for slot in range(len(work.summaries)):
        work.summaries[slot].seen = slot == home
    for rank in range(-1, work.neighbours.shape[1]):
        slot = (
            state.labels[work.neighbours[neuron, rank]]
            if rank >= 0
            else _best_other_group(model, state, work, neuron)
        )
        if not work.summaries[slot].seen:
            work.summaries[slot].seen = True
            gain = _score_change(model, state, work, neuron, slot, 1) + _gumbel(state.rng, temperature)
            if gain > best:
                target, best = slot, gain
    may_leave = state.groups[home].members > 1 and free_slots(state) > 0
    if may_leave and _score_alone(model, work, neuron) + _gumbel(state.rng, temperature) > best:
        target = open_group(model, state)
    if target != home:
        move(model, state, neuron, target)
        close_if_empty(state, home)
        _rescore(model, state, work, home)
        _rescore(model, state, work, target)


@routine
def _try_merge(model: Model, state: State, work: Workspace, kept: int, lost: int, temperature: float) -> None:
    if kept == lost:
        return
    gain = _score(model.prior, union_histogram(state, work, kept, lost, work.buffers[0]))
    gain -= work.summaries[kept].score + work.summaries[lost].score
    if gain + _gumbel(state.rng, temperature) > _gumbel(state.rng, temperature):
        absorb(model, state, kept, lost)
        _rescore(model, state, work, kept)


@routine
def _try_split(model: Model, state: State, work: Workspace, anchor: int, temperature: float) -> None:
    slot = state.labels[anchor]
    size = state.groups[slot].members
    if size < _LEAST_TO_SPLIT or free_slots(state) == 0:
        return
    gather_members(state, work, anchor, anchor)
    other, least = anchor, math.inf
    for _ in range(1 + below(state.rng, _MOST_CANDIDATES)):
        candidate = work.members[2 + below(state.rng, size - 1)]
        if correlation(model, anchor, candidate) < least:
            other, least = candidate, correlation(model, anchor, candidate)
    gather_members(state, work, anchor, other)
    allocate(model, work, size, _SPLIT_ROUNDS)
    gain = _score(model.prior, side_histogram(work, size, 0)) + _score(
        model.prior, side_histogram(work, size, 1)
    )
    if gain - work.summaries[slot].score + _gumbel(state.rng, temperature) > _gumbel(state.rng, temperature):
        new = move_second_side(model, state, work, size)
        _rescore(model, state, work, slot)
        _rescore(model, state, work, new)


@routine
def search_step(model: Model, state: State, work: Workspace, temperature: float) -> float:
    """Reassign the neurons, then try merges and splits of each group. Returns the score reached."""
    rescore_all(model, state, work)
    draw_labels(model, state, work)
    rescore_all(model, state, work)
    order, n_neurons = work.order, len(state.labels)
    for neuron in range(n_neurons):
        order[neuron] = neuron
    shuffle(state.rng, order)
    for neuron in order:
        if not _is_settled(model, state, work, neuron):
            _reseat(model, state, work, neuron, temperature)
    for neuron in order:
        # Drawn by 1 / size, each group gets about as many tries as any other.
        ticket = uniform(state.rng) * state.groups[state.labels[neuron]].members
        if ticket < _MERGE_TRIES:
            other = _best_other_group(model, state, work, neuron)
            _try_merge(model, state, work, other, state.labels[neuron], temperature)
        if ticket < _SPLIT_TRIES:
            _try_split(model, state, work, neuron, temperature)
    return _total_score(state, work)


@kernel
def polish(model: Model, state: State, work: Workspace, neurons: np.ndarray) -> float:
    """Move each of these neurons to its best group, in three passes at most. Returns the score reached."""
    rescore_all(model, state, work)
    for _ in range(3):
        moved = state.tally[0].moved
        for neuron in neurons:
            _reseat(model, state, work, neuron, 0.0)
        if state.tally[0].moved == moved:
            break
    return _total_score(state, work)
