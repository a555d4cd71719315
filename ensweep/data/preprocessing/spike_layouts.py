"""Recognises the matrices that hold spike times and not frames."""

from typing import Any

import numpy as np

from ensweep.data.blocks import dense, is_sparse
from ensweep.data.options import FileOptions
from ensweep.data.readers.common.axes import CONVINCING_RISE, are_like_spike_times
from ensweep.data.sources import AmbiguousInput, Matrix, Remarks, Source, Spikes, is_binary, is_whole
from ensweep.support.errors import EnsweepError

_CORNER = 200
_WIDEST_LIST = 5


def recognise_spikes(matrix: Matrix, options: FileOptions) -> Source:
    (n_rows, n_columns), kind = matrix.values.shape, "matrix" if matrix.only_values else options.kind
    if kind == "spike_list" and (is_sparse(matrix.values) or 2 not in (n_rows, n_columns)):
        raise EnsweepError(
            f"a spike list is two columns, or has a header with unit and time, but this is {n_rows} × "
            f"{n_columns}: {_picking(options, 'row' if n_rows < n_columns else 'column')}, or check data.kind"
        )
    if kind == "spike_list":
        return _from_pairs(matrix)
    if kind == "spike_matrix":
        return _from_padded(matrix, _is_turned(matrix, options))
    has_frames = matrix.frame_times is not None or matrix.gaps_are_unobserved
    if kind == "matrix" or has_frames or is_sparse(matrix.values):
        return matrix
    corner = np.asarray(matrix.values[:_CORNER, :_CORNER], dtype=np.float64)
    is_judged = matrix.quality is not None and not matrix.from_lists and not np.isnan(corner).any()
    if is_judged or is_binary(dense(matrix.values) if min(n_rows, n_columns) <= _WIDEST_LIST else corner):
        return matrix
    timed = options.frame_rate is None and any((options.bin_width, options.sample_rate, options.time_unit))
    if not _holds_pairs(matrix):
        if matrix.from_lists and timed:
            return _from_padded(matrix, False)
        return _padded_or_plain(matrix, corner, options, timed)
    if timed or not is_whole(dense(matrix.values)):
        return _from_pairs(matrix)
    if options.binarizes_by_default:
        raise AmbiguousInput(
            "two columns of whole numbers may be units and sample numbers, or counts: "
            "set data.sample_rate (or data.time_unit) for spikes, or data.kind=matrix"
        )
    return matrix


def _padded_or_plain(matrix: Matrix, corner: np.ndarray, options: FileOptions, timed: bool) -> Source:
    turned = _is_turned(matrix, options)
    for in_columns in [False, True] if options.transpose is None and not turned else [turned]:
        if not _count_rises(corner.T if in_columns else corner):
            continue
        values = np.asarray(matrix.values, dtype=np.float64)
        rises = _count_rises(values.T if in_columns else values)
        if rises and (timed or np.isnan(values).any() or (matrix.from_lists and not is_whole(values))):
            return _from_padded(matrix, in_columns)
        if rises >= CONVINCING_RISE and options.binarizes_by_default:
            raise AmbiguousInput(
                f"the values of every {'column' if in_columns else 'row'} only rise, as spike times do: "
                "set data.bin_width if they are, or data.kind=matrix"
            )
    # Unsorted times are told by their padding alone.
    may_be_padded = timed and options.bin_width and not options.sample_rate and options.missing == "error"
    if may_be_padded and not turned and np.isnan(matrix.values[:, -1:]).any():
        absent = np.isnan(dense(matrix.values))
        if np.all(absent[:, 1:] >= absent[:, :-1]):
            return _from_padded(matrix, False)
    if matrix.rows_are_frames is None:
        _ask_if_wide_list(matrix, corner, options)
    return matrix


def _ask_if_wide_list(matrix: Matrix, corner: np.ndarray, options: FileOptions) -> None:
    """Sorters save a row or a column a spike: its time, its unit, and its channel or amplitude."""
    shorter, longer = sorted(matrix.values.shape)
    if not 2 < shorter <= 2 * _WIDEST_LIST or longer < 20:
        return
    line = "row" if matrix.values.shape[0] == shorter else "column"
    lines = corner if line == "row" else corner.T
    # Samples that are out of order are told by their size.
    is_vast = np.ptp(lines, axis=1) > max(1000, 50 * np.sort(np.ptp(lines, axis=1))[-2])
    times = 1 + np.flatnonzero(is_vast | list(map(are_like_spike_times, lines)))
    if len(times) == 1 and any(is_whole(each) and 2 * len(np.unique(each)) <= len(each) for each in lines):
        raise AmbiguousInput(
            f"{line} {times[0]} looks like the times in a list of spikes: "
            f"{_picking(options, line, str(times[0]))}, or set data.kind=matrix"
        )
    is_mixed = line == "column" and shorter <= _WIDEST_LIST and len(set(map(is_whole, lines))) > 1
    if is_mixed and options.transpose is None:
        raise AmbiguousInput(
            "the columns mix whole numbers and fractions, as in a list of spikes: "
            f"{_picking(options, line)}, or set data.kind=matrix"
        )


