"""Any recording with its ensembles destroyed by circular shifts, and with known ones planted in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ensweep.data.packing import unpack_rows
from ensweep.data.recording import Recording
from ensweep.data.simulation.drawing import draw_membership, from_blocks, prolonged, stream
from ensweep.data.simulation.key_checks import check_counts, require
from ensweep.data.spike_trains import SpikeTrains, in_frames
from ensweep.support.errors import EnsweepError
from ensweep.support.text import counted

PLANTED_SIZE, PLANTED_EVENTS = 15, 60
# A planted member joins each event with a probability of its own, drawn from this range.
JOINING = 0.4, 0.9
# In a small recording the two defaults shrink: an ensemble holds at most this share of the neurons, and is
# on for at most this share of the time, so that it stays a pattern against a background.
MOST_SHARE = 0.25
# An event of counts or traces starts this many deviations above the mean, as in the default binarisation.
EVENT_Z_SCORE = 2.0
# Far from the purposes of the generators, which may be given the same seed.
_SHIFTS, _MEMBERS, _EVENTS, _RESPONSES = range(100, 104)


@dataclass
class Alteration:
    """The keys that every generator has."""

    seed: int = 0
    surrogate: str | None = "none"
    plant: int = 0
    plant_size: int | None = None
    plant_events: int | None = None

    def check_alteration(self) -> None:
        check_counts(self, "seed", least=0)
        check_alteration(self)

    def alter(self, recording: Recording) -> Recording:
        return altered(recording, self.surrogate, self.plant, self.seed, self.plant_size, self.plant_events)


def check_alteration(options: Any) -> None:
    """Takes any options with the keys surrogate, plant, plant_size and plant_events."""
    require(options.surrogate in (None, "none", "shift"), "surrogate", options.surrogate, "none or shift")
    check_counts(options, "plant", least=0)
    given = [key for key in ("plant_size", "plant_events") if getattr(options, key) is not None]
    check_counts(options, *given, least=1)


class _OwnEvents(NamedTuple):
    """A neuron's events, as spans of its observed values above their resting level."""

    above_rest: np.ndarray
    starts: np.ndarray
    stops: np.ndarray


def _own_events(values: np.ndarray, kind: str) -> _OwnEvents:
    """An event of counts or traces goes on until the value is back at rest, or until the next starts."""
    values = values[~np.isnan(values)]
    if values.size == 0 or values.min() == values.max():
        return _OwnEvents(values, np.empty(0, np.int64), np.empty(0, np.int64))
    rest, threshold = 0.0, 0.0
    if kind != "binary":
        rest = np.quantile(values, 0.5, method="lower")
        threshold = values.mean(dtype=np.float64) + EVENT_Z_SCORE * values.std(dtype=np.float64)
    starts = np.flatnonzero(np.diff((values > threshold).astype(np.int8), prepend=0) == 1)
    ends = np.union1d(np.append(np.flatnonzero(values <= rest), len(values)), starts)
    return _OwnEvents(values - rest, starts, ends[np.searchsorted(ends, starts, side="right")])


@dataclass(frozen=True, eq=False)
class _Changes:
    source: Recording
    seed: int
    shifts: bool
    membership: np.ndarray
    onsets: np.ndarray

    def blocks(self) -> Iterator[np.ndarray]:
        for rows, block in self.source.value_blocks():
            for row, values in enumerate(block, rows.start):
                own = _own_events(values, self.source.value_kind) if self.membership[:, row].any() else None
                if self.shifts:
                    self._shift(row, values)
                if own is not None:
                    self._plant(row, values, own)
            yield np.minimum(block, 1) if self.source.value_kind == "binary" else block

    def spike_trains(self) -> SpikeTrains | None:
        """What is planted has no times within its frames, so only shifted spikes keep theirs."""
        source = self.source
        if source.spike_trains is None or len(self.onsets):
            return None
        trains = source.spike_trains.trains()
        for row, train in enumerate(trains):
            frames = np.arange(source.n_frames, dtype=float)
            if source.observed is not None:
                frames[unpack_rows(source.observed[row], source.n_frames) == 0] = np.nan
            self._shift(row, frames)
            trains[row] = in_frames(
                train, np.where(np.isnan(frames), np.arange(len(frames)), frames).astype(int)
            )
        return SpikeTrains.of(trains)

    def _shift(self, row: int, values: np.ndarray) -> None:
        """Round the frames in which the neuron was observed, so that its gaps stay where they are."""
        seen = ~np.isnan(values)
        values[seen] = np.roll(values[seen], stream(self.seed, _SHIFTS, row).integers(max(1, seen.sum())))

    def _plant(self, row: int, values: np.ndarray, own: _OwnEvents) -> None:
        """Each response is a copy of one of the neuron's own events. An unobserved frame stays NaN."""
        for ensemble in np.flatnonzero(self.membership[:, row]):
            rng = stream(self.seed, _RESPONSES, row, int(ensemble))
            onsets = np.flatnonzero(self.onsets[ensemble])
            onsets = onsets[rng.random(len(onsets)) < rng.uniform(*JOINING)]
            for onset, copied in zip(onsets, rng.integers(len(own.starts), size=len(onsets)), strict=True):
                event = own.above_rest[own.starts[copied] : own.stops[copied]][: len(values) - onset]
                values[onset : onset + len(event)] += event


