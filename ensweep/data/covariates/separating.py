"""Gives each animal, channel and behaviour of a table a variable of its own."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ensweep.data.covariates import levels
from ensweep.data.covariates.covariate import Signal
from ensweep.data.covariates.vectors import Vector, VectorTable
from ensweep.data.readers.common.numbers import is_known
from ensweep.data.sources import AmbiguousInput
from ensweep.support.errors import EnsweepError

BEHAVIOUR = re.compile(r"behaviou?rs?", re.IGNORECASE)
_ANIMAL = re.compile(r"(animal|subject|individual)[ _]?(id|name)?", re.IGNORECASE)
# Trials that overlap now and then, or by a rounding error, are still one variable.
LEAST_OVERLAPPING = 0.05
MOST_SEPARATED = 100


def separated(name: str, signal: Signal, by: tuple[Vector, ...]) -> Iterator[tuple[str, Signal]]:
    """The parts of a signal, each with its label; "" if it stays whole."""
    if by:
        if signal.time_unit == "rows" or len(by[0].values) != len(signal.times):
            raise EnsweepError("by= needs a time and a label in each row; set times= too.")
        for label, rows in _groups(by[0].values):
            inner = tuple(replace(each, values=each.values[rows]) for each in by[1:])
            # The only animal needs no name.
            outer = "" if rows.all() and _ANIMAL.fullmatch(by[0].title) else label
            for rest, part in separated(name, signal.take(rows), inner):
                yield "/".join(filter(None, [outer, rest])), part
    elif signal.values is None or signal.kind not in (None, "intervals") or signal.time_unit == "rows":
        yield "", signal
    elif signal.stops is None:
        yield "", _bouts(signal) if levels.marks_starts_and_stops(signal.values) else signal
    elif levels.is_categorical(signal.values) and (BEHAVIOUR.fullmatch(name) or _labels_overlap(signal)):
        for label, rows in _groups(signal.values):
            yield label, replace(signal.take(rows), values=None)
    else:
        yield "", signal


def refuse_mixed_rows(table: VectorTable, chosen: list[Vector]) -> None:
    """Taken together, the rows of several animals or channels would be a signal that never was."""
    if table.times is None:
        return
    columns = [each for each in table.others() if len(each.values) == len(table.times.values)]
    labelled = [each for each in columns if 1 < levels.n_distinct(each.values) <= MOST_SEPARATED]
    labelled = [each for each in labelled if levels.is_categorical(each.values)]
    for column in labelled if len(columns) > 1 else []:
        rest = [each.values for each in labelled if each is not column]
        is_mixed = table.stops is None and _tells_rows_apart(column.values, table.times.values, rest)
        if chosen != [column] and (is_mixed or _ANIMAL.fullmatch(column.title)):
            raise AmbiguousInput(
                f"its rows seem to be of several signals, which {column.title} tells apart; set "
                f"by={column.title}, or kind=series if they are one."
            )


def _tells_rows_apart(labels: np.ndarray, times: np.ndarray, others: list[np.ndarray]) -> bool:
    """The groups take turns; and they share their times, or each switches something on and off."""
    order = np.argsort(times, kind="stable")
    labels = labels[order]
    groups = [order[labels == level] for level in np.unique(labels[is_known(labels)])]
    if np.count_nonzero(labels[1:] != labels[:-1]) < len(groups):
        return False
    if len(np.unique(times)) < 0.75 * len(times):
        return all(len(np.unique(times[rows])) == len(rows) for rows in groups)
    are_logs = any(all(levels.is_on_off_log(each[rows]) for rows in groups) for each in others)
    return not levels.is_on_off_log(labels) and (are_logs or any(map(levels.marks_starts_and_stops, others)))


def _groups(labels: np.ndarray) -> list[tuple[str, np.ndarray]]:
    codes, found = levels.coded(labels)
    if len(found) > MOST_SEPARATED:
        raise EnsweepError(f"it would fall into {len(found):,} variables; check by=, or set kind=category.")
    groups = [(str(level), codes == index) for index, level in enumerate(found)]
    return [*groups, ("", np.isnan(codes))] if np.isnan(codes).any() else groups


def _labels_overlap(intervals: Signal) -> bool:
    """What goes on at the same time cannot be the categories of one variable."""
    intervals = intervals.take(np.flatnonzero(is_known(np.asarray(intervals.values))))
    intervals = intervals.take(np.argsort(intervals.times))
    starts, stops, labels = map(np.asarray, (intervals.times, intervals.stops, intervals.values))
    overlaps = (stops[:-1] - starts[1:] > (stops - starts)[1:] / 10) & (labels[1:] != labels[:-1])
    return bool(overlaps.sum() > LEAST_OVERLAPPING * len(starts))


def _bouts(log: Signal) -> Signal:
    """Each START lasts until the next STOP, or to the end. A POINT has no length."""
    log = log.take(np.argsort(log.times, kind="stable"))
    times, words = log.times, np.char.lower(np.asarray(log.values))
    opens, ends = np.flatnonzero(np.isin(words, ("start", "point"))), np.flatnonzero(levels.is_off(words))
    stops = np.append(times[ends], np.inf)[np.searchsorted(ends, opens)]
    stops = np.where(words[opens] == "point", times[opens], stops)
    n_starts = np.count_nonzero(words == "start")
    note = "" if n_starts == len(ends) else f"Its rows do not pair: {n_starts} START and {len(ends)} STOP."
    return Signal(times[opens], log.time_unit, stops=stops, note=note)
