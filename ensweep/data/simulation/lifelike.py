"""Recordings with what the paper's model lacks: unequal rates, overlap, lasting events, gain and drift."""

import math
from dataclasses import dataclass

import numpy as np

from ensweep.data.recording import Recording
from ensweep.data.simulation.drawing import (
    Shape,
    check_shape,
    draw_events,
    draw_membership,
    prolonged,
    recording_of,
    stream,
)
from ensweep.data.simulation.key_checks import check_counts, check_flag, check_numbers, check_range, require
from ensweep.data.simulation.surrogates import Alteration
from ensweep.support.text import counted

KIND_OF_OUTPUT = {"raster": "binary", "counts": "counts", "calcium": "traces"}
USUAL_SIZE = 25
# Amplitudes of calcium transients are Gamma with mean 1; this shape makes their deviation half of that.
AMPLITUDE_SHAPE = 4
# A Gaussian kernel is below 0.04% of its peak beyond this many widths.
KERNEL_REACH = 4
# Bounds far beyond any recording, which keep the arithmetic finite and the memory small.
MOST_SPREAD, MOST_COUNT, MOST_FRAMES = 5, 1000, 100_000
_MEMBERS, _EVENTS, _GAIN, _TRAITS, _DRIFT, _OWN, _RESPONSES, _OUTPUT = range(8)


