"""Tables with a row a spike."""

import numpy as np

from ensweep.data.readers import names
from ensweep.data.readers.table import Table, is_regular
from ensweep.data.sources import AmbiguousInput, Spikes, is_binary, is_whole
from ensweep.support.errors import EnsweepError


def as_spike_list(table: Table) -> Spikes | None:
    places = table.all_places()
    numeric = [
        place for place in places if place not in table.texts and table.column(place).dtype.kind in "iuf"
    ]
    times = [place for place in numeric if names.is_time(table.name(place))]
    units = [place for place in places if names.is_unit(table.name(place))]
    if not (times and units):
        pair = _half_named_pair(table, units, times)
        if pair is None:
            return None
        units, times = [pair[0]], [pair[1]]
    unit = units[0] if len(units) == 1 else min(units, key=lambda place: names.unit_rank(table.name(place)))
    time = min(times, key=lambda place: names.clock(table.name(place)).get("in_samples", False))
    _refuse_other_long_forms(table, unit, time)
    spikes = Spikes.from_pairs(
        table.complete_column(time), table.complete_column(unit), **names.clock(table.name(time))
    )
    unit_name, time_name = (repr(table.name(place) or place + 1) for place in (unit, time))
    spikes.remarks.extend(table.remarks)
    spikes.remarks.facts.append(f"a spike list, with units in column {unit_name} and times in {time_name}")
    return spikes


def _half_named_pair(table: Table, units: list[int], times: list[int]) -> tuple[int, int] | None:
    """The places of the units and the times, where the header names one of them or neither."""
    places = [
        place for place in table.all_places() if not (table.header and names.is_blank(table.name(place)))
    ]
    repeating = [
        place
        for place in (places if len(places) == 2 and times else units or list(table.texts)[:1])
        if place not in times and len(np.unique(table.column(place))) < len(table.values)
    ]
    if len(repeating) != 1 or is_binary(table.values):
        return None
    unit = repeating[0]
    others = [place for place in table.places.tolist() if place != unit and place in places]
    if times:
        steps = np.diff(table.column(times[0]).astype(np.float64))
        is_listing = is_whole(table.column(unit)) and not is_regular(steps)
        return (unit, times[0]) if is_listing else None
    if units and 1 < len(others) < 10 and 2 * len(np.unique(table.column(unit))) <= len(table.values):
        raise AmbiguousInput(
            f"the ids in column {table.name(unit)!r} repeat, as in a list of spikes: "
            "name the column of times `time`, or set data.kind=matrix"
        )
    return (unit, others[0]) if len(others) == 1 else None


def _refuse_other_long_forms(table: Table, unit: int, time: int) -> None:
    times, n_units = table.column(time), len(np.unique(table.column(unit)))
    others = [place for place in table.all_places() if place not in (unit, time) and place >= 0]
    n_times = len(np.unique(times))
    if others and n_times > 1 and n_units > 1 and n_units * n_times == len(times):
        raise EnsweepError(
            "every neuron has a row at every time, so these are not spikes: "
            "pivot the table to a row a neuron and a column a frame"
        )
    for place in others:
        if names.words(table.name(place))[:1] != ["trial"] or len(np.unique(table.column(place))) < 2:
            continue
        trial = table.column(place)[np.argsort(times, kind="stable")]
        numbered = set(names.words(table.name(place))) <= {
            "trial",
            "id",
            "index",
            "idx",
            "number",
            "num",
            "no",
        }
        if numbered and np.count_nonzero(trial[1:] != trial[:-1]) >= 2 * len(np.unique(trial)):
            raise EnsweepError(
                f"the trials of column {table.name(place)!r} overlap, so times seem to count from each "
                "trial's start: add that start to them, or remove the column to overlay the trials"
            )
