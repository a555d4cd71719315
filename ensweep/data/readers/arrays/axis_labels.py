"""The vectors that label an array's axes: ids, times, verdicts and positions."""

from collections.abc import Sequence

import numpy as np

from ensweep.data.readers.arrays.variables import Variable, Variables
from ensweep.data.readers.common import coordinates, curation, names
from ensweep.data.readers.common.axes import rises
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Matrix, Source, Spikes, is_whole, listing

_NEURON_WORDS = {"unit", "neuron", "cell", "roi", "cluster", "clu", "component", "components"}
_NODE_WORDS = {"sender", "node", "gid"}
_TRIAL_WORDS = {"trial", "repeat", "repeats", "repetition", "rep", "sweep", "presentation"}
_BARE_IDS = ("uid", "id", "ids", "name", "names", "cluid")
_FRAME_RATES = ("frame_rate", "framerate", "frameRate", "FrameRate", "fps")
# No one images more slowly, so longer steps of no stated unit are more likely milliseconds.
_LONGEST_FRAME_SECONDS = 2.0


def ticks_per_second(units: str) -> float | None:
    """Takes `ms`, `seconds`, and netCDF's `milliseconds since 2020-01-01`."""
    word = units.lower().partition(" since ")[0]
    return names.stated_ticks(f"time ({word})") if names.is_time_unit(word) else None


def role_of(name: str) -> str | None:
    """What an axis of this name runs over."""
    words = set(names.words(name))
    if words & (_NEURON_WORDS | _NODE_WORDS):
        return "neurons"
    if words & _TRIAL_WORDS:
        return "trials"
    return "time" if names.is_time(name) or "time" in words else None


def label(source: Source, beside: Variables, dims: Sequence[str] = ()) -> None:
    """Gives a source what the vectors `beside` it say. `dims` names a matrix's axes, where the file does."""
    if beside.shape_of("iscell")[1:] == (2,):
        # As suite2p has it, with a probability in the second column.
        beside = Variables(beside, iscell=Variable.holding(np.asarray(beside["iscell"].value())[:, 0]))
    if isinstance(source, Spikes):
        ids = _describe_neurons(source, beside, len(source.ids))
        source.ids = source.ids if ids is None else ids
    elif isinstance(source, Matrix) and len(dims) == len(source.values.shape):
        _label_named_axes(source, beside, dims)
    elif isinstance(source, Matrix) and len(source.values.shape) == 2 and source.rows_are_frames is None:
        _label_by_length(source, beside)


def _along(beside: Variables, length: int, dim: str = "") -> dict[str, Variable]:
    return {name: each for name, each in beside.items() if each.length == length and dim in ("", *each.dims)}


def _label_named_axes(matrix: Matrix, beside: Variables, dims: Sequence[str]) -> None:
    roles = [role_of(dim) for dim in dims]
    unnamed = {"neurons", "time", *(["trials"] if len(dims) == 3 else [])} - set(roles)
    if len(unnamed) == 1 and roles.count(None) == 1:
        roles[roles.index(None)] = unnamed.pop()
    if unnamed:
        return
    neurons, time, shape = roles.index("neurons"), roles.index("time"), matrix.values.shape
    if len(dims) == 3:
        matrix.axes = tuple(map(str, roles))
    else:
        matrix.rows_are_frames = time == 0
    matrix.row_names = matrix.column_names = _describe_neurons(matrix, beside, shape[neurons], dims[neurons])
    _time_frames(matrix, beside, shape[time], dims[time])


def _label_by_length(matrix: Matrix, beside: Variables) -> None:
    shape = matrix.values.shape
    if min(shape) == 1:
        return
    along = [_along(beside, length) for length in shape]
    # One axis's ids or times tell the orientation, as a header does, if their length fits that axis alone.
    turned = {axis == 1 for axis in (0, 1) if any(_tells_neurons(*pair) for pair in along[axis].items())}
    turned |= {axis == 0 for axis in (0, 1) if _clocks(along[axis]) and not matrix.from_lists}
    if len(turned) > 1 and shape[0] != shape[1]:
        return
    if len(turned) == 1 and not matrix.from_lists:
        matrix.rows_are_frames = turned.pop()
    n_neurons, n_frames = shape[::-1] if matrix.rows_are_frames else shape
    if (ids := _describe_neurons(matrix, beside, n_neurons)) is not None:
        matrix.row_names = matrix.column_names = ids
    if not matrix.from_lists:
        _time_frames(matrix, beside, n_frames)


