"""Whether ensembles follow a stimulus, a behaviour or events, and how."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from ensweep.analysis.significance import LEVEL
from ensweep.analysis.tuning_tests import (
    Significance,
    TuningModel,
    centred,
    level_design,
    line_design,
    series_test,
    trial_test,
)
from ensweep.data.covariates.covariate import Covariate, frame_period, stretches
from ensweep.data.packing import count_firing
from ensweep.data.recording import Recording
from ensweep.support.errors import EnsweepError

# Enough to show a place field, and few enough to leave many frames in each.
N_BINS, MAP_SIDE = 12, 10
# The bins span all but this share at each end, so that a tracking glitch does not squeeze them.
OUTLYING = 0.005
# The mean of a map's cell with less than this share of the usual visits is too noisy to show.
SELDOM_VISITED = 0.2
# The default window after an event holds a calcium transient, and ends before the next event.
WINDOW_SECONDS, WINDOW_FRAMES, SHORTEST_WINDOW = 2.0, 20, 5
# Among fewer runs, one value may come every other time by chance.
FEWEST_RUNS_WITH_BLANK = 20
_BLANK = " {} lies between all other values, and is taken for the time between trials."
Window = tuple[float, float]


@dataclass
class Relation:
    """One variable against every ensemble. The arrays have a row an ensemble."""

    kind: str
    unit: str
    reading: str
    levels: np.ndarray
    """The categories, the events' labels, or the middles of the bins: of a map as pairs, with y running."""
    level_frames: np.ndarray
    tuning: np.ndarray
    """The mean activity at each level, or after each label's events."""
    preferred: np.ndarray
    """Positions in `levels`."""
    effect_size: np.ndarray
    correlation: np.ndarray
    values: Significance
    """Whether an ensemble tells the values apart. For events that are all alike, it is `response`."""
    response: Significance | None
    """Whether it responds to the events or intervals at all."""
    lags: np.ndarray
    lag_unit: str
    aligned: np.ndarray
    """Ensembles × levels × lags: the mean activity around onsets. Only events and categories have lags."""
    covariate: Covariate
    """The variable itself, which a fit's page draws."""

    @property
    def p_value(self) -> np.ndarray:
        return self.values.p_values

    @property
    def p_response(self) -> np.ndarray:
        return np.full(len(self.p_value), np.nan) if self.response is None else self.response.p_values

    @property
    def asks_both(self) -> bool:
        return self.response is not None and self.response is not self.values

    @property
    def only_responds(self) -> np.ndarray:
        return (self.p_response <= LEVEL) & (self.p_value > LEVEL)

    @property
    def is_answerable(self) -> bool:
        return self.values.least_p_value <= LEVEL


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
    stretch, period, rng = stretches(recording), frame_period(recording), np.random.default_rng(seed)
    observed = ~(np.isnan(activity).all(axis=0) & bool(len(activity)))
    onsets, onset_levels = _onsets(covariate)
    lags = _lags(onsets, period, window) if len(onsets) else np.empty(0, np.int64)
    if covariate.kind == "events":
        levels, coordinates = covariate.levels, None
        groupings = _event_groupings(onsets, onset_levels, lags, stretch)
    else:
        levels, groupings, coordinates = _levelled(covariate)
    used = (groupings[0] >= 0) & observed
    if not used.any():
        raise EnsweepError("it is known in no frame that was observed; check its times.")
    seen, all_groupings, groupings = activity[:, used], groupings, [groups[used] for groups in groupings]
    explained = np.array([_variance_explained(seen, groups) for groups in groupings])
    level_of, blank = groupings[0], _blank(onset_levels) if covariate.kind == "category" else None

    response: Significance | None
    if covariate.kind == "events":
        # Tuning is taken in the span that the responses fill. Frames outside it are the first group.
        level_of = groupings[explained[:-1].sum(axis=1).argmax()] - 1
        transient, designs = np.count_nonzero(groupings[:-1], axis=0), list(map(level_design, groupings))
        values = response = series_test(_models(seen, transient, designs), True, rng, len(lags))
        if len(levels) > 1:
            values = _label_test(activity, onsets, onset_levels, lags, stretch, rng)
    else:
        compared = used if blank is None else used & (covariate.values != blank)
        values = _value_test(activity, all_groupings, coordinates, covariate.trials, stretch, compared, rng)
        response = values if levels.tolist() == ["outside", "during"] else None
        if response is None and covariate.trials is not None:
            response = _interval_test(activity[:, observed], compared[observed], rng)

    level_frames = np.bincount(level_of[level_of >= 0], minlength=len(levels))
    tuning = np.column_stack([_mean(seen[:, level_of == level]) for level in range(len(levels))])
    if covariate.kind == "position":
        tuning[:, level_frames < SELDOM_VISITED * np.median(level_frames[level_frames > 0])] = np.nan
    preferred = np.nan_to_num(tuning, nan=-np.inf).argmax(axis=1)
    line = covariate.values[used] if covariate.kind == "number" else None
    regressors = [level_of == level if line is None else line for level in preferred]
    aligned = [
        _around(activity, onsets[onset_levels == level], lags, stretch) for level in range(len(levels))
    ]
    return Relation(
        kind=covariate.kind,
        unit=covariate.unit,
        reading=covariate.reading + ("" if blank is None else _BLANK.format(levels[blank])),
        levels=levels,
        level_frames=level_frames,
        tuning=tuning,
        preferred=preferred,
        effect_size=explained.max(axis=0),
        correlation=np.array(list(map(_correlation, seen, regressors))),
        values=values,
        response=response,
        lags=np.round(lags * period, 9) if period else lags,
        lag_unit="s" if period else "frames",
        aligned=np.stack(aligned, axis=1),
        covariate=covariate,
    )