class _Survey(NamedTuple):
    neurons: np.ndarray
    """Those with an event to copy."""
    frames: np.ndarray
    """Those in which any neuron was observed."""
    event_length: float


def _survey(recording: Recording) -> _Survey:
    counts, lengths = np.zeros((2, recording.n_neurons))
    seen = np.zeros(recording.n_frames, bool)
    for rows, block in recording.value_blocks():
        seen |= ~np.isnan(block).all(axis=0)
        for row, values in enumerate(block, rows.start):
            own = _own_events(values, recording.value_kind)
            counts[row], lengths[row] = len(own.starts), (own.stops - own.starts).sum()
    return _Survey(np.flatnonzero(counts), np.flatnonzero(seen), lengths.sum() / max(1, counts.sum()))


def _planting(
    recording: Recording, plant: int, seed: int, size: int | None, n_events: int | None
) -> tuple[np.ndarray, np.ndarray, int]:
    """The members and the onsets of the planted ensembles, and how many frames an event lasts on average."""
    neurons, frames, length = _survey(recording)
    size = size or max(2, min(PLANTED_SIZE, int(MOST_SHARE * len(neurons))))
    if max(size, plant) > len(neurons):
        raise EnsweepError(
            f"cannot plant {counted(plant, 'ensemble')} of {size} in {counted(len(neurons), 'neuron')} with "
            "events to copy: lower data.plant or data.plant_size, or check the binarisation"
        )
    n_events = n_events or max(1, min(PLANTED_EVENTS, int(MOST_SHARE * len(frames) / length)))
    require(n_events <= len(frames), "plant_events", n_events, f"at most the {len(frames)} observed frames")
    membership = draw_membership(stream(seed, _MEMBERS), recording.n_neurons, plant, size, True, neurons)
    onsets, rng = np.zeros((plant, recording.n_frames), bool), stream(seed, _EVENTS)
    for row in onsets:
        row[rng.choice(frames, n_events, replace=False)] = True
    return membership, onsets, round(length)


def _with_own_truth(
    recording: Recording, membership: np.ndarray, activity: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Without a shift the recording's ensembles survive, and those that are known stay in the truth."""
    members = recording.members
    if not members:
        return membership, activity
    own = np.array([np.isin(np.arange(recording.n_neurons), rows) for rows in members])
    if recording.activity is None or len(recording.activity) != len(own):
        return np.vstack([own, membership]), None
    return np.vstack([own, membership]), np.vstack([recording.activity > 0, activity])


def altered(
    recording: Recording,
    surrogate: str | None,
    plant: int,
    seed: int,
    plant_size: int | None = None,
    plant_events: int | None = None,
) -> Recording:
    """Shifts each neuron if `surrogate` is "shift", then plants ensembles. They become the truth."""
    Alteration(seed, surrogate, plant, plant_size, plant_events).check_alteration()
    shifts = surrogate == "shift"
    if not shifts and not plant:
        return recording
    facts = ["each neuron shifted in time"] if shifts else []
    membership, onsets = np.zeros((0, recording.n_neurons), bool), np.zeros((0, recording.n_frames), bool)
    length = 1
    if plant:
        membership, onsets, length = _planting(recording, plant, seed, plant_size, plant_events)
        events = counted(int(onsets[0].sum()), "event")
        facts.append(f"{counted(plant, 'ensemble')} of {membership[0].sum()} planted, with {events} each")
    if not shifts and recording.members is None:
        facts.append("with no data.surrogate=shift, its own ensembles remain and are scored as false")
    changes = _Changes(recording, seed, shifts, membership, onsets)
    activity: np.ndarray | None = prolonged(onsets, length)
    if not shifts:
        membership, activity = _with_own_truth(recording, membership, prolonged(onsets, length))
    made = from_blocks(changes.blocks, recording.value_kind, membership, recording.n_frames)
    changed = ("bits", "rates", "large_values", "thresholds", "labels", "membership")
    return replace(
        recording,
        activity=None if activity is None else activity.astype(np.uint8),
        spike_trains=changes.spike_trains(),
        description=f"{recording.description}; then, with seed {seed}: {'; '.join(facts)}",
        **{name: getattr(made, name) for name in changed},
    )
