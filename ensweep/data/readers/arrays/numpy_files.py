""".npy and .npz. Nothing is ever unpickled."""

import math
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ensweep.data.blocks import LazyArray
from ensweep.data.packing import row_blocks
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.spike_vectors import find_pairs
from ensweep.data.readers.arrays.variables import Variable, Variables, text_of
from ensweep.data.readers.common import names
from ensweep.support.errors import EnsweepError

_LARGEST_READ_WHOLE = _MAPPED_AT_ONCE = 1 << 22


def npy_variable(path: Path) -> Variable:
    """Reads the header alone. A large array is read in parts, and beyond two axes loses those of length 1."""
    with path.open("rb") as file:
        shape, is_fortran, dtype = _header(file)
        offset, n_bytes, size = file.tell(), math.prod(shape) * dtype.itemsize, path.stat().st_size
    if dtype.hasobject:
        raise EnsweepError(
            f"{path.name} holds pickled Python objects, which can run code and are never loaded: "
            "save a numeric array, or pass the object itself to ensweep.load"
        )
    if size < offset + n_bytes:
        remedy = "copy or export it again"
        raise EnsweepError(f"{path.name} is cut off at byte {size:,} of {offset + n_bytes:,}: {remedy}")
    if n_bytes <= _LARGEST_READ_WHOLE or dtype.kind not in "biuf":
        return Variable.of_array(shape, dtype, partial(np.load, path.absolute(), allow_pickle=False))
    kept = shape if len(shape) <= 2 else tuple(length for length in shape if length > 1)
    return Variable.of_array(shape, dtype, partial(in_parts, path, dtype, offset, kept, is_fortran))


def in_parts(path: Path, dtype: np.dtype, offset: int, shape: tuple[int, ...], is_fortran: bool) -> LazyArray:
    """The file is mapped for a few megabytes at a time, since mapped pages count as memory."""
    order: Any = "F" if is_fortran else "C"
    path, outer = path.absolute(), len(shape) - 1 if is_fortran else 0
    stride = math.prod(shape) // shape[outer] * dtype.itemsize

    def read(where: tuple[slice, ...]) -> np.ndarray:
        values = np.empty(np.broadcast_to(0, shape)[where].shape, dtype, order)
        with path.open("rb") as file:
            for span in row_blocks(values.shape[outer], stride, _MAPPED_AT_ONCE):
                piece = (slice(None),) * outer + (span,)
                values[piece] = np.memmap(file, dtype, "r", offset, shape, order)[where][piece]
        return values

    return LazyArray(shape, dtype, read, outer)


def open_npy(path: Path) -> Contents:
    return Contents("NumPy array", {"": npy_variable(path)}, "")


def pair_of(path: Path) -> tuple[Path, Path] | None:
    """Spike times and their units may be two files side by side. Those two, if this is one of them."""
    if path.suffix != ".npy" or not _is_half(path):
        return None
    halves = Variables()
    for each in filter(_is_half, path.parent.glob("*.npy")):
        # A fault is reported when that file is opened for itself.
        with suppress(EnsweepError, OSError, ValueError):
            halves[each.stem] = npy_variable(each)
    pairs = (pair for pair in find_pairs(halves, ragged=False).items() if path.stem in pair)
    return next(((path.with_stem(times), path.with_stem(units)) for times, units in pairs), None)


def doubt_lone_half(vector: Variable, path: Path) -> None:
    if vector.n_dimensions == 1 and names.is_unit(path.stem) and "spike" in names.words(path.stem):
        remedy = "put spike_times.npy beside the file"
        raise EnsweepError(f"these are the units of spikes, without their times: {remedy}")
    if vector.n_dimensions == 1 and names.is_time(path.stem):
        vector.doubt = (
            "no file beside it gives the units of these times, so they were read as one neuron's: "
            "if they are of several, put spike_clusters.npy beside it"
        )


def _is_half(path: Path) -> bool:
    return names.is_time(path.stem) or names.is_unit(path.stem)


def open_npz(path: Path) -> Contents:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        if {"meta.json", "snapshot_steps.npy"} <= set(members):
            raise EnsweepError(
                "this is a result of ensweep, not a recording: open it with ensweep.load_result"
            )
        variables = {each[:-4]: _member(path, archive, each) for each in members if each.endswith(".npy")}
    if not variables:
        remedy = "save the sheet as CSV, or unpack it"
        raise EnsweepError(f"this is a workbook or a zip archive, not an .npz: {remedy}")
    if {"format", "shape", "data"} <= variables.keys():
        from scipy import sparse

        return Contents("SciPy sparse matrix", {"": Variable.of_sparse(sparse.load_npz(path))}, "")
    return Contents("NumPy archive", variables)


def _member(path: Path, archive: zipfile.ZipFile, member: str) -> Variable:
    def read() -> np.ndarray:
        with np.load(path, allow_pickle=False) as arrays:
            return arrays[member]

    with archive.open(member) as file:
        shape, _, dtype = _header(file)
    if dtype.hasobject:
        return Variable("pickled Python objects, which are never loaded", may_hide_data=True)
    if dtype.kind in "US" and not shape:
        return Variable("text", texts=[text_of(read())])
    return Variable.of_array(shape, dtype, read)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    major, _ = np.lib.format.read_magic(file)
    return (np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0)(file)
