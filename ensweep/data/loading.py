"""One way in for every file and object that holds a recording."""

import math
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.faults import reading
from ensweep.data.labels import Truth, as_truth, read_truth, truth_in, with_truth
from ensweep.data.options import FileOptions, check_key_names
from ensweep.data.packing import count_firing, count_spikes
from ensweep.data.positions import Places, as_places, holds_places, places_in, positions_for, read_places
from ensweep.data.preprocessing.pooling import Pooled, preprocess
from ensweep.data.preprocessing.reprocessing import reprocess
from ensweep.data.progress import with_progress
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.inputs import BINE_LABELS, BINE_RASTER, find_inputs, open_input
from ensweep.data.readers.objects import as_source
from ensweep.data.readers.programs import suite2p
from ensweep.data.recording import Recording
from ensweep.data.side_files import file_and_part
from ensweep.data.simulation.surrogates import altered
from ensweep.data.sources import EmptyInput, Remarks, Source, listing
from ensweep.support.errors import EnsweepError, EnsweepWarning

# Up to 40 MB of values are copied, so that the recording does not depend on its source.
MAX_HELD_CELLS = 10**7
_LONGEST_DESCRIPTION = 20
_LAST_KEYS = {"surrogate", "plant", "plant_size", "plant_events", "seed", "given"}
_KEYS_AFTER_BINNING = {"labels", "positions", "min_act", "min_neur", *_LAST_KEYS}


def load(source: Any, /, **keys: Any) -> Recording:
    """Read a recording, and preprocess it into neurons × frames.

    The keywords are the ``data.*`` keys of the command line. Nothing in a file is ever unpickled or run.

    Parameters
    ----------
    source : path or object
        A file, a folder or a glob. Or an array, a sparse matrix, a DataFrame, a list or dict with the spike
        times of each neuron, a pynapple, Neo, SpikeInterface or xarray object, or a Recording. The neurons
        of several files are pooled into one recording; for separate sessions, use `ensweep.study`.
    variable : str, optional
        Which array, table or sheet of the file; "TIMES+UNITS" pairs spike times with their units, or with
        each unit's count. "NAME/2+3" takes the times and units from rows or columns 2 and 3 of a matrix.
    kind : {"auto", "matrix", "spike_list", "spike_matrix"}
        What the numbers are: frames, rows of (unit, time), or a row of spike times a unit.
    transpose : bool, optional
        Whether the stored rows are frames. They are neurons unless the format or a header says otherwise.
    axes : list of str, optional
        The order of an array's axes, such as ["trials", "neurons", "time"].
    header, row_names : bool, optional
        Whether a table has a row of titles, and a column of ids or times.
    cells : {"auto", "good", "all"}
        Drop the neurons that the sorter or curator rejected, keep only those called good, or keep all.
    missing : {"error", "unobserved", "inactive"}
        What NaN and empty cells are. Both of the latter are 0 in the raster and NaN in the values, but only
        "inactive" lets a method that needs every frame take them for silence.
    sample_rate : float, optional
        Spike times are sample numbers at this rate, in Hz.
    time_unit : {"s", "ms", "us"}, optional
        The unit of times that the file gives without one.
    frame_rate : float, optional
        Frames a second. A matrix needs its times for `start`, `stop`, `bin_width`, `smooth` and `align`.
    start, stop : float, optional
        The part to use, in seconds; of each trial, in an array of trials.
    bin_width : float, optional
        Seconds. For spike times the default is 0.05, or 0.01 with "kurtosis". A matrix keeps its frames
        unless this is set; then counts add up, and traces are averaged.
    smooth : float, optional
        Each bin takes in this many seconds from its start; 0.05 for spike times with "kurtosis".
    align : str or path, optional
        The event that trials are cut around: one of the file's, or a file with a column of seconds.
    window : (float, float), optional
        The seconds around that event, such as (-3, 2).
    trials : str, default "good"
        "good", "all", or terms such as "good+response:correct".
    average : bool, optional
        Average the trials, and do not lay them end to end. The default with "kurtosis" or several files.
    binarize : {"auto", "threshold", "zscore", "quantile", "kurtosis"}
        With "auto", the raster has counts above 0 and traces above a z-score of 2, and methods that can
        read the values do. With any other choice, or a `threshold`, every method sees the raster alone.
    threshold : float, optional
        A value (0), a z-score (2), a quantile (0.9) or a multiple of the paper's threshold (1).
    min_act, min_neur : int, optional
        Keep neurons with more than `min_act` active frames, then frames with more than `min_neur` active
        neurons, as BINE does.
    labels : path, str, array_like or list of lists, optional
        The true ensembles: a label a neuron with -1 for none, or the members of each, which may overlap.
        Text names a file, "FILE:VARIABLE", or a variable of the recording's file.
    positions : path, str, array_like, dict or DataFrame, optional
        Two or three coordinates a neuron, in the recording's order or by id. Text is as for `labels`.
    given : optional
        Stimuli or behaviour, in any form that `Result.relate` takes. `robust` then lets each neuron's
        baseline depend on them, and finds the ensembles beyond them.
    surrogate : {"none", "shift"}
        Shift each neuron circularly in time, which destroys every ensemble.
    plant : int, default 0
        Then plant this many ensembles, which become the truth.
    plant_size, plant_events : int, optional
        The members and the events of each: 15 and 60, or fewer in a small recording.
    seed : int, default 0
        Of the shifts and of what is planted.

    Returns
    -------
    Recording
        Its `description` says how it was read. Beyond ten million cells it reads its values from `source`
        again when a method needs them, so leave that file or array as it is.

    Raises
    ------
    EnsweepError
        If the input cannot be read, or can be read in two ways. The message names the key to set.

    Warns
    -----
    EnsweepWarning
        If a default shaped the result, or something was left out. The recording's `doubts` keeps these.

    Examples
    --------
    >>> import ensweep
    >>> rec = ensweep.load({"a": [0.01, 0.25, 0.26], "b": [0.12]}, bin_width=0.1)
    >>> rec.raster.tolist(), rec.neuron_ids.tolist(), rec.value_kind
    ([[1, 0, 1], [0, 1, 0]], ['a', 'b'], 'counts')
    """
    check_key_names(keys)
    keys = {key: _plain(value) for key, value in keys.items() if value is not None}
    options = FileOptions(**keys)
    if isinstance(source, str | os.PathLike):
        return Loader().recording(replace(options, path=os.fspath(source)))
    options.check_choices()
    if options.variable is not None:
        raise EnsweepError("data.variable chooses within a file, and this is an object: remove the key")
    remarks = Remarks([f"{type(source).__name__} in memory"])
    if not isinstance(source, Recording):
        pooled = preprocess({"": as_source(source, options.row_names, options.kind)}, options, remarks)
    elif keys.keys() <= _LAST_KEYS:
        return _altered(source, options)
    elif keys.keys() <= _KEYS_AFTER_BINNING:
        remarks = Remarks([source.description])
        pooled = Pooled(source, source.neuron_ids, np.ones(source.n_neurons, dtype=bool))
    else:
        pooled = reprocess(source, options, remarks)
    return _finish(_annotated(pooled, options, None, remarks), options, remarks)


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


