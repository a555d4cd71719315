"""Whether ensembles follow a stimulus, a behaviour or events, and how."""

from dataclasses import dataclass

import numpy as np

from ensweep.analysis.shift_test import shift_p_values, variance_explained
from ensweep.data.covariates.covariate import Covariate, frame_period, stretches
from ensweep.data.packing import count_firing
from ensweep.data.recording import Recording
from ensweep.support.errors import EnsweepError

# Enough to show a place field, and few enough to leave many frames in each.
N_BINS = 12
# The bins span all but this share at each end, so that a tracking glitch does not squeeze them.
OUTLYING = 0.005
# The default window after an event holds a calcium transient, and ends before the next event.
WINDOW_SECONDS, WINDOW_FRAMES, SHORTEST_WINDOW = 2.0, 20, 5
Window = tuple[float, float]


@dataclass
class Relation:
    """One variable against every ensemble. The arrays have a row an ensemble."""

    kind: str
    levels: np.ndarray
    """The categories, the events' labels, or the middles of a number's bins."""
    level_frames: np.ndarray
    tuning: np.ndarray
    """The mean activity at each level, or after each label's events."""
    preferred: np.ndarray
    """Positions in `levels`."""
    effect_size: np.ndarray
    correlation: np.ndarray
    p_value: np.ndarray
    lags: np.ndarray
    lag_unit: str
    aligned: np.ndarray
    """Ensembles × levels × lags: the mean activity around onsets. A number has no lags."""


def observed_activity(recording: Recording, members: list[np.ndarray], activity: np.ndarray) -> np.ndarray:
    """The ensembles' activity, with NaN where none of an ensemble's members was recorded."""
    known = activity[: len(members)].astype(np.float32)
    if recording.observed is not None:
        for row, rows in zip(known, members, strict=True):
            row[count_firing(recording.observed, recording.n_frames, rows) == 0] = np.nan
    return known


def relation(
    recording: Recording, activity: np.ndarray, covariate: Covariate, window: Window | None, seed: int
) -> Relation:
    stretch, period = stretches(recording), frame_period(recording)
    onsets, onset_levels = _onsets(covariate)
    lags = np.empty(0, np.int64) if covariate.kind == "number" else _lags(onsets, period, window)
    levels, line = covariate.levels, None
    if covariate.kind == "events":
        groupings = _event_groupings(onsets, onset_levels, lags, stretch)
    elif covariate.kind == "number":
        bins, levels = _binned(covariate.values)
        groupings, line = [bins], covariate.values
    else:
        groupings = [np.nan_to_num(covariate.values, nan=-1).astype(np.int64)]

    used = (groupings[0] >= 0) & ~(np.isnan(activity).all(axis=0) & bool(len(activity)))
    if not used.any():
        raise EnsweepError("it is known in no frame that was observed; check its times.")
    seen, groupings = activity[:, used], [groups[used] for groups in groupings]
    line = None if line is None else line[used]
    explained = np.array([variance_explained(seen, groups) for groups in groupings])
    level_of = groupings[0]
    if covariate.kind == "events":
        # Tuning is taken in the span that the responses fill. Frames outside it are the first group.
        level_of = groupings[explained[:-1].sum(axis=1).argmax()] - 1
    tuning = np.column_stack([_mean(seen[:, level_of == level]) for level in range(len(levels))])
    preferred = np.nan_to_num(tuning, nan=-np.inf).argmax(axis=1)
    regressors = [level_of == level if line is None else line for level in preferred]
    aligned = [
        _around(activity, onsets[onset_levels == level], lags, stretch) for level in range(len(levels))
    ]
    return Relation(
        kind=covariate.kind,
        levels=levels,
        level_frames=np.bincount(level_of[level_of >= 0], minlength=len(levels)),
        tuning=tuning,
        preferred=preferred,
        effect_size=explained.max(axis=0),
        correlation=np.array(list(map(_correlation, seen, regressors))),
        p_value=shift_p_values(seen, groupings, line, np.random.default_rng(seed)),
        lags=np.round(lags * period, 9) if period else lags,
        lag_unit="s" if period else "frames",
        aligned=np.stack(aligned, axis=1),
    )


