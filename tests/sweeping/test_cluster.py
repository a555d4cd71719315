"""One real cluster of several nodes, whose head runs no trial."""

import itertools
import json
import re
import secrets
import shlex
import signal
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

from ensweep import simulate
from ensweep.cli.main import main
from ensweep.methods.mcmc.kernels.cache import cache_root
from tests.sweeping.harness import (
    ENSWEEP,
    SMALL,
    UNTRACKED,
    Lab,
    assert_whole,
    csv_rows,
    free_port,
    status_of,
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
    for number, status in ((signal.SIGHUP, 129), (signal.SIGTERM, 143), (signal.SIGKILL, -9)):
        sweep = lab.start(*UNTRACKED, "seed=range(6)", cluster.key)
        sweep.until(lambda: cluster.ask("demand") == [ACTOR] * 6)
        sweep.process.send_signal(number)
        sweep.process.wait(3)
        assert ("run the same command again to resume" in sweep.ends(status)) == (status > 0)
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


def test_workers_need_no_file_of_the_driver_s_start_long_trials_first_and_a_user_s_method_fails_alone(
    cluster, lab
):
    cluster.resize(1)
    np.save(lab.folder / "raster.npy", simulate(12, 80, 2).raster)
    (lab.folder / "mine.py").write_text(
        "def find(recording, *, seed, groups: int = 1):\n"
        "    return [row % groups for row in range(recording.n_neurons)]\n"
    )
    (lab.orders / "private").write_text(str(lab.folder))
    data = ["data=file", f"data.path={lab.folder / 'raster.npy'}", f"out={lab.out}", "name=s"]
    methods = [f"sampler=annealed,{lab.folder}/mine.py:find", "sampler.steps=10,300,50", "sampler.groups=0,3"]
    rest = ["seed=0,1", "tracking.enabled=false", "report=false"]
    output = lab.run(*data, *methods, *rest, cluster.key, status=1, traceback=True)
    steps = [start.steps for start in lab.starts() if start.steps != "None"]
    assert steps == ["300", "300", "50", "50", "10", "10"]
    rows = csv_rows(lab.sweep / "results.csv")
    assert [row["status"] for row in rows if row["sampler"] == "annealed"] == ["finished"] * 6
    own = [(row["status"], row["ensembles_found"]) for row in rows if row["sampler"] != "annealed"]
    assert own == [("failed", "")] * 2 + [("finished", "3")] * 2
    assert output.count("Failed: ") == 2
    for text in (output, status_of(lab.sweep)):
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
    sweep = shlex.join([*ENSWEEP, "sweep=mine", *SMALL])
    script = f'{sweep}; echo "status $?"; {sweep} out={shlex.quote(str(lab.out))} name=s report=true'
    (lab.folder / "job" / "twice.sh").write_text(script)
    submit = [Path(sys.executable).with_name("ray"), "job", "submit", "--working-dir=job"]
    address = f"--address=http://127.0.0.1:{cluster.dashboard_port}"
    output = lab.spawn(*submit, address, "--", "sh", "twice.sh").ends()
    assert re.search("would vanish with it; set out to an absolute path.*status 2", output, re.DOTALL)
    assert (lab.sweep / "report.html").is_file()
    assert {start.node for start in lab.starts()} == set(cluster.ask("node_ids"))
    assert_whole(lab.sweep, SEEDS)


def test_an_address_that_is_no_cluster_is_an_error_and_never_a_local_run(cluster, lab, capsys, monkeypatch):
    def complaint(address):
        assert main([*UNTRACKED, f"out={lab.out}", f"ray.address={address}"]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        return line

    assert "Cannot reach Ray at" in complaint(f"127.0.0.1:{free_port()}")
    assert "not the address of a Ray head" in complaint("head")
    assert "not the address of a Ray head" in complaint(f"127.0.0.1:{cluster.dashboard_port}")
    monkeypatch.setattr("ensweep.sweeping.running.cluster.CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert "Cannot reach Ray at" in complaint(f"127.0.0.1:{silent.getsockname()[1]}")
    monkeypatch.setitem(sys.modules, "ray", None)
    assert "needs Ray, which is not installed" in complaint(cluster.ask("address"))
    assert not lab.stored()
