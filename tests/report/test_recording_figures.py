import dataclasses
import tracemalloc

import matplotlib as mpl
import numpy as np
import pytest

from ensweep import load, simulate
from ensweep.data.recording import Recording
from ensweep.methods.from_members import inference_from_members
from ensweep.methods.robust.events import find_events
from ensweep.report.fitted_signal import MOST_NEURONS, FittedSignal, sorted_rows
from ensweep.report.recording_figures import (
    activity_figure,
    ensemble_rates_figure,
    pooled_raster,
    sorted_raster,
    threshold_figure,
)
from ensweep.report.style import GROUP_COLOURS, SERIES_COLOURS, render
from ensweep.support.errors import EnsweepError
from tests.report.made_up import inference_with, small_recording


def inked(axes):
    return (np.asarray(axes.images[0].get_array()) < 255).any(axis=2)


def found_by(sampler, recording, members=()):
    return inference_from_members(sampler, recording, list(members), constants={"any": 1})


def signal_of(recording, sampler="annealed"):
    return FittedSignal.of(recording, found_by(sampler, recording))


def dense(signal):
    return np.array([train.pooled(signal.n_ticks, 1) for train in signal.trains.values()])


@pytest.fixture(scope="module")
def calcium():
    return simulate("lifelike", 12, 600, 1, output="calcium", ensemble_size=5, rate=0.01)


@pytest.mark.parametrize("kind", ["traces", "counts", "binary"])
def test_for_robust_the_very_events_that_it_fits_are_drawn(calcium, kind):
    values = {
        "traces": calcium.rates,
        "counts": (3 * calcium.rates).clip(0).round(),
        "binary": calcium.raster,
    }
    recording = Recording.from_values(values[kind], kind)
    events, _ = find_events(recording, np.random.default_rng(0))
    ticks, amounts = map(np.concatenate, zip(*signal_of(recording, "robust").trains.values(), strict=True))
    assert np.array_equal(ticks, events.ticks) and np.array_equal(amounts, events.amounts)
    assert len(ticks) != recording.raster.sum()


def test_other_methods_are_drawn_with_what_they_were_given(calcium):
    assert np.array_equal(dense(signal_of(calcium, "split_merge")), calcium.raster)
    scores = (calcium.rates - calcium.rates.mean(1, keepdims=True)) / calcium.rates.std(1, keepdims=True)
    first_robust = FittedSignal.of(calcium, inference_from_members("robust", calcium, []))
    for signal in (signal_of(calcium, "ica"), signal_of(calcium, "mine.py:find"), first_robust):
        assert np.allclose(dense(signal), scores.clip(0, 5), atol=1e-4)


@pytest.mark.filterwarnings("ignore::ensweep.EnsweepWarning")
def test_spike_times_keep_their_resolution_for_a_method_that_read_them():
    recording = load([np.array([0.001, 0.011, 2.5]), np.array([0.04, 2.9])])
    assert signal_of(recording, "robust").trains[0].ticks.tolist() == [0, 3, 800]
    assert [each.tolist() for each in signal_of(recording, "ica").trains[0]] == [[0, 50], [2, 1]]


def test_a_threshold_is_drawn_only_for_a_method_that_used_it(calcium):
    for sampler, n_lines in {"robust": 1, "ica": 1, "annealed": 2}.items():
        axes = threshold_figure(calcium, found_by(sampler, calcium)).axes[0]
        assert len(axes.lines) == n_lines
        assert ("no threshold" in axes.get_title("left")) == (n_lines == 1)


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


@pytest.mark.parametrize(("shape", "block"), [((900, 1500), (2, 3)), ((30, 9280), (1, 16))])
def test_pooling_gives_the_mean_of_each_block(shape, block):
    raster = np.random.default_rng(0).random(shape) < 0.2
    rows = np.random.default_rng(1).permutation(shape[0])
    expected = raster[rows].reshape(-1, block[0], shape[1] // block[1], block[1]).mean(axis=(1, 3))
    assert np.allclose(pooled_raster(signal_of(Recording.from_raster(raster)), rows), expected)


@pytest.mark.parametrize("n_frames", [1, 65, 1001, 6003])
def test_pooling_counts_no_padding(n_frames):
    assert np.all(pooled_raster(signal_of(Recording.from_raster(np.ones((3, n_frames)))), range(3)) == 1)


def test_a_large_raster_is_never_unpacked_and_keeps_every_ensemble():
    bits = np.zeros((12_000, 320), np.uint64)
    bits[:, ::4] = 1
    recording = Recording(bits, 320 * 64, None, None, np.arange(12_000))
    labels = np.repeat([0, 1, 2], [5000, 3, 6997])
    inference = inference_with(labels, recording.n_frames, background=[2])
    tracemalloc.start()
    signal = FittedSignal.of(recording, inference)
    pooled_raster(signal, signal.order)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < bits.nbytes
    assert np.bincount(labels[signal.order]).tolist() == [MOST_NEURONS - 203, 3, 200]
    assert "2,000 of the neurons" in sorted_raster(recording, inference, signal).axes[0].get_ylabel()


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
    figure = threshold_figure(with_rates(), inference_with([0] * 9, 50))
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
        threshold_figure(simulate(5, 10, 1), inference_with([0] * 5, 10))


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