def _onsets(covariate: Covariate) -> tuple[np.ndarray, np.ndarray]:
    if covariate.kind == "events":
        return covariate.frames, covariate.values.astype(np.int64)
    if covariate.kind == "number":
        return np.empty(0, np.int64), np.empty(0, np.int64)
    codes = np.nan_to_num(covariate.values, nan=-1).astype(np.int64)
    frames = np.flatnonzero((np.diff(codes, prepend=-1) != 0) & (codes >= 0))
    return frames, codes[frames]


def _lags(onsets: np.ndarray, period: float | None, window: Window | None) -> np.ndarray:
    if window is not None:
        first, end = (round(edge / (period or 1)) for edge in window)
        return np.arange(first, max(end, first + 1))
    longest = max(WINDOW_FRAMES, round(WINDOW_SECONDS / period) if period else 0)
    gaps = np.diff(np.unique(onsets))
    after = int(np.clip(np.median(gaps) if len(gaps) else longest, SHORTEST_WINDOW, longest))
    return np.arange(-(after // 2), after)


def _binned(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bins of equal width: an animal that rests at one place would fill most bins of equal count."""
    low, high = np.nanquantile(values, (OUTLYING, 1 - OUTLYING))
    low, high = (low, high) if low < high else (np.nanmin(values), np.nanmax(values))
    edges = np.linspace(low, high, N_BINS + 1)
    bins = np.where(np.isnan(values), -1, np.digitize(values, edges[1:-1]))
    return bins, (edges[:-1] + edges[1:]) / 2


def _reach(onsets: np.ndarray, lags: np.ndarray, stretch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Onsets × lags: the frame, and whether it is reached without crossing a join or an end."""
    frames = onsets[:, None] + lags
    within = np.clip(frames, 0, len(stretch) - 1)
    return within, (frames == within) & (stretch[within] == stretch[onsets, None])


def _event_groupings(
    onsets: np.ndarray, labels: np.ndarray, lags: np.ndarray, stretch: np.ndarray
) -> list[np.ndarray]:
    """Frames by the label of the event before them, for a long and for brief responses; and by their lag."""

    def marked(span: np.ndarray, groups: np.ndarray) -> np.ndarray:
        frames, reached = _reach(onsets, span, stretch)
        grouping = np.zeros(len(stretch), np.int64)
        # Where windows overlap, the nearer event is written last.
        for column in np.argsort(-np.abs(span + 0.25), kind="stable"):
            rows = reached[:, column]
            grouping[frames[rows, column]] = 1 + np.broadcast_to(groups, frames.shape)[rows, column]
        return grouping

    after = lags[lags >= 0] if lags[-1] >= 0 else lags
    lengths = dict.fromkeys(max(1, len(after) // part) for part in (1, 4, 16))
    by_lag = np.arange(len(lags)) * min(N_BINS, len(lags)) // len(lags)
    return [*(marked(after[:length], labels[:, None]) for length in lengths), marked(lags, by_lag)]


def _around(activity: np.ndarray, onsets: np.ndarray, lags: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    frames, reached = _reach(onsets, lags, stretch)
    means = np.empty((len(activity), len(lags)))
    for column in range(len(lags)):
        means[:, column] = _mean(activity[:, frames[reached[:, column], column]])
    return means


def _mean(values: np.ndarray) -> np.ndarray:
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    return np.nansum(values, axis=1, dtype=np.float64) / np.where(counts, counts, np.nan)


def _correlation(activity: np.ndarray, regressor: np.ndarray) -> float:
    known = ~np.isnan(activity)
    pair = np.array([activity[known], regressor[known]], np.float64)
    return float(np.corrcoef(pair).flat[1]) if known.any() and np.ptp(pair, axis=1).all() else np.nan
