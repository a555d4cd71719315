"""The best parts of several partitions in one. The score is a sum over groups, so parts can be swapped."""

from collections.abc import Iterator

import numpy as np

from ensweep.methods.mcmc.kernels.state import Model
from ensweep.methods.partitions import compact, overlaps
from ensweep.methods.split_merge.split_merge_sampler import SplitMerge

# In nats: a smaller gain is within the error of the Laplace approximation.
LEAST_GAIN = 0.1
# Two groups are linked if they share this much of the smaller. The first gives tight regions, and the second
# wider ones, for where the partitions differ in more than one cut.
LINKING_SHARES = (0.5, 0.2)


def graft(
    model: Model, sampler: SplitMerge, rng: np.ndarray, base: np.ndarray, donor: np.ndarray
) -> np.ndarray:
    """`base`, with every region in which the donor's grouping scores better taken from the donor."""
    score = sampler.place(model, rng, base)[1]
    donor = compact(donor)
    for region in _regions(compact(base), donor):
        labels, touched = _with_donor_groups(compact(base), donor, region)
        if labels is None:
            continue
        state, reached = sampler.place(model, rng, labels, reseat=touched)
        if reached > score + LEAST_GAIN:
            base, score = state.labels, reached
    return base


def _regions(base: np.ndarray, donor: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of the donor's groups that share their neurons, but for strays, with a set of the base's."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ours, theirs, shared = overlaps(base, donor)
    n_ours, n_theirs = base.max() + 1, donor.max() + 1
    smaller = np.minimum(np.bincount(base)[ours], np.bincount(donor)[theirs])
    seen = set()
    for least_share in LINKING_SHARES:
        linked = (shared >= least_share * smaller) & (shared >= np.minimum(smaller, 2))
        links = (ours[linked], n_ours + theirs[linked])
        graph = coo_array((shared[linked], links), shape=(n_ours + n_theirs,) * 2)
        region_of = connected_components(graph, directed=False)[1][n_ours:]
        for region in np.unique(region_of):
            groups = np.flatnonzero(region_of == region)
            if (key := groups.tobytes()) not in seen:
                seen.add(key)
                yield groups


def _with_donor_groups(
    base: np.ndarray, donor: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray]:
    """The base with those groups of the donor (None if it has them already), and the neurons affected."""
    moved = np.isin(donor, groups)
    ours, theirs, shared = overlaps(base, donor)
    counterpart = np.zeros(donor.max() + 1, np.int64)
    by_size = np.argsort(shared, kind="stable")
    counterpart[theirs[by_size]] = ours[by_size]
    # What is left of a group that lost most of its members follows the donor too.
    mostly_moved = 2 * np.bincount(base, moved) > np.bincount(base)
    left_behind = mostly_moved[base] & ~moved
    labels = np.where(moved, base.max() + 1 + donor, np.where(left_behind, counterpart[donor], base))
    cells = len(overlaps(base, labels)[2])
    unchanged = cells == len(np.unique(labels)) == base.max() + 1
    return None if unchanged else labels, np.flatnonzero(moved | left_behind)
