"""A first partition: k-means on the leading eigenvectors of the neurons' correlation matrix.

The matrix is never formed, and no BLAS is called, whose rounding differs between workers.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ensweep.methods.mcmc.kernels.bits import ONE, clear, frame_of
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.random import below, uniform
from ensweep.methods.mcmc.kernels.state import Model

# Eigenvectors kept: a row of them is a few vector registers. The search finds ensembles beyond this many.
RANK = 32
# A start need not be accurate, so the iteration ends once the squared eigenvalues change by this share.
_MOST_ITERATIONS = 24
_CONVERGED = 0.004


@intrinsic
def _add(_context: Any, target: Any, _target_row: Any, source: Any, _source_row: Any, _factor: Any) -> Any:
    """target[target_row] += factor × source[source_row] as one vector, which LLVM dare not do unasked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row_type = ir.VectorType(ir.FloatType(), RANK)

        def row(at: int) -> Any:
            array = context.make_array(signature.args[at])(context, builder, arguments[at])
            first = builder.mul(arguments[at + 1], ir.Constant(ir.IntType(64), RANK))
            return builder.bitcast(builder.gep(array.data, [first]), row_type.as_pointer())

        factor = builder.insert_element(row_type(None), arguments[4], ir.IntType(32)(0))
        factors = builder.shuffle_vector(factor, factor, ir.VectorType(ir.IntType(32), RANK)(None))
        scaled = builder.fmul(factors, builder.load(row(2), align=4))
        builder.store(builder.fadd(builder.load(row(0), align=4), scaled), row(0), align=4)

    return types.void(target, types.int64, source, types.int64, types.float32), generate


@routine
def multiply_by_correlation(model: Model, vectors: np.ndarray, frames: np.ndarray, spare: np.ndarray) -> None:
    """In place. `frames` is scratch with a row for each frame, and `spare` with one row."""
    bits = model.bits
    for frame in range(model.n_frames):
        clear(frames[frame])
    for neuron in range(len(vectors)):
        scale = model.scales[neuron]
        for w in range(bits.shape[1]):
            word = bits[neuron, w]
            while word:
                _add(frames, frame_of(w, word), vectors, neuron, scale)
                word &= word - ONE
    # Centring the frames' sums centres every neuron's row, in both products.
    clear(spare[0])
    for frame in range(model.n_frames):
        _add(spare, 0, frames, frame, 1.0)
    for frame in range(model.n_frames):
        _add(frames, frame, spare, 0, -1.0 / model.n_frames)
    for neuron in range(len(vectors)):
        scale = model.scales[neuron]
        clear(vectors[neuron])
        for w in range(bits.shape[1]):
            word = bits[neuron, w]
            while word:
                _add(vectors, neuron, frames, frame_of(w, word), scale)
                word &= word - ONE


@routine
def _orthonormalise(vectors: np.ndarray, lengths: np.ndarray, dots: np.ndarray) -> None:
    """Gram-Schmidt on the columns. Over the iterations `lengths` tend to the eigenvalues."""
    for column in range(RANK):
        clear(dots[0])
        for neuron in range(len(vectors)):
            _add(dots, 0, vectors, neuron, vectors[neuron, column])
        squared = float(dots[0, column])
        lengths[column] = math.sqrt(squared)
        for r in range(RANK):
            dots[0, r] = dots[0, r] / squared if r > column and squared > 1e-8 else 0.0
        for neuron in range(len(vectors)):
            _add(vectors, neuron, dots, 0, -vectors[neuron, column])
        shrink = 1.0 / lengths[column] if squared > 1e-8 else 0.0
        for neuron in range(len(vectors)):
            vectors[neuron, column] *= shrink


@kernel
def embed(
    model: Model, vectors: np.ndarray, frames: np.ndarray, spare: np.ndarray, eigenvalues: np.ndarray
) -> None:
    """Orthogonal iteration from the given vectors."""
    before = 0.0
    for _ in range(_MOST_ITERATIONS):
        multiply_by_correlation(model, vectors, frames, spare)
        _orthonormalise(vectors, eigenvalues, spare)
        energy = 0.0
        for value in eigenvalues:
            energy += value**2
        if abs(energy - before) < _CONVERGED * energy:
            return
        before = energy


@inline
def _distance(point: np.ndarray, centre: np.ndarray) -> float:
    total = np.float32(0.0)
    for r in range(len(point)):
        total += (point[r] - centre[r]) ** 2
    return float(total)


@routine
def _seed_centres(rng: np.ndarray, points: np.ndarray, centres: np.ndarray, gaps: np.ndarray) -> None:
    """k-means++."""
    chosen = below(rng, len(points))
    for k in range(len(centres)):
        for r in range(points.shape[1]):
            centres[k, r] = points[chosen, r]
        total = 0.0
        for index in range(len(points)):
            distance = _distance(points[index], centres[k])
            gaps[index] = min(gaps[index], distance) if k else distance
            total += gaps[index]
        chosen, left = 0, uniform(rng) * total - gaps[0]
        while left > 0.0 and chosen < len(points) - 1:
            chosen += 1
            left -= gaps[chosen]


@kernel
def k_means(
    rng: np.ndarray, points: np.ndarray, centres: np.ndarray, labels: np.ndarray, scratch: np.ndarray
) -> None:
    _seed_centres(rng, points, centres, scratch)
    for _ in range(10):
        changed = 0
        for index in range(len(points)):
            nearest, least = 0, math.inf
            for k in range(len(centres)):
                distance = _distance(points[index], centres[k])
                if distance < least:
                    nearest, least = k, distance
            changed += nearest != labels[index]
            labels[index] = nearest
        if 100 * changed <= len(points):
            return
        clear(scratch)
        for index in range(len(points)):
            k = labels[index]
            scratch[k] += 1.0
            for r in range(points.shape[1]):
                centres[k, r] += (points[index, r] - centres[k, r]) / scratch[k]
