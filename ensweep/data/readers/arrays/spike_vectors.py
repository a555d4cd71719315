"""Spikes as two vectors: their times, and either their units or what divides the times among the units."""

import re
from collections.abc import Sequence

import numpy as np

from ensweep.data.blocks import dense
from ensweep.data.readers.arrays.axis_labels import label, role_of, ticks_per_second
from ensweep.data.readers.arrays.variables import Variable, Variables, last_part, parent_of
from ensweep.data.readers.common import coordinates, names
from ensweep.data.readers.common.axes import are_like_spike_times, is_regular
from ensweep.data.readers.text.lists import as_list
from ensweep.data.readers.text.matrices import as_matrix
from ensweep.data.readers.text.table import Table
from ensweep.data.sources import AmbiguousInput, Source, Spikes, is_whole, listing
from ensweep.support.errors import EnsweepError

_INDEX = re.compile(r"count|ind|idx|offset|ptr|len|start|end|num|^n_?(spike|spk)", re.IGNORECASE)
_SPIKES = re.compile(r"(all_?)?(spike|spk)s?_?(trains?|data)?", re.IGNORECASE)
_POSITIONS = re.compile(r"pos|coord|xy|loc", re.IGNORECASE)
_OF_A_SPIKE = re.compile(r"amp|depth|pos|templ|energy|peak|height|width|^[xyz]$", re.IGNORECASE)
_SAMPLE_RATES = ("sample_rate", "sampling_rate", "sampling_frequency", "fs", "Fs", "sr")
_UNIT_VARIABLES = ("time_unit", "time_units", "timeUnit", "units", "unit")


def find_pairs(variables: Variables, ragged: bool = True) -> dict[str, str]:
    """For each vector of spike times, that of their units or, if `ragged`, their counts or their index."""
    groups: dict[str, dict[str, Variable]] = {}
    for name, each in variables.items():
        if each.n_dimensions == 1:
            groups.setdefault(parent_of(name), {})[name] = each
    pairs, indexed = {}, dict[str, str]()
    for name, times in variables.items():
        is_time = times.is_vector and names.is_time(last_part(name))
        if not (is_time or (times.is_vector and _names_spikes(name))):
            continue
        beside = groups[parent_of(name)].items()
        units = [at for at, each in beside if each.length == times.length and each.dims != (last_part(at),)]
        units = [name for name in units if names.is_unit(last_part(name))]
        if units and is_time:
            pairs[name] = min(units, key=lambda other: names.unit_rank(last_part(other)))
        elif ragged:
            indexed.update((name, key) for key, each in beside if _divides(name, times, last_part(key), each))
    # By its name, spike_times_index is a vector of times too, and the ids beside it are as many.
    return {times: units for times, units in pairs.items() if times not in indexed.values()} | indexed


def _names_spikes(name: str) -> bool:
    last = last_part(name)
    return bool(_SPIKES.fullmatch(last) or (names.is_time(last) and _SPIKES.search(name)))


def _divides(name: str, times: Variable, index_name: str, index: Variable) -> bool:
    """Counts of bins or of files add up too, but their times never start again. Frames come evenly."""
    if index.is_text or (index.length or 0) >= (times.length or 0) or role_of(index_name) == "trials":
        return False
    values = times.vector()
    if _edges(values, index.vector(), index_name, trusted=bool(_INDEX.search(index_name))) is None:
        return False
    steps = np.diff(values.astype(np.float64))
    return bool(np.any(steps < 0)) and (_names_spikes(name) or not is_regular(steps[steps > 0]))


def _edges(times: np.ndarray, index: np.ndarray, name: str, trusted: bool) -> np.ndarray | None:
    """Where each unit begins, and the last ends. Times within a unit must be in order, unless `trusted`."""
    if not (np.isfinite(index).all() and is_whole(index)):
        return None
    index, total = index.astype(np.int64), len(times)
    ends = np.append(0, index)
    # NWB's `_index` holds ends, so that a first 0 is a silent unit. MATLAB counts from 1.
    closed = [np.cumsum(ends), *([ends, index] if name.endswith("_index") else [index, ends]), index - 1]
    open_ended = [np.append(index, total), np.append(index - 1, total), np.append(0, index + 1)]
    falls = np.flatnonzero(times[1:] < times[:-1]) + 1
    for order, edges in enumerate(closed + open_ended):
        spans_all = edges[0] == 0 and edges[-1] == total and np.all(np.diff(edges) >= 0)
        if spans_all and ((trusted and order < len(closed)) or np.isin(falls, edges).all()):
            return edges
    return None


