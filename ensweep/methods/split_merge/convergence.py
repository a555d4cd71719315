"""Whether chains have stopped climbing, and whether they stand on the same peak."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ensweep.methods.mcmc.findings import ensemble_labels
from ensweep.methods.mcmc.kernels.random import new_generator
from ensweep.methods.mcmc.kernels.state import Model
from ensweep.methods.mcmc.sampler import state_with_labels
from ensweep.methods.partitions import adjusted_rand_index

# Below this ARI between chains, the result carries a warning.
GOOD_AGREEMENT = 0.9


def mean_agreement(model: Model, partitions: Sequence[np.ndarray]) -> float:
    """The mean ARI over pairs, with the background as one group; 1 for a single partition."""
    if all(adjusted_rand_index(partitions[0], other) == 1 for other in partitions[1:]):
        return 1.0
    unused = new_generator(0)
    pairs = combinations(
        [ensemble_labels(state_with_labels(model, unused, each)) for each in partitions[:16]], 2
    )
    return float(np.mean([adjusted_rand_index(*pair) for pair in pairs]))


def score_tolerance(recent: np.ndarray) -> float:
    """The gap between two scores that the jitter in chains × steps of them cannot explain."""
    jitter = np.median(np.abs(np.diff(recent, axis=1))) if recent.shape[1] > 1 else 0.0
    return 8.0 + 4.0 * float(jitter)


def is_climbing(values: np.ndarray) -> bool:
    """Whether any row of chains × steps is higher in its second half than its own scatter explains."""
    earlier, later = np.array_split(values, 2, axis=1)
    return bool(np.any(later.mean(axis=1) - earlier.mean(axis=1) > 1.0 + 3.0 * later.std(axis=1)))


def disagreement_warning(agreement: float, chains: int, pooled: bool) -> str:
    result = "joins the best parts of each" if pooled else "is their vote"
    return (
        f"The {chains} chains disagree: on their own they found different partitions (mean ARI between them "
        f"{agreement:.2f}). The result {result}. The data allow other groupings, which the confidences may "
        "not show: rely on the ensembles that recur with another seed."
    )
