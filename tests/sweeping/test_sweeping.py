"""Sweeps from Python, on one local Ray."""

import json
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest

from ensweep import simulate
from ensweep.cli.main import main
from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.text import folder_name
from ensweep.sweeping.running import ray_pool, scheduler
from ensweep.sweeping.stored import open_sweep
from ensweep.sweeping.tracking.target import sqlite_uri
from tests.sweeping.harness import (
    SMALL,
    SMALL_DATA,
    UNTRACKED,
    assert_whole,
    client_of,
    csv_rows,
    logged_runs,
)
from tests.sweeping.stored_sweeps import log, runs_in


def times(lab):
    return {path: path.stat().st_mtime_ns for path in lab.stored()}


def test_a_sweep_reaches_the_table_mlflow_and_the_report(run, lab, capsys):
    grid = ["sampler=annealed,sequential", "sampler.tau=5,50", "seed=0,1", "sampler.steps=60"]
    stored = run(*SMALL_DATA, *grid, "tracking.max_points=25")
    table = pd.read_csv(lab.sweep / "results.csv")
    assert list(table.columns[:10]) == [
        *("trial_id", "status", "sampler", "seed", "sampler.tau"),
        *("ari", "n_ensembles", "log_joint", "steps", "sampling_seconds"),
    ]
    assert table["sampler.tau"].fillna(0).tolist() == [5, 5, 50, 50, 0, 0]
    assert table["error"].isna().all()
    np.testing.assert_allclose(table["ari"], stored.table["ari"])
    joints = table["log_joint"][:2]
    assert f"{joints.mean():.0f} ± {joints.std():.0f}" in capsys.readouterr().out

    uri = sqlite_uri(lab.out / "mlflow.db")
    client, ((parent,), children) = client_of(uri), logged_runs(uri, "s")
    assert {each.path for each in client.list_artifacts(parent.info.run_id)} == {"report.html", "results.csv"}
    settings = ("annealed tau=5", "annealed tau=50", "sequential")
    assert {run.info.run_name for run in children} == {
        f"{each} seed={seed}" for each in settings for seed in (0, 1)
    }
    for child in children:
        run_id, trial_id = child.info.run_id, child.data.tags["ensweep.trial_id"]
        inference = stored.inference(trial_id)
        assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
        assert child.data.tags["version.numpy"] == np.__version__
        assert child.data.params.keys() == stored.config(trial_id).keys()
        assert child.data.metrics["final_ari"] == inference.ari
        for key in ("n_ensembles", "ari", "wall_seconds", "log_joint"):
            points = {point.step: point.value for point in client.get_metric_history(run_id, key)}
            assert len(points) == 25
            assert {1, 60, int(inference.trace[key].argmax()) + 1} <= points.keys()
            assert all(value == inference.trace[key][step - 1] for step, value in points.items())
        trace = csv_rows(client.download_artifacts(run_id, "trace.csv", lab.folder))
        assert [float(row["log_joint"]) for row in trace] == inference.trace["log_joint"].tolist()


OWN_METHOD = """
from pathlib import Path

Path(__file__).with_name("imported").touch()


def find(recording, *, seed, groups: int = 3):
    for count in range(1, groups + 1):
        yield [[0, *range(5 * each + 1, 5 * each + 6)] for each in range(count)]
"""


