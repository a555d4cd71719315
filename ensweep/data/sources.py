"""What readers hand over: a matrix or spike times, before any preprocessing."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ensweep.data.blocks import chunks
from ensweep.data.recording import plain_ids
from ensweep.support.errors import EnsweepError


class AmbiguousInput(EnsweepError):
    """The input is sound, but can be read in several ways; the message names the key that decides."""


class EmptyInput(EnsweepError):
    """A text file without a row of numbers. Among several files it is left out."""


@dataclass
class Remarks:
    """Facts go into the recording's description; doubts become warnings."""

    facts: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def extend(self, other: "Remarks") -> None:
        self.facts += other.facts
        self.doubts += other.doubts


@dataclass
class Trials:
    starts: np.ndarray
    columns: dict[str, np.ndarray]
    good: np.ndarray
    events: dict[str, np.ndarray]
    """Seconds on the recording's clock, one a trial; NaN where the trial lacks the event."""
    relative_events: frozenset[str] = frozenset()
    """The events that the file counts from the start of their trial."""
    marks: tuple[str, ...] = ()
    """The columns and series that marked trials as bad or stimulated."""


@dataclass(kw_only=True)
class Source:
    remarks: Remarks = field(default_factory=Remarks)
    quality: np.ndarray | None = None
    """The verdict of the sorter or the curator on each neuron: good, noise, or any other word."""
    trials: Trials | None = None
    events: dict[str, np.ndarray] = field(default_factory=dict)
    """Event times that are stored apart from the trials."""
    positions: np.ndarray | None = None
    """Neurons × 2 or 3 coordinates, the rejected neurons included."""
    invalid_times: np.ndarray | None = None
    """Rows of [start, stop] in seconds, in which nothing counts as observed."""
    observed_times: list[np.ndarray] | None = None
    """For each neuron, rows of [start, stop] in seconds, outside which it was not observed."""
    stimulated_times: np.ndarray | None = None
    """Rows of [start, stop] in seconds, in which the neurons were driven or silenced by light."""
    n_trials: int = 0
    """How many trials were laid end to end, in an array that came with an axis of trials."""
    ticks_per_second: float | None = None
    """The unit of spike times, where the file states it. A matrix may turn out to hold such times."""
    in_samples: bool = False
    """Spike times count samples, so that they are no seconds even if no rate is stated."""


@dataclass
class Matrix(Source):
    values: Any
    """As the file has it: an array, a sparse matrix, or one that is read in parts. Trials add an axis."""
    rows_are_frames: bool | None = None
    """None unless the format or a header tells."""
    row_names: np.ndarray | None = None
    column_names: np.ndarray | None = None
    frame_times: np.ndarray | None = None
    scale: tuple[float, float] = (1.0, 0.0)
    """The factor and offset that turn stored values into measured ones."""
    from_lists: bool = False
    """It came as one list a neuron, which happened to be of one length."""
    locate: Callable[[int, int], str] = lambda row, column: f"row {row + 1}, column {column + 1}"
    axes: tuple[str, ...] | None = None
    """The order of "trials", "neurons" and "time", where three axes have names. `row_names` are then ids."""
    only_values: bool = False
    """It is known to hold no spike times, and no ids or times at its edges."""
    gaps_are_unobserved: bool = False
    """NaN stands for time in which the neuron was not recorded, and is no fault of the file."""
    frame_times_assumed: bool = False
    """The file gives `frame_times` without their unit."""
    frame_ticks: np.ndarray | None = None
    """Whole numbers under a name like `time`, which may count frames. data.time_unit makes them times."""


@dataclass
class Spikes(Source):
    times: Any
    """A vector, which may be read in parts."""
    rows: np.ndarray
    """For each spike, the position of its unit in `ids`."""
    ids: np.ndarray
    observed: np.ndarray | None = None
    """Units × trials: whether the unit was being recorded."""

    @classmethod
    def from_counts(cls, times: np.ndarray, counts: Any, ids: Any = None, **known: Any) -> Self:
        """The times come unit after unit."""
        rows = np.repeat(np.arange(len(counts), dtype=np.min_scalar_type(len(counts))), counts)
        return cls(times, rows, np.arange(len(counts)) if ids is None else plain_ids(ids), **known)

    @classmethod
    def from_trains(cls, trains: Sequence[np.ndarray], ids: Any = None, **known: Any) -> Self:
        fired = [train for train in trains if len(train)] or [np.empty(0)]
        return cls.from_counts(np.concatenate(fired), list(map(len, trains)), ids, **known)

    @classmethod
    def from_pairs(cls, times: Any, units: Any, **known: Any) -> Self:
        """Each time has its unit beside it."""
        if len(times) != len(units):
            counts = f"{len(times)} spike times but {len(units)} unit ids"
            raise EnsweepError(f"there are {counts}: export both again")
        if len(times) == 0:
            raise EnsweepError("there are no spikes: export the recording again")
        ids = np.unique(np.concatenate([np.unique(chunk) for _, chunk in chunks(units)]))
        if ids.dtype.kind == "f" and not np.isfinite(ids).all():
            raise EnsweepError(f"spike {np.argmin(np.isfinite(units)) + 1} has no unit: name it or remove it")
        rows = np.empty(len(units), dtype=np.min_scalar_type(len(ids)))
        for span, chunk in chunks(units):
            rows[span] = np.searchsorted(ids, chunk)
        return cls(times, rows, plain_ids(ids), **known)


def is_whole(values: np.ndarray) -> bool:
    """NaN is overlooked."""
    return values.dtype.kind != "f" or not np.any(values > np.floor(values))


def is_binary(values: np.ndarray) -> bool:
    """NaN is overlooked."""
    return bool(np.all((values == 0) | (values == 1) | (values != values)))


def grouped(values: np.ndarray, groups: np.ndarray, n_groups: int) -> list[np.ndarray]:
    """The values of each group from 0 on, in the order that they had."""
    order = np.argsort(groups, kind="stable")
    return np.split(values[order], np.searchsorted(groups[order], np.arange(1, n_groups)))


def listing(names: Iterable[object], most: int = 12) -> str:
    texts = [" ".join(str(name).split()) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
