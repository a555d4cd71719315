"""Whether a recording breaks the paper's model in a way that makes its samplers invent ensembles."""

import numpy as np

from ensweep.data.packing import count_spikes, row_blocks
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference

# Below this correlation between successive frames, a coincidence is counted hardly more than once.
LASTING = 0.1
# In standard errors. Members share their on-frames, so a recording may be worth no more than one neuron.
CHANCE_ERRORS = 5.0
# The spread of the neurons' rates over their mean, beyond counting noise. In the model, ensembles that were
# on more or less often by chance give up to 0.2; real populations have 0.7 and more.
RATE_SPREAD = 0.3
# The variance of the spike counts within groups, over that which equal rates allow.
OVERDISPERSION = 1.5


def misfit_warnings(recording: Recording, fitted: Inference) -> tuple[str, ...]:
    recording = recording.without_values()
    if recording.has_gaps:
        recording = recording.take_frames(recording.common_frames())
    spikes, n_frames = count_spikes(recording.bits), recording.n_frames
    faults = []
    if (lasting := _autocorrelation(recording, spikes)) > max(LASTING, CHANCE_ERRORS / np.sqrt(n_frames)):
        faults.append(
            f"its events last (successive frames correlate at {lasting:.2f}), and the model takes frames as "
            "independent"
        )
    fires = fitted.labels >= 0
    # The background is one group here, as a sampler divides it by nothing but rate.
    labels = np.where(fitted.background, fitted.ensembles_found, fitted.labels)
    if _rates_differ(spikes[fires], labels[fires], n_frames):
        faults.append(
            "its neurons fire at unequal rates, and the model gives all members of a group the same"
        )
    if not faults:
        return ()
    return (
        f"This recording breaks the model of {fitted.sampler}: {'; '.join(faults)}. Its groups may then be "
        "chance, or only sort neurons by their rate, however confident they look. Use sampler=robust.",
    )


def _autocorrelation(recording: Recording, spikes: np.ndarray) -> float:
    """At a lag of one frame, pooled over the neurons."""
    pairs = 0
    for rows in row_blocks(*recording.bits.shape):
        bits = recording.bits[rows]
        following = bits >> np.uint64(1)
        following[:, :-1] |= bits[:, 1:] << np.uint64(63)
        pairs += int(np.bitwise_count(bits & following).sum())
    by_chance = float((spikes * (spikes - 1.0)).sum()) / recording.n_frames
    return (pairs - by_chance) / max(spikes.sum() - by_chance, 1.0)


def _rates_differ(spikes: np.ndarray, labels: np.ndarray, n_frames: int) -> bool:
    """The model lets rates differ between groups, so they must differ both overall and within groups."""
    sizes = np.bincount(labels)
    freedom = len(spikes) - np.count_nonzero(sizes)
    if freedom < 1 or spikes.var() - spikes.mean() < (RATE_SPREAD * spikes.mean()) ** 2:
        return False
    expected = (np.bincount(labels, spikes) / np.maximum(sizes, 1))[labels]
    dispersion = np.sum((spikes - expected) ** 2 / (expected * (1 - expected / (n_frames + 1)))) / freedom
    return bool(dispersion > max(OVERDISPERSION, 1 + CHANCE_ERRORS * np.sqrt(2 / freedom)))