class Loader:
    """Reads each file once, however many choices of preprocessing it is asked for."""

    def __init__(self) -> None:
        self._contents: dict[tuple[Any, ...], Contents] = {}
        self._sources: dict[tuple[int, str | None], Source] = {}

    def contents(self, path: Path, options: FileOptions) -> Contents:
        key = (path.resolve(), options.header, options.row_names, options.kind)
        if key not in self._contents:
            try:
                with reading(path):
                    self._contents[key] = open_input(path, options)
            except EmptyInput as error:
                # NEST writes a file for each thread, also for those whose neurons never fired.
                self._contents[key] = Contents("text without numbers", {}, lack=str(error))
        return self._contents[key]

    def source(self, path: Path, options: FileOptions) -> Source:
        contents = self.contents(path, options)
        key = (id(contents), options.variable)
        if key not in self._sources:
            with reading(path):
                self._sources[key] = contents.source(options.variable)
        return self._sources[key]

    def recording(self, options: FileOptions) -> Recording:
        options.check()
        given, remarks = str(options.path), Remarks()
        paths = find_inputs(given, options.labels if isinstance(options.labels, str) else None)
        if isinstance(options.positions, str) and len(paths) > 1:
            positions = Path(options.positions).expanduser().resolve()
            paths = [path for path in paths if path.resolve() != positions]
        opened = {path: self.contents(path, options) for path in with_progress(paths, "Opening files")}
        files = _holding_recordings(opened, options.variable or "units", remarks)
        formats = listing(sorted({opened[path].format for path in files}))
        remarks.facts.append(f"{given} ({formats}{f', {len(files)} pooled' if len(files) > 1 else ''})")
        sources = {str(path): self.source(path, options) for path in with_progress(files, "Reading files")}
        pooled = preprocess(sources, options, remarks, planes=formats == suite2p.FORMAT)
        bine_labels = Path(given).expanduser() / BINE_LABELS
        if options.labels is None and paths[0].name == BINE_RASTER and bine_labels.is_file():
            options = replace(options, labels=str(bine_labels))
        own = opened[files[0]] if len(files) == 1 else None
        return _finish(_annotated(pooled, options, own, remarks), options, remarks)


