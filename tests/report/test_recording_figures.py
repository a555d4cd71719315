import dataclasses
import tracemalloc

import matplotlib as mpl
import numpy as np
import pytest

from ensweep import simulate
from ensweep.data.recording import Recording
from ensweep.methods.from_members import inference_from_members
from ensweep.report.recording_figures import (
    activity_figure,
    ensemble_rates_figure,
    pooled_raster,
    sorted_raster,
    sorted_rows,
    threshold_figure,
)
from ensweep.report.style import GROUP_COLOURS, SERIES_COLOURS, render
from ensweep.support.errors import EnsweepError
from tests.report.made_up import inference_with, small_recording


def inked(axes):
    return (np.asarray(axes.images[0].get_array()) < 255).any(axis=2)


def test_the_raster_is_shown_as_recorded_and_sorted_by_ensemble():
    recording = small_recording()
    before, after = sorted_raster(recording, inference_with(recording.labels, recording.n_frames)).axes
    assert np.array_equal(inked(before), recording.raster)
    assert np.array_equal(inked(after), recording.raster[np.argsort(recording.labels, kind="stable")])
    assert after.get_title("left") == "Sorted: 4 ensembles"


def test_background_and_silent_neurons_come_last():
    inference = inference_with([-1, 2, 1, 0, 2, 0], 5, background=[2])
    inference.member_table["probability"][0] = 0.5
    assert sorted_rows(inference)[0].tolist() == [5, 3, 2, 1, 4, 0]


def test_a_shared_neuron_is_drawn_and_marked_in_each_of_its_ensembles():
    recording = small_recording()
    inference = inference_from_members("any", recording, [np.array([0, 1, 7]), np.array([7, 9])])
    after = sorted_raster(recording, inference).axes[1]
    assert np.array_equal(inked(after)[:6], recording.raster[[0, 1, 7, 7, 9, 2]])
    assert [mark[0, 1] for mark in after.collections[0].get_segments()] == [2, 3]


@pytest.mark.parametrize(("shape", "block"), [((1000, 1800), (2, 3)), ((30, 9600), (1, 16))])
def test_pooling_gives_the_mean_of_each_block(shape, block):
    raster = np.random.default_rng(0).random(shape) < 0.2
    rows = np.random.default_rng(1).permutation(shape[0])
    expected = raster[rows].reshape(-1, block[0], shape[1] // block[1], block[1]).mean(axis=(1, 3))
    assert np.allclose(pooled_raster(Recording.from_raster(raster), rows), expected)


@pytest.mark.parametrize("n_frames", [1, 65, 1001, 6003])
def test_pooling_counts_no_padding(n_frames):
    assert np.all(pooled_raster(Recording.from_raster(np.ones((3, n_frames))), np.arange(3)) == 1)


def test_a_large_raster_is_never_unpacked():
    bits = np.random.default_rng(0).integers(0, 2**63, (6000, 320), dtype=np.uint64)
    recording = Recording(bits, 320 * 64, None, None, np.arange(6000))
    tracemalloc.start()
    pooled_raster(recording, np.arange(6000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < bits.nbytes


@pytest.mark.parametrize(("raster", "labels"), [([[1]], [0]), ([[0, 0], [0, 0]], [-1, -1])])
def test_the_smallest_and_the_silent_recording_are_drawn(raster, labels):
    recording = Recording.from_raster(raster)
    inference = inference_with(labels, recording.n_frames)
    for draw in (sorted_raster, activity_figure):
        assert render(draw(recording, inference), "png").startswith(b"\x89PNG")


def test_activity_leaves_out_the_background_and_runs_in_seconds():
    recording = dataclasses.replace(small_recording(), frame_times=np.arange(120) / 10 - 3)
    inference = inference_with(recording.labels, 120, background=[3])
    axes = activity_figure(recording, inference).axes[0]
    assert np.array_equal(axes.images[0].get_array()[..., 0] < 128, inference.activity[:3])
    assert (axes.get_xlabel(), axes.get_xlim()) == ("Time (s)", pytest.approx((-3, 9)))


def with_rates():
    rates = np.random.default_rng(0).random((9, 50)).astype(np.float32)
    thresholds = np.linspace(0.5, 0.9, 9, dtype=np.float32)
    recording = Recording.from_raster(rates > thresholds[:, None], neuron_ids=[f"$u_{i}^$" for i in range(9)])
    return dataclasses.replace(recording, rates=rates, thresholds=thresholds)


def test_a_neurons_rate_and_threshold_explain_its_binary_trace():
    figure = threshold_figure(with_rates())
    rate, threshold = (line.get_ydata() for line in figure.axes[0].lines)
    assert np.array_equal(inked(figure.axes[1])[0], rate > threshold[0])
    assert render(figure, "pdf").startswith(b"%PDF")


def test_each_ensembles_rates_come_with_their_mean():
    recording, labels = with_rates(), np.array([0, 1, 0, 1, 0, 1, 0, 0, 1])
    top = ensemble_rates_figure(recording, inference_with(labels, 50)).axes[2]
    assert len(top.collections[0].get_segments()) == 4
    assert np.allclose(top.lines[0].get_ydata(), recording.rates[labels == 1].mean(axis=0))


def test_rate_figures_refuse_a_binary_recording():
    with pytest.raises(EnsweepError, match="no rates"):
        threshold_figure(simulate(5, 10, 1))


def test_drawing_leaves_the_callers_style_alone():
    before = dict(mpl.rcParams)
    sorted_raster(small_recording(), inference_with(small_recording().labels, 120))
    assert dict(mpl.rcParams) == before


# Viénot, Brettel and Mollon (1999), on linear RGB.
DICHROMATS = {
    "protan": [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]],
    "deutan": [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]],
}


def distances_as_seen(colours, viewer):
    linear = np.array([mpl.colors.to_rgb(colour) for colour in colours]) ** 2.2
    seen = np.clip(linear @ np.array(DICHROMATS[viewer]).T, 0, 1) ** (1 / 2.2)
    return np.linalg.norm(seen[:, None] - seen, axis=2)


@pytest.mark.parametrize("viewer", DICHROMATS)
def test_colours_stay_apart_for_red_green_blind_readers(viewer):
    assert distances_as_seen(["#d62728", "#2ca02c"], "deutan")[0, 1] < 0.2, "red and green must fail"
    series = distances_as_seen(SERIES_COLOURS, viewer)
    assert series[np.triu_indices(len(series), 1)].min() > 0.2
    assert np.diagonal(distances_as_seen(GROUP_COLOURS, viewer), 1).min() > 0.2
