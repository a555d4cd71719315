"""The model with p, λ0 and λ1 integrated out."""

import math

import numpy as np

from ensweep.methods.mcmc.kernels.bits import overlap
from ensweep.methods.mcmc.kernels.groups import live_count
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.random import LEAST_LOG_UNIFORM
from ensweep.methods.mcmc.kernels.state import Group, Model, State

# Spikes and silences in off-frames, then spikes and silences in on-frames.
Counts = tuple[float, float, float, float]

# Rounding must not let a bound overrule the exact ratio.
_BOUND_SLACK = 0.01


@routine
def log_gamma(x: float) -> float:
    """Stirling's series, to 1e-12: one logarithm, where the library's takes several."""
    shift = 1.0
    while x < 10.0:
        shift *= x
        x += 1.0
    r = 1.0 / (x * x)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / x
    value = (x - 0.5) * math.log(x) - x + 0.5 * math.log(2 * math.pi) + series
    return value if shift == 1.0 else value - math.log(shift)


@routine
def log_beta(a: float, b: float) -> float:
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b)


@routine
def log_predictive(a: float, b: float, hits: float, misses: float) -> float:
    """Of one sequence of hits and misses, whose rate is Beta(a, b)."""
    return log_beta(a + hits, b + misses) - log_beta(a, b)


@inline
def tabulate(members: int, spikes: int, on_spikes: int, on_frames: int, n_frames: int) -> Counts:
    off_spikes = spikes - on_spikes
    off_silences = members * (n_frames - on_frames) - off_spikes
    return float(off_spikes), float(off_silences), float(on_spikes), float(members * on_frames - on_spikes)


@inline
def group_counts(group: Group, n_frames: int) -> Counts:
    return tabulate(group.members, group.spikes, group.on_spikes, group.on_frames, n_frames)


@inline
def neuron_counts(model: Model, state: State, neuron: int, slot: int) -> Counts:
    on_spikes = overlap(model.bits[neuron], state.omega[slot])
    return tabulate(1, model.spikes[neuron], on_spikes, state.groups[slot].on_frames, model.n_frames)


@inline
def lambda_posterior(group: Group, n_frames: int) -> Counts:
    """The paper's T: the Beta parameters of λ0 and of λ1."""
    n = group_counts(group, n_frames)
    return group.a_0 + n[0], group.b_0 + n[1], group.a_1 + n[2], group.b_1 + n[3]


@inline
def posterior_without(group: Group, n_frames: int, part: Counts) -> Counts:
    n = group_counts(group, n_frames)
    # Whole numbers are subtracted first, or a tiny hyperparameter would be rounded away.
    return (
        group.a_0 + (n[0] - part[0]),
        group.b_0 + (n[1] - part[1]),
        group.a_1 + (n[2] - part[2]),
        group.b_1 + (n[3] - part[3]),
    )


@inline
def log_fit(posterior: Counts, n: Counts) -> float:
    """How likely those spikes are in a group with that posterior on λ."""
    return log_predictive(posterior[0], posterior[1], n[0], n[1]) + log_predictive(
        posterior[2], posterior[3], n[2], n[3]
    )


@inline
def _most_likely(x_log_x: np.ndarray, hits: float, misses: float) -> float:
    return x_log_x[np.uint64(hits)] + x_log_x[np.uint64(misses)] - x_log_x[np.uint64(hits + misses)]


@inline
def _least_predictive(a: float, b: float, hits: float, misses: float) -> float:
    """The predictive is a product of rising ratios; this takes the first of each kind for all."""
    return hits * math.log(a / (a + b)) + misses * math.log(b / (a + b + hits))


@inline
def accepts_move(model: Model, state: State, neuron: int, target: int, scaled_draw: float) -> bool:
    """Whether the ratio of the λ terms exceeds `scaled_draw`: a uniform draw over the other factors."""
    home = state.labels[neuron]
    here, there = neuron_counts(model, state, neuron, home), neuron_counts(model, state, neuron, target)
    rest = posterior_without(state.groups[home], model.n_frames, here)
    # Nearly every proposal is hopeless, which bounds show with 4 logarithms in place of 24.
    best = _most_likely(model.x_log_x, there[0], there[1]) + _most_likely(model.x_log_x, there[2], there[3])
    least = _least_predictive(rest[0], rest[1], here[0], here[1])
    least += _least_predictive(rest[2], rest[3], here[2], here[3])
    ceiling = best - least + _BOUND_SLACK
    if ceiling < LEAST_LOG_UNIFORM and scaled_draw > 1e-16:
        return False
    needed = math.log(scaled_draw)
    if ceiling < needed:
        return False
    posterior = lambda_posterior(state.groups[target], model.n_frames)
    return log_fit(posterior, there) - log_fit(rest, here) > needed


@kernel
def log_joint(model: Model, state: State) -> float:
    """ln P(labels, ω, raster) under the initial priors and the Chinese restaurant prior."""
    prior, n_frames = model.prior, model.n_frames
    total = log_gamma(prior.concentration) - log_gamma(prior.concentration + len(state.labels))
    for place in range(live_count(state)):
        group = state.groups[state.slots[place]]
        on_frames = float(group.on_frames)
        total += log_predictive(prior.a_p, prior.b_p, on_frames, n_frames - on_frames)
        total += log_fit((prior.a_0, prior.b_0, prior.a_1, prior.b_1), group_counts(group, n_frames))
        total += log_gamma(float(group.members)) + math.log(prior.concentration)
    return total
