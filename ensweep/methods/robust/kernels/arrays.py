"""The arrays that the kernels of `robust` work on."""

from typing import NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.bits import Word, lowest_bit
from ensweep.methods.mcmc.kernels.jit import inline

# A member's strength w is the chance that its ensemble evokes an event in a frame. It is summed out over
# a grid of hazards, 1.5 times apart: from the weak drive of a long stimulus to an all but certain response.
N_STRENGTHS = 20
LOG_MISS = -np.geomspace(0.003, 5.0, N_STRENGTHS)
MISS = np.exp(LOG_MISS)
STRENGTH = 1 - MISS
ODDS = STRENGTH / MISS
NO_MEMBER = -1
# Each size of event is half as common as the one below.
N_SIZES = 7

# A neuron's hazard depends on how long it has been quiet, in classes that start at these frames.
QUIET_EDGES = np.array([0, 1, 3, 8, 24, 1 << 40])
N_QUIET = len(QUIET_EDGES) - 1


class Events(NamedTuple):
    """Each neuron's events, packed 64 frames to a word."""

    bits: np.ndarray
    # Frames that say nothing about the neuron: it was not observed, or its last event still lasts.
    blind: np.ndarray
    # Where each neuron's events begin in arrays that have an entry an event.
    starts: np.ndarray
    # How large each event is, from 0; all 0 in a raster.
    sizes: np.ndarray
    # The frames that begin a stretch of the recording. Their number is that of all frames.
    restarts: np.ndarray


class Hazards(NamedTuple):
    """The factors of a neuron's own hazard."""

    rate: np.ndarray
    # Neurons × bins of 2**bin_shift frames.
    drift: np.ndarray
    bin_shift: int
    # Neurons × classes of quiet time.
    history: np.ndarray
    gain: np.ndarray
    # What one event adds to the gain of its own frame. No event may explain itself.
    own_gain: np.ndarray
    # The same two for the mean size of a frame's events. In a trace, gain shows in their size above all.
    size_gain: np.ndarray
    own_size_gain: np.ndarray
    # Neurons × sizes: the shares of spontaneous events.
    size_shares: np.ndarray
    # Neurons × sizes: how much more common it is among evoked events than among spontaneous ones.
    size_ratio: np.ndarray
    # The mean of that ratio over evoked events: how much more an event says for having a size.
    size_contrast: float


class Ensembles(NamedTuple):
    # Neurons × ensembles: the place of w on the grid, or NO_MEMBER.
    strengths: np.ndarray
    # Ensembles × words: the frames in which each is on.
    omega: np.ndarray
    # Ensembles × 2: the probability of being on after a frame off, and after a frame on.
    switching: np.ndarray


@inline
def list_ensembles(ensembles: Ensembles, neuron: int, except_for: int, listed: np.ndarray) -> int:
    """Writes the neuron's ensembles into `listed`, and returns their number."""
    count = 0
    for ensemble in range(ensembles.strengths.shape[1]):
        if ensembles.strengths[neuron, ensemble] != NO_MEMBER and ensemble != except_for:
            listed[count] = ensemble
            count += 1
    return count


@inline
def all_miss(ensembles: Ensembles, neuron: int, listed: np.ndarray, count: int, w: int, bit: Word) -> float:
    """The probability that none of the listed ensembles evokes an event in that frame."""
    miss = 1.0
    for place in range(count):
        if ensembles.omega[listed[place], w] & bit:
            miss *= MISS[ensembles.strengths[neuron, listed[place]]]
    return miss


@inline
def first_frame(w: int, word: Word) -> int:
    """The frame of a word's lowest set bit; signed, as it takes part in differences."""
    return 64 * w + np.int64(lowest_bit(word))  # type: ignore[return-value]


@inline
def lowest(word: Word) -> Word:
    """The word with only its lowest set bit."""
    return word & (~word + np.uint64(1))
