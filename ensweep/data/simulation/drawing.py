"""What the generators share: keys, streams of random numbers, members, and the making of a recording."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ensweep.data.limits import check_size
from ensweep.data.packing import row_blocks
from ensweep.data.recording import Recording
from ensweep.data.simulation.key_checks import check_counts
from ensweep.data.values import Values
from ensweep.support.errors import EnsweepError
from ensweep.support.text import counted

# The true activity and the true members are tables with a row an ensemble, a byte a cell.
MAX_TRUTH_CELLS = 10**9
# Counts and traces of up to 100 MB are drawn once. Larger ones are drawn again whenever they are read.
MAX_HELD_CELLS = 25 * 10**6


def stream(seed: int, *purpose: int) -> np.random.Generator:
    """Random numbers for one purpose alone, so that changing one key leaves the other draws as they were."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def check_shape(options: "Shape", least_ensembles: int = 0) -> None:
    check_counts(options, "n_neurons", "n_frames", least=1)
    check_counts(options, "n_ensembles", least=least_ensembles)
    check_size(options.n_neurons, options.n_frames, "lower data.n_neurons or data.n_frames")


@dataclass
class Shape:
    n_neurons: int
    n_frames: int
    n_ensembles: int

    def check_ensembles_fit(self, size: int, pool: int, overlap: bool) -> None:
        """`pool` is the number of neurons that may be members."""
        if self.n_ensembles * max(self.n_neurons, self.n_frames) > MAX_TRUTH_CELLS:
            raise EnsweepError(f"data.n_ensembles={self.n_ensembles} is too many for this size: lower it")
        if self.n_ensembles and size * (1 if overlap else self.n_ensembles) > pool:
            remedy = "raise data.n_neurons" if overlap else "raise data.n_neurons, or set data.overlap=true"
            raise EnsweepError(
                f"{counted(self.n_ensembles, 'ensemble')} of {size} cannot be drawn from "
                f"{counted(pool, 'neuron')}: lower data.ensemble_size, or {remedy}"
            )


def draw_membership(
    rng: np.random.Generator,
    n_neurons: int,
    n_ensembles: int,
    size: int,
    overlap: bool,
    pool: np.ndarray | None = None,
) -> np.ndarray:
    """Ensembles × neurons. With `overlap`, each is drawn from the pool as if it were the only one."""
    membership = np.zeros((n_ensembles, n_neurons), bool)
    pool = np.arange(n_neurons) if pool is None else pool
    dealt = rng.permutation(pool)
    for ensemble, row in enumerate(membership):
        first = ensemble * size
        row[rng.choice(pool, size, replace=False) if overlap else dealt[first : first + size]] = True
    return membership


def draw_events(rng: np.random.Generator, n_ensembles: int, n_frames: int, p: float) -> np.ndarray:
    events = np.zeros((n_ensembles, n_frames), bool)
    for row in events:
        row[:] = rng.random(n_frames) < p
    return events


def prolonged(onsets: np.ndarray, n_frames: int) -> np.ndarray:
    """Each onset of each row stays on for that many frames."""
    on = onsets.copy()
    for delay in range(1, min(n_frames, onsets.shape[1])):
        on[:, delay:] |= onsets[:, :-delay]
    return on


def from_blocks(
    blocks: Callable[[], Iterator[np.ndarray]], kind: str, membership: np.ndarray, n_frames: int
) -> Recording:
    """`blocks` gives the same values on every call, so a large recording need not keep them."""
    values = Values((membership.shape[1], n_frames), blocks)
    if kind != "binary" and membership.shape[1] * n_frames <= MAX_HELD_CELLS:
        values = Values.of(np.vstack(list(blocks())))
    return Recording.from_values(values, kind, members=[np.flatnonzero(row) for row in membership])


def recording_of(
    neuron: Callable[[int], np.ndarray], kind: str, membership: np.ndarray, activity: np.ndarray, about: str
) -> Recording:
    """`neuron` draws the values of one row."""
    n_neurons, n_frames = membership.shape[1], activity.shape[1]

    def blocks() -> Iterator[np.ndarray]:
        for rows in row_blocks(n_neurons, n_frames):
            yield np.array([neuron(row) for row in range(rows.start, rows.stop)], dtype=np.float32)

    recording = from_blocks(blocks, kind, membership, n_frames)
    outcome = f"{n_neurons} neurons × {n_frames} frames, density {recording.density:.3g}"
    return replace(recording, activity=activity.astype(np.uint8), description=f"{about}; {outcome}")
