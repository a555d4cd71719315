"""Whether `robust` invents ensembles, keeps the real ones, names artefacts, and knows how sure it is.

    python benchmarks/trust.py DATA [--tables nulls real ...]

DATA holds the public recordings that docs/benchmarks.md credits, in the folders that common.py names.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import h5py
import numpy as np
from common import RECORDINGS, REGIMES, SPIKE_RECORDINGS, load, on_all_cores, print_table, quiet_fit, tenths

import ensweep
from ensweep.data.simulation.regimes import NULLS
from ensweep.methods.matching import best_match, jaccard_table

# Regimes so hard that many memberships are in doubt.
DOUBTFUL = [
    REGIMES["faint"],
    REGIMES["weak"],
    {"data": "lifelike", "n_frames": 1000, "p": 0.02, "join_low": 0.1, "join_high": 0.5},
    {"data": "lifelike", "n_frames": 600, "overlap": True, "join_low": 0.15, "gain": 0.5},
    {"regime": "jitter"},
]
HARD = ("synchrony", "two_scales", "dense", "followers", "rectified", "plateaus", "sequences")
ARTEFACTS = ("pure_gain", "up_and_down", "motion", "duplicate_rois", "split_unit", "probe_drift")
# The defaults were chosen on lower seeds.
SEEDS = range(1000, 1010)


def fit(data: Path, keys: dict, seed: int, settings: dict | None = None) -> ensweep.Result:
    """`keys` are those of a simulation; or a recording's name under `name`, with keys for loading it."""
    keys = dict(keys)
    recording = (
        load(data, keys.pop("name"), **keys, seed=seed)
        if "name" in keys
        else ensweep.simulate(**keys, seed=seed)
    )
    return quiet_fit(recording, **{"sampler": "robust"} | (settings or {}), seed=seed, threads=1)


def fits(data: Path, keys: dict, seeds: range = SEEDS, settings: dict | None = None) -> list[ensweep.Result]:
    return on_all_cores(fit, [(data, keys, seed, settings) for seed in seeds])


def paper(data: Path) -> Iterator[list]:
    yield ["the paper's regime", "mean ARI", "lowest"]
    for name, keys in REGIMES.items():
        scores = [each.ari for each in fits(data, keys)]
        yield [name, f"{np.mean(scores):.3f}", f"{np.min(scores):.3f}"]


def traps(data: Path) -> Iterator[list]:
    yield ["trap", "mean Best Match", "lowest", "true ensembles flagged"]
    for name in HARD:
        found = fits(data, {"trap": name}, SEEDS[:4])
        scores, flags = (
            [each.best_match for each in found],
            [bool(words) for each in found for words in each.suspects],
        )
        yield [name, f"{np.mean(scores):.2f}", f"{np.min(scores):.2f}", f"{sum(flags)} of {len(flags)}"]


def artefacts(data: Path) -> Iterator[list]:
    yield ["artefact", "fits with no ensemble", "with every one flagged", "with one that is not"]
    for name in ARTEFACTS:
        outcomes = Counter(
            0 if not each.members else 1 if all(each.suspects) else 2 for each in fits(data, {"trap": name})
        )
        yield [name, *(outcomes[each] for each in range(3))]


def given(data: Path) -> Iterator[list]:
    yield ["signal, given", "fits that report an ensemble", "Best Match of three planted ones"]
    for name in ("running", "stimulus_locked", "theta"):
        keys = {"trap": name, "given": True}
        false = sum(bool(each.members) for each in fits(data, keys))
        planted = [each.best_match for each in fits(data, keys | {"plant": 3}, SEEDS[:4])]
        yield [name, f"{false} of {len(SEEDS)}", f"{np.mean(planted):.2f}"]


def nulls(data: Path) -> Iterator[list]:
    yield ["data with no ensemble", "fits", "report one at 0.01 (the default)", "at 0.05, with 20 shifts"]
    gain = {"data": "lifelike", "n_neurons": 150, "n_ensembles": 0, "gain": 0.8, "drift": 1.0}
    kinds = {
        "real recordings, shifted": (
            [{"name": name, "surrogate": "shift"} for name in (*RECORDINGS, *list(SPIKE_RECORDINGS)[:2])],
            8,
        ),
        "the regimes' nulls": ([{"regime": name, "as_null": True} for name in NULLS], 4),
        "traps, shifted": ([{"trap": name, "as_null": True} for name in (*HARD[:1], *HARD[2:], "theta")], 6),
        "gain 0.8 and drift 1": ([gain | {"output": each} for each in ("raster", "counts", "calcium")], 10),
    }
    for name, (sets, n_seeds) in kinds.items():
        false = [
            on_all_cores(reports, [(data, keys, seed, settings) for keys in sets for seed in SEEDS[:n_seeds]])
            for settings in ({}, {"shifts": 20, "level": 0.05})
        ]
        yield [name, len(false[0]), *map(sum, false)]


