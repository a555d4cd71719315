"""A group with ω summed out: the number of members firing in a frame is a mixture of two binomials.

All that matters of the group is then the histogram of that number over the frames.
"""

import math
from typing import NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.activity import Rates, log_odds_line
from ensweep.methods.mcmc.kernels.evidence import log_beta, log_gamma
from ensweep.methods.mcmc.kernels.jit import inline, routine
from ensweep.methods.mcmc.kernels.random import EDGE
from ensweep.methods.mcmc.kernels.state import Hyper

Vector = tuple[float, float, float]
# A symmetric or lower triangular 3 × 3 matrix, by rows.
Triangle = tuple[float, float, float, float, float, float]

_MOST_ITERATIONS = 30
# In nats that another Newton step would gain. Proposals need only lie near the mode.
_GOOD_ENOUGH = 0.02
# Newton's method starts with the group on where its count exceeds the mean by this many binomial SDs.
_USUAL_CUT, _SELDOM_CUT = 1.5, 5.0
# In nats: with more synchrony than this, no second mode can compete.
_CLEAR_SYNCHRONY = 40.0
# An ensemble must gain this many nats, and this share of the log number of ways to pick its members, as a
# search finds some synchrony in noise. All of that number, a union bound, would reject faint ensembles.
_LEAST_SYNCHRONY, _SELECTION_SHARE = 5.0, 0.4


class Histogram(NamedTuple):
    frames: np.ndarray
    members: int


class LaplaceFit(NamedTuple):
    """A Gaussian that approximates the posterior of the rates' logits."""

    mode: Vector
    # The Cholesky factor of its precision.
    root: Triangle
    log_density: float


@routine
def histogram_of(firing: np.ndarray, members: int, buffer: np.ndarray) -> Histogram:
    for count in range(members + 1):
        buffer[count] = 0
    for frame in range(len(firing)):
        buffer[firing[frame]] += 1
    return Histogram(buffer, members)


@inline
def logit(x: float) -> float:
    return math.log(x / (1.0 - x))


@inline
def _rate(x: float) -> float:
    return min(max(1.0 / (1.0 + math.exp(-x)), EDGE), 1.0 - EDGE)


@routine
def to_rates(logits: Vector) -> Rates:
    return _rate(logits[0]), _rate(logits[1]), _rate(logits[2])


@routine
def to_logits(rates: Rates) -> Vector:
    return logit(rates[0]), logit(rates[1]), logit(rates[2])


@inline
def _log_bernoulli(rate: float, hits: float, misses: float) -> float:
    return hits * math.log(rate) + misses * math.log(1.0 - rate)


@routine
def log_prior(prior: Hyper, rates: Rates) -> float:
    """The density of the logits, without its constant."""
    return (
        _log_bernoulli(rates[0], prior.a_p, prior.b_p)
        + _log_bernoulli(rates[1], prior.a_0, prior.b_0)
        + _log_bernoulli(rates[2], prior.a_1, prior.b_1)
    )


@routine
def log_prior_constant(prior: Hyper) -> float:
    return -log_beta(prior.a_p, prior.b_p) - log_beta(prior.a_0, prior.b_0) - log_beta(prior.a_1, prior.b_1)


@routine
def _totals(histogram: Histogram) -> tuple[float, float]:
    frames, spikes = 0, 0
    for count in range(histogram.members + 1):
        frames += histogram.frames[count]
        spikes += count * histogram.frames[count]
    return float(frames), float(spikes)


class _Expected(NamedTuple):
    log_likelihood: float
    frames: float
    spikes: float
    on_frames: float
    on_spikes: float
    # Sums over frames of Var(ω) × count⁰, count¹ and count²: the information that not knowing ω costs.
    missing_information: Vector


