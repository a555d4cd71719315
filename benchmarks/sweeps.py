"""What a sweep costs: logging to each kind of store, short trials beside hydra-ray-launcher, and its driver.

    python benchmarks/sweeps.py [logging] [short] [driver]

For the peer's row:

    python -m venv /tmp/peer && /tmp/peer/bin/pip install hydra-ray-launcher
    python benchmarks/sweeps.py short --peer-python /tmp/peer/bin/python

Commands are timed whole, with the start of Ray and MLflow. The rows for PostgreSQL need it installed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, chdir
from pathlib import Path

import psutil
from common import print_table

sys.path.append(str(Path(__file__).parents[1]))
from ensweep.sweeping.tracking.target import DATABASE_VARIABLE, with_driver
from tests.sweeping.servers import INITDB, mlflow_server, postgresql

# The peer gets the same loopback-only Ray that ensweep starts, without the processes that neither needs.
PEER_APP = """
import hydra
from ray._private.node import Node

Node.start_api_server = Node.start_monitor = Node.start_log_monitor = lambda *_, **__: None


@hydra.main(version_base=None)
def job(config):
    pass


job()
"""
PEER_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ADDRESS": "local",
}
ENSWEEP = [sys.executable, "-m", "ensweep"]
UNTRACKED = ["tracking.enabled=false", "report=false"]


def seconds_of(*command: str, **environment: str) -> float:
    started = time.perf_counter()
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    warned = "Warning: " in done.stderr.replace("FutureWarning: ", "") or DATABASE_VARIABLE in done.stdout
    if done.returncode or warned:
        sys.exit(f"{' '.join(command)} did not run cleanly:\n{done.stdout[-500:]}{done.stderr[-2000:]}")
    return time.perf_counter() - started


def logging(trials: int) -> Iterator[list[object]]:
    """Default trials, with each of their 1000 steps logged. No sweep makes the report."""
    with ExitStack() as stack:
        stores: dict[str, tuple[int, list[str], dict[str, str]]] = {"SQLite": (trials, [], {})}
        if INITDB:
            database = stack.enter_context(postgresql())
            seconds_of(*ENSWEEP, "sync", "first", f"tracking.uri={database}", "tracking.experiment=first")
            server = [f"tracking.uri={stack.enter_context(mlflow_server(with_driver(database), '.'))}"]
            stores |= {
                "PostgreSQL": (trials, [f"tracking.uri={database}"], {}),
                "a server and its PostgreSQL": (trials, server, {DATABASE_VARIABLE: database}),
                "that server, by HTTP alone": (trials // 10, server, {}),
            }
        untracked: dict[int, float] = {}
        for number, (store, (count, keys, environment)) in enumerate(stores.items()):
            sweep = [*ENSWEEP, "-m", f"seed=range({count})", f"name=store{number}", "report=false"]
            if count not in untracked:
                untracked[count] = seconds_of(*sweep, *UNTRACKED, f"out=untracked{count}")
                yield ["untracked", count, f"{untracked[count]:.1f}", "1×", ""]
            seconds = seconds_of(*sweep, *keys, f"out=out{number}", **environment)
            again = [*ENSWEEP, "sync", f"out{number}", *keys, f"tracking.experiment=again{number}"]
            pace = count / seconds_of(*again, **environment)
            yield [store, count, f"{seconds:.1f}", f"{seconds / untracked[count]:.2f}×", f"{pace:.1f}"]


def short_trials(trials: int, peer_python: str | None) -> Iterator[list[object]]:
    peer_rate = None
    if peer_python:
        Path("app.py").write_text(PEER_APP)
        peer = [peer_python, "app.py", "-m", "hydra/launcher=ray", f"+n=range({trials // 5})"]
        peer_rate = trials // 5 / seconds_of(*peer, **PEER_ENVIRONMENT)
        yield ["hydra-ray-launcher, no-op jobs", trials // 5, f"{peer_rate:.1f}", "1×"]
    sweep = [*ENSWEEP, "-m", "sampler.steps=10", f"seed=range({trials})"]
    for title, keys in (("MLflow and the report", ["out=short"]), ("neither", ["out=bare", *UNTRACKED])):
        rate = trials / seconds_of(*sweep, *keys)
        ratio = f"{rate / peer_rate:.1f}×" if peer_rate else "not run"
        yield [f"ensweep, ten-step trials, with {title}", trials, f"{rate:.1f}", ratio]


def driver(watched: int, tracked: bool) -> list[str]:
    """A grid of 100,000 ten-step trials, which is stopped once that many are stored."""
    grid = ["sampler.steps=10", "seed=range(1000)", "sampler.tau=range(1,101)", f"tracking.enabled={tracked}"]
    command = [*ENSWEEP, "-m", *grid, "report=false", f"out=grid{tracked}", "name=s"]
    journal, began, marks = Path(f"grid{tracked}/s/journal.jsonl"), time.perf_counter(), []
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        for goal in (1, watched // 10, watched):
            while (count := journal.read_bytes().count(b"\n") if journal.exists() else 0) < goal:
                if process.poll() is not None:
                    sys.exit(f"The sweep ended early: {' '.join(command)}")
                time.sleep(0.1)
            cpu, megabytes = sum(process.cpu_times()[:2]), process.memory_info().rss / 1e6
            marks.append((time.perf_counter() - began, count, cpu, f"{megabytes:.0f} MB after {count:,}"))
        process.terminate()
    first, early, late = marks
    cost = (late[2] - early[2]) / (late[1] - early[1])
    return [
        "on" if tracked else "off",
        f"{first[0]:.1f} s",
        f"{1000 * cost:.1f} ms",
        f"{early[3]}, {late[3]}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help="logging, short or driver; by default all")
    parser.add_argument("--peer-python", type=os.path.abspath, help="a Python that has hydra-ray-launcher")
    parser.add_argument("--trials", type=int, default=200, help="of 1000 steps; five times as many of ten")
    given = parser.parse_args()
    tables = {
        "logging": (
            ["logged to", "default trials", "seconds", "against untracked", "trials a second in `sync`"],
            logging(given.trials),
        ),
        "short": (["sweep", "jobs", "a second", "ratio"], short_trials(5 * given.trials, given.peer_python)),
        "driver": (
            ["MLflow", "first trial stored", "driver's CPU a trial", "driver's memory"],
            (driver(5 * given.trials, tracked) for tracked in (False, True)),
        ),
    }
    if unknown := set(given.tables) - tables.keys():
        parser.error(f"there is no table {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        # Fills the caches: the kernels, the fonts and the blank database.
        seconds_of(*ENSWEEP, "out=first")
        for name in given.tables or tables:
            print_table(*tables[name])


if __name__ == "__main__":
    main()
