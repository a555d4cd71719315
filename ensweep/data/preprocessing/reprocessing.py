"""Applies further keys to a Recording, keeping what it knows of its neurons and frames."""

from dataclasses import replace

import numpy as np

from ensweep.data.blocks import RowReader
from ensweep.data.options import FileOptions
from ensweep.data.packing import unpack_rows
from ensweep.data.preprocessing.pooling import Pooled, preprocess
from ensweep.data.recording import Recording
from ensweep.data.sources import Matrix, Remarks


def reprocess(source: Recording, options: FileOptions, remarks: Remarks) -> Pooled:
    """A chosen binarisation applies to the values. Otherwise the raster and the values are each resampled."""
    if options.transpose:
        return preprocess({"": Matrix(source.raster)}, options, remarks)
    start = source.without_values() if options.binarizes_by_default else source
    pooled = preprocess({"": _as_matrix(start)}, options, remarks)
    made = pooled.recording
    if options.binarizes_by_default and source.value_kind != "binary":
        valued = preprocess({"": _as_matrix(source)}, options, Remarks()).recording
        kind = "traces" if valued.n_averaged else source.value_kind
        made = replace(made, value_kind=kind, rates=valued.rates, large_values=valued.values, thresholds=None)
    made = replace(
        made,
        labels=source.labels,
        membership=source.membership,
        positions=source.positions,
        silent_if_unobserved=source.silent_if_unobserved,
        n_averaged=made.n_averaged or source.n_averaged,
    )
    if not made.n_averaged:
        first = np.arange(made.n_frames) if made.source_frames is None else made.source_frames[:, 0]
        keeps_bins = options.binarizes_by_default and options.bin_width is None and not options.smooth
        trains = source.spike_trains if keeps_bins else None
        made = replace(
            made,
            spike_trains=trains and trains.take_frames(first),
            given=source.given and source.given.take_frames(first, source.n_frames),
        )
    return replace(pooled, recording=_traced_back(made, source))


def _as_matrix(recording: Recording) -> Matrix:
    n_frames, everyone = recording.n_frames, np.arange(recording.n_neurons)
    packed = None if recording.value_kind == "binary" else recording.values.packed()

    def read(rows: slice) -> np.ndarray:
        if packed is None:
            block = unpack_rows(recording.bits[rows], n_frames)
        else:
            block = np.concatenate(list(packed.rows(everyone[rows]))).astype(np.float32)
        if recording.observed is None:
            return block
        return np.where(unpack_rows(recording.observed[rows], n_frames), block, np.float32("nan"))

    values = RowReader((recording.n_neurons, n_frames), np.dtype(np.float32), read)
    return Matrix(
        values, False, recording.neuron_ids, frame_times=recording.frame_times, gaps_are_unobserved=True
    )


def _traced_back(made: Recording, source: Recording) -> Recording:
    """The new frames in terms of the first input, with the joins that the source had."""
    if made.n_averaged:
        return made
    own = np.arange(made.n_frames)
    first, end = (own, own + 1) if made.source_frames is None else made.source_frames.T
    if source.joins is not None:
        stretches = np.searchsorted(source.joins, first, side="right")
        joins = np.union1d(
            np.flatnonzero(np.diff(stretches)) + 1, own[:0] if made.joins is None else made.joins
        )
        made = replace(made, joins=joins if len(joins) else None)
    if source.source_frames is not None:
        covered = np.column_stack([source.source_frames[first, 0], source.source_frames[end - 1, 1]])
        covered[end == 0] = 0
        made = replace(made, source_frames=covered, n_source_frames=source.n_source_frames)
    if source.frame_trials is not None and made.frame_trials is None:
        made = replace(made, frame_trials=source.frame_trials[first], n_source_trials=source.n_source_trials)
    return made
