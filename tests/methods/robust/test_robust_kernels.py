"""Each kernel of `robust` against a plain twin: dense matrices, and posteriors that are enumerated."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from ensweep.methods.robust import members, spectrum
from ensweep.methods.robust.events import shifted
from ensweep.methods.robust.kernels import activity
from ensweep.methods.robust.kernels.products import Events, multiply
from ensweep.methods.robust.kernels.responses import GainGrid, integrate

seeds = pytest.mark.parametrize("seed", range(3))


def listed(matrix):
    rows, ticks = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return Events(starts, ticks.astype(np.uint32), matrix[rows, ticks].astype(np.float32), matrix.shape[1])


def dense(events):
    matrix = np.zeros((len(events.starts) - 1, events.n_ticks))
    matrix[np.repeat(np.arange(len(matrix)), np.diff(events.starts)), events.ticks] = events.amounts
    return matrix


def amounts(rng, shape, density):
    return (rng.random(shape) < density) * rng.integers(1, 9, shape) / 4


def plain_correlations(matrix, scale):
    """Without the population's direction; and the variance along it."""
    gaps = np.abs(np.subtract.outer(*[np.arange(matrix.shape[1])] * 2))
    fast, slow = (scale - 1) / (scale + 1), 1 - 1 / (16 * scale)
    kernel = fast**gaps - (1 + fast) / (1 - fast) * (1 - slow) / (1 + slow) * slow**gaps
    centred = matrix - matrix.mean(axis=1, keepdims=True)
    weights = 1 / np.sqrt(np.diag(centred @ kernel @ centred.T) + 1)
    population = matrix.sum(axis=1) * weights
    without = np.eye(len(matrix)) - np.outer(population, population) / (population @ population)
    whole = np.outer(weights, weights) * (centred @ kernel @ centred.T)
    return without @ whole @ without, population @ whole @ population / (population @ population)


@seeds
@pytest.mark.parametrize("density", [0.02, 0.4], ids=["event by event", "tick by tick"])
def test_products_and_top_eigenvalues_are_those_of_the_dense_correlations(seed, density, monkeypatch):
    monkeypatch.setattr(spectrum, "SORTED_AT_ONCE", 100)
    rng = np.random.default_rng(seed)
    matrix = amounts(rng, (9, 1000), density)
    matrix[:3, ::37], matrix[4], matrix[:, 300:640] = 2, 0, 0
    found = spectrum.Spectrum(listed(matrix))
    assert found.scales.tolist() == [1, 4, 16]
    lanes, vectors = np.arange(16) % 3, rng.standard_normal((9, 16), np.float32)
    correlations, product = found._matrix(lanes), np.empty_like(vectors)
    assert bool(correlations.by_tick.size) == (density > 0.1)
    multiply(correlations, vectors, product)
    plain, along = zip(*(plain_correlations(matrix, scale) for scale in found.scales), strict=True)
    assert found.population()[0] == pytest.approx(along, rel=5e-3)
    assert np.allclose(
        product.T, [plain[lane] @ each for lane, each in zip(lanes, vectors.T, strict=True)], atol=2e-3
    )
    assert found.peaks(rng) == pytest.approx([np.linalg.eigvalsh(each)[-1] for each in plain], rel=5e-3)


def test_dispersion_is_one_for_poisson_spikes_and_the_size_of_a_burst_for_bursts():
    rng = np.random.default_rng(0)
    single, bursts = rng.poisson(0.05, 60_000), np.convolve(rng.poisson(0.01, 60_000), np.ones(3), "same")
    dispersion = spectrum.Spectrum(listed(np.array([single, bursts]))).dispersion[:, 3]
    assert dispersion == pytest.approx([1, 3], rel=0.15)


@seeds
def test_events_are_gathered_under_binned_courses(seed):
    rng = np.random.default_rng(seed)
    matrix, table = amounts(rng, (5, 50), 0.3), rng.random((13, 16), np.float32)
    assert np.allclose(
        spectrum.gathered(listed(matrix), table, 2), matrix @ table.repeat(4, axis=0)[:50], atol=1e-5
    )


@seeds
def test_a_shifted_copy_rolls_each_row_and_stays_in_order(seed):
    matrix = amounts(np.random.default_rng(seed), (20, 30), 0.2)
    shifts = np.random.default_rng(seed).integers(30, size=20)
    rolled = listed(np.array([np.roll(row, shift) for row, shift in zip(matrix, shifts, strict=True)]))
    for found, expected in zip(shifted(listed(matrix), np.random.default_rng(seed)), rolled, strict=True):
        assert np.array_equal(found, expected)


