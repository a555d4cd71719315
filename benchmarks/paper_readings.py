"""What each way of reading the paper's Algorithm 1 does on Table 1.

    python benchmarks/paper_readings.py

A cell is the mean final ARI, with the mean peak of the ensemble count in brackets.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from common import print_table
from reading_rules import CHOICES, Reading, run_reading

import ensweep
from ensweep.methods.annealed.kernels.birth import new_scratch
from ensweep.methods.annealed.schedules import schedule
from ensweep.methods.mcmc.kernels.activity import scatter_omega
from ensweep.methods.mcmc.kernels.random import new_generator
from ensweep.methods.mcmc.kernels.state import TRACE, new_model, with_room
from ensweep.methods.mcmc.priors import PRIORS
from ensweep.methods.mcmc.sampler import hyperparameters, state_with_labels, uniform_labels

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


def run(reading: Reading, kind: str, tau: float, share: float, steps: int, seed: int) -> tuple[float, int]:
    recording, rng = ensweep.simulate(seed=seed), new_generator(seed)
    model = new_model(recording.bits, recording.n_frames, hyperparameters(PRIORS["paper"]), recording.labels)
    n_neurons = len(model.spikes)
    state = with_room(model, state_with_labels(model, rng, uniform_labels(model, rng, 5)), 2 * n_neurons)
    scatter_omega(state)
    trace = np.zeros(steps, TRACE)
    trace["q"], trace["epsilon"] = schedule(kind, share * n_neurons, tau, np.arange(1, steps + 1))
    run_reading(model, state, reading, new_scratch(model, state), trace)
    return trace["ari"][-1], trace["n_ensembles"].max()


def row(pool: ThreadPoolExecutor, reading: Reading) -> list[str]:
    changes = [f"{key}: {CHOICES[key][value]}" for key, value in reading._asdict().items() if value]
    cells = ["; ".join(changes) or "the default"]
    for *case, seeds in CASES.values():
        ari, peak = np.mean(list(pool.map(partial(run, reading, *case), range(seeds))), axis=0)
        cells.append(f"{ari:.2f} ({peak:.0f})")
    return cells


if __name__ == "__main__":
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        print_table(["reading", *CASES], map(partial(row, threads), [Reading(), *ALONE, *TOGETHER]))
