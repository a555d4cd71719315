"""The variables of a file, and how data.variable picks the recording from them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ensweep.data.readers.arrays import axis_labels, choice, numbered_variables, ragged_spikes, spike_vectors
from ensweep.data.readers.arrays.planes import stacked
from ensweep.data.readers.arrays.values import from_values
from ensweep.data.readers.arrays.variables import (
    Priority,
    Variable,
    natural_order,
    siblings,
)
from ensweep.data.readers.common.trains import side_by_side
from ensweep.data.sources import Source, listing
from ensweep.support.errors import EnsweepError

# As in rez.st3/1+2: the rows or columns of times and of units.
_LINES = re.compile(r"(?:(?P<matrix>[^+]+)/)?(?P<numbers>\d+(?:\+\d+)+)")


@dataclass
class Contents:
    format: str
    variables: dict[str, Variable]
    default: str | None = None
    """The recording, where the format tells which variable that is."""
    first_index: int = 0
    """How the program that wrote the file numbers its neurons."""
    lack: str = ""
    """What to say if no variable can be the recording."""

    @property
    def holds_recording(self) -> bool:
        return any(each.priority == Priority.CANDIDATE for each in self.variables.values())

    def matching(self, wanted: str) -> list[str]:
        """Takes a whole name, or its last parts."""
        wanted = wanted.strip("/")
        if wanted in self.variables:
            return [wanted]
        found = [name for name in self.variables if name.endswith((f"/{wanted}", f".{wanted}"))]
        return [name for name in found if self.variables[name].priority != Priority.ASIDE] or found

    def find(self, wanted: str, key: str = "variable") -> str:
        matches = self.matching(wanted)
        if len(matches) == 1:
            return matches[0]
        if list(self.variables) == [""]:
            raise EnsweepError(f"a {self.format} has no variables: remove {wanted!r} from data.{key}")
        readable = matches or [name for name, each in self.variables.items() if each.n_dimensions]
        readable.sort(key=lambda name: self.variables[name].priority)
        raise EnsweepError(f"data.{key}={wanted} names no single variable: choose from {listing(readable)}")

    def with_numbered_sets(self) -> "Contents":
        """For a file of no known program."""
        numbered_variables.gather(self.variables, {*self._pairs, *self._pairs.values()})
        return self

    def candidates(self) -> list[str]:
        return choice.candidates(self.variables, self._pairs)

    def source(self, wanted: str | None) -> Source:
        if wanted is None or not self.variables:
            name, doubts = self._choose()
            if self.default is None:
                ragged_spikes.ask_if_beside_spike_times(self.variables, name)
            source = self._read(name)
            source.remarks.doubts += doubts
            return source
        if self.matching(wanted):
            return self._read(self.find(wanted))
        if lines := _LINES.fullmatch(wanted):
            return self._read_lines(lines["matrix"], list(map(int, lines["numbers"].split("+"))))
        if "+" in wanted:
            return spike_vectors.read_chosen(self.variables, [self.find(each) for each in wanted.split("+")])
        return self._read_matches(wanted.strip("/")) if "*" in wanted else self._read(self.find(wanted))

    @cached_property
    def _pairs(self) -> dict[str, str]:
        pairs = spike_vectors.find_pairs(self.variables)
        ragged = ragged_spikes.find_ragged(self.variables, pairs)
        # By its name, spike_times_index is a vector of times too, and the ids beside it are as many.
        return {times: units for times, units in pairs.items() if times not in ragged.values()} | ragged

    def _read(self, name: str) -> Source:
        variable = self.variables[name]
        if variable.as_recording:
            return variable.as_recording()
        if pair := next((pair for pair in self._pairs.items() if name in pair), None):
            return spike_vectors.read_with_others(self.variables, *pair)
        source = from_values(variable.value())
        if name:
            source.remarks.facts.insert(0, f"variable {name}")
        if variable.shape is not None or variable.n_lists or variable.units:
            beside = siblings(self.variables, name)
            spike_vectors.stamp(source, spike_vectors.clock_of(name, variable, beside))
            axis_labels.label(source, beside, variable.kept_dims)
        return source

    def _read_lines(self, wanted: str | None, numbers: list[int]) -> Source:
        name = self.find(wanted) if wanted else self._choose()[0]
        matrix = self.variables[name]
        source = spike_vectors.read_lines_of(matrix, numbers)
        spike_vectors.stamp(source, spike_vectors.clock_of(name, matrix, siblings(self.variables, name)))
        if name:
            source.remarks.facts.insert(0, f"variable {name}")
        return source

    def _read_matches(self, wanted: str) -> Source:
        pattern = re.compile("[^/.]*".join(map(re.escape, wanted.split("*"))))
        matches = sorted(filter(pattern.fullmatch, self.variables), key=natural_order)
        if paired := [name for name in matches if name in self._pairs]:
            spikes = {
                numbered_variables.varying_part(name, wanted): spike_vectors.read_pair(
                    self.variables, name, self._pairs[name]
                )
                for name in paired
            }
            return side_by_side(spikes)
        members = [name for name in matches if numbered_variables.is_member(self.variables[name])]
        if not members:
            raise EnsweepError(
                f"data.variable={wanted} matches no vector: `ensweep inspect` lists the variables"
            )
        if self.format == "NWB":
            ids = np.array([numbered_variables.varying_part(name, wanted) for name in members])
            return stacked([self.variables[name].value() for name in members], ids)
        return numbered_variables.read_family(self.variables, wanted, members)

    def _choose(self) -> tuple[str, list[str]]:
        """The recording's name, and the doubts about it."""
        candidates = self.candidates() if self.default is None else [self.default]
        if not candidates:
            held = choice.described(self.variables, list(self.variables)) or "an empty file"
            raise EnsweepError(self.lack or f"there is no recording here, only {held}: save a numeric matrix")
        return choice.choose(self.variables, self._pairs, candidates)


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
    except ImportError as error:
        raise EnsweepError(f"{what}: {_unusable(error.name or 'a package', error)}") from error
    except Exception as error:
        raise EnsweepError(f"{what} {_fault(_cause(error))}") from error


@contextmanager
def importing(package: str) -> Iterator[None]:
    """A package that was built for another NumPy fails with a ValueError, which is no fault of the file."""
    try:
        yield
    except Exception as error:
        raise EnsweepError(_unusable(package, error)) from error


def _unusable(package: str, error: Exception) -> str:
    remedy = (
        f"run `pip install --upgrade {package.split('.')[0]}`" if " " not in package else "install it again"
    )
    return f"reading this needs {package}, which cannot be imported ({_cause(error)}): {remedy}"


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:160] or type(error).__name__


def _fault(cause: str) -> str:
    if re.search(r"unable to lock file|already open for write", cause):
        return "is open in a program that writes to it: close it there, or read a copy"
    if re.search(r"required filter|can't open directory|can't find plugin", cause):
        return "is compressed with a plug-in of HDF5: save it with gzip, or in Python import hdf5plugin first"
    # Parsers answer a damaged file with almost any type of exception.
    return f"is damaged or cut off ({cause}): copy or export it again"
