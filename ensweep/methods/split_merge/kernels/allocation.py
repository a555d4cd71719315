"""The proposal of a split: each neuron's odds of joining one of two anchor neurons, with ω summed out.

This plays the part of the launch state in Jain and Neal (2004), but is deterministic.
"""

import math

import numpy as np

from ensweep.methods.mcmc.kernels.activity import Rates, log_odds_line, logistic
from ensweep.methods.mcmc.kernels.bits import ONE, add_row, clear, frame_of
from ensweep.methods.mcmc.kernels.jit import inline, routine
from ensweep.methods.mcmc.kernels.mixture import Histogram, fit_mixture, histogram_of, to_rates
from ensweep.methods.mcmc.kernels.state import Model
from ensweep.methods.split_merge.kernels.neighbours import correlation
from ensweep.methods.split_merge.kernels.workspace import Workspace


@routine
def tabulate_gains(histogram: Histogram, rates: Rates, inside: int, gains: np.ndarray) -> float:
    """How well the others in a group predict one neuron, which is (1) or is not (0) among those counted.

    That neuron's log likelihood is the value returned plus gains[c] for each frame in which it fires.
    """
    intercept, slope = log_odds_line(rates, histogram.members - inside)
    constant = spike_before = 0.0
    for count in range(histogram.members + 1):
        chance = rates[1] + (rates[2] - rates[1]) * logistic(intercept + slope * count)
        spike, silence = math.log(chance), math.log(1.0 - chance)
        constant += histogram.frames[count] * silence
        gains[count] = (spike_before if inside else spike) - silence
        spike_before = spike
    return constant


@inline
def sum_gains(row: np.ndarray, firing: np.ndarray, gains: np.ndarray) -> float:
    total = 0.0
    for w in range(len(row)):
        word = row[w]
        while word:
            total += gains[firing[frame_of(w, word)]]
            word &= word - ONE
    return total


@routine
def put_on_side(model: Model, work: Workspace, index: int, side: int) -> None:
    if work.sides[index] == side:
        return
    row = model.bits[work.members[index]]
    if work.sides[index] >= 0:
        add_row(work.firing[work.sides[index]], row, -1)
    add_row(work.firing[side], row, 1)
    work.sides[index] = side


@routine
def side_histogram(work: Workspace, count: int, side: int) -> Histogram:
    members = 0
    for index in range(count):
        members += work.sides[index] == side
    return histogram_of(work.firing[side], members, work.buffers[side])


@routine
def _update_side_log_odds(model: Model, work: Workspace, count: int) -> None:
    """Each member's log odds of side 1, from the others on either side."""
    clear(work.side_log_odds[:count])
    for side in range(2):
        histogram = side_histogram(work, count, side)
        rates = to_rates(fit_mixture(model.prior, histogram).mode)
        constants = (
            tabulate_gains(histogram, rates, 0, work.gains[side, 0]),
            tabulate_gains(histogram, rates, 1, work.gains[side, 1]),
        )
        for index in range(2, count):
            inside = int(work.sides[index] == side)
            fit = sum_gains(model.bits[work.members[index]], work.firing[side], work.gains[side, inside])
            fit += constants[inside] + math.log(histogram.members - inside)
            work.side_log_odds[index] += fit if side else -fit


@routine
def allocate(model: Model, work: Workspace, count: int, rounds: int) -> None:
    """Fill `side_log_odds` and `sides`, from the members alone, so that a split and its reverse agree."""
    clear(work.firing[0])
    clear(work.firing[1])
    for index in range(count):
        neuron = work.members[index]
        closer = correlation(model, neuron, work.members[1]) > correlation(model, neuron, work.members[0])
        work.sides[index] = -1
        put_on_side(model, work, index, index if index < 2 else int(closer))
    for _ in range(rounds if count > 2 else 0):
        _update_side_log_odds(model, work, count)
        changed = False
        for index in range(2, count):
            side = int(work.side_log_odds[index] > 0.0)
            changed |= side != work.sides[index]
            put_on_side(model, work, index, side)
        if not changed:
            return
