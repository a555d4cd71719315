import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import ensweep
from ensweep.cli.main import main


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording = ensweep.simulate(30, 400, 3)
    units, frames = np.nonzero(recording.raster)
    pd.DataFrame({"unit": 100 + 3 * units, "time": (frames + 0.5) / 50}).to_csv("spikes.csv", index=False)
    return recording


def test_a_spike_list_becomes_tables_and_pictures(recording, tmp_path, capsys):
    assert main(["fit", "spikes.csv", "bin_width=0.02", "sampler.chains=2", "name=a", "export=mat,bine"]) == 0
    said, folder = capsys.readouterr().out, tmp_path / "ensweep-out" / "a"
    n_frames = np.flatnonzero(recording.raster.any(axis=0))[-1] + 1
    assert f"30 neurons × {n_frames} frames, density" in said
    assert "3 ensembles of 30 neurons" in said
    members, activity = (pd.read_csv(folder / name) for name in ("memberships.csv", "activity.csv"))
    assert members["neuron"].tolist() == list(range(100, 190, 3))
    assert activity["time"].tolist() == pytest.approx(np.arange(n_frames) / 50)
    for label, truth in set(zip(members["ensemble"], recording.labels, strict=True)):
        assert np.mean((activity[f"ensemble_{label}"] > 0.5) == recording.activity[truth, :n_frames]) > 0.98
    assert ensweep.load_result(folder).config["sampler.chains"] == 2
    written = {path.name for path in folder.iterdir() if path.stat().st_size}
    assert {"raster.png", "raster.pdf", "activity.png", "rates.png", "result.mat", "P.dat"} <= written


def test_another_fit_overwrites_none_and_names_stay_in_out(tmp_path):
    np.save("quiet.npy", np.zeros((3, 9)))
    for keys in (["seed=0"], ["seed=1"], ["name=../../up"]):
        assert main(["fit", "quiet.npy", *keys]) == 0
    assert len(list(tmp_path.glob("ensweep-out/*/memberships.csv"))) == 3


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("absent.mat", "absent.mat"),
        ("spikes.csv data.binwidth=1", "did you mean data.bin_width?"),
        ("spikes.csv sampler.tau=5", "belongs to sampler=annealed"),
        ("spikes.csv seed=0,1", "ensweep -m"),
        ("spikes.csv export=xls", "choose one of mat, bine"),
        ("spikes.csv other.csv", "put a glob in quotes"),
        ("spikes.csv bin_width=0.1 out=/dev/null/x", "Cannot write"),
        ("", "required: path"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(arguments, complaint, capsys, tmp_path):
    assert main(["fit", *arguments.split()]) == 2
    err = capsys.readouterr().err
    assert complaint in err
    assert err.count("\n") == 1
    assert not (tmp_path / "ensweep-out").exists()


def test_ctrl_c_writes_what_there_is(tmp_path):
    # It says at once that it is under way.
    script = "from ensweep.support import console; console.FIRST_LINE_SECONDS = 0\n"
    script += "from ensweep.cli.main import main; raise SystemExit(main())"
    command = [
        sys.executable,
        "-c",
        script,
        "fit",
        "spikes.csv",
        "bin_width=0.02",
        "steps=10000000",
        "name=a",
    ]
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=default) as process:
        while "so far" not in process.stderr.readline():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert "Interrupted after step" in process.stderr.read()
    assert process.returncode == 130
    written = {path.name for path in (tmp_path / "ensweep-out" / "a").iterdir()}
    assert {"report.html", "raster.pdf", "activity.pdf"} <= written
    assert ensweep.load_result(tmp_path / "ensweep-out" / "a").ensembles["size"].tolist() == [10, 10, 10]


def test_a_picture_that_cannot_be_written_is_told_after_the_summary(tmp_path, capsys):
    (tmp_path / "ensweep-out" / "a" / "raster.png").mkdir(parents=True)
    (tmp_path / "mine.py").write_text("def find(recording, *, seed):\n    return [range(5)]\n")
    keys = ["bin_width=0.02", "sampler=mine.py:find", "name=a"]
    assert main(["fit", "spikes.csv", *keys]) == 2
    out, err = capsys.readouterr()
    assert err.count("\n") == 1
    assert "Cannot write" in err
    assert out.count("1 ensemble of 5 neurons") == 1
