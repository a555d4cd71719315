"""The grid that a command line, its sweep file and its config folder describe, with its keys checked."""

from collections.abc import Collection, Sequence
from dataclasses import fields
from typing import Any

from hydra.core.config_loader import ConfigLoader

from ensweep.support.errors import EnsweepError
from ensweep.sweeping.grid.composition import Catalogue, Template
from ensweep.sweeping.grid.design import GridDesign
from ensweep.sweeping.grid.known_keys import check_keys
from ensweep.sweeping.grid.overrides import read_overrides
from ensweep.sweeping.grid.presets import split_config_dir
from ensweep.sweeping.grid.sweep_file import SweepFile, find_sweep_file, read_sweep_file
from ensweep.sweeping.run_options import RayOptions, RunOptions, SearchOptions, TrackingOptions
from ensweep.sweeping.search.ranges import Interval
from ensweep.sweeping.search.space import Point
from ensweep.sweeping.trial import GROUPS, SEED_KEYS

_NESTED = {"tracking": TrackingOptions, "ray": RayOptions, "search": SearchOptions}
_RUN_KEYS = [each.name for each in fields(RunOptions) if each.name not in _NESTED] + [
    f"{prefix}.{each.name}" for prefix, kind in _NESTED.items() for each in fields(kind)
]


class Grid:
    def __init__(self, loader: ConfigLoader, arguments: Sequence[str]) -> None:
        self._presets, overrides = split_config_dir(arguments)
        given = read_overrides(overrides)
        zips, file_name = given.pop("zip", []), given.pop("sweep", [None])[0]
        path = find_sweep_file(file_name, self._presets.folder) if file_name else None
        self.file = read_sweep_file(path) if path else SweepFile("", "", GridDesign())
        self.design = self.file.design
        self.design.override(given)
        for keys in _zip_lists(zips):
            self.design.zip(keys)
        keys = [*self.design.fixed, *self.design.swept_keys()]
        self.run_values = {key: self.design.take(key) for key in keys if key in _RUN_KEYS}
        self._loader = loader
        self._templates: dict[tuple[str, ...], Template] = {}
        self._catalogue = Catalogue()
        self._preset_groups = self._presets.groups_among(keys)
        self.groups = list(dict.fromkeys([*GROUPS, *self._preset_groups]))
        for key, interval in self.design.intervals().items():
            if key in (*self.groups, *SEED_KEYS):
                raise EnsweepError(f"{key}={interval} cannot be searched; list its values instead.")
        choices = [self._spelled_out(point) for point in self.design.only(self.groups).points()]
        self._take_run_values(choices)
        self._check_keys(keys, given, choices)
        # Options that start from one method are told apart by the keys that they set.
        swept = self.design.swept_keys()
        of_presets = [
            key
            for key in {key: None for point in choices for key in point}
            if key not in _RUN_KEYS and _differs(key, choices)
        ]
        own = [key for key in swept if key in GROUPS or key not in self.groups]
        self.columns = sorted(
            dict.fromkeys([*own, *of_presets]), key=lambda key: (key != "sampler") + (key == "seed")
        )

    def resolved(self, point: Point) -> tuple[Template, Point]:
        if self._preset_groups:
            point = {key: value for key, value in self._spelled_out(point).items() if key not in _RUN_KEYS}
        choices = self._catalogue.choices_of(point)
        if choices not in self._templates:
            self._templates[choices] = Template(self._loader, choices, self._catalogue.method(choices[1]))
        return self._templates[choices], point

    def first(self) -> tuple[Template, Point]:
        """The first trial with the keys of the whole sweep; of an interval, its lower end."""
        template, point = self.resolved(self.design.first_point())
        lowest = {key: each.low for key, each in point.items() if isinstance(each, Interval)}
        lowest |= {key: int(low) for key, low in lowest.items() if low == int(low)}
        return template, point | lowest | self.run_values

    def options(self) -> RunOptions:
        template, point = self.first()
        intervals = self.design.intervals()
        values = template.defaults | template.values(
            {key: point[key] for key in point if key not in intervals}
        )
        nested: dict[str, Any] = {
            prefix: kind(**{each.name: values[f"{prefix}.{each.name}"] for each in fields(kind)})
            for prefix, kind in _NESTED.items()
        }
        options = RunOptions(**{key: values[key] for key in _RUN_KEYS if "." not in key}, **nested)
        for key, interval in intervals.items() if options.search.trials is None else ():
            raise EnsweepError(
                f"{key}={interval} has no end of values; add search.trials=40 to search it, "
                "or list them, as with range(a,b,step)."
            )
        options.check()
        return options

    def _spelled_out(self, point: Point) -> Point:
        return self._presets.applied(point, self._preset_groups)

    def _take_run_values(self, choices: list[Point]) -> None:
        for key in _RUN_KEYS:
            if key not in self.run_values and any(key in point for point in choices):
                if _differs(key, choices):
                    raise EnsweepError(
                        f"{key} holds for the whole sweep, but its options differ; give it one value."
                    )
                self.run_values[key] = choices[0][key]

    def _check_keys(self, keys: list[str], given: Collection[str], choices: list[Point]) -> None:
        combinations = set(map(self._catalogue.choices_of, choices))
        keys_of = self._catalogue.keys_of_choices()
        # Choosing fewer samplers than a file has must not turn its keys for the others into mistakes.
        excused = {key for (group, _), own in keys_of.items() if group in given for key in own}
        excused |= {key for key in keys if key.partition(".")[0] == "prior" and "sampler" in given}
        keys = [
            key
            for key in keys
            if (key in GROUPS or key not in self.groups) and (key in given or key not in excused)
        ]
        check_keys(
            [*keys, *(key for each in choices for key in each if key not in GROUPS)],
            combinations,
            keys_of,
            _RUN_KEYS,
        )


def _zip_lists(zips: Sequence[Any]) -> list[list[str]]:
    """Takes zip=a,b and zip=[a,b] and zip=[[a,b],[c,d]]."""
    if len(zips) == 1 and isinstance(zips[0], list):
        zips = zips[0]
    lists = [zips] if zips and not isinstance(zips[0], list) else zips
    if not all(isinstance(keys, list) and len(keys) > 1 for keys in lists):
        raise EnsweepError("zip needs two keys or more, as in zip=[sampler.tau,sampler.steps].")
    return [[str(key) for key in keys] for keys in lists]


def _differs(key: str, points: list[Point]) -> bool:
    return any((key in each, each.get(key)) != (key in points[0], points[0].get(key)) for each in points)
