"""What is kept of a fit, and what several fits from starts of their own say together."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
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
        nested = {name: unnest(name, arrays) for name in ("trace", "snapshots")}
        return cls(
            **{each.name: arrays[each.name] for each in fields(cls) if each.name not in nested}, **nested
        )

    @property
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

    Of a shifted copy only the members and the scores are needed.
    """
    rows, snapshots, seconds, labels = (
        [],
        Snapshots(n_snapshots),
        0.0,
        strongest(np.empty((0, recording.n_neurons)), recording),
    )

    def arrays() -> Arrays:
        ensembles, n_ticks = search.model.ensembles, search.model.events.n_ticks
        table = {
            name: np.array([getattr(each, name) for each in ensembles])
            for name in ("score", "duration", "n_activations")
        }
        table["scores"] = table.pop("score")
        table |= {name: _table(ensembles, name, recording) for name in ("probability", "weights")}
        table["strength"] = _table(ensembles, "added", recording) * _table(ensembles, "rate", recording)
        shown = ensembles * in_full
        courses = [_on_frames(each, n_ticks, recording.n_frames) for each in shown]
        table["activity"] = np.array(courses, np.float32).reshape(-1, recording.n_frames)
        spans = [np.insert(_activations(each), 0, place, axis=1) for place, each in enumerate(shown)]
        table["activations"] = np.vstack([np.empty((0, 3), np.int64), *spans])
        set_aside = [(rule, score, members.tolist()) for rule, score, members in search.set_aside]
        table["course"] = pack_json(
            {"search_steps": search.search_steps, "was_cut": search.was_cut, "set_aside": set_aside}
        )
        kept = dict(zip(("steps", "labels"), snapshots.ending_with(search.steps, labels), strict=True))
        return table | (nest("trace", trace_of(rows)) | nest("snapshots", kept) if in_full else {})

    began = time.perf_counter()
    for search in steps:
        seconds += time.perf_counter() - began
        if in_full:
            ensembles, before = search.model.ensembles, labels
            inside = _table(ensembles, "probability", recording) > 0.5
            labels = strongest(
                inside * _table(ensembles, "added", recording) * _table(ensembles, "rate", recording),
                recording,
            )
            snapshots.offer(search.steps, labels)
            row = trace_row(recording, [np.flatnonzero(each) for each in inside if each.any()], seconds)
            rows.append(
                row
                | {
                    "log_joint": float(sum(each.score for each in ensembles)),
                    "moved": int((before != labels).sum()),
                }
            )
        yield arrays
        began = time.perf_counter()
    return arrays()


def _table(ensembles: list[Ensemble], name: str, recording: Recording) -> np.ndarray:
    return np.array([getattr(each, name) for each in ensembles]).reshape(-1, recording.n_neurons)


def _on_frames(ensemble: Ensemble, n_ticks: int, n_frames: int) -> np.ndarray:
    """An ensemble is on in a frame if it is in any part of it."""
    return np.repeat(ensemble.activity, 1 << ensemble.bin_shift)[:n_ticks].reshape(n_frames, -1).max(axis=1)


def _activations(ensemble: Ensemble) -> np.ndarray:
    is_on = ensemble.activity > 0.5 * ensemble.activity.max()
    return np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2) << ensemble.bin_shift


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


class Test(NamedTuple):
    # The best score of each shifted copy.
    null: np.ndarray
    # Whether the recording's correlations stood out. If not it scores 0, as such a copy does.
    was_picked: bool
    alpha: float

    def p_values(self, scores: np.ndarray) -> np.ndarray:
        return (1 + (self.null >= self.was_picked * scores[:, None]).sum(axis=1)) / (1 + len(self.null))

    def passed(self, ballot: Vote) -> np.ndarray:
        return ballot.recurs & (self.p_values(ballot.fit.scores) < self.alpha)
