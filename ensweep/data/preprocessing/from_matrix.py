"""Turns a matrix of 0 and 1, of counts or of traces into a raster."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ensweep.data.blocks import is_sparse, neuron_blocks
from ensweep.data.limits import check_size
from ensweep.data.options import FileOptions
from ensweep.data.preprocessing.binarizing import choose_rule, value_kind
from ensweep.data.preprocessing.frames import resample_frames
from ensweep.data.readers.tables import is_axis
from ensweep.data.recording import MAX_KEPT_RATES, Recording, binarized, empty_bits, pack_rows
from ensweep.data.sources import AmbiguousInput, Matrix, Remarks, is_binary, is_whole
from ensweep.data.thresholds import ANY_SPIKE, Z_SCORE
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError

_EDGE = 100


@dataclass(frozen=True)
class Oriented:
    matrix: Matrix
    rows_are_frames: bool
    ids: np.ndarray
    n_frames: int

    def blocks(self, kept: np.ndarray, options: FileOptions, doing: str) -> Iterator[np.ndarray]:
        """The values of the kept neurons, a few neurons at a time."""
        factor, offset = self.matrix.scale
        for rows, block in neuron_blocks(self.matrix.values, self.rows_are_frames, doing):
            if not kept[rows].any():
                continue
            block = block if kept[rows].all() else block[kept[rows]]
            if block.dtype.kind == "f" and not np.isfinite(block).all():
                _refuse_gaps(self, rows.start + np.flatnonzero(kept[rows]), block, options)
            yield block if (factor, offset) == (1, 0) else block * factor + offset


@dataclass
class Survey:
    """A pass over the values, which stops at the first fraction. Often its bits are the raster already."""

    above_zero: np.ndarray
    lowest: float = np.inf
    highest: float = -np.inf
    whole: bool = True


def orient(matrix: Matrix, options: FileOptions, remarks: Remarks) -> Oriented:
    told = matrix.rows_are_frames if options.transpose is None else bool(options.transpose)
    n_neurons, n_frames = map(int, matrix.values.shape[::-1] if told else matrix.values.shape)
    if n_neurons * n_frames == 0:
        raise EnsweepError(f"the matrix is empty ({n_neurons} × {n_frames}): export it again")
    cause = (
        "if rows are frames, set data.transpose=true"
        if n_neurons > n_frames
        else "save a part, or wider bins"
    )
    check_size(n_neurons, n_frames, cause)
    remarks.facts.append("columns are neurons (transposed)" if told else "rows are neurons")
    if told is None and n_neurons > n_frames:
        remarks.doubts.append(
            f"read as {n_neurons} neurons × {n_frames} frames, more neurons than frames: "
            "set data.transpose=true if rows are frames, or false if this is right"
        )
    ids = matrix.column_names if told else matrix.row_names
    ids = ids if ids is not None and len(ids) == n_neurons else np.arange(n_neurons)
    return Oriented(matrix, bool(told), ids, n_frames)


def binarize_matrix(
    oriented: Oriented, kept: np.ndarray, options: FileOptions, remarks: Remarks
) -> tuple[Recording, int]:
    """The raster of the kept neurons, and the number of trials that went into it."""
    ids = oriented.ids[kept]
    frames = resample_frames(oriented.matrix, oriented.n_frames, len(ids), options, remarks)
    survey = _survey(oriented, kept, options)
    if options.missing == "inactive":
        remarks.facts.append("missing values are inactive")
    binary = survey.whole and survey.lowest >= 0 and survey.highest <= 1
    untouched = Recording(survey.above_zero, oriented.n_frames, None, None, ids, frames.times)
    if binary and frames.weights is None and options.binarizes_by_default:
        remarks.facts.append("binary already")
        return untouched, 0

    # Raw fluorescence is whole numbers too, but large ones and hardly ever zero.
    are_counts = survey.whole and survey.lowest >= 0 and (survey.highest <= 20 or untouched.density < 0.9)
    if are_counts and not frames.averaged:
        counts = f"counts up to {survey.highest:g}" if frames.weights is None else "counts"
        rule = choose_rule(options, ANY_SPIKE, counts, remarks, warn=not binary)
    elif (survey.lowest, survey.highest) == (-1, 1) and survey.whole and not frames.averaged:
        rule = choose_rule(options, ANY_SPIKE, "values from -1 to 1", remarks)
    else:
        rule = choose_rule(options, Z_SCORE, "continuous values", remarks)
    if not binary:
        _doubt_edges(oriented.matrix, options, remarks)
    is_large = len(ids) * oriented.n_frames > MAX_KEPT_RATES
    kind = value_kind(options, "traces" if rule == Z_SCORE else "counts" if are_counts else "binary")
    values = Values(
        (len(ids), frames.count),
        lambda: (
            frames.apply(block, are_counts) for block in oriented.blocks(kept, options, "Reading values")
        ),
    )
    if is_large and survey.whole and rule == ANY_SPIKE and frames.weights is None:
        return replace(untouched, value_kind=kind, large_values=None if kind == "binary" else values), 0
    return replace(binarized(values, rule, kind), neuron_ids=ids, frame_times=frames.times), frames.n_trials


def _survey(oriented: Oriented, kept: np.ndarray, options: FileOptions) -> Survey:
    survey = Survey(empty_bits(int(kept.sum()), oriented.n_frames))
    done = 0
    for block in oriented.blocks(kept, options, "Reading the matrix"):
        if not is_whole(block):
            survey.whole = False
            break
        survey.lowest = float(np.fmin(survey.lowest, np.fmin.reduce(block, axis=None)))
        survey.highest = float(np.fmax(survey.highest, np.fmax.reduce(block, axis=None)))
        survey.above_zero[done : done + len(block)] = pack_rows(block > 0)
        done += len(block)
    return survey


def _refuse_gaps(oriented: Oriented, neurons: np.ndarray, block: np.ndarray, options: FileOptions) -> None:
    bad = np.isinf(block) if options.missing == "inactive" else ~np.isfinite(block)
    if not bad.any():
        return
    row, frame = np.argwhere(bad)[0]
    place = (frame, neurons[row]) if oriented.rows_are_frames else (neurons[row], frame)
    where = oriented.matrix.locate(*place)
    if np.isinf(block[row, frame]):
        raise EnsweepError(f"{where} is infinite: correct it")
    raise EnsweepError(
        f"{where} is empty or NaN: fill it in, or set data.missing=inactive "
        "(or data.kind=spike_matrix, if these are padded spike times)"
    )


def _doubt_edges(matrix: Matrix, options: FileOptions, remarks: Remarks) -> None:
    """Times, ids or positions may have been saved along with the values, with no header to tell."""
    if is_sparse(matrix.values):
        return
    ends = [(slice(0, min(n, _EDGE)), slice(max(min(n, _EDGE), n - _EDGE), n)) for n in matrix.values.shape]
    corners = np.block(
        [[np.asarray(matrix.values[a, b], dtype=np.float64) for b in ends[1]] for a in ends[0]]
    )
    for line, part in (("row", corners), ("column", corners.T)):
        odd = np.mean((part != 0) & (part != 1), axis=1) > 0.5
        is_framed = part.shape[1] >= 5 and 0 < 4 * odd.sum() <= len(odd) and (odd[0] or odd[-1])
        if is_framed and is_binary(part[~odd]) and options.binarizes_by_default:
            raise AmbiguousInput(
                f"the values are 0 and 1, except in the {'first' if odd[0] else 'last'} {line}, "
                "which may hold ids, times or positions: remove it, or set data.binarize to use it"
            )
        if part.shape[1] >= 20 and is_axis(part[0, :_EDGE], part[1:, :_EDGE]):
            remarks.doubts.append(
                f"the first {line} looks like times or ids, but was read as values: check it"
            )
