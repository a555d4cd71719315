"""What the page of one fit shows of its ensembles, and of their test against chance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensweep.analysis.relation import MAP_SIDE, Relation
from ensweep.analysis.significance import LEVEL
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.report.fit.sketches import (
    MOST_COLUMNS,
    SIDE,
    bars,
    colour_of,
    curve,
    dots,
    flattened,
    loop,
    squares,
)
from ensweep.report.recording_figures import pool, time_axis
from ensweep.support.text import level_text, p_text

MOST_CARD_VARIABLES, MOST_NAMED_LEVELS = 4, 12
# A member that is less probable than this is set in grey.
SURE = 0.9
N_CHANCE_BINS = 80


@dataclass
class Sketch:
    title: str
    path: str
    top: str
    ticks: list[str]
    is_line: bool = False
    names_every_bar: bool = False
    zero: float | None = None
    is_square: bool = False


def cards(recording: Recording, fitted: Inference, relations: Mapping[str, Relation]) -> list[dict[str, Any]]:
    table = fitted.member_table
    counts = np.bincount(table["row"])
    points = None if recording.positions is None else flattened(recording.positions)
    made = []
    for k in range(fitted.ensembles_found):
        own = np.flatnonzero(table["ensemble"] == k)
        own = own[np.lexsort((-table["strength"][own], -table["probability"][own].round(2)))]
        rows = table["row"][own]
        members = zip(
            recording.neuron_ids[rows].tolist(),
            table["probability"][own] < SURE,
            counts[rows] > 1,
            strict=True,
        )
        ranked = sorted(relations.items(), key=lambda pair: (pair[1].p_value[k], -pair[1].effect_size[k]))
        followed = [
            (name, each) for name, each in ranked if each.p_value[k] <= LEVEL or each.only_responds[k]
        ]
        made.append(
            {
                "colour": colour_of(k),
                "suspect": fitted.suspects[k] if fitted.suspects else "",
                "members": list(members),
                "activity": _course(recording, fitted.activity[k]),
                "map": None if points is None else dots(points[rows]),
                "tunings": [
                    _tuning(name, each, k) for name, each in (followed or ranked[:1])[:MOST_CARD_VARIABLES]
                ],
                "follows": [_preference(name, each, k) for name, each in followed],
            }
        )
    return made


def _course(recording: Recording, activity: np.ndarray) -> Sketch:
    start, stop, label = time_axis(recording)
    pooled = pool(np.nan_to_num(activity[None]), MOST_COLUMNS, axis=1)[0]
    ticks = (
        [f"{start:.5g}", label, f"{stop:.5g}"] if label != "Frame" else ["0", label, f"{len(activity) - 1:,}"]
    )
    return Sketch("Activity", bars(pooled, pooled.max()), f"{pooled.max():.2g}", ticks)


def _preference(name: str, each: Relation, k: int) -> str:
    if len(each.levels) == 1:
        return name + " (less active)" * bool(each.correlation[k] < 0)
    if each.only_responds[k]:
        return f"{name} (any value)"
    sign = "=" if each.kind in ("category", "events") else "near"
    return f"{name} {sign} {level_text(each.levels[each.preferred[k]])}"


def _tuning(name: str, each: Relation, k: int) -> dict[str, Any]:
    sketches, names = [], [level_text(level) for level in each.levels]
    top = np.nan_to_num(each.tuning[k]).max()
    if each.kind == "position":
        path = squares(each.tuning[k].reshape(MAP_SIDE, MAP_SIDE), top)
        sketches.append(Sketch("Map", path, f"{top:.2g}", [names[0], names[-1]], is_square=True))
    elif each.kind == "angle":
        ticks = ["0 is right, and angles run anticlockwise"]
        sketches.append(
            Sketch("Tuning", loop(each.tuning[k], top), f"{top:.2g}", ticks, True, is_square=True)
        )
    elif len(names) > 1:
        is_named = each.kind != "number" and len(names) <= MOST_NAMED_LEVELS
        ticks = names if is_named else [names[0], names[-1]]
        sketches.append(
            Sketch("Tuning", bars(each.tuning[k], top, 0.15), f"{top:.2g}", ticks, False, is_named)
        )
    if len(each.lags):
        course, lags = each.aligned[k, each.preferred[k]], each.lags
        top, title = (
            np.nan_to_num(course).max(),
            f"Around {names[each.preferred[k]] if len(names) > 1 else 'events'}",
        )
        zero = SIDE * (np.searchsorted(lags, 0) + 0.5) / len(lags) if lags[0] <= 0 <= lags[-1] else None
        ticks = [f"{lags[0]:.3g}", each.lag_unit, f"{lags[-1]:.3g}"]
        sketches.append(Sketch(title, curve(course, top), f"{top:.2g}", ticks, True, zero=zero))
    is_tuned = each.p_value[k] <= LEVEL or each.only_responds[k]
    test = f"p {p_text(each.p_value[k])}" if each.is_answerable else "too few trials or changes to tell"
    if each.asks_both:
        test = f"a response: p {p_text(each.p_response[k])}; the values: {test}"
    return {
        "name": _preference(name, each, k) if is_tuned else name,
        "is_tuned": is_tuned,
        "test": f"{test}, {each.effect_size[k]:.1%} of variance",
        "sketches": sketches,
    }


def chance_chart(fitted: Inference) -> dict[str, Any] | None:
    """The surrogates' best scores as a histogram, and the ensembles' as marks, on a scale that holds both."""
    null, observed = (np.asarray(fitted.chance.get(name, ()), np.float64) for name in ("null", "observed"))
    null = null[np.isfinite(null)]
    if not len(null):
        return None
    scores = np.concatenate([null, observed[np.isfinite(observed)]])
    # Real ensembles may score a thousand times what chance does.
    unit = np.abs(null).mean() or 1.0
    is_wide = np.ptp(scores) > 10 * unit
    warp, unwarp = (np.arcsinh, np.sinh) if is_wide else (np.positive, np.positive)
    low, high = warp(np.array([scores.min(), scores.max()]) / unit)
    margin = (high - low) / 30 or 1.0
    edges = np.linspace(low - margin, high + margin, N_CHANCE_BINS + 1)
    counts = np.histogram(warp(null / unit), edges)[0]
    places = 100 * (warp(observed / unit) - edges[0]) / np.ptp(edges)
    return {
        "bars": bars(counts, 1.25 * counts.max(), 0.1),
        "marks": [
            (k, round(place, 2), colour_of(k)) for k, place in enumerate(places) if math.isfinite(place)
        ],
        "ticks": [level_text(float(unit * unwarp(edge))) for edge in edges[:: N_CHANCE_BINS // 4]],
        "count": len(null),
        "best": level_text(float(null.max())),
        "is_wide": is_wide,
    }
