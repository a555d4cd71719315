"""How often `relate`, `project` and `compare` take chance for a finding, and how often they find a true one.

Activity or members are given, so that no method's errors count. A false answer is a call in which any
ensemble has p ≤ 0.05. For the power, an effect is planted in the first ensemble of the same data.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from common import load, on_all_cores, print_tables, quiet_fit, supplied
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import ensweep
from ensweep.methods.from_members import inference_from_members

# The tests were designed on lower seeds.
SEEDS = range(1000, 1200)
N_ENSEMBLES, N_FRAMES = 5, 4000
FRAMES = np.arange(N_FRAMES)
Rng = np.random.Generator


def result_with(recording: ensweep.Recording, members: list, **extras: object) -> ensweep.Result:
    found = inference_from_members("given", recording, members, **extras)
    return ensweep.Result(**vars(found), recording=recording, config={})


def smooth(rng: Rng, width: float, *rows: int) -> np.ndarray:
    noise = gaussian_filter1d(rng.normal(size=(*rows, N_FRAMES)), width)
    return noise / noise.std()


def drifting(rng: Rng) -> np.ndarray:
    """The chance of each ensemble to be on: it wanders, and swells within tens of frames."""
    walks = rng.normal(size=(N_ENSEMBLES, N_FRAMES)).cumsum(axis=1) / np.sqrt(N_FRAMES)
    return 0.05 * np.exp(walks + 0.5 * smooth(rng, 10, N_ENSEMBLES))


def after(onsets: np.ndarray) -> np.ndarray:
    return np.isin(FRAMES, np.add.outer(onsets, np.arange(1, 6)))


# A scene gives each ensemble's chance to be on, a variable whose values have no bearing on that, its kind,
# and the frames in which the planted effect raises the chance.


def stimuli(rng: Rng, order: Callable, count: int = 60, drifts: bool = True) -> tuple:
    onsets = np.arange(count) * (N_FRAMES // count) + rng.integers(15, size=count)
    labels = order(rng, np.arange(count))
    chance = 0.02 + after(onsets) * (6 * drifting(rng) if drifts else np.full((N_ENSEMBLES, 1), 0.4))
    return chance, (onsets, labels), "events", after(onsets[labels == 1])


def coin(rng: Rng, trials: np.ndarray) -> np.ndarray:
    return rng.permutation(trials % 2)


def whole_trials(rng: Rng, as_numbers: bool = False) -> tuple:
    trial, inside = FRAMES // 40, FRAMES % 40 < 20
    chance = 0.02 + 0.4 * inside * (rng.random((N_ENSEMBLES, 100)) < 0.4)[:, trial]
    if as_numbers:
        values = rng.random(100)[trial]
        return chance, values, "number", inside & (values > 0.6)
    labels = rng.integers(8, size=100)
    return chance, (FRAMES[::40], FRAMES[20::40], labels), "category", inside & (labels[trial] == 1)


def runs(rng: Rng, count: int = 12, is_even: bool = True) -> tuple:
    ends = np.cumsum(np.ones(count) if is_even else rng.uniform(1, 4, count))
    run = np.searchsorted(ends / ends[-1] * N_FRAMES, FRAMES, "right")
    labels = rng.permutation(np.arange(count) % 3)[run]
    return rng.lognormal(-3, 0.7, (N_ENSEMBLES, count))[:, run], labels, "category", labels == 1


def ethogram(rng: Rng) -> tuple:
    states = rng.choice(4, 400, p=(0.3, 0.3, 0.3, 0.1))
    labels = np.repeat(states, rng.geometric(np.where(states == 3, 1 / 150, 1 / 15)))[:N_FRAMES]
    return drifting(rng), labels, "category", labels == 1


def shared_trend(rng: Rng, shape: Callable, height: float = 0.15) -> tuple:
    trends, own = shape(rng.uniform(200, 800, (N_ENSEMBLES + 1, 1))), smooth(rng, 20)
    return 0.02 + height * trends[1:], trends[0] + 0.1 * own, "number", own > 1


def fading(scale: np.ndarray) -> np.ndarray:
    return np.exp(-FRAMES / scale)


def series(rng: Rng, draw: Callable, kind: str = "number") -> tuple:
    values = draw(rng)
    return drifting(rng), values, kind, values >= np.nanquantile(values, 0.75)


def walk(rng: Rng) -> np.ndarray:
    return rng.normal(size=N_FRAMES).cumsum()


def zones(rng: Rng) -> np.ndarray:
    values = gaussian_filter1d(walk(rng), 5)
    return np.floor(7.99 * (values - values.min()) / np.ptp(values))


def periodic_events(rng: Rng) -> tuple:
    onsets = FRAMES[rng.integers(30) :: rng.integers(30, 200)]
    return drifting(rng), onsets, "events", after(onsets)


def heading(rng: Rng, speed: float = 0.0, wobble: float = 0.1) -> tuple:
    """The ensembles are tuned to the heading of another session."""
    own, other = rng.normal(speed, wobble, (2, N_FRAMES)).cumsum(axis=1) % (2 * np.pi)
    chance = 0.02 + 0.3 * np.exp(4 * (np.cos(other - rng.uniform(0, 2 * np.pi, (N_ENSEMBLES, 1))) - 1))
    return chance, own, "angle", np.cos(own - 2) > 0.8


def lap_starts(rng: Rng) -> tuple:
    chance, angle, *_ = heading(rng, 0.04, 0.06)
    onsets = np.flatnonzero(np.diff(np.maximum.accumulate(np.unwrap(angle) // (2 * np.pi))))
    return chance, onsets, "events", after(onsets)


def arena(rng: Rng) -> tuple:
    """The ensembles have place fields along the path of another session."""
    own, other = np.arcsin(np.sin(gaussian_filter1d(rng.normal(0, 0.12, (2, 2, N_FRAMES)).cumsum(axis=2), 3)))
    distances = np.linalg.norm(other - rng.uniform(-1, 1, (N_ENSEMBLES, 2, 1)), axis=1)
    return 0.02 + 0.3 * (distances < 0.6), own.T, "position", np.linalg.norm(own - 0.4, axis=0) < 0.6


SCENES: dict[str, Callable] = {
    "a coin toss at each of 60 stimuli, to which all respond": partial(stimuli, order=coin, drifts=False),
    "the same with 20 stimuli": partial(stimuli, order=coin, count=20, drifts=False),
    "labels in 12 blocks, and responses that drift": partial(
        stimuli, order=lambda _, i: i // 10 % 2, count=120
    ),
    "labels that shift as in learning, and drift": partial(
        stimuli, order=lambda rng, i: 1 * (rng.random(100) < i / 100), count=100
    ),
    "8 labels in a fixed order, and drift": partial(stimuli, order=lambda _, i: i % 8, count=80),
    "8 labels of trials that are on or off as a whole": whole_trials,
    "a number for each such trial": partial(whole_trials, as_numbers=True),
    "3 labels of 12 runs with rates of their own": runs,
    "the same with 24 runs of unequal length": partial(runs, count=24, is_even=False),
    "behaviours, of which one is rare and long": ethogram,
    "both settle from the start": partial(shared_trend, shape=fading),
    "both settle, twice as fast and by three times as much": partial(
        shared_trend, shape=lambda scale: fading(scale / 2), height=0.45
    ),
    "both swell in the middle": partial(
        shared_trend, shape=lambda s: np.exp(-(((FRAMES - 2000) / s) ** 2) / 2)
    ),
    "smooth over 10 frames": partial(series, draw=lambda rng: smooth(rng, 10)),
    "smooth over 150 frames": partial(series, draw=lambda rng: smooth(rng, 150)),
    "smooth, with long gaps": partial(
        series, draw=lambda rng: np.where(smooth(rng, 40) > 0.4, np.nan, smooth(rng, 30))
    ),
    "a random walk": partial(series, draw=walk),
    "a random walk through 8 zones": partial(series, draw=zones, kind="category"),
    "periodic blocks": partial(series, draw=lambda rng: FRAMES // rng.integers(20, 150) % 4, kind="category"),
    "periodic events": periodic_events,
    "head direction": heading,
    "laps of a circular track": partial(heading, speed=0.04, wobble=0.06),
    "the start of each such lap": lap_starts,
    "position in an arena": arena,
}


def relate_row(name: str, seeds: range) -> list[object]:
    recording = ensweep.Recording.from_raster(np.ones((N_ENSEMBLES, N_FRAMES)))
    members, false, found = np.arange(N_ENSEMBLES)[:, None], 0, 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        chance, variable, kind, driven = SCENES[name](rng)
        activity = rng.random(chance.shape) < chance

        def p_values() -> np.ndarray:
            result = result_with(recording, members, activity=activity.astype(float))  # noqa: B023
            return result.relate({"v": variable}, kinds=kind, seed=seed)["p_value"].to_numpy()  # noqa: B023

        false += (p_values() <= 0.05).any()
        if seed % 4 == 0:
            activity[0] |= driven & (rng.random(N_FRAMES) < (0.7 if kind == "events" else 0.4))
            found += p_values()[0] <= 0.05
    return [name, f"{false} of {len(seeds)}", f"{found} of {len(seeds[::4])}"]


SIZE = {"data": "lifelike", "n_neurons": 200, "n_frames": 3000}
GAINS: dict[str, dict[str, object]] = {
    "a gain": {"gain": 0.8},
    "a gain that saturates the rates": {"gain": 1.2, "rate": 0.05, "rate_spread": 1.1},
    "a gain, drift and lasting events": {"gain": 0.6, "drift": 0.7, "duration": 5.0, "rate": 0.008},
    "a gain, in calcium traces": {"gain": 0.8, "output": "calcium", "rate": 0.01},
    "a gain, in counts": {"gain": 0.8, "output": "counts", "rate": 0.2, "rate_spread": 1.1, "rate_max": 2.5},
}


def returns(recording: ensweep.Recording, groups: list, seed: int) -> np.ndarray:
    return result_with(recording, groups).project(recording, seed=seed).table["p_value"].to_numpy() <= 0.05


def gain_row(name: str, seeds: range) -> list[object]:
    false, found = np.zeros(2, int), []
    for seed in seeds:
        null = ensweep.simulate(n_ensembles=0, seed=seed, **SIZE, **GAINS[name])
        orders = np.random.default_rng(seed).permutation(200), np.argsort(-null.raster.mean(axis=1))
        false += [returns(null, np.split(order[:100], 5), seed).any() for order in orders]
    for seed in seeds[::5]:
        rare = ensweep.simulate(n_ensembles=5, ensemble_size=20, p=0.005, seed=seed, **SIZE, **GAINS[name])
        found += list(returns(rare, rare.members, seed))
    return [name, *(f"{count} of {len(seeds)}" for count in false), f"{sum(found)} of {len(found)}"]


def under_neuropil(rng: Rng, points: np.ndarray, planted: list) -> ensweep.Recording:
    """Calcium traces, each with the glow of 40 sources nearby; and 40 events in each planted group."""
    spikes = rng.random((len(points), 2000)) < rng.lognormal(-4.6, 0.6, (len(points), 1))
    for rows in planted:
        spikes[rows] |= (rng.random(2000) < 0.02) & (rng.random((len(rows), 2000)) < 0.5)
    sources = points[rng.choice(len(points), 40)]
    glow = np.exp(-((np.linalg.norm(points[:, None] - sources, axis=2) / 100) ** 2))
    neuropil = glow / np.linalg.norm(glow, axis=1, keepdims=True) @ smooth(rng, 5, 40)[:, :2000]
    values = lfilter([1], [1, -0.9], spikes) + 0.15 * neuropil + rng.normal(0, 0.25, spikes.shape)
    return replace(ensweep.Recording.from_values(values, "traces"), positions=points)


def neuropil_row(name: str, field: tuple[int, int], seeds: range) -> list[object]:
    false, scattered, compact = 0, [], []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        points = rng.uniform(0, field, (150, 2))
        patches = [np.argsort(np.linalg.norm(points - centre, axis=1))[:15] for centre in points[:3]]
        false += returns(under_neuropil(rng, points, []), patches, seed).any()
        if seed % 10 == 0:
            for found, groups in ((scattered, np.split(np.arange(45), 3)), (compact, patches)):
                found += list(returns(under_neuropil(rng, points, groups), groups, seed))
    return [
        name,
        f"{false} of {len(seeds)}",
        *(f"{sum(each)} of {len(each)}" for each in (scattered, compact)),
    ]


def compare_row(name: str, propensity: Callable, seeds: range) -> list[object]:
    """`propensity` turns 300 neurons' rates into how readily each joins a group."""
    recording = ensweep.simulate(300, 1000, 0, data="lifelike")
    false, found = 0, []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        weights = propensity(recording.raster.mean(axis=1))
        a, b = ([rng.choice(300, 15, False, weights / weights.sum()) for _ in range(5)] for _ in "ab")
        false += len(ensweep.compare(result_with(recording, a), result_with(recording, b), seed=seed)) > 0
        if seed % 10 == 0:
            b = [np.union1d(old[:9], new[:6]) for old, new in zip(a, b, strict=True)]
            pairs = ensweep.compare(result_with(recording, a), result_with(recording, b), seed=seed)
            found.append(np.count_nonzero(pairs["p_value"] <= 0.05))
    return [name, f"{false} of {len(seeds)}", f"{sum(found)} of {5 * len(found)}"]


