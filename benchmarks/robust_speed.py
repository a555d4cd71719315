"""The whole call of `robust`, its test against chance included, beside `ica` with 100 shifts.

    python benchmarks/robust_speed.py raster_example.mat

`ica` gets the better of one BLAS thread and all. Large recordings are in large.py.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np
from common import print_table, quiet_fit
from threadpoolctl import threadpool_limits

import ensweep


def seconds(recording: ensweep.Recording, sampler: str, repeats: int, **keys: object) -> float:
    times = []
    for seed in range(repeats):
        began = time.perf_counter()
        quiet_fit(recording, sampler, seed=seed, **keys)
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def rows(path: str) -> Iterator[list[str]]:
    for sampler in ("robust", "ica"):
        quiet_fit(ensweep.simulate(50, 100), sampler)
    for name, recording, repeats in [
        ("everything, 300 × 4000", ensweep.simulate(regime="everything"), 5),
        ("a real raster", ensweep.load(path), 3),
        (
            "lifelike, 2000 × 10,000",
            ensweep.simulate("lifelike", n_neurons=2000, n_frames=10_000, n_ensembles=20),
            1,
        ),
        ("the paper's model, 2000 × 10,000", ensweep.simulate(2000, 10_000, 20), 1),
    ]:
        with threadpool_limits(1):
            peer = seconds(recording, "ica", repeats)
        peer = min(peer, seconds(recording, "ica", repeats))
        ours = [seconds(recording, "robust", repeats, threads=threads) for threads in (None, 1)]
        yield [name, f"{peer:.2f} s", *(f"{each:.2f} s, {peer / each:.1f}×" for each in ours)]


def first_fit() -> float:
    with tempfile.TemporaryDirectory() as empty:
        began = time.perf_counter()
        script = "import ensweep; ensweep.fit(ensweep.simulate(), progress=False)"
        subprocess.run(
            [sys.executable, "-c", script], env=os.environ | {"ENSWEEP_CACHE_DIR": empty}, check=True
        )
        return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("path")
    print_table(["recording", "ica", "robust", "robust, one thread"], rows(parser.parse_args().path))
    print(f"\nA new process with nothing compiled returns its first fit in {first_fit():.1f} s.")


if __name__ == "__main__":
    main()
