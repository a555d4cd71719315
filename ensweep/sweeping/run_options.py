"""The keys that say where and how a sweep runs. None of them changes a trial's result."""

from dataclasses import dataclass, field
from typing import Any

from ensweep.support.checks import require_choice, require_positive, require_whole
from ensweep.support.errors import EnsweepError

DEFAULT_OUT = "ensweep-out"
# Each choice of a search takes time in proportion to those before it.
MOST_SETTINGS = 10_000


@dataclass
class TrackingOptions:
    enabled: bool = True
    uri: str | None = None
    max_points: int | str = 1000
    workers: int | None = None
    experiment: str | None = None

    def check(self) -> None:
        if self.experiment is not None and not (self.experiment.strip() and len(self.experiment) <= 250):
            raise EnsweepError(
                "tracking.experiment must have 1 to 250 characters; change it, or leave it out."
            )
        if self.max_points != "all" and not (isinstance(self.max_points, int) and self.max_points >= 3):
            raise EnsweepError(
                f"tracking.max_points is {self.max_points!r}; set it to all, or to 3 or more: "
                "the first point, the last and the peak are always kept."
            )
        if self.workers is not None:
            require_whole("tracking.workers", self.workers, 1, 256)


@dataclass
class RayOptions:
    address: str | None = None
    workers: int | None = None
    cpus_per_trial: int = 1

    def check(self) -> None:
        if self.workers is not None:
            require_whole("ray.workers", self.workers, 1)
        require_whole("ray.cpus_per_trial", self.cpus_per_trial, 1)


@dataclass
class SearchOptions:
    trials: int | None = None
    metric: str | None = None
    direction: str | None = None
    seed: int = 0
    # The settings under way at once. It decides which scores each choice sees, so workers must not set it.
    parallel: int = 4
    fresh_seeds: int | None = None
    # A key or a list of keys whose values are averaged over, as the seeds are.
    average: Any = None

    @property
    def averaged(self) -> list[str]:
        return [
            str(key) for key in (self.average if isinstance(self.average, list) else [self.average]) if key
        ]

    def check(self) -> None:
        if self.trials is None:
            if changed := [key for key, value in vars(self).items() if value != getattr(SearchOptions, key)]:
                raise EnsweepError(
                    f"search.{changed[0]} is for a search; add search.trials=40, or leave it out."
                )
            return
        require_whole("search.trials", self.trials, 1, MOST_SETTINGS)
        require_whole("search.seed", self.seed, 0)
        require_whole("search.parallel", self.parallel, 1)
        if self.fresh_seeds is not None:
            require_whole("search.fresh_seeds", self.fresh_seeds, 0, MOST_SETTINGS)
        if self.direction is not None:
            require_choice("search.direction", self.direction, ("maximize", "minimize"))


@dataclass
class RunOptions:
    out: str = DEFAULT_OUT
    name: str | None = None
    dry_run: bool = False
    report: bool = True
    retries: int = 2
    fail_fast: bool = False
    time_limit: float | None = None
    checkpoint_seconds: float = 60.0
    tracking: TrackingOptions = field(default_factory=TrackingOptions)
    ray: RayOptions = field(default_factory=RayOptions)
    search: SearchOptions = field(default_factory=SearchOptions)

    def check(self) -> None:
        for key, text in (("out", self.out), ("name", self.name)):
            if text is not None and not text.strip():
                raise EnsweepError(f"{key} is empty; give it a value, or leave the key out.")
        if self.name is not None and len(self.name) > 200:
            raise EnsweepError(f"name has {len(self.name)} characters; keep it to 200.")
        require_whole("retries", self.retries, 0)
        if self.time_limit is not None:
            require_positive("time_limit", self.time_limit)
        require_positive("checkpoint_seconds", self.checkpoint_seconds)
        self.tracking.check()
        self.ray.check()
        self.search.check()