def _holding_recordings(opened: dict[Path, Contents], wanted: str, remarks: Remarks) -> list[Path]:
    """A data set may keep its imaging or its behaviour in files beside those with units."""
    is_nwb = all(each.format == "NWB" for each in opened.values())
    usable = [path for path, each in opened.items() if is_nwb and each.matching(wanted)]
    usable = usable or [path for path, each in opened.items() if each.holds_recording] or list(opened)
    if skipped := sorted(path.name for path in opened.keys() - usable):
        remarks.doubts.append(f"left out {listing(skipped, most=3)}, for lack of {wanted}")
    return usable


def _annotated(pooled: Pooled, options: FileOptions, own: Contents | None, remarks: Remarks) -> Recording:
    """With the user's truth and positions. `own` is the recording's file, whose variables they may name."""
    (recording, ids, kept), labels, positions = pooled, options.labels, options.positions
    if isinstance(labels, str):
        with reading(labels):
            recording = with_truth(recording, _truth(labels, own), ids, kept)
        remarks.facts.append(f"true labels from {labels}")
    elif labels is not None:
        recording = with_truth(recording, as_truth(labels), ids, kept)
    if isinstance(positions, str):
        with reading(positions):
            recording = replace(recording, positions=positions_for(_places(positions, own), ids, kept))
        remarks.facts.append(f"positions from {positions}")
    elif positions is not None:
        recording = replace(recording, positions=positions_for(as_places(positions), ids, kept))
    return recording


def _truth(labels: str, own: Contents | None) -> Truth:
    if own is not None and own.matching(labels) and not Path(labels).is_file():
        return truth_in(own, labels)
    return read_truth(*_file_and_variable(labels, "labels"))


def _places(positions: str, own: Contents | None) -> Places:
    if own is not None and holds_places(own, positions) and not Path(positions).is_file():
        return places_in(own, positions)
    return read_places(*_file_and_variable(positions, "positions"))


def _file_and_variable(given: str, key: str) -> tuple[Path, str | None]:
    if found := file_and_part(given):
        return found
    raise EnsweepError(f"no such file, nor a variable of the recording's file; check data.{key}")


def _finish(recording: Recording, options: FileOptions, remarks: Remarks) -> Recording:
    if options.min_act is not None or options.min_neur is not None:
        recording = _filtered(recording, options.min_act or 0, options.min_neur or 0, remarks)
    if options.missing == "inactive":
        recording = replace(recording, silent_if_unobserved=recording.observed is not None)
    large = recording.large_values
    if large is not None and recording.rates is None and math.prod(large.shape) <= MAX_HELD_CELLS:
        recording = replace(recording, large_values=large.held())
    if recording.rates is not None and recording.density in (0, 1):
        which = "every" if recording.density else "no"
        remarks.doubts.append(f"{which} bin is active: check data.binarize and data.threshold")
    doubts = tuple(dict.fromkeys([*recording.doubts, *remarks.doubts]))
    for doubt in doubts[len(recording.doubts) :]:
        warnings.warn(f"{options.path}: {doubt}" if options.path else doubt, EnsweepWarning, stacklevel=4)
    facts = list(dict.fromkeys(remarks.facts))[:_LONGEST_DESCRIPTION]
    description = "; ".join([*facts, _outcome(recording)])
    return _altered(replace(recording, description=description, doubts=doubts), options)


def _filtered(recording: Recording, min_act: int, min_neur: int, remarks: Remarks) -> Recording:
    """Both bounds are strict, and neurons go first, so that BINE's values give BINE's matrix."""
    neurons = np.flatnonzero(count_spikes(recording.bits) > min_act)
    frames = np.flatnonzero(count_firing(recording.bits, recording.n_frames, neurons) > min_neur)
    if not len(frames):
        raise EnsweepError(f"data.min_act={min_act} and data.min_neur={min_neur} leave nothing: lower them")
    busy = recording.take_neurons(neurons).take_frames(frames)
    filtered = busy.take_neurons(busy.bits.any(axis=1))
    remarks.facts.append(
        f"min_act={min_act} and min_neur={min_neur} keep {filtered.n_neurons} of {recording.n_neurons} "
        f"neurons and {len(frames)} of {recording.n_frames} frames"
    )
    return filtered


def _outcome(recording: Recording) -> str:
    outcome = f"{recording.n_neurons} neurons × {recording.n_frames} frames, density {recording.density:.3g}"
    if silent := np.count_nonzero(~recording.bits.any(axis=1)):
        outcome += f", {silent} silent"
    if recording.observed is not None:
        seen = count_spikes(recording.observed).sum() / (recording.n_neurons * recording.n_frames)
        outcome += f", {100 * (1 - seen):.3g}% unobserved"
    return outcome


def _altered(recording: Recording, options: FileOptions) -> Recording:
    planted = options.plant_size, options.plant_events
    recording = altered(recording, options.surrogate, options.plant, options.seed, *planted)
    if options.given is None:
        return recording
    # The readers of variables are slow to import, and seldom needed.
    from ensweep.data.covariates.knots import with_given

    return with_given(recording, options.given, options.path)
