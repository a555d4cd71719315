"""What the benchmarks share. Each script prints tables of the docs: all, or those that are named to it.

Third-party inputs are named by variables of the environment. A table that lacks its input is left out.

    RECORDINGS  the folder of the public recordings that docs/benchmarks.md credits
    OUTSIDE     a folder of .npz files with spike times whose ensembles others have made
    BINE        the program gibbsDPA5data of giovannidiana/BINE
"""

import argparse
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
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


class MissingInput(Exception):
    pass


def supplied(variable: str) -> Path:
    if not os.environ.get(variable):
        raise MissingInput(variable)
    return Path(os.environ[variable])


def load(name: str, **keys: object) -> ensweep.Recording:
    path, own = (RECORDINGS | SPIKE_RECORDINGS)[name]
    with warnings.catch_warnings(action="ignore"):
        return ensweep.load(supplied("RECORDINGS") / path, **own, **keys)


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


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_tables(*tables: Callable[[], Iterator[Sequence]]) -> None:
    """The main function of a script. A table yields its header, and then its rows."""
    by_name = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(by_name)}")
    if unknown := set(names := parser.parse_args().tables or by_name) - set(by_name):
        parser.error(f"there is no table {', '.join(unknown)}; see --help")
    warnings.simplefilter("ignore", ensweep.EnsweepWarning)
    # So that no time includes compilation, and forked workers have the kernels.
    for sampler in ("robust", "ica", "annealed", "sequential", "split_merge"):
        quiet_fit(ensweep.simulate(50, 100), sampler)
    for name in names:
        try:
            rows = by_name[name]()
            print_table(next(rows), rows)
        except MissingInput as variable:
            print(f"\nThe table {name} needs {variable}; see --help.")
