"""Whether fits of one real raster with different seeds agree, and how high their posterior is.

python benchmarks/real_raster.py raster_example.mat
"""

import argparse
import time
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from common import print_table, quiet_fit
from sklearn.metrics import adjusted_rand_score

import ensweep

FITS = {
    "split_merge": ("split_merge", {}),
    "split_merge, one chain": ("split_merge", {"chains": 1}),
    "sequential": ("sequential", {}),
    "annealed": ("annealed", {}),
}


def span(values: list[float], form: str) -> str:
    return f"{min(values):{form}} to {max(values):{form}}"


def rows(recording: ensweep.Recording, seeds: int) -> Iterator[list[str]]:
    for name, (sampler, settings) in FITS.items():
        quiet_fit(ensweep.simulate(50, 100), sampler)
        results, times = [], []
        for seed in range(seeds):
            began = time.perf_counter()
            results.append(quiet_fit(recording, sampler, seed=seed, **settings))
            times.append(time.perf_counter() - began)
        agreement = [adjusted_rand_score(one.labels, other.labels) for one, other in combinations(results, 2)]
        scores = [
            span([getattr(each, key) for each in results], ",.0f")
            for key in ("n_ensembles", "log_posterior", "log_joint")
        ]
        yield [name, span(agreement, ".2f"), *scores, f"{np.max(times):.1f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("path")
    parser.add_argument("--seeds", type=int, default=4)
    given = parser.parse_args()
    recording = ensweep.load(given.path)
    print(recording.description)
    print_table(
        ["fit", "ARI between seeds", "ensembles", "log posterior", "log joint", "slowest"],
        rows(recording, given.seeds),
    )


if __name__ == "__main__":
    main()