def test_mlflow_shows_what_each_method_has_and_sync_imports_none(run, lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    (lab.folder / "mine.py").write_text(OWN_METHOD)
    stored = run(*SMALL_DATA, "sampler=annealed,ica,mine.py:find", "report=false", "tracking.enabled=false")
    (lab.folder / "imported").unlink()
    assert main(["sync", str(lab.sweep)]) == 0
    assert not (lab.folder / "imported").exists()

    uri = sqlite_uri(lab.out / "mlflow.db")
    client, runs = client_of(uri), {child.info.run_name: child for child in logged_runs(uri, "s")[1]}
    for row in stored.table.itertuples():
        data = runs[row.sampler].data
        assert data.metrics["final_best_match"] == data.metrics["best_match"] == row.best_match
        assert (data.metrics["final_ari"], data.metrics["ensembles_found"]) == (row.ari, row.ensembles_found)
        assert not np.isnan(list(data.metrics.values())).any()
        assert ("log_joint" in data.metrics) == ("prior" in data.params) == (row.sampler == "annealed")
    mine = runs["mine.py:find"]
    assert (mine.data.params["sampler"], mine.data.params["sampler.groups"]) == ("mine.py:find", "3")
    trace = stored.inference(mine.data.tags["ensweep.trial_id"]).trace
    for key in ("n_ensembles", "ari", "best_match"):
        curve = client.get_metric_history(mine.info.run_id, key)
        assert [(point.step, point.value) for point in curve] == list(zip((1, 2, 3), trace[key], strict=True))
    members = csv_rows(client.download_artifacts(mine.info.run_id, "members.csv", lab.folder))
    assert [row for row in members if row["neuron"] == "0"] == [
        {"ensemble": each, "neuron": "0"} for each in "012"
    ]


def test_a_search_shows_its_progress_in_mlflow_also_once_extended_or_replaced(run, lab):
    def search(*keys):
        stored = run(*UNTRACKED, "sampler.tau=interval(1,100)", "search.metric=ari", "seed=0,1", *keys)
        client = log(lab.sweep)
        (parent,), children = runs_in(client)
        record, ari = stored.plan.search, stored.table.set_index("trial_id")["ari"]
        for trial_id, (setting, stage) in record.roles().items():
            tags = children[trial_id].data.tags
            assert (tags["ensweep.setting"], tags["ensweep.stage"]) == (str(setting), stage)
        assert parent.data.tags["ensweep.best"] == record.settings[record.winner].overrides
        curves = {
            key: [point.value for point in client.get_metric_history(parent.info.run_id, key)]
            for key in parent.data.metrics
        }
        return curves, [ari[each.trials].mean() for each in record.settings], ari[record.fresh].mean()

    search("search.trials=2")
    curves, means, fresh = search("search.trials=3")
    assert curves["search_ari"] == pytest.approx(means)
    assert curves["best_ari"] == pytest.approx(np.maximum.accumulate(means))
    assert curves["fresh_ari"][-1] == pytest.approx(fresh)
    others, other_means, _ = search("search.trials=3", "data.lambda0=0.3")
    assert (others["search_ari"], others["search_ari 2"]) == (
        curves["search_ari"],
        pytest.approx(other_means),
    )


def test_a_grid_that_is_extended_and_moved_computes_only_the_new_trials(run, lab, capsys):
    run(*UNTRACKED, "seed=0,1")
    log(lab.sweep)
    before = {path.name: time for path, time in times(lab).items()}
    lab.out = lab.out.rename(lab.folder / "moved 100% 'é'?")
    assert len(open_sweep(lab.out / "s").table) == 2
    run(*SMALL, "seed=range(4)")
    assert "2 stored, 2 to run" in capsys.readouterr().out
    assert before.items() < {path.name: time for path, time in times(lab).items()}.items()
    assert_whole(lab.out / "s", range(4))
    uri = sqlite_uri(lab.out / "mlflow.db")
    for child in logged_runs(uri, "s")[1]:
        assert len(client_of(uri).list_artifacts(child.info.run_id)) == 2
    assert not (lab.folder / "ensweep-out").exists()


def test_cut_off_and_corrupt_files_are_computed_again(run, lab, capsys):
    run(*UNTRACKED, "seed=range(4)")
    log(lab.sweep)
    cut, corrupt, *sound = lab.stored()
    before = times(lab)
    cut.write_bytes(cut.read_bytes()[:-40])
    content = bytearray(corrupt.read_bytes())
    content[100:110] = bytes(10)
    corrupt.write_bytes(content)
    journal = lab.sweep / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-9])
    with pytest.raises(EnsweepError, match="cut off or damaged"):
        open_sweep(lab.sweep).inference(cut.stem)
    run(*SMALL, "seed=range(4)")
    complaints = capsys.readouterr().err
    assert f"{cut} is cut off or damaged" in complaints
    assert f"{corrupt} is cut off or damaged" in complaints
    assert all(times(lab)[path] == before[path] for path in sound)
    assert_whole(lab.sweep, range(4))


def test_a_recording_keeps_its_ids_and_times_and_a_changed_file_is_never_served(run, lab, capsys):
    raster = simulate(12, 200, 2, p=0.3).raster
    path = lab.folder / "=spikes <script>.csv"

    def write():
        rows = [f"{100 + 3 * neuron},{(frame + 0.5) / 10}" for neuron, frame in np.argwhere(raster)]
        path.write_text("\n".join(["unit,time", *rows]))

    write()
    overrides = [
        "data=file",
        f"data.path={path}",
        "data.bin_width=0.1,0.2",
        "sampler.steps=20",
        "report=false",
        "tracking.enabled=false",
    ]
    stored = run(*overrides)
    log(lab.sweep)
    first = stored.table["trial_id"][0]
    recording = stored.recording(first)
    assert recording.description in capsys.readouterr().out
    assert recording.neuron_ids.tolist() == list(range(100, 136, 3))
    np.testing.assert_allclose(np.diff(recording.frame_times), 0.1)
    uri = sqlite_uri(lab.out / "mlflow.db")
    (child,) = (run for run in logged_runs(uri, "s")[1] if run.data.tags["ensweep.trial_id"] == first)
    assert child.data.metrics["heldout_score"] == float(
        csv_rows(lab.sweep / "results.csv")[0]["heldout_score"]
    )
    labels = csv_rows(client_of(uri).download_artifacts(child.info.run_id, "labels.csv", lab.folder))
    assert [int(row["neuron"]) for row in labels] == recording.neuron_ids.tolist()
    assert [int(row["label"]) for row in labels] == stored.inference(first).labels.tolist()

    raster[3, 10:60] = 1
    write()
    assert set(run(*overrides).table["trial_id"]).isdisjoint(stored.table["trial_id"])


