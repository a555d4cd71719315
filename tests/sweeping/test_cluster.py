"""One real cluster of several nodes, whose head runs no trial."""

import itertools
import json
import re
import secrets
import signal
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

from ensweep import simulate
from ensweep.methods.mcmc.kernels.cache import cache_root
from tests.sweeping.harness import (
    ENSWEEP,
    SMALL,
    SMALL_DATA,
    UNTRACKED,
    Lab,
    assert_whole,
    csv_rows,
    free_port,
    undisturbed,
    wait_for,
)

SEEDS = range(6)
SWEEP = ["-m", *SMALL, "seed=range(6)", "name=s"]
ACTOR = {"CPU": 1, "memory": 2**29}


class Cluster:
    def __init__(self, folder):
        self.lab = Lab(folder)
        # With this file in its home, Ray does not ask cloud metadata addresses where it runs.
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        self.environment = {
            "HOME": str(folder),
            "ENSWEEP_CACHE_DIR": str(cache_root()),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
        }
        self.dashboard_port = free_port()
        script = Path(__file__).with_name("cluster_host.py")
        self._host = self.lab.spawn(
            sys.executable, "-P", script, self.dashboard_port, free_port(), **self.environment
        )
        self._numbers = itertools.count()

    def ask(self, *command):
        number = next(self._numbers)
        self._host.process.stdin.write(json.dumps([number, *command]).encode() + b"\n")
        self._host.process.stdin.flush()
        return json.loads(
            self._host.until(lambda: re.search(f"answer {number} (.*) end", self._host.output))[1]
        )

    def resize(self, count):
        nodes = self.ask("node_ids")
        for node in nodes[count:]:
            self.ask("remove", node)
        for _ in range(count - len(nodes)):
            self.ask("add")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    undisturbed(0)
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.key = f"ray.address={cluster.ask('address')}"
        yield cluster
    finally:
        cluster.lab.close()


@pytest.fixture
def lab(cluster, tmp_path, empty_database):
    lab = Lab(tmp_path, empty_database, cluster.lab.orders)
    lab.environment |= cluster.environment
    yield lab
    lab.close()


def test_demand_ends_with_the_driver_and_leaves_the_user_s_own_request(cluster, lab):
    cluster.resize(0)
    cluster.ask("request", 2)
    for number, status in ((signal.SIGHUP, 129), (signal.SIGKILL, -9)):
        sweep = lab.start(*UNTRACKED, "seed=range(6)", cluster.key)
        sweep.until(lambda: cluster.ask("demand") == [ACTOR] * 6)
        sweep.process.send_signal(number)
        sweep.ends(status)
        wait_for(lambda: cluster.ask("demand") == [], 30)
    assert cluster.ask("requested") == [{"CPU": 1}] * 2


def test_the_pool_asks_for_nodes_grows_into_them_and_outlives_their_loss_and_preemption(cluster, lab):
    cluster.resize(0)
    lab.order("hold-0", "hold-1")
    # So many actors wait that their loss with a node could pass for workers that cannot start.
    sweep = lab.start(*SWEEP, "seed=range(30)", cluster.key, "retries=1")
    sweep.until(lambda: cluster.ask("demand") == [ACTOR] * 30)
    first = cluster.ask("add")
    sweep.until(lambda: lab.starts(0))
    second = cluster.ask("add")
    sweep.until(lambda: lab.starts(1))
    assert [start.node for start in lab.starts()] == [first, second]
    wait_for(lambda: cluster.ask("reserved_memory") == 2 * 2**29, 10)

    cluster.ask("remove", first)
    sweep.until_said("Retrying seed=0 (1 of 1)")
    lab.withdraw("hold-1")
    sweep.until(lambda: len(lab.starts(0)) == 2)
    # Its one retry is used up.
    cluster.ask("preempt", second)
    sweep.until_said("Retrying seed=0: its worker's node was preempted.")
    lab.withdraw("hold-0")
    third = cluster.ask("add")
    assert "(raylet)" not in sweep.ends()
    assert [start.node for start in lab.starts(0)] == [first, second, third]
    assert_whole(lab.sweep, range(30))
    wait_for(lambda: cluster.ask("demand") == [], 30)


