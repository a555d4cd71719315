"""What the report of a search shows: its best setting on fresh seeds, its progress, and each key's effect."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ensweep.report import measures
from ensweep.report.measures import MISSING, Measure, number, value_text
from ensweep.report.style import (
    BACKGROUND_GREY,
    INK,
    SERIES_COLOURS,
    fit_text,
    house_style,
    legend_above,
    new_figure,
    plain_log_ticks,
)
from ensweep.report.sweep.dimensions import Design
from ensweep.report.sweep.sections import Section, finished_sections
from ensweep.report.sweep.tables import PageTable
from ensweep.support.text import counted, shown
from ensweep.sweeping.search.leaderboard import Leaderboard
from ensweep.sweeping.search.record import values_of
from ensweep.sweeping.stored import StoredSweep

_MAX_ROWS = 10
_MAX_PANELS_A_ROW = 3
_GUIDED, _FRESH = SERIES_COLOURS[:2]


def search_page(stored: StoredSweep) -> tuple[list[tuple[str, str]], list[Section]]:
    """The page's figures of merit, and its sections."""
    leaderboard = stored.leaderboard
    assert leaderboard is not None
    record, measure = leaderboard.record, _measure(leaderboard.record.metric)
    facts = [(f"{len(leaderboard.ended):,} of {record.wanted:,}", "settings scored")]
    if (best := leaderboard.best) is None:
        return facts, [
            Section("empty", "No best setting", f"No setting has a {record.metric} in each trial.")
        ]
    facts.append(
        (number(leaderboard.ranking[0][1], measure.decimals), f"{measure.label}, best in the search")
    )
    if fresh := leaderboard.fresh_scores:
        facts.append((number(statistics.fmean(fresh), measure.decimals), "that setting on fresh seeds"))
    aim = "Higher" if record.maximize else "Lower"
    sections = [
        Section("search-best", "Best setting", best.overrides, table=_best_table(leaderboard, measure)),
        Section(
            "search-progress",
            "Progress of the search",
            f"A dot is a setting's mean, in the order of choosing. {aim} is better. "
            "The bar reaches one standard error.",
            partial(progress_figure, leaderboard, measure),
        ),
        Section(
            "search-keys",
            "Score by key",
            "A dot is a setting. All keys vary at once, so the spread at one value is the others' effect, "
            "and noise.",
            partial(keys_figure, leaderboard, measure),
        ),
        Section("search-ranking", "Leading settings", table=_ranking_table(leaderboard, measure)),
    ]
    ids = record.fresh if fresh and record.fresh else best.trials
    trials = stored.table[stored.table["trial_id"].isin(ids)]
    design = Design(trials, stored.axes, stored.best_match_leads)
    for section in finished_sections(stored, design, design):
        if section.slug not in ("best", "settings"):
            sections.append(replace(section, title=f"{section.title} (best setting)"))
    return facts, sections


@house_style()
def progress_figure(leaderboard: Leaderboard, measure: Measure) -> Figure:
    figure = new_figure(3.8)
    axes = figure.subplots()
    record, means = leaderboard.record, dict(sorted(leaderboard.ranking))
    _dots(axes, leaderboard, {place: place + 1 for place in means})
    so_far = (np.maximum if record.maximize else np.minimum).accumulate(list(means.values()))
    end = len(record.settings)
    axes.step(
        [*(place + 1 for place in means), end],
        [*so_far, so_far[-1]],
        where="post",
        color=INK,
        label="best so far",
    )
    if unscored := [place + 1 for place in leaderboard.ended if place not in means]:
        bottom = axes.get_xaxis_transform()
        axes.plot(unscored, [0.03] * len(unscored), "x", color=INK, transform=bottom, label="no score")
    if fresh := leaderboard.fresh_scores:
        at, mean = end + max(1, end / 25), statistics.fmean(fresh)
        error = _standard_error(fresh) or 0
        axes.vlines(at, mean - error, mean + error, color=_FRESH)
        axes.plot([at], [mean], "D", color=_FRESH, markersize=7, label="the best, on fresh seeds")
    axes.set(xlabel="Setting", ylabel=measure.label)
    axes.set_xticks([tick for tick in MaxNLocator(integer=True).tick_values(1, end) if 1 <= tick <= end])
    _scale(axes, measure)
    legend_above(figure, axes)
    return figure


