"""Preprocesses each input, and stacks the neurons of several into one recording."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ensweep.data.limits import check_size
from ensweep.data.options import FileOptions
from ensweep.data.packing import full_bits, unless_full
from ensweep.data.preprocessing.filters import accepted_cells, no_cells_message
from ensweep.data.preprocessing.from_matrix import Oriented, binarize_matrix, orient
from ensweep.data.preprocessing.from_spikes import Clock, bin_spikes, read_clock
from ensweep.data.preprocessing.spike_layouts import recognise_spikes
from ensweep.data.preprocessing.trials import NoTrials
from ensweep.data.progress import with_progress
from ensweep.data.readers.contents import naming
from ensweep.data.recording import MAX_KEPT_RATES, Recording
from ensweep.data.sources import AmbiguousInput, Matrix, Remarks, Source, Spikes, listing
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError


@dataclass
class Part:
    name: str
    source: Source
    ids: np.ndarray
    kept: np.ndarray
    reading: Oriented | Clock


@dataclass
class Pooled:
    recording: Recording
    ids: np.ndarray
    """Every neuron of the inputs, the rejected ones included."""
    kept: np.ndarray


def preprocess(
    sources: dict[str, Source], options: FileOptions, remarks: Remarks, planes: bool = False
) -> Pooled:
    parts = [_prepare(name, source, options, remarks) for name, source in sources.items()]
    if len(parts) > 1:
        options = _prepare_pool(parts, options, remarks, planes)
    recordings, n_trials, without_trials = [], 0, []
    for part in with_progress(parts, "Preprocessing files"):
        if not part.kept.any():
            continue
        try:
            with naming(part.name):
                recording, used = _binarize(part, options, remarks)
        except NoTrials as error:
            without_trials.append((part.name, error))
            part.kept[:] = False
        else:
            recordings.append(recording)
            n_trials += used
    if not recordings:
        raise (
            without_trials[0][1]
            if without_trials
            else EnsweepError(no_cells_message(parts[0].source.quality))
        )
    if without_trials:
        left_out = listing((Path(name).name for name, _ in without_trials), most=3)
        remarks.doubts.append(f"left out {left_out}, where no trial passes data.trials and has the event")
    if n_trials:
        remarks.facts.append(f"{n_trials} trials ({options.trials})")
    kept = np.concatenate([part.kept for part in parts])
    if not kept.all():
        remarks.facts.append(f"{kept.sum()} of {len(kept)} neurons accepted (data.cells={options.cells})")
    if len(parts) == 1:
        return Pooled(recordings[0], parts[0].ids, kept)
    prefixes = _short_names([part.name for part in parts])
    ids = np.array(
        [f"{prefix}:{each}" for prefix, part in zip(prefixes, parts, strict=True) for each in part.ids]
    )
    return Pooled(_stack(recordings, ids[kept], remarks, planes), ids, kept)


def _prepare(name: str, source: Source, options: FileOptions, remarks: Remarks) -> Part:
    with naming(name):
        if options.align is None and options.trials not in ("good", "all"):
            raise EnsweepError(f"data.trials={options.trials} needs data.align and data.window")
        if isinstance(source, Matrix):
            source = recognise_spikes(source, options)
        remarks.extend(source.remarks)
        reading: Oriented | Clock
        if isinstance(source, Matrix):
            reading = orient(source, options, remarks)
            ids = reading.ids
        else:
            assert isinstance(source, Spikes)
            reading, ids = read_clock(source, options, remarks), source.ids
        return Part(name, source, ids, accepted_cells(source.quality, len(ids), options), reading)


def _prepare_pool(parts: list[Part], options: FileOptions, remarks: Remarks, planes: bool) -> FileOptions:
    """Neurons can be compared only on one time axis: that of a shared recording, or that of an event."""
    clocks = [part.reading for part in parts if isinstance(part.reading, Clock)]
    if 0 < len(clocks) < len(parts):
        raise EnsweepError(f"{options.path} mixes spike times and matrices: narrow data.path with a glob")
    if options.align is not None:
        if options.average is False:
            raise EnsweepError(
                "the trials of different files cannot be laid end to end: set data.average=true"
            )
        return replace(options, average=True)
    if any(part.source.trials for part in parts):
        raise AmbiguousInput(
            f"{options.path} holds {len(parts)} sessions, which share no clock: pool them around an event "
            "with data.align and data.window (data=alm is the paper's recipe), or set data.path to one file"
        )
    if not planes:
        remarks.doubts.append(
            f"the neurons of {len(parts)} files were pooled as if recorded at the same time"
        )
    for part in parts if clocks else ():
        assert isinstance(part.reading, Clock)
        first, last = min(clock.first for clock in clocks), max(clock.last for clock in clocks)
        part.reading = replace(part.reading, first=first, last=last)
    return options


def _binarize(part: Part, options: FileOptions, remarks: Remarks) -> tuple[Recording, int]:
    if isinstance(part.reading, Oriented):
        return binarize_matrix(part.reading, part.kept, options, remarks)
    assert isinstance(part.source, Spikes)
    return bin_spikes(part.source, part.kept, part.reading, options, remarks)


def _short_names(names: list[str]) -> list[str]:
    for short in ([Path(name).stem for name in names], [Path(name).parent.name for name in names]):
        if len(set(short)) == len(names):
            return short
    return names


def _stack(recordings: list[Recording], ids: np.ndarray, remarks: Remarks, planes: bool) -> Recording:
    lengths = sorted({recording.n_frames for recording in recordings})
    n_frames = lengths[0]
    # A scan that stops within a volume leaves the first planes one frame longer.
    if lengths[-1] - n_frames > (1 if planes else 0):
        raise EnsweepError(
            f"the files have different numbers of frames ({listing(lengths)}), and cannot be pooled: "
            "set data.path to one file"
        )
    if len(lengths) > 1:
        remarks.facts.append("left out a last frame that only some planes have")
    check_size(len(ids), n_frames, "narrow data.path")
    frames = np.arange(n_frames)
    parts = [each if each.n_frames == n_frames else each.take_frames(frames) for each in recordings]
    kinds = {part.value_kind for part in parts}
    kind = next(kind for kind in ("traces", "counts", "binary") if kind in kinds)
    observed = [
        full_bits(part.n_neurons, n_frames) if part.observed is None else part.observed for part in parts
    ]
    is_small = len(ids) * n_frames <= MAX_KEPT_RATES
    joins = [part.joins for part in parts if part.joins is not None]
    return replace(
        parts[0],
        bits=np.concatenate([part.bits for part in parts]),
        neuron_ids=ids,
        rates=_joined([part.rates for part in parts]) if is_small else None,
        thresholds=_joined([part.thresholds for part in parts]),
        value_kind=kind,
        large_values=None if kind == "binary" else Values.stacked([part.values for part in parts]),
        observed=unless_full(np.concatenate(observed), n_frames),
        joins=np.unique(np.concatenate(joins)) if joins else None,
    )


def _joined(arrays: list[np.ndarray | None]) -> np.ndarray | None:
    present = [array for array in arrays if array is not None]
    return np.concatenate(present) if len(present) == len(arrays) else None
