"""Scores of a finished fit against the truth, and the frames that a held-out score leaves out."""

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference, ensembles_of
from ensweep.methods.matching import best_match, shared_members
from ensweep.methods.partitions import overlaps
from ensweep.support.checks import require_share

# Neighbouring frames are alike, so frames are held out in runs.
HELD_OUT_RUNS = 10


def score_against_truth(recording: Recording, inference: Inference) -> None:
    if (truth := recording.members) is not None:
        inference.best_match = best_match(truth, inference.members)
    inference.activity_f1 = activity_f1(recording, inference)


def activity_f1(recording: Recording, inference: Inference) -> float | None:
    """F1 of each true ensemble's on-frames against those of the group that has most of its neurons."""
    if recording.labels is None or recording.activity is None:
        return None
    scores = []
    for ensemble, group in _counterparts(recording, recording.labels, inference).items():
        truly_on, called_on = recording.activity[ensemble] > 0, inference.activity[group] > 0.5
        either = truly_on.sum() + called_on.sum()
        scores.append(2 * (truly_on & called_on).sum() / either if either else 1.0)
    return float(np.mean(scores)) if scores else None


def _counterparts(recording: Recording, truth: np.ndarray, inference: Inference) -> dict[int, int]:
    """The label that has most of each true ensemble's neurons."""
    if recording.membership is None:
        placed = (truth >= 0) & (inference.labels >= 0)
        true, found, sizes = overlaps(truth[placed], inference.labels[placed])
    else:
        background = range(len(ensembles_of(inference)), len(inference.activity))
        groups = [*inference.members, *(np.flatnonzero(inference.labels == label) for label in background)]
        shared = shared_members(recording.members or [], groups)
        true, found = np.nonzero(shared)
        sizes = shared[true, found]
    by_size = np.argsort(sizes, kind="stable")
    return dict(zip(true[by_size], found[by_size], strict=True))


def held_out_frames(n_frames: int, share: float) -> np.ndarray:
    """A mask that depends on no seed, so that all trials of a sweep are scored on the same frames."""
    require_share("holdout", share)
    n_held = min(round(share * n_frames), n_frames - 1)
    held = np.zeros(n_frames, bool)
    runs = np.arange(n_held) * HELD_OUT_RUNS // max(n_held, 1)
    kept_before = (2 * runs + 1) * (n_frames - n_held) // (2 * HELD_OUT_RUNS)
    held[np.arange(n_held) + kept_before] = True
    return held
