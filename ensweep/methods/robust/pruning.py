"""Which of a draw's ensembles stay, which are one and the same, and which are two."""

import numpy as np

from ensweep.data.packing import unpack_rows
from ensweep.methods.robust import baseline
from ensweep.methods.robust.draw import Draw
from ensweep.methods.robust.hyperpriors import activations
from ensweep.methods.robust.kernels.arrays import LOG_MISS, NO_MEMBER

# Two neurons that fire together are as often one cell seen twice.
LEAST_MEMBERS = 3
# Fewer activations cannot be told from one artefact.
LEAST_ACTIVATIONS = 3
# Activations as long as this many bins of the drift are drift; so is being on for this share of the time.
MOST_DRIFT_BINS, MOST_DUTY = 2, 0.7
# With this share of its on-frames in a stretch of this share of the recording, and on for this share of that
# stretch, an ensemble has happened once. The peaks of some neurons' drifts coincide like that.
EPISODE_SHARE, EPISODE_LENGTH, EPISODE_DUTY = 0.7, 1 / 6, 0.25
# Members must rise at least this much when their ensemble is on.
LEAST_RISE = 1.5
# Neurons differ in how closely they follow the population's gain. Members must rise more than the gain does,
# to this power or by this factor, to be more than its closest followers.
MOST_COUPLING, MOST_EXCESS = 3.0, 5.0
# A group that leaves out fewer of the firing neurons than this is the population.
LEAST_OUTSIDERS = 0.1
# Two ensembles that have this share of their members, or of their on-frames, in common (Jaccard) are one.
SAME_MEMBERS, SAME_FRAMES = 0.6, 0.6
# Real ensembles vary in strength and in time course, which leaves echoes: groups that score less than this
# share of a better one, and lie within it both in members and in time, by these shares each and in sum.
ECHO_SCORE, ECHO_EACH, ECHO_BOTH = 0.3, 0.08, 0.55
# Halves of an ensemble that correlate below this over its activations take turns, and are two ensembles.
TAKING_TURNS = -0.08


def survivors(draw: Draw, scores: np.ndarray, least_score: float = 0.0) -> np.ndarray:
    """A mask of the ensembles to keep. One that repeats a better one hands it its on-frames."""
    kept = (scores > least_score) & is_ensemble(draw)
    inside, omega = draw.inside.astype(np.float32), draw.ensembles.omega
    shared, sizes = inside.T @ inside, inside.sum(axis=0)
    on = np.bitwise_count(omega).sum(axis=1)
    for better in np.argsort(-scores, kind="stable"):
        if kept[better]:
            both = np.bitwise_count(omega & omega[better]).sum(axis=1)
            same = shared[better] > SAME_MEMBERS * (sizes + sizes[better] - shared[better])
            same |= both > SAME_FRAMES * (on + on[better] - both)
            for worse in np.flatnonzero(same & kept & (scores < scores[better])):
                kept[worse] = False
                omega[better] |= omega[worse]
            chance = on[better] / draw.n_frames
            within = shared[better] / np.maximum(sizes, 1)
            during = (both / np.maximum(on, 1) - chance) / (1 - chance)
            is_inside = (np.minimum(within, during) > ECHO_EACH) & (within + during > ECHO_BOTH)
            kept &= ~(is_inside & (scores < ECHO_SCORE * scores[better]) & (scores[better] > 0))
    return kept


