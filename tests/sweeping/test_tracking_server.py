import shutil
import signal
import sys
from contextlib import suppress

import psutil

from tests.sweeping.harness import SMALL, assert_whole, client_of, free_port, is_listening, logged_runs

SEEDS = range(32)


def start_server(lab, name, port):
    server = lab.spawn(
        *(sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}", "--workers=1"),
        f"--backend-store-uri=sqlite:///{name}.db",
        f"--artifacts-destination={name}-artifacts",
        MLFLOW_DISABLE_TELEMETRY="true",
        MLFLOW_MODEL_CATALOG_URI="",
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
    )
    server.until(lambda: is_listening(port))
    return server


def kill(server):
    root = psutil.Process(server.process.pid)
    for process in [root, *root.children(recursive=True)]:
        with suppress(psutil.Error):
            process.send_signal(signal.SIGKILL)


def test_sampling_outlasts_the_server_and_sync_fills_it_or_a_new_one(lab, empty_database):
    port, new_port = free_port(), free_port()
    uri, new_uri = f"http://127.0.0.1:{port}", f"http://127.0.0.1:{new_port}"
    for name in ("first", "new"):
        shutil.copy(empty_database, lab.folder / f"{name}.db")
    lab.order("hold-31")
    sweep = lab.start("-m", *SMALL, "seed=range(32)", "name=s", "ray.workers=2", f"tracking.uri={uri}")

    sweep.until_said(f"Cannot log to {uri}: the server cannot be reached. Sampling goes on")
    sweep.until(lambda: len(lab.stored()) == 31)
    server = start_server(lab, "first", port)
    sweep.until(lambda: len(list(lab.folder.glob("first-artifacts/*/*"))) >= 5)
    loggers = [
        each
        for each in psutil.Process(sweep.process.pid).children(True)
        if "spawn_main" in str(each.cmdline())
    ]
    assert len(loggers) > 1
    kill(server)
    lab.withdraw("hold-31")
    assert "fill it later with: ensweep sync ensweep-out/s" in sweep.ends()
    assert len(lab.stored()) == 32
    assert "the server cannot be reached" in lab.run("sync", lab.sweep, status=2)

    start_server(lab, "first", port)
    assert "32 trials in MLflow" in lab.run("sync", lab.sweep, "tracking.workers=1")
    assert_whole(lab.sweep, SEEDS, uri)

    start_server(lab, "new", new_port)
    lab.run("sync", lab.out, f"tracking.uri={new_uri}")
    assert_whole(lab.sweep, SEEDS, new_uri)
    child = logged_runs(new_uri, "s")[1][0]
    assert client_of(new_uri).get_run(child.info.run_id).info.artifact_uri.startswith("mlflow-artifacts:")
    assert len(list(lab.folder.glob("new-artifacts/*/*/artifacts/trace.csv"))) == 32


def test_a_password_is_neither_shown_nor_stored(lab):
    uri = f"http://me:hunter2@127.0.0.1:{free_port()}"
    output = lab.run(*SMALL, "name=s", f"tracking.uri={uri}")
    assert "me:***@127.0.0.1" in output
    assert "hunter2" not in output
    assert not any(b"hunter2" in path.read_bytes() for path in lab.out.rglob("*") if path.is_file())
    assert "password" in lab.run("sync", lab.sweep, status=2)
