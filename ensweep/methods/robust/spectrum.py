"""Where ensembles are looked for: the leading eigenvectors of the neurons' correlations, at each time scale.

The N × N matrix is never formed.
"""

from functools import cached_property, lru_cache

import numpy as np

from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.events import shifted
from ensweep.methods.robust.kernels.lanes import LANES
from ensweep.methods.robust.kernels.products import (
    SHORT_SHIFT,
    Band,
    Correlations,
    Events,
    EventTimeline,
    autocorrelate,
    gather,
    lanczos,
    multiply,
    sort_by_tick,
)

# The most blocks that the block Lanczos method takes at once, and steps of the rotation.
MOST_BLOCKS, ROTATION_STEPS = 8, 60
# The screen's steps. With very many events it takes fewer, and sees only what is well above the edge.
FEWEST_STEPS, MOST_STEPS, EVENT_STEPS = 5, 10, 1e7
# With this many events a tick, and no more ticks than the cache has room for, products go tick by tick.
DENSE, MOST_DENSE_TICKS = 2, 1 << 17
SORTED_AT_ONCE = 4096


def lane_table(n_rows: int) -> np.ndarray:
    """Rows × LANES of zeros, each row on one line of the cache."""
    room = np.zeros((n_rows + 1) * LANES, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][: n_rows * LANES].reshape(n_rows, LANES)


def time_scales(n_ticks: int) -> np.ndarray:
    """In ticks, from 1. For spike times the last is 3.2 s."""
    scales = RULES.scale_ratio ** np.arange(6)
    return scales[: max(1, np.count_nonzero(scales <= n_ticks / RULES.fewest_windows))]


def gathered(events: Events, by_bin: np.ndarray, bin_shift: int) -> np.ndarray:
    """Neurons × lanes: the events summed under each lane of a table whose bins have 2**bin_shift ticks."""
    sums = lane_table(len(events.starts) - 1)
    gather(events, by_bin, bin_shift, sums)
    return sums


@lru_cache(16)
def _band(scales: tuple[int, ...], n_ticks: int) -> Band:
    """For the scale of each lane, a kernel that sums to 0."""
    widths = np.array(scales, float)
    fast, slow = (widths - 1) / (widths + 1), 1 - 1 / (RULES.band * widths)
    gaps = np.r_[0 : 1 << SHORT_SHIFT, 0 : n_ticks + 1 : 1 << SHORT_SHIFT][:, None]
    tables = lane_table(len(gaps)), lane_table(len(gaps))
    for table, each in zip(tables, (fast, slow), strict=True):
        # Below this, the product of two entries would be denormal.
        table[:] = np.where(each**gaps > 1e-9, each**gaps, 0)
    return Band(*tables, (widths / (2 * RULES.band * widths - 1)).astype(np.float32)[None])


@lru_cache(16)
def _cut_ends(scales: tuple[int, ...], n_ticks: int) -> tuple[np.ndarray, int, np.ndarray]:
    """The kernel's sum around a tick, which is not 0 near the ends: in bins, their shift, and its total."""
    band, shift = _band(scales, n_ticks), max(n_ticks.bit_length() - 12, 0)
    edges = np.minimum(np.arange(0, n_ticks + (1 << shift), 1 << shift), n_ticks)[:, None]
    fast, slow = (
        each / (1 - each) ** 2 * (each ** (n_ticks - edges) - each**edges)
        for each in (band.fast[1].astype(float), band.slow[1].astype(float))
    )
    sums = np.diff(band.depth * slow - fast, axis=0)
    return (sums / np.diff(edges, axis=0)).astype(np.float32), shift, sums.sum(axis=0)


def _in_time(events: Events) -> tuple[EventTimeline, np.ndarray]:
    """What `multiply` needs to go through the events in order of time: one by one, or tick by tick."""
    is_dense = len(events.ticks) > DENSE * events.n_ticks and events.n_ticks < MOST_DENSE_TICKS
    length = 0 if is_dense else len(events.ticks)
    timeline = EventTimeline(
        np.zeros(length + 1, np.uint32), np.empty(length, np.uint32), np.empty(length, np.float32)
    )
    if not is_dense:
        sort_by_tick(events, events.starts[:-1].copy(), np.empty(SORTED_AT_ONCE, np.uint32), timeline)
    return timeline, lane_table(2 * events.n_ticks * is_dense).reshape(2, -1, LANES)


