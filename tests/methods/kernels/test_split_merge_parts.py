"""The kernels that only split_merge uses, against dense arithmetic."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax
from sklearn.metrics import adjusted_rand_score

from ensweep import simulate
from ensweep.methods.mcmc.kernels import mixture
from ensweep.methods.mcmc.kernels.groups import recount
from ensweep.methods.mcmc.kernels.judging import judge_groups
from ensweep.methods.mcmc.kernels.random import new_generator
from ensweep.methods.split_merge.kernels import allocation, gibbs, workspace
from ensweep.methods.split_merge.kernels.given_labels import draw_given_labels
from ensweep.methods.split_merge.kernels.neighbours import find_neighbours
from ensweep.methods.split_merge.kernels.spectral import RANK, embed, k_means
from tests import plain
from tests.scenes import PRIOR, compiled, omega_of, random_scene, scene_of

RATES = (0.2, 0.1, 0.55)


def workspace_of(scene):
    return workspace.new_workspace(scene.model, len(scene.state.slots), find_neighbours(scene.model))


@compiled
def likelihoods(model, state, work, neuron, rates):
    """Of group 0 as it is, with the neuron moved in or out, and joined with group 1; and the neuron's own."""
    inside, row = int(state.labels[neuron] == 0), model.bits[neuron]
    histogram = mixture.histogram_of(state.firing[0], state.groups[0].members, work.buffers[0])
    changed = workspace.histogram_after_move(histogram, state.firing[0], row, 1 - 2 * inside, work.buffers[1])
    union = workspace.union_histogram(state, work, 0, 1, work.buffers[2])
    own = allocation.tabulate_gains(histogram, rates, inside, work.gains[0, 0])
    return (
        mixture.log_likelihood(histogram, rates),
        mixture.log_likelihood(changed, rates),
        mixture.log_likelihood(union, rates),
        own + allocation.sum_gains(row, state.firing[0], work.gains[0, 0]),
    )


@pytest.mark.parametrize("seed", range(6))
def test_likelihoods_from_histograms(seed):
    raster, _, model, state = scene = random_scene(seed)
    members = state.labels == 0
    for neuron in range(len(raster)):
        changed = members ^ (np.arange(len(raster)) == neuron)
        expected = [
            plain.mixture_likelihood(raster[rows], RATES) for rows in (members, changed, state.labels < 2)
        ]
        *found, own = likelihoods(model, state, workspace_of(scene), neuron, RATES)
        assert found == pytest.approx(expected, abs=1e-6)
        if not members[neuron]:
            assert own == pytest.approx(expected[1] - expected[0], abs=1e-6)


@pytest.mark.parametrize(("lambda0", "lambda1"), [(0.02, 0.6), (0.1, 0.35)])
def test_the_score_is_the_posterior_with_omega_summed_out(lambda0, lambda1):
    recording = simulate(40, 1000, 2, p=0.2, lambda0=lambda0, lambda1=lambda1)
    raster, _, _, state = scene_of(recording.raster, recording.labels)
    masses = [
        plain.log_mass(raster[recording.labels == g], PRIOR, (0.2, lambda0, lambda1), 0.6) for g in (0, 1)
    ]
    score = judge_groups(PRIOR, state, background := np.ones(len(state.slots), bool))
    assert score == pytest.approx(sum(masses) + plain.log_seating(np.array([20, 20]), PRIOR), abs=0.1)
    assert not background[:2].any()


def test_summaries_are_means_over_the_draws_of_the_rates():
    recording = simulate(12, 400, 1, p=0.2, lambda0=0.1, lambda1=0.5)
    raster, _, model, state = scene = scene_of(recording.raster, recording.labels)
    draws, chances = np.zeros((200, 1, 3)), np.zeros(13)
    draw_given_labels(model, state, workspace_of(scene), draws, chances, np.array([0, 13]))
    expected = np.mean([plain.chance_on(raster, rates) for rates in draws[:, 0]], axis=0)
    assert chances[raster.sum(axis=0)] == pytest.approx(expected, abs=1e-9)
    assert np.all(np.abs(draws.mean(axis=0) - (0.2, 0.1, 0.5)) < 3.5 * draws.std(axis=0))


@compiled
def draw_labels(model, state, work):
    gibbs.draw_labels(model, state, work)


def test_the_gibbs_draw_of_a_label():
    """Neuron 0 is drawn first, so its chances are those of the starting state."""
    raster, labels = (
        np.array([[1, 0, 1], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]]),
        np.array([0, 0, 1, 1, 2]),
    )
    lambdas, seen = np.array([[0.2, 0.6], [0.4, 0.5], [0.3, 0.9]]), np.zeros(3)
    for seed in range(1500):
        scene = scene_of(raster, labels, seed=seed)
        scene.state.omega[:3, 0] = (0b011, 0b100, 0b001)
        recount(scene.model, scene.state)
        scene.state.groups["lambda0"][:3], scene.state.groups["lambda1"][:3] = lambdas.T
        draw_labels(
            scene.model, scene.state, workspace.new_workspace(scene.model, 3, np.zeros((0, 0), np.int64))
        )
        seen[scene.state.labels[0]] += 1
    rates = np.take_along_axis(lambdas, omega_of(scene)[:3], axis=1)
    chances = softmax(np.log(np.where(raster[0], rates, 1 - rates)).sum(axis=1) + np.log([1, 2, 1]))
    assert stats.chisquare(seen, 1500 * chances).pvalue > 1e-4


def test_neighbours_are_the_most_correlated_neurons():
    recording = simulate(60, 200, 4, lambda0=0.05)
    raster, _, model, _ = scene_of(recording.raster, recording.labels)
    correlations = np.corrcoef(raster) - 3 * np.eye(60)
    found = np.take_along_axis(correlations, find_neighbours(model), axis=1)
    assert found == pytest.approx(-np.sort(-correlations, axis=1)[:, : found.shape[1]], abs=1e-3)


def test_the_embedding_spans_the_leading_eigenvectors_and_k_means_parts_it():
    recording = simulate(90, 700, 3, lambda0=0.03)
    raster, _, model, _ = scene_of(recording.raster, recording.labels)
    vectors, eigenvalues = np.random.default_rng(0).standard_normal((90, RANK), np.float32), np.zeros(RANK)
    embed(model, vectors, np.zeros((700, RANK), np.float32), np.zeros((1, RANK), np.float32), eigenvalues)
    values, axes = np.linalg.eigh(np.corrcoef(raster))
    assert eigenvalues[:3].sum() == pytest.approx(values[-3:].sum(), rel=0.01)
    assert np.linalg.svd(axes[:, -3:].T @ vectors[:, :3])[1].min() > 0.99

    points, centres, labels = vectors[:, :3].copy(), np.zeros((3, 3), np.float32), np.full(90, -1)
    k_means(new_generator(0), points, centres, labels, np.zeros(90))
    assert labels.tolist() == ((points[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1).tolist()
    assert adjusted_rand_score(recording.labels, labels) == 1
