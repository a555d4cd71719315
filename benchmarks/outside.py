"""Best Match on spike times whose ensembles others have made.

    python benchmarks/outside.py FILE.npz ...

Each file has `times` in seconds, their `units` from 0, and `labels`: each unit's ensemble, or -1.
`robust` gets no bin width. The peers get the best of several, judged against the truth, and `nmf` the count.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from common import on_all_cores, print_table, quiet_fit

import ensweep

BIN_WIDTHS = (0.005, 0.02, 0.1, 0.5)
SEEDS = (1000, 1001)


def score(path: str, sampler: str, bin_width: float | None, seed: int) -> float:
    with np.load(path) as file:
        times, units, labels = file["times"], file["units"], file["labels"]
    with warnings.catch_warnings(action="ignore"):
        trains = [np.sort(times[units == unit]) for unit in range(len(labels))]
        recording = ensweep.load(trains, bin_width=bin_width, labels=labels)
    told = {"components": labels.max() + 1} if sampler == "nmf" else {}
    return quiet_fit(recording, sampler, seed=seed, threads=1, **told).best_match


def row(path: str) -> list[str]:
    cases = [("robust", None, seed) for seed in SEEDS]
    cases += [(sampler, width, SEEDS[0]) for sampler in ("ica", "nmf") for width in BIN_WIDTHS]
    scores = on_all_cores(score, [(path, *case) for case in cases])
    peers = np.reshape(scores[len(SEEDS) :], (2, -1))
    best = (f"{each.max():.2f} in {1000 * BIN_WIDTHS[each.argmax()]:g} ms" for each in peers)
    return [Path(path).stem, f"{np.mean(scores[: len(SEEDS)]):.2f}", *best]


if __name__ == "__main__":
    quiet_fit(ensweep.simulate(50, 100), "robust")
    print_table(["ground truth", "robust", "ica", "nmf, told the count"], map(row, sys.argv[1:]))
