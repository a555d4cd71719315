"""From a recording's values to events: onsets of a raster, high counts, and the rises of a trace."""

import numpy as np

from ensweep.data.packing import count_spikes, empty_bits, pack_rows
from ensweep.data.recording import Recording
from ensweep.methods.robust.kernels.arrays import N_SIZES, Events
from ensweep.methods.robust.kernels.rotation import rotate_bits

# A count or a rise is an event if it is among this share of the neuron's highest. Each halving of the share
# makes an event one size larger, and the fit learns how much each size says.
EVENT_SHARE = 0.12
# Not if it is below this share of the neuron's largest: in a clean trace, ranks make much of a ripple.
NEGLIGIBLE = 0.05
# A neuron's events last if being active makes its next frame this much more likely to be.
LASTING_EXCESS = 0.2
# A trace's rise is what its last frames do not predict. Four are enough to average out most of their noise.
PREDICTING_FRAMES = 4
# Traces that sit at their floor this often were deconvolved already.
DECONVOLVED_SHARE = 0.3


def find_events(recording: Recording) -> Events:
    restarts = np.zeros(recording.n_frames, bool)
    restarts[0] = True
    if recording.joins is not None:
        restarts[recording.joins] = True
    if recording.value_kind == "binary":
        bits = np.array(recording.bits)
        blind = np.zeros_like(bits) if recording.observed is None else ~recording.observed
        sizes = None
    else:
        bits, blind, sizes = _highest_values(recording, restarts)
    every_frame = pack_rows(np.ones((1, recording.n_frames), bool))
    blind &= every_frame
    if sizes is None:
        blind |= _continuations(bits, blind, restarts, every_frame)
        bits &= ~blind
    starts = np.concatenate([[0], np.cumsum(count_spikes(bits))])
    return Events(bits, blind, starts, np.zeros(starts[-1], np.uint8) if sizes is None else sizes, restarts)


def a_frame_later(bits: np.ndarray) -> np.ndarray:
    later = bits << np.uint64(1)
    later[:, 1:] |= bits[:, :-1] >> np.uint64(63)
    return later


def _continuations(
    bits: np.ndarray, blind: np.ndarray, restarts: np.ndarray, every_frame: np.ndarray
) -> np.ndarray:
    """The frames in which a neuron whose events last cannot start one, or may not have."""
    unknown_past = a_frame_later(blind) | pack_rows(restarts[None])
    known = ~(blind | unknown_past) & every_frame
    after_active = a_frame_later(bits)
    stays, starts = (
        count_spikes(bits & frames) / (count_spikes(frames) + 2)
        for frames in (known & after_active, known & ~after_active)
    )
    # The typical neuron decides for all, as each one's own figure is noisy in a short recording.
    fires = bits.any(axis=1)
    lasting = (stays - starts > 2 * LASTING_EXCESS) & (count_spikes(bits) > 20)
    lasting |= fires.any() and np.median((stays - starts)[fires]) > LASTING_EXCESS
    return (after_active | unknown_past) & every_frame * lasting[:, None]


