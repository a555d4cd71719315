"""Tables with a row a spike, or a row for each neuron and frame."""

from collections.abc import Sequence

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.axes import is_regular
from ensweep.data.readers.common.numbers import number
from ensweep.data.readers.text import roles
from ensweep.data.readers.text.long_form import as_traces
from ensweep.data.readers.text.neurons import Neurons, describe, find_neurons, interleave
from ensweep.data.readers.text.table import Table
from ensweep.data.sources import AmbiguousInput, Source, Spikes, is_binary, is_whole
from ensweep.support.errors import EnsweepError

_MEASURES = ("amplitude", "amp", "energy", "depth", "width", "count", "rate", "mv", "uv")
# Fewer rows rise or repeat by chance.
_CONVINCING_ROWS = 20


def as_list(table: Table, kind: str = "auto", chosen: Sequence[int] = ()) -> Source | None:
    """None for a matrix. `chosen` is the column of values, or those of times and units, if the user tells."""
    times = roles.time_columns(table)
    others = [table.name(place) for place in _titled(table) if place not in times] if times else []
    is_timed_by_frames = bool(times) and is_regular(np.diff(table.column(times[0]).astype(np.float64)))
    if len(chosen) > 1:
        time, neurons = chosen[0], Neurons.named_by(table, list(chosen[1:]))
    elif kind != "matrix" and others and all(map(names.measures_spikes, others)) and not is_timed_by_frames:
        table, units = table.with_derived({"unit": np.zeros(len(table.values), dtype=int)})
        return spikes_of(table, Neurons.named_by(table, units), times[0])
    elif found := _unit_and_time(table, kind, times, is_timed_by_frames):
        time, neurons = found[1], find_neurons(table, *found)
    else:
        return None
    if kind == "matrix" and len(neurons) == len(table.values):
        return None
    traces = as_traces(table, neurons, time, chosen[0] if len(chosen) == 1 else None, kind)
    return traces if traces or kind == "matrix" else spikes_of(table, neurons, time)


def spikes_of(table: Table, neurons: Neurons, time: int) -> Spikes:
    for place in table.named(lambda name: names.is_made_of(name, ("trial", "sweep"))):
        if table.n_distinct(place) > 1 and interleave(table, place, time):
            raise EnsweepError(
                f"the trials of column {table.name(place)!r} overlap, so times seem to count from each "
                "trial's start: add that start to them, or remove the column to overlay the trials"
            )
    fact = f"a spike list, with {_units_and_times(table, neurons.places, time)}"
    # A copy, so that the waveforms beside the times need not be kept.
    times = np.array(table.complete_column(time))
    spikes = Spikes(times, neurons.rows, neurons.ids(table), remarks=table.fresh_remarks(fact))
    spikes.in_samples = names.counts_samples(table.name(time))
    spikes.ticks_per_second = roles.ticks_per_second(table, table.name(time))
    describe(spikes, table, neurons, time)
    return spikes


def _units_and_times(table: Table, units: list[int], time: int) -> str:
    return f"units in column {table.titles(units)} and times in {table.titles([time])}"


def _titled(table: Table) -> list[int]:
    """Without the index that pandas saves under no title."""
    return [at for at in table.all_places() if not (table.header and names.is_blank(table.name(at)))]


def _unit_and_time(table: Table, kind: str, times: list[int], are_frames: bool) -> tuple[int, int] | None:
    """The header may name both, one or neither."""
    units = roles.unit_columns(table)
    if times and units:
        return units[0], times[0]
    if times:
        unit = None if are_frames else _unit_beside(table, times)
        if unit is not None:
            return unit, times[0]
    elif kind != "matrix" and (unit := _repeating(table, units or _texts(table)[:1])) is not None:
        others = [place for place in _titled(table) if place != unit and place in table.places]
        if units and len(others) < 10:
            _refuse_without_times(table, unit, others)
        if len(others) == 1:
            return unit, others[0]
    if kind != "matrix" and not are_frames and (columns := _like_a_list(table, times)):
        raise AmbiguousInput(
            f"this looks like a list, with {_units_and_times(table, columns[1:], columns[0])}: "
            f"{table.choosing(columns)} if it is, or else set data.kind=matrix"
        )
    return None


def _texts(table: Table) -> list[int]:
    """The columns of text that may name neurons."""
    others = {*roles.verdict_columns(table), *table.named(names.is_of_a_trial), roles.time_unit_column(table)}
    return [place for place in table.texts if place not in others]


def _repeating(table: Table, places: list[int]) -> int | None:
    found = list(filter(table.repeats, places))
    return found[0] if len(found) == 1 and not is_binary(table.values) else None


def _unit_beside(table: Table, times: list[int]) -> int | None:
    """The only other column or the first of text, unless the finest column of electrodes tells more apart."""
    titled = _titled(table)
    candidates = titled if len(titled) == 2 else _texts(table)[:1]
    unit = _repeating(table, [place for place in candidates if place not in times])
    found = [unit] if unit is not None and is_whole(table.column(unit)) else []
    if ranks := {place: names.site_rank(table.name(place)) for place in table.named(names.is_contact)}:
        finest = min(ranks, key=lambda place: (-ranks[place][0], ranks[place][1]))
        # One that never changes, beside many others, only describes them.
        found += [finest] if table.n_distinct(finest) > 1 or len(table.places) <= 3 else []
    return max(found, key=table.n_distinct, default=None)


def _refuse_without_times(table: Table, unit: int, others: list[int]) -> None:
    for place in table.named(names.is_time):
        cells = table.column(place).tolist()
        row = next((row for row, cell in enumerate(cells) if number(str(cell)) is None), 0)
        raise EnsweepError(
            f"{table.locate(row, place)} holds the time {cells[row]!r}: "
            "give times as plain numbers, without units or thousands separators"
        )
    title = table.name(others[0]) if len(others) == 1 else ""
    is_no_time = names.is_made_of(title, _MEASURES) or names.is_site(title)
    if is_no_time or (len(others) > 1 and table.repeats(unit, 2)):
        raise AmbiguousInput(
            f"the ids in column {table.name(unit)!r} repeat, as in a list of spikes: "
            "name the column of times `time`, or set data.kind=matrix"
        )


def _like_a_list(table: Table, times: list[int]) -> list[int]:
    """The times and units of a list whose header does not name its neurons, which would pass for a matrix."""
    if len(table.values) < _CONVINCING_ROWS or len(table.all_places()) < 3:
        return []
    first = sorted({*table.places[:6].tolist()} & {*_titled(table)} - {*times})
    ids = [at for at in first if is_whole(table.column(at)) and np.isfinite(table.column(at)).all()]
    ids = [place for place in ids if table.repeats(place, 4)]
    if times:
        is_series = len(table.places) > 6 or any(names.is_numbered(table.name(place)) for place in first)
        ids = [at for at in ids if not (names.is_of_a_trial(table.name(at)) or is_binary(table.column(at)))]
        return [times[0], ids[0]] if ids and not is_series else []
    first = [place for place in first if not (table.header and names.is_property(table.name(place)))]
    for *units, time in (first[:2], first[:3]) if len(first) > 2 else ():
        if {*units} <= {*ids} and not is_binary(table.column(time)):
            neurons = Neurons.named_by(table, units)
            steps = neurons.steps(table.column(time), in_order=False)
            if len(neurons) > 1 and len(steps) >= _CONVINCING_ROWS // 2 and np.all(steps > 0):
                return [time, *units]
    return []
