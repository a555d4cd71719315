"""Pictures of one recording and the ensembles found in it."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference, ensembles_of
from ensweep.report.fitted_signal import BACKGROUND, SILENT, FittedSignal, input_kind
from ensweep.report.style import (
    GROUP_COLOURS,
    INK,
    MUTED,
    SERIES_COLOURS,
    WIDTH,
    fit_text,
    group_colours,
    house_style,
    new_figure,
)
from ensweep.support.errors import EnsweepError
from ensweep.support.text import counted

# The pixels of a raster's panel. Of a larger image, some rows and columns would not be drawn.
_MAX_ROWS, _MAX_COLUMNS = 490, 590
_MAX_NAMED_ENSEMBLES = 25
_BLACK = np.full((1, 3), 0.13)
_MAX_RATE_PANELS, _MAX_RATE_LINES = 6, 40


@house_style()
def sorted_raster(recording: Recording, inference: Inference, signal: FittedSignal | None = None) -> Figure:
    """What was fitted, as it was recorded and with its neurons sorted by ensemble."""
    signal = signal or FittedSignal.of(recording, inference)
    rows, order, bands = list(signal.trains), signal.order, signal.bands
    figure = fixed_figure(4.6)
    before, after = placed(figure, 0.7, 0.5, 4.55, 3.8), placed(figure, 5.55, 0.5, 4.55, 3.8)
    as_sorted = pooled_raster(signal, order.tolist())
    full = full_ink(as_sorted)
    colours = group_colours(*(each[_block_starts(len(order), _MAX_ROWS)] for each in (bands, bands < 0)))
    _draw_raster(before, recording, pooled_raster(signal, rows) / full, _BLACK, len(rows))
    _draw_raster(after, recording, as_sorted / full, colours, len(order))
    size = f"{recording.n_neurons:,} neurons × {recording.n_frames:,} frames"
    before.set(title=f"Unsorted {signal.name}: {size}", ylabel="Neuron")
    if len(rows) < recording.n_neurons:
        before.set(ylabel=f"{len(rows):,} of the neurons, chosen with members first", yticks=[])
    shared = np.flatnonzero(np.bincount(order)[order] > 1)
    title = (
        f"Sorted: {counted(inference.ensembles_found, 'ensemble')}"
        if (bands >= 0).any()
        else "Nothing to sort"
    )
    after.set(title=title + "; ticks mark shared neurons" * bool(len(shared)), yticks=[])
    if len(shared):
        marks = [[(-0.022, row), (-0.006, row)] for row in shared.tolist()]
        at, thickness = after.get_yaxis_transform(), float(np.clip(200 / len(order), 0.2, 1.5))
        ticks = LineCollection(marks, transform=at, colors=INK, linewidths=thickness, clip_on=False)
        after.add_collection(ticks, autolim=False)
    _name_bands(after, bands)
    return figure


@house_style()
def activity_figure(recording: Recording, inference: Inference) -> Figure:
    """The probability that each ensemble is on in each frame, beside the ensembles' sizes."""
    ensembles = ensembles_of(inference)
    height = min(1.6 + 0.2 * len(ensembles), 6.0)
    figure = fixed_figure(height)
    if not len(ensembles):
        figure.text(0.5, 0.5, "There is no ensemble to show.", ha="center")
        return figure
    activity = placed(figure, 0.7, 0.5, 8.15, height - 0.8)
    draw_courses(activity, recording, inference.activity[ensembles], "Probability")
    activity.set_title("When each ensemble is on")
    sizes = placed(figure, 9.85, 0.5, 1.0, height - 0.8)
    colours = group_colours(ensembles, np.zeros(len(ensembles), bool))
    sizes.hlines(
        ensembles,
        0,
        inference.groups["size"][ensembles],
        colours.tolist(),
        lw=57 * (height - 0.8) / len(ensembles),
    )
    sizes.set(title="Size", xlabel="Neurons", ylim=activity.get_ylim(), xlim=(0, None), yticks=[])
    sizes.xaxis.set_major_locator(MaxNLocator(2, integer=True))
    return figure