def is_ensemble(draw: Draw) -> np.ndarray:
    """False for what is only drift, the population's gain, a lone neuron or a single event."""
    on, runs = activations(draw.ensembles.omega)
    sizes, n_firing = draw.inside.sum(axis=0), np.count_nonzero(np.diff(draw.events.starts))
    passes = (sizes >= LEAST_MEMBERS) & (sizes <= (1 - LEAST_OUTSIDERS) * n_firing)
    is_slow = on >= runs * (MOST_DRIFT_BINS << draw.hazards.bin_shift)
    passes &= (runs >= LEAST_ACTIVATIONS) & ~is_slow & (on < MOST_DUTY * draw.n_frames)
    gains = baseline.gain_of_large_events(draw.hazards)
    for ensemble in np.flatnonzero(passes).tolist():
        frames = np.flatnonzero(unpack_rows(draw.ensembles.omega[ensemble], draw.n_frames))
        gain, rise = _rises(draw, ensemble, frames, gains)
        passes[ensemble] = rise > max(LEAST_RISE, min(gain**MOST_COUPLING, MOST_EXCESS * gain))
        passes[ensemble] &= not _is_one_episode(frames, draw.n_frames)
    return passes


def _is_one_episode(on: np.ndarray, n_frames: int) -> bool:
    """Whether most on-frames crowd into one short stretch. It may wrap around, as in shifted data."""
    most = int(EPISODE_SHARE * len(on)) + 1
    span = (np.append(on, on + n_frames)[most - 1 :][: len(on)] - on).min() + 1
    return bool(span < min(EPISODE_LENGTH * n_frames, most / EPISODE_DUTY))


def _rises(draw: Draw, ensemble: int, on: np.ndarray, gains: np.ndarray) -> tuple[float, float]:
    """By what factor the gain, and the hazard of the median member, are higher while the ensemble is on."""
    hazards, strengths = draw.hazards, draw.ensembles.strengths[:, ensemble]
    rows = np.flatnonzero(strengths != NO_MEMBER)
    gain_on = np.bincount(on >> hazards.bin_shift, gains[on], hazards.drift.shape[1]) / len(on)
    gain = gain_on.sum() * (draw.n_frames - len(on)) / (gains.sum() - gain_on.sum() * len(on))
    own = hazards.rate[rows] * (hazards.drift[rows] @ gain_on) / hazards.size_contrast
    return gain, gain * float(np.sort(1 - LOG_MISS[strengths[rows]] / own)[len(rows) // 2])


def split_mixtures(draw: Draw) -> int:
    """Divides each ensemble whose halves take turns, and returns how many there were."""
    halves = [half for ensemble in range(len(draw)) if (half := _second_half(draw, ensemble)) is not None]
    for half in halves:
        draw.split(*half)
    return len(halves)


def _second_half(draw: Draw, ensemble: int) -> tuple[int, np.ndarray, np.ndarray] | None:
    rows = np.flatnonzero(draw.ensembles.strengths[:, ensemble] != NO_MEMBER)
    frames = np.flatnonzero(unpack_rows(draw.ensembles.omega[ensemble], draw.n_frames))
    begins = np.diff(frames, prepend=-2) > 1
    if len(rows) < 2 * LEAST_MEMBERS or begins.sum() < 2 * LEAST_ACTIVATIONS:
        return None
    fired = draw.events.bits.view(np.uint8)[rows[:, None], frames >> 3] >> (frames & 7).astype(np.uint8) & 1
    joined = np.maximum.reduceat(fired, np.flatnonzero(begins), axis=1).astype(np.float32)
    joined -= joined.mean(axis=1, keepdims=True)
    joined /= np.linalg.norm(joined, axis=1, keepdims=True) + np.float32(1e-6)
    # The leading eigenvector, by the power method.
    loadings = joined[:, 0] + joined[:, -1]
    for _ in range(8):
        loadings = joined @ (loadings @ joined)
        loadings /= np.linalg.norm(loadings) + np.float32(1e-6)
    second = loadings > 0
    if min(second.sum(), (~second).sum()) < LEAST_MEMBERS:
        return None
    theirs, ours = joined[second].mean(axis=0), joined[~second].mean(axis=0)
    # Noise alone leaves some contrast between the two most different halves.
    if theirs @ ours > TAKING_TURNS - 2 / np.sqrt(len(rows) * len(ours)) - 1 / len(ours):
        return None
    return ensemble, rows[second], frames[(theirs > ours)[begins.cumsum() - 1]]
