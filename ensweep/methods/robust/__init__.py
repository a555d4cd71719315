"""Ensembles that are really there: groups that switch on together, tested against shifted copies."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.contract import EventRule, Method, Procedure
from ensweep.methods.inference import Inference
from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.signals import KINDS, signal
from ensweep.support.checks import require_share, require_whole
from ensweep.support.errors import EnsweepError


@dataclass
class RobustMethod(Method):
    """Overlapping ensembles in real recordings, each tested against chance. It has nothing to tune.

    steps: of each fit, of which the search takes at most half. By default it goes on until it finds no more.
    fits: how many fits, from starts of their own, give the stability.
    snapshots: the most label snapshots kept.
    shifts: the number of shifted copies. No p-value is below 1 / (shifts + 1).
    level: ensembles are reported below this p-value.
    """

    name = "robust"
    version = 2
    reads_values = True
    uses_unobserved = True
    reads_spike_times = True
    takes_given = True
    votes = True
    description = (
        "Each ensemble was modelled as a two-state Markov chain, with a time scale of its own, that adds "
        "to its members' event rates; the log gains of all other neurons were modelled as normal. "
        "Candidates came from the leading eigenvectors of band-passed correlation matrices, and were "
        "fitted by approximate expectation-maximisation, each neuron being judged against the activity "
        "inferred from other members. A candidate was dropped if its score, an approximate log Bayes "
        f"factor against all neurons having one gain, was below {RULES.least_score:g}; if it had under "
        f"{RULES.least_members} members, over {RULES.most_members:.0%} of the active neurons or under three "
        "activations; if its members did not stand apart from the distribution of the other neurons; if "
        f"their gain was below both {RULES.most_excess:g} times that of the other neurons and the latter to "
        f"the power {RULES.most_coupling:g}; or if no fit from another start found it. Candidates were "
        f"merged if (J / {RULES.same_members:g})² + (r / {RULES.same_activity:g})² exceeded 1, J being the "
        "Jaccard index of their members and r the disattenuated correlation of their activities, if "
        f"positive, or if r exceeded {RULES.sequence_activity:g} at a short lag; "
        "one whose halves were anticorrelated over its activations was split. The null hypothesis was that "
        "neurons are independent and stationary. It was tested by Monte Carlo, with the greatest score as "
        "the statistic: surrogates, in which each neuron was shifted circularly in time, went through the "
        "same procedure as the data, the choice of time scale included. A data set, real or surrogate, "
        f"scored 0 unless its leading eigenvalue was among the most extreme {RULES.searched_levels:g}α of "
        "all, α being the level of the test."
    )
    citation = (
        "ensweep's own method, which extends the model of Diana, Sainsbury and Meyer (2019), Bayesian "
        "inference of neuronal assemblies, PLoS Computational Biology 15(10): e1007481"
    )

    steps: int | None = None
    fits: int = 3
    snapshots: int = 100
    shifts: int = 100
    level: float = 0.01

    def check(self, n_neurons: int | None = None) -> None:
        if self.steps is not None:
            require_whole("sampler.steps", self.steps, 1, 100_000_000)
        require_whole("sampler.fits", self.fits, 1, 64)
        require_whole("sampler.snapshots", self.snapshots, 0, 100_000)
        require_whole("sampler.shifts", self.shifts, 1, 10_000)
        require_share("sampler.level", self.level)
        if self.level * (self.shifts + 1) <= 1:
            raise EnsweepError(
                f"With sampler.shifts={self.shifts} no p-value can be below sampler.level={self.level:g}; "
                "raise either, so that shifts × level is at least 1."
            )

    def seconds(self, n_neurons: int, n_frames: int) -> float:
        return 0.3 + 5e-9 * (self.shifts + self.fits * (self.steps or 20)) * n_neurons * n_frames

    def memory(self, n_neurons: int, n_frames: int) -> int:
        return 4 * n_neurons * n_frames + 1000 * (n_neurons + n_frames)

    def warm_up(self) -> None:
        _warm_up()

    def start(self, recording: Recording, prior: Any, seed: int, threads: int) -> Procedure:
        from ensweep.methods.robust.algorithm import Settings
        from ensweep.methods.robust.procedure import RobustProcedure

        return RobustProcedure(recording, Settings(**self.values()), seed, threads)

    def heldout_score(self, recording: Recording, held: np.ndarray, fitted: Inference) -> float | None:
        from ensweep.methods.robust.raster_rates import heldout_bits

        return heldout_bits(recording, held, fitted)

    def event_rule(self, recording: Recording) -> EventRule | None:
        if recording.spike_trains is not None:
            return None
        kind, _, amounts_of = signal(recording)
        return None if kind == "frames" else (KINDS[kind], amounts_of)

    def describes(self, fitted: Inference) -> bool:
        """Version 1 was another algorithm, and recorded no constants."""
        return bool(fitted.constants)


METHOD = RobustMethod


@cache
def _warm_up() -> None:
    """One short fit of a few neurons calls every kernel."""
    raster = np.random.default_rng(0).random((12, 64)) < 0.05
    raster[:5, ::9] = True
    RobustMethod(steps=1, fits=1, shifts=1).start(Recording.from_raster(raster), None, 0, 1).advance(np.inf)
