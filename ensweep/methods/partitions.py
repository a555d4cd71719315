"""How alike two partitions are, in memory that grows with N alone."""

import numpy as np
from numpy.typing import ArrayLike


def overlaps(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells of the contingency table that are not empty: labels from 0 of each, and sizes."""
    width = int(second.max(initial=0)) + 1
    cells, sizes = np.unique(first.astype(np.int64) * width + second, return_counts=True)
    return cells // width, cells % width, sizes


def compact(labels: ArrayLike) -> np.ndarray:
    """The same partition, labelled from 0 with no gaps."""
    return np.unique(np.asarray(labels), return_inverse=True)[1]


def _pairs(sizes: np.ndarray) -> int:
    return int((sizes * (sizes - 1)).sum()) // 2


def adjusted_rand_index(first: ArrayLike, second: ArrayLike) -> float:
    """1 for equal partitions, about 0 for unrelated ones. The label -1 is a group like any other."""
    first, second = compact(first), compact(second)
    both = _pairs(overlaps(first, second)[2])
    in_first, in_second = _pairs(np.bincount(first)), _pairs(np.bincount(second))
    if both == in_first == in_second:
        return 1.0
    expected = in_first * in_second / _pairs(np.array([len(first)]))
    return (both - expected) / ((in_first + in_second) / 2 - expected)
