"""How often `ensweep study` reports a difference where there is none, and where there is one.

    python benchmarks/study.py [SESSIONS_A_POOL]

Fits are dear, so each condition has a pool of simulated sessions, which go once through the study's own
subsamples, fits and measures. Each study then draws its animals from two pools, and is compared as any is.
The pools have the same seeds, so that they hardly differ by chance; no study has one seed twice.
"""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from common import print_table, quiet_fit

import ensweep
from ensweep.analysis.conditions import exchange_test
from ensweep.analysis.session_measures import MEASURES, session_measures
from ensweep.analysis.significance import LEVEL
from ensweep.analysis.study_design import DRAWS, EQUAL, StudyDesign
from ensweep.analysis.subsamples import Subsample, firing_rate

STUDIES, ANIMALS, WHOLE = 1000, 6, "whole"
# The study's checks were chosen on lower seeds.
FIRST_SEED = 6000
# Of a population of 150 neurons, 60 are recorded. Ensembles are faint enough to be missed now and then.
USUAL = {"n_neurons": 150, "recorded": 60, "n_frames": 1200, "n_ensembles": 4, "ensemble_size": 25}
USUAL |= {"overlap": True, "p": 0.02, "rate": 0.02, "join_low": 0.2, "join_high": 0.6}
SMALL, CALCIUM = (
    {"n_neurons": 60, "ensemble_size": 10},
    {"output": "calcium", "join_low": 0.4, "join_high": 0.9},
)
NULLS = {
    "nothing": ({}, {}),
    "150 neurons against 60, of one population": ({}, {"recorded": 150}),
    "150 neurons against 60, the others in no ensemble": (SMALL, {"recorded": 150, "ensemble_size": 10}),
    "three times as long": ({}, {"n_frames": 3600}),
    "all firing × 1.6": ({}, {"rate": 0.032, "join_low": 0.32, "join_high": 0.96}),
    "background firing × 2.5": ({}, {"rate": 0.05}),
    "background firing × 2.5, in calcium traces": (CALCIUM, CALCIUM | {"rate": 0.05}),
}
# A list gives each animal one of its values.
EFFECTS = {
    "6 ensembles against 4": ("ensembles_found", {}, {"n_ensembles": 6}),
    "ensembles 1.6 times as large": ("size", {}, {"ensemble_size": 40}),
    "ensembles twice as often active": ("rate", {}, {"p": 0.04}),
    "5 to 7 against 3 to 5": ("ensembles_found", {"n_ensembles": (3, 4, 5)}, {"n_ensembles": (5, 6, 7)}),
}


@cache
def session(seed: int, *changes: tuple) -> ensweep.Recording:
    keys = USUAL | {key: each[seed % len(each)] if isinstance(each, tuple) else each for key, each in changes}
    recorded = np.arange(keys.pop("recorded"))
    return ensweep.simulate("lifelike", seed=FIRST_SEED + seed, **keys).take_neurons(recorded)


@cache
def measured(
    recording: ensweep.Recording, shape: tuple[int, int, float], seed: int, draws: int
) -> dict[str, float]:
    is_whole = shape == (recording.n_neurons, recording.n_frames, 1)
    parts = (
        [recording]
        if is_whole
        else [Subsample(*shape, seed * DRAWS + each).of(recording) for each in range(draws)]
    )
    fits = (quiet_fit(part, "robust", threads=1) for part in parts)
    return pd.DataFrame([session_measures(each, 1, {}) for each in fits])[list(MEASURES)].mean().to_dict()


def pools(first: dict, second: dict, size: int) -> tuple[StudyDesign, pd.DataFrame, dict[str, pd.DataFrame]]:
    """The design, the sessions' facts, and their measures in each kind of subsample."""
    index = pd.MultiIndex.from_arrays(
        [range(2 * size), ["a"] * size + ["b"] * size], names=["animal", "condition"]
    )
    recordings = [session(seed, *keys.items()) for keys in (first, second) for seed in range(size)]
    facts = [
        {"neurons": each.n_neurons, "frames": each.n_frames, "length": each.n_frames, "frame_width": 0.0}
        | {"kind": each.value_kind, "firing_rate": firing_rate(each)}
        for each in recordings
    ]
    design, rows = StudyDesign.of(pd.DataFrame(facts, index), None, None, DRAWS), {}
    for (seed, condition), recording, own in zip(index, recordings, facts, strict=True):
        for purpose, shape in (
            design.shapes(own, condition) | {WHOLE: (own["neurons"], own["frames"], 1.0)}
        ).items():
            rows.setdefault(purpose, []).append(
                measured(recording, shape, seed % size, design.n_draws(purpose))
            )
    return (
        design,
        pd.DataFrame(facts, index),
        {name: pd.DataFrame(each, index) for name, each in rows.items()},
    )


def counts(design: StudyDesign, facts: pd.DataFrame, measures: dict, wanted: list[str]) -> list[str]:
    """The studies with a difference in whole sessions, in the equal subsamples, and as reported."""
    rng, size, found = np.random.default_rng(0), len(facts) // 2, np.zeros(3, int)
    for _ in range(STUDIES):
        animals = rng.choice(size, 2 * ANIMALS, replace=False) + np.repeat([0, size], ANIMALS)
        own, sessions = {name: each.iloc[animals] for name, each in measures.items()}, facts.iloc[animals]
        # A study makes the checks that its own animals call for, with the factors of the pools.
        called_for = StudyDesign.of(sessions, None, None, DRAWS).checks
        checks = {name: each for name, each in design.checks.items() if name in called_for}
        table = replace(design, checks=checks).compare(own, sessions, 0).set_index("measure")
        p_values = exchange_test(own[WHOLE], 0)[0]["p_value"], table[f"p_{EQUAL}"], table["p_value"]
        found += [(each[wanted] <= LEVEL).any() for each in p_values]
    return [f"{count} ({count / STUDIES:.1%})" for count in found]


def main() -> None:
    size = int(sys.argv[1]) if sys.argv[1:] else 20
    columns = ["whole sessions", "equal subsamples", "as reported"]
    print(f"Of {STUDIES} studies with {ANIMALS} animals a condition, from pools of {size}:")
    rows = ([name, *counts(*pools(*pair, size), list(MEASURES))] for name, pair in NULLS.items())
    print_table(["any measure differs, where what differs is", *columns], rows)
    rows = ([name, *counts(*pools(*pair, size), [wanted])] for name, (wanted, *pair) in EFFECTS.items())
    print_table(["the right measure differs", *columns], rows)


if __name__ == "__main__":
    main()
