"""HDF5 files, among them netCDF-4, and MAT v7.3, which has every array transposed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from ensweep.data.blocks import LazyArray
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.netcdf import unpacking
from ensweep.data.readers.arrays.variables import Variable, is_flat, last_part, text_of

_LARGEST_READ_WHOLE = 1 << 26
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
# netCDF stores an axis that has no coordinates as a vector of zeros, with these words in its name.
_BARE_AXIS = "not a netCDF variable"
_UNIT_ATTRIBUTES = ("units", "unit", "Units", "Unit", "time_unit", "time_units")

Found = Iterator[tuple[str, Variable]]


def read_dataset(path: Path, name: str, flipped: bool = False) -> Any:
    """A large matrix is read in parts."""

    def read(where: tuple[slice, ...]) -> np.ndarray:
        with h5py.File(path, "r") as file:
            return file[name][where[::-1]].T if flipped else file[name][where]

    path = path.absolute()
    with h5py.File(path, "r") as file:
        dataset = file[name]
        if dataset.ndim in (2, 3) and min(dataset.shape) > 1 and dataset.nbytes > _LARGEST_READ_WHOLE:
            return LazyArray(dataset.shape[::-1] if flipped else dataset.shape, dataset.dtype, read)
        values = np.asarray(dataset[()])
    return values.T if flipped else values


def open_hdf5(path: Path, matlab: bool) -> Contents:
    with h5py.File(path, "r") as file:
        variables = dict(_walk(path, file, "", matlab, {file.id}))
        kind = "MAT v7.3" if matlab else "netCDF" if "_NCProperties" in file.attrs else "HDF5"
    return Contents(kind, variables, first_index=int(matlab))


def _walk(path: Path, group: Any, prefix: str, matlab: bool, seen: set[Any]) -> Found:
    # A group may state the unit of time for all that it holds.
    units = "" if matlab else _units(group)
    for key in (key for key in group if not key.startswith("#")):
        for name, variable in _node(path, group.get(key), prefix + key, matlab, seen):
            variable.units = variable.units or units
            yield name, variable


def _node(path: Path, node: Any, name: str, matlab: bool, seen: set[Any]) -> Found:
    if not isinstance(node, h5py.Group | h5py.Dataset) or node.id in seen:
        return
    if isinstance(node, h5py.Group) and (matrix := _sparse(node)) is not None:
        yield name, Variable.of_sparse(matrix)
    elif isinstance(node, h5py.Group):
        yield from _walk(path, node, name + ("." if matlab else "/"), matlab, seen | {node.id})
    elif matlab:
        yield from _matlab_dataset(path, name, node, seen | {node.id})
    elif not len(node.attrs):
        yield name, _dataset(path, node)
    elif _BARE_AXIS not in text_of(node.attrs.get("NAME", "")):
        yield name, _annotated(_dataset(path, node), node)


def _dataset(path: Path, dataset: Any, flipped: bool = False) -> Variable:
    if dataset.shape is None:
        return Variable("empty")
    is_text = h5py.check_string_dtype(dataset.dtype)
    if is_text and not dataset.shape:
        return Variable("text", texts=[text_of(dataset[()])])
    if not is_text and h5py.check_vlen_dtype(dataset.dtype) is not None and dataset.ndim == 1:
        return Variable.holding(list(dataset[()]))
    shape, dtype = dataset.shape[::-1] if flipped else dataset.shape, "S" if is_text else dataset.dtype
    return Variable.of_array(shape, dtype, partial(read_dataset, path, dataset.name, flipped))


def _units(node: Any) -> str:
    stated = set(node.attrs)
    return next((text_of(node.attrs[key]) for key in _UNIT_ATTRIBUTES if key in stated), "")


def _annotated(variable: Variable, dataset: Any) -> Variable:
    variable.units = _units(dataset)
    if not (variable.shape and variable.read):
        return variable
    if text_of(dataset.attrs.get("CLASS", "")) == "DIMENSION_SCALE" and dataset.ndim == 1:
        variable.dims = (last_part(dataset.name),)
    elif {"DIMENSION_LIST", "DIMENSION_LABELS"} & set(dataset.attrs):
        variable.dims = tuple(last_part(axis[0].name) if len(axis) else axis.label for axis in dataset.dims)
    return variable if variable.is_text else replace(variable, read=unpacking(variable.read, dataset.attrs))


def _matlab_dataset(path: Path, name: str, dataset: Any, seen: set[Any]) -> Found:
    kind = _matlab_class(dataset)
    if dataset.attrs.get("MATLAB_empty"):
        yield name, Variable("empty", shape=(0,))
    elif h5py.check_ref_dtype(dataset.dtype) and not is_flat(dataset):
        yield name, Variable.of_unread_cells(dataset.shape[::-1])
    elif h5py.check_ref_dtype(dataset.dtype):
        yield from _cell_array(path, name, [dataset.file[each] for each in dataset[()].ravel()], seen)
    elif kind == "numbers":
        yield name, _dataset(path, dataset, flipped=True)
    elif kind == "char":
        yield name, Variable("text", texts=_texts(dataset))
    else:
        yield name, Variable(f"a MATLAB {kind}")


def _cell_array(path: Path, name: str, items: list[Any], seen: set[Any]) -> Found:
    """Laid out as those of older MAT files are. A field of a struct array is stored in the same way."""
    empty = [isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_empty") for item in items]
    filled = [item for item, is_empty in zip(items, empty, strict=True) if not is_empty]
    if all(_matlab_class(item) == "char" for item in items):
        yield name, Variable.holding(np.array(["".join(_texts(item)) for item in items]))
    elif all(_matlab_class(item) == "numbers" and is_flat(item) for item in filled):
        lists = [np.empty(0) if empty[order] else item[()].ravel() for order, item in enumerate(items)]
        yield name, Variable.of_cells(lists)
    else:
        for order, item in enumerate(items, 1):
            yield from _node(path, item, f"{name}.{order}", True, seen)


def _matlab_class(node: Any) -> str:
    if not isinstance(node, h5py.Dataset):
        return "struct"
    kind = text_of(node.attrs.get("MATLAB_class", ""))
    is_numeric = node.dtype.kind in "biuf" and (kind or "double").startswith(_MATLAB_NUMBERS)
    return "numbers" if is_numeric else kind or "object"


def _texts(dataset: Any) -> list[str]:
    rows: Any = [] if dataset.attrs.get("MATLAB_empty") else np.atleast_2d(dataset[()].T)
    return [row.astype("<u2").tobytes().decode("utf-16-le", errors="replace").rstrip() for row in rows]


def _sparse(group: Any) -> Any:
    if "MATLAB_sparse" in group.attrs:
        starts = group["jc"][()].ravel().astype(np.int64)
        # MATLAB writes neither data nor ir for a matrix of zeros.
        data, rows = (group[key][()].ravel() if key in group else np.empty(0) for key in ("data", "ir"))
        shape = (int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1)
        return sparse.csc_array((data, rows.astype(np.int64), starts), shape=shape)
    stored = group["shape"][()] if isinstance(group.get("shape"), h5py.Dataset) else group.attrs.get("shape")
    if stored is None or not {"data", "indices", "indptr"} <= group.keys():
        return None
    n_rows, n_columns = map(int, stored)
    stated = text_of(group.attrs.get("encoding-type", group.attrs.get("format", "")))
    if n_rows == n_columns and not stated:
        return None
    by_row = stated.startswith("csr") if stated else len(group["indptr"]) == n_rows + 1
    parts = tuple(group[key][()] for key in ("data", "indices", "indptr"))
    return (sparse.csr_array if by_row else sparse.csc_array)(parts, shape=(n_rows, n_columns))
