"""True labels: one a neuron, a table of ids and labels, or a list of members for each ensemble."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.blocks import is_sparse
from ensweep.data.readers import names
from ensweep.data.readers.cells import read_lines
from ensweep.data.readers.contents import Contents
from ensweep.data.readers.files import open_binary
from ensweep.data.readers.label_text import as_numbers_or_names, parse_labels
from ensweep.data.recording import plain_ids
from ensweep.data.sources import AmbiguousInput, is_binary, is_whole, listing
from ensweep.support.errors import EnsweepError


@dataclass
class Truth:
    values: Any
    """A vector of labels, a matrix, or a list of member lists."""
    ids: np.ndarray | None = None
    first_index: int = 0
    from_text: bool = False


def read_truth(path: Path, variable: str | None = None) -> Truth:
    contents = open_binary(path)
    if contents is None and variable is not None:
        raise EnsweepError(f"text has no variables: remove :{variable} from data.labels")
    return (
        truth_in(contents, variable) if contents else Truth(*parse_labels(read_lines(path)), from_text=True)
    )


def truth_in(contents: Contents, variable: str | None) -> Truth:
    if variable is None:
        readable = [name for name, each in contents.variables.items() if each.read]
        named = [name for name in readable if names.is_label(name)]
        if len(readable) != 1 and len(named) != 1:
            raise AmbiguousInput(f"set data.labels to FILE:VARIABLE, with one of {listing(readable)}")
        variable = (named or readable)[0]
    truth = as_truth(contents.variables[contents.find(variable, "labels")].value())
    truth.first_index = contents.first_index
    return truth


def as_truth(value: Any) -> Truth:
    if isinstance(value, dict):
        return Truth(np.array(list(value.values())), plain_ids(list(value)))
    if isinstance(value, list | tuple) and value and all(np.ndim(each) == 1 for each in value):
        return Truth([np.asarray(each) for each in value])
    values = value.toarray() if is_sparse(value) else np.asarray(value)
    if values.dtype.kind in "OS":
        values = as_numbers_or_names(plain_ids(values.ravel()).tolist()).reshape(values.shape)
    index = getattr(value, "index", None)
    is_named = hasattr(index, "dtype") and not np.array_equal(np.asarray(index), np.arange(len(values)))
    return Truth(values, plain_ids(np.asarray(index)) if is_named else None)


def labels_for(truth: Truth, ids: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """`ids` are all the file's neurons. The labels may cover those, or only the kept ones."""
    values, sizes = truth.values, (len(ids), int(kept.sum()))
    if not isinstance(values, list) and values.size == max(values.shape, default=1):
        labels = _codes(values.ravel())
    elif not isinstance(values, list) and values.ndim == 2 and values.dtype.kind != "U":
        labels = _from_matrix(values, sizes, truth.first_index)
    elif isinstance(values, list):
        labels = _from_members(values, len(ids), truth.first_index)
    else:
        raise EnsweepError(f"the labels have shape {values.shape}: give one label a neuron")
    if truth.ids is not None:
        return labels[_positions(truth.ids, ids, kept)]
    one_too_many = len(labels) - 1 in sizes and len(labels) not in sizes
    if (
        truth.from_text
        and one_too_many
        and values.dtype.kind == "U"
        and np.count_nonzero(values == values[0]) == 1
    ):
        # A first name that is never used again is a header.
        labels = _codes(values[1:])
    if len(labels) not in sizes:
        raise EnsweepError(
            f"there are {len(labels)} labels for {sizes[1]} neurons: give one a neuron, with -1 for none "
            "(or check data.transpose)"
        )
    return labels[kept] if len(labels) == len(ids) else labels


def _codes(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "U":
        if len(set(values.tolist())) == len(values) > 3:
            raise EnsweepError(
                "no two neurons share a label, so these seem to be their names: add the labels"
            )
        return np.unique(values, return_inverse=True)[1].astype(np.int64)
    if values.dtype.kind not in "biuf":
        raise EnsweepError(f"the labels are {values.dtype.name}: give whole numbers or names")
    numbers = values.astype(np.float64)
    bad = ~np.isfinite(numbers) | (numbers != np.rint(numbers)) | (numbers < -1) | (numbers > 2**53)
    if bad.any():
        place = int(np.argmax(bad))
        raise EnsweepError(f"label {place + 1} is {values[place]}: use whole numbers from 0, and -1 for none")
    return values.astype(np.int64)


def _from_matrix(values: np.ndarray, sizes: tuple[int, int], first_index: int) -> np.ndarray:
    if is_binary(values) and set(values.shape) & set(sizes):
        by_ensemble = values.T if len(values) in sizes else values
        return _from_members([np.flatnonzero(row == 1) for row in by_ensemble], by_ensemble.shape[1], 0)
    if set(values.shape) & set(sizes):
        raise EnsweepError(
            f"the labels are {values.shape[0]} × {values.shape[1]}: save the one column of labels"
        )
    # Rows may be padded with NaN or, where numbering starts at 1, with zeros.
    return _from_members([row[row >= first_index] for row in values], sizes[0], first_index)


def _from_members(ensembles: list[np.ndarray], n_neurons: int, first_index: int) -> np.ndarray:
    labels = np.full(n_neurons, -1, dtype=np.int64)
    for label, members in enumerate(ensembles):
        rows = members.astype(np.float64) - first_index
        if not is_whole(rows) or not np.all((rows >= 0) & (rows < n_neurons)):
            raise EnsweepError(
                f"list {label + 1} is not made of neuron numbers from {first_index} to "
                f"{n_neurons - 1 + first_index}: check data.labels and data.transpose"
            )
        rows = rows.astype(np.int64)
        if np.any(labels[rows] >= 0):
            shared = rows[labels[rows] >= 0][0] + first_index
            raise EnsweepError(
                f"neuron {shared} is in two ensembles, which the model does not allow: keep one"
            )
        labels[rows] = label
    return labels


def _positions(label_ids: np.ndarray, ids: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Where each kept neuron stands in a table of ids and labels."""
    place = {str(each): position for position, each in enumerate(label_ids.tolist())}
    if len(place) < len(label_ids):
        twice = Counter(label_ids.tolist()).most_common(1)[0][0]
        raise EnsweepError(f"neuron {twice!r} is listed twice: give each neuron one label")
    if np.array_equal(ids, np.arange(len(ids))) and len(label_ids) == len(ids):
        # The recording has no names of its own, so the table's can only tell the order.
        if label_ids.dtype.kind == "U":
            return np.flatnonzero(kept)
        if np.array_equal(np.sort(label_ids), ids + 1):
            return np.argsort(label_ids)[kept]
    wanted = [str(each) for each in ids[kept].tolist()]
    absent = [each for each in wanted if each not in place]
    if not absent:
        return np.array([place[each] for each in wanted])
    if (
        len(label_ids) == len(ids)
        and np.array_equal(label_ids, np.arange(len(ids)))
        and ids.dtype.kind == "U"
    ):
        return np.flatnonzero(kept)
    raise EnsweepError(
        f"there is no label for neuron {listing(absent, most=5)}: list every neuron, with -1 for none"
    )
