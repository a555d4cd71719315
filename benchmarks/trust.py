"""Whether `robust` invents ensembles, keeps the real ones, and knows how sure it is; beside `ica`.

    python benchmarks/trust.py DATA

DATA holds the public recordings that docs/benchmarks.md credits, each in the folder named below.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from common import REGIMES, print_table, quiet_fit

import ensweep
from ensweep.data.simulation.regimes import NULLS
from ensweep.methods.matching import best_match, jaccard_table

METHODS = ("robust", "ica")
RECORDINGS = {
    "xsembles": ("xsembles/raster_example.mat", {}),
    "gratings": ("gratings/visual_cortex_data.mat", {"transpose": True}),
    "tectum": ("tectum/zf1.ca2", {}),
    "retrosplenial, running": ("retrosplenial/run/deconv.mat", {"transpose": True}),
    "retrosplenial, at rest": ("retrosplenial/rest/deconv.mat", {"transpose": True}),
    "suite2p, all ROIs": ("suite2p", {"cells": "all"}),
    "songbird": ("songbird/MackeviciusData.mat", {"variable": "NEURAL"}),
}
# Regimes so hard that many memberships are in doubt.
DOUBTFUL = [
    REGIMES["faint"],
    REGIMES["weak"],
    {"data": "lifelike", "n_frames": 1000, "p": 0.02, "join_low": 0.1, "join_high": 0.5},
    {"data": "lifelike", "n_frames": 600, "overlap": True, "join_low": 0.15, "gain": 0.5},
    {"regime": "jitter"},
]
# The defaults were chosen on lower seeds.
FIRST_SEED = 1000


def load(data: Path, name: str, **keys: object) -> ensweep.Recording:
    path, own = RECORDINGS[name]
    with warnings.catch_warnings(action="ignore"):
        return ensweep.load(data / path, **own, **keys)


def invented(data: Path, seeds: range) -> Iterator[list[str]]:
    def row(name: str, recordings: Iterator[ensweep.Recording]) -> list[str]:
        found = [bool(quiet_fit(each, "robust", seed=place).members) for place, each in enumerate(recordings)]
        return [name, f"{sum(found)} of {len(found)}"]

    for name in RECORDINGS:
        yield row(f"{name}, shifted", (load(data, name, surrogate="shift", seed=seed) for seed in seeds))
    yield row(
        "the regimes' nulls",
        (ensweep.simulate(regime=name, as_null=True, seed=seed) for name in NULLS for seed in seeds[:2]),
    )
    for output in ("raster", "counts", "calcium"):
        keys = {"n_ensembles": 0, "gain": 0.8, "drift": 1.0, "output": output}
        yield row(
            f"gain 0.8 and drift 1, {output}",
            (ensweep.simulate("lifelike", seed=seed, **keys) for seed in seeds),
        )


def agreement_of_tenths(recording: ensweep.Recording, method: str) -> float:
    """The mean over three ways to cut the tenths."""
    position, agreements = np.arange(recording.n_frames) * 10 / recording.n_frames, []
    for cut in range(3):
        is_odd = (position + cut / 3).astype(int) % 2 == 1
        halves = [
            quiet_fit(recording.take_frames(half), method, seed=FIRST_SEED + cut).members
            for half in (is_odd, ~is_odd)
        ]
        agreements.append(best_match(*halves) if all(halves) else 0.0)
    return float(np.mean(agreements))


def real(data: Path) -> Iterator[list[str]]:
    means = []
    for name in RECORDINGS:
        recording = load(data, name)
        means.append([agreement_of_tenths(recording, method) for method in METHODS])
        counts = [quiet_fit(recording, method, seed=FIRST_SEED).n_ensembles for method in METHODS]
        yield [name, *map(str, counts), *(f"{each:.2f}" for each in means[-1])]
    yield ["mean", "", "", *(f"{each:.3f}" for each in np.mean(means, axis=0))]


def known_answers(data: Path, method: str, seeds: range) -> list[str]:
    recording = load(data, "gratings")
    with h5py.File(data / "gratings/visual_cortex_udf.mat") as file:
        shown = file["udf"][0] == np.arange(1, 5)[:, None]
    raster = recording.raster
    scores = (raster - raster.mean(axis=1, keepdims=True)) / raster.std(axis=1, keepdims=True)
    counts, correlations, planted = [], [], []
    for seed in seeds:
        courses = [scores[rows].mean(axis=0) for rows in quiet_fit(recording, method, seed=seed).members]
        counts.append(len(courses))
        correlations.append(np.corrcoef(shown, courses)[:4, 4:].max(axis=1).mean())
        planted.append(
            quiet_fit(load(data, "xsembles", surrogate="shift", plant=6, seed=seed), method).best_match
        )
    return [
        method,
        f"{min(counts)} to {max(counts)}",
        f"{np.mean(correlations):.3f}",
        f"{np.mean(planted):.3f}",
    ]


def calibration(seeds: range) -> Iterator[list[str]]:
    given, true = [], []
    for keys in DOUBTFUL:
        for seed in seeds:
            recording = ensweep.simulate(**keys, seed=seed)
            result = quiet_fit(recording, "robust", seed=seed)
            truths, table = (
                jaccard_table(result.members, recording.members).argmax(axis=1),
                result.member_table,
            )
            given += table["probability"].tolist()
            true += [
                row in recording.members[truths[each]]
                for each, row in zip(table["ensemble"], table["row"], strict=True)
            ]
    for low, high in ((0.6, 0.8), (0.85, 0.95), (0.98, 0.999)):
        inside = (np.array(given) >= low) & (np.array(given) < high)
        yield [
            f"{low} to {high}",
            str(inside.sum()),
            *(f"{np.array(each)[inside].mean():.3f}" for each in (given, true)),
        ]


def papers_regimes(seeds: range) -> Iterator[list[str]]:
    for name, keys in REGIMES.items():
        scores = [quiet_fit(ensweep.simulate(**keys, seed=seed), "robust", seed=seed).ari for seed in seeds]
        yield [name, f"{np.mean(scores):.3f}", f"{np.min(scores):.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + given.seeds)
    print_table(["the paper's regime", "mean ARI", "lowest"], papers_regimes(seeds))
    print_table(["data with no ensemble", "fits that report one"], invented(given.data, seeds))
    print_table(["probability", "memberships", "mean given", "share true"], calibration(seeds[:5]))
    header = ["method", "ensembles in gratings", "correlation", "planted in xsembles"]
    print_table(header, (known_answers(given.data, method, seeds[:5]) for method in METHODS))
    print_table(
        ["recording", *(f"{what}, {method}" for what in ("ensembles", "tenths agree") for method in METHODS)],
        real(given.data),
    )


if __name__ == "__main__":
    main()
