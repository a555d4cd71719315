"""A recording as a sparse list of events, and its shifted copies."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from ensweep.data.recording import Recording
from ensweep.data.spike_trains import TICKS_A_FRAME, SpikeTrains
from ensweep.methods.robust.kernels.products import Events, rotate
from ensweep.methods.robust.signals import signal

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def find_events(recording: Recording, rng: np.random.Generator, spread: Map = map) -> tuple[Events, str]:
    """The events, and their kind. `spread` is `map`, or one that uses threads."""
    if (trains := recording.spike_trains) is not None:
        n_ticks, amounts = recording.n_frames * TICKS_A_FRAME, np.ones(len(trains.ticks), np.float32)
        return Events(trains.starts, _dithered(trains, n_ticks, rng), amounts, n_ticks), "spikes"
    kind, blocks, amounts_of = signal(recording)

    def listed(block: np.ndarray) -> tuple[np.ndarray, ...]:
        amounts = amounts_of(block)
        is_event = amounts > 0
        cells = np.flatnonzero(is_event)
        return is_event.sum(axis=1), (cells % recording.n_frames).astype(np.uint32), amounts.ravel()[cells]

    values = (block for _, block in blocks)
    parts = [each for some in _few_at_a_time(values) for each in spread(listed, some)]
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
