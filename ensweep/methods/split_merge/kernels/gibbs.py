"""Gibbs draws of the labels. Given ω and the rates, a neuron's log likelihood is linear in its spikes."""

import math

from ensweep.methods.mcmc.kernels.activity import draw_omega, set_rates
from ensweep.methods.mcmc.kernels.bits import overlap
from ensweep.methods.mcmc.kernels.evidence import group_counts
from ensweep.methods.mcmc.kernels.groups import live_count, move
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.mixture import logit
from ensweep.methods.mcmc.kernels.random import beta, uniform
from ensweep.methods.mcmc.kernels.state import Model, State
from ensweep.methods.split_merge.kernels.workspace import Workspace

# A group this far below the best has no weight in double precision, whatever its size.
_NEGLIGIBLE = -50.0


@routine
def update_line(model: Model, state: State, work: Workspace, slot: int) -> None:
    group, line = state.groups[slot], work.lines[slot]
    line.constant = group.on_frames * math.log(1.0 - group.lambda1)
    line.constant += (model.n_frames - group.on_frames) * math.log(1.0 - group.lambda0)
    line.by_spike = logit(group.lambda0)
    line.by_overlap = logit(group.lambda1) - line.by_spike


@inline
def fit_given_omega(model: Model, state: State, work: Workspace, neuron: int, slot: int) -> float:
    line, shared = work.lines[slot], overlap(model.bits[neuron], state.omega[slot])
    return line.constant + line.by_spike * model.spikes[neuron] + line.by_overlap * shared


@routine
def draw_labels(model: Model, state: State, work: Workspace) -> None:
    """Each neuron in turn, among the live groups. A group's last neuron stays, so none opens or closes."""
    live = state.slots[: live_count(state)]
    for slot in live:
        update_line(model, state, work, slot)
    for neuron in range(len(state.labels)):
        home = state.labels[neuron]
        if state.groups[home].members == 1:
            continue
        best, total = -math.inf, 0.0
        for slot in live:
            work.lines[slot].value = fit_given_omega(model, state, work, neuron, slot)
            best = max(best, work.lines[slot].value)
        for slot in live:
            gap = work.lines[slot].value - best
            if gap > _NEGLIGIBLE:
                total += (state.groups[slot].members - (slot == home)) * math.exp(gap)
            work.lines[slot].value = total
        drawn = uniform(state.rng) * total
        for slot in live:
            if drawn < work.lines[slot].value:
                if slot != home:
                    move(model, state, neuron, slot)
                break


@kernel
def sweep_with_shared_rates(model: Model, state: State, work: Workspace, sweeps: int) -> None:
    """Gibbs sweeps of a model in which all groups have the same rates.

    With rates of its own, a group that holds only part of a faint ensemble would settle as background.
    """
    prior, live = model.prior, state.slots[: live_count(state)]
    for _ in range(sweeps):
        on_frames, a_0, b_0, a_1, b_1 = 0.0, prior.a_0, prior.b_0, prior.a_1, prior.b_1
        for slot in live:
            n = group_counts(state.groups[slot], model.n_frames)
            a_0, b_0, a_1, b_1 = a_0 + n[0], b_0 + n[1], a_1 + n[2], b_1 + n[3]
            on_frames += state.groups[slot].on_frames
        p = beta(state.rng, prior.a_p + on_frames, prior.b_p + (len(live) * model.n_frames - on_frames))
        rates = p, beta(state.rng, a_0, b_0), beta(state.rng, a_1, b_1)
        for slot in live:
            set_rates(state.groups[slot], rates)
            draw_omega(state, slot)
        draw_labels(model, state, work)
