"""Preprocesses each input, and stacks the neurons of several into one recording."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ensweep.data.faults import naming
from ensweep.data.limits import check_size
from ensweep.data.options import ALIGN_IS, FileOptions
from ensweep.data.packing import full_bits, unless_full
from ensweep.data.preprocessing.binning import touching
from ensweep.data.preprocessing.from_matrix import MatrixPart, flatten_trials
from ensweep.data.preprocessing.from_spikes import SpikePart
from ensweep.data.preprocessing.part import Part
from ensweep.data.preprocessing.spike_layouts import recognise_spikes
from ensweep.data.preprocessing.trials import NoTrials
from ensweep.data.progress import with_progress
from ensweep.data.readers.common.joining import common_length, joined
from ensweep.data.recording import Recording, keeps_rates
from ensweep.data.sources import AmbiguousInput, Matrix, Remarks, Source, Spikes, listing
from ensweep.data.spike_trains import SpikeTrains
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError

Sources = dict[str, Source]
"""By the names of their files."""


class Pooled(NamedTuple):
    recording: Recording
    ids: np.ndarray
    """Every neuron of the inputs, the rejected ones included."""
    kept: np.ndarray


def preprocess(sources: Sources, options: FileOptions, remarks: Remarks, planes: bool = False) -> Pooled:
    """`planes` says that the sources are of one scan."""
    parts = [_prepare(name, source, options, remarks) for name, source in sources.items()]
    if len(parts) > 1:
        _share_time(parts, options, remarks, planes)
    made = _binarize(parts, remarks)
    if options.align is not None:
        marks = {mark: 0 for part in made if part.source.trials for mark in part.source.trials.marks}
        by = f", going by {listing(marks)}" if marks and "good" in options.trials.split("+") else ""
        counts = [each.n_averaged or len(np.unique(np.asarray(each.frame_trials))) for each in made.values()]
        remarks.facts.append(f"{sum(counts)} trials ({options.trials}){by}")
    ids, kept = _ids(parts) if parts[1:] else parts[0].ids, np.concatenate([part.kept for part in parts])
    if not kept.all():
        remarks.facts.append(f"{kept.sum()} of {len(kept)} neurons accepted (data.cells={options.cells})")
    recording = _stack(list(made.values()), remarks, planes) if parts[1:] else made[parts[0]]
    recording = replace(recording, neuron_ids=ids[kept], positions=_positions(list(made), remarks))
    return Pooled(_without_invalid(recording, made, remarks), ids, kept)


def _prepare(name: str, source: Source, options: FileOptions, remarks: Remarks) -> Part:
    with naming(name):
        if isinstance(source, Matrix):
            source = recognise_spikes(flatten_trials(source, options, remarks), options)
        elif options.axes is not None:
            raise EnsweepError("these are spike times, which have no axes: remove data.axes")
        if options.align is None and options.trials not in ("good", "all"):
            raise EnsweepError(f"data.trials={options.trials} needs data.align and data.window")
        if options.align is None and options.average is not None and not source.n_trials:
            raise EnsweepError(f"data.average={options.average} needs data.align, {ALIGN_IS}")
        remarks.extend(source.remarks)
        make: Any = SpikePart if isinstance(source, Spikes) else MatrixPart
        part = make(name, source, options, remarks)
    part.doubt_ids()
    part.doubt_stimulation()
    return part


def _share_time(parts: list[Part], options: FileOptions, remarks: Remarks, planes: bool) -> None:
    """Neurons can be compared only on one time axis: that of an event, or that of a shared recording."""
    clocks = [part.clock for part in parts if isinstance(part, SpikePart)]
    if 0 < len(clocks) < len(parts):
        raise EnsweepError(f"{options.path} mixes spike times and matrices: narrow data.path with a glob")
    # The planes of one scan share their trials; sessions do not.
    if options.align is not None and options.average is False and not planes:
        raise EnsweepError("the trials of different files cannot be laid end to end: set data.average=true")
    are_averages = options.averages and all(part.source.n_trials for part in parts)
    if options.align is not None or are_averages:
        for part in parts:
            part.options = replace(options, average=options.average is not False)
        if not planes:
            remarks.facts.append("averages of several files pooled (`ensweep study` keeps sessions apart)")
        return
    if any(part.source.trials for part in parts):
        raise AmbiguousInput(
            f"{options.path} holds {len(parts)} sessions, which share no clock: pool them around an event "
            "with data.align and data.window (data=alm is the paper's recipe), set data.path to one file, "
            "or analyse each with `ensweep study`"
        )
    if not planes:
        remarks.doubts.append(
            f"the neurons of {len(parts)} files were pooled as if recorded at the same time: "
            "if they are separate sessions, analyse each with `ensweep study`"
        )
    ends = [end for clock in clocks for end in (clock.first, clock.last)]
    for clock in clocks:
        clock.first, clock.last = min(ends), max(ends)


def _binarize(parts: list[Part], remarks: Remarks) -> dict[Part, Recording]:
    """Leaves out the parts with no accepted neuron or no trial, unless that is all of them."""
    recordings, without_trials = {}, []
    for part in with_progress([part for part in parts if part.n_neurons], "Preprocessing files"):
        try:
            with naming(part.name):
                recordings[part] = part.binarize()
        except NoTrials as error:
            without_trials.append((Path(part.name).name, error))
            part.kept[:] = False
    if without_trials and not recordings:
        raise without_trials[0][1]
    if not recordings:
        quality = parts[0].source.quality
        verdicts = listing(() if quality is None else np.unique(quality))
        raise EnsweepError(f"no neuron is accepted (their verdicts: {verdicts}): set data.cells=all")
    if left_out := listing((name for name, _ in without_trials), most=3):
        remarks.doubts.append(f"left out {left_out}, where no trial passes data.trials and has the event")
    return recordings


def _ids(parts: list[Part]) -> np.ndarray:
    """Of several files, each one's ids follow the shortest name that tells it from the others."""
    files = [Path(part.name) for part in parts]
    choices = [file.stem for file in files], [file.parent.name for file in files], list(map(str, files))
    prefixes, ids = next(each for each in choices if len(set(each)) == len(parts)), []
    for prefix, part in zip(prefixes, parts, strict=True):
        own = list(map(str, part.ids))
        ids += own if own == [prefix] else [f"{prefix}:{each}" for each in own]
    return np.array(ids)