def _models(activity: np.ndarray, follower: np.ndarray, designs: list[sparse.csr_array]) -> list[TuningModel]:
    rows = np.vstack([activity, follower], dtype=np.float32)
    return [TuningModel(rows, design) for design in designs]


def _value_test(
    activity: np.ndarray,
    groupings: list[np.ndarray],
    coordinates: np.ndarray | None,
    trials: np.ndarray | None,
    stretch: np.ndarray,
    compared: np.ndarray,
    rng: np.random.Generator,
) -> Significance:
    """For a variable with a value a frame, in the frames that are `compared`."""
    activity, levels = activity[:, compared], groupings[0][compared]
    designs = [level_design(groups[compared]) for groups in groupings]
    designs += [] if coordinates is None else [line_design(coordinates[compared])]
    follower = levels if coordinates is None else designs[-1].sum(axis=1)
    trials = _held_values(follower) if trials is None else trials[compared]
    if trials is None:
        # Both may jump at a join, whether they are related or not.
        rows = np.array([centred(row, stretch[compared]) for row in (*activity, follower)])
        return series_test(_models(rows[:-1], rows[-1], designs), True, rng)
    models = _models(activity, follower, designs)
    among_trials = trial_test(models, _exchanged_units(trials, follower), len(np.unique(levels)), rng)
    return among_trials.also(series_test(models, coordinates is not None, rng))


def _label_test(
    activity: np.ndarray,
    onsets: np.ndarray,
    labels: np.ndarray,
    lags: np.ndarray,
    stretch: np.ndarray,
    rng: np.random.Generator,
) -> Significance:
    """For labelled events, by the mean activity after each."""
    models = []
    for span in _spans(lags):
        frames, reached = _reach(onsets, span, stretch)
        responses = [_mean(np.where(reached, row[frames], np.nan)) for row in activity]
        models += _models(np.reshape(responses, (-1, len(onsets))), labels, [level_design(labels)])
    units = _exchanged_units(np.arange(len(labels)), labels)
    return trial_test(models, units, len(np.unique(labels)), rng)


def _interval_test(activity: np.ndarray, inside: np.ndarray, rng: np.random.Generator) -> Significance | None:
    """Trials against the time between them, where there is enough of that."""
    if inside.all():
        return None
    verdict = series_test(_models(activity, inside, [level_design(inside.astype(np.int64))]), True, rng)
    return verdict if verdict.least_p_value <= LEVEL else None


