"""The half of a sweep that infers who the members are, given how each neuron fires while ensembles are on.

Every neuron is a follower or a member. The followers' log gains form a bell, which is narrow and at 0 where
they are unrelated to the ensemble. The members' log strengths form another. Both are learnt by EM.
Tables are ensembles × neurons.
"""

from typing import NamedTuple

import numpy as np

from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.kernels.lanes import LANES
from ensweep.methods.robust.kernels.responses import GainGrid, integrate
from ensweep.methods.robust.spectrum import lane_table

# From a twentieth of the neuron's rate to 600 times it.
LOG_GAINS = 0.15 * np.arange(-20, 44)
# The least standard deviation of a bell that this grid resolves.
NARROWEST = 0.1
# Beyond this many nats a membership is certain, and products of odds stay finite.
CERTAIN = 20.0


class Counts(NamedTuple):
    """Each neuron's firing as a binomial sample: in effect, so many of its events fell while it was on."""

    hits: np.ndarray
    trials: np.ndarray
    # A column: the share of hits in a neuron that has nothing to do with the ensemble.
    share: np.ndarray
    log_rate: np.ndarray

    def pooled_log_gain(self, weights: np.ndarray) -> np.ndarray:
        hits, trials = ((weights * each).sum(axis=1) for each in (self.hits, self.trials))
        share = self.share[:, 0]
        return np.log((hits + share) / (trials - hits + 1 - share) * (1 / share - 1))


class MemberVerdict(NamedTuple):
    probability: np.ndarray
    added: np.ndarray
    # A row an ensemble: the centres of the followers' and the members' bells, then their widths.
    bells: np.ndarray
    # Of member against follower.
    log_bayes: np.ndarray
    # For each ensemble, the evidence against all neurons having the same gain, and against all being
    # followers.
    score: np.ndarray
    contrast: np.ndarray
    # Of all members together.
    log_gain: np.ndarray


def infer_members(counts: Counts, before: np.ndarray, bells: np.ndarray, others: np.ndarray) -> MemberVerdict:
    """`before` has the last probabilities. `others` stacks those and `log_bayes` of the other ensembles."""
    if np.isnan(bells).any():
        bells = np.where(np.isnan(bells), _first_bells(counts, before), bells)
    likelihood, mean, square = _moments(counts, bells)
    log_bayes = np.clip(likelihood[1] - likelihood[0], -CERTAIN, CERTAIN)
    with_others = np.concatenate([[before, log_bayes], others], axis=1)
    prior = _prior_odds(*with_others)[: len(before)]
    probability = prior / (prior + np.exp(-log_bayes))
    strength = mean[1] + counts.log_rate
    is_follower = _below_the_core(strength, probability)
    probability[is_follower], log_bayes[is_follower] = 0, -CERTAIN

    roles = np.stack([1 - probability, probability])
    sizes, means = roles.sum(axis=2) + 1e-9, np.stack([mean[0], strength])
    centres = (roles * means).sum(axis=2) / sizes
    squares = (roles * (square - mean**2 + (means - centres[..., None]) ** 2)).sum(axis=2)
    beliefs, believed = np.array(
        [[[1], [RULES.graded_belief]], [[RULES.follower_width], [RULES.member_width]]]
    )
    widths = np.sqrt((squares + beliefs * believed**2) / (sizes + beliefs)).clip(NARROWEST)

    # What naming the members costs: the divergence of their probabilities from the prior.
    naming = probability * log_bayes - np.log((1 + prior * np.exp(log_bayes)) / (1 + prior))
    common = np.maximum(bells[:, :1], 0)
    alike = counts.hits * common - counts.trials * np.log1p(counts.share * np.expm1(common))
    # Halved, as a coincidence of two members is evidence for either.
    score = (0.5 * probability * (likelihood[1] - alike) - naming).sum(axis=1)
    contrast = (RULES.contrast_share * probability * log_bayes - naming).sum(axis=1)
    learnt = np.vstack([centres, widths]).T
    return MemberVerdict(
        probability, np.exp(mean[1]), learnt, log_bayes, score, contrast, counts.pooled_log_gain(probability)
    )


