"""Unexplained events as a sparse matrix of neurons × pools of frames, and its products."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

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

# Vectors multiplied at once: a line of the processor's cache.
BLOCK = 16


@intrinsic
def _add_scaled(
    _context: Any, target: Any, _target_row: Any, _weight: Any, source: Any, _source_row: Any
) -> Any:
    """A row of `target` gains weight × a row of `source`. A loop is not vectorised, as rows might overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), BLOCK)

        def row(place: int) -> Any:
            data = context.make_array(signature.args[place])(context, builder, arguments[place]).data
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [arguments[place + 1]])

        weights = ir.Constant(vector, ir.Undefined)
        for column in range(BLOCK):
            weights = builder.insert_element(weights, arguments[2], ir.IntType(32)(column))
        gained = builder.fmul(weights, builder.load(row(3), align=4))
        builder.store(builder.fadd(builder.load(row(0), align=4), gained), row(0), align=4)

    if not all(each.layout == "C" and each.dtype == types.float32 for each in (target, source)):
        return None
    return types.void(target, types.int64, types.float32, source, types.int64), generate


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
            _add_scaled(by_pool, pooled.pools[entry], pooled.weights[entry], by_neuron, neuron)


@kernel
def gather_from_pools(pooled: Pooled, by_pool: np.ndarray, by_neuron: np.ndarray) -> None:
    """Adds the matrix × `by_pool` to `by_neuron`."""
    for neuron in range(len(by_neuron)):
        for entry in range(np.uint64(pooled.starts[neuron]), np.uint64(pooled.starts[neuron + 1])):
            _add_scaled(by_neuron, neuron, pooled.weights[entry], by_pool, pooled.pools[entry])
