"""Unexplained events as a sparse matrix of neurons × pools of frames, and its products."""

from typing import NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.bits import ONE
from ensweep.methods.mcmc.kernels.jit import kernel
from ensweep.methods.robust.kernels.arrays import (
    Ensembles,
    Events,
    all_miss,
    first_frame,
    list_ensembles,
    lowest,
)

# Vectors multiplied at once. A fixed number lets the compiler unroll the innermost loops.
BLOCK = 16


class Pooled(NamedTuple):
    """Compressed rows."""

    starts: np.ndarray
    pools: np.ndarray
    weights: np.ndarray


@kernel
def pool_unexplained(
    events: Events,
    chances: np.ndarray,
    ensembles: Ensembles,
    pool_shift: int,
    bin_shift: int,
    frame_weights: np.ndarray,
    pool_gain: np.ndarray,
    pooled: Pooled,
    sums: np.ndarray,
    listed: np.ndarray,
) -> None:
    """An event weighs 1 + its size, times the probability that it was spontaneous, times its frame's weight.

    `sums` gets, for each neuron and bin, the sums over pools of weight × the pool's gain, and of weight².
    """
    entry = -1
    for neuron in range(len(events.bits)):
        count = list_ensembles(ensembles, neuron, -1, listed)
        event, last = events.starts[neuron], -1
        pooled.starts[neuron] = entry + 1
        for w in range(events.bits.shape[1]):
            word = events.bits[neuron, w]
            while word:
                frame = first_frame(w, word)
                miss = all_miss(ensembles, neuron, listed, count, w, lowest(word))
                weight = (1.0 + events.sizes[event]) * frame_weights[frame >> pool_shift]
                if miss < 1.0:
                    weight *= chances[event] / (miss * chances[event] + 1.0 - miss)
                if frame >> pool_shift != last:
                    last, entry = frame >> pool_shift, entry + 1
                    pooled.pools[entry], pooled.weights[entry] = last, 0.0
                sums[0, neuron, frame >> bin_shift] += weight * pool_gain[last]
                sums[1, neuron, frame >> bin_shift] += weight * (weight + 2.0 * pooled.weights[entry])
                pooled.weights[entry] += weight
                event += 1
                word &= word - ONE
    pooled.starts[len(events.bits)] = entry + 1


@kernel
def spread_to_pools(pooled: Pooled, by_neuron: np.ndarray, by_pool: np.ndarray) -> None:
    """Adds the transposed matrix × `by_neuron` to `by_pool`. Both have BLOCK columns."""
    for neuron in range(len(by_neuron)):
        for entry in range(np.uint64(pooled.starts[neuron]), np.uint64(pooled.starts[neuron + 1])):
            pool, weight = pooled.pools[entry], pooled.weights[entry]
            for column in range(BLOCK):
                by_pool[pool, column] += weight * by_neuron[neuron, column]


@kernel
def gather_from_pools(pooled: Pooled, by_pool: np.ndarray, by_neuron: np.ndarray) -> None:
    """Adds the matrix × `by_pool` to `by_neuron`."""
    for neuron in range(len(by_neuron)):
        for entry in range(np.uint64(pooled.starts[neuron]), np.uint64(pooled.starts[neuron + 1])):
            pool, weight = pooled.pools[entry], pooled.weights[entry]
            for column in range(BLOCK):
                by_neuron[neuron, column] += weight * by_pool[pool, column]
