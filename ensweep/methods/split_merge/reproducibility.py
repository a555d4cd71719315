"""How much of a partition recurs in searches that share no start."""

from collections.abc import Sequence

import numpy as np

from ensweep.methods.partitions import compact, overlaps
from ensweep.methods.split_merge.consensus import align


def stability(labels: np.ndarray, searched: Sequence[np.ndarray]) -> np.ndarray:
    """Of each group, its best Jaccard index with a group of another partition, averaged over those."""
    sizes = np.bincount(labels)
    if len(searched) < 2:
        return np.full(len(sizes), np.nan)
    best = np.zeros((len(searched), len(sizes)))
    for row, other in zip(best, map(compact, searched), strict=True):
        ours, theirs, shared = overlaps(labels, other)
        np.maximum.at(row, ours, shared / (sizes[ours] + np.bincount(other)[theirs] - shared))
    return best.mean(axis=0)


def support(labels: np.ndarray, searched: Sequence[np.ndarray]) -> np.ndarray:
    """Each neuron's chance of joining the same group in one more search.

    A few searches that agree prove little, so their votes are joined by one more, the group's stability.
    """
    votes = np.sum([align(compact(other), labels) == labels for other in searched], axis=0)
    return (votes + stability(labels, searched)[labels]) / (len(searched) + 1)
