"""The events that no ensemble explains, against the time in which they could have happened."""

import math
from typing import NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.bits import ONE, Word
from ensweep.methods.mcmc.kernels.jit import inline, kernel
from ensweep.methods.robust.kernels.arrays import (
    N_SIZES,
    QUIET_EDGES,
    Ensembles,
    Events,
    Hazards,
    all_miss,
    first_frame,
    list_ensembles,
    lowest,
)

# No event is more surprising than this, so that one of a neuron that hardly fires cannot decide anything.
LEAST_CHANCE = 1e-5
LONG_AGO = -int(QUIET_EDGES[-2])


class Tally(NamedTuple):
    """In each, [0] counts the spontaneous events and [1] those that the hazards expect."""

    # 2 × frames and one more; [1] holds the differences from frame to frame, without the gain.
    by_frame: np.ndarray
    # 2 × frames: the sizes of the spontaneous events, and their neurons' mean sizes.
    frame_sizes: np.ndarray
    # 2 × neurons × bins.
    by_bin: np.ndarray
    # 2 × neurons × classes of quiet time.
    by_quiet: np.ndarray
    # Spontaneous and evoked events × neurons × sizes.
    by_size: np.ndarray


@inline
def _quiet_class(quiet_frames: int) -> int:
    place = 0
    for edge in range(1, len(QUIET_EDGES) - 1):
        place += quiet_frames >= QUIET_EDGES[edge]
    return place


@inline
def _pass_break(fired: Word, blind: Word, w: int, bit: Word, since: int) -> tuple[Word, int, int]:
    """From an event or blind frame at `bit`, past the blind frames that follow in this word.

    Returns the word's later bits, the next frame, and since when the neuron counts as quiet there. Blind
    frames that follow no event are a gap, and end no event.
    """
    frame, beyond = first_frame(w, bit), ~(blind | bit | (bit - ONE))
    end = first_frame(w, beyond) if beyond else 64 * w + 64
    return ~(lowest(beyond) - ONE), end, end if fired & bit or frame == since else LONG_AGO


@inline
def _spontaneous_share(miss: float, chance: float) -> float:
    return 1.0 if miss == 1.0 else miss * chance / (miss * chance + 1.0 - miss)


@inline
def _expect(
    hazards: Hazards,
    summed_gain: np.ndarray,
    neuron: int,
    since: int,
    frame: int,
    end: int,
    for_gain: bool,
    tally: Tally,
) -> None:
    """Adds the frames of one quiet stretch, in pieces of one class and one bin."""
    quiet = _quiet_class(frame - since)
    while frame < end:
        in_bin, class_end = frame >> hazards.bin_shift, since + QUIET_EDGES[quiet + 1]
        stop = min(end, class_end, (in_bin + 1) << hazards.bin_shift)
        hazard = hazards.rate[neuron] * hazards.drift[neuron, in_bin] * hazards.history[neuron, quiet]
        expected = hazard * (summed_gain[stop] - summed_gain[frame])
        tally.by_bin[1, neuron, in_bin] += expected
        tally.by_quiet[1, neuron, quiet] += expected
        if for_gain:
            tally.by_frame[1, frame] += hazard
            tally.by_frame[1, stop] -= hazard
        frame, quiet = stop, quiet + (stop == class_end)


@inline
def _count(
    hazards: Hazards, neuron: int, frame: int, since: int, size: int, share: float, tally: Tally
) -> float:
    """Adds an event that was spontaneous with probability `share`, and returns what it counts for."""
    in_bin, quiet = frame >> hazards.bin_shift, _quiet_class(frame - since)
    hazard = (
        hazards.rate[neuron]
        * hazards.drift[neuron, in_bin]
        * hazards.history[neuron, quiet]
        * hazards.gain[frame]
    )
    # A frame may hide several spontaneous events: h / (1 − exp(−h)) of them, which the root is close to.
    # An evoked one may hide some too.
    hidden = share * math.sqrt(1.0 + hazard * (1.0 + hazard / 2.4)) + (1.0 - share) * hazard
    tally.by_bin[0, neuron, in_bin] += hidden
    tally.by_quiet[0, neuron, quiet] += hidden
    tally.by_size[0, neuron, size] += share
    tally.by_size[1, neuron, size] += 1.0 - share
    return hidden


