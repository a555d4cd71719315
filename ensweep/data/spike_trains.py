"""Spike times within the frames of a recording, for methods that choose their own time scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ensweep.data.blocks import expand_ranges

# In the default frames of 50 ms a tick is 3.1 ms, which holds synchronous spikes with their usual jitter.
TICKS_A_FRAME = 16
# Twice the ticks must fit into 32 bits, so that they can be shifted. That is 77 days.
MOST_FRAMES = 2**31 // TICKS_A_FRAME


@dataclass(frozen=True, eq=False)
class SpikeTrains:
    """Neuron i fires at `ticks[starts[i] : starts[i + 1]]`. Frame k begins at tick k × TICKS_A_FRAME."""

    starts: np.ndarray
    ticks: np.ndarray

    @classmethod
    def of(cls, trains: Sequence[np.ndarray]) -> Self:
        starts = np.cumsum([0, *map(len, trains)], dtype=np.int64)
        return cls(starts, np.concatenate(trains, dtype=np.uint32, casting="unsafe"))

    def trains(self) -> list[np.ndarray]:
        return np.split(self.ticks, self.starts[1:-1])

    def take_neurons(self, neurons: np.ndarray) -> Self:
        trains = self.trains()
        return self.of([trains[row] for row in neurons])

    def take_frames(self, frames: np.ndarray) -> Self:
        return self.of([in_frames(train, frames) for train in self.trains()])


def in_frames(ticks: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """The rising ticks of a train, once the frames are those of the list, which may repeat some."""
    own = ticks // TICKS_A_FRAME
    before = np.append(0, np.bincount(own, minlength=frames.max(initial=0) + 1).cumsum())
    places, taken = expand_ranges(before[frames], before[frames + 1])
    return places * TICKS_A_FRAME + ticks[taken] % TICKS_A_FRAME
