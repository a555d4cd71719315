"""Assemblies by PCA and ICA (Lopes-dos-Santos, Ribeiro and Tort 2013), the field's standard method."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.contract import Method, Procedure
from ensweep.methods.from_members import otsu_threshold, z_scores
from ensweep.methods.robust import signals
from ensweep.methods.stepwise import Found, Stepwise
from ensweep.support.checks import require_choice, require_whole

SIGNIFICANCE_TESTS = ("shift", "marchenko_pastur")
SIGNALS = ("values", "events")
MEMBER_RULES = ("otsu", "2sd")
# The share of recordings of independent neurons in which a component passes the shift test.
FALSE_ALARMS = 0.05
# Up to this many neurons or frames, forming the correlation matrix is quicker than Lanczos's method.
MOST_FOR_FULL_MATRIX = 600
# Below this share of nonzero values, Lanczos's method on a sparse matrix is quicker than either.
SPARSE_SHARE = 0.1
# Far below the scatter of the top eigenvalue from shift to shift.
EIGENVALUE_TOLERANCE = 1e-3
# Even on clear data, one start of FastICA in three may end with two ensembles mixed.
ICA_STARTS = 5
# The mean of ln cosh of a standard normal variable.
GAUSSIAN_LOG_COSH = 0.374567


@dataclass
class IcaMethod(Method):
    """Independent components of the significant principal components, of counts and traces as they are.

    significance: an eigenvalue must exceed that of circularly shifted data ("shift"), or "marchenko_pastur".
    shifts: the number of shifted recordings.
    members: a member's weight lies above Otsu's threshold ("otsu"), or 2 SD above the mean ("2sd").
    components: take that many leading components, and test none.
    signal: the "values" as they are, or the "events" that robust takes: the onsets of a raster whose activity
        lasts, and the deconvolved rises of traces. Counts and plateaus stay as they are.
    """

    name = "ica"
    version = 1
    reads_values = True
    compiles = False
    description = (
        "Ensembles were found by independent component analysis of those principal components of the "
        "z-scored activity whose eigenvalues exceed chance; the neurons of outlying weight are the members."
    )
    citation = (
        "Lopes-dos-Santos, Ribeiro and Tort (2013), Detecting cell assemblies in large neuronal populations, "
        "Journal of Neuroscience Methods 220(2): 149-166"
    )

    significance: str = "shift"
    shifts: int = 100
    members: str = "otsu"
    components: int | None = None
    signal: str = "values"

    def check(self, n_neurons: int | None = None) -> None:
        require_choice("sampler.significance", self.significance, SIGNIFICANCE_TESTS)
        require_whole("sampler.shifts", self.shifts, 1, 100_000)
        require_choice("sampler.members", self.members, MEMBER_RULES)
        require_choice("sampler.signal", self.signal, SIGNALS)
        if self.components is not None:
            require_whole("sampler.components", self.components, 1, n_neurons)

    def seconds(self, n_neurons: int, n_frames: int) -> float:
        return 1e-8 * n_neurons * n_frames * (5 + self.shifts * (self.significance == "shift"))

    def memory(self, n_neurons: int, n_frames: int) -> int:
        return 8 * n_neurons * n_frames + 12 * min(n_neurons, n_frames) ** 2

    def warm_up(self) -> None:
        _import_libraries()

    def start(self, recording: Recording, prior: Any, seed: int, threads: int) -> Procedure:
        steps = self._steps(recording, np.random.default_rng(seed))
        return Stepwise(self.name, recording, _with_one_thread_for_scipy(steps))

    def _steps(self, recording: Recording, rng: np.random.Generator) -> Iterator[Found | float]:
        rows, scores = _varying_z_scores(recording, self.signal)
        if min(scores.shape) < 2:
            yield Found([])
            return
        null = []
        if self.components is None and self.significance == "shift":
            top_eigenvalue = _shifted_top_eigenvalue(scores, rng)
            for done in range(self.shifts):
                null.append(top_eigenvalue(rng.integers(recording.n_frames, size=len(rows))))
                yield 0.9 * done / self.shifts
            del top_eigenvalue
        edge = (1 + np.sqrt(len(rows) / recording.n_frames)) ** 2
        bound = float(np.quantile(null, 1 - FALSE_ALARMS, method="higher")) if null else edge
        eigenvalues, axes = _leading_components(scores, bound, self.components)
        patterns, doubts = self.patterns(scores, eigenvalues, axes, rng)
        inside = [_outliers(weights, self.members) for weights in patterns]
        # One neuron is no ensemble.
        kept = [index for index, each in enumerate(inside) if len(each) > 1]
        source = f"{self.shifts} circular shifts" if null else "the Marchenko-Pastur law"
        note = f"{len(eigenvalues)} principal components exceed the eigenvalue {bound:.3g}, from {source}."
        if self.components:
            note = f"It was told the number of ensembles, {self.components}, and tested none."
        weights = np.zeros((len(kept), recording.n_neurons))
        weights[:, rows] = patterns[kept]
        extras = {
            "weights": weights,
            "strength": [patterns[index, inside[index]] for index in kept],
            "notes": (note,),
            "warnings": doubts,
        }
        yield Found([rows[inside[index]] for index in kept], extras)

    def patterns(
        self, scores: np.ndarray, eigenvalues: np.ndarray, axes: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, tuple[str, ...]]:
        """Components × neurons, one for each of the eigenvalues; and any warnings."""
        return _independent_patterns(scores, eigenvalues, axes, rng)


METHOD = IcaMethod


@cache
def _import_libraries() -> None:
    for library in ("sklearn.decomposition", "scipy.sparse.linalg"):
        import_module(library)


def _with_one_thread_for_scipy(steps: Iterator[Found | float]) -> Iterator[Found | float]:
    """SciPy's wheel has a BLAS of its own. Its idle threads spin against NumPy's, which triples the time."""
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController()
    own = [pool["filepath"] for pool in pools.info() if "scipy.libs" in pool["filepath"]]
    while True:
        with pools.select(filepath=own).limit(limits=1):
            step = next(steps, None)
        if step is None:
            return
        yield step


def _event_blocks(recording: Recording) -> Iterator[signals.Block]:
    kind, blocks, amounts_of = signals.signal(recording)
    for span, block in blocks:
        yield span, np.maximum(amounts_of(block), 0) if kind in ("onsets", "rises") else block


def _varying_z_scores(recording: Recording, signal: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are not constant, and their z-scores."""
    scores, rows = np.empty((recording.n_neurons, recording.n_frames), np.float32), np.empty(0, np.int64)
    for span, block in _event_blocks(recording) if signal == "events" else recording.value_blocks():
        block = z_scores(block)
        varying = np.flatnonzero(block.any(axis=1))
        scores[len(rows) : len(rows) + len(varying)] = block[varying]
        rows = np.append(rows, span.start + varying)
    return rows, scores[: len(rows)]


