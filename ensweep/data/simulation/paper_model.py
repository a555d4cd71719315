"""Synthetic recordings with known ensembles: the paper's Algorithm 2."""

from collections.abc import Sequence

import numpy as np

from ensweep.data.options import SyntheticOptions
from ensweep.data.recording import Recording, count_spikes, empty_bits, pack_rows, row_blocks

Probabilities = float | Sequence[float] | np.ndarray


def simulate(
    n_neurons: int = 500,
    n_frames: int = 1000,
    n_ensembles: int = 10,
    *,
    p: Probabilities = 0.1,
    lambda0: Probabilities = 0.01,
    lambda1: Probabilities = 0.6,
    imbalance: float = 1.0,
    seed: int = 0,
) -> Recording:
    """Draw a recording from the model, with its rows shuffled.

    An ensemble is on in a frame with probability `p`. Its members then fire with probability `lambda1`,
    and otherwise with `lambda0`. Each of the three is one number, or one for each ensemble.
    Sizes fall geometrically from ensemble 0, which is `imbalance` times as large as the last.
    """
    options = SyntheticOptions(n_neurons, n_frames, n_ensembles, p, lambda0, lambda1, imbalance, seed)
    options.check()
    p_on, when_off, when_on = (options.per_ensemble(key) for key in ("p", "lambda0", "lambda1"))
    rng = np.random.default_rng(seed)
    labels = rng.permutation(
        np.repeat(np.arange(n_ensembles), ensemble_sizes(n_neurons, n_ensembles, imbalance))
    )
    activity = np.empty((n_ensembles, n_frames), dtype=np.uint8)
    bits = empty_bits(n_neurons, n_frames)
    for ensemble in range(n_ensembles):
        activity[ensemble] = rng.random(n_frames) < p_on[ensemble]
        firing = np.where(activity[ensemble], when_on[ensemble], when_off[ensemble]).astype(np.float32)
        members = np.flatnonzero(labels == ensemble)
        for block in row_blocks(len(members), n_frames):
            rows = members[block]
            bits[rows] = pack_rows(rng.random((len(rows), n_frames), dtype=np.float32) < firing)
    density = count_spikes(bits).sum() / (n_neurons * n_frames)
    description = (
        f"simulated with {n_ensembles} ensembles and seed {seed}; "
        f"{n_neurons} neurons × {n_frames} frames, density {density:.3g}"
    )
    return Recording(bits, int(n_frames), labels, activity, np.arange(n_neurons), description=description)


def ensemble_sizes(n_neurons: int, n_ensembles: int, imbalance: float) -> np.ndarray:
    """The whole sizes, none of them zero, that lie nearest to the geometric series."""
    weights = np.geomspace(1.0, 1.0 / imbalance, n_ensembles)
    ideal = n_neurons * weights / weights.sum()
    sizes = np.maximum(1, np.floor(ideal)).astype(np.int64)
    while sizes.sum() > n_neurons:
        sizes[np.argmax(np.where(sizes > 1, sizes - ideal, -np.inf))] -= 1
    sizes[np.argsort(sizes - ideal, kind="stable")[: n_neurons - sizes.sum()]] += 1
    return np.sort(sizes)[::-1]
