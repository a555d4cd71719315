"""Time and memory of whole calls and of steps, beside the peers in the same run. Run it alone, on Linux."""

import multiprocessing
import os
import resource
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np
from common import load, print_tables, quiet_fit, supplied
from peers import SCIKIT_LEARN, BineRun, run_bine
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import ensweep

SEEDS = range(3)
LEVEL = 0.99


def timed(function: Callable, *arguments: object, **keys: object) -> tuple:
    began = time.perf_counter()
    return function(*arguments, **keys), time.perf_counter() - began


def beside_ica() -> Iterator[list]:
    """Both make 100 shifts. `ica` gets the better of one BLAS thread and all."""

    def seconds(recording: ensweep.Recording, sampler: str) -> float:
        seeds = SEEDS if recording.n_neurons < 1000 else SEEDS[:1]
        return np.median([timed(quiet_fit, recording, sampler, seed=seed)[1] for seed in seeds])

    yield ["recording", "ica", "robust", "faster"]
    for name, make in {
        "everything, 300 × 4000": partial(ensweep.simulate, regime="everything"),
        "calcium, 300 × 6000": partial(ensweep.simulate, regime="calcium"),
        "lifelike, 2000 × 10,000": partial(ensweep.simulate, "lifelike", 2000, 10_000, 20),
        "the paper's model, 2000 × 10,000": partial(ensweep.simulate, 2000, 10_000, 20),
        "xsembles, 486 × 3746": partial(load, "xsembles"),
    }.items():
        recording = make()
        with threadpool_limits(1):
            peer = seconds(recording, "ica")
        peer, ours = min(peer, seconds(recording, "ica")), seconds(recording, "robust")
        yield [name, f"{peer:.1f} s", f"{ours:.1f} s", f"{peer / ours:.1f}×"]