def _correlations(scores: np.ndarray) -> np.ndarray:
    """Between neurons, or between frames if those are fewer: the nonzero eigenvalues are the same."""
    product = scores @ scores.T if len(scores) <= scores.shape[1] else scores.T @ scores
    return product / np.float32(scores.shape[1])


def _shifted_top_eigenvalue(scores: np.ndarray, rng: np.random.Generator) -> Callable[[np.ndarray], float]:
    """The correlation matrix's largest eigenvalue, as a function of each neuron's circular shift."""
    from scipy.linalg import eigvalsh
    from scipy.sparse import csr_array, vstack

    n_neurons, n_frames = scores.shape
    start = np.asarray(rng.standard_normal(n_neurons), np.float32)
    floors = scores.min(axis=1)
    above = sum(np.count_nonzero(row > floor) for row, floor in zip(scores, floors, strict=True))
    if above < SPARSE_SHARE * scores.size and n_neurons > 2:
        pieces = np.array_split(np.arange(n_neurons), 1 + scores.size // 2**22)
        spikes = vstack([csr_array(scores[rows] - floors[rows, None]) for rows in pieces], format="csr")

        def of_sparse(offsets: np.ndarray) -> float:
            frames = (spikes.indices + np.repeat(offsets, np.diff(spikes.indptr))) % n_frames
            moved = csr_array((spikes.data, frames.astype(spikes.indices.dtype), spikes.indptr), scores.shape)
            by_frame = moved.T
            # A row's z-scores are its spikes plus its floor, and have mean 0.
            return _lanczos(lambda x: moved @ (by_frame @ x) / n_frames - floors * (floors @ x), start)

        return of_sparse
    shifted = np.empty_like(scores)

    def of_dense(offsets: np.ndarray) -> float:
        for row, target, offset in zip(scores, shifted, offsets, strict=True):
            target[offset:], target[:offset] = row[: n_frames - offset], row[n_frames - offset :]
        if (size := min(scores.shape)) > MOST_FOR_FULL_MATRIX:
            return _lanczos(lambda x: shifted @ (x @ shifted) / n_frames, start)
        return float(eigvalsh(_correlations(shifted), subset_by_index=[size - 1] * 2, check_finite=False)[0])

    return of_dense


def _lanczos(times: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> float:
    from scipy.sparse.linalg import LinearOperator, eigsh

    matrix = LinearOperator((len(start),) * 2, matvec=times, dtype=np.float32)
    return float(eigsh(matrix, 1, which="LA", v0=start, tol=EIGENVALUE_TOLERANCE)[0][0])


def _leading_components(scores: np.ndarray, bound: float, count: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues above the bound, or the largest `count`, and their unit vectors over the neurons."""
    from scipy.linalg import eigh

    size = min(scores.shape)
    if count is None:
        # Where no shift changes the spectrum, as of one spike a neuron, rounding must not decide.
        subset: dict[str, Any] = {"subset_by_value": [bound * (1 + EIGENVALUE_TOLERANCE), np.inf]}
    else:
        subset = {"subset_by_index": [max(size - count, 0), size - 1]}
    eigenvalues, axes = eigh(_correlations(scores), overwrite_a=True, check_finite=False, **subset)
    real = eigenvalues > EIGENVALUE_TOLERANCE
    eigenvalues, axes = eigenvalues[real], axes[:, real]
    if len(axes) != len(scores):
        axes = scores @ axes / np.sqrt(eigenvalues * scores.shape[1])
    return eigenvalues, axes


def _independent_patterns(
    scores: np.ndarray, eigenvalues: np.ndarray, axes: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Components × neurons, each with its largest weight positive; and a warning if ICA did not converge."""
    from sklearn.decomposition import FastICA

    if not len(eigenvalues):
        return axes.T, ()
    scales = np.sqrt(eigenvalues.astype(np.float64))
    white, fits = (axes.T @ scores).T / scales, []
    for seed in rng.integers(2**32, size=ICA_STARTS).tolist():
        with warnings.catch_warnings(action="ignore"):
            fits.append(FastICA(whiten=False, max_iter=500, random_state=seed).fit(white))
        # Components that are noise have no optimum, from any start.
        if fits[-1].n_iter_ >= fits[-1].max_iter:
            break
    ica = max(fits, key=lambda fit: _negentropy(white @ fit.components_.T))
    # Each neuron's correlation with each source. The paper's unmixing weights divide by the scales instead,
    # and find fewer of the neurons that ensembles share.
    patterns = ica.components_ @ (axes * scales).T
    patterns *= np.sign(np.take_along_axis(patterns, np.abs(patterns).argmax(axis=1)[:, None], axis=1))
    doubt = "ICA did not converge, so some of its components may be noise. Compare with another seed."
    return patterns, (doubt,) * (ica.n_iter_ >= ica.max_iter)


def _negentropy(sources: np.ndarray) -> float:
    """What FastICA maximises (Hyvärinen 1999), summed over the columns."""
    log_cosh = np.logaddexp(sources, -sources) - np.log(2)
    return float(np.sum((log_cosh.mean(axis=0) - GAUSSIAN_LOG_COSH) ** 2))


def _outliers(weights: np.ndarray, rule: str) -> np.ndarray:
    bound = otsu_threshold(weights) if rule == "otsu" else weights.mean() + 2 * weights.std()
    return np.flatnonzero(weights > bound)
