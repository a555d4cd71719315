"""A fit as a new NWB file. The file that was read is never changed."""

import importlib.util
import json
import uuid
import warnings
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.api import exports
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.support.errors import EnsweepError
from ensweep.support.files import replacing

_IDENTIFIER = "ensweep-"
_UNKNOWN_START = datetime(1970, 1, 1, tzinfo=UTC)
_TABLES = {
    "neurons": "A row a neuron: its id in the recording, and its strongest ensemble.",
    "ensembles": "A row a label, background groups last. Ensemble k is column k of activity.",
    "overlaps": "A row a membership. The column row counts the rows of neurons from 0.",
    "chance": "The best score in each surrogate, whose neurons are independent.",
    "relations": "A row an ensemble and variable. P-values are corrected over the ensembles.",
    "tuning": "The mean activity at each level of each variable.",
    "aligned": "The mean activity around events and onsets.",
}


def require_pynwb() -> None:
    if importlib.util.find_spec("pynwb") is None:
        raise EnsweepError("Writing NWB needs pynwb, which is not installed; run pip install pynwb.")


def write_nwb(
    path: Path,
    recording: Recording,
    fitted: Inference,
    provenance: dict[str, Any],
    tables: dict[str, exports.Columns],
    source: Path | None = None,
) -> None:
    """Where `source`, the recording's file, is NWB, the new file takes over its clock."""
    require_pynwb()
    if path.exists() and not _text_in(path, "identifier").startswith(_IDENTIFIER):
        raise EnsweepError(f"{path} exists, and ensweep did not write it; choose another name.")
    with warnings.catch_warnings(action="ignore"):
        import pynwb

        start = _session_start(source)
        clock = ["The session's start is unknown, and is given as 1970."] * (start is None)
        file = pynwb.NWBFile(
            session_description=_utf8(f"Neuronal ensembles by {fitted.sampler} in {recording.description}"),
            identifier=f"{_IDENTIFIER}{uuid.uuid4()}",
            session_start_time=start or _UNKNOWN_START,
            notes=_utf8("\n".join([*fitted.warnings, *fitted.notes, *clock])) or None,
            data_collection=json.dumps(provenance),
        )
        module = file.create_processing_module("ensembles", "Groups of neurons that fire together.")
        for name, columns in (_own_tables(recording, fitted) | tables).items():
            if len(next(iter(columns.values()))):
                module.add(_table(name, columns))
        if fitted.ensembles_found:
            module.add(_activity(recording, fitted))
        with replacing(path) as draft, pynwb.NWBHDF5IO(draft, "w") as io:
            io.write(file)


def _own_tables(recording: Recording, fitted: Inference) -> dict[str, exports.Columns]:
    neurons = exports.membership_columns(recording, fitted)
    if recording.positions is not None:
        neurons |= dict(zip("xyz", recording.positions.T, strict=False))
    return {
        "neurons": neurons,
        "ensembles": exports.ensemble_columns(fitted),
        "overlaps": exports.overlap_columns(recording, fitted),
        "chance": {"score": fitted.chance.get("null", np.empty(0))},
    }


def _table(name: str, columns: exports.Columns) -> Any:
    from hdmf.common import DynamicTable, VectorData

    vectors = [
        VectorData(name=key, description=key, data=list(map(_utf8, each)) if each.dtype.kind == "U" else each)
        for key, each in columns.items()
    ]
    return DynamicTable(name=name, description=_TABLES[name], columns=vectors)


def _activity(recording: Recording, fitted: Inference) -> Any:
    from pynwb import H5DataIO, TimeSeries

    clock: dict[str, Any] = {"timestamps": recording.frame_times}
    if recording.frame_times is None:
        clock = {"rate": 1.0, "comments": "The recording has no times, so a frame counts as a second."}
    return TimeSeries(
        name="activity",
        description="Frames × ensembles: the probability that each is on.",
        data=H5DataIO(fitted.activity[: fitted.ensembles_found].T, compression="gzip"),
        unit="probability",
        **clock,
    )


def _session_start(source: Path | None) -> datetime | None:
    try:
        return datetime.fromisoformat(_text_in(source, "timestamps_reference_time")) if source else None
    except ValueError:
        return None


def _text_in(path: Path, name: str) -> str:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return str(file[name].asstr()[()])
    except (OSError, KeyError, TypeError):
        return ""


def _utf8(text: str) -> str:
    return text.replace("\0", " ").encode(errors="replace").decode()
