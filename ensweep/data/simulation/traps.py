"""Small recordings on which methods go wrong: ensembles that are hard to draw, and things that are none."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ensweep.data.recording import Recording
from ensweep.data.simulation.key_checks import check_flag, require
from ensweep.data.simulation.lifelike import decaying, smooth_lognormal
from ensweep.data.simulation.surrogates import Alteration, altered
from ensweep.data.spike_trains import TICKS_A_FRAME, SpikeTrains

BIN_SECONDS = 0.05


class Drawn(NamedTuple):
    """Neurons × frames, or each neuron's spike times. Ensembles are runs of rows, from the first."""

    values: np.ndarray | list[np.ndarray]
    sizes: tuple[int, ...] | None = ()
    signal: np.ndarray | None = None


def _poisson(rng: Generator, hertz: float, seconds: float) -> np.ndarray:
    return seconds * rng.random(rng.poisson(hertz * seconds))


def _own_rates(rng: Generator, median: float, n_neurons: int = 100) -> np.ndarray:
    return rng.lognormal(np.log(median), 0.6, (n_neurons, 1)).repeat(4000, axis=1)


def _fired(rng: Generator, rates: np.ndarray) -> np.ndarray:
    return rng.poisson(rates) > 0


def _calcium(rng: Generator, rates: np.ndarray) -> np.ndarray:
    return decaying(_fired(rng, rates) * rng.gamma(4, 1 / 4, rates.shape), 0.9)


def _noisy(rng: Generator, traces: np.ndarray) -> np.ndarray:
    return rng.normal(traces, 0.25)


def _modulated(rng: Generator, median: float, log_factors: np.ndarray) -> np.ndarray:
    factors = np.exp(log_factors)
    return _fired(rng, _own_rates(rng, median) * factors / factors.mean(axis=1, keepdims=True))


def _alternating(rng: Generator, n_frames: int, least: int, mean: float) -> np.ndarray:
    """0 and 1 by turns, each for `least` frames and an exponential number more."""
    switches = np.cumsum(least + rng.exponential(mean, n_frames))
    return np.searchsorted(switches, np.arange(n_frames)) % 2


