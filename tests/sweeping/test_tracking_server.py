"""Logging to a real MLflow server that comes late, goes away, and turns requests down."""

import re
import shlex
import shutil
import signal
import ssl
import subprocess
import time
import uuid
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from mlflow.entities import Metric, Param, ViewType

from ensweep.cli.main import main
from ensweep.support.errors import EnsweepError
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.store import Store
from ensweep.sweeping.tracking import child_runs, client
from ensweep.sweeping.tracking.content import CURVES
from ensweep.sweeping.tracking.database import prepare
from ensweep.sweeping.tracking.target import sqlite_uri
from ensweep.sweeping.tracking.trouble import plainly
from tests.sweeping.harness import SMALL, assert_whole, free_port, logged_runs, wait_for
from tests.sweeping.servers import Fault, Proxy, mlflow_server
from tests.sweeping.stored_sweeps import assert_mirrored, copied_sweep, log, rewrite_trial, runs_in


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    prepare(database := sqlite_uri(folder / "server.db"), folder)
    with mlflow_server(database, folder) as uri:
        yield uri


@pytest.fixture
def proxy(server, monkeypatch):
    for status, pauses in client.PAUSES.items():
        monkeypatch.setitem(client.PAUSES, status, (0.001,) * len(pauses))
    with Proxy(server) as proxy:
        yield proxy


@pytest.fixture
def folder(tmp_path):
    """A stored sweep with an experiment of its own."""
    folder = copied_sweep(tmp_path / "out")
    replace(Plan.load(folder), name=uuid.uuid4().hex).save(folder)
    return folder


def logged(server, folder, view=ViewType.ACTIVE_ONLY):
    return runs_in(client.client_for(server), view, Plan.load(folder).name)


def assert_logged(server, folder, steps=30):
    """With no run that was made twice and then deleted."""
    assert_mirrored(client.client_for(server), folder, steps, Plan.load(folder).name)
    assert logged(server, folder, ViewType.DELETED_ONLY) == ([], {})


def points_in(requests):
    return [
        (request.body["run_id"], point["key"], point["step"])
        for request in requests
        for point in request.body.get("metrics", ())
    ]


def has_curves(request):
    return any(step > 0 for *_, step in points_in([request]))


def test_sampling_outlasts_the_server_and_sync_fills_it(lab, server, capsys):
    port = free_port()
    uri = f"http://127.0.0.1:{port}"
    lab.order("hold-7")
    sweep = lab.start("-m", *SMALL, "seed=range(8)", "name=s", "ray.workers=1", f"tracking.uri={uri}")

    sweep.until_said(f"Cannot log to {uri}: the server cannot be reached. Sampling goes on")
    with Proxy(server, port) as proxy:
        sweep.until(lambda: sum(".csv" in request.path for request in proxy.requests) >= 5)
    lab.withdraw("hold-7")
    assert "fill it later with: ensweep sync ensweep-out/s" in sweep.ends()
    assert len(lab.stored()) == 8

    with Proxy(server, port):
        assert main(["sync", str(lab.out), "tracking.workers=1"]) == 0
    assert "8 trials in MLflow" in capsys.readouterr().out
    assert_whole(lab.sweep, range(8), server)
    assert logged_runs(server, "s")[1][0].info.artifact_uri.startswith("mlflow-artifacts:")


@pytest.mark.parametrize("fault", [Fault(429), Fault(502), Fault(503), Fault(503, committed=True)], ids=str)
def test_each_request_is_sent_again_and_nothing_is_made_twice(server, proxy, folder, fault):
    seen = set()

    def at_first(request):
        kind = repr((request.path, request.body | {"end_time": None}))
        return None if kind in seen else seen.add(kind) or fault

    proxy.fault = at_first
    log(folder, proxy.uri, workers=2)
    assert_logged(server, folder)
    creations = sum(request.path.endswith("/runs/create") for request in proxy.requests)
    assert creations == (4 if fault.committed else 8)


def test_retry_after_is_honoured_within_reason(proxy, folder):
    faults = {"/runs/create": Fault(503, {"Retry-After": "1"}), ".csv": Fault(429, {"Retry-After": "1"})}
    refused = []

    def once_each(request):
        for ending in [each for each in faults if request.path.endswith(each)]:
            refused.append(len(proxy.requests) - 1)
            return faults.pop(ending)

    proxy.fault = once_each
    log(folder, proxy.uri)
    assert [proxy.requests[at + 1].time - proxy.requests[at].time >= 1 for at in refused] == [True, True]

    proxy.fault = lambda request: Fault(429, {"Retry-After": "3600"})
    with pytest.raises(EnsweepError, match="no further request in the next 1 h 00 min"):
        log(folder, proxy.uri)
    proxy.fault = lambda request: Fault(429, {"Retry-After": "soon"})
    with pytest.raises(ConnectionError) as refusal:
        log(folder, proxy.uri)
    assert plainly(refusal.value, proxy.uri) == "the server keeps answering: too many requests (HTTP 429)"


