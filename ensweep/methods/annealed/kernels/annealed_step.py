"""A step of the annealed algorithm: all neurons choose at once, and many can found one new group."""

import math
from typing import NamedTuple

import numpy as np

from ensweep.methods.annealed.kernels.birth import (
    NEW,
    Scratch,
    count_heads,
    draw_newborn_omega,
    log_birth_ratio,
    reverse_weight,
)
from ensweep.methods.annealed.kernels.lone_neurons import update_blocked
from ensweep.methods.mcmc.kernels.activity import update_activity
from ensweep.methods.mcmc.kernels.evidence import (
    accepts_move,
    group_counts,
)
from ensweep.methods.mcmc.kernels.groups import (
    close_empty_groups,
    live_count,
    move,
    open_group,
    reset_hyperparameters,
)
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.random import below, other_than, uniform
from ensweep.methods.mcmc.kernels.screening import Screen, is_hopeless, log_ceiling, refresh
from ensweep.methods.mcmc.kernels.state import Model, State
from ensweep.methods.mcmc.kernels.trace import (
    Film,
    StopRule,
    begin_step,
    end_step,
    must_return,
    take_snapshot,
)


class Rules(NamedTuple):
    collapsed: bool
    uniformly: bool
    several_newborns: bool
    test_births: bool
    learn: bool
    forget: bool


@routine
def _refresh_screen(model: Model, state: State, screen: Screen, q: float, uniformly: bool) -> None:
    """The planes take in the ratio's other factors too, each of which depends on one group only."""
    others = len(state.labels) - 1
    for place in range(live_count(state)):
        slot = state.slots[place]
        group = state.groups[slot]
        refresh(model, state, screen, slot)
        back, forth = (1, 1) if uniformly else (reverse_weight(group.members), group.members)
        screen.joining[slot].constant += math.log(
            (group.a_n + group.members) * (others + q) / (others * forth)
        )
        screen.staying[slot].constant += math.log((group.a_n + (group.members - 1)) / back)


@routine
def _accepts(
    model: Model, state: State, neuron: int, target: int, q: float, uniformly: bool, draw: float
) -> bool:
    others, old, new = len(state.labels) - 1, state.groups[state.labels[neuron]], state.groups[target]
    sizes = (new.a_n + new.members) / (old.a_n + (old.members - 1))
    back, forth = (1, 1) if uniformly else (reverse_weight(old.members), new.members)
    proposals = back * (others + q) / (others * forth)
    return accepts_move(model, state, neuron, target, draw / (sizes * proposals))


@inline
def _settle_move(
    model: Model, state: State, screen: Screen, neuron: int, target: int, q: float, uniformly: bool
) -> int:
    """The existing group that was proposed, if the move is accepted, or else the neuron's own."""
    home = state.labels[neuron]
    if target == home:
        return home
    draw = uniform(state.rng)
    if is_hopeless(log_ceiling(model, state, screen, neuron, home, target), draw):
        return home
    return target if _accepts(model, state, neuron, target, q, uniformly, draw) else home


@inline
def _propose(state: State, labels: np.ndarray, neuron: int, q: float, uniformly: bool) -> int:
    """NEW, or an open group: any alike, or by its size in those labels."""
    others = len(labels) - 1
    if uniform(state.rng) * (others + q) >= others:
        return NEW
    if uniformly:
        return state.slots[below(state.rng, live_count(state))]
    return labels[other_than(state.rng, others + 1, neuron)]


@inline
def _choose_target(model: Model, state: State, screen: Screen, neuron: int, q: float, uniformly: bool) -> int:
    """NEW, or the group in which the neuron ends this step."""
    target = _propose(state, state.labels, neuron, q, uniformly)
    return NEW if target == NEW else _settle_move(model, state, screen, neuron, target, q, uniformly)


@routine
def _is_born(model: Model, state: State, scratch: Scratch, rules: Rules, slot: int, q: float) -> bool:
    """Draws ω for the empty group in `slot`, whose founders' targets are NEW, and tests their move."""
    founders = 0
    for target in scratch.targets:
        founders += target == NEW
    on_spikes = draw_newborn_omega(model, state, scratch.targets, slot, founders)
    if not rules.test_births:
        return True
    ratio = log_birth_ratio(model, state, scratch, slot, on_spikes, count_heads(state.rng, model.n_frames), q)
    return math.log(uniform(state.rng)) < ratio