def synchrony(rng: Generator) -> Drawn:
    """Three groups of six share half a spike a second, among 9.5 of their own."""
    shared = [_poisson(rng, 0.5, 100) for _ in range(3)]
    return Drawn(
        [np.append(_poisson(rng, 9.5, 100), shared[row // 6] if row < 18 else []) for row in range(60)],
        (6, 6, 6),
    )


def two_scales(rng: Generator) -> Drawn:
    """Five neurons fire at once, and five double their rate for a second (Russo and Durstewitz 2017)."""
    instants, seconds = _poisson(rng, 0.25, 700), _poisson(rng, 0.25, 699)
    raised = [np.repeat(seconds, rng.poisson(5, len(seconds))) for _ in range(5)]
    evoked = [instants] * 5 + [each + rng.random(len(each)) for each in raised] + [np.empty(0)] * 20
    return Drawn([np.append(each, _poisson(rng, 5, 700)) for each in evoked], (5, 5))


def dense(rng: Generator) -> Drawn:
    """Large groups with no spikes of their own, which pass for gain (Billeh and others 2014)."""
    sizes = (200, 125, 110, 105, 100, 85, 75)
    onsets = np.repeat(3.96 * rng.random((len(sizes), 48)), sizes, axis=0)
    return Drawn(list(onsets + 0.04 * rng.random(onsets.shape)), sizes)


def followers(rng: Generator) -> Drawn:
    """Six cores go to 30 times their rate, and each nudges all other neurons up or down."""
    on = (rng.random((6, 120)) < 0.15).repeat(10, axis=1)
    rates = 0.1 * np.exp((0.8 * rng.standard_normal((200, 6)) @ on).clip(max=2))
    rates[:60] = np.where(on, 3.1, 0.1).repeat(10, axis=0)
    return Drawn(rng.poisson(rates), (10,) * 6)


def rectified(rng: Generator) -> Drawn:
    """ΔF/F whose negative values were set to 0."""
    rates = _own_rates(rng, 0.01)
    rates[:60] += rng.uniform(0.4, 1.5, (60, 1)) * (rng.random((4, 4000)) < 0.008).repeat(15, axis=0)
    traces = _noisy(rng, _calcium(rng, rates))
    return Drawn((traces - np.median(traces, axis=1, keepdims=True)).clip(0), (15,) * 4)


def plateaus(rng: Generator) -> Drawn:
    """Two groups take turns for a hundred frames, as in a worm, under small jolts that all share."""
    state, kept = _alternating(rng, 1600, 20, 80), np.exp(-1 / rng.uniform(3, 30, 70))
    levels = [(1 - each) * decaying(state == row // 35, each) for row, each in enumerate(kept)]
    jolts = rng.standard_normal((3, 1600)) * (rng.random((3, 1600)) < 0.1)
    return Drawn(
        rng.normal(np.pad(levels, ((0, 28), (0, 0))) + rng.normal(0, 0.1, (98, 3)) @ jolts, 0.08), (35, 35)
    )


def sequences(rng: Generator) -> Drawn:
    """Ten members each rise one after the other, three frames apart."""
    onsets = rng.random((3, 10, 3200)) < 0.001
    for place, start in enumerate(100 * np.arange(30) + rng.integers(70, size=30)):
        onsets[place % 3 if place < 15 else rng.integers(3), range(10), start + 3 * np.arange(10)] = True
    return Drawn(decaying(onsets.reshape(30, -1), 0.9), (10, 10, 10))


def ring(rng: Generator) -> Drawn:
    """Head-direction cells, which have no true groups."""
    heading = rng.normal(0, 0.06, 16_000).cumsum()
    tuning = np.exp(8 * np.cos(heading - 2 * np.pi * rng.random((20, 1))) - 8)
    return Drawn(rng.poisson(0.02 + rng.uniform(2, 8, (20, 1)) * tuning), None, heading % (2 * np.pi))


def pure_gain(rng: Generator) -> Drawn:
    """Few cells of very unequal rates, under one gain."""
    gain = rng.lognormal(-0.18, 0.6, 1000).repeat(20) * rng.gamma(0.5, 2, 20_000)
    return Drawn(rng.poisson(np.outer(rng.lognormal(np.log(0.01), 1.4, 31), gain)))


def up_and_down(rng: Generator) -> Drawn:
    """Each neuron fires 1.5 to 20 times more in UP states."""
    return Drawn(_modulated(rng, 0.04, np.outer(rng.uniform(0.4, 3, 100), _alternating(rng, 4000, 0, 15))))


def motion(rng: Generator) -> Drawn:
    """25 jolts move each trace up or down, by an amount of its own."""
    jolts = np.zeros(4002)
    jolts[rng.integers(4000, size=(25, 1)) + np.arange(3)] = 1, 1, 0.5
    return Drawn(
        _noisy(rng, _calcium(rng, _own_rates(rng, 0.01)) + np.outer(rng.normal(0, 0.6, 100), jolts[:4000]))
    )


def duplicate_rois(rng: Generator) -> Drawn:
    """The first three traces are of one cell."""
    traces = _calcium(rng, _own_rates(rng, 0.01))
    traces[:3] = np.outer(rng.uniform(0.5, 1, 3), traces[0])
    return Drawn(_noisy(rng, traces))


def split_unit(rng: Generator) -> Drawn:
    """Cells burst with 6 ms between spikes, and the sorter has dealt one's spikes to three clusters."""
    bursts = (np.add.outer(_poisson(rng, 1, 299), 0.006 * np.arange(4)).ravel() for _ in range(38))
    cut, *others = (each[rng.random(len(each)) < 0.7] for each in bursts)
    return Drawn([*np.array_split(rng.permutation(cut), 3), *others])


def probe_drift(rng: Generator) -> Drawn:
    """The probe moves back and forth every half minute or so, and ten units lose most of their spikes."""
    is_away = _alternating(rng, 300, 15, 15) == 1
    trains = [_poisson(rng, 4, 300) for _ in range(40)]
    lost = [each[~is_away[each.astype(int)] | (rng.random(len(each)) < 0.2)] for each in trains[:10]]
    return Drawn(lost + trains[10:])


def running(rng: Generator) -> Drawn:
    """Rates rise or fall with the speed."""
    speed = np.log(smooth_lognormal(rng, 4000, 1, 15))
    return Drawn(_modulated(rng, 0.02, np.outer(rng.normal(0.3, 0.6, 100), speed)), (), speed)


def stimulus_locked(rng: Generator) -> Drawn:
    """A third of the neurons respond, each at a latency of its own. The signal lists the onsets."""
    onsets, rates = 65 * np.arange(60) + rng.integers(20, size=60), _own_rates(rng, 0.02)
    delays = np.arange(4000) - onsets[:, None]
    rates[:33] += [
        0.16 * np.exp(-((delays - latency) ** 2) / 8).sum(axis=0) for latency in rng.integers(2, 30, 33)
    ]
    return Drawn(_fired(rng, rates), (), onsets)


def theta(rng: Generator) -> Drawn:
    """Each neuron prefers a phase of a rhythm of five frames."""
    phase = rng.normal(2 * np.pi / 5, 0.15, 4000).cumsum() % (2 * np.pi)
    return Drawn(_modulated(rng, 0.1, np.cos(phase - 2 * np.pi * rng.random((100, 1)))), (), phase)


class Trap(NamedTuple):
    draw: Callable[[Generator], Drawn]
    kind: str
    n_neurons: int = 100
    n_frames: int = 4000


TRAPS = {
    each.draw.__name__: each
    for each in (
        Trap(synchrony, "spikes", 60, 2000),
        Trap(two_scales, "spikes", 30, 14_000),
        Trap(dense, "spikes", 800, 80),
        Trap(followers, "counts", 200, 1200),
        Trap(rectified, "traces"),
        Trap(plateaus, "traces", 98, 1600),
        Trap(sequences, "traces", 30, 3200),
        Trap(ring, "counts", 20, 16_000),
        Trap(pure_gain, "counts", 31, 20_000),
        Trap(up_and_down, "binary"),
        Trap(motion, "traces"),
        Trap(duplicate_rois, "traces"),
        Trap(split_unit, "spikes", 40, 6000),
        Trap(probe_drift, "spikes", 40, 6000),
        Trap(running, "binary"),
        Trap(stimulus_locked, "binary"),
        Trap(theta, "binary"),
    )
}
WITH_SIGNAL = ("ring", "running", "stimulus_locked", "theta")


@dataclass
class TrapOptions(Alteration):
    """The keys of data=trap."""

    trap: str = "synchrony"
    as_null: bool = False
    given: bool = False

    def check(self) -> None:
        require(
            isinstance(self.trap, str) and self.trap in TRAPS, "trap", self.trap, "one of " + ", ".join(TRAPS)
        )
        check_flag(self, "as_null")
        check_flag(self, "given")
        wanted = f"false, as only these traps have a signal: {', '.join(WITH_SIGNAL)}"
        require(not self.given or self.trap in WITH_SIGNAL, "given", self.given, wanted)
        self.check_alteration()

    @property
    def n_neurons(self) -> int:
        return TRAPS[self.trap].n_neurons

    @property
    def n_frames(self) -> int:
        return TRAPS[self.trap].n_frames


def draw_trap(options: TrapOptions) -> Recording:
    trap = TRAPS[options.trap]
    values, sizes, signal = trap.draw(np.random.default_rng(options.seed))
    members = None if sizes is None else np.split(np.arange(sum(sizes)), np.cumsum(sizes, dtype=int))[:-1]
    if isinstance(values, list):
        trains = SpikeTrains.of([np.sort(each) * (TICKS_A_FRAME / BIN_SECONDS) for each in values])
        counts = np.array(
            [np.bincount(each // TICKS_A_FRAME, minlength=trap.n_frames) for each in trains.trains()]
        )
        times = BIN_SECONDS * np.arange(trap.n_frames)
        recording = replace(Recording.from_values(counts, "counts", frame_times=times), spike_trains=trains)
    else:
        recording = Recording.from_values(values.astype(np.float32), trap.kind)
    shape = f"{trap.n_neurons} neurons × {trap.n_frames} frames, density {recording.density:.3g}"
    about = f"the trap {options.trap}, simulated with seed {options.seed}; {shape}"
    recording = replace(recording.with_members(members), description=about)
    if options.given:
        from ensweep.data.covariates.knots import with_given

        recording = with_given(recording, {"its signal": signal})
    return altered(recording, "shift", 0, options.seed) if options.as_null else recording