PROPENSITIES = {
    "only 90 of 300 neurons ever join": lambda rates: 1.0 * (np.arange(300) < 90),
    "busy neurons join more readily": lambda rates: rates,
    "20 neurons join ten times as readily": lambda rates: 1.0 + 9 * (np.arange(300) < 20),
}
REAL_VARIABLES = {
    "gratings": "gratings/visual_cortex_udf.mat:udf",
    "tectum": "tectum/zf1.stim",
    "retrosplenial, running": "retrosplenial/run/behaviour.mat:behaviour/unit_pos",
}


def relate() -> Iterator[list]:
    yield ["relate", "false", "found"]
    yield from on_all_cores(relate_row, [(name, SEEDS) for name in SCENES])


def neuropil() -> Iterator[list]:
    yield ["project, under neuropil", "false", "found, scattered", "found, compact"]
    fields = {"a square field": (500, 500), "a narrow strip": (1500, 10)}
    yield from on_all_cores(neuropil_row, [(*field, SEEDS) for field in fields.items()])


def gain() -> Iterator[list]:
    yield ["project, under", "false, random groups", "false, groups by rate", "found"]
    yield from on_all_cores(gain_row, [(name, SEEDS) for name in GAINS])


def compare() -> Iterator[list]:
    yield ["compare", "false", "found"]
    yield from (compare_row(*each, SEEDS) for each in PROPENSITIES.items())


def real() -> Iterator[list]:
    yield ["recording", "ensembles that tell the values apart", "their largest p-value"]
    for name, variable in REAL_VARIABLES.items():
        table = quiet_fit(load(name), "robust").relate(f"{supplied('RECORDINGS')}/{variable}")
        tuned = table["p_value"][table["p_value"] <= 0.05]
        yield [name, f"{len(tuned)} of {len(table)}", f"{tuned.max():.3f}"]


if __name__ == "__main__":
    print_tables(relate, real, neuropil, gain, compare)
