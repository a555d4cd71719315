"""Agreement, consensus, scores and statements of doubt."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

import ensweep
from ensweep.analysis.scores import held_out_frames
from ensweep.methods.mcmc.held_out import bits_gained
from ensweep.methods.partitions import adjusted_rand_index
from ensweep.methods.split_merge.consensus import consensus
from ensweep.methods.split_merge.convergence import is_climbing
from ensweep.methods.split_merge.reproducibility import stability, support
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::ensweep.EnsweepWarning")

fit = partial(ensweep.fit, sampler="split_merge")


def test_ari_is_scikit_learn_s():
    rng = np.random.default_rng(0)
    for _ in range(200):
        first, second = (rng.integers(-1, rng.integers(0, 9), 12) for _ in range(2))
        size = rng.integers(1, 13)
        expected = adjusted_rand_score(first[:size], second[:size])
        assert adjusted_rand_index(first[:size], second[:size]) == pytest.approx(expected)


def test_the_consensus_ignores_the_names_of_groups_and_counts_the_votes():
    rng, truth, draws = np.random.default_rng(0), np.repeat([0, 1, 2], 10), []
    for index in range(20):
        draw = truth.copy()
        draw[0], draw[29] = 1 if index < 5 else 0, 3 if index < 2 else 2
        draws.append(rng.permutation(6)[draw])
    found = consensus(draws, draws[0])
    assert adjusted_rand_score(truth, found.labels) == 1
    assert found.confidence.tolist() == [0.75, *[1] * 28, 0.9]


def test_a_climbing_chain_is_told_from_a_level_one():
    level = np.random.default_rng(0).normal(0, 5, (4, 60))
    assert not is_climbing(level)
    assert is_climbing(level + np.outer([0, 0, 1, 0], np.minimum(np.arange(60), 30) * 4))
    assert is_climbing(level + np.outer([0, 0, 1, 0], np.linspace(0, 9 * 5, 60)))
    assert is_climbing(level[:1, :32] + np.linspace(0, 9 * 5, 32))
    assert not is_climbing(level - np.linspace(0, 9 * 5, 60))


def test_chains_that_wander_slowly_are_seldom_taken_to_climb():
    steps = np.random.default_rng(0).normal(0, 5, (200, 4, 200))
    wandering = lfilter([1], [1, -0.7], steps)[..., -64:]
    assert sum(map(is_climbing, wandering)) <= 4


def test_too_few_exact_steps_give_a_warning_and_no_confidence():
    recording = ensweep.simulate(100, 300, 4, lambda0=0.1, lambda1=0.25)
    with pytest.warns(ensweep.EnsweepWarning, match="exact steps: too few"):
        result = fit(recording, steps=20, chains=1, initial_ensembles=2)
    assert np.isnan([*result.confidence, *result.groups["stability"]]).all()
    assert not result.count_posterior
    assert "From random groups" in result.warnings[0]
    assert 0 < result.search_steps <= 10


def test_stability_and_support_count_the_searches_that_agree():
    labels = np.repeat([0, 1], 4)
    searched = [np.repeat([5, 3], 4), np.array([0, 0, 0, 0, 1, 1, 1, 2])]
    assert stability(labels, searched).tolist() == [1, (1 + 3 / 4) / 2]
    assert support(labels, searched) == pytest.approx([1] * 4 + [2.875 / 3] * 3 + [1.875 / 3])


@pytest.mark.parametrize("sampler", ["annealed", "sequential", "split_merge"])
@pytest.mark.parametrize(
    ("keys", "faults"),
    [
        ({"rate_spread": 0, "duration": 5}, ["events last"]),
        ({"rate_spread": 1}, ["unequal rates"]),
        (None, []),
    ],
)
def test_a_recording_that_breaks_the_model_is_told_from_one_that_keeps_it(sampler, keys, faults):
    if keys is None:
        recording = ensweep.simulate(90, 600, 3)
    else:
        recording = ensweep.simulate("lifelike", n_neurons=90, n_frames=1500, n_ensembles=0, **keys)
    said = " ".join(ensweep.fit(recording, sampler, steps=40).warnings)
    assert [fault for fault in ("events last", "unequal rates") if fault in said][:1] == faults
    assert ("sampler=robust" in said) == bool(faults)


def test_confidence_and_intervals_mean_what_they_say():
    sure, right, covered = [], [], []
    for seed in range(4):
        recording = ensweep.simulate(200, 400, 4, lambda0=0.1, lambda1=0.3, seed=seed)
        result = fit(recording, seed=seed)
        assert result.n_ensembles == 4
        names = np.array(
            [np.bincount(recording.labels[result.labels == g]).argmax() for g in result.ensembles.index]
        )
        sure.extend(result.confidence)
        right.extend(names[result.labels] == recording.labels)
        for name, value in (("p", 0.1), ("lambda0", 0.1), ("lambda1", 0.3), ("size", 50)):
            covered.extend((result.groups[f"{name}_low"] <= value) & (value <= result.groups[f"{name}_high"]))
        assert sum(result.count_posterior.values()) == pytest.approx(1)
    sure, right = np.array(sure), np.array(right)
    assert 0.5 < right.mean() < 0.99
    assert sure.mean() == pytest.approx(right.mean(), abs=0.03)
    assert right[sure < 0.7].mean() < 0.75 < 0.95 < right[sure > 0.9].mean()
    assert np.mean(covered) > 0.8


def test_chains_that_disagree_say_so():
    """Neurons around a ring, each firing with those near it: every way to cut the ring is as good."""
    rng = np.random.default_rng(0)
    distance = np.abs((np.arange(150)[:, None] / 150 - rng.random(3000) + 0.5) % 1 - 0.5)
    with pytest.warns(ensweep.EnsweepWarning, match="chains disagree"):
        result = fit(rng.random(distance.shape) < np.where(distance < 0.06, 0.6, 0.01))
    assert result.chain_agreement < 0.9
    assert "disagree" in repr(result)
    assert "disagree" in result.summary()
    # Few cuts of the ring recur, however firmly each chain holds to its own.
    assert result.groups["stability"].mean() < 0.9
    assert np.mean(result.confidence >= 0.99) < 0.2
    assert result.count_posterior[result.n_ensembles] > 0.5


def test_the_held_out_score_is_the_plain_likelihood_gain_per_spike():
    recording, held = ensweep.simulate(30, 200, 3, p=0.2), held_out_frames(200, 0.25)
    assert held.sum() == 50
    fitted = fit(recording.take_frames(~held))
    seen, unseen = recording.raster[:, ~held], recording.raster[:, held]
    rates = (seen.sum(axis=1, keepdims=True) + 0.5) / 151
    gain = -np.log(np.where(unseen, rates, 1 - rates)).sum()
    for label, row in fitted.ensembles.iterrows():
        gain += plain.mixture_likelihood(unseen[fitted.labels == label], (row.p, row.lambda0, row.lambda1))
    expected = gain / np.log(2) / unseen.sum()
    assert bits_gained(recording, held, fitted) == pytest.approx(expected)
    assert fit(recording, holdout=0.25).heldout_score == pytest.approx(expected)


def test_scores_without_the_truth_rank_samplers_as_the_truth_does():
    recording = ensweep.simulate()
    good = fit(recording, holdout=0.2)
    merged = ensweep.fit(recording, "sequential", initial_ensembles=5, steps=200, holdout=0.2)
    assert good.ari > merged.ari
    assert good.heldout_score > merged.heldout_score > 0
    assert good.log_posterior > merged.log_posterior
    assert abs(fit(np.random.default_rng(0).random((100, 1000)) < 0.1, holdout=0.2).heldout_score) < 0.03
