"""What the page of one fit shows of its ensembles, and of their test against chance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensweep.analysis.relation import MAP_SIDE, Relation
from ensweep.analysis.significance import LEVEL
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.report.fit.onsets import Onsets, onsets_of
from ensweep.report.fit.sketches import NARROWEST_MAP, SIDE, bars, curve, dots, flattened, shades
from ensweep.report.fitted_signal import SILENT, FittedSignal, sorted_rows
from ensweep.report.recording_figures import colour_of, pool, time_axis
from ensweep.report.style import MUTED
from ensweep.support.text import counted, level_text, p_text

MOST_CARD_VARIABLES, MOST_NAMED_LEVELS, MOST_COLUMNS, MAP_PIXELS = 4, 12, 250, 180
# The rows around onsets: members, and other neurons to compare them with.
MOST_MEMBERS, MOST_OTHERS = 80, 8
# A member that is less probable than this is set in grey.
SURE = 0.9
N_CHANCE_BINS = 80


@dataclass
class Sketch:
    """It has a `path` to fill or to draw as a line, or a `picture` with a name for each of its rows."""

    title: str
    scale: str
    ticks: list[str]
    path: str = ""
    is_line: bool = False
    names_every_bar: bool = False
    zero: float | None = None
    picture: bytes = b""
    row_names: Sequence[str] = ()
    # In pixels. Without a width it fills the card.
    height: int = 44
    width: int | None = None


def cards(
    recording: Recording, fitted: Inference, signal: FittedSignal, relations: Mapping[str, Relation]
) -> list[dict[str, Any]]:
    table, (order, bands) = fitted.member_table, sorted_rows(fitted)
    counts = np.bincount(table["row"])
    points = None if recording.positions is None else flattened(recording.positions)
    made = []
    for k in range(fitted.ensembles_found):
        rows, onsets = order[bands == k], onsets_of(recording, fitted, signal, k)
        is_unsure = np.isin(rows, table["row"][(table["ensemble"] == k) & (table["probability"] < SURE)])
        ranked = sorted(relations.items(), key=lambda pair: (pair[1].p_value[k], -pair[1].effect_size[k]))
        followed = [(name, each) for name, each in ranked if _follows(each, k)]
        made.append(
            {
                "colour": colour_of(k),
                "suspect": fitted.suspects[k] if fitted.suspects else "",
                "members": list(
                    zip(recording.neuron_ids[rows].tolist(), is_unsure, counts[rows] > 1, strict=True)
                ),
                "onsets": _around(onsets, signal, k, rows) if len(onsets.ticks) else None,
                # The frames that the timeline shows of an onset.
                "window": max(4.0, 2 * float(np.ptp(onsets.edges)) / onsets.ticks_a_frame),
                "activity": _course(recording, fitted.activity[k]),
                "map": None if points is None else dots(points[rows]),
                "tunings": [
                    _tuning(name, each, k) for name, each in (followed or ranked[:1])[:MOST_CARD_VARIABLES]
                ],
                "follows": [_preference(name, each, k) for name, each in followed],
            }
        )
    return made


def _around(onsets: Onsets, signal: FittedSignal, k: int, members: np.ndarray) -> Sketch:
    recording, edges = onsets.recording, onsets.edges
    own = _spread(signal.order[signal.bands == k], MOST_MEMBERS)
    others = _spread(np.setdiff1d(signal.order[signal.bands != SILENT], members), MOST_OTHERS)
    rows = np.append(own, others)
    means = onsets.means(signal, rows)
    # Traces never fall to 0, and would fill the picture with ink.
    means = np.maximum(means - np.quantile(np.nan_to_num(means), 0.1), 0)
    top = np.quantile(np.nan_to_num(means[: len(own)]).max(axis=1), 0.8)
    first, last = edges[[0, -1]] / onsets.ticks_a_frame * (recording.frame_width or 1)
    unit, factor = ("frames", 1) if not recording.frame_width else ("ms", 1000) if last < 1 else ("s", 1)
    return Sketch(
        f"Mean around {counted(len(onsets.ticks), 'onset')}",
        f"{len(own)} of the members" * (len(own) < len(members)),
        [f"{level_text(factor * edge)} {unit}" for edge in (first, last)],
        zero=SIDE * -edges[0] / np.ptp(edges),
        picture=shades(means, top, [colour_of(k)] * len(own) + [MUTED] * len(others)),
        row_names=[f"Neuron {name}" for name in recording.neuron_ids[rows].tolist()],
        height=len(rows) * max(2, min(8, 130 // len(rows))),
    )


def _spread(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]


def _course(recording: Recording, activity: np.ndarray) -> Sketch:
    start, stop, label = time_axis(recording)
    pooled = pool(np.nan_to_num(activity[None]), MOST_COLUMNS, axis=1)[0]
    ticks = (
        [f"{start:.5g}", label, f"{stop:.5g}"] if label != "Frame" else ["0", label, f"{len(activity) - 1:,}"]
    )
    return Sketch("Activity", f"up to {pooled.max():.2g}", ticks, bars(pooled, pooled.max()), height=30)


def _follows(each: Relation, k: int) -> bool:
    return each.p_value[k] <= LEVEL or each.only_responds[k]


def _preference(name: str, each: Relation, k: int) -> str:
    if len(each.levels) == 1:
        return name + " (less active)" * bool(each.correlation[k] < 0)
    if each.only_responds[k]:
        return f"{name} (any value)"
    sign = "=" if each.kind in ("category", "events") else "near"
    return f"{name} {sign} {level_text(each.levels[each.preferred[k]])}"


def _map(each: Relation, k: int, top: float) -> Sketch:
    (left, bottom), (right, up) = each.levels[0], each.levels[-1]
    cells = each.tuning[k].reshape(MAP_SIDE, MAP_SIDE).T[::-1]
    aspect = np.clip((up - bottom) / (right - left or 1), NARROWEST_MAP, 1)
    return Sketch(
        f"y from {level_text(bottom)} to {level_text(up)}",
        f"up to {top:.2g}",
        [level_text(left), "x" + f" ({each.unit})" * bool(each.unit), level_text(right)],
        picture=shades(cells, top, [colour_of(k) if _follows(each, k) else MUTED]),
        height=round(MAP_PIXELS * aspect),
        width=MAP_PIXELS,
    )


def _tuning(name: str, each: Relation, k: int) -> dict[str, Any]:
    sketches, names = [], [level_text(level) for level in each.levels]
    top = np.nan_to_num(each.tuning[k]).max()
    if each.kind == "position":
        sketches.append(_map(each, k, top))
    elif len(names) > 1:
        is_named = each.kind in ("category", "events") and len(names) <= MOST_NAMED_LEVELS
        ticks, path = names if is_named else [names[0], each.unit, names[-1]], bars(each.tuning[k], top, 0.15)
        sketches.append(Sketch("Tuning", f"up to {top:.2g}", ticks, path, names_every_bar=is_named))
    if len(each.lags):
        course, lags = each.aligned[k, each.preferred[k]], each.lags
        top = np.nan_to_num(course).max()
        title = f"Around {names[each.preferred[k]] if len(names) > 1 else 'events'}"
        zero = SIDE * (np.searchsorted(lags, 0) + 0.5) / len(lags) if lags[0] <= 0 <= lags[-1] else None
        ticks = [f"{lag:.3g} {each.lag_unit}" for lag in lags[[0, -1]]]
        sketches.append(Sketch(title, f"up to {top:.2g}", ticks, curve(course, top), is_line=True, zero=zero))
    is_tuned = _follows(each, k)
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
