"""What chance is, for `relate`, `project`, `compare` and `study`. Each p-value is a rank among these."""

import math
from itertools import combinations, product

import numpy as np

N_ORDERS, N_GROUPS = 1999, 999
MOST_ARRANGEMENTS = 20_000
# Like neurons are those of one band. A band is several ensembles wide, or an ensemble of the busiest neurons
# would be shuffled into itself.
MOST_BANDS, ENSEMBLES_A_BAND = 8, 2.5


def exchanges(strata: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws × items: orders in which each item trades places only within its stratum."""
    orders = np.empty((count, len(strata)), np.int32)
    for stratum in np.unique(strata):
        items = np.flatnonzero(strata == stratum)
        orders[:, items] = rng.permuted(np.broadcast_to(items, (count, len(items))), axis=1)
    return orders


def n_arrangements(strata: np.ndarray, labels: np.ndarray) -> int:
    """The distinct ways to deal out the labels anew within each stratum."""
    total = 1
    for stratum in np.unique(strata):
        counts = np.bincount(labels[strata == stratum]).tolist()
        total *= math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))
    return total


def arrangements(strata: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Arrangements × items, the true labels first: each of them once where they are few, else random ones."""
    if (count := n_arrangements(strata, labels)) == 1:
        return labels[None]
    if count > MOST_ARRANGEMENTS:
        return np.vstack([labels, labels[exchanges(strata, MOST_ARRANGEMENTS - 1, rng)]])
    by_stratum = (_distinct_orders(labels[strata == stratum]) for stratum in np.unique(strata))
    dealt = np.array([np.concatenate(parts) for parts in product(*by_stratum)])
    dealt = dealt[:, np.argsort(np.argsort(strata, kind="stable"))]
    return np.vstack([labels, dealt[(dealt != labels).any(axis=1)]])


def _distinct_orders(labels: np.ndarray) -> np.ndarray:
    others = labels[labels != labels[0]]
    if not len(others):
        return labels[None]
    rest = _distinct_orders(others)
    places = np.array(list(combinations(range(len(labels)), len(others))))
    orders = np.full((len(places), len(rest), len(labels)), labels[0])
    np.put_along_axis(orders, places[:, None], rest[None], axis=2)
    return orders.reshape(-1, len(labels))


def neighbour_exchanges(n_items: int, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The true order, then exchanges among at least `size` consecutive items; and each one's stratum."""
    strata = np.arange(n_items) * max(1, n_items // size) // n_items
    return np.vstack([np.arange(n_items, dtype=np.int32), exchanges(strata, N_ORDERS, rng)]), strata


def even_shifts(n_frames: int, least: int) -> np.ndarray:
    """No shift, and then others all around the recording, of `least` frames or more either way."""
    least = min(least, n_frames // 8)
    return np.union1d(0, np.linspace(least, n_frames - least, N_ORDERS, endpoint=False).astype(np.int64))


def bands(likeness: np.ndarray, ensemble_size: int) -> np.ndarray:
    """Each neuron's band, from 0 for the lowest values."""
    n_bands = int(np.clip(len(likeness) // (ENSEMBLES_A_BAND * ensemble_size), 1, MOST_BANDS))
    return np.argsort(np.argsort(likeness, kind="stable")) * n_bands // len(likeness)


def member_exchanges(members: list[np.ndarray], rates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws × neurons. A neuron trades places with those of like rate that are in as many ensembles."""
    counts = np.bincount(np.concatenate(members), minlength=len(rates))
    strata = counts * MOST_BANDS
    for count in np.unique(counts[counts > 0]):
        strata[counts == count] += bands(rates[counts == count], max(1, *map(len, members)))
    return exchanges(strata, N_GROUPS, rng)


def like_groups(members: np.ndarray, controls: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Groups × positions in `controls`, with as many from each band as the ensemble. Both give a likeness."""
    band = bands(controls, len(members))
    lowest = [controls[band == each].min() for each in range(1, band.max() + 1)]
    chosen = []
    for each, count in zip(
        *np.unique(np.searchsorted(lowest, members, "right"), return_counts=True), strict=True
    ):
        pool = np.flatnonzero(band == each)
        lots = rng.random((N_GROUPS, len(pool)), np.float32)
        chosen.append(pool[np.argpartition(lots, count - 1, axis=1)[:, :count]])
    return np.hstack(chosen)


def close_groups(members: np.ndarray, distances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Groups × rows of `distances`, each as close around a random neuron as the members are around theirs.

    If the members are the 1st, 2nd and 6th nearest to the most central of them, a group has the 1st, the 2nd
    and one of the 3rd to 6th.
    """
    nearest = np.argsort(distances, axis=1, kind="stable")
    centre = members[distances[np.ix_(members, members)].sum(axis=1).argmin()]
    ranks = np.flatnonzero(np.isin(nearest[centre], members))
    drawn = rng.integers(np.append(0, ranks[:-1] + 1), ranks + 1, (N_GROUPS, len(ranks)))
    return nearest[rng.integers(len(distances), size=(N_GROUPS, 1)), drawn]


def shifted_rows(values: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Each row turned circularly in time by its own shift."""
    windows = np.lib.stride_tricks.sliding_window_view(np.hstack([values, values]), values.shape[1], axis=1)
    return windows[np.arange(len(values)), shifts]
