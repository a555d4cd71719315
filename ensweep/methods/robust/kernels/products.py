"""Products of the sparse matrix of events, neurons × ticks, with LANES vectors at once."""

from typing import Any, NamedTuple

import numpy as np

from ensweep.methods.mcmc.kernels.jit import inline, kernel, routine
from ensweep.methods.robust.kernels.lanes import LANES, greater, load, store, zeros

# Decays are tabled for gaps below 2**8 ticks, and for whole multiples of that.
SHORT_SHIFT = 8
# Keeps a sum that decays through a long silence out of the denormal numbers, which are slow.
TINY = 1e-15


class Events(NamedTuple):
    """By neuron, in order of time. A tick is a frame, or a part of one where spike times are known."""

    starts: np.ndarray
    ticks: np.ndarray
    amounts: np.ndarray
    n_ticks: int


class EventTimeline(NamedTuple):
    """The same events in order of time."""

    # The ticks since the event before. It has one entry to spare.
    gaps: np.ndarray
    neurons: np.ndarray
    amounts: np.ndarray


class Band(NamedTuple):
    """The kernel fast(Δ) − depth × slow(Δ) over the gap Δ between two events. Both decay exponentially."""

    fast: np.ndarray
    slow: np.ndarray
    depth: np.ndarray


class Correlations(NamedTuple):
    """P W X K Xᵀ W P, with its own W, K and P in each lane. W scales rows; P projects one vector out."""

    events: Events
    # Of these two one is empty: the timeline, or 2 × ticks × lanes of room.
    timeline: EventTimeline
    by_tick: np.ndarray
    band: Band
    # Neurons × lanes: the diagonal of W, the unit vector that P removes, and room for a product on its way.
    weights: np.ndarray
    population: np.ndarray
    scratch: np.ndarray


@inline
def _decay(table: np.ndarray, gap: int) -> Any:
    if gap < 1 << SHORT_SHIFT:
        return load(table, gap)
    return load(table, gap & (1 << SHORT_SHIFT) - 1) * load(table, (1 << SHORT_SHIFT) + (gap >> SHORT_SHIFT))


@inline
def span(starts: np.ndarray, index: int) -> range:
    """Unsigned, which spares every lookup the test for a negative index."""
    return range(np.uint64(starts[index]), np.uint64(starts[index + 1]))


@inline
def _move(
    events: Events, first: int, end: int, place: int, shift: int, ticks: np.ndarray, amounts: np.ndarray
) -> None:
    for event in range(np.uint64(end - first)):
        ticks[np.uint64(place) + event] = events.ticks[np.uint64(first) + event] + shift
        amounts[np.uint64(place) + event] = events.amounts[np.uint64(first) + event]


@kernel
def rotate(events: Events, shifts: np.ndarray, ticks: np.ndarray, amounts: np.ndarray) -> None:
    """Writes each neuron's events, moved circularly by its shift."""
    for neuron in range(len(shifts)):
        first, end, shift = events.starts[neuron], events.starts[neuron + 1], shifts[neuron]
        cut = first + np.searchsorted(events.ticks[first:end], events.n_ticks - shift)
        _move(events, cut, end, first, shift - events.n_ticks, ticks, amounts)
        _move(events, first, cut, first + end - cut, shift, ticks, amounts)


@kernel
def sort_by_tick(events: Events, cursors: np.ndarray, places: np.ndarray, timeline: EventTimeline) -> None:
    """A counting sort, in stretches of len(places) ticks, which the cache holds.

    `cursors` starts as the neurons' first events.
    """
    total, last = 0, 0
    for first in range(0, events.n_ticks, len(places)):
        for place in range(len(places)):
            places[place] = 0
        for neuron in range(len(cursors)):
            for event in range(cursors[neuron], events.starts[neuron + 1]):
                place = events.ticks[event] - first
                if place >= len(places):
                    break
                places[place] += 1
        for place in range(len(places)):
            count, places[place] = places[place], total
            timeline.gaps[total] = first + place - last
            total, last = total + count, first + place if count else last
        for neuron in range(len(cursors)):
            for event in range(cursors[neuron], events.starts[neuron + 1]):
                place = events.ticks[event] - first
                if place >= len(places):
                    break
                entry = places[place]
                timeline.neurons[entry], timeline.amounts[entry] = neuron, events.amounts[event]
                places[place], cursors[neuron] = entry + 1, event + 1


@routine
def _add_event_by_event(
    timeline: EventTimeline, band: Band, vectors: np.ndarray, product: np.ndarray
) -> None:
    """Adds X K Xᵀ × `vectors` to `product`, where X is the matrix and K the band's kernel over ticks.

    Each event gets the decayed sums of the earlier ones, itself included, and of the later ones. One loop
    goes both ways, as either alone would wait for its own last result.
    """
    gaps, neurons, amounts = timeline
    depth, last = load(band.depth, 0), np.uint64(len(neurons) - 1)
    fast, slow, later_fast, later_slow = zeros(), zeros(), zeros(), zeros()
    for event in range(np.uint64(len(neurons))):
        neuron, amount = neurons[event], amounts[event]
        own = load(vectors, neuron) * amount
        fast, slow = fast * _decay(band.fast, gaps[event]) + own, slow * _decay(band.slow, gaps[event]) + own
        store(product, neuron, load(product, neuron) + (fast - depth * slow) * amount)

        neuron, amount, gap = neurons[last - event], amounts[last - event], gaps[last - event]
        own = load(vectors, neuron) * amount
        store(product, neuron, load(product, neuron) + (later_fast - depth * later_slow) * amount)
        later_fast = (later_fast + own) * _decay(band.fast, gap)
        later_slow = (later_slow + own) * _decay(band.slow, gap)


