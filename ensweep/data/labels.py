"""True ensembles: a label a neuron, a table of ids and labels, or lists of members, which may overlap."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.blocks import is_sparse
from ensweep.data.neuron_tables import labels_in, places_of
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import as_numbers_or_names
from ensweep.data.readers.text.reading import lines_of
from ensweep.data.recording import Recording, plain_ids
from ensweep.data.side_files import arrays_in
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
    if contents := arrays_in(path):
        return truth_in(contents, variable)
    return Truth(*labels_in(lines_of(path, variable), path), from_text=True)


def truth_in(contents: Contents, variable: str | None) -> Truth:
    if variable is None:
        readable = [name for name, each in contents.variables.items() if each.read]
        named = [name for name in readable if names.is_label(name)]
        if len(readable) != 1 and len(named) != 1:
            raise AmbiguousInput(f"set data.labels to FILE:VARIABLE, with one of {listing(readable)}")
        variable = (named or readable)[0]
    truth = as_truth(contents.variables[contents.find(variable, "labels")].value())
    return replace(truth, first_index=contents.first_index)


def as_truth(value: Any) -> Truth:
    items = list(value.values()) if isinstance(value, Mapping) else value
    if isinstance(items, np.ndarray) and items.dtype.kind == "O" and items.ndim == 1:
        items = list(items)
    if isinstance(items, list | tuple) and items and all(map(_is_list, items)):
        lists = [np.array(sorted(each)) if isinstance(each, Set) else np.asarray(each) for each in items]
        return Truth(lists, plain_ids(list(value)) if isinstance(value, Mapping) else None)
    if isinstance(value, Mapping):
        return Truth(np.array(items), plain_ids(list(value)))
    if isinstance(items, list | tuple) and any(map(_is_list, items)):
        raise EnsweepError("the labels mix numbers and lists: give a label a neuron, or a list an ensemble")
    values = value.toarray() if is_sparse(value) else np.asarray(value)
    if values.dtype.kind in "OS":
        values = as_numbers_or_names(plain_ids(values.ravel())).reshape(values.shape)
    index = getattr(value, "index", None)
    is_named = hasattr(index, "dtype") and not np.array_equal(np.asarray(index), np.arange(len(values)))
    return Truth(values, plain_ids(np.asarray(index)) if is_named else None)


def _is_list(value: Any) -> bool:
    return isinstance(value, Set | list | tuple) or np.ndim(value) == 1


def with_truth(recording: Recording, truth: Truth, ids: np.ndarray, kept: np.ndarray) -> Recording:
    """`ids` are all the file's neurons. The truth may cover those, or only the kept ones."""
    found = _interpret(truth, ids, kept)
    recording = replace(recording, activity=None, membership=None)
    if found.ndim == 1:
        return replace(recording, labels=found)
    return recording.with_members([np.flatnonzero(column) for column in found.T])


