"""`ensweep.variable`: where a variable is, and the keys that say how to read it."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from ensweep.data.options import parse_value
from ensweep.support.checks import require_choice, require_positive
from ensweep.support.errors import EnsweepError

KINDS = ("category", "number", "events", "position", "angle", "intervals", "series")
TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "frames")
VARIABLE_KEYS = ("values", "times", "rate", "starts", "stops", "by", "time_unit", "offset", "kind", "unit")
_KEY_IN_TEXT = re.compile(rf"\s+({'|'.join(VARIABLE_KEYS)})=")


@dataclass(frozen=True, eq=False)
class VariableKeys:
    """A column is a title, or a number from 0."""

    source: Any
    values: tuple[Any, ...] = ()
    times: Any = None
    rate: float | None = None
    starts: Any = None
    stops: Any = None
    by: tuple[Any, ...] = ()
    time_unit: str | None = None
    offset: float | None = None
    kind: str | None = None
    unit: str | None = None
    kinds: Mapping[str, str] = field(default_factory=dict)
    """`relate`'s own argument: the kinds of single variables, by name."""

    def kind_of(self, name: str) -> str | None:
        return self.kinds.get(name, self.kind)


def variable(
    path: Any = None,
    *,
    values: Any = None,
    times: Any = None,
    rate: float | None = None,
    starts: Any = None,
    stops: Any = None,
    by: Any = None,
    time_unit: str | None = None,
    offset: float | None = None,
    kind: str | None = None,
    unit: str | None = None,
) -> VariableKeys:
    """Say how to read a stimulus, a behaviour or events, for `Result.relate` or for `given`.

    A column is given by its title, or by its number from 1. Where one of the numbers is 0, all count from 0.

    Parameters
    ----------
    path : str, Path, array or DataFrame
        "FILE" or "FILE:VARIABLE", or the data itself.
    values : column, or several
        What to relate; by default every column that is no clock. Two columns of numbers are a position.
    times : column, "FILE", "FILE:VARIABLE" or array
        When each value was taken. With no values, the times of events.
    rate : float
        Samples a second. With `times`, `starts` or `stops`, these count frames or samples at this rate.
    starts, stops : as `times`
        Each row is an interval. `stops` may be a column titled duration.
    by : column, or several
        Separates animals, channels or behaviours, each of which becomes a variable of its own.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "frames"}
        Overrules the unit in a title. "frames" are those of the recording's file, from 0.
    offset : float
        Seconds to add to the times, to put them on the recording's clock; frames, if they count its frames.
    kind : {"category", "number", "events", "position", "angle", "intervals", "series"}
        "intervals" takes two columns as starts and stops, and "series" lets each value last until the next.
    unit : str
        Of the values. "degrees" and "radians" make them an angle.

    Returns
    -------
    VariableKeys
        Nothing is read until it is used.

    Examples
    --------
    >>> import numpy as np, ensweep
    >>> result = ensweep.fit(ensweep.simulate(60, 600, 3), progress=False)
    >>> bouts = ensweep.variable(np.array([[50, 90], [200, 260], [400, 430]]), kind="intervals")
    >>> result.relate({"running": bouts}).tuning["frames"].tolist()[:2]
    [470, 130]
    """
    if rate is not None:
        require_positive("rate", rate)
    if offset is not None and not (isinstance(offset, Real) and math.isfinite(offset)):
        raise EnsweepError(f"offset is {offset!r}; set it to the seconds that are to be added to the times.")
    for key, value, choices in (("time_unit", time_unit, TIME_UNITS), ("kind", kind, KINDS)):
        if value is not None:
            require_choice(key, value, choices)
    if rate is not None and time_unit not in (None, "frames"):
        raise EnsweepError("rate and time_unit both give the unit of time; set only one.")
    if times is not None and (starts is not None or stops is not None):
        raise EnsweepError("times is for samples and events, starts and stops for intervals; set only one.")
    source, values = (values, None) if path is None else (path, values)
    values, by, unit = _columns("values", values), _columns("by", by), None if unit is None else str(unit)
    # Users count columns from 1, unless one of their numbers is 0.
    first = int(0 not in map(_number, [*values, *by, times, starts, stops]))

    def from_zero(*columns: Any) -> tuple[Any, ...]:
        return tuple(each if (number := _number(each)) is None else number - first for each in columns)

    (times, starts, stops), values, by = from_zero(times, starts, stops), from_zero(*values), from_zero(*by)
    return VariableKeys(source, values, times, rate, starts, stops, by, time_unit, offset, kind, unit)


def keys_of(given: Any) -> VariableKeys:
    """Text may carry its keys, as in "track.csv values=x rate=30", so that a config can hold them."""
    if isinstance(given, VariableKeys):
        return given
    if not isinstance(given, str) or os.path.lexists(given):
        return VariableKeys(given)
    path, *pairs = _KEY_IN_TEXT.split(given)
    typed: dict[str, Any] = {
        key: parse_value(text, as_text=key not in ("rate", "offset"))
        for key, text in zip(pairs[::2], pairs[1::2], strict=True)
    }
    return variable(path, **typed)


def with_keys(text: str, typed: Mapping[str, str]) -> str:
    """Adds the keys of a command to one of its variables, whose own keys count most."""
    own = _KEY_IN_TEXT.findall(text)
    return text + "".join(f" {key}={typed[key]}" for key in VARIABLE_KEYS if key in typed and key not in own)


@contextmanager
def keys_written_as(example: str) -> Iterator[None]:
    """Where a bare key means something else, a refusal that names one also shows how to write it."""
    try:
        yield
    except EnsweepError as error:
        if not _KEY_IN_TEXT.search(str(error)):
            raise
        raise type(error)(f"{error} Here such a key is written as in {example}.") from None


def _number(column: Any) -> int | None:
    return int(str(column)) if isinstance(column, Real | str) and str(column).isdecimal() else None


def _columns(key: str, given: Any) -> tuple[Any, ...]:
    if isinstance(given, str) and re.fullmatch(r"\[?\d+([+,]\d+)+\]?", given):
        given = re.findall(r"\d+", given)
    columns = () if given is None else tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(each, str) or _number(each) is not None for each in columns):
        raise EnsweepError(f"{key} takes columns by title or number; give an array as the first argument.")
    return columns
