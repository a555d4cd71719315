"""From arguments to a job: every trial is built and checked before any runs."""

import difflib
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig

from ensweep.support.errors import EnsweepError
from ensweep.support.text import digest, without_password
from ensweep.sweeping.grid.composition import Catalogue, Template
from ensweep.sweeping.grid.design import MOST_TRIALS, Design
from ensweep.sweeping.grid.overrides import read_overrides
from ensweep.sweeping.grid.sweep_file import SweepFile, find_sweep_file, read_sweep_file
from ensweep.sweeping.grid.trials import TrialBuilder
from ensweep.sweeping.options import RayOptions, RunOptions, TrackingOptions
from ensweep.sweeping.plan import Job, Plan
from ensweep.sweeping.store import Store
from ensweep.sweeping.trial import GROUPS, Trial

_NESTED = {"tracking": TrackingOptions, "ray": RayOptions}
_RUN_KEYS = [each.name for each in fields(RunOptions) if each.name not in _NESTED] + [
    f"{prefix}.{each.name}" for prefix, kind in _NESTED.items() for each in fields(kind)
]


class _Grid:
    def __init__(self, loader: ConfigLoader, arguments: Sequence[str]) -> None:
        given = read_overrides(arguments)
        zips, file_name = given.pop("zip", []), given.pop("sweep", [None])[0]
        self.file = read_sweep_file(find_sweep_file(file_name)) if file_name else SweepFile("", "", Design())
        self.design = self.file.design
        self.design.override(given)
        for keys in _zip_lists(zips):
            self.design.zip(keys)
        if (size := self.design.size()) > MOST_TRIALS:
            raise EnsweepError(
                f"The grid has at least {size:,} trials; split it into {MOST_TRIALS:,} or fewer."
            )
        keys = [*self.design.fixed, *self.design.swept_keys()]
        self.run_values = {key: self.design.take(key) for key in keys if key in _RUN_KEYS}
        self._loader = loader
        self._templates: dict[tuple[str, ...], Template] = {}
        self._catalogue = Catalogue()
        combinations = set(map(self._catalogue.choices_of, self.design.only(GROUPS).points()))
        keys_of = self._catalogue.keys_of_choices()
        # Choosing fewer samplers than a file has must not turn its keys for the others into mistakes.
        excused = {key for (group, _), own in keys_of.items() if group in given for key in own}
        excused |= {key for key in keys if key.partition(".")[0] == "prior" and "sampler" in given}
        keys = [key for key in keys if key in given or key not in excused]
        _check_keys(keys, combinations, keys_of)

    def points(self) -> Iterator[tuple[Template, dict[str, Any]]]:
        for point in self.design.points():
            choices = self._catalogue.choices_of(point)
            if choices not in self._templates:
                self._templates[choices] = Template(self._loader, choices, self._catalogue.method(choices[1]))
            yield self._templates[choices], point

    def options(self) -> RunOptions:
        template, point = next(self.points())
        values = template.defaults | template.values(point | self.run_values)
        nested: dict[str, Any] = {
            prefix: kind(**{each.name: values[f"{prefix}.{each.name}"] for each in fields(kind)})
            for prefix, kind in _NESTED.items()
        }
        options = RunOptions(**{key: values[key] for key in _RUN_KEYS if "." not in key}, **nested)
        options.check()
        return options


def expand(loader: ConfigLoader, arguments: Sequence[str]) -> Job:
    grid = _Grid(loader, arguments)
    options = grid.options()
    builder = TrialBuilder(Store(Path(options.out).expanduser()).trial_ids())
    distinct: dict[str, Trial] = {}
    for template, point in grid.points():
        trial = builder.build(template, template.values(point))
        distinct.setdefault(trial.id, trial)
    trials = list(distinct.values())
    columns = sorted(grid.design.swept_keys(), key=lambda key: (key != "sampler") + (key == "seed"))
    axes = [key for key in columns if _varies(key, trials)]
    zipped = [[key for key in keys if key in axes] for keys in grid.design.zipped()]
    plan = Plan(
        name=options.name or grid.file.name or _default_name(axes, grid.design),
        description=grid.file.description,
        command=without_password(shlex.join(["ensweep", *arguments])),
        columns=columns,
        axes=axes,
        zipped=[keys for keys in zipped if len(keys) > 1],
        trials=trials,
        tracking_uri=options.tracking.uri and without_password(options.tracking.uri),
        max_points=options.tracking.max_points,
    )
    return Job(plan, options, builder.recordings)


def first_config(loader: ConfigLoader, arguments: Sequence[str]) -> DictConfig:
    """The config of the grid's first trial. No data is read."""
    grid = _Grid(loader, arguments)
    template, point = next(grid.points())
    return template.config(point | grid.run_values)


def _zip_lists(zips: list[Any]) -> list[list[str]]:
    """Takes zip=a,b and zip=[a,b] and zip=[[a,b],[c,d]]."""
    if len(zips) == 1 and isinstance(zips[0], list):
        zips = zips[0]
    lists = [zips] if zips and not isinstance(zips[0], list) else zips
    if not all(isinstance(keys, list) and len(keys) > 1 for keys in lists):
        raise EnsweepError("zip needs two keys or more, as in zip=[sampler.tau,sampler.steps].")
    return [[str(key) for key in keys] for keys in lists]


def _check_keys(
    keys: list[str], combinations: set[tuple[str, ...]], keys_of: dict[tuple[str, str], list[str]]
) -> None:
    used = {pair for choices in combinations for pair in zip(GROUPS, choices, strict=True)}
    general = [*_RUN_KEYS, *GROUPS, "seed", "holdout"]
    known = {*general, *(key for pair in used for key in keys_of.get(pair, ()))}
    for key in keys:
        if key.partition(".")[0] == "prior" and not any(prior for _, _, prior in combinations):
            samplers = " or ".join(sorted({sampler for _, sampler, _ in combinations}))
            raise EnsweepError(f"There is no prior in sampler={samplers}; leave out {key}.")
        if key in known:
            continue
        if owners := [f"{group}={choice}" for (group, choice), own in keys_of.items() if key in own]:
            raise EnsweepError(f"No trial of this grid has {key}; it belongs to {' or '.join(owners)}.")
        every = sorted(known.union(*keys_of.values(), ["sweep", "zip"]))
        close = [each for each in every if each.endswith(f".{key}")] or difflib.get_close_matches(
            key, every, 1
        )
        samplers = ",".join(sorted({sampler for _, sampler, _ in combinations}))
        remedy = f"did you mean {close[0]}?" if close else f"see ensweep sampler={samplers} --help."
        raise EnsweepError(f"There is no key {key}; {remedy}")


def _varies(key: str, trials: list[Trial]) -> bool:
    values = (trial.value(key) for trial in trials if trial.has(key))
    first = next(values, None)
    return any(value != first for value in values)


def _default_name(axes: list[str], design: Design) -> str:
    """Stays the same when an axis is extended, and changes with any fixed value."""
    stem = "-".join(key.rpartition(".")[2] for key in axes)[:50] or "trial"
    return f"{stem}-{digest(design.fixed)[:6]}" if design.fixed else stem
