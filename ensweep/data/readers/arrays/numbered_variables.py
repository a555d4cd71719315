"""Variables that hold one neuron or one tetrode each, such as sig001a, sig002a or spikes{2}{3}.time."""

import re
from collections import Counter
from functools import partial
from itertools import product

import numpy as np

from ensweep.data.readers.arrays.spike_vectors import read_pair, set_clock
from ensweep.data.readers.arrays.values import from_lists
from ensweep.data.readers.arrays.variables import Priority, Variable, Variables, natural_order
from ensweep.data.readers.common import names
from ensweep.data.readers.common.joining import side_by_side, stacked
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Source
from ensweep.support.errors import EnsweepError

_COUNTER = re.compile(r"\d+[A-Za-z]?(?![A-Za-z\d])")
# What these words number is no neuron.
_OCCASIONS = "trial|session|day|epoch|run|block|event|stim|sweep|rep|seg|segment|mouse|animal|subject"
_OCCASION = re.compile(rf"({_OCCASIONS})s?[\W_]*$", re.I)
_NEURON = re.compile(r"(unit|neuron|cell|roi|cluster|clu|sig)s?[\W_]*$", re.I)
_WAVEFORM = re.compile(r"wave|wf|templ|shape", re.I)
# Tetrodes rarely all hold equally many units; so many groups, or units in each, point to trials.
_MANY = 8


def gather(variables: Variables, paired: set[str]) -> None:
    """Adds a variable such as `sig*` for each family, and sets its members aside."""
    patterns = {
        name: _pattern(name, levels=1 if each.n_lists else 2)
        for name, each in variables.items()
        if each.priority == Priority.CANDIDATE and name not in paired
    }
    numbered_sets: dict[str, list[str]] = {}
    for name, pattern in patterns.items():
        if pattern != name and _is_member(variables[name]):
            numbered_sets.setdefault(pattern, []).append(name)
    # A tetrode with one unit may hold it bare, a level higher than the others do.
    deeper = {each: each.replace(".*", ".*.*", 1) for each in numbered_sets if ".*" in each}
    for pattern in [each for each in deeper if deeper[each] in numbered_sets]:
        patterns |= dict.fromkeys(numbered_sets[pattern], deeper[pattern])
        numbered_sets[deeper[pattern]] += numbered_sets.pop(pattern)
    halves = _halves_of_pairs(variables, numbered_sets)
    offered = {
        pattern: family
        for pattern, members in numbered_sets.items()
        if pattern not in halves and len(members) > 1 and (family := _family(variables, pattern, members))
    }
    # Beside a neuron's spike times lie its amplitudes and waveforms, which are no recording.
    stems = {_stem(pattern) for pattern, each in offered.items() if each.priority == Priority.CANDIDATE}
    for name, pattern in patterns.items():
        describes = _stem(pattern) in stems and (_is_member(variables[name]) or _WAVEFORM.search(name))
        if pattern in offered or describes:
            variables[name].priority = Priority.ASIDE
    variables.update(offered)


def read_matches(variables: Variables, wanted: str, pairs: dict[str, str], is_nwb: bool) -> Source:
    """What a name with a * stands for: a pair of vectors a population, or a vector or a series a neuron."""
    pattern = re.compile("[^/.]*".join(map(re.escape, wanted.split("*"))))
    matches = sorted(filter(pattern.fullmatch, variables), key=natural_order)
    ids = {name: _varying_part(name, wanted) for name in matches}
    if populations := {ids[name]: read_pair(variables, name, pairs[name]) for name in ids if name in pairs}:
        return side_by_side(populations)
    if not (members := [name for name in ids if _is_member(variables[name])]):
        remedy = "`ensweep inspect` lists the variables"
        raise EnsweepError(f"data.variable={wanted} matches no vector: {remedy}")
    if is_nwb:
        return stacked([variables[name].value() for name in members], [ids[name] for name in members])
    return _read_family(variables, wanted, members)


def _is_member(variable: Variable) -> bool:
    return bool(variable.n_lists) or (variable.length is not None and not variable.is_text)


