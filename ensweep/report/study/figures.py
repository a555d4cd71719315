"""A dot a session, grouped by animal; and each ensemble's course over an animal's days."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ensweep.report.style import BACKGROUND_GREY, INK, SERIES_COLOURS, fit_text, house_style, new_figure

MOST_NAMED_ANIMALS = 24
_FATES = {
    "first day": ("o", BACKGROUND_GREY),
    "persists": ("o", SERIES_COLOURS[0]),
    "appears": ("^", SERIES_COLOURS[2]),
    "vanishes": ("X", SERIES_COLOURS[1]),
    "not registered": ("s", BACKGROUND_GREY),
}


def _panels(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    figure = new_figure(0.3 + height * rows)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


@house_style()
def dots_figure(values: pd.DataFrame, titles: dict[str, str]) -> Figure:
    """`values` has a row a session, by animal and condition. Each column that has a title gets a panel."""
    names = list(values.index.unique("condition"))
    slots = sorted(values.index.unique(), key=lambda slot: names.index(slot[1]))
    places = {slot: at + names.index(slot[1]) for at, slot in enumerate(slots)}
    figure, panels = _panels(len(titles), 3 if len(slots) <= 16 else 2, 2.5)
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        for index, name in enumerate(names):
            own = {
                places[slot]: values[column][values.index == slot].dropna()
                for slot in slots
                if slot[1] == name
            }
            _draw_condition(axes, own, SERIES_COLOURS[index % len(SERIES_COLOURS)])
        named = slots if len(slots) <= MOST_NAMED_ANIMALS else []
        axes.set_xticks(
            [places[slot] for slot in named], [fit_text(slot[0], 14) for slot in named], rotation=90
        )
        axes.set(title=title, xlim=(-0.8, max(places.values()) + 0.8), xlabel="" if named else "animals")
        top = np.nanmax([0, *values[column]]) or 1
        axes.set_ylim(-0.04 * top, 1.1 * top)
    if any(names):
        colours = (SERIES_COLOURS[index % len(SERIES_COLOURS)] for index in range(len(names)))
        marks = [Line2D([], [], color=colour, marker="o", linestyle="") for colour in colours]
        figure.legend(marks, [fit_text(name, 24) for name in names], loc="outside upper left", ncols=6)
    return figure


def _draw_condition(axes: Axes, animals: dict[int, pd.Series], colour: str) -> None:
    animals = {place: sessions for place, sessions in animals.items() if len(sessions)}
    if not animals:
        return
    offsets = [place + np.linspace(-0.35, 0.35, len(each) + 2)[1:-1] for place, each in animals.items()]
    axes.plot(
        np.concatenate(offsets), np.concatenate(list(animals.values())), "o", color=colour, alpha=0.7, mew=0
    )
    places, means = np.array(list(animals)), [each.mean() for each in animals.values()]
    axes.hlines(means, places - 0.4, places + 0.4, INK, linewidth=0.9)
    axes.hlines(np.mean(means), places.min() - 0.5, places.max() + 0.5, colour, linewidth=3, alpha=0.3)


@house_style()
def days_figure(days: pd.DataFrame) -> Figure:
    """A panel an animal, and in it a line for each ensemble."""
    animals = days.groupby("animal", sort=False)
    tallest = days["track"].fillna(0).max() + 1
    figure, panels = _panels(len(animals), min(3, len(animals)), min(1.4 + 0.12 * tallest, 6))
    for axes, (animal, own) in zip(panels, animals, strict=True):
        rows = own.dropna(subset="track")
        for _, track in rows.groupby("track"):
            present = track.dropna(subset="ensemble")
            axes.plot(track["day"], track["track"], ":", color=BACKGROUND_GREY, linewidth=1)
            axes.plot(present["day"], present["track"], color=SERIES_COLOURS[0])
        for fate, marked in rows.groupby("fate"):
            marker, colour = _FATES[str(fate)]
            axes.plot(marked["day"], marked["track"], linestyle="", marker=marker, color=colour, markersize=7)
        sessions = own.drop_duplicates("day")
        labels = [fit_text(each, 14) for each in sessions["session"]]
        axes.set_xticks(sessions["day"], labels, rotation=90 * (sum(map(len, labels)) > 36))
        axes.set(title=fit_text(str(animal), 36), ylabel="ensembles", yticks=[])
        axes.set(
            xlim=(own["day"].min() - 0.3, own["day"].max() + 0.3),
            ylim=(own["track"].fillna(0).max() + 0.7, -0.7),
        )
    shown = [fate for fate in _FATES if fate in set(days["fate"])]
    marks = [
        Line2D([], [], linestyle="", marker=_FATES[fate][0], color=_FATES[fate][1], markersize=7)
        for fate in shown
    ]
    figure.legend(marks, shown, loc="outside upper left", ncols=5)
    return figure
