"""Pictures of what ensembles follow, whether they come back, and where they lie."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from ensweep.analysis.relation import MAP_SIDE, Relation
from ensweep.analysis.significance import LEVEL
from ensweep.data.recording import Recording
from ensweep.report.fit.sketches import NARROWEST_MAP, flattened
from ensweep.report.recording_figures import (
    colour_of,
    draw_courses,
    fixed_figure,
    frame_centres,
    named_rows,
    placed,
    time_axis,
)
from ensweep.report.style import BACKGROUND_GREY, DASHES, INK, MUTED, WIDTH, fit_text, house_style, new_figure
from ensweep.support.errors import EnsweepError
from ensweep.support.text import counted, level_text, p_text

MOST_VARIABLES, MOST_LINES, MOST_TICKS = 8, 12, 16
MOST_MAPS, MAPS_A_ROW = 10, 5
MOST_GREY_DOTS = 1000


@house_style()
def tuning_figure(relations: Mapping[str, Relation]) -> Figure:
    """A row a variable: each ensemble's tuning curve or map, and its activity around events."""
    shown = closest_variables(relations)
    heights = [_height(relations[name]) for name in shown]
    figure = new_figure(sum(heights))
    parts = figure.subfigures(len(shown), squeeze=False, height_ratios=heights)[:, 0]
    for part, name in zip(parts, shown, strict=True):
        each = relations[name]
        part.suptitle(_title(fit_text(name, 30), each), x=0.005, ha="left", fontsize=10)
        (_draw_maps if each.kind == "position" else _draw_curves)(part, each, fit_text(name, 40))
    if len(shown) < len(relations):
        figure.suptitle(f"The {len(shown)} of {len(relations)} variables with the smallest p-values")
    return figure


def closest_variables(relations: Mapping[str, Relation]) -> list[str]:
    """As many as a picture holds, in their own order: those with the smallest p-values."""
    closest = sorted(relations, key=lambda name: relations[name].p_value.min(initial=1))[:MOST_VARIABLES]
    return [name for name in relations if name in closest]


def _title(name: str, each: Relation) -> str:
    tuned = f"{np.count_nonzero(each.p_value <= LEVEL)} of {counted(len(each.p_value), 'ensemble')}"
    if not each.is_answerable:
        return f"{name}: too few trials or changes to tell"
    if each.asks_both:
        return f"{name}: told apart by {tuned}; a response from {np.count_nonzero(each.p_response <= LEVEL)}"
    return f"{name}: followed by {tuned}"


def _named(each: Relation) -> np.ndarray:
    """The ensembles that tell the values apart, and then those that only respond; the strongest first."""
    order = np.lexsort((-each.effect_size, each.p_value > LEVEL))
    return np.sort(order[((each.p_value <= LEVEL) | each.only_responds)[order]][:MOST_LINES])


def _mapped(each: Relation) -> np.ndarray:
    return np.sort(np.lexsort((-each.effect_size, each.p_value))[:MOST_MAPS])


def _height(each: Relation) -> float:
    if each.kind == "position":
        return 0.5 + 2.1 * max(1, math.ceil(len(_mapped(each)) / MAPS_A_ROW))
    return 3.6 if each.kind == "angle" else 3.0


def _draw_curves(part: SubFigure, each: Relation, name: str) -> None:
    tuning = _draw_circle if each.kind == "angle" else _draw_tuning
    panels = [tuning] * (len(each.levels) > 1) + [_draw_aligned] * bool(len(each.lags))
    named = _named(each)
    for column, draw in enumerate(panels):
        axes = part.add_subplot(1, len(panels), 1 + column, polar=each.kind == "angle")
        draw(axes, each, named, name)
        axes.set_ylim(bottom=0)
        if column == 0 and each.kind != "angle":
            axes.set_ylabel("Mean activity")
    if len(named):
        corner = (1.2 if each.kind == "angle" else 1, 1.05)
        axes.legend(loc="upper left", bbox_to_anchor=corner, fontsize=8, labelspacing=0.25)


