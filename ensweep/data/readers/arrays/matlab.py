"""MAT files up to v7, with their structs and cell arrays laid out as dotted names."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from ensweep.data.blocks import is_sparse
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Variable, is_flat, text_of


def open_mat(path: Path) -> Contents:
    with path.open("rb") as file, warnings.catch_warnings():
        # SciPy gives every string or table object the same name, and warns of the duplicates.
        warnings.simplefilter("ignore")
        stored = loadmat(file)
    found = (pair for name in stored if not name.startswith("__") for pair in _flatten(name, stored[name]))
    return Contents("MAT v5", dict(found), first_index=1)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if is_sparse(value):
        yield name, Variable.of_sparse(value)
    elif type(value).__name__ == "MatlabOpaque":
        yield text_of(value[0][0]) if name == "None" else name, Variable("a MATLAB table, string or object")
    elif not isinstance(value, np.ndarray):
        yield name, Variable("text")
    elif value.dtype.kind == "U":
        yield name, Variable("text", texts=[text.strip() for text in value.ravel().tolist()])
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _flatten(f"{name}.{field}", value[field].item() if value.size == 1 else value[field])
    elif value.dtype.kind == "O":
        yield from _cell_array(name, value)
    else:
        yield name, Variable.holding(value)


def _cell_array(name: str, cells: np.ndarray) -> Iterator[tuple[str, Variable]]:
    items = cells.ravel().tolist()
    if not items or not is_flat(cells):
        yield name, Variable.of_unread_cells(cells.shape)
    elif all(_holds(item, "U") and item.size == 1 for item in items):
        yield name, Variable.holding(np.array([item.item() for item in items]))
    elif all(_holds(item, "biuf") and is_flat(item) for item in items):
        yield name, Variable.of_cells([item.ravel() for item in items])
    else:
        for order, item in enumerate(items, 1):
            yield from _flatten(f"{name}.{order}", item)


def _holds(item: Any, kinds: str) -> bool:
    return isinstance(item, np.ndarray) and item.dtype.kind in kinds
