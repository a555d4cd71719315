"""How alike two sets of ensembles are, where ensembles may overlap and neurons may be in none."""

from collections.abc import Sequence

import numpy as np

Members = Sequence[np.ndarray]


def shared_members(first: Members, second: Members) -> np.ndarray:
    """How many neurons each ensemble of `first` has in common with each of `second`."""
    n_neurons = 1 + max((int(rows.max(initial=0)) for rows in (*first, *second)), default=0)
    everyone = np.concatenate([np.empty(0, np.int64), *second])
    owners = np.repeat(np.arange(len(second)), [len(rows) for rows in second])
    shared = np.zeros((len(first), len(second)), np.int64)
    for index, rows in enumerate(first):
        inside = np.zeros(n_neurons, bool)
        inside[rows] = True
        shared[index] = np.bincount(owners[inside[everyone]], minlength=len(second))
    return shared


def jaccard_table(first: Members, second: Members) -> np.ndarray:
    shared = shared_members(first, second)
    either = np.add.outer([len(rows) for rows in first], [len(rows) for rows in second]) - shared
    return shared / np.maximum(either, 1)


def best_match(first: Members, second: Members) -> float:
    """Over the ensembles of both sides, the mean of each one's best Jaccard index with the other side.

    The score of Mölter, Avitan and Goodhill (2018). It is 1 where neither side has an ensemble, and 0 where
    only one has.
    """
    if not len(first) or not len(second):
        return float(len(first) == len(second))
    table = jaccard_table(first, second)
    return float(np.concatenate([table.max(axis=0), table.max(axis=1)]).mean())
