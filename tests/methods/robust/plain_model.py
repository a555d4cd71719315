"""The model of `robust` in plain loops over frames. It imports nothing of ensweep."""

import itertools
import math
from types import SimpleNamespace

import numpy as np

STRENGTHS = 1 - np.exp(-np.geomspace(0.003, 5.0, 20))


def scene(seed, n_neurons, n_ensembles, n_frames):
    """Events with sizes, blind frames, joins and overlapping ensembles, all at random."""
    rng = np.random.default_rng(seed)
    blind = np.repeat(rng.random((n_neurons, n_frames)) < 0.2, 3, axis=1)[:, :n_frames]
    fired = (rng.random((n_neurons, n_frames)) < rng.uniform(0.03, 0.5, (n_neurons, 1))) & ~blind
    restarts = rng.random(n_frames) < 0.1
    restarts[0] = True
    places = rng.integers(8, 20, (n_neurons, n_ensembles))
    return SimpleNamespace(
        fired=fired,
        blind=blind,
        restarts=restarts,
        sizes=rng.integers(7, size=fired.shape),
        chances=rng.uniform(0.05, 0.6, fired.shape).astype(np.float32).astype(float),
        places=np.where(rng.random(places.shape) < 0.6, places, -1),
        omega=np.repeat(rng.random((n_ensembles, n_frames)) < 0.3, 2, axis=1)[:, :n_frames],
        switching=rng.uniform([0.1, 0.4], [0.3, 0.8], (n_ensembles, 2)),
    )


def miss(places, on):
    """The probability that none of a neuron's ensembles evokes an event."""
    return math.prod(
        1 - STRENGTHS[place] for place, is_on in zip(places, on, strict=True) if place >= 0 and is_on
    )


def cell(data, neuron, frame, places, on):
    """The likelihood of what a neuron did in a frame, but for factors that no ensemble changes."""
    if data.blind[neuron, frame]:
        return 1.0
    missed = miss(places, on)
    return missed * data.chances[neuron, frame] + 1 - missed if data.fired[neuron, frame] else missed


def frame_ratios(data, ensemble, neurons):
    """The likelihood of those neurons with the ensemble on, over that with it off, in each frame."""
    ratios = np.ones(len(data.restarts))
    for neuron, frame in itertools.product(neurons, range(len(ratios))):
        on, off = data.omega[:, frame].copy(), data.omega[:, frame].copy()
        on[ensemble], off[ensemble] = True, False
        places = data.places[neuron]
        ratios[frame] *= cell(data, neuron, frame, places, on) / cell(data, neuron, frame, places, off)
    return ratios


def path_prior(path, switching, restarts):
    start, stay = switching
    probability = 1.0
    for frame, is_on in enumerate(path):
        p = start / (start + 1 - stay) if restarts[frame] else stay if path[frame - 1] else start
        probability *= p if is_on else 1 - p
    return probability


def log_summed_out(ratios, switching, restarts):
    """The forward algorithm, in logarithms."""
    start, stay = switching
    moves, fresh = np.log([[1 - start, start], [1 - stay, stay]]), start / (start + 1 - stay)
    forward = np.zeros(1)
    for ratio, is_restart in zip(ratios, restarts, strict=True):
        if is_restart:
            forward = np.logaddexp.reduce(forward) + np.log([1 - fresh, fresh])
        else:
            forward = np.logaddexp.reduce(forward[:, None] + moves, axis=0)
        forward[1] += math.log(ratio)
    return np.logaddexp.reduce(forward)


def member_weight(places, prior, neuron):
    """The prior of one neuron's memberships and strengths, not normalised."""
    held = [ensemble for ensemble, place in enumerate(places) if place >= 0]
    weight = math.exp(prior.log_further[: len(held)].sum() + prior.log_odds[held].sum())
    for ensemble in held:
        weight *= prior.strengths[ensemble, places[ensemble]] * (
            places[ensemble] >= prior.weakest[neuron, ensemble]
        )
    return weight


def quiet_classes(fired, blind):
    """For each frame, the class of the time since the neuron's last event ended. A gap forgets it."""
    classes, quiet = [], math.inf
    for is_event, is_blind in zip(fired, blind, strict=True):
        classes.append(sum(quiet >= edge for edge in (1, 3, 8, 24)))
        quiet = 0 if is_event or (is_blind and quiet == 0) else math.inf if is_blind else quiet + 1
    return classes


def own_hazards(data, hazards):
    """Neurons × frames, without the gain; and the classes of quiet time."""
    classes = np.array([quiet_classes(*rows) for rows in zip(data.fired, data.blind, strict=True)])
    bins = np.arange(data.fired.shape[1]) >> hazards.bin_shift
    return hazards.rate[:, None] * hazards.drift[:, bins] * np.take_along_axis(
        hazards.history, classes, 1
    ), classes


def misses(data):
    return np.array([[miss(places, on) for on in data.omega.T] for places in data.places])
