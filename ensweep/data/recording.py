"""A binary raster, the values that it was made from, and what is known about its rows and columns."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ensweep.data import storage
from ensweep.data.given import Given
from ensweep.data.packing import count_spikes, pack_rows, row_blocks, select_bits, unless_full, unpack_rows
from ensweep.data.spike_trains import SpikeTrains
from ensweep.data.thresholds import ANY_SPIKE, Z_SCORE, Rule
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError

# `rates` is a plain array for figures and users, so it is kept only while it takes a few megabytes.
MAX_KEPT_RATES = 2 * 10**6
# Below this share of the frames, a fit of the common span would describe a scrap of the recording.
LEAST_COMMON_SHARE = 0.1

# The axis of each array that runs over the neurons, and over the frames.
_BY_NEURON = ("bits", "observed", "rates", "neuron_ids", "thresholds", "positions", "labels")
_NEURON_AXIS = dict.fromkeys(_BY_NEURON, 0) | {"membership": 1}
_FRAME_AXIS = {"frame_times": 0, "source_frames": 0, "frame_trials": 0, "rates": 1, "activity": 1}


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Neurons × frames, as a raster of 0 and 1 and as the counts or traces behind it.

    Make one with `ensweep.load` or `ensweep.simulate`, or wrap an array with `from_raster` or `from_values`.
    It never changes: its methods return new ones.

    Attributes
    ----------
    raster : ndarray
        Neurons × frames of 0 and 1; 0 where a neuron was not observed. `bits` is the same, packed.
    n_neurons, n_frames : int
        Its shape.
    density : float
        The share of its cells that are 1.
    description : str
        How it was read and preprocessed.
    doubts : tuple of str
        The warnings that reading it gave.
    neuron_ids : ndarray
        A number or a name for each row, from the file where it has them.
    positions : ndarray or None
        Neurons × 2 or 3 coordinates; NaN where unknown.
    value_kind : {"binary", "counts", "traces"}
        What `value_blocks` gives. "binary" is the raster: the input was one, or a binarisation was chosen.
    rates : ndarray or None
        The values before binarisation as one array, for up to two million cells.
    thresholds : ndarray or None
        The value above which each neuron is active.
    observed : ndarray or None
        Packed like `bits`: the frames in which each neuron was recorded. None where all were.
    silent_if_unobserved : bool
        Whether the raster may be taken as it is all the same, as ``missing="inactive"`` asks.
    joins : ndarray or None
        The frames that do not follow the one before them in time, such as the first of each trial.
    frame_times : ndarray or None
        When each frame starts, in seconds on the recording's clock; in an average, from the event.
    frame_width : float
        The seconds that a frame covers, or 0 if unknown.
    source_frames : ndarray or None
        Frames × 2: each frame covers [first, end) of the input's `n_source_frames` frames. None where the
        frames are the input's own, are bins of spike times, or are averages.
    frame_trials : ndarray or None
        For trials laid end to end, which of the input's `n_source_trials` trials or events each frame is of.
    n_averaged : int
        The number of trials whose average this is, or 0.
    members : list of ndarray, or None
        The rows of each true ensemble, where known. They may overlap.
    labels : ndarray or None
        One true ensemble of each neuron; -1 for a neuron that belongs to none.
    membership : ndarray or None
        True ensembles × neurons, only where they overlap.
    activity : ndarray or None
        The true on and off frames of each ensemble; a row a label.
    given : object or None
        The variables that a fit is to look beyond, if `load` was given any. Its `names` lists them.

    Examples
    --------
    >>> import numpy as np, ensweep
    >>> rec = ensweep.Recording.from_values([[0, 2, 1], [3, 0, 0]], "counts")
    >>> rec.raster.tolist()
    [[0, 1, 1], [1, 0, 0]]
    >>> np.vstack([block for rows, block in rec.take_frames([0, 1]).value_blocks()]).tolist()
    [[0.0, 2.0], [3.0, 0.0]]
    """

    bits: np.ndarray
    n_frames: int
    labels: np.ndarray | None
    activity: np.ndarray | None
    neuron_ids: np.ndarray
    frame_times: np.ndarray | None = None
    rates: np.ndarray | None = None
    thresholds: np.ndarray | None = None
    description: str = ""
    membership: np.ndarray | None = None
    value_kind: str = "binary"
    observed: np.ndarray | None = None
    joins: np.ndarray | None = None
    positions: np.ndarray | None = None
    n_averaged: int = 0
    large_values: Values | None = None
    """Stands in for `rates` where there is none."""
    silent_if_unobserved: bool = False
    frame_width: float = 0.0
    source_frames: np.ndarray | None = None
    n_source_frames: int = 0
    frame_trials: np.ndarray | None = None
    n_source_trials: int = 0
    doubts: tuple[str, ...] = ()
    spike_trains: SpikeTrains | None = None
    """Where spike times were read with no bin width: when each spike fell within its frame."""
    given: Given | None = None

    @property
    def n_neurons(self) -> int:
        """The number of rows."""
        return len(self.bits)

    @property
    def raster(self) -> np.ndarray:
        """A fresh unpacked copy, one byte a cell."""
        return unpack_rows(self.bits, self.n_frames)

    @property
    def density(self) -> float:
        """The share of the raster's cells that are 1."""
        return int(count_spikes(self.bits).sum()) / (self.n_neurons * self.n_frames)

    @property
    def members(self) -> list[np.ndarray] | None:
        """The rows of each true ensemble, where known. They may overlap."""
        if self.membership is not None:
            return [np.flatnonzero(row) for row in self.membership if row.any()]
        if self.labels is None:
            return None
        return [np.flatnonzero(self.labels == label) for label in np.unique(self.labels[self.labels >= 0])]

    @property
    def has_gaps(self) -> bool:
        """Whether the raster holds zeros that must not be taken for silence."""
        return self.observed is not None and not self.silent_if_unobserved

    @property
    def values(self) -> Values:
        """What `value_blocks` reads, before it blanks what was not observed."""
        if self.value_kind != "binary" and self.rates is not None:
            return Values.of(self.rates)
        if self.value_kind != "binary" and self.large_values is not None:
            return self.large_values
        shape = self.n_neurons, self.n_frames
        return Values(shape, lambda: (unpack_rows(self.bits[rows], shape[1]) for rows in row_blocks(*shape)))

    def value_blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Go through the values before binarisation, a few neurons at a time, at any size.

        Yields
        ------
        rows : slice
            The neurons of this block.
        block : ndarray
            Their values as float32, NaN where not observed. It is a copy, and may be changed.
        """
        for rows, block in self.values.blocks():
            if self.observed is not None:
                block[unpack_rows(self.observed[rows], self.n_frames) == 0] = np.nan
            yield rows, block

    def take_frames(self, frames: ArrayLike) -> Recording:
        """Return the recording in some of its frames. Each cut becomes a join.

        Parameters
        ----------
        frames : array_like
            A mask, or indices from 0 in the order that is wanted.
        """
        frames = _indices(frames, self.n_frames, "frames")
        everyone, taken = np.arange(self.n_neurons), self._taken(_FRAME_AXIS, frames)
        if self.source_frames is None and not self.n_averaged:
            taken.update(source_frames=np.column_stack([frames, frames + 1]), n_source_frames=self.n_frames)
        if self.observed is not None:
            observed = select_bits(self.observed, self.n_frames, everyone, frames)
            taken["observed"] = unless_full(observed, len(frames))
        cuts = (np.diff(frames) != 1) | np.isin(frames[1:], () if self.joins is None else self.joins)
        return replace(
            self,
            bits=select_bits(self.bits, self.n_frames, everyone, frames),
            n_frames=len(frames),
            joins=np.flatnonzero(cuts) + 1 if cuts.any() else None,
            large_values=self.large_values and self.large_values.take_frames(frames),
            spike_trains=self.spike_trains and self.spike_trains.take_frames(frames),
            given=self.given and self.given.take_frames(frames, self.n_frames),
            **taken,
        )

    def take_neurons(self, neurons: ArrayLike) -> Recording:
        """Return the recording of some of its neurons.

        Parameters
        ----------
        neurons : array_like
            A mask, or rows from 0 in the order that is wanted. They are not `neuron_ids`.
        """
        neurons = _indices(neurons, self.n_neurons, "neurons")
        taken = self._taken(_NEURON_AXIS, neurons)
        taken["observed"] = unless_full(taken["observed"], self.n_frames)
        taken["large_values"] = self.large_values and self.large_values.take_neurons(neurons)
        taken["spike_trains"] = self.spike_trains and self.spike_trains.take_neurons(neurons)
        return replace(self, **taken)

    def _taken(self, axes: Mapping[str, int], at: np.ndarray) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in axes}
        return {name: each if each is None else each.take(at, axes[name]) for name, each in arrays.items()}

    def common_frames(self) -> np.ndarray:
        """Return a mask of the frames that a method can use if it cannot tell unobserved from silent.

        Neurons that were never observed do not count. Raises EnsweepError if too few frames are left.
        """
        if self.observed is None or self.silent_if_unobserved:
            return np.ones(self.n_frames, dtype=bool)
        seen = self.observed[self.observed.any(axis=1)]
        by_all = unpack_rows(np.bitwise_and.reduce(seen), self.n_frames).astype(bool)
        by_any = unpack_rows(np.bitwise_or.reduce(seen), self.n_frames).astype(bool)
        if not len(seen) or by_all.sum() < LEAST_COMMON_SHARE * by_any.sum():
            raise EnsweepError(
                f"the neurons were observed at different times, and all of them in only "
                f"{by_all.sum() if len(seen) else 0} of {self.n_frames} frames. This method would take "
                "the rest for silence, which invents ensembles: use sampler=robust, or set data.start and "
                "data.stop to a span that the same neurons cover"
            )
        return by_all

    def with_members(self, members: Sequence[ArrayLike] | None) -> Recording:
        """Return the recording with these true ensembles, each a list of rows, or with no truth for None."""
        if members is None:
            return replace(self, labels=None, membership=None)
        membership = np.zeros((len(members), self.n_neurons), dtype=bool)
        labels = np.full(self.n_neurons, -1, dtype=np.int64)
        for label in reversed(range(len(members))):
            rows = np.asarray(members[label], dtype=np.int64)
            membership[label, rows], labels[rows] = True, label
        overlap = membership.sum() > np.count_nonzero(labels >= 0)
        return replace(self, labels=labels, membership=membership if overlap else None)

    def without_values(self) -> Recording:
        """Return the recording with its raster alone, which is small to send and to store."""
        gone: dict[str, Any] = dict.fromkeys(("rates", "thresholds", "large_values", "spike_trains"))
        return replace(self, value_kind="binary", **gone)

    def content_hash(self) -> str:
        """Return a hash of the raster and the truth."""
        overlaps = () if self.membership is None else (self.membership,)
        arrays = self.bits, self.labels, self.activity, *overlaps
        return _hash(f"{self.n_neurons} {self.n_frames}", arrays)

    def values_hash(self) -> str:
        """Return a hash of what else a method may read: the values, the gaps, the joins and the like."""
        return self._values_hash

    @cached_property
    def _values_hash(self) -> str:
        digest = hashlib.sha256()
        for _, block in () if self.value_kind == "binary" else self.value_blocks():
            # Equal numbers may differ in their bits: NaN in its payload, and zero in its sign.
            digest.update(np.where(np.isnan(block), np.float32("inf"), block + np.float32(0)).data)
        heading = f"{self.value_kind} {digest.hexdigest()} {self.n_averaged} {self.has_gaps}"
        later = [] if self.spike_trains is None else [self.spike_trains.ticks]
        later += [] if self.given is None else [self.given.places]
        return _hash(heading, (self.observed, self.joins, *later))

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return everything as arrays that need no pickle, such as `numpy.savez` takes."""
        return storage.as_arrays({each.name: getattr(self, each.name) for each in fields(self)})

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Recording:
        """Rebuild a recording from what `to_arrays` gave, in this release or in an earlier one."""
        return cls(**storage.as_fields(arrays, (each.name for each in fields(cls))))

    @classmethod
    def from_raster(
        cls,
        raster: ArrayLike,
        labels: ArrayLike | None = None,
        *,
        activity: ArrayLike | None = None,
        neuron_ids: ArrayLike | None = None,
        frame_times: ArrayLike | None = None,
        description: str | None = None,
    ) -> Recording:
        """Wrap a raster that is binary already. `ensweep.load` takes everything else.

        Parameters
        ----------
        raster : array_like
            Neurons × frames of 0 and 1.
        labels, activity, neuron_ids, frame_times, description : optional
            As the attributes.
        """
        raster = _matrix(raster)
        if not all(np.isin(raster[rows], (0, 1)).all() for rows in row_blocks(*raster.shape)):
            raise EnsweepError("a raster holds only 0 and 1: let ensweep.load binarise other values")
        if labels is not None and np.shape(labels) != (len(raster),):
            raise EnsweepError(f"give one label for each of {len(raster)} neurons, not {np.shape(labels)}")
        bare = with_values(pack_rows(raster), Values.of(raster), "binary")
        bare = bare if labels is None else replace(bare, labels=np.asarray(labels, dtype=np.int64))
        return bare._annotated(activity, neuron_ids, frame_times, description)

    @classmethod
    def from_values(
        cls,
        values: ArrayLike | Values,
        kind: str,
        *,
        members: Sequence[ArrayLike] | None = None,
        activity: ArrayLike | None = None,
        neuron_ids: ArrayLike | None = None,
        frame_times: ArrayLike | None = None,
        description: str | None = None,
    ) -> Recording:
        """Wrap neurons × frames of a known kind, with the default binarisation as its raster.

        Parameters
        ----------
        values : array_like
            Neurons × frames; NaN where a neuron was not observed. A large array is not copied.
        kind : {"binary", "counts", "traces"}
            Traces are active above a z-score of 2, and the others above 0.
        members : list of array_like, optional
            The rows of each true ensemble. They may overlap.
        activity, neuron_ids, frame_times, description : optional
            As the attributes.
        """
        if kind not in ("binary", "counts", "traces"):
            raise EnsweepError(f"the kind of values is binary, counts or traces, not {kind!r}")
        source = values if isinstance(values, Values) else Values.of(_matrix(values))
        bare = binarized(source, Z_SCORE if kind == "traces" else ANY_SPIKE, kind)
        bare = bare.without_values() if kind == "binary" else bare
        return bare.with_members(members)._annotated(activity, neuron_ids, frame_times, description)

    def _annotated(self, activity: Any, neuron_ids: Any, frame_times: Any, description: Any) -> Recording:
        times = None if frame_times is None else np.asarray(frame_times, dtype=np.float64)
        return replace(
            self,
            activity=None if activity is None else np.asarray(activity, dtype=np.uint8),
            neuron_ids=self.neuron_ids if neuron_ids is None else plain_ids(neuron_ids),
            frame_times=times,
            frame_width=0.0 if times is None or len(times) < 2 else float(np.median(np.diff(times))),
            description=description or f"an array of {self.n_neurons} neurons × {self.n_frames} frames",
        )

    def __repr__(self) -> str:
        truth = "" if self.members is None else f", {len(self.members)} true ensembles"
        size = f"{self.n_neurons} neurons × {self.n_frames} frames"
        return f"<Recording: {size}, density {self.density:.3g}{truth}>"


