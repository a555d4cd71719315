"""What a neuron does by itself: its rate × its drift × its recent past × the population's gain.

Each factor is fitted, by steps of EM, to the events that no ensemble explains. So what neurons share is
not absorbed by their own baselines.
"""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from ensweep.methods.robust.kernels.arrays import N_QUIET, N_SIZES, Ensembles, Events, Hazards
from ensweep.methods.robust.kernels.spontaneous import Tally, tally_spontaneous, update_chances

# Drift is level within bins of at least 2**6 frames, and there are at most this many of them.
MOST_BINS = 128
# Standard deviations of the kernels that are tried, in bins and in frames.
DRIFT_WIDTHS = (1, 2, 4, 12)
GAIN_WIDTHS = (1, 3, 8, 24, 96)
# Events' worth of belief that a smoothed factor is 1. Two keep a silent stretch from having no hazard.
LEAST_BELIEF = 2.0
# A factor that varies less than this, as a squared coefficient of variation, is as good as constant.
LEAST_SPREAD = 1e-4
# However refractory a neuron seems, an event soon after its last is not impossible.
LEAST_HISTORY = 0.05
# Until ensembles explain some, each larger size is taken to be this much more often evoked.
FIRST_TILT = 1.6 ** np.arange(N_SIZES)
# Events' worth of belief in that tilt, and in a neuron's sizes being as the tilt has them.
TILT_BELIEF, SIZE_BELIEF = 100.0, 40.0


