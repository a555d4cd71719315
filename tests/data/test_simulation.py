import numpy as np
import pytest

from ensweep import simulate
from ensweep.data.recording import Recording, pack_rows, unpack_rows
from ensweep.data.simulation.paper_model import ensemble_sizes
from ensweep.support.errors import EnsweepError
from tests.data.writers import random_raster


@pytest.mark.parametrize("n_frames", [1, 63, 64, 65, 200])
def test_frame_k_is_bit_k(n_frames):
    raster = random_raster(n_frames, 3, n_frames)
    bits = pack_rows(raster)
    for row, words in zip(raster, bits, strict=True):
        as_number = sum(int(word) << (64 * order) for order, word in enumerate(words))
        assert as_number == sum(1 << int(frame) for frame in np.flatnonzero(row))
    assert np.array_equal(unpack_rows(bits, n_frames), raster)


def test_a_recording_survives_storage_without_pickle(tmp_path):
    recording = Recording.from_raster([[0, 1], [1, 1]], [0, -1], neuron_ids=["a", "b"], frame_times=[0, 0.5])
    np.savez(tmp_path / "kept.npz", **recording.to_arrays())
    with np.load(tmp_path / "kept.npz", allow_pickle=False) as arrays:
        again = Recording.from_arrays(arrays)
    assert again.content_hash() == recording.content_hash()
    assert again.neuron_ids.tolist() == ["a", "b"] and again.frame_times.tolist() == [0, 0.5]
    with pytest.raises(EnsweepError, match="format 99"):
        Recording.from_arrays(recording.to_arrays() | {"format_version": np.array(99)})


def test_the_hash_covers_padding_and_truth():
    recordings = [
        Recording.from_raster(*each) for each in [([[1]],), ([[1, 0]],), ([[1]], [0]), ([[1]], [1])]
    ]
    assert len({each.content_hash() for each in recordings}) == 4


def test_each_ensemble_follows_its_own_probabilities():
    p, lambda0, lambda1 = [0.1, 0.5], [0.01, 0.2], [0.9, 0.6]
    recording = simulate(100, 4000, 2, p=p, lambda0=lambda0, lambda1=lambda1)
    for label in range(2):
        on, members = recording.activity[label] == 1, recording.raster[recording.labels == label]
        for draws, wanted in ((on, p), (members[:, ~on], lambda0), (members[:, on], lambda1)):
            error = np.sqrt(wanted[label] * (1 - wanted[label]) / draws.size)
            assert abs(draws.mean() - wanted[label]) < 5 * error


def test_rows_are_shuffled_and_the_seed_decides():
    assert np.count_nonzero(np.diff(simulate().labels)) > 400
    assert simulate(seed=1).content_hash() == simulate(seed=1).content_hash() != simulate().content_hash()


def test_sizes_are_geometric_and_never_zero():
    assert ensemble_sizes(150, 4, 8).tolist() == [80, 40, 20, 10]
    assert ensemble_sizes(10, 3, 1).tolist() == [4, 3, 3]
    assert ensemble_sizes(12, 10, 1e6).tolist() == [3] + [1] * 9


@pytest.mark.parametrize(
    "keys",
    [
        {"lambda1": 1.5},
        {"p": [0.1, 0.2]},
        {"n_ensembles": 501},
        {"imbalance": 0.5},
        {"n_frames": 10**9},
        {"seed": -1},
    ],
)
def test_bad_keys_are_named(keys):
    with pytest.raises(EnsweepError, match=f"data.{next(iter(keys))}"):
        simulate(**keys)