def test_hostile_names_stay_text(run, lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    name = "=1+1 ../../'up\" <script>alert(1)</script>"
    files = ["=cmd().npy", "@'b\" <script>.npy"]
    for seed, file in enumerate(files):
        np.save(file, simulate(12, 80, 2, seed=seed).raster)
    stored = run(f"name={name}", "data=file", f"data.path={','.join(files)}", "sampler.steps=5")
    assert (stored.name, stored.folder.resolve().parent) == (name, lab.out)
    assert stored.table["data.path"].tolist() == files
    assert [row["data.path"] for row in csv_rows(stored.folder / "results.csv")] == [
        f"'{file}" for file in files
    ]
    page = (stored.folder / "report.html").read_text()
    assert "&lt;script&gt;alert(1)" in page
    assert "<script>alert" not in page
    (parent,), children = logged_runs(sqlite_uri(lab.out / "mlflow.db"), name)
    assert parent.info.run_name == name
    assert {child.data.params["data.path"] for child in children} == set(files)


def test_no_name_leaves_out_or_takes_another_s_folder():
    names = [
        "..",
        ".",
        "../x",
        "x",
        "/x",
        "_x",
        "x/",
        "trials",
        "mlflow.db",
        "-rf",
        "=x",
        "a\nb",
        "é" * 200,
        "漢" * 60,
    ]
    folders = [folder_name(name) for name in names]
    assert len(set(folders)) == len(names)
    for folder in folders:
        assert folder[0] not in ".-=" and "/" not in folder and folder.isprintable()
        assert len(folder.encode()) < 255 and folder not in ("trials", "mlflow.db")


def test_a_trial_s_warnings_reach_the_user_even_from_the_store(run, lab):
    stored = run(*UNTRACKED, "seed=0,1")
    path = lab.out / "trials" / stored.table["trial_id"][1][:2] / f"{stored.table['trial_id'][1]}.npz"
    rewrite_meta(path, warnings=["The chains disagree."])
    with pytest.warns(EnsweepWarning, match="seed=1: The chains disagree."):
        table = run(*UNTRACKED, "seed=0,1").table
    assert table["warnings"].fillna("").tolist() == ["", "The chains disagree."]


def test_a_newer_format_is_refused_and_not_overwritten(run, lab):
    run(*UNTRACKED, "seed=0,1")
    rewrite_meta(lab.stored()[0], format=99)
    before = times(lab)
    with pytest.raises(EnsweepError, match=r"format 99.*upgrade"):
        run(*UNTRACKED, "seed=0,1")
    assert times(lab) == before


def test_a_sweep_may_end_with_a_stuck_trial(run, lab, monkeypatch):
    # Every trial counts as stuck at the first tick, and the pool is resized at each.
    monkeypatch.setattr(scheduler, "GRACE_SECONDS", -1000)
    monkeypatch.setattr(ray_pool, "RESIZE_SECONDS", 0)
    with pytest.warns(EnsweepWarning, match="2 of 2 trials failed"):
        run(*UNTRACKED, "sampler.steps=1000000", "seed=0,1", "time_limit=500")
    errors = [row["error"] for row in csv_rows(lab.sweep / "results.csv")]
    assert errors == ["passed its time limit of 500 s; raise time_limit"] * 2


def test_a_dry_run_lists_the_trials_and_writes_nothing(run, lab, capsys):
    shutil.rmtree(lab.out)
    stored = run(*SMALL, "seed=0,1", "dry_run=true")
    assert capsys.readouterr().out.splitlines()[:2] == [
        f"{trial.id}  to run  seed={trial.seed}" for trial in stored.plan.trials
    ]
    assert not lab.out.exists()


def rewrite_meta(path, **changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["meta.json"] = json.dumps(json.loads(members["meta.json"]) | changes)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
