"""Pairs the ensembles of two fits, and says which overlaps chance would give."""

from dataclasses import dataclass

import numpy as np

from ensweep.analysis.significance import LEVEL
from ensweep.methods.matching import best_match, jaccard_table, shared_members

N_SHUFFLES = 999
# Among few neurons no overlap beats chance, yet ensembles that share most members are the same.
PLAINLY_ALIKE = 0.5
# Every method favours busy neurons, so neurons trade places only within bands of firing rate. A band is
# several ensembles wide, or an ensemble of the busiest would be shuffled into itself.
MOST_BANDS, ENSEMBLES_A_BAND = 4, 3


@dataclass
class Pairing:
    pairs: dict[str, np.ndarray]
    lost: np.ndarray
    gained: np.ndarray
    best_match: float
    chance_best_match: float


def pair_up(first: list[np.ndarray], second: list[np.ndarray], rates: np.ndarray, seed: int) -> Pairing:
    """Both sides number the neurons that they have in common alike; `rates` has one value for each."""
    from scipy.optimize import linear_sum_assignment

    shared, jaccard = shared_members(first, second), jaccard_table(first, second)
    sizes = [np.array([len(rows) for rows in side], np.int64) for side in (first, second)]
    score = chance_score = best_match(first, second)
    p_values, chance_jaccard = np.ones(shared.shape), np.zeros(len(first))
    if shared.size:
        surprises, chance_jaccard, chance_score = _by_chance(
            first, second, rates, np.random.default_rng(seed)
        )
        observed = _surprise(shared, sizes[0], sizes[1], len(rates))
        p_values = (1 + N_SHUFFLES - np.searchsorted(np.sort(surprises), observed - 1e-9)) / (1 + N_SHUFFLES)
    alike = (p_values <= LEVEL) | (jaccard > PLAINLY_ALIKE)
    a, b = linear_sum_assignment(jaccard * alike, maximize=True)
    a, b = a[alike[a, b]], b[alike[a, b]]
    pairs = {"a": a, "b": b, "size_a": sizes[0][a], "size_b": sizes[1][b], "shared": shared[a, b]}
    pairs |= {"jaccard": jaccard[a, b], "chance_jaccard": chance_jaccard[a], "p_value": p_values[a, b]}
    lost, gained = np.setdiff1d(np.arange(len(first)), a), np.setdiff1d(np.arange(len(second)), b)
    return Pairing(pairs, lost, gained, score, chance_score)


def _by_chance(
    first: list[np.ndarray], second: list[np.ndarray], rates: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each shuffle's most surprising pair, the mean Jaccard index of each best partner, and Best Match."""
    from scipy import sparse

    def incidence(side: list[np.ndarray]) -> sparse.csr_array:
        rows, ends = np.concatenate(side), np.cumsum([0, *map(len, side)])
        return sparse.csr_array((np.ones(len(rows)), rows, ends), shape=(len(side), len(rates)))

    ours, theirs = incidence(first), incidence(second).T.tocsr()
    sizes_a, sizes_b = ours.sum(axis=1), theirs.sum(axis=0)
    firing = np.argsort(rates, kind="stable")[np.count_nonzero(rates == 0) :]
    widest = max(1, sizes_a.max(), sizes_b.max())
    bands = np.array_split(firing, int(np.clip(len(firing) // (ENSEMBLES_A_BAND * widest), 1, MOST_BANDS)))
    surprises, partners, total, order = np.empty(N_SHUFFLES), np.zeros(len(first)), 0.0, np.arange(len(rates))
    for shuffle in range(N_SHUFFLES):
        for band in bands:
            order[band] = rng.permutation(band)
        shared = (ours @ theirs[order]).toarray()
        jaccard = shared / np.maximum(np.add.outer(sizes_a, sizes_b) - shared, 1)
        surprises[shuffle] = _surprise(shared, sizes_a, sizes_b, len(rates)).max()
        partners += jaccard.max(axis=1)
        total += (jaccard.max(axis=1).sum() + jaccard.max(axis=0).sum()) / sum(jaccard.shape)
    return surprises, partners / N_SHUFFLES, total / N_SHUFFLES


def _surprise(shared: np.ndarray, sizes_a: np.ndarray, sizes_b: np.ndarray, n_neurons: int) -> np.ndarray:
    """The G statistic of an overlap above expectation. Unlike Jaccard's index, it is fair to all sizes."""
    from scipy.special import entr

    a, b = sizes_a[:, None], sizes_b[None, :]
    cells = entr(shared) + entr(a - shared) + entr(b - shared) + entr(n_neurons - a - b + shared)
    margins = entr(a) + entr(n_neurons - a) + entr(b) + entr(n_neurons - b) - entr(n_neurons)
    return np.where(shared * n_neurons > a * b, margins - cells, 0.0)
