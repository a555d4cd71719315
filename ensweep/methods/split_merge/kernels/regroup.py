"""Exact Metropolis-Hastings moves on the labels and rates, with ω summed out.

Every group that a move changes gets new rates, drawn near the mode of their posterior. A group then
enters the Hastings ratio through its weight: its posterior density over that of drawing its rates.
Anchors are drawn without regard to the state, so their probabilities cancel.
"""

import math

import numpy as np

from ensweep.methods.mcmc.kernels.activity import Rates, logistic, rates_of, set_rates
from ensweep.methods.mcmc.kernels.groups import close_if_empty, free_slots, move, open_group
from ensweep.methods.mcmc.kernels.jit import inline, routine
from ensweep.methods.mcmc.kernels.mixture import (
    Histogram,
    LaplaceFit,
    fit_mixture,
    histogram_of,
    log_density,
    log_prior,
    log_prior_constant,
    log_root_determinant,
    offset,
    to_logits,
    to_rates,
)
from ensweep.methods.mcmc.kernels.random import EDGE, below, beta, gamma, normal, uniform
from ensweep.methods.mcmc.kernels.state import Hyper, Model, State
from ensweep.methods.split_merge.kernels.allocation import allocate, put_on_side, side_histogram
from ensweep.methods.split_merge.kernels.neighbours import draw_partner
from ensweep.methods.split_merge.kernels.workspace import (
    Workspace,
    gather_members,
    histogram_after_move,
    union_histogram,
)

# Rates come from a Student t about the mode, or at times from the prior, which bounds every weight.
_FROM_PRIOR = 0.1
_DEGREES = 5.0
_LOG_T_CONSTANT = (
    math.lgamma((_DEGREES + 3) / 2) - math.lgamma(_DEGREES / 2) - 1.5 * math.log(_DEGREES * math.pi)
)
# The constants below change how fast a chain mixes and what a seed gives, but not the posterior.
# Rounds of reallocation before a split is proposed; each costs a pass over the members' spikes.
_ROUNDS = 3
# The share of single-neuron moves that go between two groups. The rest open or close a group of one.
_BETWEEN_GROUPS = 0.85
# A merge is accepted only as readily as its reverse split would be proposed. Splits along the data seldom
# propose two halves that differ by chance, so some proposals have their log odds scaled nearly to 0.
_UNTEMPERED_SHARE, _TEMPERING = 0.6, 0.1


@routine
def propose_rates(rng: np.ndarray, prior: Hyper, fit: LaplaceFit) -> Rates:
    if uniform(rng) < _FROM_PRIOR:
        return (
            beta(rng, prior.a_p, prior.b_p),
            beta(rng, prior.a_0, prior.b_0),
            beta(rng, prior.a_1, prior.b_1),
        )
    scale = math.sqrt(0.5 * _DEGREES / gamma(rng, 0.5 * _DEGREES))
    return to_rates(
        offset(fit.mode, fit.root, (scale * normal(rng), scale * normal(rng), scale * normal(rng)))
    )


@routine
def log_proposal(prior: Hyper, fit: LaplaceFit, rates: Rates) -> float:
    """The density of `propose_rates`, over the logits."""
    logits, (a, b, c, d, e, f) = to_logits(rates), fit.root
    x, y, z = logits[0] - fit.mode[0], logits[1] - fit.mode[1], logits[2] - fit.mode[2]
    squared = (a * x + b * y + d * z) ** 2 + (c * y + e * z) ** 2 + (f * z) ** 2
    near = _LOG_T_CONSTANT + log_root_determinant(fit) - 0.5 * (_DEGREES + 3) * math.log1p(squared / _DEGREES)
    near += math.log(1.0 - _FROM_PRIOR)
    far = math.log(_FROM_PRIOR) + log_prior(prior, rates) + log_prior_constant(prior)
    return max(near, far) + math.log1p(math.exp(-abs(near - far)))


@routine
def _weight(prior: Hyper, histogram: Histogram, fit: LaplaceFit, rates: Rates) -> float:
    if min(rates) <= EDGE or max(rates) >= 1.0 - EDGE:
        # A clipped rate has no density. NaN fails every comparison, so the move is refused both ways.
        return math.nan
    return log_density(prior, histogram, rates) - log_proposal(prior, fit, rates)


@routine
def _present_weight(prior: Hyper, histogram: Histogram, rates: Rates) -> float:
    if histogram.members == 0:
        return 0.0
    return _weight(prior, histogram, fit_mixture(prior, histogram), rates)


@routine
def _proposed_weight(rng: np.ndarray, prior: Hyper, histogram: Histogram) -> tuple[float, Rates]:
    if histogram.members == 0:
        return 0.0, (0.5, 0.5, 0.5)
    fit = fit_mixture(prior, histogram)
    rates = propose_rates(rng, prior, fit)
    return _weight(prior, histogram, fit, rates), rates


@routine
def _group_histogram(state: State, slot: int, buffer: np.ndarray) -> Histogram:
    return histogram_of(state.firing[slot], state.groups[slot].members, buffer)


@routine
def _group_weight(model: Model, state: State, slot: int, buffer: np.ndarray) -> float:
    return _present_weight(model.prior, _group_histogram(state, slot, buffer), rates_of(state.groups[slot]))


