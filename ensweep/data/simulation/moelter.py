"""Calcium traces after Mölter, Avitan and Goodhill (2018), BMC Biology 16:143."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ensweep.data.recording import Recording
from ensweep.data.simulation.drawing import (
    Shape,
    check_shape,
    draw_events,
    draw_membership,
    recording_of,
    stream,
)
from ensweep.data.simulation.key_checks import check_counts, check_flag, check_numbers, check_range, require
from ensweep.data.simulation.lifelike import decaying
from ensweep.data.simulation.surrogates import Alteration
from ensweep.support.text import counted

# Every spike gets a time of its own, so their number bounds the memory.
MOST_SPIKES_A_NEURON = 5 * 10**7
_MEMBERS, _EVENTS, _NEURON = range(3)


@dataclass
class MoelterOptions(Alteration, Shape):
    """The keys of data=moelter; `ensweep.simulate` says what each means."""

    n_neurons: int = 469
    n_frames: int = 7200
    n_ensembles: int = 10
    ensemble_size: int = 15
    overlap: bool = True
    frame_rate: float = 2.0
    rate_low: float = 1.0
    rate_high: float = 6.0
    p: float = 0.005
    multiplier: float = 6.0
    half_life: float = 1.0
    noise: float = 0.0

    def check(self) -> None:
        check_shape(self)
        self.check_alteration()
        check_counts(self, "ensemble_size", least=1)
        check_flag(self, "overlap")
        check_numbers(self, "p", most=1)
        check_numbers(self, "frame_rate", "half_life", least=0.001, most=1000)
        check_numbers(self, "multiplier", "noise", most=1000)
        check_range(self, "rate", least=0.001, most=1000)
        spikes = self.rate_high * (1 + self.p * self.multiplier) * self.n_frames / self.frame_rate
        wanted = f"low enough for {MOST_SPIKES_A_NEURON:,} spikes a neuron"
        require(spikes <= MOST_SPIKES_A_NEURON, "rate_high", self.rate_high, wanted)
        self.check_ensembles_fit(self.ensemble_size, self.n_neurons, self.overlap)


@dataclass(frozen=True, eq=False)
class _Tectum:
    options: MoelterOptions
    membership: np.ndarray
    events: np.ndarray

    def neuron(self, row: int) -> np.ndarray:
        options, n_frames = self.options, self.options.n_frames
        rng = stream(options.seed, _NEURON, row)
        spikes_a_frame = rng.uniform(options.rate_low, options.rate_high) / options.frame_rate
        ensembles = self.membership[:, row]
        excited = self.events[ensembles].any(axis=0) if ensembles.any() else rng.random(n_frames) < options.p
        counts = rng.poisson(spikes_a_frame * np.where(excited, options.multiplier, 1.0))
        # A frame is read at its end, by when each of its spikes has decayed for a part of it.
        decay = math.log(2) / (options.half_life * options.frame_rate)
        frames = np.repeat(np.arange(n_frames), counts)
        impulses = np.zeros(n_frames)
        impulses += np.bincount(frames, np.exp(-decay * rng.random(len(frames))), n_frames)
        resting = spikes_a_frame / decay
        impulses[0] += resting * math.exp(-decay)
        fluorescence = decaying(impulses, math.exp(-decay))
        if options.noise:
            fluorescence = np.maximum(fluorescence + options.noise * rng.standard_normal(n_frames), 0)
        return fluorescence / resting - 1


def draw_moelter(options: MoelterOptions) -> Recording:
    seed, n_ensembles, size = options.seed, options.n_ensembles, options.ensemble_size
    membership = draw_membership(
        stream(seed, _MEMBERS), options.n_neurons, n_ensembles, size, options.overlap
    )
    events = draw_events(stream(seed, _EVENTS), n_ensembles, options.n_frames, options.p)
    about = f"ΔF/F after Mölter, simulated with {counted(n_ensembles, 'ensemble')} and seed {seed}"
    recording = recording_of(_Tectum(options, membership, events).neuron, "traces", membership, events, about)
    width = 1 / options.frame_rate
    return replace(recording, frame_times=np.arange(options.n_frames) * width, frame_width=width)