def reports(*case: object) -> bool:
    return bool(fit(*case).members)


def calibration(data: Path) -> Iterator[list]:
    yield ["probability", "memberships", "mean given", "share true"]
    pairs = []
    for result in (each for keys in DOUBTFUL for each in fits(data, keys, SEEDS[:4]) if each.members):
        truth, table = result.recording.members, result.member_table
        homes = jaccard_table(result.members, truth).argmax(axis=1)[table["ensemble"]]
        pairs += zip(
            table["probability"],
            [row in truth[home] for home, row in zip(homes, table["row"], strict=True)],
            strict=True,
        )
    for low, high in ((0.6, 0.8), (0.85, 0.95), (0.98, 0.999)):
        inside = np.array([pair for pair in pairs if low <= pair[0] < high])
        yield [f"{low} to {high}", len(inside), *(f"{each:.3f}" for each in inside.mean(axis=0))]


def agreement(data: Path, name: str, cut: int, settings: dict) -> float:
    halves = [
        quiet_fit(half, **settings, seed=SEEDS[cut], threads=1).members
        for half in tenths(load(data, name), cut)
    ]
    return best_match(*halves) if all(halves) else 0.0


def halves(data: Path) -> Iterator[list]:
    yield ["recording", "tenths agree: robust", "ica", "ica on events"]
    methods = [{"sampler": "robust"}, {"sampler": "ica"}, {"sampler": "ica", "signal": "events"}]
    for name in RECORDINGS:
        scores = on_all_cores(agreement, [(data, name, cut, each) for each in methods for cut in range(3)])
        yield [name, *(f"{each:.2f}" for each in np.reshape(scores, (3, 3)).mean(axis=1))]


def real(data: Path) -> Iterator[list]:
    yield ["recording", "ensembles", "seeds agree", "flagged"]
    for name in RECORDINGS | SPIKE_RECORDINGS:
        found = fits(data, {"name": name}, SEEDS[:2] if name in RECORDINGS else SEEDS[:4])
        counts = sorted({len(each.members) for each in found})
        alike = np.mean(
            [best_match(first.members, second.members) for first, second in combinations(found, 2)]
        )
        flags = Counter(words.partition(":")[0] for each in found for words in each.suspects if words)
        total = sum(len(each.members) for each in found)
        flagged = "; ".join(f"{words}, {count} of {total}" for words, count in flags.items())
        yield [name, " to ".join(dict.fromkeys(map(str, (counts[0], counts[-1])))), f"{alike:.2f}", flagged]


def stimuli(data: Path) -> Iterator[list]:
    yield ["recording", "ensembles", "correlation with the gratings", "ensembles once the stimulus is given"]
    with h5py.File(data / "gratings/visual_cortex_udf.mat") as file:
        gratings = file["udf"][0]
    for name, shown in (("gratings", gratings), ("tectum", str(data / "tectum/zf1.stim"))):
        plain, beyond = (
            fits(data, {"name": name}, SEEDS[:4], each) for each in ({}, {"given": {"stimulus": shown}})
        )
        likeness = f"{np.mean([_tuning(each, gratings) for each in plain]):.3f}" if name == "gratings" else ""
        yield [name, [len(each.members) for each in plain], likeness, [len(each.members) for each in beyond]]


def _tuning(result: ensweep.Result, gratings: np.ndarray) -> float:
    raster = result.recording.raster
    scores = (raster - raster.mean(axis=1, keepdims=True)) / raster.std(axis=1, keepdims=True)
    courses = [scores[rows].mean(axis=0) for rows in result.members]
    return np.corrcoef(gratings == np.arange(1, 5)[:, None], courses)[:4, 4:].max(axis=1).mean()


TABLES = {
    each.__name__: each
    for each in (paper, traps, artefacts, given, stimuli, calibration, nulls, real, halves)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    arguments = parser.parse_args()
    for sampler in ("robust", "ica"):
        quiet_fit(ensweep.simulate(50, 100), sampler)
    for name in arguments.tables:
        rows = TABLES[name](arguments.data)
        print_table(next(rows), rows)


if __name__ == "__main__":
    main()
