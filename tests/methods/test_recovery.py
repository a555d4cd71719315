"""What each sampler finds on the paper's simulated data and on harder data."""

from functools import partial

import numpy as np
import pytest

import ensweep

pytestmark = pytest.mark.filterwarnings("ignore::ensweep.EnsweepWarning")

fit = partial(ensweep.fit, sampler="split_merge")

# The original C++ on Table 1 from 250 ensembles, over five data seeds: least and most by step.
BINE_COUNTS = {25: (94, 106), 50: (57, 66), 100: (20, 30), 200: (10, 14), 400: (10, 10)}
BINE_ARI = {25: (0.27, 0.39), 50: (0.63, 0.67), 100: (0.89, 0.96), 200: (0.98, 1.0), 400: (1.0, 1.0)}

# Changes to Table 1, the mean ARI required, and whether the count must be the true one.
REGIMES = {
    "table1": ({}, 0.999, True),
    "noisy": ({"lambda0": 0.05, "lambda1": 0.3}, 0.995, True),
    "weak": ({"lambda0": 0.1, "lambda1": 0.3}, 0.98, False),
    "faint": ({"lambda0": 0.1, "lambda1": 0.25}, 0.75, False),
    "short": ({"n_frames": 100}, 0.97, False),
    "rare": ({"p": 0.01}, 0.98, False),
    "imbalanced": ({"imbalance": 30}, 0.995, True),
    "many": ({"n_ensembles": 50}, 0.995, True),
}


def fits(seeds, data=None, **settings):
    return [fit(ensweep.simulate(**data or {}, seed=seed), seed=seed, **settings) for seed in range(seeds)]


@pytest.mark.parametrize("update", ["collapsed", "blocked"])
def test_sequential_follows_the_original(update):
    """The mean lies within the original's spread, or misses it by less than one chain's own scatter."""
    results = fits(10, sampler="sequential", steps=400, activity_update=update)
    for name, table in (("n_ensembles", BINE_COUNTS), ("ari", BINE_ARI)):
        for step, (least, most) in table.items():
            values = np.array([result.trace[name][step - 1] for result in results])
            slack = values.std() + 0.005
            assert least - slack <= values.mean() <= most + slack, (name, step)


def test_sequential_from_five_ensembles_stays_merged():
    assert all(each.n_ensembles < 9 for each in fits(3, sampler="sequential", initial_ensembles=5))


def test_slow_annealing_finds_the_ensembles_and_their_activity():
    results = fits(5, sampler="annealed", tau=1000, steps=15000)
    assert np.mean([result.ari for result in results]) >= 0.95
    assert np.mean([result.activity_f1 for result in results]) >= 0.95
    for result in results:
        assert np.all(result.groups["lambda1"] >= result.groups["lambda0"])


@pytest.mark.parametrize("regime", REGIMES)
def test_split_merge_with_nothing_set(regime):
    data, required, counted = REGIMES[regime]
    results = fits(10, data)
    assert np.mean([result.ari for result in results]) >= required
    if counted:
        assert sum(result.n_ensembles == data.get("n_ensembles", 10) for result in results) >= 9


@pytest.mark.parametrize("shape", [(500, 1000), (200, 100), (30, 3000)])
def test_independent_noise_has_no_ensemble(shape):
    for seed, density in enumerate((0.02, 0.1, 0.4)):
        result = fit(np.random.default_rng(seed).random(shape) < density, seed=seed)
        assert result.n_ensembles == 0
        assert result.background[result.labels >= 0].all()
        assert not result.warnings


def test_neurons_with_rates_of_their_own_are_no_ensemble():
    rng = np.random.default_rng(0)
    assert fit(rng.random((200, 2000)) < rng.lognormal(-3.5, 0.8, (200, 1))).n_ensembles == 0


def test_the_start_never_sees_the_truth():
    recording = ensweep.simulate(100, 300, 4, lambda0=0.1, lambda1=0.3)
    told, untold = fit(recording), fit(recording.raster)
    assert told.labels.tolist() == untold.labels.tolist()
    assert told.trace["log_joint"].tolist() == untold.trace["log_joint"].tolist()


def test_encore_s_four_ensembles_and_background(shared_data):
    (path,) = (shared_data / "encore").glob("*.mat")
    result = fit(ensweep.load(path, variable="data", transpose=True, labels="cellsPerEnsemble"))
    assert (result.n_ensembles, result.background.sum(), result.ari) == (4, 120, 1.0)
