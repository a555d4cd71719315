"""Whether `robust` finds ensembles, invents none, names artefacts, and needs each of its rules."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import combinations

import h5py
import numpy as np
from common import (
    RECORDINGS,
    REGIMES,
    SPIKE_RECORDINGS,
    load,
    on_all_cores,
    print_tables,
    quiet_fit,
    supplied,
    tenths,
)
from scipy.signal import lfilter

import ensweep
from ensweep.data.simulation.regimes import NULLS
from ensweep.methods.matching import best_match, jaccard_table
from ensweep.methods.robust import search
from ensweep.methods.robust.constants import RULES, Constants
from ensweep.methods.robust.events import find_events, shifted
from ensweep.methods.robust.spectrum import Spectrum

# Regimes so hard that many memberships are in doubt.
DOUBTFUL = [
    REGIMES["faint"],
    REGIMES["weak"],
    {"data": "lifelike", "n_frames": 1000, "p": 0.02, "join_low": 0.1, "join_high": 0.5},
    {"data": "lifelike", "n_frames": 600, "overlap": True, "join_low": 0.15, "gain": 0.5},
    {"regime": "jitter"},
]
GAIN = {"data": "lifelike", "n_neurons": 150, "n_ensembles": 0, "gain": 0.8, "drift": 1.0}
HARD = ("synchrony", "two_scales", "dense", "followers", "rectified", "plateaus", "sequences")
ARTEFACTS = ("pure_gain", "up_and_down", "motion", "duplicate_rois", "split_unit", "probe_drift")
# The defaults were chosen on lower seeds.
SEEDS = range(1000, 1010)


def fit(keys: dict, seed: int, settings: dict | None = None) -> ensweep.Result:
    """`keys` are those of a simulation; or a recording's name under `name`, with keys for loading it."""
    keys = dict(keys)
    recording = (
        load(keys.pop("name"), **keys, seed=seed) if "name" in keys else ensweep.simulate(**keys, seed=seed)
    )
    return quiet_fit(recording, **{"sampler": "robust"} | (settings or {}), seed=seed, threads=1)


def fits(keys: dict, seeds: range = SEEDS, settings: dict | None = None) -> list[ensweep.Result]:
    return on_all_cores(fit, [(keys, seed, settings) for seed in seeds])


def paper() -> Iterator[list]:
    yield ["the paper's regime", "mean ARI", "lowest"]
    for name, keys in REGIMES.items():
        scores = [each.ari for each in fits(keys)]
        yield [name, f"{np.mean(scores):.3f}", f"{np.min(scores):.3f}"]


def traps() -> Iterator[list]:
    yield ["trap", "mean Best Match", "lowest", "true ensembles flagged"]
    for name in HARD:
        found = fits({"trap": name}, SEEDS[:4])
        scores, flags = (
            [each.best_match for each in found],
            [bool(words) for each in found for words in each.suspects],
        )
        yield [name, f"{np.mean(scores):.2f}", f"{np.min(scores):.2f}", f"{sum(flags)} of {len(flags)}"]


def artefacts() -> Iterator[list]:
    yield ["artefact", "fits with no ensemble", "with every one flagged", "with one that is not"]
    for name in ARTEFACTS:
        outcomes = Counter(
            0 if not each.members else 1 if all(each.suspects) else 2 for each in fits({"trap": name})
        )
        yield [name, *(outcomes[each] for each in range(3))]


def given() -> Iterator[list]:
    yield ["signal, given", "fits that report an ensemble", "Best Match of three planted ones"]
    for name in ("running", "stimulus_locked", "theta"):
        keys = {"trap": name, "given": True}
        false = sum(bool(each.members) for each in fits(keys))
        planted = [each.best_match for each in fits(keys | {"plant": 3}, SEEDS[:4])]
        yield [name, f"{false} of {len(SEEDS)}", f"{np.mean(planted):.2f}"]