def _bin_shift(n_frames: int, pool_shift: int) -> int:
    """Drift is at least eight times slower than the ensembles' events, or it would absorb them."""
    return max(6, pool_shift + 3, (-(-n_frames // MOST_BINS) - 1).bit_length())


def flat_hazards(events: Events, pool_shift: int) -> Hazards:
    n_neurons, n_frames = len(events.bits), len(events.restarts)
    bin_shift = _bin_shift(n_frames, pool_shift)
    at_risk = n_frames - np.bitwise_count(events.blind).sum(axis=1)
    return Hazards(
        rate=-np.log1p(-(np.diff(events.starts) + 0.5) / (at_risk + 1)),
        drift=np.ones((n_neurons, ((n_frames - 1) >> bin_shift) + 1)),
        bin_shift=bin_shift,
        history=np.ones((n_neurons, N_QUIET)),
        gain=np.ones(n_frames),
        own_gain=np.zeros(n_frames),
        size_gain=np.ones(n_frames),
        own_size_gain=np.zeros(n_frames),
        size_shares=np.zeros((n_neurons, N_SIZES)),
        size_ratio=np.ones((n_neurons, N_SIZES)),
        size_contrast=1.0,
    )


def shifted_hazards(hazards: Hazards, shifts: np.ndarray) -> Hazards:
    """For neurons that were moved later by those frames. Their drift goes along, and they share no gain."""
    n_bins = hazards.drift.shape[1]
    middles = (2 * np.arange(n_bins) + 1) << (hazards.bin_shift - 1)
    sources = (middles - shifts[:, None]) % len(hazards.gain) >> hazards.bin_shift
    return without_gain(hazards)._replace(drift=np.take_along_axis(hazards.drift, sources, axis=1))


def gain_of_large_events(hazards: Hazards) -> np.ndarray:
    # The tilt multiplies the share of sizes 3 and 4, which evoked events typically have, by about this.
    return hazards.gain * hazards.size_gain * np.sqrt(hazards.size_gain)


def gain_spread(hazards: Hazards) -> float:
    """The gain's coefficient of variation."""
    gain = gain_of_large_events(hazards)
    return float(gain.std() / gain.mean())


def without_gain(hazards: Hazards) -> Hazards:
    ones, zeros = np.ones(len(hazards.gain)), np.zeros(len(hazards.gain))
    return hazards._replace(gain=ones, own_gain=zeros, size_gain=ones, own_size_gain=zeros)


def set_chances(events: Events, chances: np.ndarray, ensembles: Ensembles, hazards: Hazards) -> None:
    update_chances(events, chances, ensembles, hazards, np.empty(len(ensembles.omega), np.int64))


def refitted(
    events: Events, chances: np.ndarray, ensembles: Ensembles, hazards: Hazards, *, with_history: bool
) -> Hazards:
    tally = Tally(
        np.zeros((2, len(hazards.gain) + 1)),
        np.zeros((2, len(hazards.gain))),
        np.zeros((2, *hazards.drift.shape)),
        np.zeros((2, *hazards.history.shape)),
        np.zeros((2, *hazards.size_ratio.shape)),
    )
    summed_gain = np.concatenate([[0], hazards.gain.cumsum()])
    tally_spontaneous(
        events, chances, ensembles, hazards, summed_gain, tally, np.empty(len(ensembles.omega), np.int64)
    )
    counts, expected = tally.by_quiet.sum(axis=2) + 1e-9
    exposure = expected / hazards.rate
    rate = _shrunk(counts, exposure, counts.sum() / exposure.sum())[0]
    # The other factors are fitted to what the new rate leaves, and each keeps its mean.
    change = (counts / expected)[:, None]
    drift = _drift(tally.by_bin[0], tally.by_bin[1] * change, hazards.drift)
    history = (
        _history(tally.by_quiet[0], tally.by_quiet[1] * change, hazards.history)
        if with_history
        else hazards.history
    )
    gain, own_gain = _gain(
        tally.by_frame[0, :-1], np.maximum(tally.by_frame[1, :-1].cumsum(), 0), hazards.gain
    )
    hazards = hazards._replace(rate=rate, drift=drift, history=history, gain=gain, own_gain=own_gain)
    return _with_sizes(hazards, tally) if tally.by_size[:, :, 1:].any() else hazards


def _shrunk(
    counts: np.ndarray, exposure: np.ndarray, centre: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Posterior means of Poisson rates along axis 0, and what one event adds to each.

    Their Gamma prior has that centre, and the spread that the counts show beyond Poisson noise.
    """
    expected = exposure * centre
    excess = ((counts - expected) ** 2 - counts).sum(axis=0) / ((expected**2).sum(axis=0) + 1e-9)
    belief = 1 / np.clip(excess, LEAST_SPREAD, 2.0)
    per_event = centre / (expected + belief)
    return (counts + belief) * per_event, per_event


def _keeping_total(factor: np.ndarray, exposure: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return factor * ((expected.sum(axis=1) + 1e-9) / (np.vecdot(factor, exposure) + 1e-9))[:, None]


def _history(counts: np.ndarray, expected: np.ndarray, old: np.ndarray) -> np.ndarray:
    exposure = expected / old
    common = (counts.sum(axis=0) + LEAST_BELIEF) / (exposure.sum(axis=0) + LEAST_BELIEF)
    centre = _keeping_total(np.broadcast_to(common, old.shape), exposure, expected)
    return _keeping_total(np.maximum(_shrunk(counts, exposure, centre)[0], LEAST_HISTORY), exposure, expected)


@cache
def _other_bins(n_bins: int, width: int) -> np.ndarray:
    """Gaussian weights that leave out a bin's own events, so that a burst does not explain itself."""
    distances = np.subtract.outer(np.arange(n_bins), np.arange(n_bins)) / width
    return np.where((distances == 0) | (np.abs(distances) > 4), 0, np.exp(-0.5 * distances**2)).astype(
        np.float32
    )


def _best_smoothing(
    counts: np.ndarray, exposure: np.ndarray, neighbours: Iterable[np.ndarray]
) -> tuple[int, np.ndarray]:
    """Which of several sums of the neighbours' counts and exposure predicts best, and its prediction.

    The neighbours' excess is believed only as far as it does predict, so without any the factor is 1.
    """
    surplus, best = counts - exposure, (-np.inf, 0, 0.0, exposure)
    for place, (near_counts, near_exposure) in enumerate(neighbours):
        excess = (near_counts - near_exposure) / (near_exposure + LEAST_BELIEF)
        agreement, size = float(np.vdot(excess, surplus)), float(np.vdot(excess, excess * exposure))
        trust = min(max(agreement / (size + 1e-9), 0.0), 1.0)
        if (error_saved := trust * (2 * agreement - trust * size)) > best[0]:
            best = error_saved, place, trust, excess
    return best[1], 1 + best[2] * best[3]


def _drift(counts: np.ndarray, expected: np.ndarray, old: np.ndarray) -> np.ndarray:
    exposure = expected / old
    both = np.stack([counts, exposure], dtype=np.float32)
    kernels = [_other_bins(old.shape[1], width) for width in DRIFT_WIDTHS]
    # The width is common to all neurons, so a few of them can choose it.
    some = np.ascontiguousarray(both[:, :: 1 + len(old) // 128])
    chosen = _best_smoothing(some[0], some[1], (some @ kernel for kernel in kernels))[0]
    return _keeping_total(_best_smoothing(both[0], both[1], [both @ kernels[chosen]])[1], exposure, expected)


def _other_frames(rows: np.ndarray) -> Iterator[np.ndarray]:
    """For each width: the rows summed under a triangle of height 1, without the frame at its tip."""
    margin, n_frames = GAIN_WIDTHS[-1] + 1, rows.shape[1]
    summed = np.zeros((len(rows), n_frames + 2 * margin))
    summed[:, margin + 1 : margin + 1 + n_frames] = rows
    summed = summed.cumsum(axis=1).cumsum(axis=1)
    middle = 2 * summed[:, margin:-margin]
    for reach in (width + 1 for width in GAIN_WIDTHS):
        ends = summed[:, margin + reach :][:, :n_frames] + summed[:, margin - reach :][:, :n_frames]
        yield np.maximum((ends - middle) / reach - rows, 0)


def _gain(counts: np.ndarray, exposure: np.ndarray, old: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A smooth part, from the neighbouring frames, times what the frame's own events add."""
    exposure = exposure * (counts.sum() + 1e-9) / (exposure.sum() + 1e-9)
    smooth = _best_smoothing(counts, exposure, _other_frames(np.stack([counts, exposure])))[1]
    gain, own = _shrunk(counts, exposure, smooth)
    scale = (old @ exposure + 1e-9) / (gain @ exposure + 1e-9)
    return gain * scale, own * scale


def _with_sizes(hazards: Hazards, tally: Tally) -> Hazards:
    spontaneous, evoked = tally.by_size
    own, common = _shares(spontaneous + evoked), _shares(tally.by_size.sum(axis=(0, 1)))
    # The sizes of evoked events are each neuron's own sizes under one common tilt.
    tilt = FIRST_TILT
    for _ in range(3):
        expected = evoked.sum(axis=1) @ _shares(own * tilt) + TILT_BELIEF * _shares(common * tilt)
        tilt = tilt * (evoked.sum(axis=0) + TILT_BELIEF * _shares(common * FIRST_TILT)) / expected
    shares = _shares(spontaneous + SIZE_BELIEF * own)
    if hazards.size_shares.any():
        # A size has twice the variance of a Poisson count of its mean.
        gain, own_gain = _gain(tally.frame_sizes[0] / 2, tally.frame_sizes[1] / 2, np.ones(len(hazards.gain)))
        hazards = hazards._replace(size_gain=gain, own_size_gain=own_gain / 2)
    return hazards._replace(
        size_shares=shares,
        size_ratio=_shares(evoked + SIZE_BELIEF * _shares(own * tilt)) / shares,
        size_contrast=float((_shares(common * tilt) ** 2 / common).sum()),
    )


def _shares(counts: np.ndarray) -> np.ndarray:
    return (counts + 1e-9) / (counts + 1e-9).sum(axis=-1, keepdims=True)
