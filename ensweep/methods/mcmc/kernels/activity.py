"""The two updates of ω."""

import math

import numpy as np

from ensweep.methods.mcmc.kernels.bits import ONE, popcount
from ensweep.methods.mcmc.kernels.evidence import lambda_posterior, log_predictive, posterior_without
from ensweep.methods.mcmc.kernels.groups import live_count
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.random import STRIDE, beta, scramble, uniform
from ensweep.methods.mcmc.kernels.state import Group, Model, State

# p, λ0, λ1.
Rates = tuple[float, float, float]

# A frame is drawn by comparing 53 random bits with its chance on this scale.
CERTAIN = 1 << 53


@inline
def logistic(log_odds: float) -> float:
    if abs(log_odds) > 40.0:
        return 1.0 if log_odds > 0.0 else 0.0
    return 1.0 / (1.0 + math.exp(-log_odds))


@inline
def rates_of(group: Group) -> Rates:
    return group.p, group.lambda0, group.lambda1


@inline
def set_rates(group: Group, rates: Rates) -> None:
    group.p, group.lambda0, group.lambda1 = rates


@routine
def log_odds_line(rates: Rates, members: int) -> tuple[float, float]:
    """The log odds that a group is on are intercept + slope × the number of members that fire."""
    p, lambda0, lambda1 = rates
    silence = math.log((1.0 - lambda1) / (1.0 - lambda0))
    return math.log(p / (1.0 - p)) + members * silence, math.log(lambda1 / lambda0) - silence


@routine
def draw_rates(rng: np.ndarray, group: Group, n_frames: int) -> None:
    a_0, b_0, a_1, b_1 = lambda_posterior(group, n_frames)
    group.p = beta(rng, group.a_p + group.on_frames, group.b_p + (n_frames - group.on_frames))
    group.lambda0 = beta(rng, a_0, b_0)
    group.lambda1 = beta(rng, a_1, b_1)


@routine
def draw_frames(rng: np.ndarray, firing: np.ndarray, chances: np.ndarray, row: np.ndarray) -> tuple[int, int]:
    """Set each frame of the row with the chance that its count has. Returns on-frames and on-spikes."""
    counter, on_frames, on_spikes = rng[0], 0, 0
    for w in range(len(row)):
        word = np.uint64(0)
        counts = firing[64 * w : 64 * w + 64]
        for bit in range(len(counts)):
            counter += STRIDE
            on = np.int64(scramble(counter) >> np.uint64(11)) < chances[counts[bit]]
            word |= np.uint64(on) << np.uint64(bit)
            on_spikes += on * np.int64(counts[bit])
        row[w] = word
        on_frames += popcount(word)
    rng[0] = counter
    return on_frames, on_spikes


@routine
def draw_omega(state: State, slot: int) -> None:
    """Given the group's rates, under which frames are independent."""
    group = state.groups[slot]
    intercept, slope = log_odds_line(rates_of(group), group.members)
    for count in range(group.members + 1):
        state.marks[count] = int(logistic(intercept + slope * count) * CERTAIN)
    group.on_frames, group.on_spikes = draw_frames(
        state.rng, state.firing[slot], state.marks, state.omega[slot]
    )


@routine
def _chance_on(group: Group, n_frames: int, firing: int, is_on: bool) -> float:
    """For one frame, given all the others."""
    hits, misses = float(firing), float(group.members - firing)
    own = (0.0, 0.0, hits, misses) if is_on else (hits, misses, 0.0, 0.0)
    a_0, b_0, a_1, b_1 = posterior_without(group, n_frames, own)
    others_on = group.on_frames - is_on
    prior_odds = (group.a_p + others_on) / (group.b_p + (n_frames - 1 - others_on))
    fit = log_predictive(a_1, b_1, hits, misses) - log_predictive(a_0, b_0, hits, misses)
    return logistic(math.log(prior_odds) + fit)


@routine
def _update_collapsed(state: State, slot: int, n_frames: int) -> None:
    group, row = state.groups[slot], state.omega[slot]
    # A chance holds until some frame flips; `marks` says after how many flips it was worked out.
    flips = 0
    for key in range(2 * group.members + 2):
        state.marks[key] = -1
    for frame in range(n_frames):
        firing, bit = np.int64(state.firing[slot, frame]), ONE << np.uint64(frame & 63)
        is_on = (row[frame >> 6] & bit) != 0
        key = 2 * firing + is_on
        if state.marks[key] != flips:
            state.odds[key] = _chance_on(group, n_frames, firing, is_on)  # type: ignore[arg-type]
            state.marks[key] = flips
        if (uniform(state.rng) < state.odds[key]) != is_on:
            sign = -1 if is_on else 1
            row[frame >> 6] ^= bit
            group.on_frames += sign
            group.on_spikes += sign * firing
            flips += 1


@kernel
def update_activity(model: Model, state: State, collapsed: bool) -> None:
    for place in range(live_count(state)):
        slot = state.slots[place]
        if collapsed:
            _update_collapsed(state, slot, model.n_frames)
        else:
            draw_rates(state.rng, state.groups[slot], model.n_frames)
            draw_omega(state, slot)


@kernel
def scatter_omega(state: State) -> None:
    """Turn each frame of each group on with chance ½."""
    for count in range(len(state.marks)):
        state.marks[count] = CERTAIN // 2
    for place in range(live_count(state)):
        slot = state.slots[place]
        group = state.groups[slot]
        group.on_frames, group.on_spikes = draw_frames(
            state.rng, state.firing[slot], state.marks, state.omega[slot]
        )
