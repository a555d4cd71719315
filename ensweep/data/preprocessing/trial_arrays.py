"""Arrays of trials, neurons and time, in any order: the trials are laid end to end, or averaged."""

from dataclasses import replace

import numpy as np

from ensweep.data.blocks import RowReader
from ensweep.data.limits import check_size
from ensweep.data.options import AXES, FileOptions, axes_of
from ensweep.data.preprocessing.frames import Frames, resample_frames, traced
from ensweep.data.preprocessing.timeline import Timeline, TrialEvents
from ensweep.data.sources import AmbiguousInput, Matrix, Remarks
from ensweep.support.errors import EnsweepError


def flatten_trials(matrix: Matrix, options: FileOptions, remarks: Remarks) -> tuple[Matrix, int]:
    """A matrix with any trials end to end, and their number; 0 if it has no axis of trials."""
    shape = matrix.values.shape
    axes = axes_of(options.axes) or (matrix.axes if len(shape) > 2 else None)
    size = " × ".join(map(str, shape))
    if len(shape) == 2:
        if axes is None:
            return matrix, 0
        # Readers drop an axis of length 1, but a matrix is more likely the wrong variable than one trial.
        if len(axes) > 2:
            raise EnsweepError(f"data.axes names three axes, but the array is {size}: name its two")
        return replace(matrix, rows_are_frames=axes[0] == "time"), 0
    if len(shape) > 3:
        raise EnsweepError(f"the array is {size}: save it as neurons × frames, or trials × neurons × time")
    if axes is None or len(axes) < 3:
        raise AmbiguousInput(
            f"the array is {size}, and does not say which axis is which: name them in order, as in "
            "data.axes=[trials,neurons,time]"
        )
    for key in ("align", "transpose"):
        if getattr(options, key) is not None:
            raise EnsweepError(
                f"data.{key} does not apply to an array of trials: data.axes orders its axes, "
                "and data.start and data.stop cut each trial"
            )
    order = [axes.index(name) for name in AXES]
    n_trials, n_neurons, length = (shape[axis] for axis in order)
    counted = (f"{count} {name}" for count, name in zip(shape, axes, strict=True))
    remarks.facts.append(" × ".join(counted).replace("time", "frames"))

    def locate(neuron: int, frame: int) -> str:
        return f"trial {frame // length + 1}, neuron {neuron + 1}, frame {frame % length + 1}"

    def read(neurons: slice) -> np.ndarray:
        where = tuple(neurons if name == "neurons" else slice(None) for name in axes)
        by_trial = np.asarray(matrix.values[where]).transpose(order)
        return by_trial.transpose(1, 0, 2).reshape(-1, n_trials * length)

    rows = RowReader((n_neurons, n_trials * length), matrix.values.dtype, read, matrix.values)
    return replace(matrix, values=rows, rows_are_frames=False, locate=locate), n_trials


def trial_frames(
    matrix: Matrix, n_trials: int, n_neurons: int, options: FileOptions, remarks: Remarks
) -> Frames:
    """Every trial is cropped and rebinned alike. With no clock to go by, each starts as the last ends."""
    length = matrix.values.shape[1] // n_trials
    one = resample_frames(matrix, length, n_neurons, options, remarks)
    within, trials = one.timeline, np.arange(n_trials)
    old, new = (np.arange(length),) * 2 if one.weights is None else one.weights.nonzero()
    remarks.facts.append(f"trials {'averaged' if options.averages else 'end to end'}")
    duration = 0.0 if within.times is None else within.times[-1] - within.times[0] + within.width
    events = TrialEvents(trials * duration, trials, n_trials)
    if options.averages:
        timeline = Timeline(within.n_frames, within.times, within.width, events=events, averaged=True)
    else:
        check_size(n_neurons, n_trials * within.n_frames, "set data.average=true, or widen data.bin_width")
        times = None if within.times is None else np.add.outer(events.times, within.times).ravel()
        timeline = Timeline(n_trials * within.n_frames, times, within.width, events=events)
    if one.weights is None and not options.averages:
        return Frames(timeline)
    shifts = trials * (0 if options.averages else within.n_frames)
    old, new = np.add.outer(trials * length, old).ravel(), np.add.outer(shifts, new).ravel()
    return traced(timeline, old, new, n_trials * length)
