"""What `robust` finds, and what it must not."""

import warnings
from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy.signal import lfilter

import ensweep
from ensweep.data.recording import Recording
from ensweep.methods.matching import best_match
from ensweep.methods.robust.events import find_events
from ensweep.methods.robust.model import EnsembleModel
from ensweep.methods.robust.pruning import join_pieces, split_mixtures
from ensweep.methods.robust.spectrum import Spectrum

# A quarter of the copies, for tests that are not about the p-value.
QUICK = {"shifts": 24, "level": 0.041}


def fit(recording, **keys):
    with warnings.catch_warnings(action="ignore", category=ensweep.EnsweepWarning):
        warnings.simplefilter("error", RuntimeWarning)
        return ensweep.fit(recording, "robust", threads=1, progress=False, **keys)


def planted(raster, groups, on_frames, join, seed=0):
    rng, raster = np.random.default_rng(seed), raster.copy()
    for rows, on in zip(groups, on_frames, strict=True):
        raster[rows] |= on & (rng.random((len(rows), len(on))) < join)
    return Recording.from_values(raster, "binary", members=groups)


def noise(n_neurons, n_frames, rate, seed=1):
    return np.random.default_rng(seed).random((n_neurons, n_frames)) < rate


@pytest.mark.parametrize("regime", ["small", "jitter", "everything", "counts", "calcium", "herzog"])
def test_lifelike_ensembles_are_found(regime):
    result = fit(ensweep.simulate(regime=regime, seed=1), **QUICK)
    assert result.best_match >= 0.95
    assert not any(result.suspects)
    assert result.ensembles["stability"].min() > 0.8


@pytest.mark.parametrize(
    ("keys", "least"),
    [({}, 1), ({"n_frames": 100}, 0.95), ({"imbalance": 30}, 1), ({"lambda0": 0.1, "lambda1": 0.3}, 0.95)],
    ids=["table1", "short", "imbalanced", "weak"],
)
def test_the_papers_ensembles_are_found_even_if_one_is_a_third_of_the_population(keys, least):
    result = fit(ensweep.simulate(**keys), **QUICK)
    assert (result.ari >= least, result.n_ensembles) == (True, 10)


@pytest.mark.parametrize(("n_neurons", "size"), [(9, 5), (16, 11), (38, 10)])
def test_a_lone_ensemble_that_makes_most_of_the_events_is_no_gain(n_neurons, size):
    recording = planted(noise(n_neurons, 500, 0.02), [np.arange(size)], noise(1, 500, 0.2, seed=2), 0.8)
    assert fit(recording, **QUICK).best_match == 1


@pytest.mark.parametrize(("first", "is_envelope", "left"), [(7, True, 1), (7, False, 2), (20, True, 2)])
def test_an_envelope_is_joined_with_its_ensemble_if_it_has_many_of_its_members(first, is_envelope, left):
    """A Jaccard index of 0.48 and a correlation of 0.5 are each too little alone."""
    slow, other = noise(2, 4000, 0.3)
    events, _ = find_events(Recording.from_raster(noise(40, 4000, 0.05)), np.random.default_rng(0))
    model = EnsembleModel(events, Spectrum(events))
    peaks, second = model.add(np.array([np.roll(np.arange(40) < 20, each) for each in (0, first)], float), 1)
    for ensemble, on in ((peaks, slow & other), (second, slow if is_envelope else slow[::-1])):
        ensemble.activity, ensemble.share = on.astype(np.float32), on.mean()
    join_pieces(model)
    assert len(model.ensembles) == left


def test_rates_are_the_members_means_on_the_raster():
    table = fit(ensweep.simulate(60, 2000, 3, p=0.1, lambda0=0.02, lambda1=0.5)).ensembles
    for name, truth in (("p", 0.1), ("lambda0", 0.02), ("lambda1", 0.5)):
        assert table[name].tolist() == pytest.approx([truth] * 3, rel=0.2)
        assert ((table[f"{name}_low"] < table[name]) & (table[name] < table[f"{name}_high"])).all()


