"""A fit for other tools: spreadsheets, MATLAB and BINE's scripts."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference, ensembles_of
from ensweep.methods.partitions import compact
from ensweep.support.errors import EnsweepError
from ensweep.support.files import FORMAT_VERSION, replacing, write_rows, write_whole
from ensweep.support.text import cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FILE = "result.npz"
Columns = dict[str, np.ndarray]


def membership_columns(recording: Recording, fitted: Inference) -> Columns:
    kind = np.where(fitted.labels < 0, "silent", np.where(fitted.background, "background", "member"))
    columns = {"neuron": recording.neuron_ids, "ensemble": fitted.labels, "confidence": fitted.confidence}
    return columns | {"kind": kind} | ({} if recording.labels is None else {"truth": recording.labels})


def ensemble_columns(fitted: Inference) -> Columns:
    groups = fitted.groups
    names = [name + end for name in ("size", "p", "lambda0", "lambda1") for end in ("", "_low", "_high")]
    return {"ensemble": np.arange(len(groups["size"]))} | {
        name: groups[name] for name in ("background", *names)
    }


def activity_columns(recording: Recording, fitted: Inference) -> Columns:
    columns = {"frame": np.arange(recording.n_frames)}
    if recording.frame_times is not None:
        columns["time"] = recording.frame_times.round(9)
    for label in ensembles_of(fitted):
        columns[f"ensemble_{label}"] = fitted.activity[label].astype(float).round(4)
    return columns


def write_csv(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    with replacing(path) as draft:
        write_rows(draft, columns, zip(*map(_cells, columns.values()), strict=True))


def _cells(values: np.ndarray) -> list[Any]:
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
    return list(map(cell, values.tolist())) if values.dtype.kind == "U" else values.tolist()


def write_figure(path: Path, figure: "Figure") -> None:
    from ensweep.report.style import FORMATS, render

    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in FORMATS:
        raise EnsweepError(f"Cannot tell what kind of picture {path} is; end its name with .png or .pdf.")
    write_whole(path, render(figure, file_format))


def write_mat(path: Path, recording: Recording, fitted: Inference) -> None:
    """Labels stay as they are everywhere else, so the row of label l in `activity` is l + 1."""
    from scipy.io import savemat

    ids = recording.neuron_ids
    content: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "sampler": fitted.sampler,
        "description": recording.description,
        "neuron_ids": ids.astype(object) if ids.dtype.kind == "U" else ids,
        "labels": fitted.labels,
        "background": fitted.background,
        "confidence": fitted.confidence,
        "activity": fitted.activity,
        "n_ensembles": fitted.n_ensembles,
        "ensembles": ensemble_columns(fitted),
        "trace": fitted.trace,
        "warnings": np.array(fitted.warnings, object),
    }
    if recording.frame_times is not None:
        content["frame_times"] = recording.frame_times
    with replacing(path) as draft, draft.open("wb") as file:
        savemat(file, content, oned_as="column", do_compression=True)


def write_bine(folder: Path, fitted: Inference) -> None:
    """Like BINE, this leaves out silent neurons, and lists the rows that it kept in selection.dat."""
    if not len(fitted.snapshots):
        raise EnsweepError("This fit kept no label snapshots to export; fit again with snapshots above 0.")
    kept = np.flatnonzero(fitted.labels >= 0)
    trajectory = np.array([compact(labels[kept]) for labels in fitted.snapshots])
    files = {
        "membership_traj.dat": trajectory,
        "P.dat": trajectory.max(axis=1) + 1,
        "selection.dat": kept,
        "steps.dat": fitted.snapshot_steps,
    }
    for name, values in files.items():
        with replacing(folder / name) as draft:
            np.savetxt(draft, values, fmt="%d")