@seeds
def test_the_chain_gives_the_enumerated_posterior(seed):
    rng, start, stay = np.random.default_rng(seed), 0.1, 0.7
    evidence, silence = rng.normal(1, 3, (7, 16)).astype(np.float32), -rng.random(16, np.float32)
    paths = np.array(list(itertools.product((0, 1), repeat=8)))
    steps = np.array([[1 - start, start], [1 - stay, stay]])
    prior = np.where(paths[:, 0], 0.25, 0.75) * steps[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    posterior = prior[:, None] * np.exp(paths[:, :7] @ (evidence + silence))
    posterior /= posterior.sum(axis=0)
    on, ends = paths[:, :7].T @ posterior, (paths[:, :7] > paths[:, 1:]).T @ posterior
    table, sums = evidence.copy(), np.zeros((2, 3, 16), np.float32)
    activity.smooth(table, silence, start, stay, 2, sums)
    assert np.allclose(table, on, atol=1e-4)
    assert np.allclose(sums, np.add.reduceat(np.stack([on, on**2, ends], axis=1), [0, 4]), atol=1e-3)


@seeds
def test_each_member_is_weighed_and_tallied_without_its_own_fold(seed):
    rng = np.random.default_rng(seed)
    matrix, rows = amounts(rng, (24, 32), 0.3), np.arange(3, 23)
    events, folds = listed(matrix), np.arange(20) % 15
    drive = ((rng.random(len(events.ticks)) < 0.5) * rng.uniform(0.1, 5, len(events.ticks))).astype(
        np.float32
    )
    others, before = dense(events._replace(amounts=drive))[rows], drive.copy()
    responses = activity.Responses(rows, rng.uniform(1, 20, 20), rng.uniform(0.3, 1, 20))
    table = np.ones((16, 16), np.float32)
    activity.weigh_events(events, drive, responses, 1 - np.eye(15, 16, dtype=np.float32), 1, table)
    ratios = matrix[rows] * responses.trust[:, None] * np.log1p(responses.boosts[:, None] / (1 + others))
    by_bin = ratios.reshape(20, 16, 2).sum(axis=2)
    assert np.allclose(table.T, [by_bin[folds != lane].sum(axis=0) for lane in range(16)], atol=1e-4)

    on, usual = rng.random((16, 16), np.float32), rng.random((2, 16), np.float32)
    own, tallies = np.empty(np.count_nonzero(matrix[rows]), np.float32), np.empty((2, 20))
    activity.claim_events(events, drive, responses, on, 1, usual, 3, own, tallies)
    courses = on.repeat(2, axis=0).T[folds], usual.repeat(16, axis=0).T[folds]
    added = responses.boosts[:, None] * courses[0] * (matrix[rows] > 0)
    assert np.allclose(dense(events._replace(amounts=drive))[rows], others + added, atol=1e-4)
    unexplained = matrix[rows] * (1 + added) / (1 + others + added)
    assert np.allclose(tallies, [(unexplained * each).sum(axis=1) for each in courses], atol=1e-4)
    activity.add_drive(events, rows, own, -1.0, drive)
    assert np.allclose(drive, before, atol=1e-4)


@seeds
def test_haar_powers_are_what_each_halving_loses_of_the_sum_of_squares(seed):
    course, powers = np.random.default_rng(seed).random(64, np.float32), np.empty(4)
    activity.haar_powers(course, np.empty(32, np.float32), powers)
    kept = [(course.reshape(-1, width).mean(axis=1) ** 2).sum() * width for width in (1, 2, 4, 8, 16)]
    assert powers == pytest.approx(-np.diff(kept), abs=1e-4)


@seeds
def test_responses_are_summed_over_the_grid(seed):
    rng = np.random.default_rng(seed)
    grid = GainGrid(*rng.normal(size=(5, 2, 32)).astype(np.float32))
    hits, trials, targets = 5 * rng.random((3, 2, 7))
    widths, moments = np.array([0.5, 1.5]), np.empty((2, 3, 2, 7))
    integrate(hits, trials, targets, widths, grid, np.empty((3, 16), np.float32), moments)
    log_gain, log_mean, log_added, follower, member = (each[:, None] for each in grid)
    curve = hits[..., None] * log_gain - trials[..., None] * log_mean
    bell = np.minimum(0.5 * ((log_added - targets[..., None]) / widths[:, None, None]) ** 2, 8)
    for found, terms, values in zip(
        moments, (curve + follower, curve + member - bell), (log_gain, log_added), strict=True
    ):
        weights = np.exp(terms - logsumexp(terms, axis=2, keepdims=True))
        expected = logsumexp(terms, axis=2), (weights * values).sum(axis=2), (weights * values**2).sum(axis=2)
        assert np.allclose(found, expected, atol=2e-3)


def test_the_prior_learns_whether_ensembles_are_disjoint():
    """The last neuron is surely in the first ensemble, and the data say nothing about the second."""
    rng = np.random.default_rng(0)
    odds = {}
    for name, inside in (
        ("disjoint", np.arange(400) % 4 == np.arange(4)[:, None]),
        ("independent", rng.random((4, 400)) < 0.25),
    ):
        log_bayes = np.where(inside, 15.0, -15.0)
        log_bayes[:, -1] = 15, 0, -15, -15
        odds[name] = members._prior_odds(inside * 1.0, log_bayes)[1, -1]
    assert odds["disjoint"] < 0.01
    assert odds["independent"] == pytest.approx(1 / 3, rel=0.3)