@routine
def _settle_birth(model: Model, state: State, scratch: Scratch, rules: Rules, slot: int, q: float) -> None:
    is_born = _is_born(model, state, scratch, rules, slot, q)
    for neuron in range(len(scratch.targets)):
        if scratch.targets[neuron] == NEW:
            scratch.targets[neuron] = slot if is_born else state.labels[neuron]


@routine
def _choose_with_one_newborn(model: Model, state: State, scratch: Scratch, rules: Rules, q: float) -> None:
    any_founder = False
    for neuron in range(len(scratch.targets)):
        scratch.targets[neuron] = _choose_target(model, state, scratch.screen, neuron, q, rules.uniformly)
        any_founder |= scratch.targets[neuron] == NEW
    if any_founder:
        _settle_birth(model, state, scratch, rules, open_group(model, state), q)


@routine
def _choose_with_several_newborns(
    model: Model, state: State, scratch: Scratch, rules: Rules, q: float
) -> None:
    """Each founder opens a group, and later neurons count the destinations so far. Needs N free slots."""
    existing, drawn, targets = live_count(state), scratch.drawn, scratch.targets
    for neuron in range(len(drawn)):
        drawn[neuron] = targets[neuron] = state.labels[neuron]
    for neuron in range(len(drawn)):
        target = _propose(state, drawn, neuron, q, rules.uniformly)
        drawn[neuron] = open_group(model, state) if target == NEW else target
        if state.groups[drawn[neuron]].place < existing:
            targets[neuron] = _settle_move(model, state, scratch.screen, neuron, target, q, rules.uniformly)
    for place in range(existing, live_count(state)):
        for neuron in range(len(drawn)):
            if drawn[neuron] == state.slots[place]:
                targets[neuron] = NEW
        _settle_birth(model, state, scratch, rules, state.slots[place], q)


@routine
def _learn(model: Model, state: State, epsilon: float, forget: bool) -> None:
    for place in range(live_count(state)):
        group = state.groups[state.slots[place]]
        if forget:
            reset_hyperparameters(group, model.prior)
        counts = group_counts(group, model.n_frames)
        group.a_p += epsilon * group.on_frames
        group.b_p += epsilon * (model.n_frames - group.on_frames)
        group.a_0 += epsilon * counts[0]
        group.b_0 += epsilon * counts[1]
        group.a_1 += epsilon * counts[2]
        group.b_1 += epsilon * counts[3]
        group.a_n += epsilon * group.members


@routine
def _step(model: Model, state: State, scratch: Scratch, rules: Rules, q: float, epsilon: float) -> None:
    if rules.collapsed:
        update_activity(model, state, True)
    else:
        update_blocked(model, state, scratch.a_member)
    if len(state.labels) > 1:
        _refresh_screen(model, state, scratch.screen, q, rules.uniformly)
        if rules.several_newborns:
            _choose_with_several_newborns(model, state, scratch, rules, q)
        else:
            _choose_with_one_newborn(model, state, scratch, rules, q)
        for neuron in range(len(state.labels)):
            if scratch.targets[neuron] != state.labels[neuron]:
                move(model, state, neuron, scratch.targets[neuron])
    close_empty_groups(state)
    if rules.learn:
        _learn(model, state, epsilon, rules.forget)


@kernel
def run_annealed(
    model: Model, state: State, scratch: Scratch, rules: Rules, rule: StopRule, trace: np.ndarray, film: Film
) -> int:
    """A step for each row of the trace, which holds its q and ε, or fewer. Returns how many."""
    for row in range(len(trace)):
        began = begin_step(state)
        _step(model, state, scratch, rules, trace[row].q, trace[row].epsilon)
        end_step(model, state, trace[row], began)
        take_snapshot(state, film, row)
        if must_return(state, rule):
            return row + 1
    return len(trace)
