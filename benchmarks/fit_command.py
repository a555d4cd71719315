"""The wall time of a warm `ensweep fit` of a small file, against another checkout of ensweep.

    python benchmarks/fit_command.py OTHER_CHECKOUT [KEY=VALUE ...]

The keys go to this checkout's command only, such as sampler=split_merge.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import keep_to_one_core, print_table

import ensweep

REPEATS = 4


def seconds(checkout: Path, file: Path, keys: list[str]) -> float:
    command = [sys.executable, "-m", "ensweep", "fit", str(file), f"out={file.parent}", *keys]
    began = time.perf_counter()
    # With -m, Python takes the package from the folder that it starts in.
    subprocess.run(command, cwd=checkout, check=True, capture_output=True)
    return time.perf_counter() - began


def row(file: Path, other: Path, keys: list[str]) -> list[object]:
    sides = (other, file, []), (Path(__file__).resolve().parents[1], file, keys)
    times = [[seconds(*side) for side in sides] for _ in range(1 + REPEATS)]
    theirs, ours = np.median(times[1:], axis=0)
    return [file.stem, len(os.sched_getaffinity(0)), f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.2f}"]


def main() -> None:
    other, keys = Path(sys.argv[1]), sys.argv[2:]
    raster = ensweep.simulate(100, 1000, 5).raster
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "raster.npy"), Path(folder, "traces.npy")
        np.save(files[0], raster)
        np.save(files[1], raster + np.random.default_rng(0).normal(0, 0.1, raster.shape))
        rows = [row(file, other, keys) for file in files]
        keep_to_one_core()
        rows.append(row(files[0], other, keys))
    print_table(["100 × 1000", "cores", "other (s)", "this (s)", "ratio"], rows)


if __name__ == "__main__":
    main()