def _tells_neurons(name: str, vector: Variable) -> bool:
    if curation.is_about_neurons(name):
        return curation.from_columns({name: _plain(vector)}) is not None
    return names.is_unit(name) and role_of(name) == "neurons" and _distinct(vector) is not None


def _describe_neurons(source: Source, beside: Variables, count: int, dim: str = "") -> np.ndarray | None:
    """Sets the verdicts and positions, and returns the ids."""
    vectors = _along(beside, count, dim)
    may_judge = [name for name in vectors if curation.is_verdict(name) and (dim or vectors[name].is_text)]
    judging = {at: _plain(vectors[at]) for at in vectors if at in may_judge or curation.is_about_neurons(at)}
    if dim and "unit_labels" in vectors and not vectors["unit_labels"].is_text:
        # Minian's viewer discards a unit by giving it the label -1.
        judging["keep"] = vectors["unit_labels"].vector() >= 0
    if (quality := curation.from_columns(judging)) is not None:
        source.quality = quality
        source.remarks.facts.append(f"verdicts from {listing(judging)}")
    placed = {name: each.vector() for name, each in vectors.items() if name in coordinates.COORDINATE_NAMES}
    source.positions = coordinates.tried(lambda: coordinates.in_columns(placed), count)
    naming = [name for name in vectors if name == dim or names.is_unit(name) or name.lower() in _BARE_IDS]
    for name in sorted(naming, key=lambda name: (name != dim, role_of(name) is None)):
        if (ids := _distinct(vectors[name])) is not None:
            source.remarks.facts.append(f"ids from {name}")
            return ids
    return None


def _plain(vector: Variable) -> np.ndarray:
    return np.array(vector.strings()) if vector.is_text else vector.vector()


def _distinct(vector: Variable) -> np.ndarray | None:
    values = _plain(vector)
    are_names = values.dtype.kind == "U" or (values.dtype.kind != "b" and is_whole(values))
    return plain_ids(values) if are_names and len(np.unique(values)) == len(values) else None


def _clocks(vectors: dict[str, Variable]) -> dict[str, Variable]:
    """The vectors that time or number frames. A spike's times do not: each has its unit beside it."""
    clocks = {}
    for name, each in vectors.items():
        is_time = names.is_time(name) or (each.dims and ticks_per_second(each.units))
        if is_time and not each.is_text and "spike" not in names.words(name) and rises(each.vector()):
            clocks[name] = each
    return clocks


def _time_frames(matrix: Matrix, beside: Variables, n_frames: int, dim: str = "") -> None:
    for name, clock in _clocks(_along(beside, n_frames, dim)).items():
        times = clock.vector().astype(np.float64)
        rate = ticks_per_second(clock.units) or names.clock(name).get("ticks_per_second")
        # Whole numbers of no stated unit may as well count frames.
        if rate or (not is_whole(times) and np.ptp(times) <= _LONGEST_FRAME_SECONDS * n_frames):
            matrix.frame_times = (times - (times[0] if " since " in clock.units else 0)) / (rate or 1)
            matrix.frame_times_assumed = not rate
            matrix.remarks.facts.append(f"frame times from {name}")
            return
    time_by_rate(matrix, n_frames, beside.positive_number(*_FRAME_RATES))


def time_by_rate(matrix: Matrix, n_frames: int, rate: float | None, where: str = "the file") -> None:
    if rate:
        matrix.frame_times = np.arange(n_frames) / rate
        matrix.remarks.facts.append(f"{rate:g} frames a second in {where}")
