"""Synthetic recordings with known ensembles: the paper's Algorithm 2."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensweep.data.packing import count_spikes, empty_bits, pack_rows, row_blocks
from ensweep.data.recording import Recording
from ensweep.data.simulation.drawing import Shape, check_shape
from ensweep.data.simulation.key_checks import is_number, require
from ensweep.data.simulation.surrogates import Alteration
from ensweep.support.errors import EnsweepError


@dataclass
class SyntheticOptions(Alteration, Shape):
    """The keys of data=synthetic; the defaults are the paper's Table 1."""

    n_neurons: int = 500
    n_frames: int = 1000
    n_ensembles: int = 10
    # Each of these three is one number, or a list with one number an ensemble.
    p: Any = 0.1
    lambda0: Any = 0.01
    lambda1: Any = 0.6
    imbalance: float = 1.0

    def check(self) -> None:
        check_shape(self, least_ensembles=1)
        self.check_alteration()
        if self.n_ensembles > self.n_neurons:
            raise EnsweepError(
                f"data.n_ensembles={self.n_ensembles} is more than data.n_neurons={self.n_neurons}: "
                "every ensemble needs a neuron"
            )
        require(is_number(self.imbalance) and self.imbalance >= 1, "imbalance", self.imbalance, "1 or more")
        for key in ("p", "lambda0", "lambda1"):
            self.per_ensemble(key)

    def per_ensemble(self, key: str) -> np.ndarray:
        given = getattr(self, key)
        if isinstance(given, np.ndarray):
            values = given.ravel().tolist()
        else:
            values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        require(all(is_number(value) and 0 <= value <= 1 for value in values), key, given, "within [0, 1]")
        wanted = f"one number, or one for each of {self.n_ensembles} ensembles"
        require(len(values) in (1, self.n_ensembles), key, given, wanted)
        return np.broadcast_to(np.array(values, dtype=np.float64), self.n_ensembles)


def draw_synthetic(options: SyntheticOptions) -> Recording:
    seed, n_neurons, n_frames = options.seed, options.n_neurons, options.n_frames
    n_ensembles, imbalance = options.n_ensembles, options.imbalance
    p_on, when_off, when_on = (options.per_ensemble(key) for key in ("p", "lambda0", "lambda1"))
    rng = np.random.default_rng(seed)
    labels = rng.permutation(
        np.repeat(np.arange(n_ensembles), ensemble_sizes(n_neurons, n_ensembles, imbalance))
    )
    activity = np.empty((n_ensembles, n_frames), dtype=np.uint8)
    bits = empty_bits(n_neurons, n_frames)
    for ensemble in range(n_ensembles):
        activity[ensemble] = rng.random(n_frames) < p_on[ensemble]
        firing = np.where(activity[ensemble], when_on[ensemble], when_off[ensemble]).astype(np.float32)
        members = np.flatnonzero(labels == ensemble)
        for block in row_blocks(len(members), n_frames):
            rows = members[block]
            bits[rows] = pack_rows(rng.random((len(rows), n_frames), dtype=np.float32) < firing)
    density = count_spikes(bits).sum() / (n_neurons * n_frames)
    description = (
        f"simulated with {n_ensembles} ensembles and seed {seed}; "
        f"{n_neurons} neurons × {n_frames} frames, density {density:.3g}"
    )
    return Recording(bits, int(n_frames), labels, activity, np.arange(n_neurons), description=description)


def ensemble_sizes(n_neurons: int, n_ensembles: int, imbalance: float) -> np.ndarray:
    """The whole sizes, none of them zero, that lie nearest to the geometric series."""
    weights = np.geomspace(1.0, 1.0 / imbalance, n_ensembles)
    ideal = n_neurons * weights / weights.sum()
    sizes = np.maximum(1, np.floor(ideal)).astype(np.int64)
    while sizes.sum() > n_neurons:
        sizes[np.argmax(np.where(sizes > 1, sizes - ideal, -np.inf))] -= 1
    sizes[np.argsort(sizes - ideal, kind="stable")[: n_neurons - sizes.sum()]] += 1
    return np.sort(sizes)[::-1]
