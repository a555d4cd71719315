"""Composes a config once for each combination of groups, and then only applies values to it."""

import copy
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from ensweep.methods.contract import Method
from ensweep.methods.registry import find_method
from ensweep.support.errors import EnsweepError
from ensweep.support.text import shown
from ensweep.sweeping.grid.schema import CHOICES
from ensweep.sweeping.trial import GROUPS, NO_PRIOR, SYNTHETIC

CONFIG_NAME = "config"
DEFAULT_SAMPLER = "annealed"
_REFERENCE = re.compile(r"\$\{(\w[\w.]*)\}")


class Catalogue:
    """The methods of one grid. A user's file is read once, so that all trials run the same code."""

    def __init__(self) -> None:
        self._methods: dict[str, Method] = {}

    def method(self, sampler: Any) -> Method:
        name = shown(sampler)
        if name not in self._methods:
            self._methods[name] = find_method(name).portable()
        return self._methods[name]

    def choices_of(self, point: Mapping[str, Any]) -> tuple[str, ...]:
        """The data, the sampler and the prior that those overrides choose."""
        method = self.method(point.get("sampler", DEFAULT_SAMPLER))
        prior = (
            _choice("prior", point.get("prior") or method.default_prior) if method.default_prior else NO_PRIOR
        )
        return _choice("data", point.get("data", SYNTHETIC)), method.name, prior

    def keys_of_choices(self) -> dict[tuple[str, str], list[str]]:
        """The dotted keys of every shipped choice, and of the users' functions that were asked for."""
        nodes = {(group, name): node for group, choices in CHOICES.items() for name, node in choices.items()}
        nodes |= {("sampler", name): method.schema() for name, method in self._methods.items()}
        return {pair: [f"{pair[0]}.{each.name}" for each in fields(node)] for pair, node in nodes.items()}


def _choice(group: str, value: Any) -> str:
    if not isinstance(value, str) or value not in CHOICES[group]:
        raise EnsweepError(f"{group} is {shown(value)!r}; choose one of {', '.join(CHOICES[group])}.")
    return value


def is_interpolation(value: Any) -> bool:
    return isinstance(value, str) and "${" in value


class Template:
    """The composed defaults of one combination of groups."""

    def __init__(self, loader: ConfigLoader, choices: tuple[str, ...], method: Method) -> None:
        self.choices, self.method = choices, method
        chosen = {group: choice for group, choice in zip(GROUPS, choices, strict=True) if choice}
        if method.name not in CHOICES["sampler"]:
            del chosen["sampler"]
        overrides = [f"{group}={choice}" for group, choice in chosen.items()]
        composed = loader.load_configuration(CONFIG_NAME, overrides, RunMode.RUN)
        unused = ["hydra", *(group for group in GROUPS if composed[group] is None)]
        self._config = OmegaConf.masked_copy(composed, [str(key) for key in composed if key not in unused])
        if "sampler" not in chosen:
            # A user's function has no file in conf/: its keywords take the place of the default sampler's.
            with open_dict(self._config):
                del self._config["sampler"]
                self._config["sampler"] = OmegaConf.structured(method.schema())
        self.defaults = dict(leaves(OmegaConf.to_container(self._config)))
        self._types = {
            key: type(value) for key, value in leaves(OmegaConf.to_container(self._config, resolve=True))
        }
        self._references = {key: value for key, value in self.defaults.items() if is_interpolation(value)}
        self._scratch = copy.deepcopy(self._config)
        self._converted: dict[tuple[str, str], Any] = {}

    def values(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The typed, resolved values that differ from the defaults. Keys that are not ours are skipped."""
        values = self._references | {key: value for key, value in point.items() if key in self.defaults}
        for key, value in values.items():
            if is_interpolation(value):
                value = self._resolved(key, values)
            values[key] = self._typed(key, value)
        return values

    def config(self, point: Mapping[str, Any]) -> DictConfig:
        """The same through OmegaConf alone, which takes a hundred times as long."""
        config = copy.deepcopy(self._config)
        for key, value in point.items():
            if key in self.defaults:
                _update(config, key, value)
        return config

    def _resolved(self, key: str, values: Mapping[str, Any]) -> Any:
        if (match := _REFERENCE.fullmatch(values[key])) and match[1] in self.defaults:
            target = values.get(match[1], self.defaults[match[1]])
            if not is_interpolation(target):
                return self._typed(match[1], target)
        return _select(self.config(values), key)

    def _typed(self, key: str, value: Any) -> Any:
        wanted = self._types[key]
        if type(value) is wanted and wanted in (int, float, bool):
            return value
        if type(value) is int and wanted is float:
            return float(value)
        known = key, repr(value)
        if known not in self._converted:
            self._converted[known] = value if is_interpolation(value) else self._convert(key, value)
        return self._converted[known]

    def _convert(self, key: str, value: Any) -> Any:
        if value == "???":
            raise EnsweepError(f"{key} must be given; add {key}=... to the command.")
        _update(self._scratch, key, value)
        return _select(self._scratch, key)


def _update(config: DictConfig, key: str, value: Any) -> None:
    try:
        OmegaConf.update(config, key, value, merge=False)
    except OmegaConfBaseException as error:
        raise EnsweepError(f"{key} cannot be {shown(value)}: {_reason(error)}.") from error


def _select(config: DictConfig, key: str) -> Any:
    try:
        value = OmegaConf.select(config, key)
        return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    except (OmegaConfBaseException, RecursionError) as error:
        raise EnsweepError(f"{key} cannot be resolved: {_reason(error)}.") from error


def _reason(error: Exception) -> str:
    return str(error).strip().splitlines()[0].rstrip(".")


def leaves(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