@routine
def _expect(histogram: Histogram, rates: Rates) -> _Expected:
    intercept, slope = log_odds_line(rates, histogram.members)
    gain = frames = spikes = on_frames = on_spikes = v0 = v1 = v2 = 0.0
    for count in range(histogram.members + 1):
        n = float(histogram.frames[count])
        if n == 0.0:
            continue
        log_odds = intercept + slope * count
        on, softplus = (1.0, log_odds) if log_odds > 0.0 else (0.0, 0.0)
        if abs(log_odds) < 25.0:
            odds = math.exp(log_odds)
            on, softplus = odds / (1.0 + odds), math.log(1.0 + odds)
        variance = n * on * (1.0 - on)
        gain, frames, spikes = gain + n * softplus, frames + n, spikes + n * count
        on_frames, on_spikes = on_frames + n * on, on_spikes + n * on * count
        v0, v1, v2 = v0 + variance, v1 + variance * count, v2 + variance * count * count
    never_on = frames * math.log(1.0 - rates[0])
    never_on += _log_bernoulli(rates[1], spikes, frames * histogram.members - spikes)
    return _Expected(never_on + gain, frames, spikes, on_frames, on_spikes, (v0, v1, v2))


@inline
def log_likelihood(histogram: Histogram, rates: Rates) -> float:
    return _expect(histogram, rates).log_likelihood


@inline
def omega_variance(histogram: Histogram, rates: Rates) -> float:
    """The variance of the number of on-frames."""
    return _expect(histogram, rates).missing_information[0]


@routine
def _beta_parameters(prior: Hyper, members: int, e: _Expected) -> tuple[Vector, Vector]:
    """The hits and the trials of p, λ0 and λ1, priors included."""
    hits = (prior.a_p + e.on_frames, prior.a_0 + max(e.spikes - e.on_spikes, 0.0), prior.a_1 + e.on_spikes)
    trials = (
        prior.a_p + prior.b_p + e.frames,
        prior.a_0 + prior.b_0 + members * max(e.frames - e.on_frames, 0.0),
        prior.a_1 + prior.b_1 + members * e.on_frames,
    )
    return hits, trials


@routine
def _em_step(hits: Vector, trials: Vector) -> Rates:
    low, high = EDGE, 1.0 - EDGE
    return (
        min(max(hits[0] / trials[0], low), high),
        min(max(hits[1] / trials[1], low), high),
        min(max(hits[2] / trials[2], low), high),
    )


@routine
def _information_root(rates: Rates, members: int, trials: Vector, missing_information: Vector) -> Triangle:
    """Louis's observed information, with less of the missing part taken off until it is positive."""
    full = (
        trials[0] * rates[0] * (1.0 - rates[0]),
        trials[1] * rates[1] * (1.0 - rates[1]),
        trials[2] * rates[2] * (1.0 - rates[2]),
    )
    v0, v1, v2 = missing_information
    off, on = members * rates[1], members * rates[2]
    for share in (1.0, 0.999, 0.99, 0.9, 0.5):
        a = math.sqrt(max(full[0] - share * v0, 1e-300))
        b = share * (v1 - off * v0) / a
        c = math.sqrt(max(full[1] - share * (v2 - 2 * off * v1 + off * off * v0) - b * b, 1e-300))
        d = -share * (v1 - on * v0) / a
        e = (share * (v2 - (off + on) * v1 + off * on * v0) - d * b) / c
        f_squared = full[2] - share * (v2 - 2 * on * v1 + on * on * v0) - d * d - e * e
        if min(a * a, c * c, f_squared) > 0.1 and math.isfinite(f_squared):
            return a, b, c, d, e, math.sqrt(f_squared)
    return math.sqrt(full[0] + 0.1), 0.0, math.sqrt(full[1] + 0.1), 0.0, 0.0, math.sqrt(full[2] + 0.1)


@routine
def offset(mode: Vector, root: Triangle, z: Vector) -> Vector:
    """mode + root⁻ᵀ z: the point that lies at z in the Gaussian's own axes."""
    a, b, c, d, e, f = root
    third = z[2] / f
    second = (z[1] - e * third) / c
    return mode[0] + (z[0] - b * second - d * third) / a, mode[1] + second, mode[2] + third


