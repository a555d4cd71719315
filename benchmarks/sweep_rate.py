"""What tracking costs a sweep, and its trials a second beside hydra-ray-launcher's no-op jobs.

    python -m venv /tmp/peer && /tmp/peer/bin/pip install hydra-ray-launcher
    python benchmarks/sweep_rate.py --peer-python /tmp/peer/bin/python

All are timed as whole commands, each in a new folder: start-up, Ray, and a new MLflow database.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import print_table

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


def seconds_of(command: list[str], folder: Path, environment: dict[str, str] | None = None) -> float:
    started = time.perf_counter()
    done = subprocess.run(
        command, cwd=folder, env=os.environ | (environment or {}), capture_output=True, text=True
    )
    if done.returncode or "Warning: " in done.stderr.replace("FutureWarning: ", ""):
        sys.exit(f"{' '.join(command)} did not run cleanly:\n{done.stderr[-2000:]}")
    return time.perf_counter() - started


def cost_of_tracking(folder: Path, trials: int) -> Iterator[list[object]]:
    """Default trials of 1000 steps, each step logged. Neither side makes the report."""
    sweep = [*ENSWEEP, "-m", f"seed=range({trials})"]
    untracked = seconds_of([*sweep, *UNTRACKED, "out=long-untracked"], folder)
    yield ["untracked", trials, f"{untracked:.1f}", "1×"]
    tracked = seconds_of([*sweep, "report=false", "out=long-tracked"], folder)
    yield ["tracked", trials, f"{tracked:.1f}", f"{tracked / untracked:.2f}×"]


def rates(folder: Path, trials: int, peer_python: str | None, peer_jobs: int) -> Iterator[list[object]]:
    peer_rate = None
    if peer_python:
        (folder / "app.py").write_text(PEER_APP)
        peer = [peer_python, "app.py", "-m", "hydra/launcher=ray", f"+n=range({peer_jobs})"]
        seconds = seconds_of(peer, folder, PEER_ENVIRONMENT)
        peer_rate = peer_jobs / seconds
        yield ["hydra-ray-launcher, no-op jobs", peer_jobs, f"{seconds:.1f}", f"{peer_rate:.1f}", "1×"]
    for title, keys in (
        ("with MLflow and the report", ["out=tracked"]),
        ("with MLflow", ["out=unreported", "report=false"]),
        ("with neither", ["out=untracked", *UNTRACKED]),
    ):
        seconds = seconds_of([*ENSWEEP, "-m", "sampler.steps=10", f"seed=range({trials})", *keys], folder)
        ratio = f"{trials / seconds / peer_rate:.1f}×" if peer_rate else "not run"
        yield [
            f"ensweep, ten-step trials, {title}",
            trials,
            f"{seconds:.1f}",
            f"{trials / seconds:.1f}",
            ratio,
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peer-python", help="a Python that has hydra-ray-launcher")
    parser.add_argument("--peer-jobs", type=int, default=200)
    parser.add_argument("--trials", type=int, default=1000, help="of ten steps; 0 leaves their table out")
    parser.add_argument("--default-trials", type=int, default=200, help="of 1000 steps; likewise")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Fills the caches: the kernels, the fonts and the blank database.
        seconds_of([*ENSWEEP, "out=first"], folder)
        if given.default_trials:
            print_table(
                ["default trials", "trials", "seconds", "ratio"],
                cost_of_tracking(folder, given.default_trials),
            )
        if given.trials:
            print_table(
                ["sweep", "jobs", "seconds", "a second", "against the launcher"],
                rates(folder, given.trials, given.peer_python, given.peer_jobs),
            )


if __name__ == "__main__":
    main()
