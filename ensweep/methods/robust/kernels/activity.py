"""When an ensemble is on, given its members: a two-state hidden Markov chain.

The members are dealt into folds, and each lane of the chain leaves one fold out. So no neuron is judged
against an activity that its own events have shaped. The last lane leaves out none.
"""

import math
from typing import NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.bits import ONE
from ensweep.methods.mcmc.kernels.jit import kernel
from ensweep.methods.robust.kernels.lanes import LANES, exp, greater, lesser, load, store, zeros
from ensweep.methods.robust.kernels.products import Events, span

FOLDS = WHOLE = LANES - 1
# A log likelihood ratio beyond this settles a bin, and float32 could not tell it from certainty.
DECISIVE = 16.0
# Most events have next to no drive from other ensembles, and then need no logarithm of their own.
NEGLIGIBLE_DRIVE = 0.02


class Responses(NamedTuple):
    """Of the neurons that may be members. The one at place k is in fold k % FOLDS."""

    rows: np.ndarray
    # What the ensemble adds to the neuron's rate, as a multiple of its own.
    boosts: np.ndarray
    # 1 / the neuron's dispersion: a burst counts for about one event.
    trust: np.ndarray


@kernel
def add_drive(
    events: Events, rows: np.ndarray, own_drive: np.ndarray, sign: float, drive: np.ndarray
) -> None:
    """`drive` has, for every event, the rate that ensembles add to its neuron, as a multiple of its own."""
    entry = np.uint64(0)
    for row in rows:
        for event in span(events.starts, row):
            drive[event] = max(drive[event] + sign * own_drive[entry], 0.0)
            entry += ONE


@kernel
def weigh_events(
    events: Events,
    drive: np.ndarray,
    responses: Responses,
    counted: np.ndarray,
    bin_shift: int,
    table: np.ndarray,
) -> None:
    """Sets bins × lanes to the events' log likelihood ratio of on against off. `counted` is folds × lanes."""
    for each in range(len(table)):
        store(table, each, 0.0)
    for place, row in enumerate(responses.rows):
        boost, lanes = responses.boosts[place], load(counted, place % FOLDS) * responses.trust[place]
        alone = math.log1p(boost)
        for event in span(events.starts, row):
            ratio = (
                math.log(np.float32(1.0 + boost / (1.0 + drive[event])))
                if drive[event] > NEGLIGIBLE_DRIVE
                else alone
            )
            each = events.ticks[event] >> bin_shift
            store(table, each, load(table, each) + lanes * (ratio * events.amounts[event]))


@kernel
def smooth(
    table: np.ndarray, silence: np.ndarray, start: float, stay: float, block_shift: int, sums: np.ndarray
) -> None:
    """Turns `table` into the probabilities of being on, by the forward and backward passes.

    `silence` is the log likelihood ratio of a bin without events. For each block of 2**block_shift bins,
    `sums` gains the sums of the probability, of its square, and of the probability that an activation ends.
    """
    quiet, ahead = load(silence, 0), zeros() + start / (start + 1.0 - stay)
    for each in range(len(table)):
        on = ahead * exp(lesser(greater(load(table, each) + quiet, -DECISIVE), DECISIVE))
        filtered = on / (on + (1.0 - ahead))
        store(table, each, filtered)
        ahead = filtered * (stay - start) + start
    later = ahead
    for each in range(len(table) - 1, -1, -1):
        filtered = load(table, each)
        ahead = filtered * (stay - start) + start
        ends = filtered * (1.0 - stay) / (1.0 - ahead) * (1.0 - later)
        later = lesser(filtered * stay / ahead * later + ends, 1.0)
        store(table, each, later)
        row = 3 * (each >> block_shift)
        store(sums, row, load(sums, row) + later)
        store(sums, row + 1, load(sums, row + 1) + later * later)
        store(sums, row + 2, load(sums, row + 2) + ends)


@kernel
def claim_events(
    events: Events,
    drive: np.ndarray,
    responses: Responses,
    on: np.ndarray,
    bin_shift: int,
    usual: np.ndarray,
    block_shift: int,
    own_drive: np.ndarray,
    tallies: np.ndarray,
) -> None:
    """Adds the ensemble to `drive`, and tallies each member's events that other ensembles do not explain.

    They are weighed by `on`, and by `usual`, which is its mean in each block.
    """
    entry = np.uint64(0)
    for place, row in enumerate(responses.rows):
        fold, during, around = place % FOLDS, 0.0, 0.0
        for event in span(events.starts, row):
            each = events.ticks[event] >> bin_shift
            own = responses.boosts[place] * on[each, fold]
            own_drive[entry] = own
            drive[event] += own
            amount = events.amounts[event] * (1.0 + own) / (1.0 + drive[event])
            during += amount * on[each, fold]
            around += amount * usual[each >> block_shift, fold]
            entry += ONE
        tallies[0, place], tallies[1, place] = during, around


@kernel
def haar_powers(activity: np.ndarray, means: np.ndarray, powers: np.ndarray) -> None:
    """Sets `powers` to the sums of squares in bins of 1, 2, 4, ... by Haar's wavelets. `means` is scratch."""
    source, length = activity, len(activity)
    for level in range(len(powers)):
        total, length = 0.0, length // 2
        for pair in range(length):
            first, second = source[2 * pair], source[2 * pair + 1]
            total += (first - second) ** 2
            means[pair] = np.float32(0.5) * (first + second)
        source, powers[level] = means, total * 2.0 ** (level - 1)