def _is_turned(matrix: Matrix, options: FileOptions) -> bool:
    return bool(matrix.rows_are_frames if options.transpose is None else options.transpose)


def _picking(options: FileOptions, line: str, times: str = "TIMES") -> str:
    if options.path is None:
        return f"pass only the {line}s of the times and of the units"
    matrix = f"{options.variable}/" if options.variable else ""
    return f"set data.variable={matrix}{times}+UNITS, with the {line}s numbered from 1"


def _holds_pairs(matrix: Matrix) -> bool:
    n_rows, n_columns = matrix.values.shape
    if matrix.rows_are_frames is not None or not (n_columns == 2 or (n_rows == 2 and not matrix.from_lists)):
        return False
    first, second = _pair(matrix)
    if n_columns == 2:
        two_spikes_each = matrix.from_lists and bool(np.all(first < second))
        return (is_whole(first) or is_whole(second)) and not two_spikes_each
    # Two rows are more often two neurons. In a list, units repeat and times are fractions or large.
    units, times = sorted((first, second), key=lambda row: len(np.unique(row)))
    is_varied = 2 * len(np.unique(times)) > n_columns or are_like_spike_times(times)
    like_times = not is_whole(times) or (times.max() > 1000 and is_varied)
    like_units = is_whole(units) and not is_binary(units) and 1 < len(np.unique(units)) <= n_columns / 2
    return like_units and like_times and times.min() >= 0


def _pair(matrix: Matrix) -> np.ndarray:
    return dense(matrix.values).T if matrix.values.shape[1] == 2 else dense(matrix.values)


def _from_pairs(matrix: Matrix) -> Spikes:
    _refuse(matrix, ~np.isfinite(dense(matrix.values)), "is empty, NaN or infinite")
    pair, line = _pair(matrix), "column" if matrix.values.shape[1] == 2 else "row"
    ranks = [(not is_whole(each), len(np.unique(each)), each.max()) for each in pair]
    units = int(ranks[1] < ranks[0])
    if not is_whole(pair[units]):
        raise EnsweepError("neither column holds whole numbers, so neither names units: check data.kind")
    fact = f"a spike list, with units in {line} {units + 1} and times in {line} {2 - units}"
    return Spikes.from_pairs(pair[1 - units], pair[units], **_inherited(matrix, fact))


def _padding(values: np.ndarray) -> np.ndarray:
    """NaN, and the zeros with which MATLAB fills out rows of sorted times."""
    absent = np.isnan(values)
    if absent.any() or np.any((np.diff(values, axis=1) < 0) & (values[:, 1:] != 0)):
        return absent
    zeros = np.logical_and.accumulate(values[:, ::-1] == 0, axis=1)[:, ::-1]
    return zeros if values.shape[1] > 1 else absent


def _count_rises(values: np.ndarray) -> int:
    """How many steps rise, or 0 unless the rows look like sorted times with padding at their ends."""
    padding = _padding(values)
    steps = np.diff(values, axis=1)[~padding[:, 1:]]
    rises = int(np.count_nonzero(steps > 0))
    return rises if np.all(steps >= 0) and rises >= 0.9 * len(steps) else 0


def _from_padded(matrix: Matrix, in_columns: bool) -> Spikes:
    values = dense(matrix.values)
    _refuse(matrix, np.isinf(values), "is infinite")
    values = values.T if in_columns else values
    padding = np.isnan(values) if matrix.from_lists else _padding(values.astype(np.float64, copy=False))
    trains = [row[~absent] for row, absent in zip(values, padding, strict=True)]
    ids, line = (matrix.column_names, "column") if in_columns else (matrix.row_names, "row")
    known = _inherited(matrix, f"each {line} holds a unit's spike times")
    return Spikes.from_trains(trains, ids, quality=matrix.quality, positions=matrix.positions, **known)


def _refuse(matrix: Matrix, bad: np.ndarray, fault: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise EnsweepError(f"{matrix.locate(row, column)} {fault}: fill it in, or remove that spike")


def _inherited(matrix: Matrix, fact: str) -> dict[str, Any]:
    remarks = Remarks([*matrix.remarks.facts, fact], matrix.remarks.doubts)
    return {"remarks": remarks, "ticks_per_second": matrix.ticks_per_second}
