"""The artefacts that an ensemble may be. These checks only name them: they drop nothing."""

from typing import NamedTuple

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.from_members import z_scores
from ensweep.methods.robust.kernels.products import Events
from ensweep.methods.robust.model import pooled_counts

MOTION = (
    "motion: some traces dip and recover at the same times, faster than calcium falls. Look at the movie "
    "at its onsets, and at the motion correction"
)
DUPLICATES = (
    "duplicate ROIs: its members have nearly the same trace. Check whether they are parts of one cell"
)
SPLIT_UNIT = (
    "a split unit: its members fire within milliseconds of each other but never at once, like one cell "
    "with its refractory period. Compare their waveforms and cross-correlograms"
)
DRIFT = (
    "probe drift: it is on for few and long stretches. Check whether its members' amplitudes or positions "
    "change at the same times"
)
POPULATION = (
    "the population's rate: most other neurons fire more at the same times. Check whether it follows "
    "arousal, movement or network bursts, and name those in given="
)
# One cell is seldom seen, or cut, into more parts than this.
MOST_PARTS = 8
# Members are neighbours if their median distance is below this quantile of all distances.
NEAR_QUANTILE = 0.1
# A dip lies this many standard errors below the trace that many frames before and after.
DIP_ERRORS, DIP_FRAMES = 4, 3
# Twins correlate this well once their noise is allowed for; neighbours need less. Cells that share a slow
# state do too, but twins share each rise, which takes fewer frames than that.
TWIN, NEAR_TWIN, TWIN_FRAMES = 0.9, 0.75, 8
# A burst's spikes lie within this many ticks, 12 ms. A split unit has under that share of them at no lag.
BURST_TICKS, REFRACTORY_SHARE, LEAST_PAIRS = 4, 0.3, 30
# Drift lasts this share of the recording and this many seconds; among neighbours, a fifth of each.
DRIFT_SHARE, DRIFT_SECONDS = 1 / 30, 10.0
# The rest of the population fires this many times more, or the members are this share of it.
POPULATION_GAIN, POPULATION_SHARE = 2.0, 0.75


class Candidate(NamedTuple):
    members: np.ndarray
    # Rows of (first tick, end).
    activations: np.ndarray
    duration: float


def suspects(recording: Recording, events: Events, kind: str, candidates: list[Candidate]) -> list[str]:
    """For each ensemble "", or the artefact that it looks like and what to check."""
    if not candidates:
        return []
    n_dips, values = _read_values(recording, kind, candidates)
    fires = np.diff(events.starts) > 0
    outsiders = np.setdiff1d(np.flatnonzero(fires), np.concatenate([each.members for each in candidates]))
    others = np.append(0, pooled_counts(events, outsiders, np.ones(len(fires)), 1).cumsum())
    seconds = recording.frame_width * recording.n_frames / events.n_ticks
    named = []
    for (members, activations, duration), dips in zip(candidates, n_dips, strict=True):
        is_small, is_local = len(members) <= MOST_PARTS, _are_neighbours(recording.positions, members)
        lasts = duration * (5 if is_local else 1)
        signs = {
            MOTION: dips >= max(3, len(members) / 10),
            DUPLICATES: is_small
            and duration < TWIN_FRAMES
            and bool(values)
            and _are_twins(np.array([values[row] for row in members]), is_local),
            SPLIT_UNIT: is_small and kind == "spikes" and _is_refractory(events, members, is_local),
            DRIFT: kind in ("spikes", "counts")
            and lasts > DRIFT_SHARE * events.n_ticks
            and lasts * seconds > DRIFT_SECONDS,
            POPULATION: len(members) > POPULATION_SHARE * fires.sum() or _rises(others, activations),
        }
        named.append(next((words for words, holds in signs.items() if holds), ""))
    return named


def _are_neighbours(positions: np.ndarray | None, members: np.ndarray) -> bool:
    if positions is None:
        return False

    def distances(points: np.ndarray) -> np.ndarray:
        points = points[:: 1 + len(points) // 300, :2]
        table = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(len(points), 1)]
        return table[np.isfinite(table)]

    own = distances(positions[members])
    return bool(len(own) and np.median(own) < np.quantile(distances(positions), NEAR_QUANTILE))


def _read_values(
    recording: Recording, kind: str, candidates: list[Candidate]
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """How many traces dip at each one's onsets, and the z-scores of the small ones' members."""
    n_dips, n_frames = np.zeros(len(candidates), int), recording.n_frames
    values: dict[int, np.ndarray] = {}
    wanted = {row for each in candidates if len(each.members) <= MOST_PARTS for row in each.members.tolist()}
    if kind in ("spikes", "levels") or not (kind == "rises" or wanted):
        return n_dips, values
    for rows, block in recording.value_blocks():
        scores = z_scores(block)
        values |= {row: scores[row - rows.start].copy() for row in wanted if rows.start <= row < rows.stop}
        if kind != "rises" or n_frames <= 2 * DIP_FRAMES:
            continue
        steps = scores[:, DIP_FRAMES:] - scores[:, :-DIP_FRAMES]
        spread = np.sqrt(np.vecdot(steps, steps) / n_frames)
        for place, (_, activations, _) in enumerate(candidates):
            # The recovery from a dip passes for a rise too, so dips are looked for around the onsets.
            frames = activations[:, :1] + np.arange(-DIP_FRAMES, DIP_FRAMES + 1)
            frames = frames.clip(DIP_FRAMES, n_frames - DIP_FRAMES - 1)
            depth = np.minimum(-steps[:, frames - DIP_FRAMES].sum(axis=1), steps[:, frames].sum(axis=1))
            n_dips[place] += np.count_nonzero(depth.max(axis=1) > DIP_ERRORS * spread * np.sqrt(len(frames)))
    return n_dips, values


def _are_twins(scores: np.ndarray, is_local: bool) -> bool:
    """Whether most have a twin. Noise does not last, so a trace's correlation a frame on is free of it."""
    plain, lasting = scores @ scores.T / scores.shape[1], scores[:, 1:] @ scores[:, :-1].T / scores.shape[1]
    own = np.sqrt(np.maximum(np.diag(lasting), 0.2))
    likeness = np.maximum(plain, (lasting + lasting.T) / 2 / np.outer(own, own))
    np.fill_diagonal(likeness, 0)
    return bool(np.median(likeness.max(axis=1)) > (NEAR_TWIN if is_local else TWIN))


def _is_refractory(events: Events, members: np.ndarray, is_local: bool) -> bool:
    """One cell's parts follow each other either way, unlike a sequence; among neighbours one way will do."""
    trains = [events.ticks[slice(*events.starts[row : row + 2])].astype(np.int64) for row in members]
    at_once = nearby = 0
    for place, first in enumerate(trains):
        for second in trains[:place]:
            edges = (-BURST_TICKS, 0, 1, BURST_TICKS + 1)
            before, same, after = np.diff([np.searchsorted(second, first + edge).sum() for edge in edges])
            at_once, nearby = at_once + same, nearby + (max if is_local else min)(before, after)
    return nearby >= LEAST_PAIRS and at_once < REFRACTORY_SHARE * nearby / BURST_TICKS


def _rises(summed: np.ndarray, activations: np.ndarray) -> bool:
    """`summed` is the running sum of the outsiders' events."""
    spans = activations.clip(max=len(summed) - 1)
    during, on = np.diff(summed[spans]).sum(), np.diff(spans).sum()
    expected = (summed[-1] - during) * on / max(len(summed) - 1 - on, 1)
    return bool(during - 2 * np.sqrt(during) > POPULATION_GAIN * expected)
