import numpy as np
import pytest

from ensweep import simulate
from ensweep.data.recording import Recording
from ensweep.methods.from_members import inference_from_members, otsu_threshold


def test_everything_is_sorted_along_and_a_shared_neuron_takes_its_strongest_ensemble():
    raster = np.eye(7, 9)
    raster[6] = 0
    result = inference_from_members(
        "mine",
        Recording.from_raster(raster),
        [np.array([4, 2]), np.array([0, 1, 2])],
        strength=[np.array([0.5, 0.9]), np.array([0.3, 0.2, 0.1])],
        probability=[np.array([0.6, 0.7]), np.array([0.8, 0.9, 1.0])],
        activity=np.eye(2, 9),
        columns={"p_value": [0.04, 0.01]},
        chance={"observed": [2, 3], "null": [0, 1, 0]},
    )
    assert [rows.tolist() for rows in result.members] == [[0, 1, 2], [2, 4]]
    assert result.labels.tolist() == [0, 0, 1, 2, 1, 2, -1]
    assert result.confidence == pytest.approx([0.8, 0.9, 0.7, np.nan, 0.6, np.nan, np.nan], nan_ok=True)
    assert result.member_table["strength"].tolist() == [0.3, 0.2, 0.1, 0.9, 0.5]
    assert result.groups["size"].tolist() == [3, 2, 2]
    assert result.groups["p_value"] == pytest.approx([0.01, 0.04, np.nan], nan_ok=True)
    assert result.chance["observed"].tolist() == [3, 2]
    assert result.activity[:, :2].tolist() == [[0, 1], [1, 0], [0, 0]]


def test_activity_is_derived_from_the_members():
    recording = simulate(90, 400, 3, imbalance=2)
    assert (
        np.mean(inference_from_members("mine", recording, recording.members).activity != recording.activity)
        < 0.01
    )


def test_otsu_s_threshold_leaves_the_least_variance_within_the_classes():
    rng = np.random.default_rng(0)
    for _ in range(20):
        values = rng.gamma(1, size=15)
        within = {
            cut: sum(part.var() * len(part) for part in (values[values <= cut], values[values > cut]))
            for cut in np.sort(values)[:-1]
        }
        assert otsu_threshold(values) == min(within, key=within.get)