def _interpret(truth: Truth, ids: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """For each kept neuron, a label or a row of flags, one an ensemble."""
    values, sizes, listed = truth.values, (len(ids), int(kept.sum())), truth.ids
    if isinstance(values, list):
        if listed is not None and len(listed) in sizes:
            raise EnsweepError("there is a list for each neuron: give a label each, or a list an ensemble")
        if not _is_table(values, sizes):
            return _from_members(_as_rows(values, ids), len(ids), truth.first_index)[kept]
        values, listed = np.array(values), None
    are_names = truth.from_text and listed is None and values.dtype.kind == "U"
    if are_names and len(values) - 1 in sizes and len(values) not in sizes and values[0] not in values[1:]:
        # A first name that is never used again is a header.
        values = values[1:]
    is_vector = values.size == max(values.shape, default=1)
    labels = _codes(values.ravel()) if is_vector else _from_matrix(values, sizes, truth.first_index)
    if listed is not None and len(listed) == len(labels):
        listed, labels = _one_row_a_neuron(listed, labels)
        return labels[places_of(listed, ids, kept, "label", "-1 for none")]
    if len(labels) not in sizes:
        raise EnsweepError(
            f"there are {len(labels)} labels for {sizes[1]} neurons: give one a neuron, with -1 for none "
            "(or check data.transpose)"
        )
    return labels[kept] if len(labels) == len(ids) else labels


def _is_table(lists: list[np.ndarray], sizes: tuple[int, int]) -> bool:
    """A column of labels, or a matrix of flags, may come as nested lists too."""
    lengths = {len(each) for each in lists}
    if len(lengths) > 1 or any(each.dtype.kind not in "biuf" for each in lists):
        return False
    (length,) = lengths
    if len(lists) in sizes and length == 1:
        return True
    if len(lists) == 1:
        return length in sizes and len(np.unique(lists[0])) < length
    return bool({len(lists), length} & set(sizes)) and is_binary(np.array(lists))


def _as_rows(lists: list[np.ndarray], ids: np.ndarray) -> list[np.ndarray]:
    """Members given by name are looked up among the ids."""
    if all(each.dtype.kind in "biuf" for each in lists):
        return lists
    rows = {str(name): row for row, name in enumerate(ids.tolist())}
    members = [[str(name) for name in each.tolist()] for each in lists]
    if unknown := [name for each in members for name in each if name not in rows]:
        raise EnsweepError(
            f"there is no neuron {listing(unknown, most=3)}: list members by their rows, or by ids such as "
            f"{listing(ids, most=3)}"
        )
    return [np.array([rows[name] for name in each]) for each in members]


def _one_row_a_neuron(listed: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A table gives a neuron in several ensembles a row for each."""
    distinct, firsts, neurons = np.unique(listed, return_index=True, return_inverse=True)
    if len(distinct) == len(listed) or labels.ndim > 1:
        return listed, labels
    members = [np.unique(neurons[labels == label]) for label in np.unique(labels[labels >= 0])]
    return distinct[np.argsort(firsts)], _from_members(members, len(distinct), 0)[np.argsort(firsts)]


def _codes(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "U":
        if len(set(values.tolist())) == len(values) > 3:
            raise EnsweepError("no two neurons share a label, so these seem to be their names: add labels")
        return np.unique(list(map(names.spelling, values.tolist())), return_inverse=True)[1].astype(np.int64)
    if values.dtype.kind not in "biuf":
        raise EnsweepError(f"the labels are {values.dtype.name}: give whole numbers or names")
    numbers = values.astype(np.float64)
    bad = ~np.isfinite(numbers) | (numbers != np.rint(numbers)) | (numbers < -1) | (numbers > 2**53)
    if bad.any():
        place = int(np.argmax(bad))
        raise EnsweepError(f"label {place + 1} is {values[place]}: use whole numbers from 0, and -1 for none")
    return values.astype(np.int64)


def _from_matrix(values: np.ndarray, sizes: tuple[int, int], first_index: int) -> np.ndarray:
    is_matrix = values.ndim == 2 and values.dtype.kind != "U"
    has_a_row_a_neuron = bool(set(values.shape) & set(sizes))
    if is_matrix and has_a_row_a_neuron and is_binary(values):
        return (values if len(values) in sizes else values.T) == 1
    if has_a_row_a_neuron or not is_matrix:
        raise EnsweepError(f"the labels are {' × '.join(map(str, values.shape))}: give one label a neuron")
    # Rows may be padded with NaN or, where numbering starts at 1, with zeros.
    return _from_members([row[row >= first_index] for row in values], sizes[0], first_index)


def _from_members(ensembles: list[np.ndarray], n_neurons: int, first_index: int) -> np.ndarray:
    flags = np.zeros((n_neurons, len(ensembles)), dtype=bool)
    for label, members in enumerate(ensembles):
        rows = members.astype(np.float64) - first_index
        if not is_whole(rows) or not np.all((rows >= 0) & (rows < n_neurons)):
            raise EnsweepError(
                f"list {label + 1} is not made of neuron numbers from {first_index} to "
                f"{n_neurons - 1 + first_index}: check data.labels and data.transpose"
            )
        flags[rows.astype(np.int64), label] = True
        if flags[:, label].sum() < len(rows):
            raise EnsweepError(f"list {label + 1} names a neuron twice: list each once, or give labels")
    return flags
