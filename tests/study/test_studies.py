"""Whole studies, on real Ray and MLflow."""

import inspect
import re
import shlex
import signal
from collections import Counter
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

import ensweep
from ensweep.cli.main import main
from ensweep.sweeping.tracking.target import sqlite_uri
from tests.report.made_up import Page
from tests.sweeping.harness import ENSWEEP, Lab, client_of, csv_rows, job_of, logged_runs

TUTORIAL = (Path(__file__).parents[2] / "docs" / "study.md").read_text(encoding="utf-8")
HOSTILE = "=<script>$\\x$"


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lab = Lab(tmp_path)
    lab.environment["PYTHONPATH"] = str(Path(ensweep.__file__).parents[1])
    yield lab
    lab.close()


def test_the_tutorial_survives_a_kill_and_finds_what_it_says(lab, capsys):
    simulation, question = re.findall(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)
    (command,) = re.findall(r"```sh\nensweep (.*)\n", TUTORIAL)
    made, folder = {}, lab.out / "mice"
    exec(simulation, made)
    killed = lab.spawn(*ENSWEEP, *shlex.split(command))
    killed.until(lambda: len(lab.stored()) >= 2)
    killed.signal_group(signal.SIGKILL)
    killed.process.wait()
    lab.close()
    kept = {path: path.stat().st_mtime_ns for path in lab.stored()}
    assert main(["status", str(folder)]) == 0
    assert f"to go on: ensweep {command}" in capsys.readouterr().out
    assert main(["report", str(folder)]) == 0
    assert "it has not run yet" in Page(folder / "report.html").text

    exec(question, made)
    assert f"{len(kept)} stored" in capsys.readouterr().out
    assert kept.items() < {path: path.stat().st_mtime_ns for path in lab.stored()}.items()
    found = made["found"]
    comparison = found.comparison.set_index("measure")
    assert comparison.index[comparison["verdict"] == "differs"].tolist() == [
        "ensembles_found",
        "share_of_neurons",
    ]
    assert comparison.loc["ensembles_found", ["difference", "p_value"]].tolist() == pytest.approx(
        [2, 2 / 70], 0.2
    )
    assert pd.read_csv(folder / "comparison.csv")["p_value"].tolist() == pytest.approx(
        comparison["p_value"].tolist()
    )
    assert found.sessions["ensembles_found"].tolist() == pytest.approx([3] * 4 + [5] * 4, abs=1)
    assert found.ensembles["rate"].mean() == pytest.approx(0.3, 0.2)
    assert "among the 8 animals" in Page(folder / "report.html").text

    stored = ensweep.open_sweep(folder)
    (parent,), children = logged_runs(sqlite_uri(lab.out / "mlflow.db"), "mice")
    assert Counter(run.data.tags["ensweep.trial_id"] for run in children) == dict.fromkeys(
        stored.plan.by_id, 1
    )
    assert {run.info.status for run in [parent, *children]} == {"FINISHED"}
    sweep = job_of("sampler=robust", "data=file", "data.path=mouse0.npy", "data.frame_rate=10", "holdout=0")
    assert sweep.plan.trials[0].id in stored.plan.by_id


def by_first_frames(recording, *, seed):
    """The neurons that fire in each of the first three frames."""
    if recording.n_frames == 333:
        raise ValueError("unlucky")
    return [rows for rows in map(np.flatnonzero, recording.raster[:, :3].T) if len(rows)]


def save_day(name, groups, order, n_frames=300):
    rng = np.random.default_rng(list(name.encode()))
    raster, tone = rng.random((len(order), n_frames)) < 0.02, rng.random(n_frames) < 0.1
    raster[:, :3] = False
    for frame, group in enumerate(groups):
        raster[6 * group : 6 * group + 6, frame] = True
    raster[:6, 3:] |= tone[3:]
    np.save(f"{name}.npy", raster[order])
    np.save(f"{name}_tone.npy", tone + rng.random(n_frames) / 10)


