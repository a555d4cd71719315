"""A step of the annealed algorithm with a switch for each way in which the paper can be read.

Value 0 of every switch is the reading that ensweep ships.
"""

import math
from typing import NamedTuple

import numpy as np

import ensweep
from ensweep.methods.annealed.kernels.annealed_step import _learn
from ensweep.methods.annealed.kernels.birth import (
    NEW,
    Scratch,
    count_heads,
    draw_newborn_omega,
    log_birth_ratio,
    new_scratch,
)
from ensweep.methods.annealed.schedules import schedule
from ensweep.methods.mcmc.kernels.activity import scatter_omega, update_activity
from ensweep.methods.mcmc.kernels.evidence import (
    lambda_posterior,
    log_beta,
    log_fit,
    neuron_counts,
    posterior_without,
)
from ensweep.methods.mcmc.kernels.groups import close_empty_groups, live_count, move, open_group
from ensweep.methods.mcmc.kernels.jit import kernel, routine
from ensweep.methods.mcmc.kernels.random import below, new_generator, other_than, uniform
from ensweep.methods.mcmc.kernels.state import TRACE, Model, State, new_model, with_room
from ensweep.methods.mcmc.kernels.trace import begin_step, end_step
from ensweep.methods.mcmc.priors import PRIORS
from ensweep.methods.mcmc.sampler import hyperparameters, state_with_labels, uniform_labels

CHOICES = {
    "destination": ("by its size", "as printed: all alike", "all alike, and new with q/(q+N-1)"),
    "hastings": ("the destination's size", "as printed: it cancels"),
    "last_neuron": ("may leave", "as printed: stays"),
    "newborns": ("one, shared", "one a founder", "several, which later neurons may join"),
    "birth": ("one test for the group", "always", "a test for each founder", "a coin for each founder"),
    "omega_before": ("Bernoulli(½)", "left out"),
    "hyper_update": ("cumulative", "from_prior", "off"),
}


class Reading(NamedTuple):
    destination: int = 0
    hastings: int = 0
    last_neuron: int = 0
    newborns: int = 0
    birth: int = 0
    omega_before: int = 0
    hyper_update: int = 0


@routine
def _draw_targets(model: Model, state: State, reading: Reading, q: float, targets: np.ndarray) -> None:
    n_neurons, existing = len(targets), live_count(state)
    for neuron in range(n_neurons):
        rest = state.groups[state.labels[neuron]].members - 1
        weight = existing * rest if reading.destination == 1 else n_neurons - 1
        if uniform(state.rng) * (weight + q) >= weight:
            is_first = live_count(state) == existing
            targets[neuron] = (
                open_group(model, state) if reading.newborns or is_first else state.slots[existing]
            )
        elif reading.destination:
            targets[neuron] = state.slots[
                below(state.rng, live_count(state) if reading.newborns == 2 else existing)
            ]
        else:
            other = other_than(state.rng, n_neurons, neuron)
            targets[neuron] = (
                targets[other] if reading.newborns == 2 and other < neuron else state.labels[other]
            )


@routine
def _log_move_ratio(
    model: Model, state: State, reading: Reading, neuron: int, target: int, q: float
) -> float:
    old, new, others = state.groups[state.labels[neuron]], state.groups[target], len(state.labels) - 1
    here = neuron_counts(model, state, neuron, state.labels[neuron])
    ratio = log_fit(lambda_posterior(new, model.n_frames), neuron_counts(model, state, neuron, target))
    ratio -= log_fit(posterior_without(old, model.n_frames, here), here)
    ratio += math.log((new.a_n + new.members) / (old.a_n + old.members - 1) * (others + q) / others)
    back = max(old.members - 1, 1)
    forth = q if new.members == 0 else back if reading.hastings else new.members
    return ratio + math.log(back / forth)


@routine
def _test_birth(
    model: Model, state: State, reading: Reading, q: float, targets: np.ndarray, scratch: Scratch, slot: int
) -> None:
    founders = 0
    for neuron in range(len(targets)):
        scratch.targets[neuron] = NEW if targets[neuron] == slot else 0
        founders += targets[neuron] == slot
    on_spikes = draw_newborn_omega(model, state, scratch.targets, slot, founders)
    prior, frames, on = model.prior, model.n_frames, state.groups[slot].on_frames
    before = on if reading.omega_before else count_heads(state.rng, frames)
    together = log_birth_ratio(model, state, scratch, slot, on_spikes, before, q)
    activity = log_beta(prior.a_p + on, prior.b_p + frames - on)
    activity -= log_beta(prior.a_p + before, prior.b_p + frames - before)
    needed = math.log(uniform(state.rng))
    for neuron in range(len(targets)):
        if targets[neuron] != slot or reading.birth == 1:
            continue
        ratio = (
            activity + _log_move_ratio(model, state, reading, neuron, slot, q)
            if reading.birth == 2
            else together
        )
        if not ratio > (math.log(uniform(state.rng)) if reading.birth else needed):
            targets[neuron] = state.labels[neuron]


@kernel
def run_reading(model: Model, state: State, reading: Reading, scratch: Scratch, trace: np.ndarray) -> None:
    """The state needs 2 N slots."""
    targets = scratch.drawn
    for row in trace:
        began = begin_step(state)
        update_activity(model, state, False)
        existing = live_count(state)
        _draw_targets(model, state, reading, row.q, targets)
        for place in range(existing, live_count(state)):
            _test_birth(model, state, reading, row.q, targets, scratch, state.slots[place])
        for neuron in range(len(targets)):
            home, target = state.labels[neuron], targets[neuron]
            if reading.last_neuron and state.groups[home].members == 1:
                targets[neuron] = home
            elif target != home and state.groups[target].place < existing:
                ratio = _log_move_ratio(model, state, reading, neuron, target, row.q)
                targets[neuron] = target if ratio > math.log(uniform(state.rng)) else home
        for neuron in range(len(targets)):
            move(model, state, neuron, targets[neuron])
        close_empty_groups(state)
        if reading.hyper_update < 2:
            _learn(model, state, row.epsilon, reading.hyper_update == 1)
        end_step(model, state, row, began)


def ari_and_peak(
    reading: Reading, kind: str, tau: float, share: float, steps: int, seed: int
) -> tuple[float, int]:
    """On Table 1, with that schedule and q0 / N."""
    recording, rng = ensweep.simulate(seed=seed), new_generator(seed)
    model = new_model(recording.bits, recording.n_frames, hyperparameters(PRIORS["paper"]), recording.labels)
    n_neurons = len(model.spikes)
    state = with_room(model, state_with_labels(model, rng, uniform_labels(model, rng, 5)), 2 * n_neurons)
    scatter_omega(state)
    trace = np.zeros(steps, TRACE)
    trace["q"], trace["epsilon"] = schedule(kind, share * n_neurons, tau, np.arange(1, steps + 1))
    run_reading(model, state, reading, new_scratch(model, state), trace)
    return trace["ari"][-1], trace["n_ensembles"].max()