@house_style()
def keys_figure(leaderboard: Leaderboard, measure: Measure) -> Figure:
    record = leaderboard.record
    columns = min(len(record.keys), _MAX_PANELS_A_ROW)
    rows = math.ceil(len(record.keys) / columns)
    figure = new_figure(0.6 + 3.0 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, key in zip(panels.flat, record.keys, strict=False):
        settings = {place: record.settings[place].values for place, _ in leaderboard.ranking}
        _key_panel(
            axes, leaderboard, key, {place: each[key] for place, each in settings.items() if key in each}
        )
        _scale(axes, measure)
    for axes in panels.flat[len(record.keys) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel(measure.label)
    legend_above(figure, max(figure.axes, key=lambda axes: len(axes.get_lines())))
    return figure


def _key_panel(axes: Axes, leaderboard: Leaderboard, key: str, values: dict[int, Any]) -> None:
    is_numeric = all(isinstance(each, Real) and not isinstance(each, bool) for each in values.values())
    if not is_numeric:
        names = sorted({shown(each) for each in values.values()})
        # Spread sideways in the order of choosing, so that equal scores do not hide each other.
        count = len(leaderboard.record.settings)
        values = {
            place: names.index(shown(each)) + 0.5 * (place / count - 0.5) for place, each in values.items()
        }
        axes.set_xticks(
            range(len(names)), [fit_text(name, max(6, 40 // len(names)), lines=2) for name in names]
        )
        axes.set_xlim(-0.5, len(names) - 0.5)
    _dots(axes, leaderboard, values)
    best, mean = leaderboard.ranking[0]
    if best in values:
        axes.plot(values[best], mean, "o", color=INK, fillstyle="none", markersize=11, label="the best")
    if is_numeric and values and key in leaderboard.record.log_keys and min(values.values()) > 0:
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    axes.set_xlabel(fit_text(key, 40))


def _dots(axes: Axes, leaderboard: Leaderboard, positions: dict[int, float]) -> None:
    means, first_guided = dict(leaderboard.ranking), leaderboard.record.at_random
    for label, colour, guided in (
        ("drawn at random", BACKGROUND_GREY, False),
        ("guided by the scores", _GUIDED, True),
    ):
        if places := [place for place in positions if (place >= first_guided) == guided]:
            axes.plot(
                [positions[each] for each in places],
                [means[each] for each in places],
                "o",
                color=colour,
                label=label,
            )


def _scale(axes: Axes, measure: Measure) -> None:
    axes.grid(axis="y")
    if measure.logarithmic and axes.dataLim.y0 > 0:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)


def _best_table(leaderboard: Leaderboard, measure: Measure) -> PageTable:
    record, best = leaderboard.record, leaderboard.best
    assert best is not None
    rows = []
    for name, trials in (("Those of the search", best.trials), ("Fresh ones", record.fresh or [])):
        if values := values_of(trials, leaderboard.scores):
            numbers = statistics.fmean(values), _standard_error(values), min(values), max(values)
            texts = [MISSING if each is None else number(each, measure.decimals) for each in numbers]
            rows.append([name, *texts, str(len(values))])
    if record.fresh is None:
        note = "The search has not ended, so this is the best so far."
    elif len(rows) > 1:
        note = (
            f"It was picked as the best of {counted(len(leaderboard.ranking), 'setting')}, so its score in "
            "the search is too good, on average. Quote the one on fresh seeds, which had no part in that."
        )
    else:
        note = "It has no score on fresh seeds, and its score in the search is too good, on average."
    return PageTable(["Seeds"], [measure.label, "Standard error", "Lowest", "Highest", "Trials"], rows, note)


def _ranking_table(leaderboard: Leaderboard, measure: Measure) -> PageTable:
    record, rows = leaderboard.record, []
    for place, mean in leaderboard.ranking[:_MAX_ROWS]:
        setting = record.settings[place]
        error = _standard_error(values_of(setting.trials, leaderboard.scores) or [])
        values = [
            value_text(setting.values[key]) if key in setting.values else MISSING for key in record.keys
        ]
        scores = [
            number(mean, measure.decimals),
            MISSING if error is None else number(error, measure.decimals),
        ]
        rows.append([str(place + 1), *values, *scores])
    note = "Of equal settings, the earliest is first."
    if unscored := len(leaderboard.ended) - len(leaderboard.ranking):
        note += (
            f" {counted(unscored, 'setting')} had a trial with no {record.metric}, and counted as the worst."
        )
    return PageTable(["Setting", *record.keys], [measure.label, "Standard error"], rows, note)


def _measure(metric: str) -> Measure:
    known = (each for each in vars(measures).values() if isinstance(each, Measure) and each.column == metric)
    return next(known, Measure(metric, metric))


def _standard_error(values: Sequence[float]) -> float | None:
    return statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
