"""What the benchmarks share."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import ensweep

REGIMES: dict[str, dict[str, float]] = {
    "table1": {},
    "noisy": {"lambda0": 0.05, "lambda1": 0.3},
    "weak": {"lambda0": 0.1, "lambda1": 0.3},
    "faint": {"lambda0": 0.1, "lambda1": 0.25},
    "short": {"n_frames": 100},
    "rare": {"p": 0.01},
    "imbalanced": {"imbalance": 30},
    "many": {"n_ensembles": 50},
}

RECORDINGS = {
    "xsembles": ("xsembles/raster_example.mat", {}),
    "gratings": ("gratings/visual_cortex_data.mat", {"transpose": True}),
    "tectum": ("tectum/zf1.ca2", {}),
    "retrosplenial, running": ("retrosplenial/run/deconv.mat", {"transpose": True}),
    "retrosplenial, at rest": ("retrosplenial/rest/deconv.mat", {"transpose": True}),
    "suite2p, all ROIs": ("suite2p", {"cells": "all"}),
    "songbird": ("songbird/MackeviciusData.mat", {"variable": "NEURAL"}),
}
SPIKE_RECORDINGS = {
    "aplysia": ("aplysia/Jan1312da04spks.mat", {}),
    "songbird, as spikes": ("songbird/songbird_spikes.txt", {}),
    "mea": ("mea/TC89_DIV15_A.nexTimestamps", {}),
    "linear-track": ("linear-track/spikes.mat", {"start": 4397}),
}


def load(data: Path, name: str, **keys: object) -> ensweep.Recording:
    path, own = (RECORDINGS | SPIKE_RECORDINGS)[name]
    with warnings.catch_warnings(action="ignore"):
        return ensweep.load(data / path, **own, **keys)


def tenths(recording: ensweep.Recording, cut: int) -> list[ensweep.Recording]:
    """The odd tenths and the even ones, in one of three ways to cut them."""
    is_odd = (np.arange(recording.n_frames) * 10 / recording.n_frames + cut / 3).astype(int) % 2 == 1
    return [recording.take_frames(half) for half in (is_odd, ~is_odd)]


def on_all_cores(function: Callable, cases: Iterable[tuple]) -> list:
    with threadpool_limits(1), Pool() as pool:
        return pool.starmap(function, cases, chunksize=1)


def quiet_fit(
    recording: ensweep.Recording, sampler: str = "split_merge", **settings: object
) -> ensweep.Result:
    with warnings.catch_warnings(action="ignore", category=ensweep.EnsweepWarning):
        return ensweep.fit(recording, sampler, progress=False, **settings)


def keep_to_one_core() -> None:
    """For this process and its children, where the system allows it."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
