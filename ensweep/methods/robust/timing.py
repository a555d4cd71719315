"""When within an activation each member fires, and whether the whole population bursts."""

from typing import NamedTuple

import numpy as np

from ensweep.methods.from_members import otsu_threshold
from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.kernels.products import Events

# In a burst of the population, at least this share of the neurons fire within one window, that is this many
# times as many as otherwise, and the excess is this many standard deviations of independent neurons.
BURST_SHARE, BURST_FACTOR, BURST_DEVIATIONS = 0.3, 3, 4
# A pause within a burst is under this share of those between bursts.
SHORT_PAUSE = 0.05


def spans_of(is_on: np.ndarray) -> np.ndarray:
    """Rows of (first, end), one for each run of True."""
    return np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2)


def sums_within(events: Events, rows: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Rows × spans of (first tick, end): the summed amounts of the events."""
    # Odd stretches are the spans, and even ones lie between them.
    stretch = np.repeat(
        np.arange(spans.size + 1), np.diff(spans.ravel(), prepend=0, append=max(events.n_ticks, spans.max()))
    )
    trains = (slice(*events.starts[row : row + 2]) for row in rows)
    return np.array(
        [np.bincount(stretch[events.ticks[own]], events.amounts[own], spans.size + 1)[1::2] for own in trains]
    )


def lags(events: Events, members: np.ndarray, activations: np.ndarray) -> tuple[np.ndarray, float]:
    """Each member's median delay in ticks after an activation's first event, and how fixed their order is.

    That is the share of the delays' variance that lies between the members, from 0 to 1.
    """
    firsts = np.full((len(members), len(activations)), np.inf)
    for row, neuron in zip(firsts, members, strict=True):
        own = slice(*events.starts[neuron : neuron + 2])
        amounts = events.amounts[own]
        # The smallest rises of a trace are mostly noise.
        ticks = np.append(events.ticks[own][amounts * amounts.sum() >= 0.5 * amounts @ amounts], np.inf)
        following = ticks[np.searchsorted(ticks, activations[:, 0])]
        row[:] = np.where(following < activations[:, 1], following, np.inf)
    firsts = firsts[:, np.isfinite(firsts).sum(axis=0) > 1]
    if not firsts.size:
        return np.full(len(members), np.nan), 0.0
    delays = np.sort(firsts - firsts.min(axis=0), axis=1)
    fired = np.isfinite(delays)
    counts, variance = fired.sum(axis=1, keepdims=True), delays[fired].var()
    means = delays.sum(axis=1, keepdims=True, where=fired) / np.maximum(counts, 1)
    within = np.square(delays - means)[fired].sum() / max(counts.sum() - len(members), 1)
    medians = np.take_along_axis(delays, np.hstack([(counts - 1) // 2, counts // 2]), axis=1).mean(axis=1)
    return np.where(counts[:, 0], medians, np.nan), max(1 - within / variance, 0) if variance else 0.0


class Bursts(NamedTuple):
    number: int
    # In ticks: the 10% and 90% quantiles.
    lengths: np.ndarray


def population_bursts(events: Events) -> Bursts | None:
    """At the finest time scale at which they show."""
    lengths, width = np.diff(events.starts), 1
    while width * RULES.fewest_windows <= events.n_ticks:
        windows = events.ticks // width
        is_new = np.append(True, windows[1:] != windows[:-1])[: len(windows)]
        is_new[events.starts[:-1][lengths > 0]] = True
        active = np.bincount(windows[is_new], minlength=-(-events.n_ticks // width))
        if (is_high := active > (cut := otsu_threshold(active))).any():
            high, low = active[is_high].mean(), active[~is_high].mean()
            least = max(
                BURST_SHARE * np.count_nonzero(lengths),
                BURST_FACTOR * low,
                low + BURST_DEVIATIONS * np.sqrt(active.mean() + 1),
            )
            if high >= least:
                # A burst goes on until the count is half way back, so that a dip does not cut it in two.
                spans = spans_of(active > (cut + low) / 2)
                spans = spans[np.diff(np.append(0, is_high.cumsum())[spans])[:, 0] > 0]
                # One or two are the recording itself, beside a quiet window such as its short last one.
                if len(spans := _without_short_pauses(spans)) >= RULES.least_activations:
                    return Bursts(len(spans), width * np.quantile(np.diff(spans), (0.1, 0.9)))
        width *= 2
    return None


def _without_short_pauses(spans: np.ndarray) -> np.ndarray:
    """A network burst often comes in pulses, with pauses far shorter than those between bursts."""
    pauses = spans[1:, 0] - spans[:-1, 1]
    if len(pauses) < 2:
        return spans
    # The pause that the typical moment between bursts lies in.
    ordered = np.sort(pauses)
    is_long = pauses > SHORT_PAUSE * ordered[ordered.cumsum().searchsorted(ordered.sum() / 2)]
    return np.column_stack([spans[np.append(True, is_long), 0], spans[np.append(is_long, True), 1]])
