"""Scores of a finished fit: against the true activity, and on frames that it has not seen."""

import dataclasses

import numpy as np

from ensweep.data.recording import Recording, count_firing, count_spikes, select_bits
from ensweep.methods.inference import Inference
from ensweep.methods.partitions import overlaps
from ensweep.support.checks import require_share

# Neighbouring frames are alike, so frames are held out in runs.
HELD_OUT_RUNS = 10


def activity_f1(recording: Recording, inference: Inference) -> float | None:
    """F1 of each true ensemble's on-frames against those of the group that has most of its neurons."""
    if recording.labels is None or recording.activity is None:
        return None
    placed = (recording.labels >= 0) & (inference.labels >= 0)
    true, found, sizes = overlaps(recording.labels[placed], inference.labels[placed])
    by_size = np.argsort(sizes, kind="stable")
    scores = []
    for ensemble, group in dict(zip(true[by_size], found[by_size], strict=True)).items():
        truly_on, called_on = recording.activity[ensemble] > 0, inference.activity[group] > 0.5
        either = truly_on.sum() + called_on.sum()
        scores.append(2 * (truly_on & called_on).sum() / either if either else 1.0)
    return float(np.mean(scores)) if scores else None


def held_out_frames(n_frames: int, share: float) -> np.ndarray:
    """A mask that depends on no seed, so that all trials of a sweep are scored on the same frames."""
    require_share("holdout", share)
    n_held = min(round(share * n_frames), n_frames - 1)
    held = np.zeros(n_frames, bool)
    runs = np.arange(n_held) * HELD_OUT_RUNS // max(n_held, 1)
    kept_before = (2 * runs + 1) * (n_frames - n_held) // (2 * HELD_OUT_RUNS)
    held[np.arange(n_held) + kept_before] = True
    return held


def with_frames(recording: Recording, mask: np.ndarray) -> Recording:
    everyone = np.arange(recording.n_neurons)
    bits = select_bits(recording.bits, recording.n_frames, everyone, np.flatnonzero(mask))
    blank = dict.fromkeys(("labels", "activity", "frame_times", "rates", "thresholds"))
    return dataclasses.replace(recording, bits=bits, n_frames=int(mask.sum()), **blank)  # type: ignore[arg-type]


def heldout_score(training: Recording, fitted: Inference, test: Recording) -> float | None:
    """Bits a spike that the ensembles, with ω summed out, gain over neurons with a rate each."""
    seen, unseen = (count_spikes(part.bits) for part in (training, test))
    if unseen.sum() == 0:
        return None
    # Half a spike keeps the rate of a silent neuron above 0. Such a neuron has no group, and gains nothing.
    rates = (seen + 0.5) / (training.n_frames + 1)
    independent = unseen * np.log(rates) + (test.n_frames - unseen) * np.log1p(-rates)
    gain = -independent[fitted.labels >= 0].sum()
    for label, size in enumerate(fitted.groups["size"]):
        firing = count_firing(test.bits, test.n_frames, np.flatnonzero(fitted.labels == label))
        p, lambda0, lambda1 = (fitted.groups[name][label] for name in ("p", "lambda0", "lambda1"))
        off = np.log1p(-p) + firing * np.log(lambda0) + (size - firing) * np.log1p(-lambda0)
        on = np.log(p) + firing * np.log(lambda1) + (size - firing) * np.log1p(-lambda1)
        gain += np.logaddexp(off, on).sum()
    return float(gain / np.log(2) / unseen.sum())
