"""Puts sources together: planes or populations side by side, and segments one after another."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ensweep.data.blocks import LazyArray
from ensweep.data.sources import Matrix, Remarks, Spikes, Trials, listing
from ensweep.data.spans import merged
from ensweep.support.errors import EnsweepError

# Unobserved time between segments that were laid end to end, so that no bin takes in two of them.
_PAUSE_SECONDS = 1


def common_length(lengths: Sequence[int], planes: bool, remarks: Remarks) -> int:
    """A scan that stops within a volume leaves the first planes one frame longer."""
    if max(lengths) - min(lengths) > (1 if planes else 0):
        what, remedy = ("planes", "choose one") if planes else ("files", "set data.path to one file")
        found = listing(sorted(set(lengths)))
        raise EnsweepError(
            f"the {what} have different numbers of frames ({found}), and cannot be pooled: {remedy}"
        )
    if max(lengths) > min(lengths):
        remarks.facts.append("left out a last frame that only some planes have")
    return min(lengths)


def joined(arrays: Sequence[Any]) -> np.ndarray | None:
    """None unless every part has such an array, with as many columns."""
    is_whole = all(each is not None and each.shape[1:] == arrays[0].shape[1:] for each in arrays)
    return np.concatenate(arrays) if is_whole else None


def stacked(planes: Sequence[Matrix], ids: Any) -> Matrix:
    """Imaging planes as one matrix, without reading them. They take the times and trials of the first."""
    shapes = [plane.values.shape[::-1] if plane.rows_are_frames else plane.values.shape for plane in planes]
    counts, remarks = [shape[0] for shape in shapes], Remarks([f"{len(planes)} planes pooled"])
    for plane in planes:
        remarks.extend(plane.remarks)
    n_frames = common_length([shape[1] for shape in shapes], True, remarks)
    dtype = np.result_type(*(plane.values.dtype if plane.scale == (1, 0) else np.float64 for plane in planes))

    def read(where: tuple[slice, ...]) -> np.ndarray:
        (first, end, _), frames, parts = where[0].indices(sum(counts)), slice(*where[1].indices(n_frames)), []
        for plane, count in zip(planes, counts, strict=True):
            rows = slice(min(max(first, 0), count), min(max(end, 0), count))
            part = plane.values[frames, rows].T if plane.rows_are_frames else plane.values[rows, frames]
            parts.append(part if plane.scale == (1, 0) else part * plane.scale[0] + plane.scale[1])
            first, end = first - count, end - count
        return np.concatenate(parts, dtype=dtype)

    verdicts = [plane.quality for plane in planes]
    filled = [["unsorted"] * counts[order] if each is None else each for order, each in enumerate(verdicts)]
    return replace(
        planes[0],
        values=LazyArray((sum(counts), n_frames), dtype, read),
        rows_are_frames=False,
        row_names=np.asarray(ids),
        column_names=None,
        frame_times=None if planes[0].frame_times is None else planes[0].frame_times[:n_frames],
        scale=(1.0, 0.0),
        remarks=remarks,
        quality=None if all(each is None for each in verdicts) else np.concatenate(filled),
        positions=joined([plane.positions for plane in planes]),
    )


def side_by_side(populations: Mapping[str, Spikes]) -> Spikes:
    """Each population numbers its own neurons, so its name becomes a part of their ids."""
    parts = list(populations.values())
    if len(parts) == 1:
        return parts[0]
    rates = {part.ticks_per_second for part in parts}
    if len(rates) > 1 and None in rates:
        remedy = "set data.variable to one of them"
        raise EnsweepError(f"only some of these state the unit of their times: {remedy}")
    firsts = np.cumsum([0, *(len(part.ids) for part in parts)]).tolist()
    row_type = np.min_scalar_type(firsts[-1])
    rows = [part.rows.astype(row_type) + first for part, first in zip(parts, firsts, strict=False)]
    return Spikes(
        np.concatenate(
            [part.times if len(rates) == 1 else part.times / part.ticks_per_second for part in parts]
        ),
        np.concatenate(rows),
        np.array([f"{name}:{each}" for name, part in populations.items() for each in part.ids.tolist()]),
        ticks_per_second=rates.pop() if len(rates) == 1 else 1,
        in_samples=any(part.in_samples for part in parts),
        remarks=Remarks([f"the populations {listing(populations)}"]),
    )


def one_after_another(segments: Sequence[Sequence[np.ndarray]], spans: np.ndarray, ids: Any) -> Spikes:
    """Each segment has the same units' spike times, and a [start, stop], in seconds. It becomes a trial."""
    if len({len(segment) for segment in segments}) > 1:
        raise EnsweepError("the segments hold different numbers of units: give one of them")
    shifts, end = np.zeros(len(spans)), -_PAUSE_SECONDS
    own_clocks = bool(np.any(spans[1:, 0] < spans[:-1, 1] - 1e-9))
    for order, (start, stop) in enumerate(spans if own_clocks else ()):
        # Whole seconds, so that bins have the same edges in every segment.
        shifts[order] = end + _PAUSE_SECONDS - math.floor(start)
        end = math.ceil(stop + shifts[order])
    starts, stops = spans.T + shifts
    trains = [np.concatenate(list(map(np.add, unit, shifts))) for unit in zip(*segments, strict=True)]
    events = {"start": starts, **({"zero": shifts} if own_clocks else {})}
    laid = ", each with its own clock, laid end to end with a pause" if own_clocks else ""
    return Spikes.from_trains(
        trains,
        ids,
        ticks_per_second=1,
        trials=Trials(starts, {"start_time": starts, "stop_time": stops}, np.ones(len(spans), bool), events),
        observed_times=[merged(np.column_stack([starts, stops]))] * len(trains),
        remarks=Remarks([f"{len(spans)} segments{laid}"]),
    )
