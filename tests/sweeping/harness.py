"""Runs the real command, and reads back what it left."""

import csv
import io
import os
import shutil
import socket
import subprocess
import sys
import time
import uuid
from collections import Counter, namedtuple
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path

import psutil

from ensweep import simulate
from ensweep.analysis.run import Run
from ensweep.cli.main import main
from ensweep.methods.annealed import AnnealedMethod
from ensweep.methods.mcmc.priors import PRIORS
from ensweep.sweeping.grid.app import launch
from ensweep.sweeping.stored import open_sweep
from ensweep.sweeping.tracking.target import mlflow_environment, sqlite_uri

SHAPE = {"n_neurons": 40, "n_frames": 120, "n_ensembles": 3}
STEPS = 20
SMALL_DATA = [f"data.{key}={value}" for key, value in SHAPE.items()]
SMALL = [*SMALL_DATA, f"sampler.steps={STEPS}", "report=false"]
UNTRACKED = [*SMALL, "tracking.enabled=false"]
ENSWEEP = [sys.executable, "-m", "ensweep"]
CHECKOUT = Path(__file__).parents[2]

Start = namedtuple("Start", "seed pid node steps progress")


def job_of(*overrides):
    return launch(overrides, lambda job: job)


def status_of(folder):
    with redirect_stdout(io.StringIO()) as said:
        assert main(["status", str(folder)]) == 0
    return said.getvalue()


def wait_for(condition, seconds=180):
    """The limit leaves room for a cold Numba cache."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return value


def can_run(wrapper, folder):
    """Whether this machine has the tools and the rights for a wrapper, such as unshare."""
    return (
        shutil.which(wrapper[0])
        and not subprocess.run([*wrapper, "true"], cwd=folder, check=False).returncode
    )


def running(text, processes):
    """Those whose program or arguments hold that text. Any of them may end while it is looked at."""
    found = []
    for process in processes:
        with suppress(psutil.Error):
            if text in " ".join(process.cmdline()):
                found.append(process)
    return found


def kill_all(processes):
    """One may end of itself on finding another gone."""
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def client_of(uri):
    os.environ.update({key: value for key, value in mlflow_environment().items() if key.startswith("MLFLOW")})
    from mlflow import MlflowClient

    return MlflowClient(uri)


def logged_runs(uri, name):
    """The parent runs of a sweep, and their children."""
    client = client_of(uri)
    runs = client.search_runs([client.get_experiment_by_name(f"ensweep: {name}").experiment_id])
    children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
    return [run for run in runs if "mlflow.parentRunId" not in run.data.tags], children


def csv_rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@cache
def undisturbed(seed, steps=STEPS):
    """The trial computed by no part of a sweep."""
    run = Run(simulate(**SHAPE, seed=seed), AnnealedMethod(steps=steps), PRIORS["paper"], seed)
    while not run.advance(10):
        pass
    return run.finish()


def assert_same(found, expected):
    assert found.labels.tolist() == expected.labels.tolist()
    assert found.activity.tobytes() == expected.activity.tobytes()
    assert found.snapshots.tobytes() == expected.snapshots.tobytes()
    for key in expected.trace.keys() - {"wall_seconds"}:
        assert found.trace[key].tobytes() == expected.trace[key].tobytes(), key


def assert_whole(folder, seeds, uri=None):
    """The results are an undisturbed run's, each trial is in MLflow once, and no run is left running."""
    stored, rows = open_sweep(folder), csv_rows(folder / "results.csv")
    assert [(int(row["seed"]), row["status"]) for row in rows] == [(seed, "finished") for seed in seeds]
    for row in rows:
        expected = undisturbed(int(row["seed"]))
        assert float(row["log_joint"]) == expected.log_joint
        assert_same(stored.inference(row["trial_id"]), expected)
    uri = uri or sqlite_uri(folder.parent / "mlflow.db")
    (parent,), children = logged_runs(uri, stored.name)
    assert Counter(run.data.tags["ensweep.trial_id"] for run in children) == {
        row["trial_id"]: 1 for row in rows
    }
    assert {run.info.status for run in [parent, *children]} == {"FINISHED"}
    client = client_of(uri)
    for run in children:
        assert len(client.get_metric_history(run.info.run_id, "wall_seconds")) == STEPS


class Command:
    def __init__(self, arguments, folder, environment):
        self._log = folder / f"{uuid.uuid4().hex}.log"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                arguments,
                cwd=folder,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    def until(self, condition):
        def holds():
            has_ended = self.process.poll() is not None
            value = condition()
            assert value or not has_ended, self.output
            return value

        return wait_for(holds)

    def until_said(self, text):
        self.until(lambda: text in self.output)

    def ends(self, status=0, traceback=False):
        assert self.process.wait(240) == status, self.output
        assert traceback or "Traceback" not in self.output, self.output
        return self.output

    def signal_group(self, number):
        """As a terminal does."""
        os.killpg(self.process.pid, number)


class Lab:
    """A working folder, and every process that was started from it."""

    def __init__(self, folder, empty_database=None, orders=None):
        self.folder = folder
        self.out = folder / "ensweep-out"
        self.sweep = self.out / "s"
        self.orders = orders or folder / "orders"
        shutil.rmtree(self.orders, ignore_errors=True)
        self.orders.mkdir()
        self._mark = uuid.uuid4().hex
        self._since = psutil.Process().create_time()
        self._commands = []
        inherited = {
            key: value for key, value in os.environ.items() if not key.startswith(("RAY_", "MLFLOW_"))
        }
        self.environment = inherited | {
            "PYTHONPATH": os.pathsep.join([str(Path(__file__).parent / "saboteur"), str(CHECKOUT)]),
            "SABOTAGE": str(self.orders),
            "LAB": self._mark,
            # Or naming a Ray process would overwrite the environment by which it is recognised.
            "SPT_NOENV": "1",
        }
        if empty_database:
            self.out.mkdir()
            shutil.copy(empty_database, self.out / "mlflow.db")

    def spawn(self, *arguments, **environment):
        self._commands.append(Command(list(map(str, arguments)), self.folder, self.environment | environment))
        return self._commands[-1]

    def start(self, *arguments):
        return self.spawn(*ENSWEEP, *arguments)

    def run(self, *arguments, status=0, traceback=False):
        return self.start(*arguments).ends(status, traceback)

    def order(self, *orders):
        for order in orders:
            (self.orders / order).touch()

    def withdraw(self, *orders):
        for order in orders:
            (self.orders / order).unlink()

    def starts(self, seed=None):
        path = self.orders / "starts"
        lines = [line.split() for line in path.read_text().splitlines()] if path.exists() else []
        starts = [
            Start(int(a), int(b), node, steps, float(progress)) for a, b, node, steps, progress in lines
        ]
        return [start for start in starts if seed in (None, start.seed)]

    def stored(self):
        return sorted(self.out.glob("trials/??/*.npz"))

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.create_time() >= self._since and process.environ().get("LAB") == self._mark:
                    found.append(process)
        return found

    def has_process(self, text):
        return bool(running(text, self.processes()))

    def close(self):
        kill_all(self.processes())
        for command in self._commands:
            command.process.stdin.close()
            command.process.wait()