def nulls() -> Iterator[list]:
    yield ["data with no ensemble", "fits", "report one at 0.01 (the default)", "at 0.05, with 20 shifts"]
    kinds = {
        "the regimes' nulls": ([{"regime": name, "as_null": True} for name in NULLS], 4),
        "traps, shifted": ([{"trap": name, "as_null": True} for name in (*HARD[:1], *HARD[2:], "theta")], 6),
        "gain 0.8 and drift 1": ([GAIN | {"output": each} for each in ("raster", "counts", "calcium")], 10),
        "real recordings, shifted": (
            [{"name": name, "surrogate": "shift"} for name in (*RECORDINGS, *list(SPIKE_RECORDINGS)[:2])],
            8,
        ),
    }
    for name, (sets, n_seeds) in kinds.items():
        false = [
            on_all_cores(reports, [(keys, seed, settings) for keys in sets for seed in SEEDS[:n_seeds]])
            for settings in ({}, {"shifts": 20, "level": 0.05})
        ]
        yield [name, len(false[0]), *map(sum, false)]


def reports(*case: object) -> bool:
    return bool(fit(*case).members)


def calibration() -> Iterator[list]:
    yield ["probability", "memberships", "mean given", "share true"]
    pairs = []
    for result in (each for keys in DOUBTFUL for each in fits(keys, SEEDS[:4]) if each.members):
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


def agreement(name: str, cut: int, settings: dict) -> float:
    halves = [
        quiet_fit(half, **settings, seed=SEEDS[cut], threads=1).members for half in tenths(load(name), cut)
    ]
    return best_match(*halves) if all(halves) else 0.0


def halves() -> Iterator[list]:
    yield ["recording", "tenths agree: robust", "ica", "ica on events"]
    methods = [{"sampler": "robust"}, {"sampler": "ica"}, {"sampler": "ica", "signal": "events"}]
    for name in RECORDINGS:
        scores = on_all_cores(agreement, [(name, cut, each) for each in methods for cut in range(3)])
        yield [name, *(f"{each:.2f}" for each in np.reshape(scores, (3, 3)).mean(axis=1))]


def real() -> Iterator[list]:
    yield ["recording", "ensembles", "seeds agree", "flagged"]
    for name in RECORDINGS | SPIKE_RECORDINGS:
        found = fits({"name": name}, SEEDS[:2] if name in RECORDINGS else SEEDS[:4])
        counts = sorted({len(each.members) for each in found})
        alike = np.mean(
            [best_match(first.members, second.members) for first, second in combinations(found, 2)]
        )
        flags = Counter(words.partition(":")[0] for each in found for words in each.suspects if words)
        total = sum(len(each.members) for each in found)
        flagged = "; ".join(f"{words}, {count} of {total}" for words, count in flags.items())
        yield [name, " to ".join(dict.fromkeys(map(str, (counts[0], counts[-1])))), f"{alike:.2f}", flagged]


def stimuli() -> Iterator[list]:
    yield ["recording", "ensembles", "correlation with the gratings", "ensembles once the stimulus is given"]
    with h5py.File(supplied("RECORDINGS") / "gratings/visual_cortex_udf.mat") as file:
        gratings = file["udf"][0]
    for name, shown in (("gratings", gratings), ("tectum", str(supplied("RECORDINGS") / "tectum/zf1.stim"))):
        plain, beyond = (
            fits({"name": name}, SEEDS[:4], each) for each in ({}, {"given": {"stimulus": shown}})
        )
        likeness = f"{np.mean([_tuning(each, gratings) for each in plain]):.3f}" if name == "gratings" else ""
        yield [name, [len(each.members) for each in plain], likeness, [len(each.members) for each in beyond]]


def _tuning(result: ensweep.Result, gratings: np.ndarray) -> float:
    raster = result.recording.raster
    scores = (raster - raster.mean(axis=1, keepdims=True)) / raster.std(axis=1, keepdims=True)
    courses = [scores[rows].mean(axis=0) for rows in result.members]
    return np.corrcoef(gratings == np.arange(1, 5)[:, None], courses)[:4, 4:].max(axis=1).mean()


BIN_WIDTHS = (0.005, 0.02, 0.1, 0.5)


def outside_score(path: str, sampler: str, bin_width: float | None, seed: int) -> float:
    """A file has `times` in seconds, their `units` from 0, and `labels`: each unit's ensemble, or -1."""
    with np.load(path) as file:
        times, units, labels = file["times"], file["units"], file["labels"]
    trains = [np.sort(times[units == unit]) for unit in range(len(labels))]
    recording = ensweep.load(trains, bin_width=bin_width, labels=labels)
    told = {"components": labels.max() + 1} if sampler == "nmf" else {}
    return quiet_fit(recording, sampler, seed=seed, threads=1, **told).best_match


