"""suite2p's planes, and their copies in Fall.mat. ops.npy and stat.npy are pickles, and stay closed."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.readers.arrays.axis_labels import time_by_rate
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.numpy_files import npy_variable
from ensweep.data.readers.arrays.variables import Variable, Variables, natural_order
from ensweep.data.readers.common import coordinates
from ensweep.data.readers.common.curation import from_flags
from ensweep.data.readers.common.joining import stacked
from ensweep.data.sources import Matrix
from ensweep.support.errors import EnsweepError

FORMAT = "suite2p plane"
TRACES = ("spks", "F", "Fneu", "F_chan2", "Fneu_chan2")
_EXTRAS = ("iscell", "redcell", "stat", "ops", "db", "settings", "reg_outputs", "detect_outputs", "zcorr")
_COMBINED, _ISCELL, _EXPORT = "combined", "iscell.npy", "Fall.mat"


def is_plane(folder: Path) -> bool:
    return (folder / "spks.npy").is_file() or all((folder / name).is_file() for name in ("F.npy", _ISCELL))


def is_part(path: Path) -> bool:
    return path.suffix == ".npy" and path.stem in (*TRACES, *_EXTRAS) and is_plane(path.parent)


def planes_in(folder: Path) -> list[Path]:
    """Leaves out `combined`, which repeats the planes."""
    return sorted(filter(is_plane, folder.glob("plane*")), key=natural_order)


def without_combined(paths: list[Path]) -> list[Path]:
    """Of a glob's matches, which may be the planes' folders or a file in each."""
    planes = [each for path in paths for each in (path, path.parent) if re.fullmatch(r"plane\d+", each.name)]
    repeats = {plane.with_name(_COMBINED) for plane in planes}
    return [path for path in paths if repeats.isdisjoint((path, path.parent))]


def open_plane(folder: Path, trace: str | None = None) -> Contents:
    variables = _traces(folder)
    for name, variable in variables.items():
        variable.as_recording = partial(_read_plane, folder, name, alone=True)
    return Contents(FORMAT, variables, trace if trace in variables else next(iter(variables)))


def open_planes(folder: Path) -> Contents:
    planes, variables = planes_in(folder), {}
    traces = list(map(_traces, planes))
    for name in (name for name in TRACES if all(name in each for each in traces)):
        summary = f"{sum(each.shape_of(name)[0] for each in traces)} ROIs in {len(planes)} planes"
        variables[name] = Variable(summary, partial(_read_all, planes, name))
    return Contents("suite2p folder", variables, next(iter(variables), None))


def recognise(contents: Contents) -> Contents | None:
    """Fall.mat holds a plane's files as variables."""
    variables = contents.variables
    traces = [name for name in TRACES if len(variables.shape_of(name)) == 2]
    if "iscell" not in variables or not ("spks" in traces or {"F", "Fneu"} <= set(traces)):
        return None
    # Users add their own traces, such as dF/F, to the file.
    for name in (name for name, each in variables.items() if each.shape == variables[traces[0]].shape):
        variables[name].as_recording = partial(_read_export, variables, name, contents.path.parent)
    return contents.claimed(FORMAT, traces[0])


def _traces(folder: Path) -> Variables:
    files = (folder / f"{name}.npy" for name in TRACES)
    return Variables({path.stem: npy_variable(path) for path in files if path.is_file()})


def _iscell(folder: Path) -> np.ndarray | None:
    return npy_variable(folder / _ISCELL).value() if (folder / _ISCELL).is_file() else None


def _accepted(iscell: np.ndarray) -> np.ndarray:
    return (iscell[:, 0] if iscell.ndim == 2 and iscell.shape[1] == 2 else iscell.ravel()) > 0


def _matrix(values: Any, trace: str, iscell: np.ndarray | None, export: Variables) -> Matrix:
    if len(values.shape) != 2 or values.dtype.kind not in "biuf":
        raise EnsweepError(f"{trace} is not a matrix of ROIs × frames: run suite2p again")
    sums = (abs(values[row : row + 1, :]).sum() for row in range(values.shape[0]))
    if trace == "spks" and values.shape[0] and not any(sums):
        raise EnsweepError("spks is all 0, as it is when deconvolution is off: set data.variable=F")
    matrix = Matrix(values, False, quality=None if iscell is None else from_flags(_accepted(iscell)))
    matrix.remarks.facts.append(f"variable {trace}")
    time_by_rate(matrix, values.shape[1], export.positive_number("ops.fs"), _EXPORT)
    matrix.positions = coordinates.tried(lambda: _centres(export, values.shape[0]), values.shape[0])
    return matrix


def _centres(export: Variables, count: int) -> np.ndarray:
    """`med` is a row and a column. `stat` is a cell array of structs, or a struct array."""
    if "stat.med" in export:
        return np.array(export["stat.med"].lists(count))[:, ::-1]
    if f"stat.{count + 1}.med" in export:
        raise ValueError("Fall.mat is of other ROIs")
    return np.array([export[f"stat.{roi + 1}.med"].vector() for roi in range(count)])[:, ::-1]


