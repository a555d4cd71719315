"""How well the samplers of the paper's model do: beside their peers, on a real raster, and by reading."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations

import numpy as np
from annealed_variants import CHOICES, Reading, ari_and_peak
from common import REGIMES, load, on_all_cores, print_tables, quiet_fit, supplied
from peers import SCIKIT_LEARN, run_bine
from sklearn.metrics import adjusted_rand_score

import ensweep

SAMPLERS = {
    "split_merge": {"sampler": "split_merge"},
    "annealed τ=10": {"sampler": "annealed"},
    "τ=1000": {"sampler": "annealed", "tau": 1000, "steps": 15000},
    "sequential": {"sampler": "sequential"},
}


def sampler_ari(settings: dict, recording: ensweep.Recording, seed: int) -> float:
    return quiet_fit(recording, **settings, seed=seed, threads=1).ari


def peer_ari(method: Callable, recording: ensweep.Recording, seed: int) -> float:
    return adjusted_rand_score(recording.labels, method(recording, recording.labels.max() + 1, seed))


def bine_ari(recording: ensweep.Recording, seed: int) -> float:
    return run_bine(supplied("BINE"), recording, seed, every=1000).ari[1000]


def by_regime(scorers: dict[str, Callable], n_seeds: int) -> Iterator[list]:
    yield ["regime", *scorers]
    for name, keys in REGIMES.items():
        cases = [(ensweep.simulate(**keys, seed=seed), seed) for seed in range(n_seeds)]
        yield [name, *(f"{np.mean(on_all_cores(scorer, cases)):.3f}" for scorer in scorers.values())]


def accuracy() -> Iterator[list]:
    ours = {name: partial(sampler_ari, settings) for name, settings in SAMPLERS.items()}
    return by_regime(ours | {name: partial(peer_ari, method) for name, method in SCIKIT_LEARN.items()}, 10)


def bine() -> Iterator[list]:
    return by_regime({"BINE": bine_ari}, 2)


def real_raster() -> Iterator[list]:
    yield ["fit", "ARI between seeds", "ensembles", "log posterior"]
    recording = load("xsembles")
    fits = SAMPLERS | {"split_merge, one chain": {"sampler": "split_merge", "chains": 1}}
    for name in ("split_merge", "split_merge, one chain", "sequential", "annealed τ=10"):
        results = [quiet_fit(recording, **fits[name], seed=seed) for seed in range(4)]
        columns = [
            ([adjusted_rand_score(a.labels, b.labels) for a, b in combinations(results, 2)], ".2f"),
            ([each.n_ensembles for each in results], "d"),
            ([each.log_posterior for each in results], ",.0f"),
        ]
        yield [name, *(f"{min(values):{form}} to {max(values):{form}}" for values, form in columns)]


# Schedule, τ, q0 / N, steps and seeds.
CASES = {
    "τ=10, q0=0.1N": ("exponential", 10, 0.1, 1000, 10),
    "τ=10, q0=0.8N": ("exponential", 10, 0.8, 1000, 10),
    "τ=1000, q0=0.1N": ("exponential", 1000, 0.1, 15000, 4),
    "power law, q0=0.1N": ("power_law", 1, 0.1, 15000, 4),
}
ALONE = [Reading(**{key: value}) for key, choices in CHOICES.items() for value in range(1, len(choices))]
TOGETHER = [
    Reading(destination=destination, hastings=1, birth=birth) for birth in (0, 2, 1) for destination in (1, 2)
]


def readings() -> Iterator[list]:
    """A cell is the mean final ARI, with the mean peak of the ensemble count in brackets."""
    yield ["reading", *CASES]
    for reading in [Reading(), *ALONE, *TOGETHER]:
        changes = [f"{key}: {CHOICES[key][value]}" for key, value in reading._asdict().items() if value]
        means = (
            np.mean([ari_and_peak(reading, *case, seed) for seed in range(seeds)], axis=0)
            for *case, seeds in CASES.values()
        )
        yield ["; ".join(changes) or "the default", *(f"{ari:.2f} ({peak:.0f})" for ari, peak in means)]


if __name__ == "__main__":
    print_tables(accuracy, bine, real_raster, readings)
