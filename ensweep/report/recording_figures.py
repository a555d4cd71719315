"""Pictures of one recording and the ensembles found in it."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ensweep.data.recording import Recording, count_spikes, unpack_rows
from ensweep.methods.inference import Inference, ensembles_of
from ensweep.report.style import (
    GROUP_COLOURS,
    INK,
    MUTED,
    SERIES_COLOURS,
    fit_text,
    group_colours,
    house_style,
    new_figure,
)
from ensweep.support.errors import EnsweepError

_MAX_ROWS, _MAX_COLUMNS = 512, 640
_MAX_NAMED_ENSEMBLES = 25
_MAX_RATE_PANELS, _MAX_RATE_LINES = 6, 40


@house_style()
def sorted_raster(recording: Recording, inference: Inference) -> Figure:
    """The raster as it was recorded, beside the same raster with its neurons sorted by ensemble."""
    n_neurons = recording.n_neurons
    order = neuron_order(inference)
    figure = new_figure(4.6)
    before, after = figure.subplots(1, 2, sharey=True)
    as_recorded = pooled_raster(recording, np.arange(n_neurons))
    as_sorted = pooled_raster(recording, order)
    full_ink = _full_ink(as_sorted)
    first_rows = order[_block_starts(n_neurons, _MAX_ROWS)]
    colours = group_colours(inference.labels[first_rows], inference.background[first_rows].astype(bool))
    _draw_raster(before, recording, as_recorded / full_ink, np.full((1, 3), 0.13), n_neurons)
    _draw_raster(after, recording, as_sorted / full_ink, colours, n_neurons)
    before.set(title=f"As recorded: {n_neurons:,} neurons × {recording.n_frames:,} frames", ylabel="Neuron")
    count = inference.n_ensembles
    after.set_title(f"Sorted: {count} ensemble{'' if count == 1 else 's'}")
    _name_bands(after, inference.labels[order], inference.background[order].astype(bool))
    return figure


@house_style()
def activity_figure(recording: Recording, inference: Inference) -> Figure:
    """The probability that each ensemble is on in each frame, beside the ensembles' sizes."""
    ensembles = ensembles_of(inference)
    figure = new_figure(min(1.6 + 0.2 * len(ensembles), 6.0))
    if not len(ensembles):
        figure.text(0.5, 0.5, "No ensemble was found: no group of neurons fires together.", ha="center")
        return figure
    activity, sizes = figure.subplots(1, 2, sharey=True, width_ratios=(8, 1))
    start, stop, label = _time_axis(recording)
    image = activity.imshow(
        _pool(inference.activity[ensembles], 2 * _MAX_COLUMNS, axis=1),
        aspect="auto",
        cmap="Blues",
        vmin=0,
        vmax=1,
        extent=(start, stop, len(ensembles) - 0.5, -0.5),
        interpolation="nearest",
    )
    activity.set(title="When each ensemble is on", xlabel=label, ylabel="Ensemble")
    named = np.arange(0, len(ensembles), math.ceil(len(ensembles) / _MAX_NAMED_ENSEMBLES))
    activity.set_yticks(named, [str(label) for label in ensembles[named]])
    colours = group_colours(ensembles, np.zeros(len(ensembles), bool))
    sizes.barh(np.arange(len(ensembles)), inference.groups["size"][ensembles], color=colours)
    sizes.set(title="Size", xlabel="Neurons")
    sizes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    figure.colorbar(image, ax=activity, label="Probability", fraction=0.03, pad=0.015, aspect=16)
    return figure


@house_style()
def threshold_figure(recording: Recording) -> Figure:
    """One neuron's rate, its threshold, and the binary trace that they give."""
    if recording.rates is None:
        raise EnsweepError("this recording kept no rates, so there is no threshold to draw")
    # The median among the neurons that fire is typical, where the first or the busiest may not be.
    spikes = count_spikes(recording.bits)
    ranked = np.argsort(spikes, kind="stable")[min(np.count_nonzero(spikes == 0), len(spikes) - 1) :]
    neuron = ranked[len(ranked) // 2]
    figure = new_figure(2.9)
    rate, binary = figure.subplots(2, 1, sharex=True, height_ratios=(5, 1))
    start, stop, label = _time_axis(recording)
    times = _frame_centres(start, stop, recording.n_frames)
    rate.plot(times, recording.rates[neuron], color=SERIES_COLOURS[0], linewidth=1.1, label="rate")
    if recording.thresholds is not None and np.isfinite(recording.thresholds[neuron]):
        rate.axhline(recording.thresholds[neuron], color=SERIES_COLOURS[1], linestyle="--", label="threshold")
    rate.set(title=fit_text(f"Neuron {recording.neuron_ids[neuron]}", 80), ylabel="Rate")
    rate.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2)
    trace = unpack_rows(recording.bits[neuron : neuron + 1], recording.n_frames)
    _draw_raster(binary, recording, _pool(trace, _MAX_COLUMNS, axis=1), np.full((1, 3), 0.13), 1)
    binary.set(xlabel=label, ylabel="Active", yticks=[])
    return figure