def _draw_maps(part: SubFigure, each: Relation, name: str) -> None:
    part.supxlabel("Mean activity; white places were seldom or never visited", x=0.005, ha="left", fontsize=9)
    x, y = (np.reshape(side, (MAP_SIDE, MAP_SIDE)) for side in zip(*each.levels, strict=True))
    shown, unit = _mapped(each), f" ({fit_text(each.unit, 12)})" * bool(each.unit)
    for place, k in enumerate(shown):
        axes = part.add_subplot(math.ceil(len(shown) / MAPS_A_ROW), MAPS_A_ROW, 1 + place)
        cells = axes.pcolormesh(x, y, each.tuning[k].reshape(x.shape), vmin=0)
        part.colorbar(cells, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
        axes.set_title(
            f"Ensemble {k}, p {p_text(each.p_value[k])}",
            color=INK if each.p_value[k] <= LEVEL else MUTED,
            fontsize=9,
        )
        axes.set(xlabel=f"x{unit}", ylabel=f"y{unit}" * (place % MAPS_A_ROW == 0))
        axes.set_box_aspect(np.clip(np.ptp(y) / (np.ptp(x) or 1), NARROWEST_MAP, 1 / NARROWEST_MAP))


def _draw_circle(axes: Axes, each: Relation, named: np.ndarray, name: str) -> None:
    around = np.arange(len(each.levels) + 1)
    _draw_lines(axes, 2 * np.pi * around / around[-1], each.tuning[:, around % around[-1]], each, named, "o")
    quarters = ("0°", "90°", "180°", "270°") if each.unit == "degrees" else ("0", "π/2", "π", "3π/2")
    axes.set_xticks(np.arange(4) * np.pi / 2, quarters)
    axes.set_xlabel(f"Mean activity by {name}")
    axes.yaxis.set_major_locator(MaxNLocator(2))
    axes.grid(True)


def _draw_lines(
    axes: Axes, x: np.ndarray, curves: np.ndarray, each: Relation, named: np.ndarray, marker: str
) -> None:
    others = np.delete(curves, named, axis=0)
    axes.plot(x, others.T, color=BACKGROUND_GREY, linewidth=0.7, alpha=0.6)
    for k in named:
        label = f"Ensemble {k}, " + (
            "only responds" if each.only_responds[k] else f"p {p_text(each.p_value[k])}"
        )
        axes.plot(x, curves[k], color=colour_of(k), marker=marker, linestyle=DASHES[k // 10 % 4], label=label)


def _draw_tuning(axes: Axes, each: Relation, named: np.ndarray, name: str) -> None:
    x = each.levels if each.kind == "number" else np.arange(len(each.levels))
    _draw_lines(axes, x, each.tuning, each, named, "o")
    if each.kind != "number":
        ticks = x[:: math.ceil(len(x) / MOST_TICKS)]
        labels = [fit_text(level_text(level), 16) for level in each.levels[ticks]]
        is_tight = len(labels) * max(map(len, labels)) > 50
        axes.set_xticks(ticks, labels, rotation=35 * is_tight, ha="right" if is_tight else "center")
    axes.set_xlabel(name + f" ({fit_text(each.unit, 12)})" * bool(each.unit))


def _draw_aligned(axes: Axes, each: Relation, named: np.ndarray, name: str) -> None:
    _draw_lines(
        axes, each.lags, each.aligned[np.arange(len(each.preferred)), each.preferred], each, named, ""
    )
    axes.axvline(0, color=MUTED, linewidth=0.6)
    start = f"the onset of its preferred {name}" if len(each.levels) > 1 else name
    axes.set_xlabel(f"Time from {start} ({each.lag_unit})")


@house_style()
def projection_figure(
    recording: Recording,
    activity: np.ndarray,
    table: Mapping[str, np.ndarray],
    events: Mapping[str, np.ndarray],
) -> Figure:
    count = len(activity)
    height = min(1.6 + 0.3 * count, 7.0)
    figure = fixed_figure(height)
    if not count:
        figure.text(0.5, 0.5, "There is no ensemble to show.", ha="center")
        return figure
    courses, test = placed(figure, 0.7, 0.5, 7.0, height - 0.8), placed(figure, 8.9, 0.5, 1.9, height - 0.8)
    draw_courses(courses, recording, activity, "Mean z-score")
    start, stop, _ = time_axis(recording)
    times = frame_centres(start, stop, recording.n_frames)[events["frame"]]
    courses.vlines(times, events["ensemble"] - 0.5, events["ensemble"] - 0.32, "#d55e00", linewidth=0.5)
    courses.set(title="Activity, with events marked", xlim=(start, stop), ylim=(count - 0.5, -0.5))
    rows, is_back = np.arange(count), table["p_value"] <= LEVEL
    test.scatter(table["chance_coactivity"], rows, marker="|", color=MUTED)
    test.scatter(
        table["coactivity"], rows, 20, np.where(is_back, INK, "white"), edgecolors=INK, linewidths=0.8
    )
    test.set(title=f"● p ≤ {LEVEL}   | chance", xlabel="Members' correlation")
    test.set(ylim=courses.get_ylim(), yticks=named_rows(count))
    return figure


@house_style()
def map_figure(recording: Recording, members: list[np.ndarray]) -> Figure:
    """A small map an ensemble, all in one pair of axes, since a hundred axes would take many seconds."""
    if recording.positions is None:
        raise EnsweepError(
            "The recording has no positions; give them with data.positions, or positions= in load."
        )
    points = flattened(recording.positions)
    n_columns = min(max(len(members), 3), max(5, math.ceil(math.sqrt(len(members)))))
    n_rows = max(1, math.ceil(len(members) / n_columns))
    pitch = 0.2 + max(np.nanmax(points[:, 1], initial=0), 0.2)
    figure = fixed_figure(WIDTH * n_rows * pitch / (1.12 * n_columns) + 0.1)
    axes = figure.add_axes(
        (0, 0, 1, 1), xlim=(-0.06, 1.12 * n_columns - 0.06), ylim=(-n_rows * pitch - 0.04, 0)
    )
    axes.set_axis_off()
    grey, dot = points[:: math.ceil(len(points) / MOST_GREY_DOTS)], 18 / n_columns
    for k, rows in enumerate(members or [np.empty(0, np.int64)]):
        corner = np.array([1.12 * (k % n_columns), -pitch * (1 + k // n_columns)])
        axes.plot(*(grey + corner).T, "o", color="#d5d8dc", markersize=0.7 * dot, markeredgewidth=0)
        axes.plot(
            *(points[rows] + corner).T, "o", color=colour_of(k), markersize=1.2 * dot, markeredgewidth=0
        )
        name = f"Ensemble {k}" if members else "All neurons"
        axes.text(corner[0], corner[1] + pitch - 0.15, name, fontsize=min(10, 80 / n_columns))
    return figure
