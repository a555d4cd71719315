"""One way in for every file and object that holds a recording."""

import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.labels import as_truth, labels_for, read_truth, truth_in
from ensweep.data.options import FileOptions, check_key_names
from ensweep.data.preprocessing.filters import filter_activity
from ensweep.data.preprocessing.pooling import Pooled, preprocess
from ensweep.data.progress import with_progress
from ensweep.data.readers.contents import Contents, naming, reading
from ensweep.data.readers.files import BINE_LABELS, BINE_RASTER, find_inputs, open_input
from ensweep.data.readers.objects import as_source
from ensweep.data.recording import Recording
from ensweep.data.sources import Remarks, Source, listing
from ensweep.support.errors import EnsweepError, EnsweepWarning

_LONGEST_DESCRIPTION = 16


def load(source: Any, /, **keys: Any) -> Recording:
    """Read a recording, and preprocess it into neurons × frames of 0 and 1.

    `source` is a file, a folder or a glob; or an array, a sparse matrix, a DataFrame, or a list or dict
    with the spike times of each neuron. The keywords are the `data.*` keys of docs/data.md, and `labels`
    also takes an array. The result's `description` says how it was read.
    """
    check_key_names(keys)
    keys = {key: _plain(value) for key, value in keys.items() if value is not None}
    labels = keys.pop("labels", None)
    options = FileOptions(**keys)
    if isinstance(source, str | os.PathLike):
        return Loader().recording(replace(options, path=os.fspath(source)), labels)
    options.check_choices()
    if options.variable is not None:
        raise EnsweepError("data.variable chooses within a file, and this is an object: remove the key")
    if isinstance(source, Recording) and keys.keys() <= {"min_act", "min_neur"}:
        if not keys and labels is None:
            return source
        remarks = Remarks([source.description])
        pooled = Pooled(source, source.neuron_ids, np.ones(source.n_neurons, dtype=bool))
    else:
        remarks = Remarks([f"{type(source).__name__} in memory"])
        pooled = preprocess({"": as_source(source, options.row_names, options.kind)}, options, remarks)
        if isinstance(source, Recording) and labels is None and not options.transpose:
            labels = source.labels
    return _finish(pooled, labels, None, options, remarks)


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


@dataclass
class _Opened:
    contents: Contents
    sources: dict[str | None, Source] = field(default_factory=dict)


class Loader:
    """Reads each file once, however many choices of preprocessing it is asked for."""

    def __init__(self) -> None:
        self._opened: dict[tuple[Any, ...], _Opened] = {}

    def contents(self, path: Path, options: FileOptions) -> Contents:
        return self._open(path, options).contents

    def source(self, path: Path, options: FileOptions) -> Source:
        opened = self._open(path, options)
        if options.variable not in opened.sources:
            with reading(path):
                opened.sources[options.variable] = opened.contents.source(options.variable)
        return opened.sources[options.variable]

    def recording(self, options: FileOptions, labels: Any = None) -> Recording:
        """`labels` takes the place of the key, which cannot hold an array."""
        options.check()
        labels = options.labels if labels is None else labels
        given = str(options.path)
        paths = find_inputs(given, labels if isinstance(labels, str) else None)
        opened = {path: self._open(path, options) for path in with_progress(paths, "Opening files")}
        remarks = Remarks()
        opened = _holding_recordings(opened, options, remarks)
        formats = listing(sorted({each.contents.format for each in opened.values()}))
        remarks.facts.insert(0, f"{given} ({formats}{f', {len(opened)} pooled' if len(opened) > 1 else ''})")
        sources = {
            str(path): self.source(path, options) for path in with_progress(list(opened), "Reading files")
        }
        pooled = preprocess(sources, options, remarks, planes=formats == "suite2p plane")
        bine_labels = Path(given).expanduser() / BINE_LABELS
        if labels is None and paths[0].name == BINE_RASTER and bine_labels.is_file():
            labels = str(bine_labels)
        own = next(iter(opened.values())).contents if len(opened) == 1 else None
        return _finish(pooled, labels, own, options, remarks)

    def _open(self, path: Path, options: FileOptions) -> _Opened:
        key = (path.resolve(), options.header, options.row_names, options.kind)
        if key not in self._opened:
            with reading(path):
                self._opened[key] = _Opened(open_input(path, options))
        return self._opened[key]


def _holding_recordings(
    opened: dict[Path, _Opened], options: FileOptions, remarks: Remarks
) -> dict[Path, _Opened]:
    """A data set may keep its imaging or its behaviour in files beside those with units."""
    wanted = options.variable or "units"
    is_nwb = all(each.contents.format == "NWB" for each in opened.values())
    usable = {path: each for path, each in opened.items() if is_nwb and wanted in each.contents.variables}
    usable = usable or {path: each for path, each in opened.items() if each.contents.variables} or opened
    if len(usable) < len(opened):
        skipped = listing((path.name for path in opened if path not in usable), most=3)
        remarks.doubts.append(f"left out {skipped}, for lack of {wanted}")
    return usable


def _finish(
    pooled: Pooled, labels: Any, own: Contents | None, options: FileOptions, remarks: Remarks
) -> Recording:
    recording = pooled.recording
    if labels is not None:
        recording = replace(recording, labels=_true_labels(labels, pooled, own), activity=None)
        if isinstance(labels, str):
            remarks.facts.append(f"true labels from {labels}")
    recording = filter_activity(recording, options, remarks)
    if options.missing == "inactive":
        recording = replace(recording, silent_if_unobserved=True)
    density = recording.density
    silent = np.count_nonzero(~recording.bits.any(axis=1))
    outcome = f"{recording.n_neurons} neurons × {recording.n_frames} frames, density {density:.3g}"
    facts = list(dict.fromkeys(remarks.facts))[:_LONGEST_DESCRIPTION]
    if density in (0, 1) and recording.rates is not None:
        remarks.doubts.append(
            f"{'every' if density else 'no'} bin is active: check data.binarize and data.threshold"
        )
    for doubt in dict.fromkeys(remarks.doubts):
        warnings.warn(f"{options.path}: {doubt}" if options.path else doubt, EnsweepWarning, stacklevel=4)
    description = "; ".join([*facts, outcome + (f", {silent} silent" if silent else "")])
    return replace(recording, description=description)


def _true_labels(labels: Any, pooled: Pooled, own: Contents | None) -> np.ndarray:
    if not isinstance(labels, str):
        return labels_for(as_truth(labels), pooled.ids, pooled.kept)
    file, _, variable = labels.rpartition(":")
    with reading(labels):
        if Path(labels).expanduser().is_file():
            truth = read_truth(Path(labels).expanduser())
        elif file and Path(file).expanduser().is_file():
            truth = read_truth(Path(file).expanduser(), variable)
        elif own is not None and own.matching(labels):
            truth = truth_in(own, labels)
        else:
            raise EnsweepError("no such file, nor a variable of the recording's file; check data.labels")
    with naming(labels):
        return labels_for(truth, pooled.ids, pooled.kept)
