"""What a release has stored must open, whole, in every later one. The fixtures are never rewritten."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import ensweep
from ensweep.cli.main import main
from ensweep.sweeping.tracking.target import sqlite_uri
from tests.sweeping.harness import csv_rows, logged_runs

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(FIXTURE / "out", tmp_path / "out")


@pytest.mark.parametrize("name", ["simulated", "recorded"])
def test_every_stored_trial_opens(out, name):
    stored, rows = ensweep.open_sweep(out / name), csv_rows(FIXTURE / "out" / name / "results.csv")
    assert stored.table["trial_id"].tolist() == [row["trial_id"] for row in rows]
    assert {row["sampler"] for row in rows} == {"annealed", "sequential", "split_merge"}
    for row in rows:
        inference, recording = stored.inference(row["trial_id"]), stored.recording(row["trial_id"])
        for key, value in inference.scores().items():
            assert key not in row or row[key] == ("" if value is None else str(value)), key
        # Scores that the release did not store are worked out from its labels.
        shown = stored.table.set_index("trial_id").loc[row["trial_id"]]
        assert shown["ensembles_found"] == len(inference.members)
        assert (shown["best_match"] == 1) == (shown["ari"] == 1)
        assert len(inference.trace["log_joint"]) == inference.steps == 30
        assert inference.labels.shape == inference.snapshots[-1].shape == (recording.n_neurons,)
        assert inference.activity.shape[1] == recording.n_frames
        if row["sampler"] == "split_merge":
            # The partition is still that of the recording which comes with it.
            correlations = np.corrcoef(recording.raster)
            together = inference.labels[:, None] == inference.labels
            assert correlations[together].mean() > 0.4 > 0.1 > correlations[~together].mean()


def test_its_views_can_be_rebuilt(out, empty_database, capsys):
    shutil.copy(empty_database, out / "mlflow.db")
    for command in ("status", "report", "sync"):
        assert main([command, str(out / "recorded")]) == 0
    assert "3 trials: 3 finished, 0 failed, 0 left" in capsys.readouterr().out
    assert (out / "recorded" / "figures" / "raster.png").stat().st_size > 10_000
    assert len(logged_runs(sqlite_uri(out / "mlflow.db"), "recorded")[1]) == 3


def test_a_saved_fit_opens():
    result = ensweep.load_result(FIXTURE / "fit.npz")
    assert repr(result) == "<Result of split_merge: 2 ensembles of 16 neurons>"
    assert result.memberships["neuron"].tolist() == [f"cell {index}" for index in range(16)]
    assert result.recording.frame_times[:2].tolist() == [0, 0.1]
    assert result.config["sampler.steps"] == 30


def test_format_2_opens_with_overlaps_a_search_and_no_trace_of_a_users_file(tmp_path):
    folder = shutil.copytree(FIXTURE.with_name("format-2"), tmp_path / "copy")
    truth = [list(range(7)), list(range(5, 12))]
    stored = ensweep.open_sweep(folder / "out" / "recorded")
    assert stored.table["sampler"].tolist() == ["robust", "ica", "mine.py:halves"]
    robust, _, halves = map(stored.inference, stored.table["trial_id"])
    assert [rows.tolist() for rows in robust.members] == truth
    assert (robust.groups["p_value"][:2] < 0.01).all()
    assert halves.log_joint is None
    recording = stored.recording(stored.table["trial_id"][0])
    assert [rows.tolist() for rows in recording.members] == truth
    counts = np.loadtxt(folder / "counts.csv", delimiter=",")
    assert np.array_equal(next(recording.value_blocks())[1], counts, equal_nan=True)

    assert ensweep.open_sweep(folder / "out" / "searched").table["search_stage"].nunique() == 2
    result = ensweep.load_result(folder / "fit.npz")
    assert result.overlaps["neuron"].tolist() == truth[0] + truth[1]
    assert result.recording.positions[1].tolist() == [2, 3]


def test_format_3_opens_with_spike_trains_given_variables_and_suspects(tmp_path):
    folder = shutil.copytree(FIXTURE.with_name("format-3"), tmp_path / "copy")
    stored = ensweep.open_sweep(folder / "out" / "recorded")
    plain, beyond = map(stored.inference, stored.table["trial_id"])
    assert [rows.tolist() for rows in plain.members] == [[0, 1, 2, 3, 4], [5, 6, 7, 8]]
    assert (beyond.weights.shape, beyond.suspects) == ((1, 14), ("",))
    result = ensweep.load_result(folder / "fit.npz")
    assert result.overlaps["lag"].tolist() == [0] * 5
    assert result.constants["least_members"] == 3
    n_spikes = len(csv_rows(folder / "spikes.csv"))
    for recording in (result.recording, stored.recording(stored.table["trial_id"][1])):
        assert (recording.given.names, len(recording.spike_trains.ticks)) == (("tones",), n_spikes)


def test_a_stored_study_is_reported_again_without_its_recordings_files(tmp_path):
    stored = FIXTURE.with_name("format-3") / "studied"
    folder = shutil.copytree(stored, tmp_path / "copy") / "study"
    for name in ("sessions.csv", "comparison.csv"):
        (folder / name).unlink()
    assert main(["report", str(folder)]) == 0
    assert "mutant" in (folder / "report.html").read_text(encoding="utf-8")
    for name, column in (("sessions.csv", "equal_size"), ("comparison.csv", "verdict")):
        now, then = ([row[column] for row in csv_rows(each / name)] for each in (folder, stored / "study"))
        assert now == then
    assert ensweep.load_result(folder / "sessions" / "m0" / "result.npz").ensembles_found == 2
