"""The variables of a file, and which is the recording: by data.variable, by the format, or by their names."""

import re
from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from pathlib import Path

from ensweep.data.readers.arrays import spike_vectors
from ensweep.data.readers.arrays.axis_labels import label, role_of
from ensweep.data.readers.arrays.numbered_variables import gather, read_matches
from ensweep.data.readers.arrays.values import from_values
from ensweep.data.readers.arrays.variables import Priority, Variable, Variables, last_part, parent_of
from ensweep.data.readers.common import names
from ensweep.data.sources import AmbiguousInput, Source, listing
from ensweep.support.errors import EnsweepError

# As in rez.st3/1+2: the rows or columns of times and of units.
_LINES = re.compile(r"(?:(?P<matrix>[^+]+)/)?(?P<numbers>\d+(?:\+\d+)+)")


@dataclass(eq=False)
class Contents:
    format: str
    found: InitVar[Mapping[str, Variable]]
    default: str | None = None
    """The recording, where the format tells which variable that is."""
    first_index: int = 0
    """How the program that wrote the file numbers its neurons."""
    lack: str = ""
    """What to say if no variable can be the recording."""
    path: Path = field(default_factory=Path)
    """For the programs that look for other files beside it."""

    def __post_init__(self, found: Mapping[str, Variable]) -> None:
        self.variables = Variables(found)

    @staticmethod
    def of_one(format: str, summary: str, read: Callable[[], Source]) -> "Contents":
        """For a format that holds one recording, and no variables."""
        return Contents(format, {"": Variable(summary, read)}, "")

    def claimed(self, format: str, default: str, read: Callable[[], Source] | None = None) -> "Contents":
        """For a program that knows which variable is the recording, and perhaps how it is meant."""
        self.variables[default].as_recording = read or self.variables[default].as_recording
        return Contents(format, self.variables, default, self.first_index)

    def with_numbered_sets(self) -> "Contents":
        """For a file of no known program."""
        gather(self.variables, {*self._pairs, *self._pairs.values()})
        return self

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

    def source(self, wanted: str | None) -> Source:
        if wanted is None or not self.variables:
            name, doubt = self._choose()
            if self.default is None:
                spike_vectors.ask_if_beside_spike_times(self.variables, name)
            source = self._read(name)
            source.remarks.doubts += [doubt] if doubt else []
            return source
        if self.matching(wanted) or not re.search(r"[+*]", wanted):
            return self._read(self.find(wanted))
        if lines := _LINES.fullmatch(wanted):
            name = self.find(lines["matrix"]) if lines["matrix"] else self._choose()[0]
            numbers = list(map(int, lines["numbers"].split("+")))
            source = spike_vectors.read_lines_of(self.variables[name], numbers)
            return self._named(source, name)
        if "+" in wanted:
            return spike_vectors.read_chosen(self.variables, [self.find(each) for each in wanted.split("+")])
        return read_matches(self.variables, wanted.strip("/"), self._pairs, self.format == "NWB")

    def _read(self, name: str) -> Source:
        variable = self.variables[name]
        if variable.as_recording:
            return variable.as_recording()
        if pair := next((pair for pair in self._pairs.items() if name in pair), None):
            return spike_vectors.read_with_others(self.variables, *pair)
        source = self._named(from_values(variable.in_parts()), name)
        if variable.is_plain:
            # Beyond two axes, those of length 1 were dropped.
            named = zip(variable.dims, variable.shape or (), strict=False)
            dims = [dim for dim, length in named if length > 1 or len(variable.dims) == 2]
            label(source, self.variables.beside(name), dims)
        return source

    def _named(self, source: Source, name: str) -> Source:
        if name:
            source.remarks.facts.insert(0, f"variable {name}")
        if self.variables[name].is_plain:
            spike_vectors.set_clock(source, self.variables, name)
        return source

    @cached_property
    def _pairs(self) -> dict[str, str]:
        return spike_vectors.find_pairs(self.variables)

    def candidates(self) -> list[str]:
        offered = {name: each for name, each in self.variables.items() if each.priority != Priority.ASIDE}
        found = [
            name
            for name, each in offered.items()
            if (each.n_dimensions > 1 or each.may_hide_data or name in self._pairs)
            and not any(spike_vectors.describes(self.variables, name, *pair) for pair in self._pairs.items())
        ]
        # Named axes tell a recording from the masks and images beside it.
        found = [key for key in found if {"neurons", "time"} <= set(map(role_of, offered[key].dims))] or found
        found = [name for name in found if offered[name].priority == Priority.CANDIDATE] or found
        numeric = [name for name, each in offered.items() if each.read and not each.is_text]
        # Failing a matrix, a vector is one neuron, and a number is its one frame.
        return found or [name for name in numeric if offered[name].n_dimensions] or numeric

    def _choose(self) -> tuple[str, str]:
        """The recording's name, and any doubt about it."""
        variables, among = self.variables, self.candidates() if self.default is None else [self.default]
        if not among:
            held = variables.described(variables) or "an empty file"
            raise EnsweepError(self.lack or f"there is no recording here, only {held}: save a numeric matrix")
        if len(among) == 1 and variables[among[0]].must_be_named:
            raise AmbiguousInput(variables[among[0]].doubt)
        if len(among) == 1:
            return among[0], variables[among[0]].doubt
        # One vector alone would be a single neuron, which is hardly what is wanted.
        if vectors := [key for key in among if variables[key].n_dimensions == 1 and key not in self._pairs]:
            raise AmbiguousInput(
                f"there are only vectors, {variables.described(vectors)}: set data.variable to TIMES+UNITS "
                "if they are spike times and their units or counts, "
                f"or to {parent_of(vectors[0])}* if each is one neuron"
            )
        if name := self._told_by_name(among):
            others = listing(each for each in among if each != name)
            return name, f"{name} was read because of its name, and not {others}: set data.variable to choose"
        remedy = f"set data.variable to one of {variables.described(among)}"
        raise AmbiguousInput(f"several variables could be the recording: {remedy}")

    def _told_by_name(self, among: list[str]) -> str | None:
        variables = self.variables
        ragged = [at for at, units in self._pairs.items() if variables[at].length != variables[units].length]
        telling = [name for name in among if names.is_recording(last_part(name)) or name in ragged]
        if len(telling) == 1 and variables[telling[0]].shape is not None:
            return telling[0]
        # The fields of a struct array of units: their times, amplitudes and waveforms.
        fields = {(parent_of(name), variables[name].n_lists) for name in among}
        times = [name for name in among if names.is_time(last_part(name)) and variables[name].n_lists]
        return times[0] if len(fields) == len(times) == 1 and parent_of(times[0]) else None
