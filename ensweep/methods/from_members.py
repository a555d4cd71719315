"""From lists of members to an Inference over the whole recording."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.matching import Members, best_match
from ensweep.methods.partitions import adjusted_rand_index

Columns = Mapping[str, Any]


def inference_from_members(
    sampler: str,
    recording: Recording,
    members: Members,
    *,
    probability: Sequence[np.ndarray] | None = None,
    strength: Sequence[np.ndarray] | None = None,
    lag: Sequence[np.ndarray] | None = None,
    weights: np.ndarray | None = None,
    suspects: Sequence[str] | None = None,
    activity: np.ndarray | None = None,
    columns: Columns | None = None,
    background_columns: Columns | None = None,
    background_confidence: np.ndarray | None = None,
    chance: Columns | None = None,
    trace: Columns | None = None,
    seconds: float = 0.0,
    **extras: Any,
) -> Inference:
    """The result of a method that finds ensembles, in any order, which may overlap and leave neurons out.

    `members` has the distinct rows of each ensemble, none of them empty. `probability`, `strength` and `lag`
    have an array an ensemble, like it. A neuron's label is its ensemble of greatest strength, then
    probability, then size. `weights`, `suspects`, `activity`, each of `columns` and `chance["observed"]` have
    a row an ensemble, and are sorted along.
    The background's row of `columns` is NaN but for `background_columns`; `background_confidence` has, for
    every neuron, the probability that it is in no ensemble. `trace` has a row a step (see `trace_row`);
    by default one that took `seconds`. `extras` are further fields of Inference, such as `notes`.
    """
    order = sorted(range(len(members)), key=lambda each: (-len(members[each]), np.min(members[each])))
    table = _member_table(members, order, probability, strength, lag)
    members = [np.asarray(members[each]) for each in order]
    labels, confidence = _strongest(recording, table, len(members))
    background = labels == len(members)
    if background_confidence is not None:
        confidence[background] = background_confidence[background]
    extra = int(background.any())
    sizes = [*map(len, members), *[background.sum()] * extra]
    groups = {"size": np.array(sizes, np.int64), "background": np.arange(len(sizes)) == len(members)}
    for name, values in (columns or {}).items():
        last = [(background_columns or {}).get(name, np.nan)] * extra
        groups[name] = np.append(np.asarray(values, np.float64)[order], last)
    on = np.zeros((len(sizes), recording.n_frames), np.float32)
    on[: len(members)] = active_frames(recording, members) if activity is None else activity[order]
    tests = {name: np.asarray(values) for name, values in (chance or {}).items()}
    if "observed" in tests:
        tests["observed"] = tests["observed"][order]
    trace = trace or trace_of([trace_row(recording, members, seconds)])
    return Inference(
        sampler=sampler,
        labels=labels,
        background=background,
        confidence=confidence,
        activity=on,
        groups=groups,
        trace={name: np.asarray(values) for name, values in trace.items()},
        snapshots=extras.pop("snapshots", np.empty((0, recording.n_neurons), np.int32)),
        snapshot_steps=extras.pop("snapshot_steps", np.empty(0, np.int64)),
        n_ensembles=len(members),
        log_joint=extras.pop("log_joint", None),
        log_posterior=extras.pop("log_posterior", None),
        steps=len(trace["step"]),
        sampling_seconds=seconds or float(np.max(trace["wall_seconds"], initial=0.0)),
        ari=None if recording.labels is None else adjusted_rand_index(recording.labels, labels),
        member_table=table,
        chance=tests,
        weights=None if weights is None else weights[order].astype(np.float32),
        suspects=None if suspects is None else tuple(suspects[each] for each in order),
        **extras,
    )


def trace_row(recording: Recording, members: Members, seconds: float) -> dict[str, float]:
    """One step of a trace: the time since the start, the count and, where the truth is known, the scores."""
    row = {"wall_seconds": seconds, "n_ensembles": len(members)}
    if recording.labels is not None:
        order = sorted(range(len(members)), key=lambda each: -len(members[each]))
        labels = _strongest(recording, _member_table(members, order, None, None), len(members))[0]
        row["ari"] = adjusted_rand_index(recording.labels, labels)
    if (truth := recording.members) is not None:
        row["best_match"] = best_match(truth, members)
    return row


def trace_of(rows: Sequence[Mapping[str, float]]) -> dict[str, np.ndarray]:
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return {"step": np.arange(1, len(rows) + 1)} | columns


def active_frames(recording: Recording, members: Members) -> np.ndarray:
    """Ensembles × frames: 1 where the members' mean z-score lies above Otsu's threshold, and otherwise 0."""
    courses = np.zeros((len(members), recording.n_frames), np.float32)
    if not len(members):
        return courses
    weights = np.zeros((len(members), recording.n_neurons), np.float32)
    for row, rows in zip(weights, members, strict=True):
        row[rows] = 1
    for block, values in recording.value_blocks():
        courses += weights[:, block] @ z_scores(values)
    for course in courses:
        course[:] = course > otsu_threshold(course)
    return courses


def z_scores(values: np.ndarray) -> np.ndarray:
    """Each row with mean 0 and variance 1 over its observed frames; 0 elsewhere, and in a constant row."""
    seen = ~np.isnan(values)
    counts = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    # Sums in double precision, or a constant row would keep a rounding error that is then scaled to 1.
    means = values.sum(axis=1, keepdims=True, where=seen, dtype=np.float64) / counts
    scores = np.where(seen, values - means.astype(np.float32), np.float32(0))
    spread = np.sqrt(np.einsum("ij,ij->i", scores, scores, dtype=np.float64)[:, None] / counts)
    scores /= np.where(spread > 0, spread, 1).astype(np.float32)
    return scores


def otsu_threshold(values: np.ndarray) -> float:
    """The greatest value of the lower of two classes, split so that their means differ most (Otsu 1979)."""
    ordered = np.sort(values).astype(np.float64)
    if len(ordered) < 2:
        return float(ordered[0])
    below = np.arange(1, len(ordered))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * (len(ordered) - below))
    return float(ordered[np.argmax(between)])


def _member_table(
    members: Members,
    order: list[int],
    probability: Sequence[np.ndarray] | None,
    strength: Sequence[np.ndarray] | None,
    lag: Sequence[np.ndarray] | None = None,
) -> dict[str, np.ndarray]:
    ensembles = np.repeat(np.arange(len(order)), [len(members[each]) for each in order])
    rows = np.concatenate([np.empty(0, np.int64), *(members[each] for each in order)]).astype(np.int64)
    table = {"ensemble": ensembles, "row": rows}
    columns = {"probability": probability, "strength": strength} | ({} if lag is None else {"lag": lag})
    for name, given in columns.items():
        table[name] = np.full(len(rows), np.nan)
        if given is not None and order:
            table[name][:] = np.concatenate([given[each] for each in order])
    by_row = np.lexsort((rows, ensembles))
    return {name: column[by_row] for name, column in table.items()}


def _strongest(
    recording: Recording, table: dict[str, np.ndarray], count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each neuron's label, and the probability of that membership."""
    labels = np.where(recording.bits.any(axis=1), count, -1)
    confidence = np.full(recording.n_neurons, np.nan)
    ranks = (-np.nan_to_num(table[name]) for name in ("probability", "strength"))
    falling = np.lexsort((table["ensemble"], *ranks))
    rows, first = np.unique(table["row"][falling], return_index=True)
    labels[rows], confidence[rows] = table["ensemble"][falling[first]], table["probability"][falling[first]]
    return labels, confidence
