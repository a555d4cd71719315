"""A user's own config groups, from --config-dir. Each option stands for the overrides that it holds.

Hydra composes an option against empty stand-ins for ensweep's own, so what comes out is just what the user
wrote. That is then checked like a command line, and gives the trials that the command line would.
"""

import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.text import shown
from ensweep.sweeping.grid.composition import CONFIG_NAME, leaves
from ensweep.sweeping.grid.schema import CHOICES
from ensweep.sweeping.trial import GROUPS

FLAGS = ("--config-dir", "-cd")
_CHOICE = "_choice_"


def split_config_dir(arguments: Sequence[str]) -> tuple["Presets", list[str]]:
    """The presets that the arguments ask for, and the other arguments."""
    folder, rest = None, []
    remaining = iter(arguments)
    for argument in remaining:
        flag, equals, value = argument.partition("=")
        if flag not in FLAGS:
            rest.append(argument)
            continue
        value = value if equals else next(remaining, "")
        if not value or not (folder := Path(value).expanduser()).is_dir():
            raise EnsweepError(f"--config-dir needs a folder that exists, and {value!r} is none.")
    return Presets(folder), rest


class Presets:
    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._read: dict[tuple[str, str, tuple[str, ...]], dict[str, Any]] = {}

    def groups_among(self, keys: Sequence[str]) -> list[str]:
        """Those that name a folder of options."""
        folder = self.folder
        return [key for key in keys if folder and ".." not in key and any((folder / key).glob("*.yaml"))]

    def applied(self, point: Mapping[str, Any], groups: Sequence[str]) -> dict[str, Any]:
        """The point with its options spelled out. As in Hydra, a key given by itself counts most."""
        values: dict[str, Any] = {}
        given, chosen = dict(point), tuple(group for group in GROUPS if group in point)
        for group in sorted((each for each in groups if each in point), key=lambda each: each not in GROUPS):
            preset = self._preset(group, point[group], () if group in GROUPS else chosen)
            values |= preset
            if group in GROUPS:
                given[group] = preset.get(group, point[group])
            else:
                del given[group]
        return values | given

    def _preset(self, group: str, option: Any, chosen: tuple[str, ...]) -> dict[str, Any]:
        """Without the options that it picks for the groups that are `chosen` already."""
        known = group, shown(option), chosen
        if known not in self._read:
            self._read[known] = {} if option is None else self._read_option(*known)
        return self._read[known]

    def _read_option(self, group: str, name: str, chosen: tuple[str, ...]) -> dict[str, Any]:
        assert self.folder is not None
        path = self.folder / group / f"{name}.yaml"
        if name in CHOICES.get(group, ()):
            if path.is_file():
                text = f"{path} is not used, since ensweep has a {group}={name} of its own; rename the file."
                warnings.warn(text, EnsweepWarning, stacklevel=2)
            return {}
        if not path.is_file():
            if group == "sampler" and ":" in name:
                return {}
            own = sorted(each.stem for each in (self.folder / group).glob("*.yaml"))
            known = ", ".join([*CHOICES.get(group, ()), *own])
            raise EnsweepError(f"{group} is {name!r}; choose one of {known}.")
        try:
            values = _overrides(_composed(self.folder, group, name, chosen))
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
            cause = " ".join(str(error.__cause__ or error).strip().split("\n\n")[0].split())
            raise EnsweepError(f"{path} cannot be used: {cause.rstrip('.')}.") from error
        except RecursionError as error:
            raise EnsweepError(f"{path} cannot be used: its defaults include itself.") from error
        if group in GROUPS and group not in values:
            example = f"defaults: [{next(iter(CHOICES[group]))}]"
            raise EnsweepError(f"{path} must say which {group} it starts from, as in `{example}`.")
        return values


def _composed(folder: Path, group: str, name: str, chosen: tuple[str, ...]) -> DictConfig:
    with tempfile.TemporaryDirectory() as scratch:
        root = {"defaults": ["_self_", *({each: None} for each in GROUPS)]}
        Path(scratch, f"{CONFIG_NAME}.yaml").write_text(yaml.safe_dump(root), "utf-8")
        for own, choices in CHOICES.items():
            Path(scratch, own).mkdir()
            for choice in choices:
                Path(scratch, own, f"{choice}.yaml").write_text(f"{_CHOICE}: {choice}", "utf-8")
        search_path = create_config_search_path(scratch)
        search_path.prepend("command-line", f"file://{folder.resolve()}", anchor="schema")
        overrides = [f"{each}={next(iter(CHOICES[each]))}" for each in chosen]
        overrides.append(f"{'' if group in GROUPS else '+'}{group}='{name}'")
        return ConfigLoaderImpl(search_path).load_configuration(CONFIG_NAME, overrides, RunMode.RUN)


def _overrides(config: DictConfig) -> dict[str, Any]:
    if config.hydra.sweeper.get("params"):
        raise ValueError("hydra.sweeper.params is not read; put the grid in a sweep file")
    content = OmegaConf.to_container(
        OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    )
    values = {key.removesuffix(f".{_CHOICE}"): value for key, value in leaves(content) if value != "???"}
    for group in GROUPS:
        # It started from a typed config, as the files that ship with ensweep do.
        kind = OmegaConf.get_type(config, group) if group in config else None
        for choice, node in CHOICES[group].items():
            if node is kind:
                values[group] = choice
    return values