@routine
def _add_tick_by_tick(
    events: Events, by_tick: np.ndarray, band: Band, vectors: np.ndarray, product: np.ndarray
) -> None:
    """The same, but quicker where ticks have several events and the cache holds a row for each."""
    summed, felt, depth = by_tick[0], by_tick[1], load(band.depth, 0)
    for tick in range(len(summed)):
        store(summed, tick, TINY)
    for neuron in range(len(vectors)):
        vector = load(vectors, neuron)
        for event in span(events.starts, neuron):
            store(
                summed,
                events.ticks[event],
                load(summed, events.ticks[event]) + vector * events.amounts[event],
            )
    fast_decay, slow_decay, fast, slow = load(band.fast, 1), load(band.slow, 1), zeros(), zeros()
    for tick in range(len(summed)):
        fast, slow = fast * fast_decay + load(summed, tick), slow * slow_decay + load(summed, tick)
        store(felt, tick, fast - depth * slow)
    fast, slow = zeros(), zeros()
    for tick in range(len(summed) - 1, -1, -1):
        store(felt, tick, load(felt, tick) + (fast - depth * slow))
        fast, slow = (fast + load(summed, tick)) * fast_decay, (slow + load(summed, tick)) * slow_decay
    for neuron in range(len(vectors)):
        total = load(product, neuron)
        for event in span(events.starts, neuron):
            total = total + load(felt, events.ticks[event]) * events.amounts[event]
        store(product, neuron, total)


@inline
def _dot(first: np.ndarray, second: np.ndarray) -> Any:
    total = zeros()
    for row in range(len(first)):
        total = total + load(first, row) * load(second, row)
    return total


@kernel
def multiply(matrix: Correlations, vectors: np.ndarray, product: np.ndarray) -> None:
    events, timeline, by_tick, band, weights, population, scratch = matrix
    along = _dot(population, vectors)
    for row in range(len(vectors)):
        store(scratch, row, (load(vectors, row) - load(population, row) * along) * load(weights, row))
        store(product, row, 0.0)
    if by_tick.size:
        _add_tick_by_tick(events, by_tick, band, scratch, product)
    else:
        _add_event_by_event(timeline, band, scratch, product)
    for row in range(len(vectors)):
        store(product, row, load(product, row) * load(weights, row))
    along = _dot(population, product)
    for row in range(len(vectors)):
        store(product, row, load(product, row) - load(population, row) * along)


@kernel
def lanczos(matrix: Correlations, vectors: np.ndarray, diagonal: np.ndarray, beside: np.ndarray) -> None:
    """In each lane, a tridiagonal matrix whose top eigenvalue approaches that of the correlations from below.

    `vectors` is 3 × neurons × lanes: a random start, zeros and scratch. The others are steps × lanes.
    """
    vector, before, image = vectors[0], vectors[1], vectors[2]
    for step in range(len(diagonal)):
        store(beside, step, _dot(vector, vector))
        for lane in range(LANES):
            beside[step, lane] = np.sqrt(beside[step, lane])
        length = load(beside, step)
        # Among few neurons it runs out of directions, and rounding errors must not be scaled up.
        scale = 1.0 / greater(length, 1e-3)
        for row in range(len(vector)):
            store(vector, row, load(vector, row) * scale)
        multiply(matrix, vector, image)
        along = _dot(vector, image)
        store(diagonal, step, along)
        for row in range(len(vector)):
            own = load(vector, row)
            store(vector, row, load(image, row) - own * along - load(before, row) * length)
            store(before, row, own)


@kernel
def autocorrelate(events: Events, band: Band, own: np.ndarray) -> None:
    """Sets `own` to each row's x K xᵀ."""
    depth = load(band.depth, 0)
    for neuron in range(len(own)):
        fast, slow, total, last = zeros(), zeros(), zeros(), 0
        for event in span(events.starts, neuron):
            tick, amount = int(events.ticks[event]), events.amounts[event]
            fast, slow = fast * _decay(band.fast, tick - last), slow * _decay(band.slow, tick - last)
            total = total + (2.0 * (fast - depth * slow) + (1.0 - depth) * amount) * amount
            fast, slow, last = fast + amount, slow + amount, tick
        store(own, neuron, total)


@kernel
def gather(events: Events, by_bin: np.ndarray, bin_shift: int, by_neuron: np.ndarray) -> None:
    """Sets `by_neuron` to the matrix × `by_bin`, whose bins have 2**bin_shift ticks."""
    for neuron in range(len(by_neuron)):
        total = zeros()
        for event in span(events.starts, neuron):
            total = total + load(by_bin, events.ticks[event] >> bin_shift) * events.amounts[event]
        store(by_neuron, neuron, total)
