"""Variables as Python holds them: arrays, pairs of times and values, tables, pynapple's series."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ensweep.data.covariates.covariate import Measured
from ensweep.data.recording import plain_ids
from ensweep.support.errors import EnsweepError

# x, y and z, or a column a stimulus; anything wider is a recording or a movie.
MOST_COLUMNS = 16
_UNIT = r"(?:[ _(\[]+(?P<unit>s|sec|seconds|ms)[)\]]?)?"
_START = re.compile(rf"(t|times?|timestamps?|seconds|(start|onset)s?([ _]?times?)?){_UNIT}", re.IGNORECASE)
_STOP = re.compile(rf"((stop|end|offset)s?([ _]?times?)?){_UNIT}", re.IGNORECASE)


def from_object(name: str, given: Any) -> dict[str, Measured]:
    if isinstance(given, Mapping):
        return from_table(name, given)
    if hasattr(given, "start") and hasattr(given, "end"):
        return {name: Measured(None, _times(given.start), _times(given.end))}
    if hasattr(given, "t"):
        return (
            from_columns(name, given.d, given.t) if hasattr(given, "d") else {name: Measured(None, given.t)}
        )
    if hasattr(given, "columns"):
        clock = _index_times(given.index)
        columns = {str(column): given[column] for column in given.columns}
        return from_table(name, columns if clock is None else {"time": clock} | columns)
    if hasattr(given, "to_numpy") and hasattr(given, "index"):
        return from_columns(name, given, _index_times(given.index))
    if isinstance(given, tuple) and len(given) in (2, 3) and all(np.ndim(part) for part in given):
        stops = _times(given[1]) if len(given) == 3 else None
        return from_columns(name, given[-1], _times(given[0]), stops)
    return from_columns(name, given)


def from_columns(
    name: str, given: Any, times: np.ndarray | None = None, stops: np.ndarray | None = None
) -> dict[str, Measured]:
    """A vector, or a matrix with a variable in each column of its shorter side."""
    kind = "category" if str(getattr(given, "dtype", "")) == "category" and times is None else None
    values = np.atleast_1d(np.squeeze(plain_values(given)))
    if values.ndim == 1:
        return {name: Measured(values, times, stops, kind)}
    if values.ndim > 2 or min(values.shape) > MOST_COLUMNS:
        raise EnsweepError(f"it is {' × '.join(map(str, values.shape))}; give a vector for each variable.")
    columns = values if len(values) < values.shape[1] else values.T
    return {f"{name}[{index}]": Measured(column, times, stops) for index, column in enumerate(columns)}


def from_table(name: str, columns: Mapping[str, Any]) -> dict[str, Measured]:
    """A column named like `time` times the others; with one named like `stop`, the rows are intervals."""
    rest = {str(heading): column for heading, column in columns.items()}
    times = _pop_clock(rest, _START)
    stops = None if times is None else _pop_clock(rest, _STOP)
    if not rest and times is not None:
        return {name: Measured(None, times, stops)}
    variables: dict[str, Measured] = {}
    for heading, column in rest.items():
        variables |= from_columns(heading if heading != "values" else name, column, times, stops)
    return variables


def plain_values(given: Any) -> np.ndarray:
    """Numbers with NaN, or text with "", where a value is missing."""
    try:
        values = np.asarray(given)
    except ValueError:
        raise EnsweepError("its parts differ in length; give one vector for each variable.") from None
    if values.dtype.kind in "OS":
        cells = [None if _is_missing(each) else each for each in values.ravel().tolist()]
        if any(isinstance(each, str | bytes) for each in cells):
            return plain_ids(np.array(["" if each is None else each for each in cells], object))
        if all(each is None or isinstance(each, int | float | np.number | np.bool_) for each in cells):
            values = np.array(cells, np.float64).reshape(values.shape)
    if values.dtype.kind not in "biufU" or not values.ndim:
        raise EnsweepError(
            f"it is a {type(given).__name__} of no use here; give a vector of numbers or names."
        )
    return np.where(given.mask, np.nan, values) if isinstance(given, np.ma.MaskedArray) else values


def _is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or (isinstance(value, float) and np.isnan(value))


def _pop_clock(columns: dict[str, Any], pattern: re.Pattern[str]) -> np.ndarray | None:
    for heading in columns:
        if match := pattern.fullmatch(heading.strip()):
            return _times(columns.pop(heading)) / (1000 if (match["unit"] or "").lower() == "ms" else 1)
    return None


def _times(given: Any) -> np.ndarray:
    times = plain_values(given)
    if times.dtype.kind == "U":
        raise EnsweepError(f"its times are text, such as {str(times.flat[0])[:40]!r}; give them in seconds.")
    return times.astype(np.float64).ravel()


def _index_times(index: Any) -> np.ndarray | None:
    """An index of whole numbers may as well count rows, unless its name says that it is time."""
    if hasattr(index, "total_seconds"):
        return _times(index.total_seconds())
    named = _pop_clock({str(index.name): index}, _START)
    return _times(index) if named is None and index.dtype.kind == "f" else named