def _highest_values(recording: Recording, restarts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bits, blind = (empty_bits(recording.n_neurons, recording.n_frames) for _ in range(2))
    sizes = []
    for rows, values in recording.value_blocks():
        if recording.value_kind == "traces":
            values = _rises(values, restarts)
        ranks = np.array([_size_ranks(row) for row in values])
        bits[rows], blind[rows] = pack_rows(ranks), pack_rows(np.isnan(values))
        sizes.append(ranks[ranks > 0] - np.uint8(1))
    return bits, blind, np.concatenate(sizes)


def _rises(traces: np.ndarray, restarts: np.ndarray) -> np.ndarray:
    """How large a transient starts in each frame; NaN where the frames around it are not known."""
    floors = np.fmin.reduce(traces, axis=1, keepdims=True)
    seen = ~np.isnan(traces)
    decaying = (traces == floors).sum(axis=1) < DECONVOLVED_SHARE * seen.sum(axis=1)
    if not decaying.any():
        return traces
    rises, seen = traces[decaying] - floors[decaying], seen[decaying]
    rises -= np.mean(rises, axis=1, keepdims=True, where=seen)
    rises /= np.fmax.reduce(np.abs(rises), axis=1, keepdims=True)
    # Short stretches, such as trials, cannot spare frames at both ends.
    order = min(PREDICTING_FRAMES, len(restarts) // restarts.sum() // 12)
    if order >= 2:
        rises = _peaks(_transients(rises, restarts, order))
    traces = traces.copy()
    traces[decaying] = rises
    return traces


def _transients(centred: np.ndarray, restarts: np.ndarray, order: int) -> np.ndarray:
    """What an autoregression does not predict, filtered by what it would leave of one transient."""
    known, n_frames = np.nan_to_num(centred), centred.shape[1]
    lagged = np.stack([np.vecdot(known[:, lag:], known[:, : n_frames - lag]) for lag in range(order + 1)], 1)
    lags = np.abs(np.subtract.outer(np.arange(order), np.arange(order)))
    ridge = 1e-6 * lagged[:, :1, None] * np.eye(order)
    weights = np.linalg.solve(lagged[:, lags] + ridge, lagged[:, 1:, None]).astype(np.float32)
    # White noise adds to lag 0 alone, so the later lags show the decay.
    decay = np.clip(lagged[:, 2] / np.maximum(lagged[:, 1], 0.1 * lagged[:, 0]), 0, 1)

    def unpredicted(values: np.ndarray) -> np.ndarray:
        left = values.copy()
        for lag in range(1, order + 1):
            left[:, lag:] -= weights[:, lag - 1] * values[:, :-lag]
        return left

    response = unpredicted(decay[:, None] ** np.arange(order + 1, dtype=np.float32))
    innovations = unpredicted(centred)
    innovations[:, np.convolve(restarts, np.ones(order))[:n_frames] > 0] = np.nan
    matched = innovations.copy()
    for lag in range(1, order):
        matched[:, :-lag] += response[:, lag, None] * innovations[:, lag:]
    matched[:, 1 - order :] = np.nan
    return matched


def _peaks(rises: np.ndarray) -> np.ndarray:
    """One event a transient: frames that are lower than a neighbour fall to the floor."""
    higher = np.full(rises.shape, np.nan, np.float32)
    np.maximum(rises[:, :-2], rises[:, 2:], out=higher[:, 1:-1])
    peaks = np.where(rises < higher, np.fmin.reduce(rises, axis=1, keepdims=True), rises)
    peaks[np.isnan(higher)] = np.nan
    return peaks


def _size_ranks(values: np.ndarray) -> np.ndarray:
    """0 for no event, and otherwise 1 + its size. Equal values share the middle of their ranks."""
    ordered = np.sort(values)
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    ranks = np.zeros(len(values), np.uint8)
    if len(ordered):
        places = len(ordered) * (1 - EVENT_SHARE / 2 ** np.arange(N_SIZES))
        cuts = ordered[places.astype(int)]
        middles = (np.searchsorted(ordered, cuts, "left") + np.searchsorted(ordered, cuts, "right")) / 2
        cuts = np.where(
            (middles >= places) & (cuts > ordered[0]), cuts, np.nextafter(cuts, np.float32(np.inf))
        )
        high = np.flatnonzero(values >= max(cuts[0], NEGLIGIBLE * min(cuts[-1], ordered[-1])))
        ranks[high] = np.searchsorted(cuts, values[high], "right")
    return ranks


def shifted(events: Events, shifts: np.ndarray) -> Events:
    """Each neuron moved circularly in time: its own statistics stay, and every ensemble is destroyed."""
    n_frames, counts = len(events.restarts), np.diff(events.starts)
    wrapped = np.empty(len(counts), np.int64)
    bits, blind = (empty_bits(len(counts), n_frames) for _ in range(2))
    rotate_bits(events.blind, shifts, n_frames, blind, wrapped)
    rotate_bits(events.bits, shifts, n_frames, bits, wrapped)
    sizes = events.sizes
    if sizes.any():
        firsts, ends, cuts = events.starts[:-1], events.starts[1:], events.starts[1:] - wrapped
        pieces = (
            sizes[a:b]
            for first, cut, end in zip(firsts, cuts, ends, strict=True)
            for a, b in ((cut, end), (first, cut))
        )
        sizes = np.concatenate(list(pieces))
    return events._replace(bits=bits, blind=blind, sizes=sizes)