@pytest.mark.parametrize("output", ["raster", "counts", "calcium"])
@pytest.mark.parametrize("seed", range(2))
def test_gain_and_drift_are_no_ensembles(output, seed):
    keys = {"n_neurons": 150, "n_frames": 3000, "gain": 0.8, "drift": 1.0, "output": output}
    result = fit(ensweep.simulate("lifelike", n_ensembles=0, seed=seed, **keys), **QUICK)
    assert result.members == []
    assert not any(warning.startswith("Cannot tell") for warning in result.warnings)


def test_a_stimulus_that_raises_a_rate_for_long_is_an_ensemble_and_sets_the_time_scale():
    on = np.repeat(noise(2, 60, 0.2, seed=2), 50, axis=1)
    recording = planted(noise(80, 3000, 0.02), [np.arange(15), np.arange(10, 25)], on, join=0.1)
    result = fit(recording)
    assert result.best_match == 1
    assert result.ensembles["duration"].min() > 30
    assert "at 1 frame to 16 frames" in result.notes[0]


def test_a_periodic_stimulus_is_found_though_shifts_regroup_its_neurons():
    on = np.arange(2000) % 80 // 10 == np.arange(0, 8, 2)[:, None]
    recording = planted(noise(120, 2000, 0.02), np.split(np.arange(100), 4), on, join=0.15)
    result = fit(recording)
    assert result.best_match > 0.95
    assert np.count_nonzero(result.chance["null"] > 50) >= 2
    shuffled = fit(ensweep.load(recording, surrogate="shift"))
    assert shuffled.members == []
    assert shuffled.warnings[0].startswith("Cannot tell") and "periodic" in shuffled.warnings[0]


def test_counts_and_traces_are_used_as_such_unless_they_were_binarised():
    """Every neuron fires in nearly every frame, so the raster shows nothing."""
    rng = np.random.default_rng(0)
    means = np.full((40, 1500), 6.0)
    means[:10, rng.random(1500) < 0.05] = 14
    counts = rng.poisson(means)
    with pytest.warns(ensweep.EnsweepWarning):
        as_counts = ensweep.load(counts.clip(max=20))
    assert best_match(fit(as_counts).members, [np.arange(10)]) == 1
    assert fit(ensweep.load(counts, binarize="threshold", threshold=0)).members == []


def test_unobserved_frames_hide_no_ensemble_and_make_none():
    values = planted(noise(60, 2000, 0.1), [np.arange(12)], noise(1, 2000, 0.04, seed=2), 0.7).raster * 1.0
    values[6:30, np.repeat(noise(1, 40, 0.5, seed=3)[0], 50)] = np.nan
    assert best_match(fit(Recording.from_values(values, "binary")).members, [np.arange(12)]) == 1


def test_the_step_at_a_join_between_trials_is_no_event():
    """A third of the traces start each trial at a higher level than the last one ended at."""
    inputs = np.random.default_rng(0).standard_normal((45, 2400))
    inputs[:15, 60::60] += 12
    joined = Recording.from_values(lfilter([1], [1, -0.9], inputs), "traces")
    assert best_match(fit(joined).members, [np.arange(15)]) == 1
    assert fit(replace(joined, joins=np.arange(60, 2400, 60))).members == []


def test_a_lasting_event_counts_once():
    raster = np.repeat(noise(20, 100, 0.1), 6, axis=1)
    events, kind = find_events(Recording.from_raster(raster), np.random.default_rng(0))
    after_active = np.pad(raster[:, :-1], ((0, 0), (1, 0)), constant_values=True)
    assert (kind, events.ticks.tolist()) == ("onsets", np.nonzero(raster & ~after_active)[1].tolist())


def test_two_ensembles_that_were_taken_for_one_are_split():
    groups, on = [np.arange(10), np.arange(10, 20)], noise(2, 1500, 0.04, seed=2)
    events, _ = find_events(planted(noise(60, 1500, 0.02), groups, on, 0.7), np.random.default_rng(0))
    model = EnsembleModel(events, Spectrum(events))
    model.sweep(model.add(1.0 * (np.arange(60) < 20)[None], 1))
    halves = split_mixtures(model, list(model.ensembles))
    model.sweep(halves)
    assert best_match([each.members for each in model.ensembles], groups) == 1
    assert split_mixtures(model, halves) == []


