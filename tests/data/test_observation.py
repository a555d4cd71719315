"""Time that was not observed is no silence; trials keep their place in time; units are not guessed."""

import numpy as np
import pytest

from ensweep.data.loading import load
from ensweep.data.sources import Matrix, Spikes, Trials
from ensweep.data.spans import lie_within, share_within
from ensweep.support.errors import EnsweepError, EnsweepWarning
from tests.data.test_recording import same, values_of
from tests.data.writers import quiet

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)

STEADY = np.arange(1000) / 10 + 0.05
CUES = np.arange(9.0, 100, 10)


def steady(*spans, **known):
    """Units that fire at 10 Hz for as long as they are observed."""
    trains = [STEADY[(start <= STEADY) & (stop >= STEADY)] for start, stop in spans]
    intervals = [np.array([span], dtype=float) for span in spans]
    return Spikes.from_trains(trains, ticks_per_second=1, observed_times=intervals, **known)


@pytest.mark.parametrize("seed", range(10))
def test_spans_match_a_count_of_ticks(seed):
    rng = np.random.default_rng(seed)
    spans = np.sort(rng.integers(0, 60, (seed, 2)), axis=1)
    starts, ticks = rng.integers(-5, 65, 20), np.arange(-10, 80)
    covered = {tick for start, stop in spans for tick in range(start, stop)}
    wanted = [len(covered & set(range(start, start + 4))) / 4 for start in starts]
    assert share_within(spans / 10, starts / 10, 0.4).tolist() == wanted
    assert lie_within(spans, ticks).tolist() == [any(a <= tick <= b for a, b in spans) for tick in ticks]


@pytest.mark.parametrize("most_rates", [0, 10**6])
def test_a_unit_is_unobserved_outside_its_intervals(monkeypatch, most_rates):
    monkeypatch.setattr("ensweep.data.recording.MAX_KEPT_RATES", most_rates)
    rec = load(steady((0, 100), (0, 60), (20, 100)), bin_width=1)
    seconds = np.arange(100)
    seen = np.array([seconds >= 0, seconds < 60, seconds >= 20])
    assert same(values_of(rec), np.where(seen, 10, np.nan)) and same(rec.raster, seen)
    assert (
        rec.has_gaps and same(rec.common_frames(), seen.all(axis=0)) and "20% unobserved" in rec.description
    )
    assert not load(steady((0, 100), (0, 60)), bin_width=1, binarize="zscore", threshold=0.5).raster.any()
    assert load(steady((0, 100), (0.04, 99.96)), bin_width=1).observed is None


def test_units_that_share_no_time_are_refused_to_a_method_that_needs_it():
    with pytest.raises(EnsweepError, match=r"only 0 of 100 frames.*sampler=robust.*data.stop"):
        load(steady((0, 50), (50, 100)), bin_width=1).common_frames()
    assert load(steady((0, 50), (50, 100)), bin_width=1, stop=50).common_frames().all()


def test_spikes_outside_the_intervals_are_named_and_can_be_kept():
    spikes = Spikes.from_trains([STEADY], ticks_per_second=1, observed_times=[np.array([[0.0, 60.0]])])
    with pytest.warns(EnsweepWarning, match=r"left out 400 spikes.*data.missing=inactive"):
        assert load(spikes, bin_width=1).raster.sum() == 60
    assert (values_of(load(spikes, bin_width=1, missing="inactive")) == 10).all()


