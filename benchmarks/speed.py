"""The samplers beside BINE on Table 1 and one core; the cost of a step as the data grows; start-up.

python benchmarks/speed.py --bine PATH
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
from common import keep_to_one_core, print_table, quiet_fit
from peers import BINE_HELP, SCIKIT_LEARN, BineRun, run_bine
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import ensweep

SAMPLERS = ("annealed", "sequential", "split_merge")
LEVEL = 0.99


def timed_fit(seed: int, sampler: str, **settings: object) -> tuple[ensweep.Result, float]:
    """The middle one of three equal calls."""
    recording, runs = ensweep.simulate(seed=seed), []
    for _ in range(3):
        began = time.perf_counter()
        result = quiet_fit(recording, sampler, seed=seed, **settings)
        runs.append((result, time.perf_counter() - began))
    return sorted(runs, key=lambda run: run[1])[1]


def against(seconds: float, bine: float) -> list[str]:
    shown = f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"
    return [shown, f"{bine / seconds:,.0f}×" if np.isfinite(bine) else "not run"]


def thousand_steps(seeds: range, bine: list[BineRun]) -> Iterator[list[str]]:
    theirs = np.median([run.seconds[999] for run in bine]) if bine else np.nan
    if bine:
        yield ["BINE", *against(theirs, theirs), "", "", f"{np.mean([run.ari[1000] for run in bine]):.2f}"]
    for sampler in SAMPLERS[:2]:
        for update in ("blocked", "collapsed"):
            results, calls = zip(
                *(timed_fit(seed, sampler, activity_update=update) for seed in seeds), strict=True
            )
            sampling = np.median([result.sampling_seconds for result in results])
            ari = f"{np.mean([result.ari for result in results]):.2f}"
            yield [
                f"{sampler}, {update}",
                *against(sampling, theirs),
                *against(np.median(calls), theirs),
                ari,
            ]


def time_to_level(seeds: range, bine: list[BineRun]) -> Iterator[list[str]]:
    firsts = [
        min((run.seconds[step - 1] for step, ari in run.ari.items() if ari >= LEVEL), default=np.inf)
        for run in bine
    ]
    theirs = np.median(firsts) if bine else np.nan

    def row(name: str, times: list[float]) -> list[str]:
        middle = np.median(times)
        cells = against(middle, theirs) if np.isfinite(middle) else ["never", ""]
        return [name, *cells, f"{np.isfinite(times).sum()} of {len(times)}"]

    if bine:
        yield row("BINE", firsts)
    for name, sampler, settings in (
        ("split_merge, all four chains", "split_merge", {}),
        ("split_merge, one chain", "split_merge", {"chains": 1}),
        ("sequential", "sequential", {}),
        ("annealed, τ=10", "annealed", {}),
        ("annealed, τ=1000", "annealed", {"tau": 1000, "steps": 15000}),
    ):
        yield row(
            name, [timed_fit(seed, sampler, **settings)[0].seconds_to_ari(LEVEL) or np.inf for seed in seeds]
        )
    runs = [timed_fit(seed, "split_merge") for seed in seeds]
    yield row(
        "split_merge, the whole call of `fit`", [call if run.ari >= LEVEL else np.inf for run, call in runs]
    )
    for name, method in SCIKIT_LEARN.items():
        method(ensweep.simulate(), 10, 0)
        times = []
        for seed in seeds:
            recording, began = ensweep.simulate(seed=seed), time.perf_counter()
            labels, seconds = method(recording, 10, seed), time.perf_counter() - began
            times.append(seconds if adjusted_rand_score(recording.labels, labels) >= LEVEL else np.inf)
        yield row(f"{name}, told the count", times)


def growth() -> Iterator[list[str]]:
    sizes = [(500, 1000), (5000, 1000), (500, 10_000), (5000, 10_000)]
    recordings = [ensweep.simulate(*size) for size in sizes]
    for sampler, start in (("annealed", 5), ("sequential", 10), ("sequential", None)):
        runs = [quiet_fit(each, sampler, steps=300, initial_ensembles=start) for each in recordings]
        steps = [run.sampling_seconds / run.steps for run in runs]
        yield [
            f"{sampler} from {start or 'N/2'} ensembles",
            f"{1e6 * steps[0]:.0f} µs",
            *(f"{step / steps[0]:.1f}×" for step in steps[1:]),
        ]


def start_up() -> Iterator[list[str]]:
    for sampler in SAMPLERS:
        times = []
        for _ in range(5):
            began = time.perf_counter()
            script = f"import ensweep; ensweep.fit(ensweep.simulate(), {sampler!r})"
            subprocess.run([sys.executable, "-c", script], check=True)
            times.append(time.perf_counter() - began)
        yield [sampler, f"{np.median(times):.2f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--bine", help=BINE_HELP)
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    keep_to_one_core()
    threadpool_limits(1)
    seeds = range(given.seeds)
    bine = [run_bine(given.bine, ensweep.simulate(seed=seed), seed, every=10) for seed in seeds if given.bine]
    print_table(
        ["1000 steps", "sampling", "faster", "whole call", "faster", "ARI"], thousand_steps(seeds, bine)
    )
    print_table([f"to ARI {LEVEL}", "time", "faster", "seeds"], time_to_level(seeds, bine))
    print_table(["a step", "500 × 1000", "10 N", "10 M", "10 N × 10 M"], growth())
    print_table(["a new process", "from start to exit"], start_up())


if __name__ == "__main__":
    main()
