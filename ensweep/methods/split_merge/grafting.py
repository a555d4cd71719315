"""The best parts of several partitions in one. The score is a sum over groups, so parts can be swapped."""

from collections.abc import Iterator

import numpy as np

from ensweep.methods.mcmc.kernels.state import Model
from ensweep.methods.partitions import compact, overlaps
from ensweep.methods.split_merge.split_merge_sampler import SplitMerge


def graft(
    model: Model, sampler: SplitMerge, rng: np.ndarray, stock: np.ndarray, donor: np.ndarray
) -> np.ndarray:
    """`stock`, with every region in which the donor's grouping scores better taken from the donor."""
    score = sampler.place(model, rng, stock)[1]
    donor = compact(donor)
    for region in _regions(compact(stock), donor):
        labels, touched = _transplant(compact(stock), donor, region)
        if labels is None:
            continue
        state, reached = sampler.place(model, rng, labels, reseat=touched)
        if reached > score + 0.1:
            stock, score = state.labels, reached
    return stock


def _regions(stock: np.ndarray, donor: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of the donor's groups that share their neurons, but for strays, with a set of the stock's."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ours, theirs, shared = overlaps(stock, donor)
    n_ours, n_theirs = stock.max() + 1, donor.max() + 1
    smaller = np.minimum(np.bincount(stock)[ours], np.bincount(donor)[theirs])
    seen = set()
    for least_share in (0.5, 0.2):
        linked = (shared >= least_share * smaller) & (shared >= np.minimum(smaller, 2))
        links = (ours[linked], n_ours + theirs[linked])
        graph = coo_array((shared[linked], links), shape=(n_ours + n_theirs,) * 2)
        region_of = connected_components(graph, directed=False)[1][n_ours:]
        for region in np.unique(region_of):
            groups = np.flatnonzero(region_of == region)
            if (key := groups.tobytes()) not in seen:
                seen.add(key)
                yield groups


def _transplant(
    stock: np.ndarray, donor: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray]:
    """The stock with those groups of the donor (None if it has them already), and the neurons affected."""
    moved = np.isin(donor, groups)
    ours, theirs, shared = overlaps(stock, donor)
    counterpart = np.zeros(donor.max() + 1, np.int64)
    by_size = np.argsort(shared, kind="stable")
    counterpart[theirs[by_size]] = ours[by_size]
    # What is left of a group that lost most of its members follows the donor too.
    gutted = 2 * np.bincount(stock, moved) > np.bincount(stock)
    orphans = gutted[stock] & ~moved
    labels = np.where(moved, stock.max() + 1 + donor, np.where(orphans, counterpart[donor], stock))
    cells = len(overlaps(stock, labels)[2])
    unchanged = cells == len(np.unique(labels)) == stock.max() + 1
    return None if unchanged else labels, np.flatnonzero(moved | orphans)
