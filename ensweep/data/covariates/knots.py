"""Variables as `given=` needs them: each tick's place among the knots of a neuron's baseline."""

from dataclasses import replace
from typing import Any

import numpy as np

from ensweep.data.covariates.covariate import Covariate
from ensweep.data.covariates.gathering import gather
from ensweep.data.covariates.keys import keys_written_as
from ensweep.data.given import Given
from ensweep.data.recording import Recording
from ensweep.data.spike_trains import TICKS_A_FRAME

# A number has this many knots at its quantiles, and as many evenly spaced, which its tails need.
NUMBER_KNOTS = 8
# A position has a grid of this many knots each way, and an angle twice as many around the circle.
GRID_KNOTS = 10
# After an event, knots lie far enough apart to have this many ticks each over all its repeats.
TICKS_A_KNOT = 20
# Late responses are broad, so the spacing is also this share of the time since the event.
LAG_SHARE = 1 / 12


def with_given(recording: Recording, given: Any, own_file: str | None = None) -> Recording:
    """`given` is whatever `relate` takes."""
    by_tick = recording.spike_trains is not None and recording.source_frames is None
    clock = _by_tick(recording) if by_tick else recording
    with keys_written_as('given="FILE rate=30"'):
        covariates = gather(given, clock, own_file=own_file)
    facts = "".join(f"; given {name}: r{each.reading[1:-1]}" for name, each in covariates.items())
    places = np.vstack([_places(each, clock.n_frames) for each in covariates.values()])
    places = places.repeat(1 if by_tick or recording.spike_trains is None else TICKS_A_FRAME, axis=1)
    found = Given(tuple(covariates), places.astype(np.float32))
    return replace(recording, given=found, description=recording.description + facts)


def _by_tick(recording: Recording) -> Recording:
    """For its clock alone: variables with times keep their precision, and a value a frame is repeated."""
    frames = np.repeat(np.arange(recording.n_frames), TICKS_A_FRAME)
    width = recording.frame_width / TICKS_A_FRAME
    assert recording.frame_times is not None
    return replace(
        recording,
        n_frames=len(frames),
        frame_times=(recording.frame_times[:, None] + width * np.arange(TICKS_A_FRAME)).ravel(),
        source_frames=np.column_stack([frames, frames + 1]),
        n_source_frames=recording.n_frames,
        frame_trials=None if recording.frame_trials is None else recording.frame_trials[frames],
    )


def _places(covariate: Covariate, n_ticks: int) -> np.ndarray:
    """Where a variable is unknown, the baseline has one more level."""
    values = covariate.values
    if covariate.kind == "number":
        known = values[~np.isnan(values)]
        quantiles = np.quantile(known, np.linspace(0.002, 0.998, NUMBER_KNOTS))
        knots = np.union1d(quantiles, np.linspace(quantiles[0], quantiles[-1], NUMBER_KNOTS))
        return np.nan_to_num(np.interp(values, knots, np.arange(len(knots))), nan=len(knots))
    if covariate.kind == "angle":
        return np.nan_to_num(values / np.pi * GRID_KNOTS, nan=2 * GRID_KNOTS + 1)
    if covariate.kind == "position":
        return _on_grid(values)
    if covariate.kind == "events":
        # An event that marks a whole frame starts at its first tick.
        is_new = (np.diff(covariate.frames, prepend=-2) > 1) | (np.diff(values, prepend=-1) != 0)
        return _since(covariate.frames[is_new], values[is_new], n_ticks)
    levels = np.nan_to_num(values, nan=len(covariate.levels))
    onsets = np.flatnonzero(np.diff(levels, prepend=-1))
    return _since(onsets, levels[onsets], n_ticks)


def _on_grid(points: np.ndarray) -> np.ndarray:
    """A field is no sum of curves over x and y, so each strip of y has a curve over x, and the reverse."""
    edges = np.nanquantile(points, (0.002, 0.998), axis=0).T
    places = np.array(
        [np.interp(each, ends, (0, GRID_KNOTS - 1)) for each, ends in zip(points.T, edges, strict=True)]
    )
    return np.nan_to_num(places + GRID_KNOTS * np.round(places[::-1]), nan=GRID_KNOTS**2)


def _since(onsets: np.ndarray, labels: np.ndarray, n_ticks: int) -> np.ndarray:
    """Each label has a curve over the time since its last onset, which levels off when the next is due."""
    spacing = max(1, TICKS_A_KNOT * len(np.unique(labels)) / len(onsets))
    knots, reach = [0.0], np.quantile(np.diff(onsets, append=n_ticks), 0.75)
    while knots[-1] < reach:
        knots.append(knots[-1] + max(spacing, LAG_SHARE * knots[-1]))
    ticks = np.arange(n_ticks)
    latest = np.searchsorted(onsets, ticks, "right") - 1
    places = 1 + labels[latest] * len(knots) + np.interp(ticks - onsets[latest], knots, np.arange(len(knots)))
    return np.where(latest < 0, 0, places)
