"""Whether chains have stopped climbing, and whether they stand on the same peak."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ensweep.methods.mcmc.findings import ensemble_labels
from ensweep.methods.mcmc.kernels.random import new_generator
from ensweep.methods.mcmc.kernels.state import Model
from ensweep.methods.mcmc.sampler import state_with_labels
from ensweep.methods.partitions import adjusted_rand_index
from ensweep.methods.split_merge.phases import LEAST_EXACT_STEPS

# Below this ARI between chains, the result carries a warning.
GOOD_AGREEMENT = 0.9
# In nats: a smaller rise of the log posterior changes no conclusion.
LEAST_RISE = 1.0
# Far more than for one test of independent draws: there are several chains, and their scores wander slowly.
CLIMB_ERRORS = 6.0
# Two chains stand on one peak within this many nats, which one stray neuron may cost, and this many times the
# usual change of the score in a step.
PEAK_NATS, PEAK_JITTERS = 8.0, 4.0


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
    return PEAK_NATS + PEAK_JITTERS * float(jitter)


def rises_steeply(scores: np.ndarray) -> bool:
    """Whether a chain's later half lies clear above its earlier one, so that sampling should go on.

    It decides how long a seed's chains are. `is_climbing` is the finer test, and decides only a warning.
    """
    earlier, later = np.array_split(scores, 2, axis=1)
    return bool(np.any(later.mean(axis=1) - earlier.mean(axis=1) > LEAST_RISE + 3.0 * later.std(axis=1)))


def is_climbing(scores: np.ndarray) -> bool:
    """Whether any row of chains × steps has a higher mean in its later half, by Geweke's (1992) test.

    The standard error comes from each half's scatter about a line, so that a rise does not hide itself.
    """
    if scores.shape[1] < LEAST_EXACT_STEPS:
        return False
    earlier, later = np.array_split(scores, 2, axis=1)
    variances = _variance_of_mean(earlier) + _variance_of_mean(later)
    # One short chain may look steady by chance, so none counts as steadier than the average.
    errors = np.sqrt(np.maximum(variances, variances.mean()))
    rise = later.mean(axis=1) - earlier.mean(axis=1)
    return bool(np.any(rise > LEAST_RISE + CLIMB_ERRORS * errors)) or rises_steeply(scores)


def _variance_of_mean(scores: np.ndarray) -> np.ndarray:
    """Of each row, taken as a line plus an autoregressive process of order 1."""
    time = np.arange(scores.shape[1]) - (scores.shape[1] - 1) / 2
    scatter = scores - scores.mean(axis=1, keepdims=True) - np.outer(scores @ time / (time @ time), time)
    variance = np.mean(scatter**2, axis=1) + 1e-12
    correlation = np.clip(np.mean(scatter[:, 1:] * scatter[:, :-1], axis=1) / variance, 0.0, 0.99)
    return variance * (1 + correlation) / (1 - correlation) / scores.shape[1]


def disagreement_warning(agreement: float, chains: int, pooled: bool) -> str:
    result = "joins the best parts of each" if pooled else "is their vote"
    return (
        f"The {chains} chains disagree: on their own they found different partitions (mean ARI between them "
        f"{agreement:.2f}). The result {result}. The data allow other groupings: rely only on "
        "the ensembles whose stability is high."
    )
