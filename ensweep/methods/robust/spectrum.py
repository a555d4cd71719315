"""Where new ensembles are looked for: the leading eigenvectors of the unexplained events' correlations.

The N × N matrix is never formed.
"""

from typing import NamedTuple

import numpy as np

from ensweep.methods.robust.kernels.arrays import Ensembles, Events, Hazards
from ensweep.methods.robust.kernels.pooled import (
    BLOCK,
    Pooled,
    gather_from_pools,
    pool_unexplained,
    spread_to_pools,
)

# Steps of Lanczos's method, and the most blocks that it takes at once.
DEPTH, MOST_WIDTH = 5, 16
# Eigenvalues, as multiples of the top one of shifted data. One that is ABOVE gets a candidate. Several that
# are not CLEAR, with none far up, may be the tip of many faint ensembles, whose others lie down to BELOW.
BELOW, ABOVE, CLEAR, FAINT_TOP = 0.88, 1.02, 1.2, 1.4
# Later rounds ask for more: this at a further scale, and CLEAR at one that has been searched.
WELL_ABOVE = 1.1
ROTATION_STEPS = 60
# A neuron is tried first as a member if its loading is this share of the highest.
LIKELY = 0.3
# A candidate is first taken to be on where its time course is this many standard deviations up.
ON_DEVIATIONS = 2.0


class Residuals:
    """Neurons × pools of frames: unexplained events less what drift and gain predict, in unit rows."""

    def __init__(
        self, events: Events, chances: np.ndarray, ensembles: Ensembles, hazards: Hazards, pool_shift: int
    ) -> None:
        n_neurons, n_bins = hazards.drift.shape
        self.pool_shift, self.n_frames = pool_shift, len(hazards.gain)
        self.n_pools = ((self.n_frames - 1) >> pool_shift) + 1
        gain = np.zeros(n_bins << hazards.bin_shift)
        gain[: self.n_frames] = hazards.gain * (1 + hazards.size_gain) / 2
        gain = gain.reshape(-1, 1 << pool_shift).sum(axis=1)
        # Pools of high gain are noisier, and count for less.
        pool_weights = 1 / np.sqrt(0.5 + 0.5 * gain / (1 << pool_shift))
        gain *= pool_weights
        room = min(len(chances), n_neurons * self.n_pools)
        self._pooled = Pooled(
            np.empty(n_neurons + 1, np.int64), np.empty(room, np.uint32), np.empty(room, np.float32)
        )
        sums = np.zeros((2, n_neurons, n_bins))
        listed = np.empty(len(ensembles.omega), np.int64)
        pool_unexplained(
            events,
            chances,
            ensembles,
            pool_shift,
            hazards.bin_shift,
            pool_weights,
            gain,
            self._pooled,
            sums,
            listed,
        )
        # Each neuron's least-squares fit by its drift × the gain, and what that leaves.
        drift = hazards.drift * (_seen_share(events, hazards.bin_shift, n_bins) if events.blind.any() else 1)
        fitted = np.vecdot(drift, sums[0])
        slope = fitted / (drift**2 @ (gain.reshape(n_bins, -1) ** 2).sum(axis=1) + 1e-12)
        variance = sums[1].sum(axis=1) - slope * fitted
        # One event's worth keeps a neuron that hardly fires from being scaled up.
        self._scale = (1 / np.sqrt(np.maximum(variance, 0) + 1)).astype(np.float32)[:, None]
        self._expected = (drift * slope[:, None]).astype(np.float32)
        self._gain = gain.reshape(n_bins, 1, -1).astype(np.float32)

    def courses(self, loadings: np.ndarray) -> np.ndarray:
        """Pools × BLOCK: the time courses of as many columns of loadings."""
        scaled = np.ascontiguousarray(loadings * self._scale, np.float32)
        courses = (self._gain.swapaxes(1, 2) * -(self._expected.T @ scaled)[:, None]).reshape(-1, BLOCK)
        spread_to_pools(self._pooled, scaled, courses)
        return courses

    def _correlate(self, loadings: np.ndarray) -> np.ndarray:
        courses = self.courses(loadings)
        product = self._expected @ -(self._gain @ courses.reshape(len(self._gain), -1, BLOCK))[:, 0]
        gather_from_pools(self._pooled, courses, product)
        return product * self._scale

    def leading(self, rng: np.random.Generator, depth: int, width: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Falling eigenvalues and their vectors, by block Lanczos with `width` blocks."""
        n_neurons = len(self._scale)
        basis, images = np.empty((2, n_neurons, 0), np.float32)
        block = rng.standard_normal((n_neurons, width * BLOCK), np.float32)
        for _ in range(depth):
            block = block[:, : n_neurons - basis.shape[1]]
            if not block.size:
                break
            # Twice, and with a little noise, as the block may lie within the basis already.
            block = block + np.float32(1e-4) * (rng.random(block.shape, np.float32) - np.float32(0.5))
            for _ in range(2):
                block -= basis @ (basis.T @ block)
            block = _orthonormal(block)
            basis = np.hstack([basis, block])
            block = np.hstack([self._correlate(part) for part in in_blocks(block)])[:, : block.shape[1]]
            images = np.hstack([images, block])
        values, vectors = np.linalg.eigh(basis.T @ images)
        return values[::-1], basis @ vectors[:, ::-1]

    def on_frames(self, loadings: np.ndarray) -> np.ndarray:
        """Candidates × frames: where each one's neurons fire together."""
        positive = np.maximum(loadings - np.median(loadings, axis=0), 0) ** 1.5
        courses = np.hstack([self.courses(part) for part in in_blocks(positive)])
        courses = courses[: self.n_pools, : loadings.shape[1]].T.copy()
        # An ensemble that is on half of the time never gets two deviations up.
        level = np.minimum(ON_DEVIATIONS * courses.std(axis=1), 0.6 * courses.max(axis=1))
        return np.repeat(courses > level[:, None], 1 << self.pool_shift, axis=1)[:, : self.n_frames]


def _orthonormal(block: np.ndarray) -> np.ndarray:
    wide = block.astype(float)
    values, vectors = np.linalg.eigh(wide.T @ wide)
    return (wide @ (vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1] + 1e-30)))).astype(np.float32)


