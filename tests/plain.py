"""The model in plain NumPy on unpacked rasters: the twins of the kernels. It imports nothing from ensweep.

A prior is (a_p, b_p, a_0, b_0, a_1, b_1, concentration, a_n).
"""

import itertools

import numpy as np
from scipy.special import betaln, expit, gammaln, logsumexp


def counts(rows, omega):
    """Spikes and silences in off-frames, then in on-frames."""
    on = np.asarray(omega, bool)
    return np.array(
        [rows[:, ~on].sum(), (1 - rows[:, ~on]).sum(), rows[:, on].sum(), (1 - rows[:, on]).sum()]
    )


def lambda_terms(rows, omega, prior):
    t = np.array(prior[2:6]) + counts(rows, omega)
    return betaln(t[0], t[1]) + betaln(t[2], t[3]) - betaln(*prior[2:4]) - betaln(*prior[4:6])


def activity_term(on_frames, n_frames, prior):
    return betaln(prior[0] + on_frames, prior[1] + n_frames - on_frames) - betaln(*prior[:2])


def evidence(rows, omega, prior):
    return activity_term(np.sum(omega), len(omega), prior) + lambda_terms(rows, omega, prior)


def log_seating(sizes, prior):
    alpha = prior[6]
    return np.sum(gammaln(sizes) + np.log(alpha)) + gammaln(alpha) - gammaln(alpha + np.sum(sizes))


def log_joint(raster, labels, omega, prior):
    groups, sizes = np.unique(labels, return_counts=True)
    return log_seating(sizes, prior) + sum(evidence(raster[labels == g], omega[g], prior) for g in groups)


def partitions(n):
    """Each as labels in order of first appearance."""
    found = [(0,)]
    for _ in range(n - 1):
        found = [(*labels, label) for labels in found for label in range(max(labels) + 2)]
    return found


def canonical(labels):
    names = {}
    return tuple(names.setdefault(label, len(names)) for label in labels)


def all_evidences(rows, prior):
    return np.array(
        [evidence(rows, omega, prior) for omega in itertools.product((0, 1), repeat=rows.shape[1])]
    )


def exact_posterior(raster, prior):
    """The probability of each partition, and the posterior mean of the log joint, by summing over all ω."""
    masses, means = {}, []
    for labels in partitions(len(raster)):
        groups = [all_evidences(raster[np.array(labels) == g], prior) for g in range(max(labels) + 1)]
        seating = log_seating(np.bincount(labels), prior)
        masses[labels] = seating + sum(map(logsumexp, groups))
        means.append(seating + sum(np.exp(each - logsumexp(each)) @ each for each in groups))
    chances = np.exp(np.array([*masses.values()]) - logsumexp([*masses.values()]))
    return dict(zip(masses, chances, strict=True)), chances @ means


def frame_likelihoods(rows, rates):
    """Of each frame: with the group off, and on."""
    p, lambda0, lambda1 = rates
    off = np.log(np.where(rows, lambda0, 1 - lambda0)).sum(axis=0) + np.log(1 - p)
    return off, np.log(np.where(rows, lambda1, 1 - lambda1)).sum(axis=0) + np.log(p)


def mixture_likelihood(rows, rates):
    return np.logaddexp(*frame_likelihoods(rows, rates)).sum()


def chance_on(rows, rates):
    off, on = frame_likelihoods(rows, rates)
    return expit(on - off)


def log_mass(rows, prior, centre, reach=1.2, points=45):
    """A group's evidence with ω summed out, by quadrature over the logits of the rates around `centre`."""
    axes = [np.log(rate / (1 - rate)) + np.linspace(-reach, reach, points) for rate in centre]
    rates = [expit(axis)[..., None] for axis in np.meshgrid(*axes, indexing="ij", sparse=True)]
    firing, frames = np.unique(rows.sum(axis=0), return_counts=True)
    off, on = (firing * np.log(rate) + (len(rows) - firing) * np.log1p(-rate) for rate in rates[1:])
    density = np.logaddexp(np.log1p(-rates[0]) + off, np.log(rates[0]) + on) @ frames
    for rate, a, b in zip(rates, prior[0:6:2], prior[1:6:2], strict=True):
        density = density + (a * np.log(rate) + b * np.log1p(-rate) - betaln(a, b))[..., 0]
    return logsumexp(density) + 3 * np.log(2 * reach / (points - 1))


def log_move_ratio(raster, labels, omega, prior, neuron, target):
    """The ratio of the λ terms when one neuron changes groups."""
    after = labels.copy()
    after[neuron] = target
    return sum(
        lambda_terms(raster[after == g], omega[g], prior) - lambda_terms(raster[labels == g], omega[g], prior)
        for g in (labels[neuron], target)
    )


def log_birth_ratio(raster, labels, omega, prior, founders, new_omega, on_before, q):
    """The paper's acceptance ratio for a new ensemble, from its equations as they stand."""
    others, a_n = len(labels) - 1, prior[7]
    ratio = lambda_terms(raster[founders], new_omega, prior) + gammaln(a_n + founders.sum()) - gammaln(a_n)
    ratio += activity_term(new_omega.sum(), len(new_omega), prior) - activity_term(
        on_before, len(new_omega), prior
    )
    for g in np.unique(labels):
        before, after = labels == g, (labels == g) & ~founders
        ratio += lambda_terms(raster[after], omega[g], prior) + gammaln(a_n + after.sum())
        ratio -= lambda_terms(raster[before], omega[g], prior) + gammaln(a_n + before.sum())
    for neuron in np.flatnonzero(founders):
        rest = max(np.sum(labels == labels[neuron]) - 1, 1)
        ratio += np.log(rest / others) - np.log(q / (q + others))
    return ratio


def split_mix(counter, count):
    """The next outputs of SplitMix64."""
    outputs = []
    for _ in range(count):
        z = counter = (counter + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        outputs.append(z ^ z >> 31)
    return outputs
