"""Figures of what chains did, step by step."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ensweep.methods.inference import Inference
from ensweep.report.measures import ARI, LOG_JOINT, SECONDS, TRUTH_SCORES, Measure
from ensweep.report.style import (
    GROUP_COLOURS,
    fit_text,
    house_style,
    legend_above,
    new_figure,
    plain_log_ticks,
    series_style,
)
from ensweep.report.sweep.dimensions import BAND

_CURVE_POINTS = 250
_MAX_ROWS, _MAX_COLUMNS = 500, 400


@house_style()
def traces_figure(
    series: Sequence[tuple[str, Sequence[Inference]]],
    styles: Sequence[dict[str, Any]] = (),
    preferred: Measure = ARI,
) -> Figure:
    """The ensemble count and the score over steps, and the score over time. A series holds its seeds."""
    styles = styles or [series_style(index) for index in range(len(series))]
    score = _traced_score([runs for _, runs in series], preferred)
    figure = new_figure(3.5 + 0.1 * len(series))
    layout = [("step", "Step", "n_ensembles", "Ensembles at that step")]
    if score is not None:
        layout += [("step", "Step", score.column, score.label)]
    layout += [("wall_seconds", SECONDS.label, *layout[-1][2:])]
    panels = figure.subplots(1, len(layout))
    for axes, (x_key, x_label, y_key, y_label) in zip(panels, layout, strict=True):
        for (name, runs), style in zip(series, styles, strict=True):
            if not _all_trace(runs, y_key):
                continue
            x, curves = _on_one_grid(runs, x_key, y_key)
            axes.plot(x, curves.mean(axis=0), label=name, markevery=[len(x) - 1], linewidth=1.4, **style)
            if len(runs) > 1:
                low, high = np.quantile(curves, BAND, axis=0)
                axes.fill_between(x, low, high, color=style["color"], alpha=0.13, linewidth=0)
        axes.set(xscale="log", xlabel=x_label, ylabel=y_label)
        plain_log_ticks(axes.xaxis)
        axes.grid(True)
        if score in TRUTH_SCORES and y_key != "n_ensembles":
            axes.set_ylim(-0.04, 1.04)
    low, high = panels[0].yaxis.get_data_interval()
    if low > 0 and high > 12 * low:
        panels[0].set_yscale("log")
        plain_log_ticks(panels[0].yaxis)
    else:
        panels[0].set_ylim(0, 1.08 * high + 0.5)
        panels[0].locator_params(axis="y", integer=True)
    if len(series) > 1:
        legend_above(figure, panels[0])
    return figure


@house_style()
def labels_figure(chains: Sequence[tuple[str, Inference, np.ndarray | None]]) -> Figure:
    """Every neuron's label over the steps: a panel for each chain, given with its name and true labels."""
    n_columns = 2 if len(chains) == 4 else min(3, len(chains))
    n_rows = math.ceil(len(chains) / n_columns)
    figure = new_figure(0.4 + 2.6 * n_rows)
    for panel, (name, run, truth) in enumerate(chains, 1):
        axes = figure.add_subplot(n_rows, n_columns, panel)
        _draw_labels(axes, run, truth)
        axes.set_title(fit_text(name, 120 // n_columns, lines=2), fontsize=9)
    return figure


def _all_trace(runs: Sequence[Inference], column: str) -> bool:
    return all(column in run.trace for run in runs)


def _traced_score(series: Sequence[Sequence[Inference]], preferred: Measure) -> Measure | None:
    """The score that most series keep step by step, if any does."""
    kept = {
        each: sum(_all_trace(runs, each.column) for runs in series) for each in (preferred, ARI, LOG_JOINT)
    }
    return max(kept, key=kept.__getitem__) if any(kept.values()) else None


def _on_one_grid(runs: Sequence[Inference], x_key: str, y_key: str) -> tuple[np.ndarray, np.ndarray]:
    """A row for each run. One that ends early keeps its last value."""
    first = max(min(float(run.trace[x_key][0]) for run in runs), 1e-6)
    last = max(first, *(float(run.trace[x_key][-1]) for run in runs))
    x = np.geomspace(first, last, _CURVE_POINTS)
    x = np.unique(x.round()) if x_key == "step" else x
    return x, np.array([np.interp(x, run.trace[x_key], run.trace[y_key]) for run in runs])


def _draw_labels(axes: Axes, run: Inference, truth: np.ndarray | None) -> None:
    final = run.snapshots[-1]
    order = np.lexsort((final, run.labels, run.labels < 0) if truth is None else (run.labels, truth))
    rows = order[np.linspace(0, len(order) - 1, min(len(order), _MAX_ROWS)).astype(int)]
    kept = np.linspace(0, len(run.snapshots) - 1, min(len(run.snapshots), _MAX_COLUMNS)).round().astype(int)
    shown, steps = run.snapshots[np.ix_(kept, rows)].T, run.snapshot_steps[kept]
    groups, index = np.unique(shown, return_inverse=True)
    greys = 0.70 + 0.25 * (np.arange(len(groups)) * 0.618 % 1)
    colours = np.repeat(greys[:, None], 3, axis=1)
    for rank, (group, _) in enumerate(Counter(shown[:, -1].tolist()).most_common()):
        # A colour that is used again is paler, so that two groups do not pass for one.
        lap, place = divmod(rank, len(GROUP_COLOURS))
        colours[groups == group] = (
            1 - (1 - np.array(to_rgb(GROUP_COLOURS[place]))) * (1, 0.55, 0.3)[min(lap, 2)]
        )
    colours[groups < 0] = 1
    pixels = (255 * colours[index.reshape(shown.shape)]).astype(np.uint8)
    axes.imshow(
        pixels, aspect="auto", interpolation="nearest", extent=(-0.5, len(steps) - 0.5, len(order), 0)
    )
    # A column is a snapshot, however the snapshots are spaced, so no step is shown that was not seen.
    axes.set_xticks(*_step_ticks(steps))
    axes.set(xlabel="Step", ylabel=f"Neuron, by {'final' if truth is None else 'true'} ensemble")
    axes.locator_params(axis="y", nbins=5, integer=True)


def _step_ticks(steps: np.ndarray) -> tuple[list[float], list[str]]:
    """Round steps at their places among the snapshots: powers of ten where those crowd at the start."""
    even = MaxNLocator(5, steps=[1, 2, 5], integer=True).tick_values(steps[0], max(steps[-1], steps[0] + 1))
    crowded = steps[len(steps) // 4] < steps[-1] / 10
    ticks: dict[float, str] = {}
    for step in np.union1d(even, 10.0 ** np.arange(9) if crowded else []):
        place = float(np.interp(step, steps, np.arange(len(steps))))
        if steps[0] <= step <= steps[-1] and place >= max(ticks, default=-np.inf) + len(steps) / 6.5:
            ticks[place] = f"{step:,.0f}"
    return list(ticks), list(ticks.values())
