"""Steps of split_merge."""

from typing import Any

import numpy as np

from ensweep.methods.mcmc.kernels.activity import draw_omega, draw_rates, rates_of
from ensweep.methods.mcmc.kernels.groups import live_count, needs_room
from ensweep.methods.mcmc.kernels.jit import kernel, routine
from ensweep.methods.mcmc.kernels.mixture import fires_together, histogram_of, log_density
from ensweep.methods.mcmc.kernels.state import Model, State
from ensweep.methods.mcmc.kernels.trace import begin_step, end_step
from ensweep.methods.split_merge.kernels.gibbs import draw_labels
from ensweep.methods.split_merge.kernels.regroup import redraw_rates, relocate, split_or_merge
from ensweep.methods.split_merge.kernels.search import search_step
from ensweep.methods.split_merge.kernels.workspace import Workspace

# A split or merge reads a whole group, and so takes as long as about this many moves of one neuron.
_RELOCATIONS_A_REGROUPING = 24


@routine
def _exact_step(model: Model, state: State, work: Workspace, relocations: int, regroupings: int) -> None:
    """The moves in the middle leave ω stale, which is sound because it is drawn anew before any use."""
    for place in range(live_count(state)):
        draw_rates(state.rng, state.groups[state.slots[place]], model.n_frames)
        redraw_rates(model, state, work, state.slots[place])
    if len(state.labels) > 1:
        for _ in range(regroupings):
            split_or_merge(model, state, work)
        for _ in range(relocations):
            relocate(model, state, work)
    for place in range(live_count(state)):
        draw_omega(state, state.slots[place])
    draw_labels(model, state, work)


@routine
def _record(model: Model, state: State, row: Any, began: float) -> float:
    """Background groups are not counted as ensembles. Returns the density of the labels and rates."""
    end_step(model, state, row, began)
    row.n_ensembles, density = 0, 0.0
    for place in range(live_count(state)):
        slot = state.slots[place]
        histogram = histogram_of(state.firing[slot], state.groups[slot].members, state.marks)
        rates = rates_of(state.groups[slot])
        row.n_ensembles += fires_together(histogram, rates, len(state.labels))
        density += log_density(model.prior, histogram, rates)
    return density


@kernel
def run_split_merge(
    model: Model, state: State, work: Workspace, temperature: float, relocations: int, trace: np.ndarray
) -> int:
    """Steps of the search at that temperature, or exact ones at 0. Returns how many were taken."""
    for row in range(len(trace)):
        began = begin_step(state)
        if temperature > 0.0:
            trace[row].score = search_step(model, state, work, temperature)
            _record(model, state, trace[row], began)
        else:
            _exact_step(model, state, work, relocations, 1 + relocations // _RELOCATIONS_A_REGROUPING)
            trace[row].score = _record(model, state, trace[row], began)
        if needs_room(state):
            return row + 1
    return len(trace)