def _seen_share(events: Events, bin_shift: int, n_bins: int) -> np.ndarray:
    first_words = np.arange(n_bins) << (bin_shift - 6)
    frames = np.minimum(len(events.restarts) - 64 * first_words, 1 << bin_shift)
    return 1 - np.add.reduceat(np.bitwise_count(events.blind), first_words, axis=1, dtype=np.int64) / frames


def in_blocks(columns: np.ndarray) -> list[np.ndarray]:
    padded = np.zeros((len(columns), -(-columns.shape[1] // BLOCK) * BLOCK), np.float32)
    padded[:, : columns.shape[1]] = columns
    return [padded[:, first : first + BLOCK] for first in range(0, padded.shape[1], BLOCK)]


class Proposal(NamedTuple):
    # Candidates × frames, and neurons × candidates.
    on_frames: np.ndarray
    likely: np.ndarray
    is_faint: bool


def propose(
    residuals: Residuals,
    edge: float,
    rng: np.random.Generator,
    *,
    is_first: bool,
    is_repeat: bool,
    may_be_faint: bool,
) -> Proposal | None:
    """Candidates from the eigenvalues that reach `edge`, the top one of shifted data.

    The first round always has some, as a small ensemble may not show in the eigenvalues at all.
    """
    width = 1
    values, vectors = residuals.leading(rng, DEPTH)
    # A block finds no more directions of one eigenvalue than it has vectors.
    while (values > CLEAR * edge).sum() >= width * BLOCK and width < MOST_WIDTH:
        width = min(4 * width, MOST_WIDTH)
        values, vectors = residuals.leading(rng, DEPTH, width)
    if not is_first and len(values) > BLOCK:
        # What is left after strong ensembles can be much less than chance leaves of the whole.
        edge = min(edge, 1.3 * values[BLOCK // 2])
    heights = values[: (width + 1) * BLOCK] / edge
    is_faint = (
        bool(((heights > ABOVE) & (heights < CLEAR)).sum() >= 2) and heights[0] < FAINT_TOP and may_be_faint
    )
    count = int(
        (heights > (BELOW if is_faint else ABOVE if is_first else CLEAR if is_repeat else WELL_ABOVE)).sum()
    )
    count = min(count, BLOCK) if is_faint else count or 2 * is_first
    if not count:
        return None
    loadings = _rotated(vectors[:, :count], rng)
    # A contrast between two groups could be either's doing, or that of both.
    cubes = loadings**3
    two_sided = -np.minimum(cubes, 0).sum(axis=0) > 0.5 * np.maximum(cubes, 0).sum(axis=0)
    if heights[0] > ABOVE and not is_faint:
        # Where every neuron is in some ensemble, the gain takes one dimension. The ensemble that is left
        # without an eigenvector is low in all the others.
        rest = -loadings.sum(axis=1, keepdims=True)
        rest -= np.median(rest)
        stands_out = count > 1 and (rest**3).mean() > 1.5 * (rest**2).mean() ** 1.5
        loadings = np.hstack([loadings, -loadings[:, two_sided], rest[:, : int(stands_out)]])
    return Proposal(residuals.on_frames(loadings), loadings > LIKELY * loadings.max(axis=0), is_faint)


def _rotated(vectors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Eigenvectors mix ensembles. This turns them to the greatest skew: few large, positive loadings each."""
    turn = rng.standard_normal((vectors.shape[1],) * 2, np.float32)
    before = np.zeros_like(turn)
    for _ in range(ROTATION_STEPS):
        left, _, right = np.linalg.svd(turn)
        turn = left @ right
        loadings = vectors @ turn
        if np.vecdot(turn.T, before.T).min() > 0.999:
            break
        before, turn = turn, vectors.T @ (loadings * loadings - np.float32(1 / len(vectors)))
    return loadings * np.where((loadings**3).sum(axis=0) < 0, np.float32(-1), np.float32(1))
