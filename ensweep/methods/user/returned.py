"""What a user's function returned, as lists of members."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ensweep.support.errors import EnsweepError

_WANTED = "return one label a neuron (-1 for none), or a list with the rows of each ensemble"


class _Malformed(Exception):
    """Says what was returned."""


def members_of(answer: Any, n_neurons: int, name: str) -> list[np.ndarray]:
    """Takes labels, lists or sets or masks of rows, a dict of those, or ensembles × neurons of 0 and 1."""
    try:
        return [rows for rows in _ensembles(answer, n_neurons) if len(rows)]
    except _Malformed as what:
        raise EnsweepError(f"{name} returned {what}; {_WANTED}.") from None


def _is_collection(value: Any) -> bool:
    is_single = isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Collection) and not is_single


def _ensembles(answer: Any, n_neurons: int) -> list[np.ndarray]:
    if isinstance(answer, Mapping):
        answer = list(answer.values())
        if not all(map(_is_collection, answer)):
            raise _Malformed("a dict whose values are not lists")
    if hasattr(answer, "toarray"):
        answer = answer.toarray()
    if not _is_collection(answer):
        raise _Malformed("nothing" if answer is None else f"a value of type {type(answer).__name__}")
    items = list(np.asarray(answer) if hasattr(answer, "__array__") else answer)
    if all(map(_is_collection, items)):
        return [_rows(_whole_numbers(each), n_neurons) for each in items]
    if any(map(_is_collection, items)):
        raise _Malformed("a mix of lists and single values")
    if len(items) != n_neurons or isinstance(answer, set | frozenset):
        raise _Malformed(f"{len(items):,} labels for {n_neurons:,} neurons")
    labels = _whole_numbers([-1 if each is None or each != each else each for each in items])
    if labels.dtype == bool:
        return [np.flatnonzero(labels)]
    return [np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0])]


def _whole_numbers(values: Any) -> np.ndarray:
    try:
        numbers = np.asarray(values if hasattr(values, "__array__") else list(values))
    except ValueError:
        raise _Malformed("lists that are nested too deeply") from None
    if numbers.ndim != 1:
        raise _Malformed("lists that are nested too deeply")
    if numbers.dtype == bool:
        return numbers
    if numbers.dtype.kind not in "iuf" or not np.all(np.isfinite(numbers) & (numbers == np.round(numbers))):
        raise _Malformed("values that are not whole numbers")
    return numbers.astype(np.int64)


def _rows(numbers: np.ndarray, n_neurons: int) -> np.ndarray:
    rows = np.unique(numbers)
    has_repeats = len(rows) < len(numbers)
    if numbers.dtype == bool or (has_repeats and len(numbers) == n_neurons and set(rows) <= {0, 1}):
        if len(numbers) != n_neurons:
            raise _Malformed(f"a mask of {len(numbers):,} for {n_neurons:,} neurons")
        return np.flatnonzero(numbers)
    if len(outside := rows[(rows < 0) | (rows >= n_neurons)]):
        raise _Malformed(f"the row {outside[0]}, and the rows are 0 to {n_neurons - 1:,}")
    if has_repeats:
        raise _Malformed("an ensemble that lists a row twice")
    return rows