def describes(variables: Variables, name: str, times: str, units: str) -> bool:
    """Beside a pair, a row a spike holds waveforms, and two or three numbers a count are positions."""
    shape, n_spikes, n_entries = variables.shape_of(name), variables[times].length, variables[units].length
    if name == times or parent_of(times) != parent_of(name) or len(shape) < 2:
        return False
    has_a_row_a_spike = n_spikes in shape and len(set(shape)) > 1
    if n_entries == n_spikes:
        return has_a_row_a_spike and role_of(last_part(units)) == "neurons"
    return has_a_row_a_spike or (min(shape) <= 3 and max(shape) <= max(n_entries or 0, 3))


def ask_if_beside_spike_times(variables: Variables, matrix: str) -> None:
    """Spike times may be the recording rather than this matrix, even if their units were not found."""
    shape = variables.shape_of(matrix) if variables[matrix].n_dimensions > 1 else ()
    for name, times in (each for each in variables.items() if shape and each[1].is_vector):
        # Positions have two or three columns, and fewer rows than there are spikes.
        is_likely = min(shape) <= 3 and (times.length or 0) > max(shape)
        if min(shape) > 3 and _names_spikes(name) and not names.is_recording(last_part(matrix)):
            beside = [pair for pair in variables.beside(name).items() if pair[1].n_dimensions]
            is_likely = any(_INDEX.search(last) or each.length == times.length for last, each in beside)
        is_named_so = _names_spikes(name) and names.is_time(last_part(name))
        if is_likely and (is_named_so or are_like_spike_times(times.vector())):
            raise AmbiguousInput(
                f"{name} looks like spike times, of unknown units: set data.variable={name}+UNITS, "
                "where UNITS has each spike's unit, or each unit's count or index; "
                f"or set data.variable={matrix} if that is the recording"
            )


def set_clock(source: Source, variables: Variables, name: str, title: str = "") -> None:
    """The unit of spike times: from an attribute, the name (or a `title`), or a variable beside them."""
    beside, title, units = variables.beside(name), last_part(title or name), variables[name].units
    # A variable that is only called S or US names no unit.
    clock = {} if names.is_time_unit(title) else names.clock(title)
    spelled = [units, *(text for key in _UNIT_VARIABLES if key in beside for text in beside[key].texts)]
    counts = clock.get("in_samples") or {"sample", "tick", "ticks"} & set(names.words(" ".join(spelled)))
    rates = [ticks_per_second(units)]
    if counts and not rates[0]:
        source.in_samples, rates = True, [beside.positive_number(*_SAMPLE_RATES)]
    else:
        rates += [clock.get("ticks_per_second"), *map(ticks_per_second, spelled)]
    source.ticks_per_second = next(filter(None, [source.ticks_per_second, *rates]), None)


def read_pair(variables: Variables, times_name: str, units_name: str) -> Spikes:
    """The second vector has the unit of each spike or, if it is of another length, divides the times."""
    times, units = _vectors(variables, [times_name, units_name])
    if times.length == units.length or units.is_text:
        spikes = Spikes.from_pairs(times.vector(in_parts=True), units.vector(in_parts=True))
    else:
        spikes = _read_ragged(variables, times_name, units_name)
    set_clock(spikes, variables, times_name)
    spikes.remarks.facts.insert(0, f"variables {times_name} and {units_name}")
    if spikes.ids.dtype.kind == "i" and spikes.ids[0] < 0 <= spikes.ids[-1]:
        # Sorters give the spikes that they could not assign a cluster below 0.
        spikes.quality = np.where(spikes.ids < 0, "noise", "unsorted")
    return spikes