@pytest.mark.parametrize(
    ("shape", "rate", "cause"),
    [((3, 2000), 0.1, "3 active neurons"), ((30, 40), 0.2, "40 frames"), ((30, 400), 0.005, "active only")],
)
def test_too_little_data_cannot_tell(shape, rate, cause):
    with pytest.warns(ensweep.EnsweepWarning, match=f"Cannot tell.*{cause}"):
        ensweep.fit(Recording.from_raster(noise(*shape, rate)))


def test_a_fixed_number_of_steps_is_kept_and_says_if_it_was_too_few():
    recording = ensweep.simulate(60, 500, 3)
    few, enough = fit(recording, steps=4), fit(recording, steps=40)
    assert (few.steps, enough.steps, enough.warnings) == (4, 40, ())
    assert "steps ran out" in few.warnings[0]
    assert enough.search_steps <= 20


def regrouped(seed):
    periodic = planted(noise(40, 400, 0.02), [np.arange(36)], (np.arange(400) % 20 < 5)[None], join=0.6)
    return ensweep.load(periodic, surrogate="shift", seed=seed)


def test_a_p_value_is_a_rank_among_the_copies_and_more_of_them_buy_a_smaller_one():
    """Shifted periodic neurons regroup by phase, and so do their copies."""
    result = fit(regrouped(seed=0), fits=1, shifts=19, level=0.99)
    null, observed = result.chance["null"], result.chance["observed"]
    ranks = 1 + (null >= observed[:, None]).sum(axis=1)
    assert len(null) == 19 and ranks.max() > 1
    assert result.groups["p_value"][: len(ranks)].tolist() == (ranks / 20).tolist()
    assert fit(ensweep.simulate(30, 300, 2), shifts=299).groups["p_value"].tolist() == [1 / 300] * 2
    with pytest.raises(ensweep.EnsweepError, match="no p-value can be below"):
        fit(regrouped(seed=0), shifts=50)


def test_p_values_hold_where_chance_does_make_groups():
    """Most of these nulls have a group with a high score, so the test alone keeps them out."""
    results = [fit(regrouped(seed), seed=seed, fits=1, steps=12, shifts=9, level=0.25) for seed in range(15)]
    assert np.mean([each.chance["null"] > 0 for each in results]) > 0.8
    # A valid test rejects 3 of 15, and over 7 once in 250 times.
    assert sum(bool(each.members) for each in results) <= 7


def test_each_grating_has_its_ensemble(shared_data):
    folder = shared_data / "gratings"
    recording = ensweep.load(folder / "visual_cortex_data.mat", transpose=True)
    with h5py.File(folder / "visual_cortex_udf.mat") as file:
        gratings = file["udf"][0]
    raster = recording.raster
    scores = (raster - raster.mean(axis=1, keepdims=True)) / raster.std(axis=1, keepdims=True)
    courses = [scores[rows].mean(axis=0) for rows in fit(recording).members]
    table = np.array(
        [[np.corrcoef(course, gratings == each)[0, 1] for each in (1, 2, 3, 4)] for course in courses]
    )
    assert sorted(table.argmax(axis=1)) == [0, 1, 2, 3]
    assert table.max(axis=0).mean() >= 0.65


def test_graded_members_stay_however_long_a_fit_goes_on(shared_data):
    recording = ensweep.load(shared_data / "gratings/visual_cortex_data.mat", transpose=True)
    usual, long = (fit(recording, fits=1, steps=steps, **QUICK).members for steps in (None, 150))
    assert len(long) == 4 and best_match(usual, long) > 0.85


def test_a_real_raster_has_ensembles_and_none_once_shifted(shared_data):
    path = shared_data / "xsembles" / "raster_example.mat"
    assert 3 <= fit(ensweep.load(path)).n_ensembles <= 10
    assert fit(ensweep.load(path, surrogate="shift")).members == []
