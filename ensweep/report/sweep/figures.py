"""Figures that compare a sweep's settings, drawn from its table alone."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ensweep.report.measures import COUNT, SECONDS, TRUTH_SCORES, Measure, number, value_text
from ensweep.report.style import (
    INK,
    MUTED,
    fit_text,
    house_style,
    legend_above,
    new_figure,
    plain_log_ticks,
)
from ensweep.report.sweep.dimensions import Design, Dimension

_MAX_MARKED_POINTS = 15
_MAX_WRITTEN_CELLS = 64
_MAX_SEED_DOTS = 30


@house_style()
def settings_figure(design: Design) -> Figure:
    """A row for each setting: its score, its ensemble count and its time."""
    settings = design.settings.index
    names = [fit_text(design.name(setting), 52, lines=2) for setting in settings]
    figure = new_figure(0.9 + len(settings) * (0.36 if any("\n" in name for name in names) else 0.27))
    panels = figure.subplots(1, len(design.measures), sharey=True)
    colours = design.settings["sampler"].map(design.colours).to_numpy()
    dots = design.trials.groupby("setting").head(_MAX_SEED_DOTS)
    for axes, measure in zip(panels, design.measures, strict=True):
        means = design.spread(measure, ["setting"])["mean"].reindex(settings)
        seed_colours = colours[dots["setting"].to_numpy()]
        axes.scatter(dots[measure.column], dots["setting"], c=seed_colours, s=16, alpha=0.3, linewidths=0)
        axes.scatter(means, settings, c=colours, s=46, marker="D", edgecolors="white", linewidths=0.7)
        _label_measure(axes, measure, "x")
    panels[0].set_yticks(settings, names)
    panels[0].set(ylim=(len(settings) - 0.4, -0.6), ylabel="Setting")
    return figure


@house_style()
def curves_figure(design: Design, along: Dimension, series_keys: Sequence[str]) -> Figure:
    """The score, the count and the time along one key. A series that lacks the key is a level line."""
    figure = new_figure(3.6)
    panels = figure.subplots(1, len(design.measures), sharex=True)
    series = design.series(series_keys)
    for axes, measure in zip(panels, design.measures, strict=True):
        for (name, trials), style in zip(series, design.styles([each for _, each in series]), strict=True):
            style["label"] = name
            spread = design.spread(measure, [along.key], trials).sort_index()
            if spread.empty:
                axes.axhline(trials[measure.column].mean(), **style | {"marker": "", "linewidth": 1.1})
                continue
            x = spread.index.to_numpy(float)
            axes.plot(x, spread["mean"], **style | ({"marker": ""} if len(x) > _MAX_MARKED_POINTS else {}))
            axes.fill_between(x, spread["low"], spread["high"], color=style["color"], alpha=0.15, linewidth=0)
        axes.set_xlabel(along.key)
        _label_measure(axes, measure, "y")
    if along.logarithmic:
        panels[0].set_xscale("log")
        plain_log_ticks(panels[0].xaxis)
        if len(along.levels) <= 7:
            panels[0].set_xticks(np.array(along.levels, float))
    elif all(float(level).is_integer() for level in np.array(along.levels, float)):
        panels[0].xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if len(series) > 1:
        legend_above(figure, panels[0])
    return figure


@house_style()
def heat_map_figure(design: Design, across: Dimension, up: Dimension, facet_keys: Sequence[str]) -> Figure:
    """The score and the time over two keys, with a panel for each series that has both."""
    facets = [(name, rows.dropna(subset=[across.key, up.key])) for name, rows in design.series(facet_keys)]
    facets = [(name, rows) for name, rows in facets if len(rows)]
    alone = len(facets) == 1
    figure = new_figure(3.9 if alone else 5.6)
    panels = figure.subplots(*((1, 2) if alone else (2, len(facets))), squeeze=False).reshape(2, -1)
    measures = design.measures[0], SECONDS
    for row, measure, colour_map in zip(panels, measures, ("viridis", "cividis"), strict=True):
        grids = [
            rows.groupby([up.key, across.key])[measure.column]
            .mean()
            .unstack()
            .reindex(index=list(up.levels), columns=list(across.levels))
            .to_numpy(float)
            for _, rows in facets
        ]
        norm = _colour_scale(measure, np.stack(grids))
        for axes, (name, _), grid in zip(row, facets, grids, strict=True):
            image = axes.imshow(grid, origin="lower", aspect="auto", cmap=colour_map, norm=norm)
            axes.set_xticks(*_level_ticks(across, 8 if alone else 5))
            axes.set_yticks(*_level_ticks(up, 10))
            axes.set(xlabel=across.key, ylabel=up.key if axes is row[0] else "")
            axes.tick_params(length=0, labelleft=axes is row[0])
            axes.spines[:].set_visible(False)
            if facet_keys:
                axes.set_title(fit_text(name, 110 // max(2, len(facets)), lines=2))
            if grid.size <= _MAX_WRITTEN_CELLS and grid.shape[1] * len(facets) <= 20:
                _write_cells(axes, grid, norm, measure)
        bar = figure.colorbar(image, ax=list(row), label=measure.label, pad=0.02, aspect=18)
        bar.outline.set_visible(False)
        if measure.logarithmic:
            plain_log_ticks(bar.ax.yaxis)
    return figure


@house_style()
def trade_off_figure(design: Design, series_keys: Sequence[str], with_front: bool) -> Figure:
    """Each setting's score against its time, and the front of those that no quicker one beats."""
    figure = new_figure(3.9)
    axes = figure.subplots()
    means = design.trials.groupby("setting")[[SECONDS.column, design.score.column]].mean().astype(float)
    crowded = len(means) > 300
    series = design.series(series_keys)
    for (name, trials), style in zip(series, design.styles([each for _, each in series]), strict=True):
        seconds, score = means.loc[trials["setting"].unique()].to_numpy().T
        style |= {"linestyle": "", "markersize": 2.5 if crowded else 6.5}
        axes.plot(seconds, score, label=name, alpha=0.8, markeredgewidth=0, rasterized=crowded, **style)
    if with_front:
        by_time = means.dropna().sort_values(SECONDS.column)
        times, best = by_time[SECONDS.column], by_time[design.score.column].cummax()
        axes.step(times, best, where="post", color=MUTED, linewidth=0.9, zorder=1, label="best for the time")
    _label_measure(axes, SECONDS, "x")
    _label_measure(axes, design.score, "y")
    if len(series) > 1 or with_front:
        legend_above(figure, axes)
    return figure


