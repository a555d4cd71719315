"""`ensweep.compare`: the ensembles of two fits, matched one to one."""

import os
from typing import Any

import numpy as np

from ensweep.analysis.comparison import pair_up
from ensweep.analysis.identity import translated
from ensweep.api.answers import Comparison
from ensweep.api.questions import same_neurons
from ensweep.api.result import Result, load_result
from ensweep.data.packing import count_spikes
from ensweep.data.recording import Recording
from ensweep.support.checks import require_whole
from ensweep.support.errors import EnsweepError

Fit = Result | Recording | str | os.PathLike[str]


def compare(a: Fit, b: Fit, *, match: Any = None, sessions: Any = None, seed: int = 0) -> Comparison:
    """Match the ensembles of two fits one to one: of two days, two seeds or two methods.

    Neurons are matched by id or by `match`, and only those in both recordings count. Two ensembles can be a
    pair if they overlap beyond chance (p ≤ 0.05) or their Jaccard index is above ½. Of those, the pairs with
    the largest sum of Jaccard indices are taken. Chance shuffles each fit's members among themselves.

    Parameters
    ----------
    a, b : Result, path or Recording
        A result, what `load_result` opens, or a recording whose true ensembles are known.
    match : path, table or "ids", optional
        Which cell is which on another day: CellReg's MAT file, Inscopix's registration table, or a table
        of ids with a column a session. "ids" says that equal ids are the same cell, and spares the warning.
    sessions : (a, b), optional
        The two sessions of that table, by title or by number from 1.
    seed : int
        Decides the shuffles.

    Returns
    -------
    Comparison
        A DataFrame with a row a pair: the ensembles `a` and `b`, their `jaccard` index and its `p_value`. It
        also has `lost`, `gained` and `best_match`, and `summary()` and `save()`.

    Examples
    --------
    >>> import ensweep
    >>> recording = ensweep.simulate(60, 600, 3)
    >>> first, second = (ensweep.fit(recording, seed=seed) for seed in (0, 1))
    >>> pairs = ensweep.compare(first, second)
    >>> pairs["jaccard"].tolist(), pairs.lost, pairs.gained
    ([1.0, 1.0, 1.0], [], [])
    """
    require_whole("seed", seed, 0)
    (first, ours), (second, theirs) = _ensembles(a), _ensembles(b)
    rows, matching = same_neurons(first, second, match, sessions)
    common = np.flatnonzero(rows >= 0)
    places = np.full(first.n_neurons, -1), np.full(second.n_neurons, -1)
    places[0][common] = places[1][rows[common]] = np.arange(len(common))
    rates = np.sqrt(count_spikes(first.bits)[common] * count_spikes(second.bits)[rows[common]])
    pairing = pair_up(translated(ours, places[0]), translated(theirs, places[1]), rates, seed)
    return Comparison.of(pairing, matching)


def _ensembles(given: Any) -> tuple[Recording, list[np.ndarray]]:
    given = load_result(given) if isinstance(given, str | os.PathLike) else given
    if isinstance(given, Result):
        return given.recording, given.members
    if isinstance(given, Recording) and given.members is not None:
        return given, given.members
    raise EnsweepError(
        f"This {type(given).__name__} has no ensembles to compare; give what ensweep.fit returns."
    )
