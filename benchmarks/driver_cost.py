"""What a sweep costs its driver: the start of a large grid, then CPU time and memory as trials come back.

    python benchmarks/driver_cost.py

The trials are as short as they can be. The sweep is stopped once --watch of them are stored.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
from common import print_table

# Results are of the usual size, since the driver has to write them.
TRIAL = ["sampler.steps=10", "report=false"]


def stored(folder: Path) -> int:
    journal = folder / "s" / "journal.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def watch(trials: int, watched: int, tracked: bool) -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        folder, began = Path(name), time.perf_counter()
        grid = [f"seed=range({trials // 100})", "sampler.tau=range(1,101)", f"tracking.enabled={tracked}"]
        command = [sys.executable, "-m", "ensweep", "-m", *TRIAL, *grid, f"out={folder}", "name=s"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            driver, marks = psutil.Process(process.pid), []
            for goal in (1, watched // 10, watched):
                while (count := stored(folder)) < goal:
                    if process.poll() is not None:
                        sys.exit(f"The sweep ended early: {' '.join(command)}")
                    time.sleep(0.1)
                marks.append(
                    (
                        time.perf_counter() - began,
                        count,
                        sum(driver.cpu_times()[:2]),
                        driver.memory_info().rss,
                    )
                )
            process.terminate()
    (first, *_), early, late = marks
    cost = (late[2] - early[2]) / (late[1] - early[1])
    memory = [f"{mark[3] / 1e6:.0f} MB after {mark[1]:,}" for mark in (early, late)]
    return [
        "on" if tracked else "off",
        f"{first:.1f} s",
        f"{1000 * cost:.1f} ms",
        f"{1 / cost:.0f}",
        ", ".join(memory),
    ]


def logging_rates(uri: str, trials: int) -> Iterator[list[object]]:
    """`ensweep sync` of stored 1000-step trials."""
    with tempfile.TemporaryDirectory() as name:
        ensweep = [sys.executable, "-m", "ensweep"]
        for points, workers in ((1000, 1), (1000, 4), (50, 1), (50, 4)):
            sweep = f"rate-{os.getpid()}-{points}-{workers}"
            grid = ["-m", f"seed=range({trials})", f"out={name}", f"name={sweep}", "report=false"]
            subprocess.run([*ensweep, *grid, "tracking.enabled=false"], check=True, capture_output=True)
            keys = [f"tracking.uri={uri}", f"tracking.max_points={points}", f"tracking.workers={workers}"]
            began = time.perf_counter()
            subprocess.run([*ensweep, "sync", f"{name}/{sweep}", *keys], check=True, capture_output=True)
            yield [points, workers, f"{trials / (time.perf_counter() - began):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", type=int, default=100_000)
    parser.add_argument("--watch", type=int, default=10_000)
    parser.add_argument(
        "--tracking-uri", help="also time logging to this MLflow server, which gets test runs"
    )
    given = parser.parse_args()
    print_table(
        [
            "MLflow",
            "first trial stored",
            "driver's CPU a trial",
            "trials a second at most",
            "driver's memory",
        ],
        (watch(given.trials, given.watch, tracked) for tracked in (False, True)),
    )
    if given.tracking_uri:
        print_table(
            ["tracking.max_points", "tracking.workers", "runs a second"],
            logging_rates(given.tracking_uri, 40),
        )


if __name__ == "__main__":
    main()
