"""Rasters after Herzog and others (2021), PLOS ONE 16:e0251647."""

from dataclasses import dataclass

import numpy as np

from ensweep.data.recording import Recording
from ensweep.data.simulation.drawing import Shape, check_shape, draw_membership, recording_of, stream
from ensweep.data.simulation.key_checks import check_counts, check_flag, check_numbers, require
from ensweep.data.simulation.surrogates import Alteration
from ensweep.support.text import counted

_MEMBERS, _EVENTS, _NEURON = range(3)


@dataclass
class HerzogOptions(Alteration, Shape):
    """The keys of data=herzog; `ensweep.simulate` says what each means."""

    n_neurons: int = 150
    n_frames: int = 500
    n_ensembles: int = 12
    ensemble_size: int = 35
    overlap: bool = True
    occupancy: float = 0.8
    rate: float = 0.2
    rate_sd: float = 0.05

    def check(self) -> None:
        check_shape(self)
        self.check_alteration()
        check_counts(self, "ensemble_size", least=1)
        check_flag(self, "overlap")
        check_numbers(self, "occupancy", "rate", "rate_sd", most=1)
        self.check_ensembles_fit(self.ensemble_size, self.n_neurons, self.overlap)
        wanted = f"enough to give each of {self.n_ensembles} ensembles one of the {self.n_frames} frames"
        require(self.n_occupied >= self.n_ensembles, "occupancy", self.occupancy, wanted)

    @property
    def n_occupied(self) -> int:
        return round(self.occupancy * self.n_frames)


@dataclass(frozen=True, eq=False)
class _Patterns:
    options: HerzogOptions
    membership: np.ndarray
    events: np.ndarray

    def neuron(self, row: int) -> np.ndarray:
        """Fires whenever one of its ensembles is on; spikes are then added or removed to meet its rate."""
        options = self.options
        rng = stream(options.seed, _NEURON, row)
        wanted = round(float(np.clip(rng.normal(options.rate, options.rate_sd), 0, 1)) * options.n_frames)
        firing = self.events[self.membership[:, row]].any(axis=0)
        excess = np.count_nonzero(firing) - wanted
        flipped = rng.choice(np.flatnonzero(firing == (excess > 0)), abs(excess), replace=False)
        firing[flipped] = ~firing[flipped]
        return firing


def draw_herzog(options: HerzogOptions) -> Recording:
    seed, n_ensembles, size = options.seed, options.n_ensembles, options.ensemble_size
    membership = draw_membership(
        stream(seed, _MEMBERS), options.n_neurons, n_ensembles, size, options.overlap
    )
    turns = np.repeat(np.arange(n_ensembles), options.n_occupied // max(1, n_ensembles))
    events = np.zeros((n_ensembles, options.n_frames), bool)
    events[turns, stream(seed, _EVENTS).permutation(options.n_frames)[: len(turns)]] = True
    about = f"a raster after Herzog, simulated with {counted(n_ensembles, 'ensemble')} and seed {seed}"
    return recording_of(_Patterns(options, membership, events).neuron, "binary", membership, events, about)
