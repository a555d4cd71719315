"""From a recording to events: spikes, a raster's onsets, high counts, and the rises or levels of traces."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from ensweep.data.recording import Recording
from ensweep.data.spike_trains import TICKS_A_FRAME, SpikeTrains
from ensweep.methods.robust import traces
from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.kernels.products import Events, rotate

# What each kind of event is, in words.
KINDS = {
    "spikes": "the spikes, at their own times",
    "frames": "each neuron's active frames",
    "onsets": "the onsets of each neuron's activity, which lasts",
    "counts": "each neuron's highest counts, weighed by their size",
    "rises": "the largest rises of each trace beyond what its last frames predict, weighed by their size",
    "deconvolved": "each trace's highest values, weighed by their size, as the traces do not decay",
    "levels": "the frames in which a trace lies above its mean, as the traces hold long plateaus",
}
# So many neurons are enough to tell the kind.
SAMPLE_NEURONS = 100

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def find_events(recording: Recording, rng: np.random.Generator, spread: Map = map) -> tuple[Events, str]:
    """The events, and their kind. `spread` is `map`, or one that uses threads."""
    if (trains := recording.spike_trains) is not None:
        n_ticks, amounts = recording.n_frames * TICKS_A_FRAME, np.ones(len(trains.ticks), np.float32)
        return Events(trains.starts, _dithered(trains, n_ticks, rng), amounts, n_ticks), "spikes"
    restarts = np.isin(
        np.arange(recording.n_frames), [0, *(() if recording.joins is None else recording.joins)]
    )
    budget = RULES.most_events / (recording.n_neurons * recording.n_frames)
    blocks, first = (block for _, block in recording.value_blocks()), []
    while sum(map(len, first)) < min(SAMPLE_NEURONS, recording.n_neurons):
        first.append(next(blocks))
    kind = _kind(recording.value_kind, np.vstack(first))

    def listed(block: np.ndarray) -> tuple[np.ndarray, ...]:
        amounts = _amounts(kind, block, restarts, budget)
        is_event = amounts > 0
        cells = np.flatnonzero(is_event)
        return is_event.sum(axis=1), (cells % recording.n_frames).astype(np.uint32), amounts.ravel()[cells]

    parts = [each for some in _few_at_a_time(chain(first, blocks)) for each in spread(listed, some)]
    counts, ticks, amounts = (np.concatenate(each) for each in zip(*parts, strict=True))
    return Events(np.append(0, counts.cumsum()), ticks, amounts, recording.n_frames), kind


def shifted(events: Events, rng: np.random.Generator) -> Events:
    """Each neuron moved circularly in time: its own statistics stay, and every ensemble is destroyed."""
    ticks, amounts = np.empty_like(events.ticks), np.empty_like(events.amounts)
    rotate(events, rng.integers(events.n_ticks, size=len(events.starts) - 1), ticks, amounts)
    return events._replace(ticks=ticks, amounts=amounts)


def _dithered(trains: SpikeTrains, n_ticks: int, rng: np.random.Generator) -> np.ndarray:
    """Times that were rounded to a coarse clock are spread over its steps, or all would seem synchronous."""
    gaps = np.diff(np.flatnonzero(np.bincount(trains.ticks)))
    # Spikes that are merely sparse have few gaps as short as the shortest.
    if len(gaps) < 2 or (step := gaps.min()) < 2 or np.mean(gaps <= step + 1) < 0.1:
        return trains.ticks
    moved = (
        np.minimum(each + rng.integers(step + 1, size=len(each)), n_ticks - 1) for each in trains.trains()
    )
    return SpikeTrains.of(list(map(np.sort, moved))).ticks


def _few_at_a_time(blocks: Iterator[np.ndarray]) -> Iterator[list[np.ndarray]]:
    """A pool's `map` would read all blocks into memory at once."""
    while some := list(islice(blocks, 8)):
        yield some


def _kind(value_kind: str, sample: np.ndarray) -> str:
    if value_kind != "binary":
        return "counts" if value_kind == "counts" else traces.dynamics(sample)
    fires = sample[(sample > 0).any(axis=1)]
    stays, starts = (
        ((fires[:, 1:] == 1) & before).sum(axis=1) / (before.sum(axis=1) + 2)
        for before in (fires[:, :-1] == 1, fires[:, :-1] == 0)
    )
    return "onsets" if len(fires) and np.median(stays - starts) > RULES.lasting_excess else "frames"


def _amounts(kind: str, block: np.ndarray, restarts: np.ndarray, budget: float) -> np.ndarray:
    """Above 0 where there is an event."""
    if kind == "onsets":
        return block * ((np.roll(block, 1, axis=1) == 0) & ~restarts)
    if kind == "levels":
        return traces.levels(block)
    if kind == "counts":
        return block - _highest(block, min(RULES.count_share, budget))[0]
    if kind in ("rises", "deconvolved"):
        rises = traces.rises(block, restarts) if kind == "rises" else block
        least, full = _highest(rises, min(RULES.rise_share, budget), RULES.full_share)
        return np.minimum((rises - least) / np.where(full > least, full - least, np.float32("inf")), 1)
    return block


def _highest(values: np.ndarray, *shares: float) -> list[np.ndarray]:
    """For each share, a column with the value above which that share of a row's known values lie."""
    ordered, known = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1, keepdims=True)
    places = (np.maximum(known - 1 - np.maximum(share * known, 2).astype(int), 0) for share in shares)
    return [np.take_along_axis(ordered, each, axis=1) for each in places]
