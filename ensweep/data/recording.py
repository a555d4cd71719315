"""A binary raster, packed 64 frames to a word, and what is known about its rows and columns."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ensweep.support.errors import EnsweepError

FORMAT_VERSION = 1
BLOCK_CELLS = 1 << 20
_OPTIONAL_ARRAYS = ("labels", "activity", "frame_times", "rates", "thresholds")


def row_blocks(n_rows: int, n_columns: int, cells: int = BLOCK_CELLS) -> Iterator[slice]:
    """Runs of rows small enough to work on unpacked."""
    step = max(1, cells // max(1, n_columns))
    for first in range(0, n_rows, step):
        yield slice(first, min(first + step, n_rows))


def empty_bits(n_neurons: int, n_frames: int) -> np.ndarray:
    return np.zeros((n_neurons, (n_frames + 63) // 64), dtype=np.uint64)


def pack_rows(raster: ArrayLike) -> np.ndarray:
    """Frame k becomes bit k % 64 of word k // 64. Anything but zero counts as active."""
    raster = np.asarray(raster)
    bits = empty_bits(*raster.shape)
    for rows in row_blocks(*raster.shape):
        packed = np.packbits(raster[rows].astype(bool, copy=False), axis=1, bitorder="little")
        bits.view(np.uint8)[rows, : packed.shape[1]] = packed
    return bits


def unpack_rows(bits: np.ndarray, n_frames: int) -> np.ndarray:
    as_bytes = np.ascontiguousarray(bits).view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=n_frames, bitorder="little")


def count_spikes(bits: np.ndarray) -> np.ndarray:
    return np.bitwise_count(bits).sum(axis=1, dtype=np.int64)


def count_firing(bits: np.ndarray, n_frames: int, neurons: np.ndarray) -> np.ndarray:
    """How many of those rows are active in each frame."""
    firing = np.zeros(n_frames, dtype=np.int64)
    for rows in row_blocks(len(neurons), n_frames):
        firing += unpack_rows(bits[neurons[rows]], n_frames).sum(axis=0, dtype=np.int64)
    return firing


