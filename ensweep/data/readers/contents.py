"""The variables of a file, and the choice of the one that is the recording."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensweep.data.blocks import is_sparse
from ensweep.data.limits import MAX_SPIKES, check_size
from ensweep.data.readers import names
from ensweep.data.readers.objects import as_source
from ensweep.data.sources import AmbiguousInput, Matrix, Source, Spikes, listing
from ensweep.support.errors import EnsweepError


@dataclass
class Variable:
    summary: str
    read: Callable[[], Any] | None = None
    """Gives an array, a list of arrays or a Source. None for what holds no numbers."""
    shape: tuple[int, ...] | None = None
    """For arrays only."""
    is_text: bool = False
    may_hide_data: bool = False
    """It cannot be read, but might be the recording."""

    @classmethod
    def of_array(
        cls, shape: tuple[int, ...], dtype: Any, read: Callable[[], Any], form: str = ""
    ) -> "Variable":
        dtype = np.dtype(dtype)
        size = " × ".join(map(str, shape)) or "1"
        if dtype.names:
            return cls(f"{size} records of {listing(dtype.names)}", read)
        if dtype.kind in "US":
            return cls(f"{size} text", read, shape, is_text=True) if len(shape) == 1 else cls("text")
        if dtype.kind not in "biuf":
            return cls(f"{size} {dtype.name}, not read")
        return cls(f"{size} {form}{dtype.name}", read, tuple(shape))

    @classmethod
    def holding(cls, value: Any) -> "Variable":
        if isinstance(value, list):
            return cls(f"{len(value)} lists of {sum(map(len, value))} numbers in all", lambda: value)
        return cls.of_array(value.shape, value.dtype, lambda: value, "sparse " if is_sparse(value) else "")

    @property
    def n_dimensions(self) -> int:
        """Those longer than 1. Lists and ready-made sources count as matrices."""
        if self.read is None or (self.shape is not None and 0 in self.shape):
            return 0
        return 2 if self.shape is None else sum(length > 1 for length in self.shape)

    def value(self) -> Any:
        if self.read is None:
            raise EnsweepError(f"the variable holds {self.summary}: save it as a plain numeric array")
        if self.shape and self.n_dimensions > 2:
            raise EnsweepError(
                f"the array is {self.summary}: save it as neurons × frames, with any trials end to end"
            )
        if self.shape and max(self.shape) > MAX_SPIKES:
            raise EnsweepError(
                f"the array is {self.summary}, over the limit of {MAX_SPIKES:,} in a row: is it raw voltage?"
            )
        if self.shape and self.n_dimensions == 2:
            shorter, longer = sorted(self.shape)[-2:]
            # Two rows or columns may be a list of spikes, to which the limit on frames does not apply.
            if shorter > 2:
                check_size(shorter, longer, "is this raw voltage or a movie? Save a part, or wider bins")
        return self.read()


@dataclass
class Contents:
    format: str
    variables: dict[str, Variable]
    default: str | None = None
    """The recording, where the format tells which variable that is."""
    first_index: int = 0
    """How the program that wrote the file numbers its neurons."""
    quality: np.ndarray | None = None
    """Verdicts that apply to the rows of every matrix in the file."""

    @property
    def holds_recording(self) -> bool:
        return bool(self.variables)

    def matching(self, wanted: str) -> list[str]:
        """Takes a whole name, or its last parts."""
        wanted = wanted.strip("/")
        if wanted in self.variables:
            return [wanted]
        return [name for name in self.variables if name.endswith((f"/{wanted}", f".{wanted}"))]

    def find(self, wanted: str, key: str = "variable") -> str:
        matches = self.matching(wanted)
        if len(matches) == 1:
            return matches[0]
        if list(self.variables) == [""]:
            raise EnsweepError(f"a {self.format} has no variables: remove {wanted!r} from data.{key}")
        readable = matches or [name for name, each in self.variables.items() if each.n_dimensions]
        raise EnsweepError(f"data.{key}={wanted} names no single variable: choose from {listing(readable)}")

    def candidates(self) -> list[str]:
        found = [
            name
            for name, each in self.variables.items()
            if each.n_dimensions > 1 or each.may_hide_data or self._units_of(name)
        ]
        numeric = {name: each for name, each in self.variables.items() if each.read and not each.is_text}
        # Failing a matrix, a vector is one neuron, and a number is its one frame.
        return found or [name for name, each in numeric.items() if each.n_dimensions] or list(numeric)

    def source(self, wanted: str | None) -> Source:
        if wanted is not None and "+" in wanted and wanted not in self.variables:
            times, units = wanted.split("+", 1)
            return self._spikes(self.find(times), self.find(units))
        name, passed_over = (self.find(wanted), []) if wanted is not None else self._choose()
        units_name = self._units_of(name)
        if units_name:
            source: Source = self._spikes(name, units_name)
        else:
            source = as_source(self.variables[name].value())
            if name:
                source.remarks.facts.insert(0, f"variable {name}")
        if self.quality is not None and isinstance(source, Matrix):
            source.quality, source.rows_are_frames = self.quality, False
        if passed_over:
            source.remarks.doubts.append(
                f"{name} was read because of its name, and not {listing(passed_over)}: "
                "set data.variable to choose"
            )
        return source

    def _choose(self) -> tuple[str, list[str]]:
        if self.default is not None:
            return self.default, []
        candidates = self.candidates()
        if not candidates:
            held = listing(f"{name} ({each.summary})" for name, each in self.variables.items())
            raise EnsweepError(
                f"there is no recording here, only {held or 'an empty file'}: save a numeric matrix"
            )
        if len(candidates) == 1:
            return candidates[0], []
        telling = [name for name in candidates if names.is_recording(_last_part(name))]
        if len(telling) == 1 and self.variables[telling[0]].shape is not None:
            return telling[0], [name for name in candidates if name != telling[0]]
        described = listing(f"{name} ({self.variables[name].summary})" for name in candidates)
        raise AmbiguousInput(
            f"several variables could be the recording: set data.variable to one of {described}"
        )

    def _units_of(self, name: str) -> str | None:
        """The vector of unit ids that goes with a vector of spike times."""
        times, last = self.variables[name], _last_part(name)
        if times.n_dimensions != 1 or not names.is_time(last):
            return None
        parent = name.removesuffix(last)
        partners = [
            other
            for other, units in self.variables.items()
            if units.n_dimensions == 1
            and other == parent + _last_part(other)
            and names.is_unit(_last_part(other))
            and max(units.shape or ()) == max(times.shape or ())
        ]
        return min(partners, key=lambda other: names.unit_rank(_last_part(other)), default=None)

    def _spikes(self, times_name: str, units_name: str) -> Spikes:
        pair = [self.variables[name] for name in (times_name, units_name)]
        if any(each.n_dimensions > 1 for each in pair):
            raise EnsweepError(
                f"{times_name}+{units_name} must name two vectors: spike times, then their units"
            )
        times, units = (np.asarray(each.value()).ravel() for each in pair)
        spikes = Spikes.from_pairs(times, units, **names.clock(_last_part(times_name)))
        spikes.remarks.facts.append(f"variables {times_name} and {units_name}")
        return spikes


def _last_part(name: str) -> str:
    return re.split(r"[/.]", name)[-1]


@contextmanager
def naming(what: object) -> Iterator[None]:
    """Puts the file's name on errors."""
    try:
        yield
    except EnsweepError as error:
        if not what or str(error).startswith(str(what)):
            raise
        raise type(error)(f"{what}: {error}") from None


@contextmanager
def reading(what: object) -> Iterator[None]:
    """Turns the errors of the libraries that parse a file into ours."""
    try:
        with naming(what):
            yield
    except EnsweepError:
        raise
    except MemoryError:
        raise EnsweepError(
            f"{what} does not fit in memory: save it as .npy, which is read in parts"
        ) from None
    except PermissionError:
        raise EnsweepError(f"{what} may not be read: check its permissions") from None
    except Exception as error:
        # Parsers answer a damaged file with almost any type of exception.
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise EnsweepError(f"{what} is damaged or cut off ({cause}): copy or export it again") from error
