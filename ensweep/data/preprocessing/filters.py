"""Leaves out neurons and frames: by the sorter's verdict, and as BINE's min_act and min_neur do."""

import numpy as np

from ensweep.data.options import FileOptions
from ensweep.data.packing import count_firing, count_spikes
from ensweep.data.recording import Recording
from ensweep.data.sources import Remarks, listing
from ensweep.support.errors import EnsweepError

_GOOD = ("good", "excellent", "single", "su", "sua")


def accepted_cells(quality: np.ndarray | None, n_neurons: int, options: FileOptions) -> np.ndarray:
    if quality is None and options.cells == "good":
        raise EnsweepError(
            "data.cells=good needs a verdict on each neuron, and there is none: remove the key"
        )
    if quality is None or options.cells == "all":
        return np.ones(n_neurons, dtype=bool)
    if len(quality) != n_neurons:
        raise EnsweepError(
            f"there are verdicts (iscell) on {len(quality)} cells, but {n_neurons} traces: "
            "export both again, or set data.cells=all"
        )
    verdicts = np.char.lower(np.char.strip(quality))
    return np.isin(verdicts, _GOOD) if options.cells == "good" else verdicts != "noise"


def no_cells_message(quality: np.ndarray | None) -> str:
    verdicts = listing(() if quality is None else np.unique(quality))
    return f"no neuron is accepted (their verdicts: {verdicts}): set data.cells=all"


def filter_activity(recording: Recording, options: FileOptions, remarks: Remarks) -> Recording:
    """Both bounds are strict, and neurons go first, so that BINE's values give BINE's matrix."""
    if options.min_act is None and options.min_neur is None:
        return recording
    min_act, min_neur, n_frames = options.min_act or 0, options.min_neur or 0, recording.n_frames
    neurons = np.flatnonzero(count_spikes(recording.bits) > min_act)
    frames = np.flatnonzero(count_firing(recording.bits, n_frames, neurons) > min_neur)
    if not len(frames):
        raise EnsweepError(f"data.min_act={min_act} and data.min_neur={min_neur} leave nothing: lower them")
    busy = recording.take_neurons(neurons).take_frames(frames)
    filtered = busy.take_neurons(busy.bits.any(axis=1))
    remarks.facts.append(
        f"min_act={min_act} and min_neur={min_neur} keep {filtered.n_neurons} of {recording.n_neurons} "
        f"neurons and {len(frames)} of {n_frames} frames"
    )
    return filtered
