"""Turns resolved values into checked trials."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from ensweep.analysis.run import usable_frames
from ensweep.data.recording import Recording
from ensweep.data.simulation.generators import GENERATORS, alteration_version
from ensweep.methods.mcmc.priors import Prior
from ensweep.support.errors import EnsweepError
from ensweep.support.text import digest
from ensweep.sweeping.grid.composition import Template
from ensweep.sweeping.grid.fingerprints import LATE_KEYS, file_fingerprints, hashed_values
from ensweep.sweeping.grid.schema import DATA_OPTIONS
from ensweep.sweeping.trial import ALTERATION_KEYS, GROUPS, ConfigSection, Trial, alteration_of

AUTO_HOLDOUT = 0.2
MOST_SEED = 2**63 - 1


@dataclass(frozen=True)
class _Built:
    """A section, and what stands for it in a trial's id."""

    section: ConfigSection
    identity: str
    # Of data, for a method that reads only the raster. Of a sampler, in the earliest stores.
    other_identity: str
    # Of a large file: the section without its values, which would take gigabytes to store and to send.
    raster_section: ConfigSection | None = None


class TrialBuilder:
    """Builds, checks and hashes each distinct section once, however many trials share it."""

    def __init__(self, stored_ids: Set[str] = frozenset()) -> None:
        self.recordings: dict[str, Recording] = {}
        self._stored_ids = stored_ids
        self._sections: dict[tuple[str, str, str], _Built] = {}
        self._suited: set[tuple[ConfigSection, str | int]] = set()
        self._files: dict[tuple[str, str], tuple[Recording, str, str]] = {}
        self._read: dict[str, Recording] = {}
        self._loader: Any = None

    def build(self, template: Template, values: Mapping[str, Any]) -> Trial:
        changes = _by_group(values)
        seed = _seed("seed", values.get("seed", template.defaults["seed"]))
        sampler, prior, data = (
            self._section(template, each, changes[each]) for each in (*GROUPS[1:], "data")
        )
        is_drawn = data.section.is_generated or alteration_of(data.section.values)
        data_seed = _seed("data.seed", values.get("data.seed", seed)) if is_drawn else None
        holdout = self._holdout(values.get("holdout", template.defaults["holdout"]), data.section)
        method = template.method
        runs = seed, data_seed, holdout if method.scores_held_out else 0.0
        seen = data.identity if method.reads_values else data.other_identity
        trial_id = Trial.id_of(seen, sampler.identity, prior.identity, *runs)
        if self._stored_ids and trial_id not in self._stored_ids:
            earlier = Trial.id_of(seen, sampler.other_identity, prior.identity, *runs)
            trial_id = earlier if earlier in self._stored_ids else trial_id
        section = data.section if method.reads_values else data.raster_section or data.section
        if not section.is_generated:
            self.recordings[section.fingerprint] = self._read[section.fingerprint]
        trial = Trial(trial_id, section, sampler.section, prior.section, *runs)
        self._check_suited(trial)
        return trial

    def check(self, template: Template, values: Mapping[str, Any]) -> None:
        """All that can be checked without reading a file."""
        changes = _by_group(values)
        for group in GROUPS[1:]:
            self._section(template, group, changes[group])
        _seed("seed", values.get("seed", 0))
        DATA_OPTIONS[template.choices[0]](**changes["data"]).check()
        template.method.check_given(bool(values.get("data.given")))

    def _check_suited(self, trial: Trial) -> None:
        trial.settings().check_given(bool(trial.data.values.get("given")))
        recording = self.recordings.get(trial.data.fingerprint)
        pair = trial.sampler, trial.data.shape[0] if recording is None else trial.data.fingerprint
        if pair not in self._suited:
            trial.settings().check(trial.data.shape[0])
            if recording is not None:
                usable_frames(recording, trial.settings())
            self._suited.add(pair)

    def _section(self, template: Template, group: str, changes: dict[str, Any]) -> _Built:
        choice = template.choices[GROUPS.index(group)]
        known = group, choice, repr(changes)
        if known not in self._sections:
            prefix = f"{group}."
            defaults = {
                key.removeprefix(prefix): value
                for key, value in template.defaults.items()
                if key.startswith(prefix) and key != "data.seed"
            }
            values = defaults | changes
            if group == "sampler":
                built = _sampler(template, values, defaults)
            elif group == "prior":
                built = _prior(choice, values)
            else:
                DATA_OPTIONS[choice](**values).check()
                built = (_generated if choice in GENERATORS else self._file)(choice, values, defaults)
            self._sections[known] = built
        return self._sections[known]

    def _file(self, choice: str, values: dict[str, Any], defaults: dict[str, Any]) -> _Built:
        """Its fingerprint names the plain recording. Each worker shifts and plants with its own seed."""
        plain = {key: value for key, value in values.items() if key not in ALTERATION_KEYS}
        known = choice, repr(plain)
        if known not in self._files:
            if self._loader is None:
                from ensweep.data.loading import Loader

                self._loader = Loader()
            read = self._loader.recording(DATA_OPTIONS[choice](**plain))
            self._files[known] = (
                read,
                *file_fingerprints(hashed_values("data", choice, plain, defaults), read),
            )
        recording, of_raster, of_whole = self._files[known]
        self._read.setdefault(of_whole, recording)
        section = ConfigSection(choice, values, of_whole, (recording.n_neurons, recording.n_frames))
        if not (alteration := alteration_of(values)):
            return _Built(section, of_whole, of_raster, self._raster_section(section, recording))
        if alteration["plant"]:
            # Whether that much can be planted in this recording shows only in the attempt.
            section.altered(recording, seed=0)
        identity = digest(of_whole, alteration_version(), alteration)
        return _Built(section, identity, identity)

    def _raster_section(self, section: ConfigSection, recording: Recording) -> ConfigSection | None:
        if recording.rates is not None or recording.value_kind == "binary":
            return None
        fingerprint = digest(section.fingerprint, "raster")
        self._read.setdefault(fingerprint, recording.without_values())
        return replace(section, fingerprint=fingerprint)

    def _holdout(self, share: Any, data: ConfigSection) -> float:
        if share == "auto":
            is_drawn = data.is_generated or alteration_of(data.values)
            return 0.0 if is_drawn or self._read[data.fingerprint].labels is not None else AUTO_HOLDOUT
        if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= float(share) < 1:
            raise EnsweepError(f"holdout is {share!r}; set it to auto, or to a share from 0 to below 1.")
        return float(share)