@house_style()
def ensemble_rates_figure(recording: Recording, inference: Inference) -> Figure:
    """The largest ensembles: each member's rate with their mean, above the members' binary activity."""
    ensembles = ensembles_of(inference)[:_MAX_RATE_PANELS]
    if recording.rates is None or not len(ensembles):
        raise EnsweepError("this figure needs a recording that kept its rates, and at least one ensemble")
    n_columns = min(3, len(ensembles))
    n_rows = math.ceil(len(ensembles) / n_columns)
    figure = new_figure(2.9 * n_rows)
    grid = figure.add_gridspec(2 * n_rows, n_columns, height_ratios=(2.4, 1) * n_rows)
    start, stop, _ = _time_axis(recording)
    for panel, label in enumerate(ensembles):
        row, column = divmod(panel, n_columns)
        members = np.flatnonzero(inference.labels == label)
        rates = _pool(recording.rates[members], _MAX_COLUMNS, axis=1)
        times = _frame_centres(start, stop, rates.shape[1])
        colour = GROUP_COLOURS[label % len(GROUP_COLOURS)]
        lines = [np.column_stack((times, rate)) for rate in rates[:_MAX_RATE_LINES]]
        top = figure.add_subplot(grid[2 * row, column])
        top.add_collection(LineCollection(lines, colors=colour, linewidths=0.6, alpha=0.35, label="members"))
        top.plot(times, rates.mean(axis=0), color=INK, linewidth=1.3, label="mean")
        top.set(title=f"Ensemble {label}: {len(members)} neurons", ylabel="Rate", xlim=(start, stop))
        top.tick_params(labelbottom=False)
        if panel == 0:
            figure.legend(loc="outside upper right", ncols=2)
        bottom = figure.add_subplot(grid[2 * row + 1, column])
        shares = pooled_raster(recording, members)
        ink = group_colours(np.array([label]), np.array([False]))
        _draw_raster(bottom, recording, shares / _full_ink(shares), ink, len(members))
        bottom.set(ylabel="Member", yticks=[])
    return figure


def neuron_order(inference: Inference) -> np.ndarray:
    """Rows by ensemble, the surest members first; then the background, then silent neurons."""
    return np.lexsort((-inference.confidence, inference.labels, inference.labels < 0))


def pooled_raster(recording: Recording, rows: np.ndarray) -> np.ndarray:
    """The given rows shrunk to a picture's size: the share of ones in each block of neurons and frames."""
    n_frames = recording.n_frames
    # A long recording is counted a byte at a time, so that it is never unpacked.
    frames_per_cell = 8 if n_frames > 8 * _MAX_COLUMNS else 1
    n_cells = math.ceil(n_frames / frames_per_cell)
    columns = _block_starts(n_cells, _MAX_COLUMNS)
    widths = np.diff(columns * frames_per_cell, append=n_frames)
    blocks = np.split(rows, _block_starts(len(rows), _MAX_ROWS)[1:])
    shares = np.empty((len(blocks), len(columns)), np.float32)
    for index, block in enumerate(blocks):
        octets = recording.bits[block].view(np.uint8)
        if frames_per_cell == 8:
            cells = np.bitwise_count(octets)
        else:
            cells = np.unpackbits(octets, axis=1, bitorder="little")
        counts = cells[:, :n_cells].sum(axis=0, dtype=np.uint32)
        shares[index] = np.add.reduceat(counts, columns) / (widths * len(block))
    return shares


def _block_starts(length: int, limit: int) -> np.ndarray:
    """Equal blocks but for the last: mixed widths would draw stripes that are not in the data."""
    return np.arange(0, length, math.ceil(length / limit))


def _pool(values: np.ndarray, limit: int, axis: int) -> np.ndarray:
    starts = _block_starts(values.shape[axis], limit)
    widths = np.diff(starts, append=values.shape[axis])
    return np.add.reduceat(values, starts, axis=axis, dtype=np.float64) / np.expand_dims(widths, 1 - axis)


def _full_ink(shares: np.ndarray) -> float:
    """The share drawn at full strength. Pooling makes a raster pale, and this restores its contrast."""
    active = shares[shares > 0]
    return float(np.quantile(active, 0.9)) if active.size else 1.0


def _draw_raster(
    axes: Axes, recording: Recording, strength: np.ndarray, row_colours: np.ndarray, n_rows: int
) -> None:
    start, stop, label = _time_axis(recording)
    pixels = 1 - np.minimum(strength, 1)[:, :, None] * (1 - row_colours[:, None, :])
    axes.imshow(
        (255 * pixels).astype(np.uint8),
        aspect="auto",
        extent=(start, stop, n_rows - 0.5, -0.5),
        interpolation="nearest",
    )
    axes.set_xlabel(label)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def _name_bands(axes: Axes, labels: np.ndarray, background: np.ndarray) -> None:
    """Write each band's name at the right, where it has room."""
    bands = np.where(labels < 0, -1, np.where(background, -2, labels))
    starts = np.flatnonzero(np.diff(bands, prepend=-3))
    for first, size in zip(starts, np.diff(starts, append=len(bands)), strict=True):
        if size < len(bands) / 45:
            continue
        band = int(bands[first])
        name = {-1: "silent", -2: "background"}.get(band, str(band))
        at = axes.get_yaxis_transform()
        axes.text(1.012, first + (size - 1) / 2, name, transform=at, va="center", fontsize=8, color=MUTED)
        if first:
            axes.axhline(first - 0.5, color=MUTED, linewidth=0.4, alpha=0.6)


def _time_axis(recording: Recording) -> tuple[float, float, str]:
    """Seconds when the frames are evenly spaced in time; frame numbers otherwise, as in joined trials."""
    times = recording.frame_times
    if times is not None and len(times) > 1:
        step = (times[-1] - times[0]) / (len(times) - 1)
        if step > 0 and np.allclose(np.diff(times), step, rtol=0.5, atol=0):
            return float(times[0]), float(times[-1] + step), "Time (s)"
    return -0.5, recording.n_frames - 0.5, "Frame"


def _frame_centres(start: float, stop: float, count: int) -> np.ndarray:
    return start + (np.arange(count) + 0.5) * (stop - start) / count