@routine
def redraw_rates(model: Model, state: State, work: Workspace, slot: int) -> None:
    """An independence proposal: where ω is uncertain, Gibbs draws of ω and the rates in turn mix slowly."""
    histogram = _group_histogram(state, slot, work.buffers[0])
    fit = fit_mixture(model.prior, histogram)
    rates = propose_rates(state.rng, model.prior, fit)
    ratio = _weight(model.prior, histogram, fit, rates)
    ratio -= _weight(model.prior, histogram, fit, rates_of(state.groups[slot]))
    if math.log(uniform(state.rng)) < ratio:
        set_rates(state.groups[slot], rates)


@routine
def _relocate_to(model: Model, state: State, work: Workspace, neuron: int, target: int) -> None:
    prior, row, home = model.prior, model.bits[neuron], state.labels[neuron]
    old_home = _group_histogram(state, home, work.buffers[0])
    old_target = _group_histogram(state, target, work.buffers[1])
    new_home = histogram_after_move(old_home, state.firing[home], row, -1, work.buffers[2])
    new_target = histogram_after_move(old_target, state.firing[target], row, 1, work.buffers[3])
    home_weight, home_rates = _proposed_weight(state.rng, prior, new_home)
    target_weight, target_rates = _proposed_weight(state.rng, prior, new_target)
    ratio = home_weight - _present_weight(prior, old_home, rates_of(state.groups[home]))
    ratio += target_weight - _present_weight(prior, old_target, rates_of(state.groups[target]))
    if math.log(uniform(state.rng)) < ratio:
        move(model, state, neuron, target)
        set_rates(state.groups[home], home_rates)
        set_rates(state.groups[target], target_rates)
    close_if_empty(state, home)
    close_if_empty(state, target)


@routine
def relocate(model: Model, state: State, work: Workspace) -> None:
    """One neuron goes between the groups of two partners, or between a partner's and one of its own."""
    neuron = below(state.rng, len(state.labels))
    home = state.labels[neuron]
    first = state.labels[draw_partner(state.rng, work.neighbours, neuron)]
    second = state.labels[draw_partner(state.rng, work.neighbours, neuron)]
    if uniform(state.rng) < _BETWEEN_GROUPS:
        if (first == home) != (second == home):
            _relocate_to(model, state, work, neuron, first + second - home)
    elif state.groups[home].members == 1:
        _relocate_to(model, state, work, neuron, first)
    elif first == home and free_slots(state) > 0:
        _relocate_to(model, state, work, neuron, open_group(model, state))


@inline
def _log_chance(log_odds: float) -> float:
    return min(log_odds, 0.0) - math.log1p(math.exp(-abs(log_odds)))


@routine
def _split(model: Model, state: State, work: Workspace, count: int, tempering: float) -> None:
    slot, log_allocation = state.labels[work.members[0]], 0.0
    allocate(model, work, count, _ROUNDS)
    for index in range(2, count):
        log_odds = tempering * work.side_log_odds[index]
        side = int(uniform(state.rng) < logistic(log_odds))
        put_on_side(model, work, index, side)
        log_allocation += _log_chance(log_odds if side else -log_odds)
    kept_weight, kept_rates = _proposed_weight(state.rng, model.prior, side_histogram(work, count, 0))
    new_weight, new_rates = _proposed_weight(state.rng, model.prior, side_histogram(work, count, 1))
    ratio = kept_weight + new_weight - _group_weight(model, state, slot, work.buffers[2]) - log_allocation
    if math.log(uniform(state.rng)) < ratio:
        new = move_second_side(model, state, work, count)
        set_rates(state.groups[slot], kept_rates)
        set_rates(state.groups[new], new_rates)


@routine
def move_second_side(model: Model, state: State, work: Workspace, count: int) -> int:
    """To a new group, whose slot is returned."""
    slot = open_group(model, state)
    for index in range(count):
        if work.sides[index] == 1:
            move(model, state, work.members[index], slot)
    return slot


@routine
def absorb(model: Model, state: State, kept: int, lost: int) -> None:
    for neuron in range(len(state.labels)):
        if state.labels[neuron] == lost:
            move(model, state, neuron, kept)
    close_if_empty(state, lost)


@routine
def _merge(model: Model, state: State, work: Workspace, count: int, tempering: float) -> None:
    kept, lost = state.labels[work.members[0]], state.labels[work.members[1]]
    union = union_histogram(state, work, kept, lost, work.buffers[2])
    ratio, rates = _proposed_weight(state.rng, model.prior, union)
    ratio -= _group_weight(model, state, kept, work.buffers[0]) + _group_weight(
        model, state, lost, work.buffers[0]
    )
    needed = math.log(uniform(state.rng))
    # The probability of proposing the reverse split can only lower the ratio, and is costly to work out.
    if not needed < ratio:
        return
    allocate(model, work, count, _ROUNDS)
    for index in range(2, count):
        log_odds = tempering * work.side_log_odds[index]
        ratio += _log_chance(log_odds if state.labels[work.members[index]] == lost else -log_odds)
    if needed < ratio:
        absorb(model, state, kept, lost)
        set_rates(state.groups[kept], rates)


@routine
def split_or_merge(model: Model, state: State, work: Workspace) -> None:
    """Two anchors in one group propose to split it; in two groups, to merge them (Jain and Neal 2004)."""
    first = below(state.rng, len(state.labels))
    second = draw_partner(state.rng, work.neighbours, first)
    count = gather_members(state, work, first, second)
    tempering = 1.0 if uniform(state.rng) < _UNTEMPERED_SHARE else _TEMPERING
    if state.labels[first] != state.labels[second]:
        _merge(model, state, work, count, tempering)
    elif free_slots(state) > 0:
        _split(model, state, work, count, tempering)
