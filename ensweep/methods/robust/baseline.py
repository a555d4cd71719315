"""Levels each neuron's rate for what is known beforehand: the time not observed, and the given variables.

Events are weighed down where more than the mean rate is expected, and random ones fill in where less is.
What is left has one mean throughout, so neither gaps nor the variables make neurons seem to fire together,
and a circular shift is a fair surrogate.
"""

from collections.abc import Callable

import numpy as np

from ensweep.data.packing import unpack_rows
from ensweep.data.recording import Recording
from ensweep.methods.robust.kernels.products import Events

EM_STEPS = 15


def levelled(events: Events, recording: Recording, rng: np.random.Generator) -> Events:
    if recording.observed is None and recording.given is None:
        return events
    n_ticks, trains = events.n_ticks, []
    places = np.zeros((1, n_ticks)) if recording.given is None else recording.given.places
    # A recording may have lost its spike trains since, and with them its ticks.
    knots, shares = _design(places[:, :: places.shape[1] // n_ticks])
    everywhere = np.bincount(knots.ravel(), shares.ravel())
    for neuron, (first, end) in enumerate(zip(events.starts[:-1], events.starts[1:], strict=True)):
        ticks, amounts, seen, exposure = (
            events.ticks[first:end],
            events.amounts[first:end],
            np.ones(n_ticks, bool),
            everywhere,
        )
        if recording.observed is not None:
            seen = np.repeat(
                unpack_rows(recording.observed[neuron], recording.n_frames) > 0, n_ticks // recording.n_frames
            )
            exposure = np.bincount(knots[:, seen].ravel(), shares[:, seen].ravel(), len(everywhere))
        if first == end or (recording.given is None and seen.all()):
            trains.append((ticks, amounts))
            continue
        expected, mean = _rate(knots, shares, exposure, ticks, amounts), amounts.sum() / max(seen.sum(), 1)
        filling = rng.integers(n_ticks, size=rng.poisson(mean * n_ticks / amounts.mean()))
        filling = filling[rng.random(len(filling)) * mean > expected(filling) * seen[filling]]
        amounts = np.append(
            amounts * np.minimum(mean / expected(ticks), 1), rng.choice(amounts, len(filling))
        )
        order = np.argsort(ticks := np.append(ticks, filling), kind="stable")
        trains.append((ticks[order].astype(np.uint32), amounts[order].astype(np.float32)))
    starts = np.cumsum([0, *(len(ticks) for ticks, _ in trains)])
    ticks, amounts = map(np.concatenate, zip(*trains, strict=True))
    return Events(starts, ticks, amounts, n_ticks)


def _design(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each tick, the knots on either side of each variable's place, and its share in them."""
    lower, beyond = np.divmod(places, 1)
    lower = lower.astype(np.int32) + np.cumsum([0, *lower.max(axis=1)[:-1] + 2], dtype=np.int32)[:, None]
    return np.vstack([lower, lower + 1]), np.vstack([1 - beyond, beyond])


def _rate(
    knots: np.ndarray, shares: np.ndarray, exposure: np.ndarray, ticks: np.ndarray, amounts: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """One neuron's expected rate at any ticks: a sum of one curve a variable, by Poisson likelihood."""
    levels, own_knots, own_shares = np.ones(len(exposure)), knots[:, ticks], shares[:, ticks]
    for _ in range(EM_STEPS):
        parts = levels[own_knots] * own_shares
        levels = np.bincount(
            own_knots.ravel(), (parts * (amounts / parts.sum(axis=0))).ravel(), len(levels)
        ) / (exposure + 1e-9)
    return lambda at: (levels[knots[:, at]] * shares[:, at]).sum(axis=0)