@kernel
def tally_spontaneous(
    events: Events,
    chances: np.ndarray,
    ensembles: Ensembles,
    hazards: Hazards,
    summed_gain: np.ndarray,
    tally: Tally,
    listed: np.ndarray,
) -> None:
    """The E step for the hazards. `summed_gain` is the gain's running sum, from 0.

    The gain is that of the whole population, so a neuron says nothing about it while one of its own
    ensembles is on. Otherwise the gain could explain away any large ensemble.
    """
    for neuron in range(len(events.bits)):
        count = list_ensembles(ensembles, neuron, -1, listed)
        event, since, done, mean_size = events.starts[neuron], LONG_AGO, 0, 0.0
        for size in range(N_SIZES):
            mean_size += size * hazards.size_shares[neuron, size]
        for_gain, carry = True, np.uint64(0)
        for w in range(events.bits.shape[1]):
            fired, blind, on = events.bits[neuron, w], events.blind[neuron, w], np.uint64(0)
            for place in range(count):
                on |= ensembles.omega[listed[place], w]
            breaks, carry = fired | blind | (on ^ (on << ONE | carry)), on >> np.uint64(63)
            while breaks:
                frame, bit = first_frame(w, breaks), lowest(breaks)
                is_event, is_off = (fired & bit) != 0, (on & bit) == 0
                if is_off != for_gain or not is_event:
                    _expect(hazards, summed_gain, neuron, since, done, frame, for_gain, tally)
                    done, for_gain = frame, is_off
                if is_event:
                    _expect(hazards, summed_gain, neuron, since, done, frame + 1, for_gain, tally)
                    share = _spontaneous_share(
                        all_miss(ensembles, neuron, listed, count, w, bit), chances[event]
                    )
                    hidden = _count(hazards, neuron, frame, since, events.sizes[event], share, tally)
                    if for_gain:
                        tally.by_frame[0, frame] += hidden
                        tally.frame_sizes[0, frame] += events.sizes[event]
                        tally.frame_sizes[1, frame] += mean_size
                    event += 1
                breaks ^= bit
                if (fired | blind) & bit:
                    later, done, since = _pass_break(fired, blind, w, bit, since)
                    breaks, for_gain = breaks & later, (on >> np.uint64(done - 1 - 64 * w)) & ONE == 0
        _expect(hazards, summed_gain, neuron, since, done, len(events.restarts), for_gain, tally)


@inline
def _size_odds(hazards: Hazards, neuron: int, frame: int, size: int, counted: float) -> float:
    """The probability of that size for a spontaneous event in this frame, over that for an evoked one."""
    gain = hazards.size_gain[frame]
    gain = max(gain - counted * (size - gain) * hazards.own_size_gain[frame], 0.25 * gain)
    # Sizes are geometric with mean 1, and this tilt multiplies that mean by the gain.
    tilt, power, own, total = 2.0 * gain / (1.0 + gain), 1.0, 1.0, 0.0
    for each in range(N_SIZES):
        own = power if each == size else own
        total += power * hazards.size_shares[neuron, each]
        power *= tilt
    return own / (total * hazards.size_ratio[neuron, size])


@kernel
def update_chances(
    events: Events, chances: np.ndarray, ensembles: Ensembles, hazards: Hazards, listed: np.ndarray
) -> None:
    """The probability of each event under the neuron's own hazard, over the ratio of its size."""
    for neuron in range(len(events.bits)):
        count = list_ensembles(ensembles, neuron, -1, listed)
        event, since = events.starts[neuron], LONG_AGO
        for w in range(events.bits.shape[1]):
            fired = events.bits[neuron, w]
            breaks = fired | events.blind[neuron, w]
            while breaks:
                frame, bit = first_frame(w, breaks), lowest(breaks)
                if fired & bit:
                    counted = 1.0 if all_miss(ensembles, neuron, listed, count, w, bit) == 1.0 else 0.0
                    gain = max(
                        hazards.gain[frame] - counted * hazards.own_gain[frame], 0.25 * hazards.gain[frame]
                    )
                    hazard = hazards.rate[neuron] * hazards.drift[neuron, frame >> hazards.bin_shift] * gain
                    hazard *= hazards.history[neuron, _quiet_class(frame - since)]
                    chances[event] = max(1.0 - math.exp(-hazard), LEAST_CHANCE)
                    if hazards.size_contrast != 1.0:
                        chances[event] *= _size_odds(hazards, neuron, frame, events.sizes[event], counted)
                    event += 1
                later, _, since = _pass_break(fired, events.blind[neuron, w], w, bit, since)
                breaks &= later
