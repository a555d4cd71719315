import numpy as np
import pytest

import ensweep
from ensweep.data.recording import Recording
from ensweep.methods import ica


@pytest.mark.parametrize(
    ("shape", "density", "most"),
    [((30, 200), 0.04, 600), ((30, 200), 0.5, 600), ((30, 200), 0.5, 5), ((50, 20), 0.5, 600)],
)
def test_every_way_to_the_shifted_top_eigenvalue_gives_the_plain_one(shape, density, most, monkeypatch):
    monkeypatch.setattr(ica, "MOST_FOR_FULL_MATRIX", most)
    rng = np.random.default_rng(0)
    counts = rng.poisson(density, shape)
    rows, scores = ica._varying_z_scores(Recording.from_values(counts, "counts"), "values")
    offsets = rng.integers(shape[1], size=len(rows))
    shifted = [np.roll(row, offset) for row, offset in zip(counts[rows], offsets, strict=True)]
    expected = np.linalg.eigvalsh(np.corrcoef(shifted))[-1]
    assert ica._shifted_top_eigenvalue(scores, rng)(offsets) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "n_frames"),
    [({}, 1500), ({"significance": "marchenko_pastur", "members": "2sd"}, 1500), ({"components": 3}, 70)],
)
def test_it_finds_overlapping_ensembles_in_counts_whose_raster_is_all_ones(keys, n_frames):
    rng, members = np.random.default_rng(0), [np.arange(8), np.arange(6, 14), np.arange(20, 28)]
    counts = 1 + rng.poisson(3, (80, n_frames))
    for rows, frames in zip(members, rng.permutation(n_frames).reshape(10, -1), strict=False):
        counts[np.ix_(rows, frames)] += 15
    result = ensweep.fit(Recording.from_values(counts, "counts", members=members), "ica", **keys)
    assert result.best_match == 1
    assert np.bincount(result.member_table["row"])[5:9].tolist() == [1, 2, 2, 1]


@pytest.mark.filterwarnings("ignore:ICA did not converge")
def test_shifts_allow_for_slow_neurons_and_the_marchenko_pastur_law_does_not():
    onsets = np.random.default_rng(0).random((20, 40, 600)) < 0.02
    slow = np.any([np.roll(onsets, late, axis=2) for late in range(10)], axis=0)
    # One in twenty is the test's level, and more than three would be a 2% chance.
    assert sum(bool(ensweep.fit(each, "ica", shifts=19).members) for each in slow) <= 3
    assert len(ensweep.fit(slow[0], "ica", significance="marchenko_pastur").members) > 5


@pytest.mark.filterwarnings("ignore::ensweep.EnsweepWarning")
@pytest.mark.parametrize("sampler", ["ica", "nmf"])
def test_onsets_show_what_lasting_activity_hides(sampler):
    recording = ensweep.simulate("lifelike", 120, 2000, 0, rate=0.04, duration=8, plant=3, plant_size=10)
    values, events = (
        ensweep.fit(recording, sampler, components=3, signal=each) for each in ("values", "events")
    )
    assert events.best_match > values.best_match + 0.3
    assert events.weights.shape == (3, 120)
    assert "told the number of ensembles, 3" in events.notes[0]