def _export_beside(folder: Path) -> Variables:
    """Its frame rate and positions are extras, which are not worth failing for, nor reading the rest."""
    extras = Variables()
    if (folder / _EXPORT).is_file():
        from scipy.io import loadmat

        with suppress(Exception):
            stored = loadmat(folder / _EXPORT, variable_names=["stat", "ops"])
            if "ops" in stored and "fs" in stored["ops"].dtype.names:
                extras["ops.fs"] = Variable.holding(stored["ops"]["fs"].item())
            rois = [np.ravel(roi)[0] for roi in stored["stat"].ravel()]
            extras["stat.med"] = Variable.holding([roi["med"].ravel() for roi in rois])
    return extras


def _read_plane(folder: Path, trace: str, alone: bool = False) -> Matrix:
    matrix = _matrix(_traces(folder)[trace].in_parts(), trace, _iscell(folder), _export_beside(folder))
    if matrix.frame_times is None and (folder / _EXPORT).is_file():
        matrix.remarks.doubts.append(
            f"the frame rate, ops.fs, cannot be read from {_EXPORT}: save it again, or set data.frame_rate"
        )
    return _doubting_combined(matrix, folder) if alone else matrix


def _read_export(variables: Variables, trace: str, folder: Path) -> Matrix:
    """Curation is saved in iscell.npy at each click, and in Fall.mat only on request."""
    values, beside = variables[trace].in_parts(), _iscell(folder)
    own = variables["iscell"].value() if variables["iscell"].length != 0 else None
    fits = beside is not None and len(beside) == values.shape[0]
    matrix = _matrix(values, trace, beside if fits else own, variables)
    if beside is not None and own is not None and not np.array_equal(_accepted(beside), _accepted(own)):
        matrix.remarks.doubts.append(
            f"the {_ISCELL} beside it differs from its own iscell, and was used as the newer: "
            "to use its own, move the file"
            if fits
            else f"the {_ISCELL} beside it is of other ROIs, so the file may be out of date: "
            "set data.path to its folder"
        )
    return _doubting_combined(matrix, folder)


def _combined_curation(planes: list[Path]) -> dict[Path, np.ndarray]:
    """For each plane whose ROIs were judged otherwise in the combined view, which are accepted there."""
    combined = _iscell(planes[0].parent / _COMBINED) if planes else None
    own = [each for plane in planes if (each := _iscell(plane)) is not None]
    if combined is None or len(own) < len(planes) or len(combined) != sum(map(len, own)):
        return {}
    # The classifier accepts above one half. If the combined view still does, the planes were curated.
    if all(each.shape[1:] == (2,) for each in (combined, *own)):
        same_run = np.array_equal(combined[:, 1], np.concatenate(own)[:, 1])
        if same_run and np.array_equal(_accepted(combined), combined[:, 1] > 0.5):
            return {}
    parts = np.split(_accepted(combined), np.cumsum([len(each) for each in own])[:-1])
    judged = zip(planes, parts, map(_accepted, own), strict=True)
    return {plane: there for plane, there, here in judged if not np.array_equal(there, here)}


def _doubting_combined(matrix: Matrix, folder: Path) -> Matrix:
    if folder.resolve() in _combined_curation(planes_in(folder.resolve().parent)):
        remedy = "to use it, set data.path to the folder above the planes"
        matrix.remarks.doubts.append(f"{_COMBINED}/{_ISCELL} holds another curation: {remedy}")
    return matrix


def _read_all(planes: list[Path], trace: str) -> Matrix:
    matrices, curated, ids = [_read_plane(plane, trace) for plane in planes], _combined_curation(planes), []
    for plane, matrix in zip(planes, matrices, strict=True):
        matrix.quality = from_flags(curated[plane]) if plane in curated else matrix.quality
        if matrix.quality is not None and len(matrix.quality) != len(matrix.values):
            raise EnsweepError(
                f"{plane.name} has verdicts (iscell) on {len(matrix.quality)} cells, but "
                f"{len(matrix.values)} traces: run suite2p again, or remove its iscell.npy"
            )
        ids += [f"{plane.name}:{roi}" for roi in range(len(matrix.values))]
    pooled, combined = stacked(matrices, ids), _iscell(planes[0].parent / _COMBINED)
    if curated:
        pooled.remarks.facts.append(f"curation from {_COMBINED}/{_ISCELL}")
    elif combined is not None and len(combined) != len(ids):
        pooled.remarks.doubts.append(
            f"{_COMBINED} has {len(combined)} ROIs and the planes {len(ids)}, so its curation was not used: "
            f"if you merged ROIs there, set data.path to {_COMBINED}"
        )
    return pooled
