"""The shape of a grid: fixed values, axes and cases."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ensweep.support.errors import EnsweepError
from ensweep.sweeping.search.ranges import Interval
from ensweep.sweeping.trial import GROUPS

MOST_TRIALS = 2_000_000

# One key with its values, or several keys whose values move together.
Axis = dict[str, Sequence[Any]]


@dataclass
class GridDesign:
    fixed: dict[str, Any] = field(default_factory=dict)
    axes: list[Axis] = field(default_factory=list)
    cases: list["GridDesign"] = field(default_factory=list)
    # Of a case that is there only if the command line gives this key.
    when: str | None = None

    def override(self, given: Mapping[str, Sequence[Any]]) -> None:
        """Puts the command line's keys in place of the file's."""
        self._keep_wanted_cases(given)
        zipped = [[key for key in keys if key in given] for keys in self.zipped()]
        for key, values in given.items():
            of_cases = [case.fixed[key] for case in self.cases if key in case.fixed]
            if key in GROUPS and all(value in of_cases for value in values):
                self.cases = [case for case in self.cases if key in case.fixed and case.fixed[key] in values]
                continue
            was_swept = key in self.swept_keys()
            self._drop(key)
            if len(values) > 1 or was_swept or isinstance(values[0], Interval):
                self.axes.append({key: values})
            else:
                self.fixed[key] = values[0]
        for keys in zipped:
            keys = [key for key in keys if any(key in axis for axis in self.axes)]
            if len(keys) > 1 and len({len(given[key]) for key in keys}) == 1:
                self.zip(keys)

    def zip(self, keys: Sequence[str]) -> None:
        merged = [axis for axis in self.axes if any(key in axis for key in keys)]
        for key in keys:
            if not any(key in axis for axis in merged):
                raise EnsweepError(f"zip names {key}, which is not swept; give it several values.")
        self.axes[self.axes.index(merged[0])] = {key: each[key] for each in merged for key in each}
        self.axes = [axis for axis in self.axes if not any(axis is each for each in merged)]

    def take(self, key: str) -> Any:
        """Removes a key that holds for the whole sweep, and returns its value."""
        if key in self.swept_keys():
            raise EnsweepError(f"{key} holds for the whole sweep and cannot be swept; give it one value.")
        return self.fixed.pop(key)

    def swept_keys(self) -> list[str]:
        in_cases = [key for case in self.cases for key in (*case.fixed, *case.swept_keys())]
        return list(dict.fromkeys([*in_cases, *(key for axis in self.axes for key in axis)]))

    def only(self, keys: Sequence[str]) -> "GridDesign":
        """This design without any other key."""
        axes = [{key: axis[key] for key in keys if key in axis} for axis in self.axes]
        fixed = {key: self.fixed[key] for key in keys if key in self.fixed}
        return GridDesign(fixed, [axis for axis in axes if axis], [case.only(keys) for case in self.cases])

    def intervals(self) -> dict[str, Interval]:
        """An interval is its key's only value."""
        firsts = ((key, values[0]) for axis in self._all_axes() for key, values in axis.items())
        return {key: value for key, value in firsts if isinstance(value, Interval)}

    def zipped(self) -> list[list[str]]:
        found = dict.fromkeys(tuple(axis) for axis in self._all_axes() if len(axis) > 1)
        return list(map(list, found))

    def size(self) -> int:
        own = math.prod(max(map(len, axis.values())) for axis in self.axes)
        return own * (sum(case.size() for case in self.cases) or 1)

    def first_point(self) -> dict[str, Any]:
        firsts = {key: values[0] for axis in self.axes for key, values in axis.items()}
        return self.fixed | firsts | (self.cases[0].first_point() if self.cases else {})

    def points(self) -> Iterator[dict[str, Any]]:
        """The overrides of each trial. They are counted before any is built."""
        if (size := self.size()) > MOST_TRIALS:
            raise EnsweepError(
                f"The grid has at least {size:,} trials; split it into {MOST_TRIALS:,} or fewer, "
                "or search an interval(a,b)."
            )
        axes = [[dict(zip(axis, row, strict=True)) for row in _rows(axis)] for axis in self.axes]
        case_points = (point for case in self.cases for point in case.points()) if self.cases else [{}]
        for case_point in case_points:
            for parts in itertools.product(*axes):
                point = self.fixed.copy()
                for part in parts:
                    point.update(part)
                yield point | case_point

    def _all_axes(self) -> list[Axis]:
        return self.axes + [axis for case in self.cases for axis in case._all_axes()]

    def _keep_wanted_cases(self, given: Mapping[str, Sequence[Any]]) -> None:
        self.cases = [case for case in self.cases if case.when is None or case.when in given]
        for case in self.cases:
            case._keep_wanted_cases(given)

    def _drop(self, key: str) -> None:
        self.fixed.pop(key, None)
        for axis in self.axes:
            axis.pop(key, None)
        self.axes = [axis for axis in self.axes if axis]
        for case in self.cases:
            case._drop(key)


def _rows(axis: Axis) -> Iterator[tuple[Any, ...]]:
    columns = {key: list(values) for key, values in axis.items()}
    if len({len(values) for values in columns.values()}) > 1:
        lengths = " and ".join(f"{key} has {len(values)}" for key, values in columns.items())
        raise EnsweepError(f"Zipped keys need equally many values, but {lengths}.")
    return zip(*columns.values(), strict=True)
