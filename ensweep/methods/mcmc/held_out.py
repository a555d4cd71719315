"""How well a fit of the paper's model predicts frames that it has not seen."""

import numpy as np

from ensweep.data.packing import count_firing, count_spikes, select_bits
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference


def bits_gained(recording: Recording, held: np.ndarray, fitted: Inference) -> float | None:
    """Bits a spike that the ensembles, with ω summed out, gain over neurons with a rate each."""
    test = select_bits(
        recording.bits, recording.n_frames, np.arange(recording.n_neurons), np.flatnonzero(held)
    )
    n_held, unseen = int(held.sum()), count_spikes(test)
    if unseen.sum() == 0:
        return None
    # Half a spike keeps the rate of a silent neuron above 0. Such a neuron has no group, and gains nothing.
    rates = (count_spikes(recording.bits) - unseen + 0.5) / (recording.n_frames - n_held + 1)
    independent = unseen * np.log(rates) + (n_held - unseen) * np.log1p(-rates)
    gain = -independent[fitted.labels >= 0].sum()
    for label, size in enumerate(fitted.groups["size"]):
        firing = count_firing(test, n_held, np.flatnonzero(fitted.labels == label))
        p, lambda0, lambda1 = (fitted.groups[name][label] for name in ("p", "lambda0", "lambda1"))
        off = np.log1p(-p) + firing * np.log(lambda0) + (size - firing) * np.log1p(-lambda0)
        on = np.log(p) + firing * np.log(lambda1) + (size - firing) * np.log1p(-lambda1)
        gain += np.logaddexp(off, on).sum()
    return float(gain / np.log(2) / unseen.sum())
