"""`robust` on the traps: time scales, followers, traces, artefacts, and variables that are given."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import ensweep
from ensweep.cli.main import main
from ensweep.methods.matching import best_match, jaccard_table
from ensweep.report.fit.page import methods_paragraph
from tests.methods.robust.test_robust_fits import QUICK, fit, noise, planted
from tests.sweeping.harness import job_of

pytestmark = pytest.mark.filterwarnings("ignore::ensweep.EnsweepWarning")


def trapped(name, seed=0, **keys):
    return fit(ensweep.simulate(trap=name, seed=seed, **keys), **QUICK)


def values_of(recording):
    return np.vstack([block for _, block in recording.value_blocks()])


@pytest.mark.parametrize(("name", "least"), [("synchrony", 0.95), ("dense", 0.95), ("plateaus", 0.9)])
def test_hard_ensembles_are_found(name, least):
    result = trapped(name)
    assert result.best_match >= least
    assert not any(result.suspects)


def test_fast_and_slow_ensembles_each_have_their_time_scale_and_it_is_saved(tmp_path):
    result = ensweep.load_result(trapped("two_scales").save(tmp_path / "fit.npz"))
    assert result.best_match == 1
    fast, slow = result.ensembles["time_scale"][:2]
    assert fast < 0.01 and 0.5 < slow < 2
    assert result.activity.shape[1] == result.recording.n_frames
    assert result.recording.spike_trains is not None
    assert "sought in spike times" in methods_paragraph(result.recording, result, {}, result.versions, [])[0]


def test_a_bin_width_is_obeyed():
    rng = np.random.default_rng(0)
    shared = 60 * rng.random(30)
    trains = [np.sort(np.append(60 * rng.random(600), shared[: 30 * (row < 6)])) for row in range(30)]
    free, binned = ensweep.load(trains), ensweep.load(trains, bin_width=0.05)
    assert np.array_equal(free.raster, binned.raster)
    assert best_match(fit(free, **QUICK).members, [np.arange(6)]) == 1
    assert "looked for at 50 ms to" in fit(binned, **QUICK).notes[0]


def test_times_on_a_coarse_clock_are_not_taken_for_synchrony():
    raster = planted(noise(40, 1500, 0.03), [np.arange(10)], noise(1, 1500, 0.03, seed=2), 0.7).raster
    result = fit(ensweep.load([np.flatnonzero(row) / 30 for row in raster]), **QUICK)
    assert best_match(result.members, [np.arange(10)]) == 1
    assert result.ensembles["time_scale"][0] > 0.015


def test_followers_are_no_members_but_have_signed_weights():
    result = trapped("followers")
    assert result.best_match >= 0.9
    assert result.weights.shape == (result.ensembles_found, 200)
    for weights, rows in zip(result.weights, result.members, strict=True):
        assert np.median(weights[rows]) > weights[60:].max() > 0.2
        assert weights[60:].min() < -0.05


def test_a_weak_member_of_a_graded_group_stays_one():
    rng, on = np.random.default_rng(0), noise(1, 4000, 0.04, seed=2)
    raster = noise(80, 4000, 0.02)
    raster[:20] |= on & (rng.random((20, 4000)) < np.linspace(0.12, 0.95, 20)[:, None])
    assert best_match(fit(raster, **QUICK).members, [np.arange(20)]) == 1


def test_a_sequence_is_one_ensemble_and_is_drawn_in_its_order():
    from ensweep.report.fitted_signal import sorted_rows

    shuffled = np.random.default_rng(0).permutation(30)
    result = fit(ensweep.simulate(trap="sequences").take_neurons(shuffled), **QUICK)
    assert result.best_match == 1
    assert result.overlaps["lag"].tolist() == pytest.approx(3 * (result.overlaps["neuron"] % 10), abs=1.5)
    assert (shuffled[sorted_rows(result)[0]] % 10).tolist() == [*range(10)] * 3


def test_every_form_of_a_trace_gives_the_same_ensembles():
    keys = {"output": "calcium", "rate": 0.01, "p": 0.01, "join_low": 0.4, "ensemble_size": 12}
    recording = ensweep.simulate("lifelike", 60, 3000, 3, **keys)
    raw = values_of(recording)
    deconvolved = raw - 0.9 * np.roll(raw, 1, axis=1)
    forms = {
        "raw": 500 + 40 * raw,
        "z-scored": (raw - raw.mean(axis=1, keepdims=True)) / raw.std(axis=1, keepdims=True),
        "rectified": (raw - np.median(raw, axis=1, keepdims=True)).clip(0),
        "thresholded": raw * (raw > 0.7),
        "deconvolved": deconvolved * (deconvolved > 0.6),
    }
    for form, values in forms.items():
        result = fit(values, **QUICK)
        assert best_match(result.members, recording.members) > 0.9, form
        assert ("do not decay" in result.notes[1]) == (form == "deconvolved")


def test_no_group_is_reported_twice():
    members = trapped("ring").members
    assert len(members) > 1
    assert np.triu(jaccard_table(members, members), 1).max() <= 0.6


def test_a_population_that_bursts_as_a_whole_is_told_so():
    on = np.arange(3000) % 100 < 8
    raster = planted(noise(50, 3000, 0.005), [np.arange(50)], on[None], 0.15).raster
    result = fit(ensweep.load(raster, frame_rate=10), **QUICK)
    assert result.members == []
    assert "all at once" in result.warnings[0] and "30 bursts, one every 10 s" in result.warnings[0]


def test_a_short_last_window_does_not_make_the_rest_a_burst():
    assert fit(noise(400, 1025, 0.05), **QUICK).warnings == ()


def test_a_strong_candidate_that_is_set_aside_is_named():
    raster = noise(100, 2000, 0.01)
    raster[:40, [500, 1500]] = True
    result = fit(raster, **QUICK)
    assert result.members == []
    assert "Set aside 1 strong candidate because it was on only once or twice" in result.notes[-1]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("motion", "motion"),
        ("duplicate_rois", "duplicate ROIs"),
        ("split_unit", "a split unit"),
        ("probe_drift", "probe drift"),
    ],
)
def test_an_artefact_is_named_first_in_the_summary_and_on_its_card(name, words, tmp_path):
    result = trapped(name)
    assert {each.partition(":")[0] for each in result.ensembles["suspect"]} == {words, ""}
    assert all(result.suspects)
    assert f"like {words}" in result.summary().splitlines()[0]
    if name == "motion":
        assert f"Looks like {words}" in result.report(tmp_path / "report.html").read_text()


@pytest.mark.parametrize("name", ["pure_gain", "up_and_down"])
def test_gain_is_dropped_or_named(name):
    assert all(each.startswith("the population's rate") for each in trapped(name).suspects)


def test_neighbours_are_twins_sooner():
    recording = ensweep.simulate(trap="duplicate_rois")
    values = values_of(recording)
    values[:3] += 0.35 * values[3:6] * values[:3].std() / values[3:6].std(axis=1, keepdims=True)
    blurred = ensweep.load(np.delete(values, [3, 4, 5], axis=0))
    row = np.column_stack([np.arange(97.0), np.zeros(97)])
    far = np.roll(row, 1, axis=0)[np.r_[0, 30, 60, 1:30, 31:60, 61:97]]
    assert fit(replace(blurred, positions=row), **QUICK).suspects[0].startswith("duplicate")
    assert fit(replace(blurred, positions=far), **QUICK).suspects == ("",)


@pytest.mark.parametrize("name", ["running", "stimulus_locked", "theta"])
def test_what_is_given_makes_no_ensemble_and_hides_none(name):
    assert trapped(name).members
    assert trapped(name, given=True).members == []
    result = trapped(name, given=True, plant=3)
    assert result.best_match >= 0.9
    assert any("depend on its signal" in note for note in result.notes)


def test_given_times_keep_their_precision_among_spikes():
    rng = np.random.default_rng(0)
    tones, shared = np.cumsum(rng.uniform(0.4, 0.6, 120)), 60 * rng.random(40)
    evoked = [tones + 0.01 + 0.003 * rng.random(120)] * 8 + [shared] * 8 + [[]] * 14
    trains = [np.sort(np.append(60 * rng.random(300), each)) for each in evoked]
    assert fit(trains, **QUICK).ensembles_found == 2
    assert best_match(fit(trains, given={"tone": tones}, **QUICK).members, [np.arange(8, 16)]) == 1


def test_a_method_that_cannot_use_given_refuses_it():
    recording = ensweep.simulate(trap="running", given=True)
    for call in (
        lambda: ensweep.fit(recording, "ica"),
        lambda: ensweep.fit(recording.raster, "ica", given=[1]),
    ):
        with pytest.raises(ensweep.EnsweepError, match=r"ica cannot .* use sampler=robust"):
            call()


def test_billehs_groups_need_no_bin_width(shared_data):
    path = shared_data / "billeh" / "Figure_4.mat"
    units = loadmat(path)["spks"][:, 0]
    in_file_order = units[np.sort(np.unique(units, return_index=True)[1])].astype(int) - 1
    truth = np.split(in_file_order, np.cumsum([100, 85, 125, 105, 75, 200]))
    result = fit(path, **QUICK)
    assert (best_match(result.members, truth), result.ensembles_found) == (1, 7)


def test_a_worms_reversal_and_forward_neurons_are_apart(shared_data):
    traces = np.array([row for _, row in json.loads((shared_data / "worm" / "time_trace.json").read_text())])
    names = np.array(json.loads((shared_data / "worm" / "neurons.json").read_text()))
    groups = [set(names[rows]) for rows in fit(traces.T).members]
    reversal, forward = (
        {"AVAL", "AVAR", "AVEL", "AVER", "AIBL", "AIBR"},
        {"RIBL", "RMED", "RMEL", "RMER", "RID"},
    )
    assert any(reversal <= each for each in groups) and any(forward <= each for each in groups)
    assert not any(each & reversal and each & forward for each in groups)


SMALL = Path(__file__).parents[2] / "fixtures" / "format-3"


def test_few_synchronous_events_are_counted_right():
    """Five units share 25 spikes, and four follow 30 tones."""
    assert fit(SMALL / "spikes.csv", **QUICK).ensembles["activations"][:2].tolist() == pytest.approx(
        [25, 30], rel=0.3
    )


def test_the_command_and_a_sweep_take_given(tmp_path, capsys):
    spikes, tones = SMALL / "spikes.csv", SMALL / "tones.csv"
    assert main(["fit", str(spikes), f"given={tones}", f"out={tmp_path}"]) == 0
    assert "1 ensemble of 5 neurons" in capsys.readouterr().out
    grid = ["data=file", f"data.path='{spikes}'", f"given=null,'{tones}'", f"out='{tmp_path}'"]
    job = job_of("sampler=robust", *grid)
    assert [job.recordings[trial.data.fingerprint].given is None for trial in job.plan.trials] == [
        True,
        False,
    ]
    with pytest.raises(ensweep.EnsweepError, match="ica cannot"):
        job_of("sampler=ica", *grid)


def test_spike_trains_keep_to_the_counts_through_every_change():
    rng = np.random.default_rng(0)
    trains = [np.sort(20 * rng.random(200)) for _ in range(6)]
    whole = ensweep.load(trains)
    assert whole.spike_trains.trains()[2].tolist() == (trains[2] * 320).astype(int).tolist()
    changed = [
        whole.take_frames(rng.integers(400, size=300)).take_neurons([4, 1]),
        ensweep.load(whole, surrogate="shift"),
        ensweep.load(whole, start=3, stop=11),
        ensweep.load(trains, start=2.013),
    ]
    for recording in changed:
        counts = [
            np.bincount(each // 16, minlength=recording.n_frames) for each in recording.spike_trains.trains()
        ]
        assert np.array_equal(counts, values_of(recording))
    assert ensweep.load(whole, bin_width=0.1).spike_trains is None
