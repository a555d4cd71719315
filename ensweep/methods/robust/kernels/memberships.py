"""Who belongs to each ensemble, given when the ensembles are on. Strengths are summed out."""

import math
from typing import NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.bits import ONE, popcount
from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.mcmc.kernels.random import uniform
from ensweep.methods.robust.kernels.arrays import (
    LOG_MISS,
    N_STRENGTHS,
    NO_MEMBER,
    ODDS,
    Ensembles,
    Events,
    all_miss,
    list_ensembles,
    lowest,
)

# The log likelihood is concave in w. Once it is this many nats below its peak, the rest adds nothing.
NEGLIGIBLE = 20.0


class MemberPrior(NamedTuple):
    """P(a neuron's set of ensembles) ∝ f(their number) × the product of their odds."""

    log_odds: np.ndarray
    # ln f(n + 1) − ln f(n).
    log_further: np.ndarray
    # Ensembles × the grid of strengths.
    strengths: np.ndarray
    # Neurons × ensembles: the lowest place on that grid that makes a member.
    weakest: np.ndarray


class Verdicts(NamedTuple):
    """Neurons × ensembles, as of each pair's last update."""

    log_bayes: np.ndarray
    probability: np.ndarray
    # The log likelihood ratio at the strength that was drawn.
    log_ratio: np.ndarray


class Scratch(NamedTuple):
    listed: np.ndarray
    products: np.ndarray
    curve: np.ndarray
    # Running sums of the posterior over the grid of strengths.
    cumulative: np.ndarray


@routine
def _log_bayes(
    events: Events,
    chances: np.ndarray,
    ensembles: Ensembles,
    prior: MemberPrior,
    neuron: int,
    ensemble: int,
    work: Scratch,
) -> float:
    """The log Bayes factor for the neuron being in this ensemble as well as in its others."""
    products, curve = work.products, work.curve
    for place in range(N_STRENGTHS):
        products[place], curve[place] = 1.0, 0.0
    count = list_ensembles(ensembles, neuron, ensemble, work.listed)
    at_risk, first = 0, events.starts[neuron]
    for w in range(events.bits.shape[1]):
        fired, on = events.bits[neuron, w], ensembles.omega[ensemble, w]
        at_risk += popcount(on & ~events.blind[neuron, w])
        hits = fired & on
        while hits:
            bit = lowest(hits)
            miss = all_miss(ensembles, neuron, work.listed, count, w, bit)
            surprise = 1.0 / (miss * chances[first + popcount(fired & (bit - ONE))] + 1.0 - miss)
            for place in range(N_STRENGTHS):
                products[place] *= 1.0 + ODDS[place] * surprise
            if products[N_STRENGTHS - 1] > 1e280:
                for place in range(N_STRENGTHS):
                    products[place], curve[place] = 1.0, curve[place] + math.log(products[place])
            hits ^= bit
        first += popcount(fired)
    weakest = prior.weakest[neuron, ensemble]
    peak, used = -np.inf, weakest
    while used < N_STRENGTHS and (used == weakest or curve[used - 1] > peak - NEGLIGIBLE):
        curve[used] += math.log(products[used]) + at_risk * LOG_MISS[used]
        peak, used = max(peak, curve[used]), used + 1
    total = 0.0
    for place in range(N_STRENGTHS):
        if weakest <= place < used and curve[place] > peak - NEGLIGIBLE:
            total += prior.strengths[ensemble, place] * math.exp(curve[place] - peak)
        work.cumulative[place] = total
    return peak + math.log(total)


@inline
def _draw_strength(rng: np.ndarray, work: Scratch) -> int:
    """From the posterior that `_log_bayes` has just left in the scratch."""
    target, place = uniform(rng) * work.cumulative[N_STRENGTHS - 1], 0
    while work.cumulative[place] < target:
        place += 1
    return place


@kernel
def shortlist_by_counts(
    events: Events, omega: np.ndarray, least_excess: float, shortlist: np.ndarray
) -> None:
    """The pairs whose neuron has more events than usual while the ensemble is on: a member must.

    The excess has to pass a share of the usual number, and half of its standard deviation.
    """
    for neuron in range(len(events.bits)):
        fired, blind, n_blind = events.bits[neuron], events.blind[neuron], 0
        for w in range(len(blind)):
            n_blind += popcount(blind[w])
        rate = (events.starts[neuron + 1] - events.starts[neuron]) / max(len(events.restarts) - n_blind, 1)
        for ensemble in range(len(omega)):
            on, at_risk, hits = omega[ensemble], 0, 0
            for w in range(len(on)):
                at_risk += popcount(on[w] & ~blind[w])
                hits += popcount(on[w] & fired[w])
            usual = rate * at_risk
            shortlist[neuron, ensemble] = hits - usual > max(least_excess * usual, 0.5 * math.sqrt(usual))


@kernel
def draw_members(
    events: Events,
    chances: np.ndarray,
    ensembles: Ensembles,
    prior: MemberPrior,
    shortlist: np.ndarray,
    rng: np.ndarray,
    verdicts: Verdicts,
    work: Scratch,
) -> None:
    """Gibbs updates of the shortlisted pairs of neuron and ensemble; each is exact.

    First each pair is drawn given the others. Then a neuron with one ensemble draws which one, since
    where ensembles are disjoint it could not get there through having none or two.
    """
    strengths = ensembles.strengths
    for neuron in range(len(strengths)):
        n_held, n_listed = list_ensembles(ensembles, neuron, -1, work.listed), 0
        for ensemble in range(strengths.shape[1]):
            if not shortlist[neuron, ensemble]:
                continue
            n_listed += 1
            n_held -= strengths[neuron, ensemble] != NO_MEMBER
            log_bayes = _log_bayes(events, chances, ensembles, prior, neuron, ensemble, work)
            probability = 1.0 / (
                1.0 + math.exp(-log_bayes - prior.log_odds[ensemble] - prior.log_further[n_held])
            )
            verdicts.log_bayes[neuron, ensemble], verdicts.probability[neuron, ensemble] = (
                log_bayes,
                probability,
            )
            strengths[neuron, ensemble] = NO_MEMBER
            if uniform(rng) < probability:
                strength = _draw_strength(rng, work)
                strengths[neuron, ensemble], verdicts.log_ratio[neuron, ensemble] = (
                    strength,
                    work.curve[strength],
                )
                n_held += 1
        if n_held != 1 or n_listed < 2:
            continue
        list_ensembles(ensembles, neuron, -1, work.listed)
        if not shortlist[neuron, work.listed[0]]:
            continue
        strengths[neuron, work.listed[0]] = NO_MEMBER
        highest, chosen, strength, log_ratio = -np.inf, 0, 0, 0.0
        for ensemble in range(strengths.shape[1]):
            if shortlist[neuron, ensemble]:
                log_bayes = _log_bayes(events, chances, ensembles, prior, neuron, ensemble, work)
                # The highest of weights perturbed by Gumbel noise is a draw in proportion to them.
                height = log_bayes + prior.log_odds[ensemble] - math.log(-math.log(uniform(rng)))
                if height > highest:
                    highest, chosen, strength = height, ensemble, _draw_strength(rng, work)
                    log_ratio = work.curve[strength]
        strengths[neuron, chosen], verdicts.log_ratio[neuron, chosen] = strength, log_ratio