def draw_courses(axes: Axes, recording: Recording, courses: np.ndarray, unit: str) -> None:
    """Ensembles × frames as shades, with their scale to the right. Unobserved frames are grey."""
    start, stop, label = time_axis(recording)
    shades = colormaps["Blues"].with_extremes(bad="#dddddd")
    extent = (start, stop, len(courses) - 0.5, -0.5)
    pooled = pool(courses, int(axes.bbox.width), axis=1)
    most = float(f"{full_ink(np.fmax(pooled, 0)):.2g}")
    axes.imshow(shades(pooled / most, bytes=True), aspect="auto", extent=extent, interpolation="none")
    axes.set(xlabel=label, ylabel="Ensemble", yticks=named_rows(len(courses)))
    # Matplotlib's own colour bar takes longer to make than the rest of the figure.
    box = axes.get_position()
    scale = axes.figure.add_axes((box.x1 + 0.012, box.y0, 0.01, box.height))
    ramp = shades(np.linspace(1, 0, 64)[:, None], bytes=True)
    scale.imshow(ramp, aspect="auto", extent=(0, 1, 0, most), interpolation="none")
    scale.yaxis.set(ticks_position="right", label_position="right")
    scale.set(xticks=[], yticks=[0, most], ylabel=unit, frame_on=False)


def colour_of(ensemble: int) -> str:
    return GROUP_COLOURS[ensemble % len(GROUP_COLOURS)]


def named_rows(count: int) -> np.ndarray:
    return np.arange(0, count, max(1, math.ceil(count / _MAX_NAMED_ENSEMBLES)))