def _read_ragged(variables: Variables, times_name: str, index_name: str) -> Spikes:
    times, index = variables[times_name].vector(), variables[index_name].vector()
    edges = _edges(times, index, index_name, trusted=True)
    if edges is None:
        raise EnsweepError(
            f"{times_name} holds {len(times)} spike times, and the {len(index)} values of {index_name} are "
            "not their units, nor counts that add up to as many, nor where each unit starts or ends: "
            "check data.variable, or export both again"
        )
    spikes, count = Spikes.from_counts(times, np.diff(edges)), len(edges) - 1
    beside = variables.beside(times_name)
    label(spikes, Variables(each for each in beside.items() if not _INDEX.search(each[0])))
    for last, each in beside.items():
        if _POSITIONS.search(last) and each.shape in ((count, 2), (count, 3), (2, count), (3, count)):
            places = np.asarray(each.value())
            spikes.positions = coordinates.tried((places if len(places) == count else places.T).copy, count)
            spikes.remarks.facts.append(f"positions from {last}")
    return spikes


def read_with_others(variables: Variables, times: str, units: str) -> Source:
    """Further vectors as long may tell namesakes apart, or hold traces. They are then a table's columns."""
    length, parent = variables[times].length, parent_of(times)
    others = [last for last, each in variables.beside(times).items() if each.length == length]
    others = [last for last in others if parent + last != units]
    # Minian calls its deconvolved traces S, which are no seconds.
    telling = [key for key in others if key == "S" or not (names.is_time(key) or _OF_A_SPIKE.search(key))]
    telling = telling if variables[units].length == length else []
    columns = [times, units, *(parent + last for last in telling)]
    source = _read_table(variables, columns, ()) if telling else read_pair(variables, times, units)
    if left := [parent + last for last in others if last not in telling]:
        source.remarks.facts.append(f"left out {listing(left)}")
    return source


def read_chosen(variables: Variables, chosen: list[str]) -> Source:
    """The times, and then the vectors that together name a neuron."""
    if len(chosen) == 2:
        return read_pair(variables, *chosen)
    return _read_table(variables, chosen, range(len(chosen)))


def read_lines_of(matrix: Variable, numbers: list[int]) -> Source:
    """Of a matrix with a row or a column a spike, the times and then what names a neuron, counted from 1."""
    if len(matrix.shape or ()) != 2:
        raise EnsweepError(f"the variable holds {matrix.summary}, which has no columns: check data.variable")
    values = dense(matrix.value())
    line, lines = ("column", values.T) if values.shape[1] <= values.shape[0] else ("row", values)
    if len(set(numbers)) < len(numbers) or not all(1 <= number <= len(lines) for number in numbers):
        remedy = "in data.variable, give different ones from 1 on"
        raise EnsweepError(f"the matrix has {len(lines)} {line}s: {remedy}")
    if not all(is_whole(lines[number - 1]) for number in numbers[1:]):
        raise EnsweepError(f"units are whole numbers: in data.variable, give the {line} of times first")
    vectors = Variables({f"{line} {number}": Variable.holding(lines[number - 1]) for number in numbers})
    return read_chosen(vectors, list(vectors))


def _vectors(variables: Variables, chosen: list[str]) -> list[Variable]:
    lengths = {variables[name].length for name in chosen}
    if None in lengths or variables[chosen[0]].is_text or (len(chosen) > 2 and len(lengths) > 1):
        raise EnsweepError(
            f"{'+'.join(chosen)} must name vectors of one length: spike times, then their units"
        )
    return [variables[name] for name in chosen]


def _read_table(variables: Variables, columns: list[str], chosen: Sequence[int]) -> Source:
    vectors, header = _vectors(variables, columns), [last_part(name) for name in columns]
    if names.is_time_unit(vectors[0].units):
        header[0] = f"time ({vectors[0].units})"
    numeric = [place for place, each in enumerate(vectors) if not each.is_text]
    values = np.column_stack([vectors[place].vector() for place in numeric])
    texts = {place: np.array(each.strings()) for place, each in enumerate(vectors) if each.is_text}
    table = Table(values, np.array(numeric), texts, header, np.arange(len(values)) + 1, "entry")
    source = as_list(table, chosen=chosen) or as_matrix(table, None, "auto")
    if isinstance(source, Spikes):
        # Beside other columns the times lose their type, and with it what is known of their rounding.
        source.times = vectors[0].vector() if np.array_equal(source.times, values[:, 0]) else source.times
        set_clock(source, variables, columns[0])
    return source