def _first_bells(counts: Counts, inside: np.ndarray) -> np.ndarray:
    hits, trials, share, log_rate = counts
    added = np.maximum(hits / (trials + 1e-9) / share - 1, 0.1) / (1 - share)
    strength = (inside * (log_rate + np.log(added))).sum(axis=1) / (inside.sum(axis=1) + 1e-9)
    widths = np.tile((RULES.follower_width, RULES.member_width), (len(hits), 1))
    return np.column_stack([counts.pooled_log_gain(1 - inside).clip(-2, 4), strength, widths])


def _moments(counts: Counts, bells: np.ndarray) -> np.ndarray:
    """[log likelihood, mean, mean square] × [follower, member] × ensembles × neurons."""
    centre, strength, width, strength_width = bells.T[..., None]
    log_mean = np.log1p(counts.share * np.expm1(LOG_GAINS))
    log_added = np.log(np.maximum(np.expm1(LOG_GAINS), 1e-3)) - log_mean
    follower = -0.5 * ((LOG_GAINS - centre) / width) ** 2
    follower -= np.logaddexp.reduce(follower, axis=1, keepdims=True)
    least = np.log(RULES.least_gain)
    floor = np.clip(centre + least, least, LOG_GAINS[-2])
    steps = np.maximum(np.diff(log_added, axis=1, append=-np.log(counts.share)), 1e-9)
    member = np.where(floor < LOG_GAINS, np.log(steps / strength_width / np.sqrt(2 * np.pi)), -1e9)
    tables = np.array(
        np.broadcast_arrays(LOG_GAINS, log_mean, log_added, follower, member), np.float32, order="C"
    )
    moments, scratch = np.empty((2, 3, *counts.hits.shape)), lane_table(len(LOG_GAINS) // LANES + 1)
    integrate(
        counts.hits,
        counts.trials,
        strength - counts.log_rate,
        bells[:, 3].copy(),
        GainGrid(*tables),
        scratch,
        moments,
    )
    return moments.swapaxes(0, 1)


def _prior_odds(before: np.ndarray, log_bayes: np.ndarray) -> np.ndarray:
    """Of each membership, given the neuron's others.

    P(a neuron's set of ensembles) ∝ the product of their odds × a factor for being in none, one or several.
    The three factors are learnt, so that disjoint ensembles help each other to tell their members.
    """
    sizes = before.sum(axis=1, keepdims=True)
    odds = (sizes + 0.5) / (before.shape[1] - sizes + 1.5)

    def by_number(one: np.ndarray, log_any: np.ndarray) -> np.ndarray:
        several = np.expm1(np.minimum(log_any, 500)) - one
        return np.stack([np.ones_like(one), one, np.maximum(several, 0)])

    each = odds * np.exp(log_bayes)
    log_either = np.log1p(each)
    one, log_any = each.sum(axis=0), log_either.sum(axis=0)
    seen, expected = by_number(one, log_any), by_number(odds.sum(axis=0), np.log1p(odds).sum(axis=0)) + 1e-9
    factors = np.ones((3, 1))
    for _ in range(4):
        neurons = (seen * factors / (seen * factors).sum(axis=0)).sum(axis=1, keepdims=True)
        factors = neurons / expected + RULES.independence_belief / expected.sum()
    rest = by_number(np.maximum(one - each, 0), log_any - log_either)
    with_it, without = factors[[[1, 2, 2], [0, 1, 2]], 0] @ rest.reshape(3, -1)
    return odds * (with_it / without).reshape(each.shape)


def _below_the_core(strength: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Where an ensemble's members fall into two populations of strengths: the neurons below the upper one."""
    below = np.zeros(strength.shape, bool)
    for row, values, inside in zip(below, strength, probability > 0.5, strict=True):
        ordered = np.sort(values[inside])
        if len(ordered) <= RULES.least_members or ordered[-1] - ordered[0] < np.log(RULES.core_factor):
            continue
        # For each cut: the share below it, the distance between the two sides, and the variance within them.
        lower = np.arange(1, len(ordered) - RULES.least_members + 1) / len(ordered)
        apart = np.cumsum(ordered.mean() - ordered)[: len(lower)] / len(ordered) / (lower * (1 - lower))
        within = np.maximum(1 - lower * (1 - lower) * apart**2 / ordered.var(), 1e-9)
        nats = len(ordered) * (lower * np.log(lower) + (1 - lower) * np.log1p(-lower) - 0.5 * np.log(within))
        if nats[cut := within.argmin()] > RULES.core_evidence and apart[cut] > np.log(RULES.core_factor):
            row[:] = values <= ordered[cut]
    return below
