"""Named vectors of one length: what every file and object is turned into, before its meaning is known."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import as_numbers_or_names
from ensweep.data.recording import plain_ids
from ensweep.data.sources import is_whole
from ensweep.support.errors import EnsweepError

# x, y and z, or a column a stimulus; anything wider is a recording or a movie.
MOST_COLUMNS = 16


@dataclass(frozen=True, eq=False)
class Vector:
    title: str
    values: np.ndarray
    unit: str = ""
    kind: str | None = None
    """Where the source tells."""
    note: str = ""

    @classmethod
    def of(cls, title: str, given: Any, unit: str = "") -> Self:
        values = plain_values(given)
        if values.dtype.kind == "m":
            values, unit = values / np.timedelta64(1, "s"), "s"
        # Fractions under a title such as frame_time or step are seconds, and count nothing.
        may_count = is_whole(values) or names.words(title)[-1:] in (["frame"], ["sample"])
        stated = names.unit_in(title)
        return cls(title, values, unit or (stated if may_count or stated != "ticks" else ""))

    @property
    def role(self) -> str:
        return names.role_of(self.title)


@dataclass(frozen=True)
class VectorTable:
    name: str
    columns: list[Vector]
    offered: list[Vector] | None = None
    """The variables, where the source tells that not all columns are."""
    times: Vector | None = None
    stops: Vector | None = None
    by: tuple[Vector, ...] = ()
    """These three, where the source tells."""
    is_titled: bool = True
    """False for an array, whose columns have only its name and their numbers."""

    @classmethod
    def of_array(cls, name: str, given: Any, unit: str = "", **known: Any) -> Self:
        """A vector, or a matrix with a variable in each column of its shorter side."""
        whole = Vector.of(name, given, unit)
        values = np.atleast_1d(np.squeeze(whole.values))
        if values.ndim == 1:
            return cls(name, [replace(whole, values=values)], is_titled=False, **known)
        if values.ndim > 2 or min(values.shape) > MOST_COLUMNS:
            raise EnsweepError(f"it is {' × '.join(map(str, values.shape))}; give each variable as a vector.")
        parts = values if len(values) < values.shape[1] else values.T
        columns = [replace(whole, title=f"{name}[{index}]", values=each) for index, each in enumerate(parts)]
        return cls(name, columns, is_titled=False, **known)

    @property
    def titles(self) -> list[str]:
        return [each.title for each in self.columns]

    def find(self, title: str) -> Vector | None:
        found = matching(title, self.titles)
        return self.columns[self.titles.index(found[0])] if len(found) == 1 else None

    def others(self) -> list[Vector]:
        """The columns that are neither its clock nor separate its rows."""
        offered = self.columns if self.offered is None else self.offered
        return [each for each in offered if each not in (self.times, self.stops, *self.by)]


def matching(wanted: str, known: Collection[str]) -> list[str]:
    """Takes a whole name, or its last parts; failing that, in any case and without its unit."""

    def dotted(name: str) -> str:
        return "." + name.strip("/ ").replace("/", ".")

    return (
        [name for name in known if dotted(name) == dotted(wanted)]
        or [name for name in known if dotted(name).endswith(dotted(wanted))]
        or [name for name in known if names.folded(names.without_unit(name)) == names.folded(wanted)]
    )


def object_table(name: str, given: Any) -> VectorTable:
    """From an array, a tuple of times and values, a mapping, or an object of pandas or pynapple."""
    if isinstance(given, np.ndarray) and given.dtype.names:
        given = {key: given[key] for key in given.dtype.names}
    if given is None or isinstance(given, Mapping):
        named = (given or {}).items()
        return VectorTable(name, [each for key, column in named for each in columns_of(name, key, column)])
    if hasattr(given, "to_numpy") and hasattr(given, "index"):
        # An index of whole numbers may as well count rows, unless its name says that it is time.
        title = str(given.index.name or "")
        is_clock = given.index.dtype.kind in "fmM" or names.role_of(title) in ("times", "starts")
        items = given.items() if hasattr(given, "columns") else [(name, given)]
        columns = [each for key, column in items for each in columns_of(name, key, column)]
        return VectorTable(name, columns, times=Vector.of(title, given.index) if is_clock else None)
    if isinstance(given, tuple) and len(given) in (2, 3) and all(np.ndim(part) for part in given):
        times, *stops = (Vector.of("times", np.ravel(part)) for part in given[:-1])
        return VectorTable.of_array(name, given[-1], times=times, stops=stops[0] if stops else None)
    if hasattr(given, "start") and hasattr(given, "end"):
        start, end = (Vector.of("times", each, "s") for each in (given.start, given.end))
        return VectorTable(name, [], times=start, stops=end)
    own = Vector.of("t", given.t, "s") if hasattr(given, "t") else None
    if own and not hasattr(given, "d"):
        return VectorTable(name, [], times=own)
    return VectorTable.of_array(name, given.d if own else given, times=own)


def columns_of(name: str, key: Any, given: Any) -> list[Vector]:
    # DeepLabCut's tables have a first level that only names the network.
    title = "_".join(map(str, key[len(key) > 2 :])) if isinstance(key, tuple) else str(key)
    columns = VectorTable.of_array(name if title == "values" else title, given).columns
    is_category = str(getattr(given, "dtype", "")) == "category"
    return [replace(columns[0], kind="category")] if is_category else columns


def plain_values(given: Any) -> np.ndarray:
    """Numbers with NaN, or text with "", where a value is missing. Dates become text."""
    try:
        values = np.asarray(given)
    except ValueError:
        raise EnsweepError("its parts differ in length; give one vector for each variable.") from None
    if values.dtype.kind == "M":
        values = np.where(np.isnat(values), "", np.datetime_as_string(values))
    if values.dtype.kind in "OS":
        import pandas as pd

        cells = np.where(pd.isna(values), np.array(None), values).ravel()
        if any(isinstance(each, str | bytes) or hasattr(each, "isoformat") for each in cells):
            values = plain_ids(np.where(pd.isna(cells), "", cells)).reshape(values.shape)
        elif all(each is None or isinstance(each, int | float | np.number | np.bool_) for each in cells):
            values = cells.astype(np.float64).reshape(values.shape)
    if values.dtype.kind not in "biufUm" or not values.ndim or not values.size:
        raise EnsweepError(f"this {type(given).__name__} is of no use; give a vector of numbers or names.")
    if values.dtype.kind == "U":
        # pandas keeps a column of numbers as text if "-" marks those that are missing.
        return as_numbers_or_names(values) if "-" in values else values
    return np.where(given.mask, np.nan, values) if isinstance(given, np.ma.MaskedArray) else values