def edges_and_heights(peaks: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    """From versions × scales of top eigenvalues: each scale's edge of chance, and each version's height.

    Both treat all versions alike, the recording among its copies.
    """
    low, middle, high, edges = np.quantile(peaks, (0.25, 0.5, 0.75, 1 - min(share, 0.5)), axis=0)
    return edges, ((peaks - middle) / (high - low + 1e-6)).max(axis=1)


class Spectrum:
    """Correlations in a band around each scale. The direction of the population's own rate is kept apart."""

    def __init__(self, events: Events) -> None:
        self.scales = scales = time_scales(events.n_ticks)
        self._events, self._in_time = events, _in_time(events)
        self._steps = min(max(int(EVENT_STEPS / (len(events.ticks) + 1)), FEWEST_STEPS), MOST_STEPS)
        # Lanes take the scales in turn.
        self._lanes = np.arange(LANES) % len(scales)
        self.totals = gathered(events, np.ones((1, LANES), np.float32), 32)[:, 0].astype(float)
        shape = tuple(scales[self._lanes].tolist()), events.n_ticks
        band, own = _band(*shape), lane_table(len(self.totals))
        ends, shift, of_ones = _cut_ends(*shape)
        autocorrelate(events, band, own)
        # Near the ends the band lets the means through. Centring takes means × ends + ends × means away.
        self._means = self.totals[:, None] / events.n_ticks
        self._ends = (gathered(events, ends, shift) - self._means * of_ones / 2)[:, : len(scales)]
        # Each neuron's sum of squares in the band, about its mean.
        powers = np.maximum(own[:, : len(scales)] - 2 * self._means * self._ends, 0)
        # One event's worth keeps a neuron that hardly fires from being scaled up.
        self._weights = (1 / np.sqrt(powers + 1)).astype(np.float32)
        # Neurons × scales: the variance over the mean, which is 1 for a Poisson process.
        self.dispersion = (powers / (1 - band.depth[0, : len(scales)]) + 1) / (self.totals[:, None] + 1)
        population = self.totals[:, None] * self._weights
        self._population = (population / (np.linalg.norm(population, axis=0) + 1e-30)).astype(np.float32)

    def _matrix(self, lanes: np.ndarray) -> Correlations:
        """With the scale at that place in each lane."""
        weights, population, scratch = lane_table(3 * len(self.totals)).reshape(3, -1, LANES)
        weights[:], population[:] = self._weights[:, lanes], self._population[:, lanes]
        band = _band(tuple(self.scales[lanes].tolist()), self._events.n_ticks)
        return Correlations(self._events, *self._in_time, band, weights, population, scratch)

    @cached_property
    def _all_scales(self) -> Correlations:
        return self._matrix(self._lanes)

    def peaks(self, rng: np.random.Generator) -> np.ndarray:
        """Each scale's top eigenvalue, approached from below by a few steps of Lanczos's method."""
        steps = np.arange(min(self._steps, max(len(self.totals) - 1, 1)))
        vectors = lane_table(3 * len(self.totals)).reshape(3, -1, LANES)
        rng.standard_normal(dtype=np.float32, out=vectors[0])
        diagonal, beside = np.empty((2, len(steps), LANES), np.float32)
        lanczos(self._all_scales, vectors, diagonal, beside)
        tridiagonal = np.zeros((LANES, len(steps), len(steps)))
        tridiagonal[:, steps, steps], tridiagonal[:, steps[1:], steps[:-1]] = diagonal.T, beside[1:].T
        return np.bincount(self._lanes, np.linalg.eigvalsh(tridiagonal)[:, -1]) / np.bincount(self._lanes)

    def population(self) -> tuple[np.ndarray, np.ndarray]:
        """Each scale's variance along the population's rate, and as scales × neurons the loadings on it.

        An ensemble that makes most of the events lies in that direction, and has no eigenvector.
        """
        matrix, product = self._all_scales, lane_table(len(self.totals))
        multiply(matrix._replace(population=lane_table(len(self.totals))), matrix.population, product)
        means, ends = self._weights * self._means, self._weights * self._ends
        along_means, along_ends = ((each * self._population).sum(axis=0) for each in (means, ends))
        loadings = product[:, : len(self.scales)] - means * along_ends - ends * along_means
        return (loadings * self._population).sum(axis=0), _scaled(loadings.T)

    def deep_edge(self, scale: int, rng: np.random.Generator) -> float:
        """The top eigenvalue of a shifted copy, where `peaks` falls short of what `candidates` reaches."""
        if self._steps >= _depth(len(self.totals)):
            return 0.0
        copy = Spectrum(shifted(self._events, rng))
        return _leading(copy._matrix(np.full(LANES, scale)), 1, rng)[0][0]

    def candidates(self, scale: int, edge: float, rng: np.random.Generator) -> np.ndarray:
        """Candidates × neurons of loadings: one for each eigenvalue above `edge`, and one more."""
        matrix, blocks = self._matrix(np.full(LANES, scale)), 1
        values, vectors = _leading(matrix, blocks, rng)
        # A block finds no more directions of one eigenvalue than it has vectors.
        while np.count_nonzero(values > edge) >= blocks * LANES and blocks < MOST_BLOCKS:
            blocks = min(4 * blocks, MOST_BLOCKS)
            values, vectors = _leading(matrix, blocks, rng)
        count = min(np.count_nonzero(values > edge) + 1, blocks * LANES)
        # Weighed as factor loadings are, so that a clear group is not turned into a vector of noise.
        loadings = _rotated(vectors[:, :count] * np.sqrt(np.maximum(values[:count], 1e-9)), rng).T
        # A contrast between two groups could be either's doing, or that of both.
        cubes = loadings**3
        two_sided = -np.minimum(cubes, 0).sum(axis=1) > RULES.two_sided * np.maximum(cubes, 0).sum(axis=1)
        return _scaled(np.vstack([loadings, -loadings[two_sided]]))


def _scaled(loadings: np.ndarray) -> np.ndarray:
    """So that the third highest of each row is 1."""
    return loadings / np.maximum(np.sort(loadings, axis=1)[:, -min(3, loadings.shape[1]), None], 1e-9)


def _depth(n_neurons: int) -> int:
    """The more neurons, the less of an ensemble a random start holds: 4 steps for 500, and 8 for 10,000."""
    return max(4, n_neurons.bit_length() - 6)


def _leading(matrix: Correlations, blocks: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Falling eigenvalues and their vectors, by the block Lanczos method."""
    n_neurons = len(matrix.weights)
    basis, images = np.empty((2, n_neurons, 0), np.float32)
    block = rng.standard_normal((n_neurons, blocks * LANES), np.float32)
    vectors, product = lane_table(n_neurons), lane_table(n_neurons)
    for _ in range(_depth(n_neurons)):
        block = block[:, : n_neurons - basis.shape[1]]
        if not (width := block.shape[1]):
            break
        # Twice, and with a little noise, as the block may lie within the basis already.
        block = block + np.float32(1e-4) * (rng.random(block.shape, np.float32) - np.float32(0.5))
        for _ in range(2):
            block -= basis @ (basis.T @ block)
        block = _orthonormal(block)
        basis = np.hstack([basis, block])
        for first in range(0, width, LANES):
            part = block[:, first : first + LANES]
            vectors[:, : part.shape[1]] = part
            multiply(matrix, vectors, product)
            part[:] = product[:, : part.shape[1]]
        images = np.hstack([images, block])
    values, mixes = np.linalg.eigh(basis.T @ images)
    return values[::-1], basis @ mixes[:, ::-1]


def _orthonormal(block: np.ndarray) -> np.ndarray:
    wide = block.astype(float)
    values, vectors = np.linalg.eigh(wide.T @ wide)
    return (wide @ (vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1] + 1e-30)))).astype(np.float32)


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
        squares = loadings * loadings
        before, turn = turn, vectors.T @ (squares - squares.mean(axis=0))
    return loadings * np.where((loadings**3).sum(axis=0) < 0, np.float32(-1), np.float32(1))
