"""The data that timeline.js draws: the fitted signal, the ensembles' activity and the related variables."""

import base64
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ensweep.analysis.relation import Relation, observed_activity
from ensweep.data.covariates.covariate import Covariate
from ensweep.data.packing import unpack_rows
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.report.fit.answer_figures import closest_variables
from ensweep.report.fitted_signal import FittedSignal, Train
from ensweep.report.recording_figures import time_axis
from ensweep.report.style import GROUP_COLOURS
from ensweep.support.text import level_text

# These keep a page to a few MB, at a byte or two for each event, pooled cell and sample of a variable.
MOST_EVENTS, MOST_ON_FRAMES, MOST_POOLED_CELLS, MOST_SAMPLES = 1_000_000, 200_000, 1_200_000, 300_000
# No screen has more columns. A row keeps the longest spans in which it was not observed.
MOST_BINS, MOST_SPANS = 2000, 30
# Amounts are kept as so many steps of their square root, and variables as so many of their range.
AMOUNT_STEPS, VALUE_STEPS = 15, 4000
# The eye sees no lower probability, which most frames have.
LEAST_ACTIVITY = 0.02


def timeline(
    recording: Recording, fitted: Inference, signal: FittedSignal, relations: Mapping[str, Relation]
) -> tuple[dict[str, Any], list[str]]:
    """The data, and a sentence for each way in which they were pooled or thinned."""
    members = np.unique(signal.order[signal.bands >= 0]).tolist()
    others = signal.order[signal.bands < 0].tolist()
    n_bins, room = min(MOST_BINS, MOST_POOLED_CELLS // len(signal.trains)), MOST_EVENTS
    groups = {}
    for name, rows in (("The members", members), ("The neurons in no ensemble", others)):
        trains = [signal.trains[row] for row in rows]
        groups[name] = _group(trains, signal.n_ticks, room, n_bins) | {
            "unobserved": _unobserved(recording, rows)
        }
        room = max(0, room - sum(len(each.ticks) for each in trains))
    activity = observed_activity(recording, fitted.members, fitted.activity)
    trains = [Train.of(row * (row >= LEAST_ACTIVITY)) for row in activity]
    courses = _group(trains, recording.n_frames, MOST_ON_FRAMES, n_bins)
    courses["unobserved"] = [_spans(np.isnan(row)) for row in activity]

    shown = {name: relations[name].covariate for name in closest_variables(relations)}
    n_curves = sum(each.values.size // recording.n_frames for each in shown.values() if not len(each.levels))
    stride = max(1, math.ceil(n_curves * recording.n_frames / MOST_SAMPLES))
    place = {row: index for index, row in enumerate(members + others)}
    data = {
        "name": signal.name,
        "frames": recording.n_frames,
        "axis": time_axis(recording),
        "frameSeconds": recording.frame_width,
        "clock": _clock(recording),
        "joins": _packed(np.diff(() if recording.joins is None else recording.joins, prepend=0)),
        "ids": list(map(str, recording.neuron_ids[members + others].tolist())),
        "rows": [place[row] for row in signal.order.tolist()],
        "bands": signal.bands.tolist(),
        "colours": GROUP_COLOURS,
        "neurons": list(groups.values()),
        "activity": courses,
        "variables": [
            track for name, each in shown.items() for track in _tracks(name, each, recording.n_frames, stride)
        ],
    }
    notes = [_pooling(name, each, recording) for name, each in (groups | {"The activities": courses}).items()]
    notes += [f"Continuous variables are thinned to one frame in {stride}."] * (stride > 1)
    notes += [f"These are the {len(shown)} variables with the smallest p-values."] * (
        len(shown) < len(relations)
    )
    return data, list(filter(None, notes))


def _group(trains: list[Train], n_ticks: int, room: int, n_bins: int) -> dict[str, Any]:
    """Every event until `room` of them are used up. From then on an event is the mean of a bin."""
    width = math.ceil(n_ticks / n_bins)
    used = np.cumsum(sum(np.bincount(each.ticks // width, minlength=n_bins) for each in trains))
    until = n_ticks if width == 1 or used[-1] <= room else width * int(np.searchsorted(used, room, "right"))
    early = [Train(*(part[each.ticks < until] for part in each)) for each in trains]
    late = [Train.of(each.pooled(n_ticks, width)[math.ceil(until / width) :]) for each in trains]
    return {"ticks": n_ticks, "until": until, "width": width, "early": _trains(early), "late": _trains(late)}


def _trains(trains: list[Train]) -> dict[str, Any]:
    amounts = np.concatenate([np.empty(0, np.float32), *(each.amounts for each in trains)])
    top = float(amounts.max(initial=0))
    return {
        "counts": [len(each.ticks) for each in trains],
        "gaps": _packed(
            np.concatenate([np.empty(0, int), *(np.diff(each.ticks, prepend=0) for each in trains)])
        ),
        "roots": _packed(np.maximum(np.rint(AMOUNT_STEPS * np.sqrt(amounts / (top or 1))), 1)),
        "unit": top / AMOUNT_STEPS**2,
        "strong": float(np.average(amounts, weights=amounts)) if top else 0.0,
    }


def _packed(numbers: np.ndarray) -> str:
    """Whole numbers as four planes of bytes, most of which are 0, compressed as every browser can undo."""
    planes = numbers.astype("<u4").view(np.uint8).reshape(-1, 4).T
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(compressor.compress(planes.tobytes()) + compressor.flush()).decode()


def _pooling(name: str, group: dict[str, Any], recording: Recording) -> str:
    if group["until"] == group["ticks"]:
        return ""
    start, stop, label = time_axis(recording)
    width, until = (group[key] * (stop - start) / group["ticks"] for key in ("width", "until"))
    bins, first = (f"{width:.3g} s", f"{start + until:.6g} s")
    if label == "Frame":
        bins, first = f"{width:.3g} frames", f"frame {until:,.0f}"
    return f"{name} are pooled in bins of {bins}{f' from {first} on' * bool(until)}."


def _unobserved(recording: Recording, rows: list[int]) -> list[list[list[int]]]:
    if recording.observed is None:
        return [[]] * len(rows)
    return [_spans(unpack_rows(recording.observed[row], recording.n_frames) == 0) for row in rows]


def _spans(mask: np.ndarray) -> list[list[int]]:
    """The first and the end of each run of True; of too many, the longest."""
    spans = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return spans[np.argsort(spans[:, 0] - spans[:, 1], kind="stable")[:MOST_SPANS]].tolist()


def _clock(recording: Recording) -> dict[str, Any] | None:
    """The times of the frames after a jump, and of enough others that the rest follow from their width."""
    times = recording.frame_times
    if times is None or not np.isfinite(times).all():
        return None
    is_marked = np.append(True, ~np.isclose(np.diff(times), recording.frame_width, rtol=0.5, atol=0))
    is_marked[:: math.ceil(len(times) / MOST_BINS)] = True
    return {"frames": np.flatnonzero(is_marked).tolist(), "seconds": times[is_marked].round(4).tolist()}


def _tracks(name: str, variable: Covariate, n_frames: int, stride: int) -> list[dict[str, Any]]:
    """A code a sample: 0 where unknown, and otherwise one more than its level or its step of the range."""
    values = variable.values
    if variable.kind == "events":
        values = np.full(n_frames, np.nan)
        values[variable.frames] = variable.values
    if variable.kind in ("events", "category"):
        levels = list(map(level_text, variable.levels))
        return [{"name": name, "levels": levels, "stride": 1, "codes": _packed(np.nan_to_num(values + 1))}]
    values = np.degrees(values) if variable.kind == "angle" and variable.unit == "degrees" else values
    tracks = []
    for axis, curve in zip(
        (", x", ", y") if values.ndim > 1 else ("",), np.atleast_2d(values.T), strict=True
    ):
        low, high = float(np.nanmin(curve)), float(np.nanmax(curve))
        step = (high - low) / VALUE_STEPS or 1.0
        codes = _packed(np.nan_to_num(np.rint((curve[::stride] - low) / step) + 1))
        title = name + axis + f" ({variable.unit})" * bool(variable.unit)
        tracks.append(
            {"name": title, "low": low, "high": high, "step": step, "stride": stride, "codes": codes}
        )
    return tracks