@dataclass
class LifelikeOptions(Alteration, Shape):
    """The keys of data=lifelike; `ensweep.simulate` says what each means."""

    n_neurons: int = 300
    n_frames: int = 4000
    n_ensembles: int = 8
    ensemble_size: int | None = None
    background: float | None = None
    overlap: bool = False

    rate: float = 0.02
    rate_spread: float = 0.8
    rate_max: float | None = None
    p: float = 0.03
    join_low: float = 0.2
    join_high: float = 0.8
    duration: float = 1.0
    jitter: int = 0

    gain: float = 0.0
    gain_width: float = 5.0
    drift: float = 0.0
    drift_width: float = 150.0

    output: str = "raster"
    boost_low: float = 0.5
    boost_high: float = 1.5
    decay: float = 10.0
    noise_low: float = 0.15
    noise_high: float = 0.4

    def check(self) -> None:
        check_shape(self)
        self.check_alteration()
        known = isinstance(self.output, str) and self.output in KIND_OF_OUTPUT
        require(known, "output", self.output, "one of " + ", ".join(KIND_OF_OUTPUT))
        check_flag(self, "overlap")
        if self.ensemble_size is not None:
            check_counts(self, "ensemble_size", least=1)
        check_counts(self, "jitter", least=0)
        rates = ("rate",) if self.rate_max is None else ("rate", "rate_max")
        check_numbers(self, *rates, most=MOST_COUNT if self.output == "counts" else 1)
        check_numbers(self, *(("p",) if self.background is None else ("p", "background")), most=1)
        check_numbers(self, "rate_spread", "gain", "drift", most=MOST_SPREAD)
        check_numbers(self, "duration", "gain_width", "drift_width", least=1, most=MOST_FRAMES)
        check_numbers(self, "jitter", "decay", most=MOST_FRAMES)
        check_range(self, "join", most=1)
        check_range(self, "boost", most=MOST_COUNT)
        check_range(self, "noise", most=MOST_COUNT)
        self.check_ensembles_fit(self.size, self.pool, self.overlap)

    @property
    def pool(self) -> int:
        """How many neurons may be members."""
        return self.n_neurons - round((self.background or 0) * self.n_neurons)

    @property
    def size(self) -> int:
        if self.ensemble_size is not None:
            return self.ensemble_size
        fitting = max(1, self.pool if self.overlap else self.pool // max(1, self.n_ensembles))
        return min(USUAL_SIZE, fitting) if self.background is None or self.overlap else fitting


def smooth_lognormal(rng: np.random.Generator, n_frames: int, sigma: float, width: float) -> np.ndarray:
    """A factor of mean 1, whose logarithm is white noise under a Gaussian kernel, with deviation `sigma`."""
    if sigma == 0:
        return np.ones(n_frames)
    # The margin keeps the end from running smoothly into the start, which would flatter circular shifts.
    length = 1 << (n_frames + math.ceil(2 * KERNEL_REACH * width)).bit_length()
    frequencies = np.arange(min(length // 2, math.ceil(KERNEL_REACH * length / (2 * np.pi * width)) + 1))
    weights = np.exp(-0.5 * (2 * np.pi * width * frequencies / length) ** 2)
    weights[0] /= math.sqrt(2)
    spectrum = weights * (rng.standard_normal(len(weights)) + 1j * rng.standard_normal(len(weights)))
    spectrum[0] *= 2
    normal = np.fft.irfft(spectrum, length)[:n_frames] * length / 2 / np.linalg.norm(weights)
    return np.exp(sigma * normal - sigma**2 / 2)


def lasting(rng: np.random.Generator, onsets: np.ndarray, mean_frames: float) -> np.ndarray:
    """Each onset stays on for a geometric number of frames."""
    if mean_frames == 1:
        return onsets
    frames = np.arange(len(onsets))
    last_onset = np.maximum.accumulate(np.where(onsets, frames, -1))
    last_end = np.maximum.accumulate(np.where(rng.random(len(onsets)) < 1 / mean_frames, frames, 0))
    return last_onset >= last_end


def decaying(impulses: np.ndarray, retained: float) -> np.ndarray:
    """Each frame keeps that share of the one before."""
    from scipy.signal import lfilter

    return lfilter([1.0], [1.0, -retained], impulses)


@dataclass(frozen=True, eq=False)
class _Population:
    options: LifelikeOptions
    membership: np.ndarray
    events: np.ndarray
    gain: np.ndarray

    def neuron(self, row: int) -> np.ndarray:
        options = self.options
        traits, own, output = (stream(options.seed, use, row) for use in (_TRAITS, _OWN, _OUTPUT))
        rate = options.rate * math.exp(options.rate_spread * traits.standard_normal())
        rate = rate if options.rate_max is None else min(rate, options.rate_max)
        boost = traits.uniform(options.boost_low, options.boost_high)
        noise = traits.uniform(options.noise_low, options.noise_high)
        hazard = rate * self.gain
        if options.drift:
            drifting = stream(options.seed, _DRIFT, row)
            hazard *= smooth_lognormal(drifting, options.n_frames, options.drift, options.drift_width)
        responses = self._responses(row)
        if options.output == "counts":
            return output.poisson(hazard + (rate + boost) * lasting(own, responses, options.duration))
        on = lasting(own, responses | (own.random(options.n_frames) < hazard), options.duration)
        if options.output == "raster":
            return on
        impulses = np.zeros(options.n_frames)
        impulses[on] = output.gamma(AMPLITUDE_SHAPE, 1 / AMPLITUDE_SHAPE, np.count_nonzero(on))
        retained = math.exp(-1 / options.decay) if options.decay else 0.0
        return decaying(impulses, retained) + noise * output.standard_normal(options.n_frames)

    def _responses(self, row: int) -> np.ndarray:
        """The frames in which this neuron starts to fire because one of its ensembles did."""
        options = self.options
        onsets = np.zeros(options.n_frames, bool)
        for ensemble in np.flatnonzero(self.membership[:, row]):
            rng = stream(options.seed, _RESPONSES, row, int(ensemble))
            joining = rng.uniform(options.join_low, options.join_high)
            starts = np.flatnonzero(self.events[ensemble])
            starts = starts[rng.random(len(starts)) < joining]
            starts = starts + rng.integers(0, options.jitter + 1, len(starts))
            onsets[starts[starts < options.n_frames]] = True
        return onsets


def draw_lifelike(options: LifelikeOptions) -> Recording:
    seed, n_neurons, n_ensembles = options.seed, options.n_neurons, options.n_ensembles
    rng = stream(seed, _MEMBERS)
    pool = rng.permutation(n_neurons)[: options.pool]
    membership = draw_membership(rng, n_neurons, n_ensembles, options.size, options.overlap, pool)
    events = draw_events(stream(seed, _EVENTS), n_ensembles, options.n_frames, options.p)
    gain = smooth_lognormal(stream(seed, _GAIN), options.n_frames, options.gain, options.gain_width)
    ensembles = counted(n_ensembles, "ensemble") + (f" of {options.size}" if n_ensembles else "")
    return recording_of(
        _Population(options, membership, events, gain).neuron,
        KIND_OF_OUTPUT[options.output],
        membership,
        prolonged(events, round(options.duration) + options.jitter),
        f"lifelike {options.output}, simulated with {ensembles} and seed {seed}",
    )