@house_style()
def threshold_figure(recording: Recording, inference: Inference) -> Figure:
    """One neuron's rate above what was fitted of it. The threshold shows only if it decided that."""
    if recording.rates is None:
        raise EnsweepError("this recording kept no rates, so there is no threshold to draw")
    signal = FittedSignal.of(recording, inference)
    # The median among the neurons that fire is typical, where the first or the busiest may not be.
    firing = [row for row, train in signal.trains.items() if len(train.ticks)] or list(signal.trains)
    neuron = sorted(firing, key=lambda row: signal.trains[row].amounts.sum())[len(firing) // 2]
    figure = fixed_figure(2.9)
    rate, fitted = placed(figure, 0.7, 0.95, 10.05, 1.65), placed(figure, 0.7, 0.5, 10.05, 0.33)
    start, stop, _ = time_axis(recording)
    times = frame_centres(start, stop, recording.n_frames)
    rate.plot(times, recording.rates[neuron], color=SERIES_COLOURS[0], linewidth=0.8)
    title = fit_text(f"Neuron {recording.neuron_ids[neuron]}", 50)
    if input_kind(recording, inference) != "binary":
        title += f"; {fit_text(inference.sampler, 30)} was given no threshold"
    elif recording.thresholds is not None and np.isfinite(recording.thresholds[neuron]):
        rate.axhline(recording.thresholds[neuron], color=SERIES_COLOURS[1], linestyle="--", label="threshold")
        rate.legend(loc="lower right", bbox_to_anchor=(1, 0.97))
    rate.set(title=title, ylabel="Value", xlim=(start, stop), xticks=[])
    shares = pooled_raster(signal, [neuron])
    _draw_raster(fitted, recording, shares / full_ink(shares), _BLACK, 1)
    fitted.set(ylabel="Fitted", yticks=[])
    return figure


@house_style()
def ensemble_rates_figure(recording: Recording, inference: Inference) -> Figure:
    """The largest ensembles: each member's rate with their mean, above what was fitted of them."""
    ensembles = ensembles_of(inference)[:_MAX_RATE_PANELS]
    if recording.rates is None or not len(ensembles):
        raise EnsweepError("this figure needs a recording that kept its rates, and at least one ensemble")
    n_columns = min(3, len(ensembles))
    n_rows = math.ceil(len(ensembles) / n_columns)
    figure = fixed_figure(2.8 * n_rows + 0.2)
    pitch = (WIDTH - 0.15) / n_columns
    start, stop, _ = time_axis(recording)
    signal = FittedSignal.of(recording, inference)
    for panel, label in enumerate(ensembles):
        row, column = divmod(panel, n_columns)
        members = inference.members[label]
        left, base = 0.7 + column * pitch, 0.5 + 2.8 * (n_rows - 1 - row)
        rates = pool(recording.rates[members], _MAX_COLUMNS, axis=1)
        times = frame_centres(start, stop, rates.shape[1])
        colour = colour_of(label)
        lines = [np.column_stack((times, rate)) for rate in rates[:_MAX_RATE_LINES]]
        top = placed(figure, left, base + 0.65, pitch - 0.8, 1.35)
        top.add_collection(LineCollection(lines, colors=colour, linewidths=0.6, alpha=0.35, label="members"))
        top.plot(times, np.ma.masked_invalid(rates).mean(axis=0), color=INK, linewidth=1.3, label="mean")
        top.set(title=f"Ensemble {label}: {len(members)} neurons", ylabel="Value", xlim=(start, stop))
        top.set_xticks([])
        if panel == 0:
            figure.legend(loc="upper right", ncols=2)
        bottom = placed(figure, left, base, pitch - 0.8, 0.55)
        rows = signal.order[signal.bands == label].tolist()
        shares = pooled_raster(signal, rows, int(bottom.bbox.width))
        ink = group_colours(np.array([label]), np.array([False]))
        _draw_raster(bottom, recording, shares / full_ink(shares), ink, len(rows))
        bottom.set(ylabel="Fitted", yticks=[])
    return figure


def pooled_raster(signal: FittedSignal, rows: Sequence[int], n_columns: int = _MAX_COLUMNS) -> np.ndarray:
    """The given rows shrunk to a picture's size: the mean in each block of neurons and time."""
    width = math.ceil(signal.n_ticks / n_columns)
    return pool(np.array([signal.trains[row].pooled(signal.n_ticks, width) for row in rows]), _MAX_ROWS, 0)


def _block_starts(length: int, limit: int) -> np.ndarray:
    """Equal blocks but for the last: mixed widths would draw stripes that are not in the data."""
    return np.arange(0, length, math.ceil(length / limit))


def pool(values: np.ndarray, limit: int, axis: int) -> np.ndarray:
    starts = _block_starts(values.shape[axis], limit)
    widths = np.diff(starts, append=values.shape[axis])
    return np.add.reduceat(values, starts, axis=axis, dtype=np.float64) / np.expand_dims(widths, 1 - axis)


def full_ink(shares: np.ndarray) -> float:
    """The share drawn at full strength. Pooling makes a raster pale, and this restores its contrast."""
    # The mean is weighed by the shares, so that many faint ones do not set the scale.
    return float(min(shares.max(), 1.5 * np.average(shares, weights=shares))) if shares.any() else 1.0


def inked(strength: np.ndarray, row_colours: np.ndarray) -> np.ndarray:
    """RGB bytes, from white at a strength of 0 to each row's colour at 1."""
    return (255 * (1 - np.minimum(strength, 1)[:, :, None] * (1 - row_colours[:, None, :]))).astype(np.uint8)


def _draw_raster(
    axes: Axes, recording: Recording, strength: np.ndarray, row_colours: np.ndarray, n_rows: int
) -> None:
    start, stop, label = time_axis(recording)
    extent = (start, stop, n_rows - 0.5, -0.5)
    axes.imshow(inked(strength, row_colours), aspect="auto", extent=extent, interpolation="none")
    axes.set_xlabel(label)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def _name_bands(axes: Axes, bands: np.ndarray) -> None:
    """Write each band's name at the right, where it has room."""
    starts = np.flatnonzero(np.diff(bands, prepend=-3))
    middles = starts + (np.diff(starts, append=len(bands)) - 1) / 2
    at, last = axes.get_yaxis_transform(), -np.inf
    for band, middle in zip(bands[starts].tolist(), middles, strict=True):
        if middle - last >= len(bands) / 34:
            name, last = {SILENT: "silent", BACKGROUND: "background"}.get(band, str(band)), middle
            axes.text(1.012, middle, name, transform=at, va="center", fontsize=8, color=MUTED)
    if len(starts) <= 2 * _MAX_NAMED_ENSEMBLES:
        borders = [[(0, first - 0.5), (1, first - 0.5)] for first in starts[1:]]
        lines = LineCollection(borders, transform=at, colors=MUTED, linewidths=0.4, alpha=0.6)
        axes.add_collection(lines, autolim=False)


def fixed_figure(height: float) -> Figure:
    """Laid out by `placed`, as an automatic layout doubles the time that a figure takes."""
    figure = new_figure(height)
    # Unlike "none", this leaves no placeholder, for which saving would draw twice.
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    return figure


def placed(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes at these inches. Their labels get a place too, which spares measuring the ticks."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    axes.yaxis.set_label_coords(-0.5 / width, 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(max(3, round(width)), steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    return axes


def time_axis(recording: Recording) -> tuple[float, float, str]:
    """Seconds when the frames are evenly spaced in time; frame numbers otherwise, as in joined trials."""
    times = recording.frame_times
    if times is not None and len(times) > 1:
        step = (times[-1] - times[0]) / (len(times) - 1)
        if step > 0 and np.allclose(np.diff(times), step, rtol=0.5, atol=0):
            return float(times[0]), float(times[-1] + step), "Time (s)"
    return -0.5, recording.n_frames - 0.5, "Frame"


def frame_centres(start: float, stop: float, count: int) -> np.ndarray:
    return start + (np.arange(count) + 0.5) * (stop - start) / count