def _varying_part(name: str, pattern: str) -> str:
    """Of `units/7/times` and `units/*/times`, 7."""
    parts = zip(re.split(r"[/.]", name), re.split(r"[/.]", pattern), strict=False)
    return ":".join(part for part, wanted in parts if "*" in wanted)


def _read_family(variables: Variables, pattern: str, members: list[str]) -> Source:
    trains: list[np.ndarray] = []
    ids: list[str] = []
    nested = any(variables[name].n_lists for name in members)
    for name in sorted(members, key=natural_order):
        member, part = variables[name], _varying_part(name, pattern)
        # Among tetrodes, an empty one holds no unit.
        lists = member.value() if member.n_lists else [member.vector()] * bool(member.length or not nested)
        trains += lists
        ids += [f"{part}:{order + 1}" for order in range(len(lists))] if nested else [part]
    if len(trains) > 1 and len(trains[0]) > 2 and all(np.array_equal(trains[0], each) for each in trains):
        remedy = "set data.variable to the values"
        raise EnsweepError(f"every {pattern} is the same, as the times of frames are: {remedy}")
    # The places in a MATLAB cell array are no names.
    named = None if ".*" in pattern else plain_ids(list(map(int, ids)) if "".join(ids).isdecimal() else ids)
    source = from_lists(trains, named)
    set_clock(source, variables, members[0], pattern if pattern.endswith("*") else "")
    source.remarks.facts.append(f"{len(trains)} neurons in the variables {pattern}")
    return source


def _pattern(name: str, levels: int) -> str:
    """Tetrode and unit are the last two counters. Any before them number days or epochs."""
    counters = [each for each in _COUNTER.finditer(name) if not _OCCASION.search(name[: each.start()])]
    for counter in reversed(counters[-levels:]):
        name = name[: counter.start()] + "*" + name[counter.end() :]
    return name


def _stem(pattern: str) -> str:
    return pattern[: pattern.rfind("*") + 1]


def _halves_of_pairs(variables: Variables, numbered_sets: dict[str, list[str]]) -> set[str]:
    """times1 and times2, with units1 and units2 as long, are two sets of spikes and not two neurons."""
    bare = [pattern for pattern in numbered_sets if pattern.endswith("*")]
    lengths = {pattern: [variables[name].length for name in numbered_sets[pattern]] for pattern in bare}
    times, units = ([each for each in lengths if is_so(each)] for is_so in (names.is_time, names.is_unit))
    return {each for pair in product(times, units) if lengths[pair[0]] == lengths[pair[1]] for each in pair}


def _family(variables: Variables, pattern: str, members: list[str]) -> Variable | None:
    (stem, _, leaf), nested = pattern.rpartition("*"), any(variables[name].n_lists for name in members)
    names_neurons = bool(_NEURON.search(stem))
    # The lists within one neuron are its trials.
    if (nested and names_neurons) or not any(variables[name].n_dimensions for name in members):
        return None
    sizes, read = Counter[str](), partial(_read_family, variables, pattern, members)
    for name in members:
        sizes[_varying_part(name, pattern).split(":")[0]] += variables[name].n_lists or 1
    family = Variable(f"{sizes.total()} vectors", read, as_recording=read)
    if not (names.is_recording(leaf or pattern) or (names.is_time(leaf) if leaf else names_neurons)):
        family.priority = Priority.CANDIDATE if nested and not leaf else Priority.LAST_RESORT
        family.doubt = f"each of {pattern} was read as a neuron: set data.variable={pattern} if that is right"
    if (nested or ".*.*" in pattern) and len(sizes) > 1 and len(set(sizes.values())) == 1:
        n_groups, size = len(sizes), max(sizes.values())
        family.doubt = (
            f"{pattern} is {n_groups} groups of {size} vectors, which may be tetrodes or trials: set "
            f"data.variable={pattern} if each vector is another neuron, or else join each neuron's trials"
        )
        family.must_be_named = max(n_groups, size) >= _MANY
    return family
