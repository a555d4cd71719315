"""What a user can set on each sampler: the sampler.* keys."""

from dataclasses import dataclass
from typing import ClassVar

from ensweep.support.checks import require_choice, require_positive, require_whole
from ensweep.support.errors import EnsweepError

# Raised whenever a change gives a seed another result, so that stored trials are computed again.
ALGORITHM_VERSION = {"annealed": 1, "sequential": 1, "split_merge": 1}

SCHEDULES = ("exponential", "power_law", "constant")
DESTINATIONS = ("size", "uniform")
NEWBORNS = ("one", "several")
BIRTHS = ("metropolis", "always")
HYPER_UPDATES = ("cumulative", "from_prior", "off")
ACTIVITY_UPDATES = ("blocked", "collapsed")

# The trace takes 64 bytes a step.
MOST_STEPS = 100_000_000


@dataclass
class AnnealedSettings:
    """Algorithm 1 of Kimura, Ota and Takeda. With no initial count it starts from N/2 ensembles."""

    name: ClassVar[str] = "annealed"
    default_prior: ClassVar[str] = "paper"

    steps: int = 1000
    initial_ensembles: int | None = 5
    tau: float = 10.0
    q_alpha0: float = 0.1
    schedule: str = "exponential"
    destination: str = "size"
    newborns: str = "one"
    birth: str = "metropolis"
    hyper_update: str = "cumulative"
    activity_update: str = "blocked"
    stop_moved: int | None = None
    stop_patience: int = 20
    snapshots: int = 100

    def check(self, n_neurons: int | None = None) -> None:
        _check_chain(self, n_neurons)
        require_positive("sampler.tau", self.tau)
        require_positive("sampler.q_alpha0", self.q_alpha0, or_zero=True)
        require_choice("sampler.schedule", self.schedule, SCHEDULES)
        require_choice("sampler.destination", self.destination, DESTINATIONS)
        require_choice("sampler.newborns", self.newborns, NEWBORNS)
        require_choice("sampler.birth", self.birth, BIRTHS)
        require_choice("sampler.hyper_update", self.hyper_update, HYPER_UPDATES)


@dataclass
class SequentialSettings:
    """The sampler of Diana, Sainsbury and Meyer. With no initial count it starts from N/2 ensembles."""

    name: ClassVar[str] = "sequential"
    default_prior: ClassVar[str] = "diana"

    steps: int = 1000
    initial_ensembles: int | None = None
    activity_update: str = "blocked"
    stop_moved: int | None = None
    stop_patience: int = 20
    snapshots: int = 100

    def check(self, n_neurons: int | None = None) -> None:
        _check_chain(self, n_neurons)


@dataclass
class SplitMergeSettings:
    """Our sampler. With no step count its chains run until they have settled."""

    name: ClassVar[str] = "split_merge"
    default_prior: ClassVar[str] = "diana"

    steps: int | None = None
    initial_ensembles: int | None = None
    chains: int = 4
    snapshots: int = 100

    def check(self, n_neurons: int | None = None) -> None:
        if self.steps is not None:
            require_whole("sampler.steps", self.steps, 1, MOST_STEPS)
        require_whole("sampler.chains", self.chains, 1, 256)
        _check_start(self, n_neurons)


Settings = AnnealedSettings | SequentialSettings | SplitMergeSettings
SETTINGS: dict[str, type[Settings]] = {
    kind.name: kind for kind in (AnnealedSettings, SequentialSettings, SplitMergeSettings)
}


def _check_start(settings: Settings, n_neurons: int | None) -> None:
    require_whole("sampler.snapshots", settings.snapshots, 0, 100_000)
    count = settings.initial_ensembles
    if count is None:
        return
    require_whole("sampler.initial_ensembles", count, 1)
    # The class's default is nobody's mistake: a tiny recording just leaves some ensembles empty.
    if n_neurons is not None and count > n_neurons and count != type(settings).initial_ensembles:
        raise EnsweepError(
            f"sampler.initial_ensembles is {count}, more ensembles than the {n_neurons} neurons; "
            f"set it to {n_neurons} or less."
        )


def _check_chain(settings: AnnealedSettings | SequentialSettings, n_neurons: int | None) -> None:
    require_whole("sampler.steps", settings.steps, 1, MOST_STEPS)
    require_choice("sampler.activity_update", settings.activity_update, ACTIVITY_UPDATES)
    if settings.stop_moved is not None:
        require_whole("sampler.stop_moved", settings.stop_moved, 0)
    require_whole("sampler.stop_patience", settings.stop_patience, 1)
    _check_start(settings, n_neurons)
