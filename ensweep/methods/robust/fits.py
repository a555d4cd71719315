"""What is kept of a fit, and what several fits from starts of their own say together."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ensweep.data.packing import count_spikes
from ensweep.data.recording import Recording
from ensweep.methods.from_members import trace_of, trace_row
from ensweep.methods.matching import jaccard_table
from ensweep.methods.mcmc.snapshots import Snapshots
from ensweep.methods.robust.activity import Ensemble
from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.search import Search
from ensweep.methods.robust.tasks import Job
from ensweep.support.nesting import Arrays, nest, pack_json, unnest, unpack_json


@dataclass
class Fit:
    # Ensembles × neurons. The strength is the number of events that it adds in a tick.
    probability: np.ndarray
    strength: np.ndarray
    weights: np.ndarray
    # For each ensemble. The duration is in ticks.
    scores: np.ndarray
    duration: np.ndarray
    n_activations: np.ndarray
    # Ensembles × frames: the probability of being on. Rows of (ensemble, first tick, end) of its activations.
    activity: np.ndarray
    activations: np.ndarray
    # JSON: `search_steps`, `was_cut` and `set_aside`, as in a Search.
    course: np.ndarray
    trace: Arrays
    snapshots: Arrays

    @classmethod
    def of(cls, arrays: Arrays) -> Self:
        parts: dict[str, Any] = arrays | {name: unnest(name, arrays) for name in ("trace", "snapshots")}
        return cls(**{each.name: parts[each.name] for each in fields(cls)})

    @cached_property
    def members(self) -> list[np.ndarray]:
        return [np.flatnonzero(row > 0.5) for row in self.probability]

    @property
    def history(self) -> dict[str, Any]:
        return unpack_json(self.course)


def strongest(strengths: np.ndarray, recording: Recording) -> np.ndarray:
    """Labels from ensembles × neurons, above 0 for members. Background comes last, and silent is -1."""
    labels = np.vstack([strengths, np.full(recording.n_neurons, 1e-12)]).argmax(axis=0)
    return np.where(count_spikes(recording.bits) > 0, labels, -1)


def followed(steps: Iterator[Search], recording: Recording, n_snapshots: int, *, in_full: bool) -> Job:
    """Runs a fit, and returns the arrays of a Fit. Meanwhile it yields what gives those of the fit so far.

    A shifted copy needs no trace.
    """
    rows: list[dict[str, float]] = []
    snapshots, labels = Snapshots(n_snapshots), strongest(np.empty((0, recording.n_neurons)), recording)

    def arrays() -> Arrays:
        taken = dict(zip(("steps", "labels"), snapshots.ending_with(search.steps, labels), strict=True))
        history = nest("trace", trace_of(rows)) | nest("snapshots", taken) if in_full else {}
        return _arrays_of(search, recording) | history

    seconds, began = 0.0, time.perf_counter()
    for search in steps:
        seconds += time.perf_counter() - began
        if in_full:
            ensembles, before = search.model.ensembles, labels
            strengths = [(each.probability > 0.5) * each.added * each.rate for each in ensembles]
            labels = strongest(np.reshape(strengths, (-1, recording.n_neurons)), recording)
            snapshots.offer(search.steps, labels)
            row = trace_row(recording, [each.members for each in ensembles if len(each.members)], seconds)
            total = float(sum(each.score for each in ensembles))
            rows.append(row | {"log_joint": total, "moved": int((before != labels).sum())})
        yield arrays
        began = time.perf_counter()
    return arrays()


def _arrays_of(search: Search, recording: Recording) -> Arrays:
    ensembles, n_ticks = search.model.ensembles, search.model.events.n_ticks
    by_neuron, by_frame = (-1, recording.n_neurons), (-1, recording.n_frames)
    spans = [np.insert(each.activations, 0, place, axis=1) for place, each in enumerate(ensembles)]
    set_aside = [(rule, score, members.tolist()) for rule, score, members in search.set_aside]
    return {
        "probability": np.reshape([each.probability for each in ensembles], by_neuron),
        "strength": np.reshape([each.added * each.rate for each in ensembles], by_neuron),
        "weights": np.reshape([each.weights for each in ensembles], by_neuron),
        "scores": np.array([each.score for each in ensembles]),
        "duration": np.array([each.duration for each in ensembles]),
        "n_activations": np.array([each.n_activations for each in ensembles]),
        "activity": np.reshape(
            [_on_frames(each, n_ticks, recording.n_frames) for each in ensembles], by_frame
        ),
        "activations": np.vstack([np.empty((0, 3), np.int64), *spans]),
        "course": pack_json(
            {"search_steps": search.search_steps, "was_cut": search.was_cut, "set_aside": set_aside}
        ),
    }


def _on_frames(ensemble: Ensemble, n_ticks: int, n_frames: int) -> np.ndarray:
    """An ensemble is on in a frame if it is in any part of it."""
    return np.repeat(ensemble.activity, 1 << ensemble.bin_shift)[:n_ticks].reshape(n_frames, -1).max(axis=1)


class Vote(NamedTuple):
    fit: Fit
    # For each of its ensembles: whether another fit has it too, and its mean Jaccard index with the others.
    recurs: np.ndarray
    stability: np.ndarray

    @property
    def scores(self) -> np.ndarray:
        return self.fit.scores[self.recurs]


def vote(fits: Sequence[Fit], on: Fit | None = None) -> Vote:
    """On the ensembles of one of the fits, by default the best. A lone fit's all pass."""
    fit = on or max(fits, key=lambda each: each.scores.sum())
    likeness = [
        jaccard_table(fit.members, other.members).max(axis=1, initial=0) for other in fits if other is not fit
    ]
    if not likeness:
        return Vote(fit, np.ones(len(fit.scores), bool), np.full(len(fit.scores), np.nan))
    return Vote(fit, np.max(likeness, axis=0) >= RULES.recurring, np.mean(likeness, axis=0))


class ShiftTest(NamedTuple):
    # The best score of each shifted copy.
    null: np.ndarray
    # Whether the recording's correlations stood out. If not it scores 0, as such a copy does.
    was_picked: bool
    level: float

    def p_values(self, scores: np.ndarray) -> np.ndarray:
        return (1 + (self.null >= self.was_picked * scores[:, None]).sum(axis=1)) / (1 + len(self.null))

    def passed(self, ballot: Vote) -> np.ndarray:
        return ballot.recurs & (self.p_values(ballot.fit.scores) < self.level)
