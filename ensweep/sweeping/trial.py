"""A trial: everything that decides one result, and the id that hashes it."""

import hashlib
from dataclasses import dataclass
from typing import Any

from ensweep.methods.contract import Method
from ensweep.methods.mcmc.priors import Prior
from ensweep.methods.registry import find_method

GROUPS = ("data", "sampler", "prior")
SEED_KEYS = ("seed", "data.seed")
SYNTHETIC = "synthetic"
# The choice of prior of a method that takes none.
NO_PRIOR = ""


@dataclass(frozen=True, eq=False, slots=True)
class Section:
    """One choice of a config group with all of its values. Many trials share one."""

    choice: str
    values: dict[str, Any]
    fingerprint: str
    # Of a data section: neurons and frames.
    shape: tuple[int, int] = (0, 0)


@dataclass(frozen=True, eq=False, slots=True)
class Trial:
    id: str
    data: Section
    sampler: Section
    prior: Section
    seed: int
    data_seed: int | None
    holdout: float

    @classmethod
    def of(
        cls, data: Section, sampler: Section, prior: Section, seed: int, data_seed: int | None, holdout: float
    ) -> "Trial":
        identity = (
            f"{data.fingerprint} {sampler.fingerprint} {prior.fingerprint} {seed} {data_seed} {holdout}"
        )
        trial_id = hashlib.sha256(identity.encode()).hexdigest()[:20]
        return cls(trial_id, data, sampler, prior, seed, data_seed, holdout)

    def settings(self) -> Method:
        return find_method(self.sampler.choice).with_values(self.sampler.values)

    def prior_values(self) -> Prior | None:
        return Prior(**self.prior.values) if self.prior.values else None

    def has(self, key: str) -> bool:
        if key == "data.seed":
            return self.data_seed is not None
        if key == "prior":
            return bool(self.prior.values)
        group, _, name = key.partition(".")
        return not name or name in getattr(self, group).values

    def value(self, key: str) -> Any:
        """The value of a dotted key, or None where this trial lacks the key."""
        if key == "data.seed":
            return self.data_seed
        group, _, name = key.partition(".")
        part = getattr(self, group)
        if group not in GROUPS:
            return part
        return part.values.get(name) if name else part.choice or None

    def config(self) -> dict[str, Any]:
        config: dict[str, Any] = {"seed": self.seed, "holdout": self.holdout}
        for group in filter(self.has, GROUPS):
            section = getattr(self, group)
            config[group] = section.choice
            config |= {f"{group}.{name}": value for name, value in section.values.items()}
        return config if self.data_seed is None else config | {"data.seed": self.data_seed}
