"""Reads a grid as the space of a search: its seeds are averaged over, and all else is chosen."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ensweep.support.errors import EnsweepError
from ensweep.support.text import shown
from ensweep.sweeping.grid.composition import Template
from ensweep.sweeping.grid.design import Axis, GridDesign
from ensweep.sweeping.search.ranges import Choice, Interval, Range
from ensweep.sweeping.search.space import Branch, Point
from ensweep.sweeping.trial import SEED_KEYS

# Each is checked before the search starts.
MOST_BRANCHES = 1000


def branches_of(
    design: GridDesign,
    averaged: Sequence[str],
    groups: Sequence[str],
    template_of: Callable[[Point], Template],
) -> list[Branch]:
    for key in averaged:
        if not any(key in axis for case in _cases(design) for axis in case.axes):
            raise EnsweepError(f"search.average names {key}, which has no list of values; give it several.")
    means = {*averaged, *SEED_KEYS}
    for key in means & design.intervals().keys():
        raise EnsweepError(f"search.average names {key}, which is an interval; list its values instead.")
    branches = (each for case in _cases(design) for each in _branches(case, means, groups, template_of))
    found = list(itertools.islice(branches, MOST_BRANCHES + 1))
    if len(found) > MOST_BRANCHES:
        raise EnsweepError(
            f"The search has over {MOST_BRANCHES:,} combinations of cases and groups; use fewer."
        )
    return found


def _cases(design: GridDesign) -> Iterator[GridDesign]:
    """Each innermost case with all that holds around it. A key is left only where it has the last word."""
    for inner in (each for case in design.cases for each in _cases(case)) if design.cases else [GridDesign()]:
        taken = {*inner.fixed, *inner.swept_keys()}
        axes = [{key: values for key, values in axis.items() if key not in taken} for axis in design.axes]
        taken |= {key for axis in axes for key in axis}
        fixed = {key: value for key, value in design.fixed.items() if key not in taken}
        yield GridDesign(fixed | inner.fixed, [*filter(None, axes), *inner.axes])


def _branches(
    case: GridDesign, means: set[str], groups: Sequence[str], template_of: Callable[[Point], Template]
) -> Iterator[Branch]:
    repeated = [axis for axis in case.axes if means & axis.keys()]
    rest = [axis for axis in case.axes if not means & axis.keys()]
    settled = [axis for axis in rest if axis.keys() & set(groups) or _is_constant(axis)]
    repeats = list(GridDesign(axes=repeated).points())
    for fixed in GridDesign(case.fixed, settled).points():
        templates = list({template_of(fixed | repeat): None for repeat in repeats})
        # A key that this branch's method lacks would only be noise to the model.
        ranges = [
            _range(axis, templates)
            for axis in rest
            if axis not in settled and any(key in each.defaults for key in axis for each in templates)
        ]
        yield Branch(fixed, ranges, repeats)


def _is_constant(axis: Axis) -> bool:
    return all(len(values) == 1 and not isinstance(values[0], Interval) for values in axis.values())


def _range(axis: Axis, templates: list[Template]) -> Range:
    design = GridDesign(axes=[axis])
    if not (intervals := design.intervals()):
        return Range(tuple(axis), Choice.of([tuple(point.values()) for point in design.points()]))
    key, interval = next(iter(intervals.items()))
    if len(axis) > 1:
        raise EnsweepError(
            f"{key}={interval} cannot be zipped; let the other key follow it, as in '${{{key}}}'."
        )
    if any(key in each.defaults and not _takes(each, key, 0.5) for each in templates):
        interval = replace(interval, whole=True)
    if not all(_takes(each, key, interval.at(0.5)) for each in templates if key in each.defaults):
        raise EnsweepError(f"{key} takes no number, so it cannot be {interval}; list its values instead.")
    if interval.whole and math.ceil(interval.low) > math.floor(interval.high):
        raise EnsweepError(
            f"{key} takes whole numbers, and none lies from {shown(interval.low)} to {shown(interval.high)}."
        )
    return Range((key,), interval)


def _takes(template: Template, key: str, number: float) -> bool:
    try:
        value: Any = template.values({key: number})[key]
        if key.startswith("sampler."):
            template.method.with_values({key.removeprefix("sampler."): value})
    except EnsweepError:
        return False
    return not isinstance(value, bool | str)
