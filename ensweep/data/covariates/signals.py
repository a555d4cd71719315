"""Makes series, events and intervals of the columns of a table."""

from dataclasses import replace

import numpy as np

from ensweep.data.covariates.covariate import Signal
from ensweep.data.covariates.keys import VariableKeys
from ensweep.data.covariates.levels import is_categorical, marks_starts_and_stops, numbers_if_meant
from ensweep.data.covariates.separating import refuse_mixed_rows, separated
from ensweep.data.covariates.time_columns import holds_times, rows_in_time, with_clock
from ensweep.data.covariates.vectors import Vector, VectorTable
from ensweep.data.readers.common.names import ANGLE_UNITS
from ensweep.data.readers.common.numbers import is_known
from ensweep.support.errors import EnsweepError

Signals = dict[str, Signal | EnsweepError]
"""What cannot be read stands as its error, which counts only if that variable is wanted."""


def signals_of(table: VectorTable, keys: VariableKeys) -> Signals:
    """Each column in `keys` is a Vector by now."""
    table = replace(with_clock(table, keys), by=keys.by or table.by)
    # To name the clock, or the column that separates the rows, is to ask for the rows themselves.
    columns = [each for each in keys.values if each is not table.times] if keys.values else _variables(table)
    if set(keys.values) & set(table.by):
        columns = [each for each in table.others() if marks_starts_and_stops(each.values)]
    if not table.by and keys.kind is None:
        refuse_mixed_rows(table, columns)
    rows = rows_in_time(table.times, table.stops, keys) if table.times else None
    columns, found = _as_position(table, columns, keys), Signals()
    for column in [*columns] or (None,):
        name = column.title if column else table.name
        try:
            signal = _signal(column, rows, table, keys) if column else _rows_alone(rows, keys.kind_of(name))
            for label, part in separated(name, signal, table.by):
                key = name if not label else label if len(columns) <= 1 else f"{label}/{name}"
                found[key] = replace(part, kind=keys.kinds.get(key, part.kind))
        except EnsweepError as error:
            found[name] = error
    return found


def _variables(table: VectorTable) -> list[Vector]:
    """Row counters are no variables; nor, beside a clock, are other clocks and labels that never change."""
    columns = table.others()
    if not table.is_titled or len(table.offered or table.columns) == 1:
        return columns
    columns = [each for each in columns if not _counts_rows(each.values)]
    if table.times is None:
        return columns
    is_timed, lists_trials = is_known(table.times.values), table.times.role == "starts"
    variables, constants = list[Vector](), list[Vector]()
    for column in columns:
        values = column.values[is_timed] if len(column.values) == len(is_timed) else column.values
        is_constant = len(np.unique(values)) == 1
        is_length = table.stops or (lists_trials and (is_constant or not is_categorical(values)))
        if holds_times(column) or not is_known(values).any() or (column.role == "durations" and is_length):
            continue
        (constants if is_constant and (table.stops or values.dtype.kind == "U") else variables).append(column)
    return variables or constants[:1]


def _counts_rows(values: np.ndarray) -> bool:
    return not is_categorical(values) and bool(np.all(np.diff(values[is_known(values)]) == 1))


def _as_position(table: VectorTable, columns: list[Vector], keys: VariableKeys) -> list[Vector]:
    """Two columns of numbers are x and y if they were named together, or a matrix has no more."""
    if len(columns) != 2 or any(each.values.shape != (len(columns[0].values),) for each in columns):
        return columns
    x, y = columns
    name = f"{x.title}+{y.title}" if table.is_titled else table.name
    told = {keys.kind_of(each) for each in (name, x.title, y.title)} - {None}
    are_numbers = not (is_categorical(x.values) or is_categorical(y.values))
    if told == {"position"} or (not told and are_numbers and (keys.values or not table.is_titled)):
        return [Vector(name, np.column_stack([x.values, y.values]), x.unit, "position", x.note)]
    return columns


def _rows_alone(rows: Signal | None, kind: str | None) -> Signal:
    if rows is None:
        raise EnsweepError("it holds neither values nor times; set values= or times=.")
    return replace(rows, kind=kind)


def _signal(column: Vector, rows: Signal | None, table: VectorTable, keys: VariableKeys) -> Signal:
    # Beside times, pandas' categories may as well label events or behaviours.
    is_label = rows and column.kind == "category" and is_categorical(column.values)
    kind = keys.kind_of(column.title) or (None if is_label else column.kind)
    kind = kind or ("angle" if (keys.unit or "").lower() in ANGLE_UNITS else None)
    if (kind == "position") != (column.values.ndim == 2):
        raise EnsweepError("a position has two columns of numbers; name them, as in values=x+y.")
    if rows and table.is_titled and kind in (None, "events") and holds_times(column):
        return rows_in_time(column, None, keys)
    values = column.values if kind == "category" else numbers_if_meant(column.values)
    rows = rows or Signal(np.arange(len(values), dtype=np.float64), "rows")
    if len(values) != len(rows.times):
        raise EnsweepError(f"it has {len(values):,} values for {len(rows.times):,} times; check times=.")
    has_onsets = table.times and table.times.role == "starts" and rows.stops is None
    if has_onsets and kind != "events" and not is_categorical(values):
        # A trial's quantity lasts until the next trial, and is not interpolated.
        rows = replace(rows, stops=rows.times * np.nan)
    return replace(rows, values=values, kind=kind, unit=keys.unit or column.unit, note=column.note)