def test_workers_need_no_file_of_the_driver_s_and_start_the_long_trials_first(cluster, lab):
    cluster.resize(1)
    np.save(lab.folder / "raster.npy", simulate(12, 80, 2).raster)
    (lab.orders / "private").write_text(str(lab.folder))
    data = ["data=file", f"data.path={lab.folder / 'raster.npy'}", f"out={lab.out}", "name=s"]
    lab.run(*data, "sampler.steps=10,300,50", cluster.key, "tracking.enabled=false", "report=false")
    assert [start.steps for start in lab.starts()] == ["300", "50", "10"]
    assert [row["status"] for row in csv_rows(lab.sweep / "results.csv")] == ["finished"] * 3


def test_a_user_s_method_reaches_the_workers_without_its_file_and_fails_alone(cluster, lab):
    cluster.resize(1)
    (lab.folder / "mine.py").write_text(
        "def find(recording, *, seed, groups: int = 1):\n"
        "    return [row % groups for row in range(recording.n_neurons)]\n"
    )
    (lab.orders / "private").write_text(str(lab.folder))
    keys = [
        f"sampler={lab.folder / 'mine.py'}:find",
        "sampler.groups=0,3",
        "seed=0,1",
        f"out={lab.out}",
        "name=s",
    ]
    output = lab.run(
        *SMALL_DATA, *keys, cluster.key, "tracking.enabled=false", "report=false", status=1, traceback=True
    )
    rows = csv_rows(lab.sweep / "results.csv")
    assert [(row["status"], row["ensembles_found"]) for row in rows] == [("failed", "")] * 2 + [
        ("finished", "3")
    ] * 2
    assert output.count("Failed: ") == 2
    for text in (output, lab.run("status", lab.sweep, traceback=True)):
        assert text.count('mine.py", line 2, in find') == 1
        assert "ZeroDivisionError" in text


def test_another_release_on_a_worker_is_named_before_any_trial(cluster, lab):
    cluster.resize(1)
    (lab.orders / "release").write_text("0.0.7")
    assert "has ensweep 0.0.7, and this machine has" in lab.run(*UNTRACKED, cluster.key, status=2)
    assert not lab.starts()


def test_a_wrong_token_is_an_error(cluster, lab):
    output = lab.spawn(*ENSWEEP, *UNTRACKED, cluster.key, RAY_AUTH_TOKEN="0" * 32).ends(2)
    assert "token" in output.splitlines()[-1]
    assert len(output.splitlines()) == 2


def test_ray_job_submit(cluster, lab):
    cluster.resize(1)
    (lab.folder / "job").mkdir()
    (lab.folder / "job" / "mine.yaml").write_text("grid:\n  seed: range(6)")
    ray = [Path(sys.executable).with_name("ray"), "job", "submit", "--working-dir=job"]
    submit = [
        *ray,
        f"--address=http://127.0.0.1:{cluster.dashboard_port}",
        "--",
        *ENSWEEP,
        "sweep=mine",
        *SMALL,
    ]
    assert "would vanish with it; set out to an absolute path" in lab.spawn(*submit).ends(1)
    lab.spawn(*submit, f"out={lab.out}", "name=s", "report=true").ends()
    assert (lab.sweep / "report.html").is_file()
    assert {start.node for start in lab.starts()} == set(cluster.ask("node_ids"))
    assert_whole(lab.sweep, SEEDS)


def test_an_address_that_is_no_cluster_is_an_error_and_never_a_local_run(cluster, lab):
    assert "Cannot reach Ray at" in lab.run(*UNTRACKED, f"ray.address=127.0.0.1:{free_port()}", status=2)
    assert "not the address of a Ray head" in lab.run(*UNTRACKED, "ray.address=head", status=2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        output = lab.run(*UNTRACKED, f"ray.address=127.0.0.1:{silent.getsockname()[1]}", status=2)
    assert len(output.splitlines()) == 2
    dashboard = f"ray.address=127.0.0.1:{cluster.dashboard_port}"
    assert "not the address of a Ray head" in lab.run(*UNTRACKED, dashboard, status=2)
    assert not lab.starts()