def _by_group(values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    changes: dict[str, dict[str, Any]] = {group: {} for group in GROUPS}
    for key, value in values.items():
        group, _, name = key.partition(".")
        if name and key != "data.seed":
            changes[group][name] = value
    return changes


def _generated(choice: str, values: dict[str, Any], defaults: dict[str, Any]) -> _Built:
    options = DATA_OPTIONS[choice](**values)
    parts = [GENERATORS[choice].version(), hashed_values("data", choice, values, defaults)]
    fingerprint = digest(*parts, *[alteration_version()] * bool(alteration_of(values)))
    section = ConfigSection(choice, values, fingerprint, (options.n_neurons, options.n_frames))
    return _Built(section, fingerprint, fingerprint)


def _sampler(template: Template, values: dict[str, Any], defaults: dict[str, Any]) -> _Built:
    method = template.method.with_values(values)
    method.check()
    values = method.values()
    hashed = hashed_values("sampler", method.name, values, defaults)
    earlier = {key: value for key, value in hashed.items() if key not in LATE_KEYS or value != defaults[key]}
    fingerprint, other = (digest(*method.identity(), each) for each in (hashed, earlier))
    return _Built(ConfigSection(method.name, values, fingerprint, method=method), fingerprint, other)


def _prior(choice: str, values: dict[str, Any]) -> _Built:
    Prior(**values).check()
    fingerprint = digest(values)
    return _Built(ConfigSection(choice, values, fingerprint), fingerprint, fingerprint)


def _seed(key: str, seed: int) -> int:
    if not 0 <= seed <= MOST_SEED:
        raise EnsweepError(f"{key} is {seed}; set it to a whole number from 0 to 2**63 - 1.")
    return seed
