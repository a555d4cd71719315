"""How often `relate`, `project` and `compare` take chance for a finding, and `project` finds a return.

    python benchmarks/false_answers.py [RUNS]

The ensembles are given, so that no method's errors count. A false answer is a call with any p ≤ 0.05.
"""

import sys
from collections.abc import Iterator

import numpy as np
from common import print_table
from scipy.ndimage import gaussian_filter1d

import ensweep
from ensweep.methods.from_members import inference_from_members

# The margins of the tests were chosen on lower seeds.
FIRST_SEED = 1000
SIZE = {"data": "lifelike", "n_neurons": 200, "n_frames": 3000}
NULLS: dict[str, dict[str, object]] = {
    "gain": {"gain": 0.8},
    "saturating gain": {"gain": 1.2, "rate": 0.05, "rate_spread": 1.1},
    "gain, drift, lasting": {"gain": 0.6, "drift": 0.7, "duration": 5.0, "rate": 0.008},
    "gain, calcium": {"gain": 0.8, "output": "calcium", "rate": 0.01},
    "gain, counts": {"gain": 0.8, "output": "counts", "rate": 0.2, "rate_spread": 1.1, "rate_max": 2.5},
}


def result_with(recording: ensweep.Recording, members: list[np.ndarray]) -> ensweep.Result:
    found = inference_from_members("given", recording, members)
    return ensweep.Result(**vars(found), recording=recording, config={})


def relate_rows(runs: int, rng: np.random.Generator) -> Iterator[list[object]]:
    frames = np.arange(2000)
    variables = {
        "smooth over 10 frames": lambda: gaussian_filter1d(rng.normal(size=2000), 10),
        "smooth over 150 frames": lambda: gaussian_filter1d(rng.normal(size=2000), 150),
        "random walk": lambda: rng.normal(size=2000).cumsum(),
        "periodic blocks": lambda: (frames + rng.integers(2000)) // rng.integers(20, 150) % 4,
        "periodic events": lambda: frames[rng.integers(30) :: rng.integers(30, 200)],
    }
    false = dict.fromkeys(variables, 0)
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        keys = {
            "n_ensembles": 5,
            "ensemble_size": 10,
            "duration": 5.0,
            "p": 0.01,
            "gain": 0.6,
            "gain_width": 100,
        }
        recording = ensweep.simulate(60, 2000, data="lifelike", drift=1.0, seed=seed, **keys)
        result = result_with(recording, recording.members)
        for name, draw in variables.items():
            table = result.relate({str(index): draw() for index in range(10)}, seed=seed)
            false[name] += (table.groupby("variable")["p_value"].min() <= 0.05).sum()
    return ([name, f"{count} of {10 * runs}"] for name, count in false.items())


def project_row(name: str, runs: int, rng: np.random.Generator) -> list[object]:
    false, found = np.zeros(2, int), 0
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        null = ensweep.simulate(n_ensembles=0, seed=seed, **SIZE, **NULLS[name])
        busiest = np.argsort(-null.raster.mean(axis=1))
        for index, order in enumerate((rng.permutation(200), busiest)):
            table = result_with(null, np.split(order[:100], 5)).project(null, seed=seed).table
            false[index] += (table["p_value"] <= 0.05).any()
    for seed in range(FIRST_SEED, FIRST_SEED + runs // 5):
        rare = ensweep.simulate(n_ensembles=5, ensemble_size=20, p=0.005, seed=seed, **SIZE, **NULLS[name])
        found += (result_with(rare, rare.members).project(rare, seed=seed).table["p_value"] <= 0.05).sum()
    return [name, *(f"{count} of {runs}" for count in false), f"{found} of {runs // 5 * 5}"]


def compare_row(runs: int, rng: np.random.Generator) -> list[object]:
    recording = ensweep.simulate(n_ensembles=0, **SIZE)
    rates = recording.raster.mean(axis=1)

    def busy_groups() -> ensweep.Result:
        groups = [rng.choice(200, size, replace=False, p=rates / rates.sum()) for size in (5, 10, 15, 15, 20)]
        return result_with(recording, groups)

    false = sum(len(ensweep.compare(busy_groups(), busy_groups())) > 0 for _ in range(3 * runs))
    return ["random groups that favour busy neurons", f"{false} of {3 * runs}"]


def main() -> None:
    runs, rng = int(sys.argv[1]) if sys.argv[1:] else 20, np.random.default_rng(FIRST_SEED)
    print_table(["relate, on drifting activity", "false"], relate_rows(runs, rng))
    heading = ["project", "false, random groups", "false, groups by rate", "rare ensembles found"]
    print_table(heading, (project_row(name, runs, rng) for name in NULLS))
    print_table(["compare", "false"], [compare_row(runs, rng)])


if __name__ == "__main__":
    main()
