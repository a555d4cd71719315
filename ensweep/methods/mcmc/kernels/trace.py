"""What is written down after each step, outside the clock."""

from typing import Any, NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.clock import seconds
from ensweep.methods.mcmc.kernels.evidence import log_joint
from ensweep.methods.mcmc.kernels.groups import live_count, needs_room
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.state import Model, State


class StopRule(NamedTuple):
    """Stop after `patience` steps in a row that each moved at most `moved` neurons (-1: never)."""

    moved: int
    patience: int


class Film(NamedTuple):
    """Takes the labels after every `stride`-th step of a call, from the one in row `first` of its trace."""

    labels: np.ndarray
    first: int
    stride: int


NO_FILM = Film(np.empty((0, 0), np.int32), 0, 1)


@inline
def take_snapshot(state: State, film: Film, row: int) -> None:
    shot, late = divmod(row - film.first, film.stride)
    if late == 0 and 0 <= shot < len(film.labels):
        for neuron in range(len(state.labels)):
            film.labels[shot, neuron] = state.labels[neuron]


@kernel
def adjusted_rand_index(model: Model, state: State) -> float:
    pairs = state.tally[0].pairs + model.silent_pairs
    agreeing = state.tally[0].true_positives + model.silent_true_pairs
    if agreeing == pairs and agreeing == model.true_pairs:
        return 1.0
    expected = pairs * model.true_pairs / model.all_pairs
    return (agreeing - expected) / (0.5 * (pairs + model.true_pairs) - expected)


@inline
def begin_step(state: State) -> float:
    state.tally[0].moved = 0
    return seconds()


@routine
def end_step(model: Model, state: State, row: Any, began: float) -> None:
    """Fill a row of the trace; its time is that of this step alone."""
    row.wall_seconds = seconds() - began
    row.n_ensembles = live_count(state)
    row.moved = state.tally[0].moved
    row.log_joint = log_joint(model, state)
    row.ari = adjusted_rand_index(model, state)


@inline
def must_return(state: State, rule: StopRule) -> bool:
    """Count a quiet step, and say whether the chain has stopped or is short of slots."""
    tally = state.tally[0]
    tally.quiet_steps = tally.quiet_steps + 1 if tally.moved <= rule.moved else 0
    return tally.quiet_steps >= rule.patience or needs_room(state)
