"""The named things in a file, each read only when it is wanted."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np

from ensweep.data.blocks import LazyArray
from ensweep.data.limits import MAX_CELLS, MAX_SPIKES, check_size
from ensweep.data.sources import Source, listing
from ensweep.support.errors import EnsweepError


class Priority(IntEnum):
    """Whether a variable may be taken for the recording without being asked for."""

    CANDIDATE = 0
    LAST_RESORT = 1
    ASIDE = 2


@dataclass
class Variable:
    summary: str
    read: Callable[[], Any] | None = None
    """Gives an array, a list of arrays or a Source. None for what holds no numbers."""
    shape: tuple[int, ...] | None = None
    """For arrays only."""
    is_text: bool = False
    is_table: bool = False
    """It is read as records or as a DataFrame."""
    may_hide_data: bool = False
    """It cannot be read, but might be the recording."""
    n_lists: int = 0
    texts: Sequence[str] = ()
    units: str = ""
    """The unit of measurement, as the file spells it."""
    dims: tuple[str, ...] = ()
    """The names of the axes, where the file has them."""
    priority: Priority = Priority.CANDIDATE
    as_recording: Callable[[], Source] | None = None
    """Reads it as the program that wrote it means it."""
    doubt: str = ""
    """The warning, if it is read without being asked for."""
    must_be_named: bool = False
    """The doubt is so great that it is read only if asked for."""

    @classmethod
    def of_array(cls, shape: tuple[int, ...], dtype: Any, read: Callable[[], Any], form: str = "") -> Self:
        dtype = np.dtype(dtype)
        size = " × ".join(map(str, shape)) or "1"
        if dtype.names:
            return cls(f"{size} records of {listing(dtype.names)}", read, is_table=True)
        if dtype.kind in "US":
            return cls(f"{size} text", read, shape, is_text=True) if len(shape) == 1 else cls("text")
        if dtype.kind not in "biuf":
            return cls(f"{size} {dtype.name}, not read")
        return cls(f"{size} {form}{dtype.name}", read, tuple(shape))

    @classmethod
    def holding(cls, value: Any) -> Self:
        if isinstance(value, list):
            summary = f"{len(value)} lists of {sum(map(len, value))} numbers in all"
            return cls(summary, lambda: value, n_lists=len(value))
        return cls.of_array(value.shape, value.dtype, lambda: value)

    @classmethod
    def of_sparse(cls, matrix: Any) -> Self:
        # SciPy trusts a matrix's indices, and a damaged file would crash the process.
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return cls.of_array(matrix.shape, matrix.dtype, lambda: matrix, "sparse ")

    @classmethod
    def of_cells(cls, lists: list[np.ndarray]) -> Self:
        """One number a cell describes the neurons, as a depth does, and is no list of spike times."""
        return cls.holding(np.concatenate(lists) if all(each.size == 1 for each in lists) else lists)

    @classmethod
    def of_unread_cells(cls, shape: tuple[int, ...]) -> Self:
        return cls(f"a cell array of {' × '.join(map(str, shape))}", may_hide_data=0 not in shape)

    @property
    def n_dimensions(self) -> int:
        """Those longer than 1. Lists and ready-made sources count as matrices."""
        if self.read is None or (self.shape is not None and 0 in self.shape):
            return 0
        return 2 if self.shape is None else sum(length > 1 for length in self.shape)

    @property
    def length(self) -> int | None:
        """None unless it is a vector."""
        return math.prod(self.shape) if self.shape is not None and self.n_dimensions <= 1 else None

    @property
    def is_vector(self) -> bool:
        """Of numbers, and more than one."""
        return self.n_dimensions == 1 and not self.is_text

    @property
    def is_plain(self) -> bool:
        """Numbers that the variables beside them may describe, and no ready-made source."""
        return bool(self.shape is not None or self.n_lists or self.units)

    def value(self) -> Any:
        value = self.in_parts()
        return np.asarray(value) if isinstance(value, LazyArray) else value

    def in_parts(self) -> Any:
        """As `value`, but a large array stays in its file."""
        if self.read is None:
            raise EnsweepError(f"the variable holds {self.summary}: save it as a plain numeric array")
        lengths = sorted(length for length in self.shape or () if length > 1) if self.n_dimensions else []
        if len(lengths) > 3 or (len(lengths) == 3 and math.prod(lengths) > MAX_CELLS):
            remedy = "Save neurons × frames, or trials × neurons × time"
            raise EnsweepError(f"the array is {self.summary}: is it a movie? {remedy}")
        if lengths and lengths[-1] > MAX_SPIKES:
            limit = f"over the limit of {MAX_SPIKES:,} in a row"
            raise EnsweepError(f"the array is {self.summary}, {limit}: is it raw voltage?")
        # Two rows or columns may be a list of spikes, to which the limit on frames does not apply.
        if len(lengths) == 2 and lengths[0] > 2:
            check_size(lengths[0], lengths[1], "is this raw voltage or a movie? Save a part, or wider bins")
        return self.read()

    def vector(self, in_parts: bool = False) -> Any:
        value = np.empty(0) if self.length == 0 else self.in_parts()
        if not (in_parts and self.length and isinstance(value, LazyArray)):
            return np.asarray(value).ravel()
        before = (slice(None),) * int(np.argmax(value.shape))
        return LazyArray((self.length,), value.dtype, lambda where: value[before + where].ravel())

    def lists(self, count: int) -> list[np.ndarray]:
        """A cell array of `count` vectors. One vector, or one number a cell, comes as a plain array."""
        if self.n_lists:
            return self.value()
        return [self.vector()] if count == 1 else list(self.vector()[:, None])

    def strings(self) -> list[str]:
        return [text_of(each) for each in self.vector().tolist()] if self.is_text else list(self.texts)


class Variables(dict[str, Variable]):
    """By name. A name starts with the groups or structs that hold the variable, as in `S.raster`."""

    def within(self, parent: str) -> "Variables":
        """Those whose names start so, by the rest of their names."""
        return Variables({name[len(parent) :]: self[name] for name in self if name.startswith(parent)})

    def beside(self, name: str) -> "Variables":
        """The others of the same group or struct, by their last parts."""
        inside, own = self.within(parent_of(name)), last_part(name)
        return Variables({last: each for last, each in inside.items() if own != last == last_part(last)})

    def shape_of(self, name: str) -> tuple[int, ...]:
        """Empty where there is no such array."""
        return (self[name].shape or ()) if name in self else ()

    def numbers(self, name: str) -> np.ndarray | None:
        """None where there is no such array of numbers: programs save a word for what they left undone."""
        each = self.get(name)
        return None if each is None or each.shape is None or each.is_text else each.vector()

    def positive_number(self, *names: str) -> float | None:
        """The first of these variables that is one number above 0."""
        found = (self.numbers(name) for name in names if name in self and self[name].length == 1)
        return next((float(each[0]) for each in found if each is not None and 0 < each[0] < np.inf), None)

    def described(self, names: Iterable[str]) -> str:
        return listing(f"{name} ({self[name].summary})" for name in names)


def is_flat(array: Any) -> bool:
    return sum(length > 1 for length in array.shape) <= 1


def text_of(value: Any) -> str:
    """HDF5 gives text as bytes, as str, or as an array of one of them."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def last_part(name: str) -> str:
    return re.split(r"[/.]", name)[-1]


def parent_of(name: str) -> str:
    """With its separator, so that a sibling's name is this plus its last part."""
    return name.removesuffix(last_part(name))


def natural_order(name: object) -> list[str]:
    """Sorts unit2 before unit10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(name))]
