"""Where split_merge starts: more groups than the raster's spectrum suggests, to be merged later."""

import numpy as np

from ensweep.methods.mcmc.kernels.state import Model
from ensweep.methods.mcmc.sampler import numpy_generator
from ensweep.methods.split_merge.kernels.spectral import RANK, embed, k_means

# Merging spare groups is easy and splitting is hard, so the start errs towards too many.
LEAST_GROUPS, GROUPS_A_SIGNAL = 12, 1.3
# Eigenvalues between these multiples of the noise's edge may be faint ensembles or noise.
AMBIGUOUS = (0.9, 1.3)


def spectral_labels(model: Model, rng: np.ndarray) -> tuple[np.ndarray, bool]:
    """The labels, and whether faint ensembles may hide at the edge of the noise."""
    n_neurons = len(model.spikes)
    if n_neurons <= RANK:
        return np.arange(n_neurons), False
    vectors = numpy_generator(rng).standard_normal((n_neurons, RANK), np.float32)
    eigenvalues = np.zeros(RANK)
    frames, spare = np.empty((model.n_frames, RANK), np.float32), np.empty((1, RANK), np.float32)
    embed(model, vectors, frames, spare, eigenvalues)
    # Independent neurons give eigenvalues up to the Marchenko-Pastur edge.
    heights = eigenvalues / (1 + np.sqrt(n_neurons / model.n_frames)) ** 2
    signals = int((heights > 1).sum())
    leading = np.argsort(-heights, kind="stable")[: max(signals + 2, LEAST_GROUPS)]
    points = np.ascontiguousarray(vectors[:, leading])
    points /= np.sqrt((points**2).sum(axis=1, keepdims=True)) + np.float32(1e-20)
    count = min(max(round(GROUPS_A_SIGNAL * signals), LEAST_GROUPS), n_neurons // 2)
    labels = np.full(n_neurons, -1)
    k_means(rng, points, np.zeros((count, len(leading)), np.float32), labels, np.zeros(n_neurons))
    return labels, bool(np.any((heights > AMBIGUOUS[0]) & (heights < AMBIGUOUS[1])))
