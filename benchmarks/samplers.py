"""Mean ARI in eight regimes, beside BINE and scikit-learn.

python benchmarks/accuracy.py --bine PATH
"""

import argparse
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from common import REGIMES, print_table, quiet_fit
from peers import BINE_HELP, SCIKIT_LEARN, run_bine
from sklearn.metrics import adjusted_rand_score

import ensweep

PUBLISHED = {
    "annealed τ=10": ("annealed", {}),
    "annealed τ=1000": ("annealed", {"tau": 1000, "steps": 15000}),
    "sequential": ("sequential", {}),
}


def regime_row(regime: str, seeds: int, program: str | None, bine_seeds: int) -> Iterator[str]:
    recordings = [ensweep.simulate(**REGIMES[regime], seed=seed) for seed in range(seeds)]
    count = recordings[0].labels.max() + 1
    ours = [quiet_fit(recording, seed=seed) for seed, recording in enumerate(recordings)]
    yield from (regime, f"{np.mean([each.ari for each in ours]):.3f}")
    yield f"{sum(each.n_ensembles == count for each in ours)} of {seeds}"
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for sampler, settings in PUBLISHED.values():
            runs = [
                pool.submit(ensweep.fit, recording, sampler, seed=seed, progress=False, **settings)
                for seed, recording in enumerate(recordings)
            ]
            yield f"{np.mean([run.result().ari for run in runs]):.3f}"
        runs = [
            pool.submit(run_bine, program, recordings[seed], seed, 1000)
            for seed in range(bine_seeds)
            if program
        ]
        yield f"{np.mean([run.result().ari[1000] for run in runs]):.3f}" if program else "not run"
    for method in SCIKIT_LEARN.values():
        scores = [
            adjusted_rand_score(each.labels, method(each, count, seed))
            for seed, each in enumerate(recordings)
        ]
        yield f"{np.mean(scores):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--bine", help=BINE_HELP)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--bine-seeds", type=int, default=2, help="each takes about a minute a regime")
    given = parser.parse_args()
    bine_seeds = min(given.bine_seeds, given.seeds)
    print_table(
        ["regime", "split_merge", "true count", *PUBLISHED, "BINE", *SCIKIT_LEARN],
        (list(regime_row(regime, given.seeds, given.bine, bine_seeds)) for regime in REGIMES),
    )


if __name__ == "__main__":
    main()
