"""Finds what a variable's keys name, in its table, its file or another file."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ensweep.data.covariates.files import Offers, open_file
from ensweep.data.covariates.keys import VariableKeys
from ensweep.data.covariates.levels import is_evenly_spaced
from ensweep.data.covariates.programs import as_its_program_means
from ensweep.data.covariates.signals import Signals, signals_of
from ensweep.data.covariates.vectors import Vector, VectorTable, matching, object_table
from ensweep.data.faults import naming, reading
from ensweep.data.readers.arrays.variables import last_part
from ensweep.data.readers.common import names
from ensweep.data.side_files import file_and_part
from ensweep.data.sources import listing
from ensweep.support.errors import EnsweepError
from ensweep.support.text import counted

_CLOCK_KEYS = ("times", "starts", "stops")


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def read_signals(name: str, keys: VariableKeys, own_file: str | None = None) -> Signals:
    """Text is FILE, FILE:VARIABLE, FILE:TIMES+VALUES, or a VARIABLE of the recording's own file."""
    if not is_path(keys.source):
        with naming(f"Cannot relate {name}"):
            return _from_table(object_table(name, keys.source), keys, {})
    spec = os.fspath(keys.source)
    found = file_and_part(spec) or file_and_part(f"{own_file or ''}:{spec}")
    if found is None:
        raise EnsweepError(f"{spec} is no file; name a variable as FILE or as FILE:VARIABLE.")
    with reading(found[0]):
        return _from_file(*found, keys)


def _from_file(path: Path, wanted: str | None, keys: VariableKeys) -> Signals:
    offers, wanted = open_file(path, wanted, keys)
    only = _offer(offers, "values", None) if len(offers) == 1 else None
    if wanted and "+" in wanted and not matching(wanted, [*offers, *(only.titles if only else ())]):
        times, _, wanted = wanted.partition("+")
        keys = replace(keys, times=times)
    if only:
        is_column = wanted and (only.find(wanted) or not matching(wanted, offers))
        return _from_table(only, replace(keys, values=keys.values or (wanted,)) if is_column else keys, {})
    if wanted:
        return _from_table(_offer(offers, "values", wanted), keys, offers)
    used, values = [*(getattr(keys, key) for key in _CLOCK_KEYS), *keys.by], _listed(keys.values, offers)
    if any(isinstance(each, int) for each in (*values, *used)):
        raise EnsweepError(f"a number needs its matrix; write FILE:VARIABLE, with {listing(offers, 30)}.")
    if values:
        first = _offer(offers, "values", values[0])
        joined = tuple(each for name in values for each in _offer(offers, "values", name).others())
        first, joined = (replace(first, is_titled=True), joined) if len(values) > 1 else (first, ())
        return _from_table(first, replace(keys, values=joined), offers)
    taken = {each for column in used if isinstance(column, str) for each in matching(column, offers)}
    if keys.starts is not None or taken == set(offers):
        return _from_table(VectorTable(path.stem, []), keys, offers)
    found = Signals()
    for name in (name for name in offers if name not in taken):
        try:
            found |= _from_table(_as_no_events(offers[name]()), keys, offers)
        except EnsweepError as error:
            found[name] = error
    return found


def _as_no_events(table: VectorTable) -> VectorTable:
    """The evenly spaced `time` among a file's vectors is that of their samples."""
    is_clock = not table.times and names.role_of(last_part(table.name)) == "times"
    if is_clock and all(is_evenly_spaced(each.values) for each in table.columns):
        return replace(table, columns=[replace(each, kind="series") for each in table.columns])
    return table


def _offer(offers: Offers, key: str, wanted: str | None) -> VectorTable:
    matches = matching(wanted, offers) if wanted else list(offers)
    if len(matches) != 1:
        raise _unknown(key, wanted or "FILE", matches or offers)
    return offers[matches[0]]()


def _unknown(key: str, wanted: object, known: Any) -> EnsweepError:
    return EnsweepError(f"{key}={wanted} names no single variable; choose from {listing(known, 30)}.")


def _listed(columns: tuple[Any, ...], known: Any) -> tuple[Any, ...]:
    """On a command line, several columns are x+y or x,y; a title may hold those marks too."""
    if len(columns) != 1 or not isinstance(columns[0], str) or matching(columns[0], known):
        return columns
    return tuple(columns[0].strip("[]").replace("+", ",").split(","))


def _from_table(table: VectorTable, keys: VariableKeys, offers: Offers) -> Signals:
    """Hands on the keys with a Vector for each column that they name."""
    table = as_its_program_means(table, keys.kind)
    wants_intervals = keys.kind == "intervals" or isinstance(keys.stops, int)
    if wants_intervals and [each.values.shape for each in table.columns] == [(2,)] and not table.times:
        # A matrix with one interval looks like a vector.
        table = replace(table, columns=[Vector("", each) for each in table.columns[0].values[:, None]])
    clock = {key: _vector(key, getattr(keys, key), table, offers) for key in _CLOCK_KEYS}
    by = tuple(_vector("by", each, table, offers) for each in _listed(keys.by, table.titles))
    keys, values = replace(keys, by=by, values=(), **clock), _listed(keys.values, table.titles)
    if not values or any(not isinstance(each, str) or table.find(each) for each in values):
        chosen = tuple(_vector("values", each, table, {}) for each in values)
        return signals_of(table, replace(keys, values=chosen))
    # These may be behaviours or channels, which are known only once the rows are separated.
    signals = signals_of(table, keys)
    if missing := [each for each in values if not matching(each, signals)]:
        raise _unknown("values", missing[0], dict.fromkeys([*signals, *table.titles]))
    return {name: signals[name] for each in values for name in matching(each, signals)}


def _vector(key: str, column: Any, table: VectorTable, offers: Offers) -> Any:
    """A column of the table; or else an array, another variable of its file, or another file."""
    if column is None or isinstance(column, Vector):
        return column
    if isinstance(column, int) and column >= len(table.columns):
        raise EnsweepError(f"it has {counted(len(table.columns), 'column')}; set {key}= to a lower number.")
    if isinstance(column, int):
        return table.columns[column]
    if not is_path(column):
        return _only_column(key, object_table(key, np.asarray(column)))
    if (found := table.find(str(column))) or matching(str(column), offers):
        return found or _only_column(key, _offer(offers, key, str(column)))
    if (file := file_and_part(os.fspath(column))) is None:
        raise EnsweepError(f"{key}={column} is neither a file nor one of {listing(offers or table.titles)}.")
    with reading(file[0]):
        offers, wanted = open_file(*file, VariableKeys(column))
        if not wanted or len(offers) > 1 or matching(wanted, offers):
            return _only_column(key, _offer(offers, key, wanted))
        column = max(int(wanted) - 1, 0) if wanted.isdecimal() else wanted
        return _vector(key, column, _offer(offers, key, None), {})


def _only_column(key: str, table: VectorTable) -> Vector:
    clocks = [each for each in table.columns if each.role == key and each.unit != "ticks"]
    found = [table.times] if table.times and key != "by" else clocks or table.others()
    if len(found) != 1:
        raise EnsweepError(f"set {key}=FILE:COLUMN, with one of {listing(each.title for each in found)}.")
    return found[0]
