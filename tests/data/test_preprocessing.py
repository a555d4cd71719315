from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from ensweep import simulate
from ensweep.data.loading import Loader, load
from ensweep.data.options import AlmOptions
from ensweep.support.errors import EnsweepError, EnsweepWarning
from tests.data.writers import new_nwb, quiet, random_raster, save_nwb, write_alm1

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)


def plain_counts(ticks, start, n_bins, width, span):
    """In whole ticks, so that no edge is rounded."""
    return [
        sum(start + k * width <= tick < start + k * width + span for tick in ticks) for k in range(n_bins)
    ]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("width", ["0.001", "0.01", "0.1", "0.07", "1/30"])
def test_a_spike_on_an_edge_opens_its_bin(width, dtype):
    edges = np.array([float(k * Fraction(width)) for k in range(0, 6000, 3)], dtype=dtype)
    raster = load([edges, edges[1:] - dtype(1e-4)], bin_width=float(Fraction(width))).raster
    assert np.array_equal(np.flatnonzero(raster[0]), np.arange(0, 6000, 3))
    assert np.array_equal(np.flatnonzero(raster[1]), np.arange(2, 5997, 3))


@pytest.mark.parametrize("seed", range(20))
def test_counts_match_whole_number_arithmetic(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    trains = [rng.integers(-100, 400, size) + 3_600_000 for size in (90, 60)]
    start, width = 3_600_000 + rng.integers(-50, 50), rng.integers(1, 20)
    span, stop = width + rng.integers(0, 30) * (seed % 2), start + rng.integers(100, 300)
    keys = {"bin_width": width / 1000, "smooth": span / 1000, "start": start / 1000, "stop": stop / 1000}
    n_bins = -((start - stop) // width)
    wanted = np.array([plain_counts(train[train < stop], start, n_bins, width, span) for train in trains])
    assert np.array_equal(load([train / 1000 for train in trains], **keys).rates, wanted)
    monkeypatch.setattr("ensweep.data.recording.MAX_KEPT_RATES", 0)
    marked = load(trains, time_unit="ms", **keys)
    assert np.array_equal(marked.raster, wanted > 0)
    assert np.array_equal(np.vstack([block for _, block in marked.value_blocks()]), wanted)


def test_spikes_before_zero_are_kept_on_the_same_edges():
    recording = load([[-0.25, 0.1], [0.0]], bin_width=0.1)
    assert (
        recording.raster.tolist() == [[1, 0, 0, 0, 1], [0, 0, 0, 1, 0]] and recording.frame_times[0] == -0.3
    )


def test_each_binarisation_and_its_kept_thresholds():
    traces = np.random.default_rng(0).gamma(2, size=(5, 200))
    for keys, wanted in (
        ({"threshold": 3}, traces > 3),
        ({"binarize": "zscore", "threshold": 1}, stats.zscore(traces, axis=1) > 1),
        ({"binarize": "quantile", "threshold": 0.8}, stats.rankdata(traces, axis=1) > 160),
    ):
        recording = load(traces, **keys)
        assert np.array_equal(recording.raster, wanted)
        assert np.array_equal(recording.rates > recording.thresholds[:, None], wanted)


def test_the_default_is_stated():
    traces = np.random.default_rng(0).normal(size=(5, 200))
    with pytest.warns(EnsweepWarning, match=r"z-score of 2; set data.binarize"):
        recording = load(traces)
    assert np.array_equal(recording.raster, stats.zscore(traces, axis=1) > 2)
    assert "z-score of 2 (the default)" in recording.description
    with pytest.warns(EnsweepWarning, match=r"data.bin_width"):
        assert "0.05 s (the default)" in load([[0.5, 0.7], [0.1]]).description


@pytest.mark.parametrize("method", ["zscore", "quantile", "kurtosis"])
def test_constant_neurons_are_silent(method):
    for n_frames in (1, 77):
        assert not load(np.repeat([[0.0], [0.1], [1e9 / 7]], n_frames, axis=1), binarize=method).raster.any()


def test_frames_are_cropped_rebinned_and_aligned(tmp_path):
    counts = np.random.default_rng(0).poisson(1, (4, 90))
    assert np.array_equal(
        load(counts, frame_rate=30, bin_width=0.1).rates, counts.reshape(4, 30, 3).sum(axis=2)
    )
    assert np.allclose(
        load(counts + 0.5, frame_rate=30, bin_width=0.1).rates, counts.reshape(4, 30, 3).mean(axis=2) + 0.5
    )
    assert np.array_equal(load(counts, frame_rate=30, start=1, stop=2).rates, counts[:, 30:60])
    (tmp_path / "events.txt").write_text("0.1\n1.0\n2.0\n")
    keys = {"frame_rate": 30, "align": tmp_path / "events.txt", "window": (-0.2, 0.4)}
    assert np.array_equal(load(counts, **keys).rates, np.hstack([counts[:, 24:42], counts[:, 54:72]]))
    assert np.array_equal(load(counts, average=True, **keys).rates, (counts[:, 24:42] + counts[:, 54:72]) / 2)


def test_bine_filters_are_strict_and_in_bine_s_order():
    raster = random_raster(0, 12, 30)
    active = raster.sum(axis=1) > 7
    busy = raster[active].sum(axis=0) > 4
    kept = active & raster[:, busy].any(axis=1)
    recording = load(raster, min_act=7, min_neur=4, labels=np.arange(12), frame_rate=1)
    assert 0 < kept.sum() < 12 and np.array_equal(recording.raster, raster[kept][:, busy])
    assert recording.labels.tolist() == recording.neuron_ids.tolist() == np.flatnonzero(kept).tolist()
    assert np.array_equal(recording.frame_times, np.flatnonzero(busy))
    assert np.array_equal(load(load(raster), min_act=7, min_neur=4).raster, recording.raster)


STARTS = 10.0 + 8 * np.arange(6)
CUES = np.array([3.5, 4.25, np.nan, 3.75, 4.0, 3.5])
GOOD, STIMULATED = [1, 1, 1, 0, 1, 1], [0, 0, 0, 0, 1, 0]


def task_trains(seed):
    """Milliseconds of background firing, with a burst after each cue."""
    rng = np.random.default_rng(seed)
    cues = ((STARTS + np.nan_to_num(CUES)) * 1000).astype(int)
    return [
        np.concatenate(
            [rng.integers(10_000, 58_000, 40), *(cue + rng.integers(lag, lag + 200, 9) for cue in cues)]
        )
        for lag in (0, 700)
    ]


def plain_recipe(ticks, trials):
    rate = np.mean(
        [plain_counts(ticks, round((STARTS + CUES)[trial] * 1000) - 3000, 500, 10, 50) for trial in trials],
        axis=0,
    )
    kurtosis = stats.rv_discrete(values=(np.arange(500), rate / rate.sum())).stats(moments="k") + 3
    return rate / rate.mean() > kurtosis


def write_task(path, trains, cue_as, observed=None):
    from pynwb.behavior import BehavioralEvents

    nwb = new_nwb()
    columns = {"is_good": GOOD, "stim_present": STIMULATED, "side": list("LRLRLL")}
    if cue_as == "events":
        events = BehavioralEvents()
        cues = (STARTS + CUES)[np.isfinite(CUES)]
        events.create_timeseries("go", np.ones(len(cues)), "none", timestamps=cues)
        nwb.add_acquisition(events)
    else:
        columns["cue_start_time"] = CUES + (STARTS if cue_as == "absolute" else 0)
    for name in columns:
        nwb.add_trial_column(name, name)
    for trial, start in enumerate(STARTS):
        nwb.add_trial(
            start_time=start, stop_time=start + 7, **{name: each[trial] for name, each in columns.items()}
        )
    for ticks in trains:
        nwb.add_unit(spike_times=ticks / 1000, **({"obs_intervals": observed} if observed else {}))
    save_nwb(path, nwb)


def as_in_the_paper(path, **keys):
    return Loader().recording(AlmOptions(str(path), **keys))


def test_the_recipe_pools_sessions_however_they_store_the_cue(tmp_path):
    for seed, cue_as in enumerate(["absolute", "events", "relative"]):
        write_task(tmp_path / f"{cue_as}.nwb", task_trains(seed), cue_as)
    save_nwb(tmp_path / "ophys.nwb", new_nwb())
    wanted = np.array([plain_recipe(ticks, [0, 1, 5]) for seed in range(3) for ticks in task_trains(seed)])
    with pytest.warns(EnsweepWarning, match=r"left out ophys\.nwb"):
        recording = as_in_the_paper(tmp_path)
    assert wanted.any(axis=1).all() and np.array_equal(recording.raster, wanted)
    assert recording.neuron_ids[2] == "events:0" and recording.frame_times[300] == 0
    assert np.array_equal(load(tmp_path, align="cue", window=(-3, 2), binarize="kurtosis").raster, wanted)
    with pytest.raises(EnsweepError, match=r"share no clock.*data=alm"):
        load(tmp_path)


def test_trials_are_filtered_and_laid_end_to_end(tmp_path):
    path, trains = tmp_path / "task.nwb", task_trains(0)
    write_task(path, trains, "relative", observed=[[17.0, 60.0]])
    assert np.array_equal(as_in_the_paper(path).raster[0], plain_recipe(trains[0], [1, 5]))
    assert np.array_equal(as_in_the_paper(path, trials="side:L").raster[0], plain_recipe(trains[0], [4, 5]))
    recording = load(path, align="cue", window=(0, 1), bin_width=0.1, trials="side:R+stim_present:0")
    assert recording.rates[1].tolist() == [
        each for cue in (22250, 37750) for each in plain_counts(trains[1], cue, 10, 100, 100)
    ]
    assert recording.frame_times[10] == 37.75
    for keys, remedy in (
        ({"align": "reward"}, "cue_start_time"),
        ({"trials": "side:up"}, "L, R"),
        ({"trials": "hand:L"}, "side"),
    ):
        with pytest.raises(EnsweepError, match=remedy):
            as_in_the_paper(path, **keys)


def test_alm1_averages_a_unit_over_the_trials_it_was_held(tmp_path):
    throughout, late = task_trains(0)
    late = late[late >= 18_000]
    units = [(ticks / 1000, (ticks - 10_000) // 8000 + 1) for ticks in (throughout, late)]
    stray = (np.append(units[0][0], [12.0] * 50), np.append(units[0][1], [99] * 50))
    write_alm1(tmp_path / "data_structure_ANM1_1.mat", [stray, units[1]], STARTS, CUES, GOOD, STIMULATED)
    write_alm1(tmp_path / "data_structure_ANM2_1.mat", units[:1], STARTS, CUES, GOOD, STIMULATED)
    first, second = plain_recipe(throughout, [0, 1, 5]), plain_recipe(late, [1, 5])
    recording = as_in_the_paper(tmp_path)
    assert np.array_equal(recording.raster, [first, second, first])
    assert recording.rates[1].mean() == pytest.approx(
        np.mean([plain_counts(late, cue - 3000, 500, 10, 50) for cue in (22250, 53500)]) / 0.05
    )
    assert np.array_equal(
        as_in_the_paper(tmp_path, trials="good+HitL").raster[0], plain_recipe(throughout, [1, 5])
    )


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"binwidth": 1}, "did you mean data.bin_width"),
        ({"bin_width": 0}, "data.bin_width"),
        ({"bin_width": 0.1}, "data.frame_rate"),
        ({"bin_width": 0.01, "frame_rate": 30}, "shorter than a frame"),
        ({"binarize": "otsu"}, "data.binarize"),
        ({"binarize": "quantile", "threshold": 90}, "data.threshold"),
        ({"align": "cue"}, "data.window"),
        ({"window": (0, 1)}, "data.align"),
        ({"transpose": "yes"}, "data.transpose"),
        ({"min_act": 1000}, "leave nothing"),
        ({"cells": "good"}, "data.cells"),
        ({"average": True}, "data.align"),
        ({"bin_width": "0.05"}, 'not the text "0.05": remove the quotes'),
        ({"align": "cue", "window": [0, "1"]}, 'with the text "1"'),
        ({"surrogate": "shuffle"}, "data.surrogate"),
    ],
)
def test_keys_that_cannot_apply_are_refused(keys, named):
    with pytest.raises(EnsweepError, match=named):
        load(random_raster(0), **keys)


def test_a_quoted_number_is_called_text_in_a_simulation_too():
    with pytest.raises(EnsweepError, match=r'data.p must be within \[0, 1\], not the text "0.05"'):
        simulate(p="0.05")