def _stack(recordings: list[Recording], remarks: Remarks, planes: bool) -> Recording:
    n_frames = common_length([each.n_frames for each in recordings], planes, remarks)
    shared = np.arange(n_frames)
    parts = [each if each.n_frames == n_frames else each.take_frames(shared) for each in recordings]
    n_neurons, kinds = sum(part.n_neurons for part in parts), {part.value_kind for part in parts}
    check_size(n_neurons, n_frames, "narrow data.path")
    kind = next(kind for kind in ("traces", "counts", "binary") if kind in kinds)
    observed = None
    if any(part.observed is not None for part in parts):
        masks = [full_bits(*each.values.shape) if each.observed is None else each.observed for each in parts]
        observed = unless_full(np.concatenate(masks), n_frames)
    joins = [part.joins for part in parts if part.joins is not None]
    trains = [train for part in parts if part.spike_trains for train in part.spike_trains.trains()]
    return replace(
        parts[0],
        spike_trains=SpikeTrains.of(trains) if len(trains) == n_neurons else None,
        bits=np.concatenate([part.bits for part in parts]),
        rates=joined([part.rates for part in parts]) if keeps_rates(n_neurons, n_frames) else None,
        thresholds=joined([part.thresholds for part in parts]),
        value_kind=kind,
        large_values=None if kind == "binary" else Values.stacked([part.values for part in parts]),
        observed=observed,
        joins=np.unique(np.concatenate(joins)) if joins else None,
        n_averaged=sum(part.n_averaged for part in parts),
    )


def _positions(parts: list[Part], remarks: Remarks) -> np.ndarray | None:
    """NaN for the neurons of a file that has none, and for a depth that only other files have."""
    places, n_axes = [np.full((part.n_neurons, 3), np.nan) for part in parts], 0
    for part, own in zip(parts, places, strict=True):
        given = part.source.positions
        if given is not None and len(given) == len(part.ids):
            own[:, : given.shape[1]], n_axes = given[part.kept], max(n_axes, given.shape[1])
        elif given is not None:
            remarks.doubts.append(
                f"the file has {len(given)} positions for {len(part.ids)} neurons, so they were left out: "
                "check data.transpose, or give data.positions"
            )
    return np.concatenate([own[:, :n_axes] for own in places]) if n_axes else None


def _without_invalid(recording: Recording, parts: dict[Part, Recording], remarks: Remarks) -> Recording:
    invalid = np.zeros(recording.n_frames, dtype=bool)
    for part, own in parts.items():
        # Trials that touch invalid times are gone already, and the others stay whole.
        if not own.n_source_trials:
            invalid |= touching(own, part.source.invalid_times)[: recording.n_frames]
    if not invalid.any():
        return recording
    if invalid.all():
        remedy = "check data.start and data.stop"
        raise EnsweepError(f"every frame lies in a time that the file marks invalid: {remedy}")
    remarks.facts.append(f"left out {invalid.sum()} frames in times that the file marks invalid")
    return recording.take_frames(~invalid)