def test_sync_fails_if_points_do_although_mlflow_is_told_to_be_asynchronous(
    server, proxy, folder, monkeypatch, capsys
):
    proxy.fault = lambda request: Fault(500) if points_in([request]) else None
    with monkeypatch.context() as shell:
        shell.setenv("MLFLOW_ENABLE_ASYNC_LOGGING", "true")
        assert main(["sync", str(folder), f"tracking.uri={proxy.uri}"]) == 2
    assert "Try again later" in capsys.readouterr().err
    assert {run.info.status for run in logged(server, folder)[1].values()} == {"RUNNING"}
    log(folder, server)
    assert_logged(server, folder)


def test_finished_runs_of_earlier_releases_get_what_they_lack_and_no_more(server, proxy, folder):
    mlflow = client.client_for(server)
    log(folder, server)
    # One is empty, one lost a request in its middle, and one is whole with the first release's scores.
    lost = [
        lambda at, point: True,
        lambda at, point: 20 <= at < 40 or point.key == "final_log_joint",
        lambda at, point: point.key == "ensembles_found",
    ]
    lacking = []
    for run, is_lost in zip(logged(server, folder)[1].values(), lost, strict=True):
        keys = sorted(run.data.metrics, key=lambda key: key not in CURVES[:2])
        points = [point for key in keys for point in mlflow.get_metric_history(run.info.run_id, key)]
        mlflow.delete_run(run.info.run_id)
        old = mlflow.create_run(run.info.experiment_id, 1, run.data.tags, run.info.run_name).info.run_id
        kept = [each for at, each in enumerate(points) if not is_lost(at, each)]
        params = [Param(*each) for each in run.data.params.items() if kept]
        mlflow.log_batch(old, [Metric(each.key, each.value, 1, each.step) for each in kept], params)
        mlflow.set_terminated(old)
        if is_lost is not lost[-1]:
            lacking += [(old, each.key, each.step) for at, each in enumerate(points) if is_lost(at, each)]

    log(folder, proxy.uri)
    assert sorted(points_in(proxy.requests)) == sorted(lacking)
    assert all(run.data.params for run in logged(server, folder)[1].values())
    assert not any(request.path.endswith("/runs/create") for request in proxy.requests)
    proxy.requests.clear()
    log(folder, proxy.uri)
    assert points_in(proxy.requests) == []


def test_curves_come_last_and_after_ctrl_c_sync_sends_only_the_rest(lab, server, proxy, folder):
    steps = child_runs.POINTS_A_REQUEST // 2
    trace = {"step": np.arange(1, steps + 1), "wall_seconds": np.linspace(0, 1, steps)}
    trace |= {key: np.ones(steps) for key in ("ari", "n_ensembles", "log_joint", "moved", "q", "epsilon")}
    for trial in Plan.load(folder).trials:
        rewrite_trial(Store(folder.parent).trial_path(trial.id), {f"trace.{k}": v for k, v in trace.items()})

    def slow_and_then_stuck(request):
        """A trial's curves take two requests. The second trial gets only its first through."""
        if has_curves(request) and (count := sum(map(has_curves, proxy.requests))) != 3:
            time.sleep(1)
            return Fault(429, {"Retry-After": "100"}) if count > 3 else None

    proxy.fault = slow_and_then_stuck
    command = lab.start("sync", folder, f"tracking.uri={proxy.uri}", "tracking.workers=1")
    command.until_said("Ctrl-C loses nothing")
    (parent,), children = logged(server, folder)
    assert (parent.info.status, len(children)) == ("FINISHED", 3)
    for run in children.values():
        assert run.info.status == "FINISHED" and run.data.params and "final_ari" in run.data.metrics
    command.until(lambda: sum(map(has_curves, proxy.requests)) == 4)
    command.signal_group(signal.SIGINT)
    seconds, remedy = re.search(r"about (\d+) s more.* later with: (.*)", command.ends(130)).groups()
    # Two trials were left, at over two seconds each.
    assert int(seconds) >= 4
    wait_for(lambda: not lab.processes(), 15)

    proxy.requests.pop()
    proxy.fault = lambda request: None
    assert main(shlex.split(remedy)[1:]) == 0
    assert set(Counter(points_in(proxy.requests)).values()) == {1}
    assert_logged(server, folder, steps)


@pytest.mark.skipif(not shutil.which("openssl"), reason="a certificate needs openssl")
def test_a_certificate_is_found_from_the_user_s_folder(server, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert.pem"
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("cert.pem", "key")
    monkeypatch.setenv("MLFLOW_TRACKING_SERVER_CERT_PATH", "cert.pem")
    with Proxy(server, tls=tls) as proxy:
        assert main(["sync", str(folder), f"tracking.uri={proxy.uri}"]) == 0
    assert_logged(server, folder)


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
