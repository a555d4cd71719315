"""Logging to an MLflow server that comes late, dies, and turns requests away."""

import sys
from pathlib import Path

import psutil
import pytest

from ensweep.cli.main import main
from ensweep.sweeping.tracking import client
from ensweep.sweeping.tracking.database import prepare
from ensweep.sweeping.tracking.target import mlflow_environment, sqlite_uri
from ensweep.sweeping.tracking.trouble import plainly
from tests.sweeping.harness import SMALL, assert_whole, free_port, is_listening, logged_runs, running
from tests.sweeping.stored_sweeps import assert_mirrored, copied_sweep, log


def start_server(lab, port):
    prepare(sqlite_uri(lab.folder / "server.db"), lab.out)
    quiet = {name: value for name, value in mlflow_environment().items() if name.startswith("MLFLOW_")}
    server = lab.spawn(sys.executable, Path(__file__).with_name("tracking_host.py"), port, **quiet)
    server.until(lambda: is_listening(port))
    return server


def test_sampling_outlasts_the_server_and_sync_fills_it(lab, capsys):
    port = free_port()
    uri = f"http://127.0.0.1:{port}"
    lab.order("hold-31")
    sweep = lab.start("-m", *SMALL, "seed=range(32)", "name=s", "ray.workers=1", f"tracking.uri={uri}")

    sweep.until_said(f"Cannot log to {uri}: the server cannot be reached. Sampling goes on")
    server = start_server(lab, port)
    sweep.until(lambda: len(list(lab.folder.glob("server-artifacts/*/*"))) >= 5)
    assert len(running("spawn_main", psutil.Process(sweep.process.pid).children(True))) > 1
    server.process.kill()
    lab.withdraw("hold-31")
    assert "fill it later with: ensweep sync ensweep-out/s" in sweep.ends()
    assert len(lab.stored()) == 32

    start_server(lab, port)
    assert main(["sync", str(lab.out), "tracking.workers=1"]) == 0
    assert "32 trials in MLflow" in capsys.readouterr().out
    assert_whole(lab.sweep, range(32), uri)
    assert logged_runs(uri, "s")[1][0].info.artifact_uri.startswith("mlflow-artifacts:")


def test_a_server_that_gets_too_many_requests_is_waited_for(lab, monkeypatch):
    port, folder = free_port(), copied_sweep(lab.folder / "out")
    uri = f"http://127.0.0.1:{port}"
    start_server(lab, port)
    monkeypatch.setitem(client.PAUSES, 429, (0.01,) * len(client.PAUSES[429]))
    (lab.folder / "limit").write_text("1")
    with pytest.raises(Exception, match="429") as refusal:
        log(folder, uri)
    assert "too many requests (HTTP 429)" in plainly(refusal.value, uri)

    (lab.folder / "limit").write_text("3")
    assert_mirrored(log(folder, uri), folder)
    refused = (lab.folder / "refused").read_text()
    assert "/runs/" in refused and ".csv" in refused


def test_a_password_is_neither_shown_nor_stored(tmp_path, monkeypatch, capsys):
    uri = f"http://me:hunter2@127.0.0.1:{free_port()}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert main([*SMALL, f"out={tmp_path}", f"tracking.uri={uri}/key"]) == 0
    assert main(["sync", str(tmp_path)]) == 2
    assert main(["sync", str(tmp_path), f"tracking.uri={uri}"]) == 2
    said = "".join(capsys.readouterr())
    assert "me:***@127.0.0.1" in said and "is not stored" in said
    assert "the server cannot be reached; try again" in said
    assert "hunter2" not in said
    assert not any(b"hunter2" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
