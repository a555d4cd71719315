"""A trial: everything that decides one result, and the id that hashes it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ensweep.analysis import subsamples
from ensweep.data.recording import Recording
from ensweep.data.simulation.generators import GENERATORS
from ensweep.data.simulation.surrogates import altered
from ensweep.methods.contract import Method
from ensweep.methods.mcmc.priors import Prior
from ensweep.support.text import digest

GROUPS = ("data", "sampler", "prior")
SEED_KEYS = ("seed", "data.seed")
SYNTHETIC = "synthetic"
# The choice of prior of a method that takes none.
NO_PRIOR = ""
ALTERATION_KEYS = ("surrogate", "plant", "plant_size", "plant_events")
# What a study adds to the data section of a trial that fits a part of its session.
DRAW_KEYS = ("draw_neurons", "draw_frames", "draw_firing", "draw")


def alteration_of(values: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a data section by which it is shifted or planted in; none if it is left as it is."""
    if values.get("surrogate") in (None, "none") and not values.get("plant"):
        return {}
    return {key: values.get(key) for key in ALTERATION_KEYS}


@dataclass(frozen=True, eq=False, slots=True)
class ConfigSection:
    """One choice of a config group with all of its values. Many trials share one."""

    choice: str
    values: dict[str, Any]
    fingerprint: str
    # Of a data section: neurons and frames.
    shape: tuple[int, int] = (0, 0)
    # Of a sampler section, with the code of a user's function. It is never stored.
    method: Method | None = None

    @property
    def is_generated(self) -> bool:
        return self.choice in GENERATORS

    @property
    def subsample(self) -> subsamples.Subsample | None:
        if "draw" not in self.values:
            return None
        neurons, frames, firing, draw = (self.values[key] for key in DRAW_KEYS)
        # Each recording has draws of its own.
        return subsamples.Subsample(neurons, frames, firing, int(digest(self.fingerprint, draw), 16))

    def altered(self, recording: Recording, seed: int) -> Recording:
        alteration = alteration_of(self.values)
        whole = altered(recording, seed=seed, **alteration) if alteration else recording
        return self.subsample.of(whole) if self.subsample else whole


@dataclass(frozen=True, eq=False, slots=True)
class Trial:
    id: str
    data: ConfigSection
    sampler: ConfigSection
    prior: ConfigSection
    seed: int
    data_seed: int | None
    holdout: float

    @staticmethod
    def id_of(data: str, sampler: str, prior: str, seed: int, data_seed: int | None, holdout: float) -> str:
        identity = f"{data} {sampler} {prior} {seed} {data_seed} {holdout}"
        return hashlib.sha256(identity.encode()).hexdigest()[:20]

    def drawn(self, neurons: int, frames: int, firing: float, draw: int) -> "Trial":
        """The same fit of a random part of its recording; itself, if that part is all of it."""
        if (neurons, frames, firing) == (*self.data.shape, 1):
            return self
        keys = dict(zip(DRAW_KEYS, (neurons, frames, firing, draw), strict=True))
        data = replace(self.data, values=self.data.values | keys, shape=(neurons, frames))
        return replace(self, id=digest(self.id, data.fingerprint, subsamples.VERSION, keys), data=data)

    def settings(self) -> Method:
        if self.sampler.method is None:
            raise LookupError("a trial that was read from disk is there to be shown, and cannot be run")
        return self.sampler.method

    def recording(self, plain: Recording | None) -> Recording:
        """What the method is given: drawn by a generator, or made from the recording of a file."""
        if plain is not None:
            return self.data.altered(plain, self.data_seed or 0)
        generator = GENERATORS[self.data.choice]
        return generator.draw(generator.options(**self.data.values, seed=self.data_seed or 0))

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
