"""Matches the rows of a user's table, such as labels or positions, to the neurons of a recording."""

from collections import Counter

import numpy as np

from ensweep.data.sources import listing
from ensweep.support.errors import EnsweepError


def places_of(listed: np.ndarray, ids: np.ndarray, kept: np.ndarray, what: str, filler: str) -> np.ndarray:
    """Where each kept neuron stands in the table. `ids` are all the file's neurons."""
    place = {str(each): position for position, each in enumerate(listed.tolist())}
    if len(place) < len(listed):
        twice = Counter(listed.tolist()).most_common(1)[0][0]
        raise EnsweepError(f"neuron {twice!r} is listed twice: give each neuron one {what}")
    if np.array_equal(ids, np.arange(len(ids))) and len(listed) == len(ids):
        # The recording has no names of its own, so the table's can only tell the order.
        if listed.dtype.kind == "U":
            return np.flatnonzero(kept)
        if np.array_equal(np.sort(listed), ids + 1):
            return np.argsort(listed)[kept]
    wanted = [str(each) for each in ids[kept].tolist()]
    absent = [each for each in wanted if each not in place]
    if not absent:
        return np.array([place[each] for each in wanted])
    if len(listed) == len(ids) and np.array_equal(listed, np.arange(len(ids))) and ids.dtype.kind == "U":
        return np.flatnonzero(kept)
    raise EnsweepError(
        f"there is no {what} for neuron {listing(absent, most=5)}: list every neuron, with {filler}"
    )
