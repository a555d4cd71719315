"""What the benchmarks share."""

import os
import warnings
from collections.abc import Iterable, Sequence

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
