"""A ceiling on the ratio of a neuron's move that takes no logarithm, to refuse hopeless moves at once.

A Beta predictive is a product of one ratio a frame. Bounding every ratio of a kind by a constant of the
group makes the logarithm linear in the neuron's spikes and on-spikes, so each group needs two planes: one
above the fit of any neuron that would join it, and one below the fit of any member.
"""

import math
from typing import NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.bits import overlap
from ensweep.methods.mcmc.kernels.evidence import lambda_posterior
from ensweep.methods.mcmc.kernels.jit import inline, routine
from ensweep.methods.mcmc.kernels.random import LEAST_LOG_UNIFORM
from ensweep.methods.mcmc.kernels.state import Model, State

# Far above the rounding of the exact ratio, which a bound must never overrule.
_SLACK = 1.0
PLANE = np.dtype([(name, np.float64) for name in ("constant", "per_spike", "per_on_spike")])


class Screen(NamedTuple):
    # By slot.
    joining: np.ndarray
    staying: np.ndarray
    most_spikes: int


def new_screen(model: Model, state: State) -> Screen:
    return Screen(
        np.zeros(len(state.slots), PLANE), np.zeros(len(state.slots), PLANE), int(model.spikes.max())
    )


@inline
def _log_ratios(a: float, b: float, hits: float, frames: float) -> tuple[float, float]:
    """Of a hit after that many hits, and of a miss after that many misses. Negative counts are taken out."""
    return math.log((a + hits) / (a + b + hits)), math.log((b + frames) / (a + b + frames))


@routine
def _set_plane(model: Model, state: State, slot: int, plane: np.ndarray, most_spikes: int, sign: int) -> None:
    a_0, b_0, a_1, b_1 = lambda_posterior(state.groups[slot], model.n_frames)
    on = state.groups[slot].on_frames
    off = model.n_frames - on
    off_hits, on_hits = min(most_spikes, off), min(most_spikes, on)
    if sign < 0 and min(a_0 - off_hits, b_0 - off, a_1 - on_hits, b_1 - on) < 1:
        # One member might hold all of the group's spikes, so there is no floor.
        plane[slot].constant, plane[slot].per_spike, plane[slot].per_on_spike = -math.inf, 0.0, 0.0
        return
    off_hit, off_miss = _log_ratios(a_0, b_0, sign * off_hits, sign * off)
    on_hit, on_miss = _log_ratios(a_1, b_1, sign * on_hits, sign * on)
    plane[slot].constant = off * off_miss + on * on_miss + sign * _SLACK
    plane[slot].per_spike = off_hit - off_miss
    plane[slot].per_on_spike = (on_hit - on_miss) - (off_hit - off_miss)


@inline
def refresh(model: Model, state: State, screen: Screen, slot: int) -> None:
    """Needed after any change to the group."""
    _set_plane(model, state, slot, screen.joining, screen.most_spikes, 1)
    _set_plane(model, state, slot, screen.staying, screen.most_spikes, -1)


@inline
def _height(model: Model, state: State, plane: np.ndarray, neuron: int, slot: int) -> float:
    row, place = np.uint64(neuron), np.uint64(slot)
    on_spikes = overlap(model.bits[row], state.omega[place])
    own = plane[place]
    return own.constant + own.per_spike * model.spikes[row] + own.per_on_spike * on_spikes


@inline
def log_ceiling(model: Model, state: State, screen: Screen, neuron: int, home: int, target: int) -> float:
    there = _height(model, state, screen.joining, neuron, target)
    return there - _height(model, state, screen.staying, neuron, home)


@inline
def is_hopeless(ceiling: float, draw: float) -> bool:
    """Whether a move with that ceiling on its log ratio is sure to lose against the uniform draw."""
    return ceiling < LEAST_LOG_UNIFORM or (ceiling < 0 and ceiling < math.log(draw))
