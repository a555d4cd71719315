"""HDF5 files, and MAT v7.3, which is HDF5 with every array transposed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from ensweep.data.readers.contents import Contents, Variable
from ensweep.data.readers.numpy_files import checked_sparse

_LARGEST_READ_WHOLE = 1 << 26
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


@dataclass
class DiskArray:
    """A matrix that is read a slice at a time, and holds no file open in between."""

    path: Path
    name: str
    flipped: bool
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: tuple[int, ...] | None

    def __getitem__(self, where: tuple[slice, slice]) -> np.ndarray:
        with h5py.File(self.path, "r") as file:
            return file[self.name][where[::-1]].T if self.flipped else file[self.name][where]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype=dtype)


def read_dataset(path: Path, name: str, flipped: bool = False) -> np.ndarray | DiskArray:
    with h5py.File(path, "r") as file:
        dataset = file[name]
        if dataset.ndim == 2 and dataset.nbytes > _LARGEST_READ_WHOLE:
            shape = dataset.shape[::-1] if flipped else dataset.shape
            return DiskArray(path, name, flipped, shape, dataset.dtype, dataset.chunks)
        values = np.asarray(dataset[()])
    return values.T if flipped else values


def text_of(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def open_hdf5(path: Path, matlab: bool) -> Contents:
    with h5py.File(path, "r") as file:
        variables = dict(_walk(path, file, "", matlab, {file.id}))
    return Contents("MAT v7.3" if matlab else "HDF5", variables, first_index=int(matlab))


def _walk(
    path: Path, group: Any, prefix: str, matlab: bool, seen: set[Any]
) -> Iterator[tuple[str, Variable]]:
    for key in group:
        node, name = group.get(key), prefix + key
        if node is None or key.startswith("#") or node.id in seen:
            continue
        if isinstance(node, h5py.Dataset):
            yield from _matlab_dataset(path, name, node) if matlab else [(name, _dataset(path, node))]
        elif isinstance(node, h5py.Group):
            matrix = _sparse(node)
            if matrix is not None:
                yield name, Variable.holding(matrix)
            else:
                yield from _walk(path, node, name + ("." if matlab else "/"), matlab, seen | {node.id})


def _dataset(path: Path, dataset: Any, flipped: bool = False) -> Variable:
    if dataset.shape is None:
        return Variable("empty")
    element = h5py.check_vlen_dtype(dataset.dtype)
    if h5py.check_string_dtype(dataset.dtype):
        return Variable.of_array(dataset.shape, "S", partial(read_dataset, path, dataset.name))
    if element is not None and dataset.ndim == 1:
        return Variable.holding(list(dataset[()]))
    shape = dataset.shape[::-1] if flipped else dataset.shape
    return Variable.of_array(shape, dataset.dtype, partial(read_dataset, path, dataset.name, flipped))


def _matlab_dataset(path: Path, name: str, dataset: Any) -> Iterator[tuple[str, Variable]]:
    if dataset.attrs.get("MATLAB_empty"):
        yield name, Variable("empty")
    elif h5py.check_ref_dtype(dataset.dtype):
        items = [dataset.file[reference] for reference in dataset[()].ravel()]
        if sum(length > 1 for length in dataset.shape) > 1:
            yield (
                name,
                Variable(f"a cell array of {' × '.join(map(str, dataset.shape[::-1]))}", may_hide_data=True),
            )
        elif all(_is_matlab_vector(item) for item in items):
            lists = [np.empty(0) if item.attrs.get("MATLAB_empty") else item[()].ravel() for item in items]
            yield name, Variable.holding(lists)
        else:
            for order, item in enumerate(items, 1):
                if _is_matlab_numeric(item) and not item.attrs.get("MATLAB_empty"):
                    yield f"{name}.{order}", _dataset(path, item, flipped=True)
    elif _is_matlab_numeric(dataset):
        yield name, _dataset(path, dataset, flipped=True)
    else:
        yield name, Variable(f"a MATLAB {text_of(dataset.attrs.get('MATLAB_class', 'object'))}")


def _is_matlab_numeric(node: Any) -> bool:
    kind = text_of(node.attrs.get("MATLAB_class", "double"))
    return isinstance(node, h5py.Dataset) and node.dtype.kind in "biuf" and kind.startswith(_MATLAB_NUMBERS)


def _is_matlab_vector(node: Any) -> bool:
    return _is_matlab_numeric(node) and sum(length > 1 for length in node.shape) <= 1


def _sparse(group: Any) -> Any:
    if "MATLAB_sparse" in group.attrs:
        starts = group["jc"][()].ravel().astype(np.int64)
        # MATLAB writes neither data nor ir for a matrix of zeros.
        data, rows = (group[key][()].ravel() if key in group else np.empty(0) for key in ("data", "ir"))
        shape = (int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1)
        return checked_sparse(sparse.csc_array((data, rows.astype(np.int64), starts), shape=shape))
    stored_shape = (
        group["shape"][()] if isinstance(group.get("shape"), h5py.Dataset) else group.attrs.get("shape")
    )
    if stored_shape is None or not {"data", "indices", "indptr"} <= group.keys():
        return None
    n_rows, n_columns = map(int, stored_shape)
    stated = text_of(group.attrs.get("encoding-type", group.attrs.get("format", "")))
    if n_rows == n_columns and not stated:
        return None
    by_row = stated.startswith("csr") if stated else len(group["indptr"]) == n_rows + 1
    parts = tuple(group[key][()] for key in ("data", "indices", "indptr"))
    return checked_sparse(
        (sparse.csr_array if by_row else sparse.csc_array)(parts, shape=(n_rows, n_columns))
    )