def test_an_average_counts_only_the_time_observed():
    spikes, keys = steady((0, 100), (0, 48.5), events={"cue": CUES}), {"align": "cue", "window": (-2, 1)}
    rec = load(spikes, bin_width=1, average=True, **keys)
    assert np.allclose(values_of(rec), 10) and (rec.n_averaged, rec.joins) == (10, None)
    laid = load(spikes, bin_width=1, **keys)
    assert same(values_of(laid)[1], [10] * 13 + [5] + [np.nan] * 16)
    assert laid.joins.tolist() == list(range(3, 30, 3)) and same(laid.frame_trials, np.arange(30) // 3)
    limited = load(spikes, bin_width=1, average=True, start=8, stop=45, **keys)
    assert np.allclose(values_of(limited), 10) and limited.n_averaged == 3


def test_invalid_times_are_left_out_with_the_trials_that_touch_them():
    known = {"invalid_times": np.array([[30.0, 47.5]]), "events": {"cue": CUES}}
    traces = np.random.default_rng(0).normal(size=(3, 100))
    valid = (np.arange(100) < 30) | (np.arange(100) > 47)
    spoilt = Matrix(traces + 1000 * ~valid, frame_times=np.arange(100.0), **known)
    for source in (spoilt, Spikes.from_trains([STEADY], ticks_per_second=1, **known)):
        rec = load(source, bin_width=1)
        assert same(rec.frame_times, np.flatnonzero(valid)) and rec.joins.tolist() == [30]
        assert rec.observed is None
        cut = load(source, bin_width=1, align="cue", window=(-2, 1))
        assert np.unique(cut.frame_trials).tolist() == [0, 1, 2, 5, 6, 7, 8, 9] and cut.n_source_trials == 10
    assert same(load(spoilt).raster, load(traces[:, valid]).raster) and load(spoilt).raster.any()


@pytest.mark.parametrize("keys", [{}, {"bin_width": 0.1}, {"smooth": 0.1}])
@pytest.mark.parametrize("jitter", [0, 0.02])
def test_gaps_in_the_timestamps_do_not_shift_trials(keys, jitter):
    """Imaging runs from 2 s before each cue to 3 s after it, and the neuron responds at the cue."""
    lags = np.arange(-20, 30)
    times = (CUES[:, None] + lags / 10).ravel() + np.random.default_rng(0).uniform(0, jitter, 500)
    matrix = Matrix(np.tile((lags == 0) + 0.5, (1, 10)), frame_times=times, events={"cue": CUES})
    assert load(matrix).joins.tolist() == list(range(50, 500, 50))
    rec = load(matrix, align="cue", window=(-3, 2), average=True, **keys)
    values = values_of(rec)[0]
    assert np.isnan(values[:10]).all() and same(values[10:50], (lags[:40] == 0) + 0.5)
    assert jitter or rec.n_frames == 50
    assert rec.frame_times[30] == pytest.approx(0, abs=0.02) and same(rec.common_frames(), ~np.isnan(values))


def test_bins_in_a_gap_are_unobserved_and_smoothing_stops_at_it():
    matrix = Matrix(np.array([[1, 2, 3, 4, 5, 6]]), frame_times=np.array([0.0, 1, 2, 3, 8, 9]))
    binned = load(matrix, bin_width=2)
    assert same(values_of(binned), [[3, 7, np.nan, np.nan, 11]])
    assert binned.source_frames.tolist() == [[0, 2], [2, 4], [0, 0], [0, 0], [4, 6]]
    assert same(values_of(load(matrix, smooth=2)), [[3, 5, 7, 4, 11, 6]])
    with pytest.warns(EnsweepWarning, match="closes the gaps"):
        load(matrix, frame_rate=1)


def test_missing_values_are_unobserved_whether_or_not_they_count_as_inactive():
    raster = np.array([[1, 0, np.nan, 1], [0, 1, 1, 1]])
    for missing, common in (("inactive", [1, 1, 1, 1]), ("unobserved", [1, 1, 0, 1])):
        rec = load(raster, missing=missing)
        assert same(rec.raster, raster == 1) and same(values_of(rec), raster)
        assert same(rec.common_frames(), common) and rec.has_gaps == (missing == "unobserved")
    assert load(Matrix(raster, gaps_are_unobserved=True)).has_gaps
    lost = [np.array([[0.0, 1.5]]), np.array([[-np.inf, np.inf]])]
    rec = load(Matrix(raster, frame_times=np.arange(4.0), observed_times=lost))
    assert same(values_of(rec), [[1, 0, np.nan, np.nan], raster[1]])


def test_an_unobserved_frame_moves_no_threshold_but_an_inactive_one_counts_as_zero():
    counts = np.random.default_rng(0).poisson(2, (3, 60))
    gappy = np.where(np.arange(60) < 40, counts, np.nan)
    for binarize in ("zscore", "kurtosis"):
        keys = {"binarize": binarize, "frame_rate": 1, "bin_width": 2}
        for missing, plain in (("unobserved", counts[:, :40]), ("inactive", np.nan_to_num(gappy))):
            assert np.allclose(
                load(gappy, missing=missing, **keys).thresholds, load(plain, **keys).thresholds
            )


def test_implausible_rates_ask_for_the_unit_and_either_answer_works():
    rng = np.random.default_rng(0)
    seconds = [np.sort(rng.uniform(0, 3, 15 + unit)) for unit in range(6)]
    milliseconds = [1000 * train for train in seconds]
    with pytest.raises(EnsweepError, match=r"data.time_unit=ms .* data.time_unit=s"):
        load(milliseconds, bin_width=0.05)
    wanted = load(seconds, bin_width=0.05).raster
    assert same(load(milliseconds, bin_width=0.05, time_unit="ms").raster, wanted)
    assert load(milliseconds, bin_width=0.5, time_unit="s").n_frames > 5000
    with pytest.warns(EnsweepWarning, match="data.time_unit=ms"):
        assert same(load(milliseconds, bin_width=50).raster, wanted)
    with pytest.warns(EnsweepWarning, match="times a second"):
        load(seconds, time_unit="ms", bin_width=0.001)
    bursts = [np.concatenate([train, train + 0.01]) for train in milliseconds]
    assert load(bursts, bin_width=0.5).n_frames > 5000


def test_frame_times_without_a_unit_take_the_user_s():
    values, times = np.eye(4), 50.0 * np.arange(4)
    with pytest.warns(EnsweepWarning, match=r"50 s apart: set data.time_unit"):
        load(Matrix(values, frame_times=times, frame_times_assumed=True))
    rec = load(Matrix(values, frame_times=times, frame_times_assumed=True), time_unit="ms")
    assert rec.frame_times.tolist() == [0, 0.05, 0.1, 0.15]
    with pytest.raises(EnsweepError, match="states the unit"):
        load(Matrix(values, frame_times=times), time_unit="ms")


@pytest.mark.parametrize("twin", ["Café", "cafe\u0301", "café ", "ca\u200bfé"])
def test_ids_that_look_alike_bring_a_warning(twin):
    with pytest.warns(EnsweepWarning, match=r"differ only in case.*caf\\xe9"):
        assert load({"café": [0.1], twin: [0.2, 0.3], "tea": []}, bin_width=0.1).n_neurons == 3


def test_stimulation_is_named_unless_trials_leave_it_out(recwarn):
    trials = Trials(CUES - 4, {}, np.arange(10) % 2 == 0, {"cue": CUES}, marks=("photostim",))
    spikes = steady((0, 100), trials=trials, stimulated_times=np.column_stack([CUES, CUES + 1])[1::2])
    with pytest.warns(EnsweepWarning, match=r"5 photostimulations.*data.align.*data.trials=all"):
        load(spikes, bin_width=1)
    load(spikes, bin_width=1, trials="all")
    assert (
        "5 trials (good), going by photostim"
        in load(spikes, bin_width=1, align="cue", window=(0, 1)).description
    )
    assert not [each for each in recwarn if "stimulat" in str(each.message)]


STACK = np.random.default_rng(0).poisson(1, (4, 5, 6))
"""Trials × neurons × time."""


@pytest.mark.parametrize(
    ("order", "axes"),
    [
        ((0, 1, 2), ["trials", "neurons", "time"]),
        ((1, 2, 0), "cells x frames x trials"),
        ((2, 0, 1), "time,trial,unit"),
    ],
)
def test_an_array_of_trials_is_read_by_its_axes(tmp_path, order, axes):
    np.save(tmp_path / "trials.npy", STACK.transpose(order))
    with pytest.raises(EnsweepError, match=r"data.axes=\[trials,neurons,time\]"):
        load(tmp_path / "trials.npy")
    rec = load(tmp_path / "trials.npy", axes=axes)
    assert same(values_of(rec), np.hstack(STACK)) and rec.value_kind == "counts"
    assert rec.joins.tolist() == [6, 12, 18] and same(rec.frame_trials, np.arange(24) // 6)
    mean = load(tmp_path / "trials.npy", axes=axes, average=True)
    assert same(values_of(mean), STACK.mean(axis=0)) and (mean.n_averaged, mean.value_kind) == (4, "traces")


def test_each_trial_of_an_array_is_cropped_and_rebinned():
    keys = {"axes": ("trials", "neurons", "time"), "frame_rate": 10}
    rec = load(STACK, start=0.1, stop=0.5, bin_width=0.2, **keys)
    assert same(values_of(rec), np.hstack(STACK[:, :, 1:5].reshape(4, 5, 2, 2).sum(axis=3)))
    assert rec.joins.tolist() == [2, 4, 6] and rec.source_frames[2].tolist() == [7, 9]
    assert np.all(np.diff(rec.frame_times) > 0)
    padded = np.where(np.arange(4)[:, None, None] == 2, np.nan, STACK)
    with pytest.raises(EnsweepError, match=r"trial 3, neuron 1, frame 1 .*data.missing=unobserved"):
        load(padded, **keys)
    assert np.allclose(
        load(padded, missing="unobserved", average=True, **keys).rates, np.nanmean(padded, axis=0)
    )
    named = Matrix(STACK, row_names=np.array(list("abcde")), axes=keys["axes"])
    assert load(named).neuron_ids.tolist() == list("abcde")
    assert same(load(STACK[0].T, axes=["time", "neurons"]).rates, STACK[0])


@pytest.mark.parametrize(
    ("array", "keys", "named"),
    [
        (STACK, {"axes": "trials,time,time"}, "data.axes must be"),
        (STACK, {"axes": "neurons,time"}, "which axis is which"),
        (STACK[0], {"axes": "trials,neurons,time"}, "name its two"),
        (STACK, {"axes": "trials,neurons,time", "align": "cue", "window": (0, 1)}, "data.start"),
        (np.ones((2, 2, 2, 2)), {}, "neurons × "),
    ],
)
def test_axes_that_do_not_fit_are_refused(array, keys, named):
    with pytest.raises(EnsweepError, match=named):
        load(array, **keys)