def test_days_variables_bad_sessions_and_hostile_text(lab, capsys):
    orders = [np.random.default_rng(day).permutation(30) for day in range(3)]
    for day, groups in enumerate([(0, 1), (0, 1, 2), (0, 2)]):
        save_day(f"m1_d{day}", groups, orders[day])
    pd.DataFrame({f"day{day}": np.argsort(orders[day]) for day in (2, 0, 1)}).to_csv("cells.csv", index=False)
    save_day("unlucky", (0,), np.arange(30), 333)
    save_day("${other}", (), np.arange(40))
    Path("corrupt.npy").write_text("junk")
    rows = [
        [f"m1_d{day}.npy", HOSTILE, f"day{day}", "a", f"m1_d{day}_tone.npy", "cells.csv"] for day in range(3)
    ]
    rows += [[f"{name}.npy", name, "", HOSTILE, "", ""] for name in ("unlucky", "corrupt", "${other}")]
    pd.DataFrame(rows, columns=["path", "animal", "session", "size", "relate", "match"]).to_csv(
        "t.csv", index=False
    )
    Path("mine.py").write_text(f"import numpy as np\n{inspect.getsource(by_first_frames)}")
    command = ["study", "t.csv", "by=size", "sampler=mine.py:by_first_frames", "name=s", "draws=2"]
    assert main(command) == 1
    out, said = capsys.readouterr()
    assert "4 persist, 1 appear, 1 vanish" in out
    assert "Missing: corrupt.npy" in said and re.search("Missing: unlucky.npy: .*unlucky", said)

    sessions = csv_rows(lab.sweep / "sessions.csv")
    assert [row["status"] for row in sessions] == ["finished"] * 3 + ["failed"] * 2 + ["finished"]
    assert (sessions[0]["animal"], sessions[0]["size (table)"], sessions[0]["size"]) == (
        f"'{HOSTILE}",
        "a",
        "6",
    )
    assert [float(row["follows_tone"]) for row in sessions[:3]] == pytest.approx([1 / 2, 1 / 3, 1 / 2])
    assert {(row["verdict"], row["p_value"]) for row in csv_rows(lab.sweep / "comparison.csv")} == {
        ("cannot tell", "")
    }
    tracks = pd.read_csv(lab.sweep / "days.csv").groupby("track")["fate"].agg(" > ".join)
    assert sorted(tracks) == [
        "appears > persists",
        "first day > persists > persists",
        "first day > persists > vanishes",
    ]

    page = lab.sweep / "report.html"
    html = page.read_text()
    assert "<script>" not in html and "Missing: corrupt.npy" in html
    links = [lab.sweep / unquote(each) for each in re.findall(r'href="([^"#]+)"', html)]
    assert len(links) == 4 + 6 and all(each.is_file() for each in links)
    assert ensweep.load_result(lab.sweep / "sessions" / "m1_d1").ensembles_found == 3

    uri = sqlite_uri(lab.out / "mlflow.db")
    children = logged_runs(uri, "s")[1]
    assert {run.data.params["data.session"] for run in children if run.info.status == "FAILED"} == {
        "unlucky",
        "corrupt",
    }
    drawn = next(
        run
        for run in children
        if run.data.params["data.session"] == "${other}" and "data.draw" in run.data.params
    )
    labels = csv_rows(client_of(uri).download_artifacts(drawn.info.run_id, "labels.csv", lab.folder))
    recording = ensweep.open_sweep(lab.sweep).recording(drawn.data.tags["ensweep.trial_id"])
    assert [int(row["neuron"]) for row in labels] == recording.neuron_ids.tolist()

    written = {path: path.stat().st_mtime_ns for path in lab.sweep.glob("sessions/*/*")}
    page.unlink()
    for name in ("status", "report", "sync"):
        assert main([name, str(lab.sweep)]) == 0
    assert "failed: session=corrupt" in capsys.readouterr().out
    assert page.read_text() == html
    assert written == {path: path.stat().st_mtime_ns for path in lab.sweep.glob("sessions/*/*")}


def test_without_by_a_glob_gets_its_tables_and_page_and_is_fitted_once(lab, capsys):
    save_day("only", (0, 1), np.arange(30))
    for stored in (0, 1):
        found = ensweep.study(
            "on*y.npy", overrides=["tracking.enabled=false"], sampler=by_first_frames, frame_rate=10
        )
        assert f"1 trial, {stored} stored" in capsys.readouterr().out
    assert (found.sessions["length"].tolist(), len(found.ensembles), len(found.comparison)) == ([30], 2, 0)
    assert "No conditions were compared" in Page(found.folder / "report.html").text