def spikes(seconds: int, hertz: float = 4) -> ensweep.Recording:
    """400 units of that median rate, with three ensembles each of 2 ms, 50 ms and 1 s."""
    rng = np.random.default_rng(0)
    trains = [
        seconds * rng.random(rng.poisson(seconds * each)) for each in hertz * rng.lognormal(0, 0.7, 400)
    ]
    members = np.split(np.arange(90), 9)
    for rows, (length, count) in zip(members, [(0.002, 0.8), (0.05, 1.5), (1, 5)] * 3, strict=True):
        onsets = (seconds - 2) * rng.random(seconds // 5)
        for row in rows:
            evoked = np.repeat(onsets, rng.poisson(count, len(onsets)))
            trains[row] = np.append(trains[row], evoked + length * rng.random(len(evoked)))
    return ensweep.load(list(map(np.sort, trains))).with_members(members)


def from_a_file(dtype: str, **keys: object) -> ensweep.Recording:
    """Values too many to keep are read again when needed. A simulation would draw them again, and slowly."""
    drawn = ensweep.simulate("lifelike", 10_000, 50_000, 50, **keys)
    with Path("values.npy").open("wb") as file:
        header = {"descr": dtype, "fortran_order": False, "shape": (drawn.n_neurons, drawn.n_frames)}
        np.lib.format.write_array_header_1_0(file, header)
        for _, block in drawn.value_blocks():
            block.astype(dtype).tofile(file)
    return ensweep.load("values.npy").with_members(drawn.members)


CALCIUM = {"output": "calcium", "rate": 0.01, "p": 0.008}
LARGE = {
    "hour": partial(spikes, 3600),
    "quarter": partial(spikes, 900),
    "sparse": partial(spikes, 3600, hertz=1),
    "many": partial(ensweep.simulate, "lifelike", 10_000, 10_000, 30, **CALCIUM),
}
HUGE = {
    "raster": partial(ensweep.simulate, 10_000, 50_000, 50),
    "counts": partial(from_a_file, "|u1", output="counts", rate=0.2, p=0.02, join_low=1, join_high=1),
    "traces": partial(from_a_file, "<f4", **CALCIUM),
}


def alone(make: Callable, method: str) -> list[str]:
    """Called in a process of its own, whose peak memory is given."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings(action="ignore"):
        recording = make()
        if method in SCIKIT_LEARN:
            labels, seconds = timed(SCIKIT_LEARN[method], recording, recording.labels.max() + 1, 0)
            score = adjusted_rand_score(recording.labels, labels)
        else:
            quiet_fit(ensweep.simulate(50, 100), method)
            result, seconds = timed(quiet_fit, recording, method)
            score = result.best_match if method == "robust" else result.ari
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return [f"{score:.2f}", f"{seconds:.0f} s", f"{peak:.1f} GB"]


def each_alone(recordings: dict[str, Callable], *methods: str) -> Iterator[list]:
    yield ["recording", "method", "score", "whole call", "memory"]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, make in recordings.items():
            for method in methods:
                yield [name, method, *pool.apply(alone, (make, method))]


def large() -> Iterator[list]:
    return each_alone(LARGE, "robust")


def huge() -> Iterator[list]:
    return each_alone(HUGE, "robust")


def large_sampled() -> Iterator[list]:
    sizes = {
        f"{n:,} × {m:,}": partial(ensweep.simulate, n, m, 50) for n, m in ((10_000, 10_000), (50_000, 20_000))
    }
    return each_alone(sizes, "split_merge", "PCA/ICA")


@contextmanager
def one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        os.sched_setaffinity(0, cores)


@cache
def bine_runs() -> list[BineRun]:
    return [run_bine(supplied("BINE"), ensweep.simulate(seed=seed), seed, every=10) for seed in SEEDS]


def table1_fits(sampler: str, **settings: object) -> tuple[tuple[ensweep.Result, ...], tuple[float, ...]]:
    """For each seed, the middle one of three equal calls, and its time."""
    runs = [
        [timed(quiet_fit, ensweep.simulate(seed=seed), sampler, seed=seed, **settings) for _ in range(3)]
        for seed in SEEDS
    ]
    return tuple(zip(*(sorted(calls, key=lambda call: call[1])[1] for calls in runs), strict=True))


def against(times: list[float], bine: list[float]) -> list[str]:
    if np.isinf(seconds := np.median(times)):
        return ["never", ""]
    shown = f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"
    return [shown, f"{np.median(bine) / seconds:,.0f}×"]


def thousand_steps() -> Iterator[list]:
    yield ["1000 steps", "sampling", "faster", "whole call", "faster", "ARI"]
    with one_core():
        bine = [run.seconds[999] for run in bine_runs()]
        yield ["BINE", *against(bine, bine), "", "", f"{np.mean([run.ari[1000] for run in bine_runs()]):.2f}"]
        for update in ("blocked", "collapsed"):
            for sampler in ("annealed", "sequential"):
                results, calls = table1_fits(sampler, activity_update=update)
                times = *against([each.sampling_seconds for each in results], bine), *against(calls, bine)
                yield [f"{sampler}, {update}", *times, f"{np.mean([each.ari for each in results]):.2f}"]


def time_to_level() -> Iterator[list]:
    def row(name: str, times: list[float]) -> list[str]:
        return [name, *against(times, bine), f"{np.isfinite(times).sum()} of {len(times)}"]

    yield [f"to ARI {LEVEL}", "time", "faster", "seeds"]
    with one_core():
        bine = [
            min((run.seconds[step - 1] for step, ari in run.ari.items() if ari >= LEVEL), default=np.inf)
            for run in bine_runs()
        ]
        yield row("BINE", bine)
        for name, sampler, settings in (
            ("split_merge, all four chains", "split_merge", {}),
            ("split_merge, one chain", "split_merge", {"chains": 1}),
            ("sequential", "sequential", {}),
            ("annealed, τ=10", "annealed", {}),
            ("annealed, τ=1000", "annealed", {"tau": 1000, "steps": 15000}),
        ):
            yield row(
                name, [each.seconds_to_ari(LEVEL) or np.inf for each in table1_fits(sampler, **settings)[0]]
            )
        results, calls = table1_fits("split_merge")
        yield row(
            "split_merge, the whole call", np.where([each.ari >= LEVEL for each in results], calls, np.inf)
        )
        for name, method in SCIKIT_LEARN.items():
            method(ensweep.simulate(), 10, 0)
            times = []
            for seed in SEEDS:
                labels, seconds = timed(method, recording := ensweep.simulate(seed=seed), 10, seed)
                times.append(seconds if adjusted_rand_score(recording.labels, labels) >= LEVEL else np.inf)
            yield row(f"{name}, told the count", times)


def growth() -> Iterator[list]:
    yield ["a step", "500 × 1000", "10 × neurons", "10 × frames", "both"]
    sizes = [(500, 1000), (5000, 1000), (500, 10_000), (5000, 10_000)]
    recordings = [ensweep.simulate(*size) for size in sizes]
    for sampler, start in (("annealed", 5), ("sequential", 10), ("sequential", None)):
        fit = partial(quiet_fit, sampler=sampler, steps=300, initial_ensembles=start)
        steps = [
            np.median([fit(each, seed=seed).sampling_seconds for seed in SEEDS]) / 300 for each in recordings
        ]
        yield [
            f"{sampler} from {start or 'N/2'} ensembles",
            f"{1e6 * steps[0]:.0f} µs",
            *(f"{step / steps[0]:.1f}×" for step in steps[1:]),
        ]


if __name__ == "__main__":
    print_tables(beside_ica, large, huge, thousand_steps, time_to_level, growth, large_sampled)
