"""Turns resolved values into checked trials."""

from collections.abc import Mapping
from functools import cache
from numbers import Real
from typing import Any

from ensweep.data.options import SyntheticOptions
from ensweep.data.recording import Recording
from ensweep.data.simulation.paper_model import simulate
from ensweep.methods.mcmc.priors import Prior
from ensweep.methods.registry import find_method
from ensweep.support.errors import EnsweepError
from ensweep.support.text import digest
from ensweep.sweeping.grid.composition import Template
from ensweep.sweeping.grid.schema import DATA_OPTIONS
from ensweep.sweeping.trial import GROUPS, SYNTHETIC, Section, Trial

AUTO_HOLDOUT = 0.2
MOST_SEED = 2**63 - 1


class TrialBuilder:
    """Builds, checks and hashes each distinct section once, however many trials share it."""

    def __init__(self) -> None:
        self.recordings: dict[str, Recording] = {}
        self._sections: dict[tuple[str, str, str], Section] = {}
        self._fitting: set[tuple[Section, int]] = set()
        self._loader: Any = None

    def build(self, template: Template, values: Mapping[str, Any]) -> Trial:
        changes: dict[str, dict[str, Any]] = {group: {} for group in GROUPS}
        for key, value in values.items():
            group, _, name = key.partition(".")
            if name and key != "data.seed":
                changes[group][name] = value
        seed = _seed("seed", values.get("seed", template.defaults["seed"]))
        data_seed = _seed("data.seed", values["data.seed"]) if "data.seed" in values else None
        data_choice, sampler_choice, prior_choice = template.choices
        sampler = self._section(template, "sampler", sampler_choice, changes["sampler"])
        prior = self._section(template, "prior", prior_choice, changes["prior"])
        data = self._section(template, "data", data_choice, changes["data"])
        holdout = self._holdout(values.get("holdout", template.defaults["holdout"]), data)
        holdout = holdout if find_method(sampler_choice).scores_held_out else 0.0
        trial = Trial.of(data, sampler, prior, seed, data_seed, holdout)
        if (sampler, data.shape[0]) not in self._fitting:
            trial.settings().check(data.shape[0])
            self._fitting.add((sampler, data.shape[0]))
        return trial

    def _section(self, template: Template, group: str, choice: str, changes: dict[str, Any]) -> Section:
        known = group, choice, repr(changes)
        if known not in self._sections:
            prefix = f"{group}."
            values = {
                key.removeprefix(prefix): value
                for key, value in template.defaults.items()
                if key.startswith(prefix) and key != "data.seed"
            } | changes
            build = {"data": self._data, "sampler": _sampler, "prior": _prior}[group]
            self._sections[known] = build(choice, values)
        return self._sections[known]

    def _data(self, choice: str, values: dict[str, Any]) -> Section:
        options = DATA_OPTIONS[choice](**values)
        options.check()
        if isinstance(options, SyntheticOptions):
            shape = options.n_neurons, options.n_frames
            return Section(choice, values, digest(_simulator_version(), values), shape)
        if self._loader is None:
            from ensweep.data.loading import Loader

            self._loader = Loader()
        recording = self._loader.recording(options)
        times = recording.frame_times
        fingerprint = digest(
            {key: value for key, value in values.items() if key not in ("path", "labels")},
            recording.content_hash(),
            recording.neuron_ids.tolist(),
            None if times is None else times.tolist(),
        )
        self.recordings.setdefault(fingerprint, recording)
        return Section(choice, values, fingerprint, (recording.n_neurons, recording.n_frames))

    def _holdout(self, share: Any, data: Section) -> float:
        if share == "auto":
            truth_known = data.choice == SYNTHETIC or self.recordings[data.fingerprint].labels is not None
            return 0.0 if truth_known else AUTO_HOLDOUT
        if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= float(share) < 1:
            raise EnsweepError(f"holdout is {share!r}; set it to auto, or to a share from 0 to below 1.")
        return float(share)


def _sampler(choice: str, values: dict[str, Any]) -> Section:
    return Section(choice, values, digest(choice, find_method(choice).version, values))


def _prior(choice: str, values: dict[str, Any]) -> Section:
    Prior(**values).check()
    return Section(choice, values, digest(values))


def _seed(key: str, seed: int) -> int:
    if not 0 <= seed <= MOST_SEED:
        raise EnsweepError(f"{key} is {seed}; set it to a whole number from 0 to 2**63 - 1.")
    return seed


@cache
def _simulator_version() -> str:
    """Simulating all data sets just to hash them is too slow; a change in how they are drawn shows here."""
    return simulate(12, 70, 3, p=0.3, lambda0=0.1, imbalance=2.0).content_hash()