def keeps_rates(n_neurons: int, n_frames: int) -> bool:
    return n_neurons * n_frames <= MAX_KEPT_RATES


def binarized(values: Values, rule: Rule, kind: str) -> Recording:
    """NaN is a frame in which the neuron was not observed."""
    rates = np.empty(values.shape, dtype=np.float32) if keeps_rates(*values.shape) else None
    bits, levels, observed = rule.apply(values, rates)
    again = values.matching(bits, levels) if rates is None else Values.of(rates)
    recording = with_values(bits, again, kind)
    return replace(recording, rates=rates, thresholds=levels.astype(np.float32), observed=observed)


def with_values(bits: np.ndarray, values: Values, kind: str) -> Recording:
    """A recording that knows only its raster, and the values behind it."""
    bare = Recording(bits, values.shape[1], None, None, np.arange(len(bits)))
    return bare if kind == "binary" else replace(bare, value_kind=kind, large_values=values)


def plain_ids(ids: ArrayLike) -> np.ndarray:
    """Integers where the ids are whole numbers, and otherwise text: both are stored without pickle."""
    ids = np.asarray(ids)
    if ids.dtype.kind in "iuf" and np.all(np.abs(ids) < 2**63) and np.all(ids == np.round(ids)):
        return ids.astype(np.int64)
    return np.array([each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in ids])


def _matrix(values: ArrayLike) -> np.ndarray:
    values = np.asarray(values)
    if values.ndim != 2 or values.size == 0:
        raise EnsweepError(f"a raster is neurons × frames, but this one has shape {values.shape}")
    return values


def _indices(chosen: ArrayLike, size: int, what: str) -> np.ndarray:
    chosen = np.asarray(chosen)
    if chosen.dtype == bool and chosen.shape == (size,):
        chosen = np.flatnonzero(chosen)
    is_list = chosen.dtype.kind in "iu" and chosen.ndim == 1 and len(chosen)
    if not (is_list and np.all((chosen >= -size) & (chosen < size))):
        raise EnsweepError(f"choose one or more of the {size} {what}, by a mask or by indices from 0")
    return np.arange(size)[chosen]


def _hash(heading: str, arrays: Iterable[np.ndarray | None]) -> str:
    digest = hashlib.sha256(heading.encode())
    for array in arrays:
        digest.update(b"absent" if array is None else repr(array.shape).encode())
        if array is not None:
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
