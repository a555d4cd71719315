"""The arrays that kernels work on."""

from typing import Any, NamedTuple

import numpy as np

from ensweep.data.packing import count_spikes

# One row of `State.groups`.
Group = Any

GROUP = np.dtype(
    [(name, np.int64) for name in ("members", "on_frames", "on_spikes", "spikes", "place")]
    + [(name, np.float64) for name in ("p", "lambda0", "lambda1")]
    # Its own hyperparameters, which only `annealed` changes.
    + [(name, np.float64) for name in ("a_p", "b_p", "a_0", "b_0", "a_1", "b_1", "a_n")]
)
TALLY = np.dtype([(name, np.int64) for name in ("live", "moved", "quiet_steps", "pairs", "true_positives")])
TRACE = np.dtype(
    [(name, np.int64) for name in ("n_ensembles", "moved")]
    + [(name, np.float64) for name in ("wall_seconds", "log_joint", "ari", "q", "epsilon", "score")]
)

# A step starts with this many free slots, and refuses a birth that finds none left.
SPARE_SLOTS = 24


class Hyper(NamedTuple):
    a_p: float
    b_p: float
    a_0: float
    b_0: float
    a_1: float
    b_1: float
    concentration: float
    a_n: float


class Model(NamedTuple):
    """What stays fixed: the neurons that fire, the priors, and the truth that only the ARI reads."""

    bits: np.ndarray
    spikes: np.ndarray
    # What gives a neuron's centred row length 1.
    scales: np.ndarray
    n_frames: int
    prior: Hyper
    x_log_x: np.ndarray
    truth: np.ndarray
    # Over all neurons, with the silent ones as one more group: pairs in all, in a true class,
    # of two silent neurons, and of two silent neurons of one class.
    all_pairs: float
    true_pairs: float
    silent_pairs: float
    silent_true_pairs: float


class State(NamedTuple):
    """A chain's position. A group lives in a slot, whose number is its members' label."""

    rng: np.ndarray
    labels: np.ndarray
    # The first `tally[0].live` slots are in use; `place` is a group's index in here.
    slots: np.ndarray
    tally: np.ndarray
    groups: np.ndarray
    omega: np.ndarray
    # c[μ, k]: how many members fire in frame k.
    firing: np.ndarray
    # Members by true class.
    contingency: np.ndarray
    # Scratch, indexed by a count of firing members.
    odds: np.ndarray
    marks: np.ndarray


def _pairs(sizes: np.ndarray | int) -> float:
    return float(np.sum(np.multiply(sizes, np.subtract(sizes, 1.0))) / 2)


def new_model(bits: np.ndarray, n_frames: int, prior: Hyper, truth: np.ndarray | None = None) -> Model:
    """The model of those rows of `bits` that fire."""
    spikes = count_spikes(bits)
    fires = spikes > 0
    classes = np.zeros(len(bits), np.int64) if truth is None else np.unique(truth, return_inverse=True)[1]
    counts = np.arange(n_frames + 1.0)
    return Model(
        # A read-only array is another type to Numba, and would compile everything again.
        bits=np.require(bits if fires.all() else bits[fires], np.uint64, ["C", "W", "E"]),
        spikes=spikes[fires],
        scales=1 / np.sqrt(spikes[fires] * (1 - spikes[fires] / n_frames) + 1e-3),
        n_frames=int(n_frames),
        prior=prior,
        x_log_x=counts * np.log(np.maximum(counts, 1)),
        truth=classes[fires].astype(np.int64),
        all_pairs=_pairs(len(bits)),
        true_pairs=_pairs(np.bincount(classes)),
        silent_pairs=_pairs(int((~fires).sum())),
        silent_true_pairs=_pairs(np.bincount(classes[~fires])),
    )


def new_state(model: Model, capacity: int, rng: np.ndarray) -> State:
    """A state with no group, and no neuron placed."""
    n_neurons, n_words = model.bits.shape
    groups = np.zeros(capacity, GROUP)
    groups["place"] = np.arange(capacity)
    return State(
        rng=rng,
        labels=np.full(n_neurons, -1, np.int64),
        slots=np.arange(capacity),
        tally=np.zeros(1, TALLY),
        groups=groups,
        omega=np.zeros((capacity, n_words), np.uint64),
        firing=np.zeros((capacity, model.n_frames), np.uint32),
        contingency=np.zeros((capacity, model.truth.max(initial=0) + 1), np.int32),
        odds=np.zeros(2 * n_neurons + 2),
        marks=np.zeros(2 * n_neurons + 2, np.int64),
    )


def with_room(model: Model, state: State, live: int) -> State:
    """The same position, with spare slots beyond that many groups."""
    if live + SPARE_SLOTS <= len(state.slots):
        return state
    larger = new_state(model, live + live // 4 + 2 * SPARE_SLOTS, state.rng)
    for old, new in zip(state, larger, strict=True):
        new[: len(old)] = old
    return larger
