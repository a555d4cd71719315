"""When each ensemble is on, given its members: a two-state hidden Markov chain."""

import math

import numpy as np

from ensweep.methods.mcmc.kernels.bits import ONE, frame_of
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.random import uniform
from ensweep.methods.robust.kernels.arrays import (
    LOG_MISS,
    MISS,
    NO_MEMBER,
    ODDS,
    STRENGTH,
    Ensembles,
    Events,
    all_miss,
    list_ensembles,
    lowest,
)

# A likelihood ratio beyond this settles a frame. The excess is counted apart, so that nothing overflows.
DECISIVE = 1e17
HUGE, LOG_HUGE = 1e100, 230.0


@inline
def share_on(switching: np.ndarray) -> float:
    """The chain's stationary probability of being on."""
    return switching[0] / (switching[0] + 1.0 - switching[1])


@routine
def _weigh_frames(
    events: Events,
    chances: np.ndarray,
    ensembles: Ensembles,
    ensemble: int,
    evidence: np.ndarray,
    factors: np.ndarray,
    listed: np.ndarray,
) -> None:
    """The likelihood ratio of on against off: each frame's factor × exp(the running sum of `evidence`).

    Events multiply the factor, which spares them a logarithm each.
    """
    for frame in range(len(evidence)):
        evidence[frame], factors[frame] = 0.0, 1.0
    for neuron in range(len(events.bits)):
        strength = ensembles.strengths[neuron, ensemble]
        if strength == NO_MEMBER:
            continue
        count = list_ensembles(ensembles, neuron, ensemble, listed)
        log_miss, odds, event = LOG_MISS[strength], ODDS[strength], events.starts[neuron]
        evidence[0] += log_miss
        carry = np.uint64(0)
        for w in range(events.bits.shape[1]):
            word = events.bits[neuron, w]
            while word:
                miss = all_miss(ensembles, neuron, listed, count, w, lowest(word))
                at = frame_of(w, word)
                factors[at] *= 1.0 + odds / (miss * chances[event] + 1.0 - miss)
                if factors[at] > HUGE:
                    evidence[at] += math.log(factors[at])
                    evidence[at + ONE] -= math.log(factors[at])
                    factors[at] = 1.0
                event += 1
                word &= word - ONE
            blind = events.blind[neuron, w]
            edges, carry = blind ^ (blind << ONE | carry), blind >> np.uint64(63)
            while edges:
                # A member's silence counts against the ensemble, but not from here until it is seen again.
                log_miss = -log_miss
                evidence[frame_of(w, edges)] += log_miss
                edges &= edges - ONE


@kernel
def draw_on_frames(
    events: Events,
    chances: np.ndarray,
    ensembles: Ensembles,
    rng: np.ndarray,
    log_ratios: np.ndarray,
    activity: np.ndarray,
    scratch: np.ndarray,
    listed: np.ndarray,
) -> None:
    """Draws each ensemble's ω by forward filtering and backward sampling.

    `log_ratios` gets the log likelihood ratio of the ensemble against none, with its ω summed out. Unless
    `activity` is empty, the probability of being on is added to it. `scratch` is 2 × frames and one more.
    """
    n_frames, changes, filtered = len(events.restarts), scratch[0], scratch[1]
    for ensemble in range(len(ensembles.omega)):
        _weigh_frames(events, chances, ensembles, ensemble, changes, filtered, listed)
        start, stay = ensembles.switching[ensemble, 0], ensembles.switching[ensemble, 1]
        fresh, evidence, level = share_on(ensembles.switching[ensemble]), 0.0, 1.0
        total, on, off = 0.0, fresh, 1.0 - fresh
        for frame in range(n_frames):
            if events.restarts[frame]:
                on, off = fresh * (on + off), (1.0 - fresh) * (on + off)
            if changes[frame] != 0.0:
                evidence += changes[frame]
                level = math.exp(min(evidence, LOG_HUGE))
            ratio = level * filtered[frame]
            if ratio > DECISIVE:
                total, ratio = total + math.log(ratio / DECISIVE) + max(evidence - LOG_HUGE, 0.0), DECISIVE
            on *= ratio
            both = on + off
            filtered[frame] = on / both
            if not 1e-100 < both < 1e100:
                total, on, off = total + math.log(both), on / both, off / both
            on, off = on * stay + off * start, on * (1.0 - stay) + off * (1.0 - start)
        log_ratios[ensemble] = total + math.log(on + off)

        word, is_on, is_last, smoothed = np.uint64(0), False, True, 0.0
        for frame in range(n_frames - 1, -1, -1):
            on, off = filtered[frame], 1.0 - filtered[frame]
            if len(activity):
                ahead = on * stay + off * start
                later = stay * smoothed / ahead + (1.0 - stay) * (1.0 - smoothed) / (1.0 - ahead)
                smoothed = on if is_last else on * later
                activity[ensemble, frame] += smoothed
            if not is_last:
                on, off = (on * stay, off * start) if is_on else (on * (1.0 - stay), off * (1.0 - start))
            is_on, is_last = uniform(rng) * (on + off) < on, events.restarts[frame]
            word = (word << ONE) | np.uint64(is_on)
            if frame & 63 == 0:
                ensembles.omega[ensemble, frame >> 6], word = word, np.uint64(0)


@kernel
def weigh_members_alone(
    events: Events, chances: np.ndarray, ensembles: Ensembles, log_ratios: np.ndarray, listed: np.ndarray
) -> None:
    """As `log_ratios` of `draw_on_frames`, if each member had an ω of its own.

    That is what an ensemble explains by its members' own rates and bursts, with no firing together.
    """
    n_frames = len(events.restarts)
    for ensemble in range(len(ensembles.omega)):
        start, stay = ensembles.switching[ensemble, 0], ensembles.switching[ensemble, 1]
        fresh, log_ratios[ensemble] = share_on(ensembles.switching[ensemble]), 0.0
        for neuron in range(len(events.bits)):
            strength = ensembles.strengths[neuron, ensemble]
            if strength == NO_MEMBER:
                continue
            count = list_ensembles(ensembles, neuron, ensemble, listed)
            total = 0.0
            on, off, event, missed = fresh, 1.0 - fresh, events.starts[neuron], MISS[strength]
            for w in range(events.bits.shape[1]):
                fired, blind, bit = events.bits[neuron, w], events.blind[neuron, w], ONE
                for frame in range(64 * w, min(64 * w + 64, n_frames)):
                    if events.restarts[frame]:
                        on, off = fresh * (on + off), (1.0 - fresh) * (on + off)
                    ratio = 1.0 if blind & bit else missed
                    if fired & bit:
                        miss = all_miss(ensembles, neuron, listed, count, w, bit)
                        ratio += STRENGTH[strength] / (miss * chances[event] + 1.0 - miss)
                        event += 1
                        if on > 1e100:
                            total, on, off = total + math.log(on), 1.0, off / on
                    on, off = (
                        on * (ratio * stay) + off * start,
                        on * (ratio * (1.0 - stay)) + off * (1.0 - start),
                    )
                    bit <<= ONE
                both = on + off
                if not 1e-50 < both < 1e50:
                    total, on, off = total + math.log(both), on / both, off / both
            log_ratios[ensemble] += max(total + math.log(on + off), 0.0)