def _blank(runs: np.ndarray) -> int | None:
    """The level of every other run, as of a grey screen between several stimuli."""
    if len(runs) < FEWEST_RUNS_WITH_BLANK or len(np.unique(runs)) < 3:
        return None
    return next((int(runs[first]) for first in (0, 1) if not np.ptp(runs[first::2])), None)


def _held_values(values: np.ndarray) -> np.ndarray | None:
    """Numbers that are held for a while, and then jump anywhere, are those of trials."""
    changes = np.diff(values, prepend=np.nan) != 0
    held = values[changes]
    jumps = np.mean(np.diff(held) ** 2) > held.var() if len(held) > 1 else True
    return np.cumsum(changes) if jumps and 2 * len(held) <= len(values) else None


def _exchanged_units(trials: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The trials, numbered from 0 in order of time; or the blocks of them, if values come in blocks."""
    _, firsts, trial_of = np.unique(trials, return_index=True, return_inverse=True)
    order = np.argsort(np.argsort(firsts))[trial_of]
    sequence = values[np.sort(firsts)]
    changes, counts = np.diff(sequence) != 0, np.unique(sequence, return_counts=True)[1]
    # In a random order, this many trials would repeat the value before them, give or take that spread.
    expected = np.sum(counts * (counts - 1)) / len(sequence)
    spread = np.sqrt(expected * (1 - expected / len(sequence)))
    is_blocked = np.count_nonzero(~changes) > expected + 2 * spread
    return np.append(0, np.cumsum(changes))[order] if is_blocked else order


def _onsets(covariate: Covariate) -> tuple[np.ndarray, np.ndarray]:
    if covariate.kind == "events":
        return covariate.frames, covariate.values.astype(np.int64)
    if covariate.kind != "category":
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


def _levelled(covariate: Covariate) -> tuple[np.ndarray, list[np.ndarray], np.ndarray | None]:
    """The levels; each frame's level or -1, and for a map also its coarser cell; and the coordinates."""
    values = covariate.values
    if covariate.kind == "category":
        return covariate.levels, [np.nan_to_num(values, nan=-1).astype(np.int64)], None
    if covariate.kind == "number":
        bins, middles = _binned(values, N_BINS)
        return middles, [bins], values
    if covariate.kind == "angle":
        bins = np.nan_to_num(np.round(values * N_BINS / (2 * np.pi)) % N_BINS, nan=-1).astype(np.int64)
        middles = np.arange(N_BINS) * (360 if covariate.unit == "degrees" else 2 * np.pi) / N_BINS
        return middles, [bins], np.column_stack([np.cos(values), np.sin(values)])
    (column, xs), (row, ys) = (_binned(each, MAP_SIDE) for each in values.T)
    places = np.fromiter(product(xs.tolist(), ys.tolist()), object)
    return places, [column * MAP_SIDE + row, column // 2 * MAP_SIDE + row // 2], values


def _binned(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Bins of equal width: an animal that rests at one place would fill most bins of equal count."""
    low, high = np.nanquantile(values, (OUTLYING, 1 - OUTLYING))
    low, high = (low, high) if low < high else (np.nanmin(values), np.nanmax(values))
    edges = np.linspace(low, high, count + 1)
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

    by_lag = np.arange(len(lags)) * min(N_BINS, len(lags)) // len(lags)
    return [*(marked(span, labels[:, None]) for span in _spans(lags)), marked(lags, by_lag)]


def _spans(lags: np.ndarray) -> list[np.ndarray]:
    """The lags after an event, their first quarter and their first sixteenth."""
    after = lags[lags >= 0] if lags[-1] >= 0 else lags
    return [after[:length] for length in dict.fromkeys(max(1, len(after) // part) for part in (1, 4, 16))]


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


def _variance_explained(activity: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """η²: the share of each row's variance that lies between the groups of frames."""
    shares = np.zeros(len(activity))
    for index, row in enumerate(activity):
        known = ~np.isnan(row)
        if known.any() and np.ptp(row[known]):
            deviations = row[known] - row[known].mean(dtype=np.float64)
            sums, counts = np.bincount(groups[known], deviations), np.bincount(groups[known])
            shares[index] = np.sum(sums**2 / np.maximum(counts, 1)) / (deviations @ deviations)
    return shares