def outside() -> Iterator[list]:
    """`robust` gets no bin width. The peers get the best of several, judged against the truth."""
    yield ["ground truth", "robust", "ica", "nmf, told the count"]
    cases = [(sampler, width, SEEDS[0]) for sampler in ("ica", "nmf") for width in BIN_WIDTHS]
    cases += [("robust", None, seed) for seed in SEEDS[:2]]
    for path in sorted(supplied("OUTSIDE").glob("*.npz")):
        scores = on_all_cores(outside_score, [(path, *case) for case in cases])
        best = np.reshape(scores[:-2], (2, -1)).max(axis=1)
        yield [path.stem, *(f"{each:.2f}" for each in (np.mean(scores[-2:]), *best))]


# For each rule, a value of its constant that turns it off.
WITHOUT = {"clear_height": 1, "later_height": 1, "parts": 1, "least_gain": 1, "widest_followers": 9}
WITHOUT |= {"graded_belief": 0, "independence_belief": 1e6, "least_score": 0, "contrast_share": 1e3}
WITHOUT |= {"most_coupling": 0} | dict.fromkeys(
    ("two_sided", "core_evidence", "same_members", "same_activity", "sequence_activity", "taking_turns"),
    np.inf,
)
SIMULATED = {name: REGIMES[name] for name in ("faint", "short")}
SIMULATED |= {name: {"regime": name} for name in ("everything", "drift", "rates")}
SIMULATED |= {name: {"trap": name} for name in ("followers", "plateaus", "sequences", "up_and_down")}
SIMULATED["gain in calcium"] = GAIN | {"output": "calcium"}
QUICK_SEQUENCES = "quick sequences"
REAL = ("gratings", "tectum", "retrosplenial, running", "suite2p, all ROIs")


def quick_sequences(seed: int) -> ensweep.Recording:
    """Calcium traces of three groups whose members rise one frame apart."""
    rng = np.random.default_rng(seed)
    onsets = rng.random((3, 10, 3200)) < 0.001
    for start in 100 * np.arange(30) + rng.integers(70, size=30):
        onsets[rng.integers(3), range(10), start + np.arange(10)] = True
    return ensweep.load(lfilter([1], [1, -0.9], onsets.reshape(30, -1)), labels=np.arange(30) // 10)


@cache
def prepared(name: str, seed: int) -> tuple[list, list | None]:
    """The events of each part with the edges of chance, and the truth."""
    if name in SIMULATED:
        whole = ensweep.simulate(**SIMULATED[name], seed=seed)
    else:
        whole = load(name) if name in REAL else quick_sequences(seed)
    rng, parts = np.random.default_rng(seed), []
    for recording in tenths(whole, seed) if name in REAL else [whole]:
        events, _ = find_events(recording, rng)
        parts.append((events, np.max([Spectrum(shifted(events, rng)).peaks(rng) for _ in range(20)], axis=0)))
    return parts, whole.members


def search_score(name: str, seed: int, changes: dict) -> float:
    """Of one search with no vote and no test, so that what a rule lets through shows."""
    vars(RULES).update(vars(Constants(**changes)))
    parts, truth = prepared(name, seed)
    searches = [list(search.fit(*part, None, np.random.default_rng(seed)))[-1] for part in parts]
    found = [[ensemble.members for ensemble in each.model.ensembles] for each in searches]
    return best_match(found[0], found[1] if truth is None else truth)


def rules() -> Iterator[list]:
    yield ["without", "simulated", "real", "the greatest loss"]
    names, usual = [*SIMULATED, QUICK_SEQUENCES, *REAL], None
    cases = [(name, seed) for name in names for seed in range(3)]
    # Before the workers are forked, so that each has them.
    for case in cases:
        prepared(*case)
    for changes in [{}, *({rule: value} for rule, value in WITHOUT.items())]:
        scores = np.reshape(on_all_cores(search_score, [(*case, changes) for case in cases]), (-1, 3)).mean(
            axis=1
        )
        usual = scores if usual is None else usual
        worst = np.argmin(scores - usual)
        loss = f"{names[worst]}, {usual[worst]:.2f} to {scores[worst]:.2f}" if changes else ""
        means = (f"{part.mean():.3f}" for part in np.split(scores, [-len(REAL)]))
        yield [f"`{next(iter(changes))}`" if changes else "nothing", *means, loss]


if __name__ == "__main__":
    print_tables(outside, paper, nulls, artefacts, traps, given, calibration, real, halves, stimuli, rules)
