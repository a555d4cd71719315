"""Trials a second of a tracked sweep, beside hydra-ray-launcher's no-op jobs.

    python -m venv /tmp/peer && /tmp/peer/bin/pip install hydra-ray-launcher
    python benchmarks/sweep_rate.py --peer-python /tmp/peer/bin/python

Both sides are timed as whole commands: start-up, Ray, and on our side MLflow's SQLite and the report.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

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


def seconds_of(command: list[str], folder: Path, environment: dict[str, str] | None = None) -> float:
    started = time.perf_counter()
    done = subprocess.run(
        command, cwd=folder, env=os.environ | (environment or {}), capture_output=True, text=True
    )
    if done.returncode or "Warning: " in done.stderr.replace("FutureWarning: ", ""):
        sys.exit(f"{' '.join(command)} did not run cleanly:\n{done.stderr[-2000:]}")
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peer-python", help="a Python that has hydra-ray-launcher")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--peer-jobs", type=int, default=200)
    given = parser.parse_args()
    ensweep = [sys.executable, "-m", "ensweep", "sampler.steps=10"]
    untracked = ["tracking.enabled=false", "report=false"]
    grid = ["-m", f"seed=range({given.trials})"]
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds_of([*ensweep, *untracked, "out=compiled"], folder)
        if given.peer_python:
            (folder / "app.py").write_text(PEER_APP)
            peer = [given.peer_python, "app.py", "-m", "hydra/launcher=ray", f"+n=range({given.peer_jobs})"]
            rows.append(
                (
                    "hydra-ray-launcher, no-op jobs",
                    given.peer_jobs,
                    seconds_of(peer, folder, PEER_ENVIRONMENT),
                )
            )
        for title, keys in (
            ("ensweep, ten-step trials, with MLflow and the report", ["out=tracked"]),
            ("ensweep, ten-step trials, with neither", ["out=untracked", *untracked]),
        ):
            rows.append((title, given.trials, seconds_of([*ensweep, *grid, *keys], folder)))
    peer_rate = rows[0][1] / rows[0][2]
    print("| sweep | jobs | seconds | a second | against the launcher |\n| --- | --- | --- | --- | --- |")
    for title, count, seconds in rows:
        ratio = f"{count / seconds / peer_rate:.1f}×" if given.peer_python else "not run"
        print(f"| {title} | {count} | {seconds:.1f} | {count / seconds:.1f} | {ratio} |")


if __name__ == "__main__":
    main()