def select_bits(bits: np.ndarray, n_frames: int, neurons: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """The rows and frames at those positions, packed anew."""
    selected = empty_bits(len(neurons), len(frames))
    for rows in row_blocks(len(neurons), n_frames):
        selected[rows] = pack_rows(unpack_rows(bits[neurons[rows]], n_frames)[:, frames])
    return selected


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Neurons × frames of 0 and 1. Make one with `ensweep.load` or `ensweep.simulate`."""

    bits: np.ndarray
    n_frames: int
    labels: np.ndarray | None
    """The true ensemble of each neuron, where known; -1 for a neuron that belongs to none."""
    activity: np.ndarray | None
    """The true on and off frames of each ensemble, where known; a row a label."""
    neuron_ids: np.ndarray
    frame_times: np.ndarray | None = None
    """When each frame starts, in seconds."""
    rates: np.ndarray | None = None
    """The values before binarisation; kept for small recordings only."""
    thresholds: np.ndarray | None = None
    description: str = ""
    membership: np.ndarray | None = None
    """True ensembles × neurons, where they overlap. `labels` then names one ensemble of each neuron."""
    value_kind: str = "binary"
    """What `value_blocks` gives: "counts", "traces", or "binary" for the raster itself."""
    observed: np.ndarray | None = None
    """Packed like `bits`: the frames in which each neuron was recorded. None where all were."""
    joins: np.ndarray | None = None
    """The frames that do not follow the one before them in time, such as the first of each trial."""
    positions: np.ndarray | None = None
    """Neurons × 2 or 3 coordinates; NaN where unknown."""
    n_averaged: int = 0
    """The number of trials whose average this is, or 0."""

    @property
    def members(self) -> list[np.ndarray] | None:
        """The rows of each true ensemble, where known. They may overlap."""
        if self.membership is not None:
            return [np.flatnonzero(row) for row in self.membership]
        if self.labels is None:
            return None
        return [np.flatnonzero(self.labels == label) for label in np.unique(self.labels[self.labels >= 0])]

    def value_blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of rows with their float32 values before binarisation, NaN where not observed."""
        for rows in row_blocks(self.n_neurons, self.n_frames):
            if self.value_kind == "binary" or self.rates is None:
                block = unpack_rows(self.bits[rows], self.n_frames).astype(np.float32)
            else:
                block = self.rates[rows].astype(np.float32)
            if self.observed is not None:
                block[unpack_rows(self.observed[rows], self.n_frames) == 0] = np.nan
            yield rows, block

    @property
    def n_neurons(self) -> int:
        return len(self.bits)

    @property
    def raster(self) -> np.ndarray:
        """A fresh unpacked copy, one byte a cell."""
        return unpack_rows(self.bits, self.n_frames)

    @property
    def density(self) -> float:
        return int(count_spikes(self.bits).sum()) / (self.n_neurons * self.n_frames)

    def content_hash(self) -> str:
        """Covers all that a trial's result depends on: the raster and the truth."""
        digest = hashlib.sha256(f"{self.n_neurons} {self.n_frames}".encode())
        for array in (self.bits, self.labels, self.activity):
            digest.update(b"absent" if array is None else repr(array.shape).encode())
            if array is not None:
                digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {
            "format_version": np.array(FORMAT_VERSION),
            "bits": self.bits,
            "n_frames": np.array(self.n_frames),
            "neuron_ids": self.neuron_ids,
            "description": np.array(self.description),
        }
        present = {name: getattr(self, name) for name in _OPTIONAL_ARRAYS}
        return arrays | {name: array for name, array in present.items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Recording:
        version = int(arrays["format_version"])
        if version != FORMAT_VERSION:
            raise EnsweepError(
                f"this recording was stored in format {version}, and this ensweep reads format "
                f"{FORMAT_VERSION}: upgrade ensweep"
            )
        optional: dict[str, Any] = {name: arrays.get(name) for name in _OPTIONAL_ARRAYS}
        return cls(
            bits=np.ascontiguousarray(arrays["bits"], dtype=np.uint64),
            n_frames=int(arrays["n_frames"]),
            neuron_ids=arrays["neuron_ids"],
            description=str(arrays["description"]),
            **optional,
        )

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
        """Wrap neurons × frames that are binary already. `ensweep.load` takes everything else."""
        raster = np.asarray(raster)
        if raster.ndim != 2 or raster.size == 0:
            raise EnsweepError(f"a raster is neurons × frames, but this one has shape {raster.shape}")
        n_neurons, n_frames = raster.shape
        if not all(np.isin(raster[rows], (0, 1)).all() for rows in row_blocks(n_neurons, n_frames)):
            raise EnsweepError("a raster holds only 0 and 1: let ensweep.load binarise other values")
        if labels is not None and np.shape(labels) != (n_neurons,):
            raise EnsweepError(f"give one label for each of {n_neurons} neurons, not {np.shape(labels)}")
        return cls(
            bits=pack_rows(raster),
            n_frames=n_frames,
            labels=None if labels is None else np.asarray(labels, dtype=np.int64),
            activity=None if activity is None else np.asarray(activity, dtype=np.uint8),
            neuron_ids=np.arange(n_neurons) if neuron_ids is None else plain_ids(neuron_ids),
            frame_times=None if frame_times is None else np.asarray(frame_times, dtype=np.float64),
            description=description or f"an array of {n_neurons} neurons × {n_frames} frames",
        )

    def __repr__(self) -> str:
        truth = "" if self.labels is None else f", {len(set(self.labels.tolist()) - {-1})} true ensembles"
        return (
            f"<Recording: {self.n_neurons} neurons × {self.n_frames} frames, "
            f"density {self.density:.3g}{truth}>"
        )


def plain_ids(ids: ArrayLike) -> np.ndarray:
    """Integers where the ids are whole numbers, and otherwise text: both are stored without pickle."""
    ids = np.asarray(ids)
    if ids.dtype.kind in "iuf" and np.all(np.abs(ids) < 2**63) and np.all(ids == np.round(ids)):
        return ids.astype(np.int64)
    return np.array([each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in ids])
