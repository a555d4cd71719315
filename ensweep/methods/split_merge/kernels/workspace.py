"""Scratch for the moves of split_merge. Nothing in it lasts from one step to the next."""

from typing import NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.bits import ONE, clear, frame_of
from ensweep.methods.mcmc.kernels.jit import routine
from ensweep.methods.mcmc.kernels.mixture import Histogram, histogram_of
from ensweep.methods.mcmc.kernels.state import Model, State

# A neuron's log likelihood in a group, given ω: constant + by_spike × spikes + by_overlap × overlap.
LINE = np.dtype([(name, np.float64) for name in ("constant", "by_spike", "by_overlap", "value")])
# What the search knows of a group: its term of the score, the variance of its number of on-frames, where its
# histogram starts in `histograms`, and whether it has been tried for the neuron at hand.
SUMMARY = np.dtype(
    [("score", np.float64), ("omega_variance", np.float64), ("start", np.int64), ("seen", np.int64)]
)


class Workspace(NamedTuple):
    neighbours: np.ndarray
    # By slot.
    lines: np.ndarray
    summaries: np.ndarray
    # Histograms one after another; the first entry says where the free part starts.
    histograms: np.ndarray
    # For histograms of proposed groups.
    buffers: np.ndarray
    # Firing counts of the two sides of a split, and of their union.
    firing: np.ndarray
    # By index among the neurons being split: the neuron, its side, and its log odds of side 1.
    members: np.ndarray
    sides: np.ndarray
    side_log_odds: np.ndarray
    # By side, whether the neuron is itself counted, and count.
    gains: np.ndarray
    order: np.ndarray


def new_workspace(model: Model, capacity: int, neighbours: np.ndarray) -> Workspace:
    n_neurons = len(model.spikes)
    return Workspace(
        neighbours=neighbours,
        lines=np.zeros(capacity, LINE),
        summaries=np.zeros(capacity, SUMMARY),
        histograms=np.zeros(6 * (n_neurons + capacity), np.int64),
        buffers=np.zeros((4, n_neurons + 2), np.int64),
        firing=np.zeros((3, model.n_frames), np.uint32),
        # The search lists a group with one neuron as both of its anchors.
        members=np.zeros(n_neurons + 1, np.int64),
        sides=np.zeros(n_neurons, np.int64),
        side_log_odds=np.zeros(n_neurons),
        gains=np.zeros((2, 2, n_neurons + 2)),
        order=np.zeros(n_neurons, np.int64),
    )


@routine
def histogram_after_move(
    histogram: Histogram, firing: np.ndarray, row: np.ndarray, sign: int, buffer: np.ndarray
) -> Histogram:
    """The histogram once the neuron with that row has joined (+1) or left (-1)."""
    clear(buffer[: histogram.members + 2])
    for w in range(len(row)):
        word = row[w]
        while word:
            buffer[firing[frame_of(w, word)]] += 1
            word &= word - ONE
    # `buffer` now holds the frames that change bins; each bin is read before it is overwritten.
    if sign > 0:
        buffer[histogram.members + 1] = buffer[histogram.members]
        for count in range(histogram.members, -1, -1):
            buffer[count] = histogram.frames[count] - buffer[count] + (buffer[count - 1] if count else 0)
    else:
        for count in range(histogram.members):
            buffer[count] = histogram.frames[count] - buffer[count] + buffer[count + 1]
    return Histogram(buffer, histogram.members + sign)


@routine
def union_histogram(state: State, work: Workspace, first: int, second: int, buffer: np.ndarray) -> Histogram:
    union, a, b = work.firing[2], state.firing[first], state.firing[second]
    for frame in range(len(union)):
        union[frame] = a[frame] + b[frame]
    return histogram_of(union, state.groups[first].members + state.groups[second].members, buffer)


@routine
def gather_members(state: State, work: Workspace, first: int, second: int) -> int:
    """List two anchors and then the other members of their groups. Returns how many there are."""
    work.members[0], work.members[1], count = first, second, 2
    a, b = state.labels[first], state.labels[second]
    for neuron in range(len(state.labels)):
        label = state.labels[neuron]
        if (label == a or label == b) and neuron != first and neuron != second:  # noqa: SIM109
            work.members[count] = neuron
            count += 1
    return count
