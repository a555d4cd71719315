"""Ensembles that are really there: a noisy-OR model of each neuron's events, tested against chance."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.contract import Method, Procedure
from ensweep.methods.inference import Inference
from ensweep.support.checks import require_whole


@dataclass
class RobustMethod(Method):
    """Overlapping ensembles in real recordings, each tested against chance. It has nothing to tune.

    steps: of each fit, at least half of them samples. By default it searches until it finds no more.
    fits: how many fits, from starts of their own, give the stability.
    snapshots: the most label snapshots kept.
    """

    name = "robust"
    version = 1
    reads_values = True
    uses_unobserved = True
    description = (
        "Ensembles were inferred by Gibbs sampling under a noisy-OR model, in which each ensemble switches "
        "on and off as a Markov chain and evokes events in its members, above each neuron's own rate, drift "
        "and burstiness and a population-wide gain. An ensemble was kept if its Bayes factor exceeded that "
        "of the best one found in circularly shifted data (p < 0.01)."
    )
    citation = (
        "ensweep's own method, which extends the model of Diana, Sainsbury and Meyer (2019), Bayesian "
        "inference of neuronal assemblies, PLoS Computational Biology 15(10): e1007481"
    )

    steps: int | None = None
    fits: int = 3
    snapshots: int = 100

    def check(self, n_neurons: int | None = None) -> None:
        if self.steps is not None:
            require_whole("sampler.steps", self.steps, 1, 100_000_000)
        require_whole("sampler.fits", self.fits, 1, 64)
        require_whole("sampler.snapshots", self.snapshots, 0, 100_000)

    def seconds(self, n_neurons: int, n_frames: int) -> float:
        return 0.1 + 2e-9 * self.fits * (self.steps or 50) * n_neurons * n_frames

    def memory(self, n_neurons: int, n_frames: int) -> int:
        return 4 * n_neurons * n_frames + 1000 * (n_neurons + n_frames)

    def warm_up(self) -> None:
        _warm_up()

    def start(self, recording: Recording, prior: Any, seed: int, threads: int) -> Procedure:
        from ensweep.methods.robust.inquiry import Inquiry

        return Inquiry(recording, self.steps, self.fits, self.snapshots, seed, threads)

    def heldout_score(self, recording: Recording, held: np.ndarray, fitted: Inference) -> float | None:
        from ensweep.methods.robust.raster_rates import heldout_bits

        return heldout_bits(recording, held, fitted)


METHOD = RobustMethod


@cache
def _warm_up() -> None:
    """One short search of a few neurons calls every kernel."""
    from ensweep.methods.robust.events import find_events
    from ensweep.methods.robust.fit_steps import Search
    from ensweep.methods.robust.groundwork import Groundwork

    raster = np.random.default_rng(0).random((12, 64)) < 0.05
    raster[:5, ::9] = True
    ground = Groundwork.of(find_events(Recording.from_raster(raster)), 0, map)
    Search(ground, ground.draw(0, 0, is_shifted=False), steps=1, is_shifted=False).take_step()
