"""Which columns of a table are its clock, and the times that they hold."""

import re
from dataclasses import replace

import numpy as np

from ensweep.data.covariates.covariate import Signal
from ensweep.data.covariates.keys import VariableKeys
from ensweep.data.covariates.levels import is_categorical, is_evenly_spaced, n_distinct, rises
from ensweep.data.covariates.separating import BEHAVIOUR
from ensweep.data.covariates.vectors import Vector, VectorTable
from ensweep.data.readers.common.names import TICKS_A_SECOND, timing
from ensweep.data.readers.common.numbers import as_numbers_or_names, number
from ensweep.data.sources import AmbiguousInput, listing
from ensweep.support.errors import EnsweepError

_STOPWATCH = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d*)?)")


def with_clock(table: VectorTable, keys: VariableKeys) -> VectorTable:
    """The table with its `times` and `stops`: from the keys, else from its source, else from its titles."""
    if keys.times:
        return replace(table, times=keys.times, stops=None)
    if keys.starts:
        stops = keys.stops or _stops_of(keys.starts, table)
        until_next = Vector("", np.full(len(keys.starts.values), np.nan))
        return replace(table, times=keys.starts, stops=stops or until_next)
    if not table.times and table.is_titled:
        table = _with_titled_clock(table, keys)
    if keys.stops and not table.times:
        raise EnsweepError("it has stops and no starts; set starts= too.")
    stops = keys.stops or table.stops
    return replace(table, stops=stops) if stops else _with_first_two_columns(table, keys)


def holds_times(column: Vector) -> bool:
    """By its title and its values: `sample` and `offset` may as well be conditions."""
    (role, thing), values = timing(column.title), column.values
    if role in ("", "durations"):
        return False
    return rises(values) and n_distinct(values) > 3 if thing else rises(values) or not is_categorical(values)


def _with_titled_clock(table: VectorTable, keys: VariableKeys) -> VectorTable:
    clocks = list(filter(holds_times, table.columns))
    named = [each for each in table.columns if each.role in ("times", "starts")]
    named = [each for each in named if each.unit != "ticks" or each in clocks]
    # PsychoPy logs when each component of a trial started, and at times when it stopped.
    components = [each for each in clocks if each.title.endswith(".started")]
    if len(components) > 1 and not named and not keys.values:
        choices = listing(each.title for each in components)
        raise AmbiguousInput(f"its trials have several components; set starts= to one of {choices}.")
    paired = components or [each for each in table.columns if rises(each.values) and _stops_of(each, table)]
    even = [each for each in clocks if is_evenly_spaced(each.values) and len(clocks) < len(table.columns)]
    found = [*named, *(paired if len(paired) == 1 else []), *(even if len(paired) < 2 else [])]
    # Frame numbers are the clock only where there is no other, or where the user gave their rate.
    times = min(found, key=lambda each: (each.unit == "ticks") != bool(keys.rate), default=None)
    durations = [each for each in table.columns if each.role == "durations"]
    others = [each.title for each in table.columns if each not in (times, *durations)]
    lists_bouts = not others or any(map(BEHAVIOUR.fullmatch, others)) or keys.kind == "intervals"
    stops = times and (_stops_of(times, table) or (durations[0] if durations and lists_bouts else None))
    return replace(table, times=times, stops=stops)


def _stops_of(starts: Vector, table: VectorTable) -> Vector | None:
    role, thing = timing(starts.title)
    is_start = role == "starts" or starts.role == "times"
    found = [each for each in table.columns if is_start and timing(each.title) == ("stops", thing)]
    return min(found, key=lambda each: each.unit != starts.unit, default=None)


def _with_first_two_columns(table: VectorTable, keys: VariableKeys) -> VectorTable:
    """Only the user can say whether rising numbers without a title are times, starts or values."""
    edges = ([table.times, *table.others()] if table.times else table.columns)[:2]
    if len(edges) < 2 or any(each.values.dtype.kind not in "iuf" for each in edges):
        return table
    first, second = (each.values for each in edges)
    may_be_bouts = first.shape == second.shape and np.all(first <= second)
    # Beside times, a column that is no stops is a log of states, and stays as it is.
    if keys.kind == "intervals" and (may_be_bouts or not table.times):
        return replace(table, times=edges[0], stops=edges[1])
    is_open = not (table.is_titled or keys.kind or keys.values or keys.rate)
    if is_open and table.times and may_be_bouts and np.all(second[:-1] <= first[1:]):
        raise AmbiguousInput("its two vectors look like starts and stops; set kind=intervals or kind=number.")
    if is_open and not table.times and rises(first):
        raise AmbiguousInput(
            "its first column rises, and no title says what it is; set times=1 if it has the times of the "
            "others, starts=1 stops=2 if the rows are intervals, or kind=number if all are values."
        )
    return table


def rows_in_time(times: Vector, stops: Vector | None, keys: VariableKeys) -> Signal:
    """When each row of a table is, with no values yet."""
    starts, unit = _time_values(times, times)
    if stops is None:
        return Signal(starts, unit, note=times.note)
    ends, own_unit = _time_values(stops, times)
    if len(ends) != len(starts):
        raise EnsweepError(f"it has {len(ends):,} stops for {len(starts):,} starts; check stops=.")
    if own_unit in TICKS_A_SECOND and not (keys.time_unit or keys.rate):
        unit = unit if stops.role == "durations" else unit or own_unit
        ends = ends * (TICKS_A_SECOND.get(unit, 1) / TICKS_A_SECOND[own_unit])
    ends = starts + ends if stops.role == "durations" else ends
    if np.any(ends < starts):
        row = np.argmax(ends < starts) + 1
        raise EnsweepError(f"its row {row} stops before it starts; correct it, or check starts= and stops=.")
    return Signal(starts, unit, stops=ends)


def _time_values(column: Vector, origin: Vector) -> tuple[np.ndarray, str]:
    """Text may be a stopwatch's 00:01:02.5, or dates, which then count from the first of `origin`."""
    # float32 goes by way of its digits, or 8.2 would lie before the frame that starts at 8.2.
    values = column.values.astype(str).astype(float) if column.values.dtype == np.float32 else column.values
    values = as_numbers_or_names(values) if values.dtype.kind == "U" else values
    if values.dtype.kind != "U":
        return values.astype(np.float64), column.unit
    readings = [_STOPWATCH.fullmatch(cell) for cell in values.tolist()]
    if sum(map(bool, readings)) == np.count_nonzero(values):
        parts = [list(map(number, each.groups("0"))) if each else [np.nan] * 3 for each in readings]
        return np.array(parts) @ [3600, 60, 1], "s"
    import pandas as pd

    dates = pd.to_datetime(values, format="ISO8601", errors="coerce", utc=True)
    firsts = pd.to_datetime(origin.values, format="ISO8601", errors="coerce", utc=True)
    if wrong := [cell for cell in values[dates.isna()].tolist() if number(cell) is None]:
        raise EnsweepError(f"its times hold {wrong[0][:40]!r}; correct it, or set times= to another column.")
    return (dates - firsts.min()).total_seconds().to_numpy(), "dates"
