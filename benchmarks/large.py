"""Time and peak memory on large simulated recordings with 50 ensembles (Linux).

    python benchmarks/large.py --bine PATH

Each method runs in a process of its own, on all cores, and is stopped at the size's time limit.
Memory is the peak of that whole process; the time leaves out the simulation. `robust` is in robust_speed.py.
"""

import argparse
import multiprocessing
import os
import resource
import signal
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection

from common import print_table, quiet_fit

import ensweep

ENSEMBLES = 50
OURS = ("split_merge",)
# Neurons, frames, and the time limit in seconds.
SIZES = [(10_000, 10_000, 60), (50_000, 20_000, 150)]
MEMORY_LIMIT = 16 * 2**30


def measure(method: str, n_neurons: int, n_frames: int, bine: str, pipe: Connection) -> None:
    os.setsid()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT, MEMORY_LIMIT))
    recording, reached = ensweep.simulate(n_neurons, n_frames, ENSEMBLES), ""
    if method in OURS:
        quiet_fit(ensweep.simulate(50, 100), method)
    else:
        import peers
    pipe.send("started")
    began = time.perf_counter()
    if method in OURS:
        result = quiet_fit(recording, method)
        ari, first = result.ari, result.seconds_to_ari(0.99)
        reached = f"{first:.1f} s" if first else "never"
    elif method == "BINE":
        ari = peers.run_bine(bine, recording, 0, every=1000).ari[1000]
    else:
        try:
            labels = peers.SCIKIT_LEARN[method](recording, ENSEMBLES, 0)
        except MemoryError:
            return pipe.send(["", "", "", f"over {MEMORY_LIMIT >> 30} GB"])
        ari = peers.adjusted_rand_score(recording.labels, labels)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    pipe.send([f"{ari:.3f}", reached, f"{time.perf_counter() - began:.1f} s", f"{peak:.2f} GB"])


def rows(methods: list[str], bine: str, sizes: list[int]) -> Iterator[list[str]]:
    context = multiprocessing.get_context("spawn")
    for n_neurons, n_frames, limit in (SIZES[place] for place in sizes):
        # The larger raster would be 2 GB of text for BINE.
        for method in methods + ["BINE"] * (bool(bine) and (n_neurons, n_frames, limit) == SIZES[0]):
            ours, theirs = context.Pipe()
            process = context.Process(target=measure, args=(method, n_neurons, n_frames, bine, theirs))
            process.start()
            theirs.close()
            ours.recv()
            try:
                cells = ours.recv() if ours.poll(limit) else ["", "", f"over {limit} s", ""]
                os.killpg(process.pid, signal.SIGKILL)
            except EOFError:
                cells = ["", "", "crashed", ""]
            process.join()
            yield [f"{n_neurons:,} × {n_frames:,}", method, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--bine", default="", help="the gibbsDPA5data program of giovannidiana/BINE")
    parser.add_argument("--methods", nargs="+", default=[*OURS, "k-means", "spectral", "PCA/ICA"])
    parser.add_argument("--sizes", nargs="+", type=int, default=range(len(SIZES)), help="places in SIZES")
    given = parser.parse_args()
    print_table(
        ["size", "method", "ARI", "to ARI 0.99", "whole call", "memory"],
        rows(given.methods, given.bine, given.sizes),
    )


if __name__ == "__main__":
    main()