@routine
def climb(prior: Hyper, histogram: Histogram, rates: Rates) -> LaplaceFit:
    """To the nearest mode by Newton's method, and by EM where that overshoots."""
    members, expected = histogram.members, _expect(histogram, rates)
    density = expected.log_likelihood + log_prior(prior, rates)
    iteration = 0
    while True:
        hits, trials = _beta_parameters(prior, members, expected)
        root = _information_root(rates, members, trials, expected.missing_information)
        a, b, c, d, e, f = root
        x = (hits[0] - trials[0] * rates[0]) / a
        y = (hits[1] - trials[1] * rates[1] - b * x) / c
        z = (hits[2] - trials[2] * rates[2] - d * x - e * y) / f
        logits = to_logits(rates)
        iteration += 1
        if 0.5 * (x * x + y * y + z * z) < _GOOD_ENOUGH or iteration == _MOST_ITERATIONS:
            return LaplaceFit(logits, root, density)
        before = density
        for step_size in (1.0, 0.3, 0.0):
            newton = offset(logits, root, (step_size * x, step_size * y, step_size * z))
            rates = to_rates(newton) if step_size else _em_step(hits, trials)
            expected = _expect(histogram, rates)
            density = expected.log_likelihood + log_prior(prior, rates)
            if density > before:
                break


@routine
def _start_above(prior: Hyper, histogram: Histogram, cut: float) -> Rates:
    """The rates if the group were on in just the frames whose count exceeds the cut."""
    frames, spikes = _totals(histogram)
    on_frames = on_spikes = 0.0
    for count in range(int(cut) + 1, histogram.members + 1):
        on_frames += histogram.frames[count]
        on_spikes += count * histogram.frames[count]
    guess = _Expected(0.0, frames, spikes, on_frames, on_spikes, (0.0, 0.0, 0.0))
    hits, trials = _beta_parameters(prior, histogram.members, guess)
    return _em_step(hits, trials)


@routine
def synchrony(histogram: Histogram, rates: Rates) -> float:
    """The log likelihood that the mixture gains over members that fire independently."""
    frames, spikes = _totals(histogram)
    trials = frames * histogram.members
    independent = _log_bernoulli(min(max(spikes / trials, EDGE), 1.0 - EDGE), spikes, trials - spikes)
    return log_likelihood(histogram, rates) - independent


@routine
def fit_mixture(prior: Hyper, histogram: Histogram) -> LaplaceFit:
    """A function of the histogram alone, as the Hastings ratios need."""
    frames, spikes = _totals(histogram)
    mean = spikes / frames
    spread = math.sqrt(max(mean * (1.0 - mean / histogram.members), 0.0))
    fit = climb(prior, histogram, _start_above(prior, histogram, mean + _USUAL_CUT * spread))
    if histogram.members == 1 or synchrony(histogram, to_rates(fit.mode)) > _CLEAR_SYNCHRONY:
        return fit
    # With little synchrony there is a second mode, in which the group is hardly ever on.
    seldom_on = climb(prior, histogram, _start_above(prior, histogram, mean + _SELDOM_CUT * spread))
    return seldom_on if log_mass(seldom_on) > log_mass(fit) else fit


@inline
def log_root_determinant(fit: LaplaceFit) -> float:
    return math.log(fit.root[0] * fit.root[2] * fit.root[5])


@inline
def log_mass(fit: LaplaceFit) -> float:
    """Laplace's estimate of the integral over the rates, without the prior's constant."""
    return fit.log_density + 1.5 * math.log(2 * math.pi) - log_root_determinant(fit)


@routine
def log_group_prior(prior: Hyper, members: int) -> float:
    """What a group adds to the log posterior beside its density: its restaurant term, and constants."""
    return log_gamma(float(members)) + math.log(prior.concentration) + log_prior_constant(prior)


@routine
def log_density(prior: Hyper, histogram: Histogram, rates: Rates) -> float:
    """A group's term in the log posterior of the labels and the rates' logits."""
    return (
        log_likelihood(histogram, rates) + log_prior(prior, rates) + log_group_prior(prior, histogram.members)
    )


@routine
def fires_together(histogram: Histogram, rates: Rates, n_neurons: int) -> bool:
    """Whether a group's synchrony is more than picking its members from that many neurons would give."""
    members = histogram.members
    choices = -log_beta(members + 1.0, n_neurons - members + 1.0) - math.log(n_neurons + 1.0)
    return members > 1 and synchrony(histogram, rates) > _LEAST_SYNCHRONY + _SELECTION_SHARE * choices
