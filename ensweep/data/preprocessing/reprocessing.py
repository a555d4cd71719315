"""Applies further keys to a Recording, keeping what it knows of its neurons and frames."""

from dataclasses import replace
from typing import Any

import numpy as np

from ensweep.data.blocks import LazyArray
from ensweep.data.options import FileOptions
from ensweep.data.packing import unpack_rows
from ensweep.data.preprocessing.pooling import Pooled, preprocess
from ensweep.data.recording import Recording
from ensweep.data.sources import Matrix, Remarks

_CARRIED_OVER = ("labels", "membership", "positions", "silent_if_unobserved")


def reprocess(source: Recording, options: FileOptions, remarks: Remarks) -> Pooled:
    """A chosen binarisation applies to the values. Otherwise the raster and the values are each resampled."""
    if options.transpose:
        return preprocess({"": Matrix(source.raster)}, options, remarks)
    start = source.without_values() if options.binarizes_by_default else source
    made, ids, kept = preprocess({"": _as_matrix(start)}, options, remarks)
    if options.binarizes_by_default and source.value_kind != "binary":
        valued = preprocess({"": _as_matrix(source)}, options, Remarks()).recording
        kind = "traces" if valued.n_averaged else source.value_kind
        made = replace(made, value_kind=kind, rates=valued.rates, large_values=valued.values, thresholds=None)
    known = {name: getattr(source, name) for name in _CARRIED_OVER}
    known["n_averaged"] = made.n_averaged or source.n_averaged
    if not known["n_averaged"]:
        keeps_bins = options.binarizes_by_default and options.bin_width is None and not options.smooth
        known |= _of_frames(made, source if keeps_bins else replace(source, spike_trains=None))
    return Pooled(replace(made, **known), ids, kept)


def _as_matrix(recording: Recording) -> Matrix:
    n_frames, everyone = recording.n_frames, np.arange(recording.n_neurons)
    packed = None if recording.value_kind == "binary" else recording.values.packed()

    def read(where: tuple[slice, ...]) -> np.ndarray:
        rows, frames = where
        if packed is None:
            block = unpack_rows(recording.bits[rows], n_frames)
        else:
            block = np.concatenate(list(packed.rows(everyone[rows]))).astype(np.float32)
        if recording.observed is not None:
            block = np.where(unpack_rows(recording.observed[rows], n_frames), block, np.float32("nan"))
        return block[:, frames]

    values = LazyArray((recording.n_neurons, n_frames), np.dtype(np.float32), read)
    matrix = Matrix(values, False, recording.neuron_ids, frame_times=recording.frame_times)
    return replace(matrix, gaps_are_unobserved=True, only_values=True)


def _of_frames(made: Recording, source: Recording) -> dict[str, Any]:
    """What the source knows of its frames, for the new ones. They are traced back to the first input."""
    own = np.arange(made.n_frames)
    first, end = (own, own + 1) if made.source_frames is None else made.source_frames.T
    known: dict[str, Any] = {"given": source.given and source.given.take_frames(first, source.n_frames)}
    known["spike_trains"] = source.spike_trains and source.spike_trains.take_frames(first)
    if source.joins is not None:
        crossings = np.flatnonzero(np.diff(np.searchsorted(source.joins, first, side="right"))) + 1
        joins = crossings if made.joins is None else np.union1d(crossings, made.joins)
        known["joins"] = joins if len(joins) else None
    if source.source_frames is not None:
        covered = np.column_stack([source.source_frames[first, 0], source.source_frames[end - 1, 1]])
        covered[end == 0] = 0
        known |= {"source_frames": covered, "n_source_frames": source.n_source_frames}
    if source.frame_trials is not None and made.frame_trials is None:
        known |= {"frame_trials": source.frame_trials[first], "n_source_trials": source.n_source_trials}
    return known
