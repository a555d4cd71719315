"""Turns a matrix of 0 and 1, of counts or of traces into a raster."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ensweep.data.blocks import LazyArray, is_sparse, neuron_blocks
from ensweep.data.limits import check_size
from ensweep.data.options import AXES, FileOptions, axes_of
from ensweep.data.packing import count_spikes
from ensweep.data.preprocessing.frames import Frames, resample_frames, resample_trials
from ensweep.data.preprocessing.part import Part
from ensweep.data.readers.common.axes import is_axis
from ensweep.data.recording import Recording, keeps_rates, with_values
from ensweep.data.sources import AmbiguousInput, Matrix, Remarks, is_binary, is_whole
from ensweep.data.spans import lie_within
from ensweep.data.thresholds import ANY_SPIKE, Z_SCORE, Rule
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError

_EDGE = 100


def flatten_trials(matrix: Matrix, options: FileOptions, remarks: Remarks) -> Matrix:
    """An array of trials, neurons and time, in any order, as a matrix with the trials end to end."""
    shape = matrix.values.shape
    axes = axes_of(options.axes) or (matrix.axes if len(shape) > 2 else None)
    size = " × ".join(map(str, shape))
    if len(shape) == 2:
        # Readers drop an axis of length 1, but a matrix is more likely the wrong variable than one trial.
        if axes and len(axes) > 2:
            raise EnsweepError(f"data.axes names three axes, but the array is {size}: name its two")
        return replace(matrix, rows_are_frames=axes[0] == "time") if axes else matrix
    if len(shape) > 3:
        raise EnsweepError(f"the array is {size}: save it as neurons × frames, or trials × neurons × time")
    if axes is None or len(axes) < 3:
        raise AmbiguousInput(
            f"the array is {size}, and does not say which axis is which: name them in order, as in "
            "data.axes=[trials,neurons,time]"
        )
    for key in ("align", "transpose"):
        if getattr(options, key) is not None:
            raise EnsweepError(
                f"data.{key} does not apply to an array of trials: data.axes orders its axes, "
                "and data.start and data.stop cut each trial"
            )
    order = [axes.index(name) for name in AXES]
    n_trials, n_neurons, length = (shape[axis] for axis in order)
    counted = (f"{count} {name}" for count, name in zip(shape, axes, strict=True))
    remarks.facts.append(" × ".join(counted).replace("time", "frames"))

    def locate(neuron: int, frame: int) -> str:
        return f"trial {frame // length + 1}, neuron {neuron + 1}, frame {frame % length + 1}"

    def read(where: tuple[slice, ...]) -> np.ndarray:
        stored = matrix.values[tuple(where[0] if name == "neurons" else slice(None) for name in axes)]
        by_neuron = np.asarray(stored).transpose(order).swapaxes(0, 1)
        return by_neuron.reshape(-1, n_trials * length)[:, where[1]]

    rows = LazyArray((n_neurons, n_trials * length), matrix.values.dtype, read)
    flat = replace(matrix, values=rows, rows_are_frames=False, locate=locate)
    return replace(flat, n_trials=n_trials, only_values=True)


class _FirstPass:
    """A first pass over the values, which stops at a fraction. Often its bits are the raster already."""

    def __init__(self, values: Values) -> None:
        self.lowest, self.highest, self.whole = np.inf, -np.inf, True
        self.bits, _, self.observed = ANY_SPIKE.apply(replace(values, read=lambda: self._watch(values)), None)
        n_cells = np.prod(values.shape) if self.observed is None else count_spikes(self.observed).sum()
        # Raw fluorescence is whole numbers too, but large ones and hardly ever zero.
        is_raw = self.highest > 20 and count_spikes(self.bits).sum() >= 0.9 * n_cells
        self.are_counts = self.whole and self.lowest >= 0 and not is_raw
        self.is_binary = self.are_counts and self.highest <= 1

    def _watch(self, values: Values) -> Iterator[np.ndarray]:
        for block in values.read():
            self.whole = is_whole(block)
            if not self.whole:
                return
            self.lowest = float(np.fmin(self.lowest, np.fmin.reduce(block, axis=None)))
            self.highest = float(np.fmax(self.highest, np.fmax.reduce(block, axis=None)))
            yield block


@dataclass(eq=False)
class MatrixPart(Part):
    source: Matrix

    def __post_init__(self) -> None:
        matrix, transpose = self.source, self.options.transpose
        told = matrix.rows_are_frames if transpose is None else transpose
        n_neurons, n_frames = map(int, matrix.values.shape[::-1] if told else matrix.values.shape)
        self.rows_are_frames, self.n_frames = bool(told), n_frames
        if n_neurons * n_frames == 0:
            raise EnsweepError(f"the matrix is empty ({n_neurons} × {n_frames}): export it again")
        turning = "if rows are frames, set data.transpose=true"
        check_size(n_neurons, n_frames, turning if n_neurons > n_frames else "save a part, or wider bins")
        if not matrix.n_trials:
            self.remarks.facts.append("columns are neurons (transposed)" if told else "rows are neurons")
        if told is None and n_neurons > n_frames:
            self.remarks.doubts.append(
                f"read as {n_neurons} neurons × {n_frames} frames, more neurons than frames: "
                "set data.transpose=true if rows are frames, or false if this is right"
            )
        ids = matrix.column_names if told else matrix.row_names
        self._judge(ids if ids is not None and len(ids) == n_neurons else np.arange(n_neurons))

    def binarize(self) -> Recording:
        matrix, options = self.source, self.options
        frames = (resample_trials if matrix.n_trials else resample_frames)(self, matrix, self.n_frames)
        timeline, is_resampled = frames.timeline, frames.weights is not None
        stored = Values((self.n_neurons, self.n_frames), self._blocks)
        survey = _FirstPass(stored)
        if options.missing != "error":
            self.remarks.facts.append(f"missing values are {options.missing}")
        if survey.is_binary and not is_resampled and options.binarizes_by_default:
            self.remarks.facts.append("binary already")
            rule, kind, is_done = ANY_SPIKE, "binary", True
        else:
            rule, kind = self._rule_and_kind(survey, frames)
            is_done = survey.whole and rule == ANY_SPIKE and not (is_resampled or keeps_rates(*stored.shape))
        if not (survey.is_binary or matrix.only_values or is_sparse(matrix.values)):
            self._doubt_edges()
        if is_done:
            recording = with_values(survey.bits, stored.matching(survey.bits), kind)
            return replace(recording, observed=survey.observed, **vars(timeline))
        # Where values are added up, as in a bin of counts or in the kurtosis, an inactive one adds nothing.
        is_summed = survey.are_counts and is_resampled and not timeline.n_averaged
        if options.missing == "inactive" and (is_summed or rule.method == "kurtosis"):
            rule = replace(rule, gaps_are_zero=True)
        return self._threshold(frames.of(stored, is_summed), rule, kind, timeline)

    def _rule_and_kind(self, survey: _FirstPass, frames: Frames) -> tuple[Rule, str]:
        if survey.are_counts and not frames.timeline.n_averaged:
            counts = f"counts up to {survey.highest:g}" if frames.weights is None else "counts"
            # Cropping a raster, or cutting it into trials, leaves it a raster.
            is_raster = survey.is_binary and self.options.bin_width is None and not self.options.smooth
            kind = "binary" if is_raster else "counts"
            return self._choose_rule(ANY_SPIKE, counts, kind, warn=not survey.is_binary)
        if (survey.lowest, survey.highest) == (-1, 1) and survey.whole and not frames.timeline.n_averaged:
            return self._choose_rule(ANY_SPIKE, "values from -1 to 1", "binary")
        return self._choose_rule(Z_SCORE, "continuous values", "traces")

    def _blocks(self) -> Iterator[np.ndarray]:
        """The values of the kept neurons, a few neurons at a time, with NaN where they were not observed."""
        matrix, kept = self.source, self.kept
        # The intervals are on the file's own clock, whatever data.frame_rate says.
        spans, times, (factor, offset) = matrix.observed_times, matrix.frame_times, matrix.scale
        is_timed = times is not None and len(times) == self.n_frames and self.options.missing != "inactive"
        for rows, block in neuron_blocks(matrix.values, self.rows_are_frames, "Reading the matrix"):
            neurons = rows.start + np.flatnonzero(kept[rows])
            if not len(neurons):
                continue
            block = block if kept[rows].all() else block[kept[rows]]
            seen = np.array(True)
            if spans is not None and times is not None and is_timed:
                seen = np.array([lie_within(spans[neuron], times) for neuron in neurons])
            if block.dtype.kind == "f" and not np.isfinite(block).all():
                self._refuse_gaps(neurons, np.where(seen, block, 0))
            block = block if seen.all() else np.where(seen, block, np.nan)
            yield block if (factor, offset) == (1, 0) else block * factor + offset

    def _refuse_gaps(self, neurons: np.ndarray, block: np.ndarray) -> None:
        takes_gaps = self.options.missing != "error" or self.source.gaps_are_unobserved
        bad = np.isinf(block) if takes_gaps else ~np.isfinite(block)
        if not bad.any():
            return
        row, frame = np.argwhere(bad)[0]
        locate, neuron = self.source.locate, neurons[row]
        where = locate(frame, neuron) if self.rows_are_frames else locate(neuron, frame)
        if np.isinf(block[row, frame]):
            raise EnsweepError(f"{where} is infinite: correct it")
        raise EnsweepError(
            f"{where} is empty or NaN: fill it in, or set data.missing=unobserved or data.missing=inactive "
            "(or data.kind=spike_matrix, if these are padded spike times)"
        )

    def _doubt_edges(self) -> None:
        """Times, ids or positions may have been saved along with the values, with no header to tell."""
        values = self.source.values
        ends = [(slice(min(n, _EDGE)), slice(max(min(n, _EDGE), n - _EDGE), n)) for n in values.shape]
        corners = np.block([[np.asarray(values[a, b], dtype=np.float64) for b in ends[1]] for a in ends[0]])
        for line, lines in (("row", corners), ("column", corners.T)):
            odd = np.mean((lines != 0) & (lines != 1), axis=1) > 0.5
            is_framed = lines.shape[1] >= 5 and 0 < 4 * odd.sum() <= len(odd) and (odd[0] or odd[-1])
            if is_framed and is_binary(lines[~odd]) and self.options.binarizes_by_default:
                raise AmbiguousInput(
                    f"the values are 0 and 1, except in the {'first' if odd[0] else 'last'} {line}, "
                    "which may hold ids, times or positions: remove it, or set data.binarize to use it"
                )
            if lines.shape[1] >= 20 and is_axis(lines[0, :_EDGE], lines[1:, :_EDGE]):
                doubt = f"the first {line} looks like times or ids, but was read as values: check it"
                self.remarks.doubts.append(doubt)