def _label_measure(axes: Axes, measure: Measure, which: str) -> None:
    """Name and scale one axis, once its data is drawn."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_label_text(measure.label)
    low, high = axis.get_data_interval()
    if measure.logarithmic and low > 0:
        # At least a factor of 3 is shown, or the jitter of a clock would look like an effect.
        margin = max(math.sqrt(3 * low / high), (high / low) ** 0.05)
        axes.set(**{f"{which}scale": "log"})
        axes.set(**{f"{which}lim": (low / margin, high * margin)})
        plain_log_ticks(axis)
    else:
        n_ticks = 3 if high < -1e4 else 6
        axis.set_major_locator(MaxNLocator(n_ticks, steps=[1, 2, 5], integer=measure is COUNT, min_n_ticks=1))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value + 0.0:,.10g}".replace("-", "−")))
    if measure in TRUTH_SCORES:
        axes.set(**{f"{which}lim": (min(low, 0) - 0.04, 1.04)})
    elif measure is COUNT:
        axes.set(**{f"{which}lim": (-0.04 * high, 1.06 * high + 0.5)})
    axes.grid(True)


def _colour_scale(measure: Measure, values: np.ndarray) -> Normalize:
    if measure in TRUTH_SCORES or np.isnan(values).all():
        return Normalize(0, 1)
    low, high = np.nanmin(values), np.nanmax(values)
    if measure.logarithmic and 0 < low < high:
        return LogNorm(low, high)
    return Normalize(low, high) if low < high else Normalize(low / 2, high * 2) if low > 0 else Normalize()


def _level_ticks(dimension: Dimension, limit: int) -> tuple[list[int], list[str]]:
    shown = list(range(0, len(dimension.levels), math.ceil(len(dimension.levels) / limit)))
    levels = [dimension.levels[index] for index in shown]
    texts = [
        f"{level:.4g}" if isinstance(level, float) and level % 1 else value_text(level) for level in levels
    ]
    return shown, [fit_text(text, 14) for text in texts]


def _write_cells(axes: Axes, grid: np.ndarray, norm: Normalize, measure: Measure) -> None:
    for (row, column), value in np.ndenumerate(grid):
        if np.isnan(value):
            continue
        text = (
            f"{value:.2f}"
            if measure in TRUTH_SCORES
            else f"{value:.2g}"
            if abs(value) < 10
            else number(value)
        )
        colour = INK if norm(value) > 0.55 else "white"
        axes.text(column, row, text, ha="center", va="center", fontsize=8, color=colour, in_layout=False)
