"""What counts as firing: a raster's frames or onsets, high counts, and the rises or levels of traces."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.robust import traces
from ensweep.methods.robust.constants import RULES

# What each kind of event is, in words.
KINDS = {
    "spikes": "the spikes, at their own times",
    "frames": "each neuron's active frames",
    "onsets": "the onsets of each neuron's activity, which lasts",
    "counts": "each neuron's highest counts, weighed by their size",
    "rises": "the largest rises of each trace beyond what its last frames predict, weighed by their size",
    "deconvolved": "each trace's highest values, weighed by their size, as the traces do not decay",
    "levels": "the frames in which a trace lies above its mean, as the traces hold long plateaus",
}
# So many neurons are enough to tell the kind.
SAMPLE_NEURONS = 100
# As `Recording.value_blocks` yields them: some neurons, and their values.
Block = tuple[slice, np.ndarray]


def signal(recording: Recording) -> tuple[str, Iterator[Block], Callable[[np.ndarray], np.ndarray]]:
    """The kind of event, the blocks of values, and what turns a block into amounts: above 0 at its events."""
    joins = () if recording.joins is None else recording.joins
    restarts = np.isin(np.arange(recording.n_frames), [0, *joins])
    budget = RULES.most_events / (recording.n_neurons * recording.n_frames)
    blocks, first = recording.value_blocks(), list[Block]()
    while sum(len(block) for _, block in first) < min(SAMPLE_NEURONS, recording.n_neurons):
        first.append(next(blocks))
    kind = _kind(recording.value_kind, np.vstack([block for _, block in first]))
    return kind, chain(first, blocks), partial(_amounts, kind, restarts, budget)


def _kind(value_kind: str, sample: np.ndarray) -> str:
    if value_kind != "binary":
        return "counts" if value_kind == "counts" else traces.dynamics(sample)
    fires = sample[(sample > 0).any(axis=1)]
    stays, starts = (
        ((fires[:, 1:] == 1) & before).sum(axis=1) / (before.sum(axis=1) + 2)
        for before in (fires[:, :-1] == 1, fires[:, :-1] == 0)
    )
    return "onsets" if len(fires) and np.median(stays - starts) > RULES.lasting_excess else "frames"


def _amounts(kind: str, restarts: np.ndarray, budget: float, block: np.ndarray) -> np.ndarray:
    if kind == "onsets":
        return block * ((np.roll(block, 1, axis=1) == 0) & ~restarts)
    if kind == "levels":
        return traces.levels(block)
    if kind == "counts":
        return block - _highest(block, min(RULES.count_share, budget))[0]
    if kind in ("rises", "deconvolved"):
        rises = traces.rises(block, restarts) if kind == "rises" else block
        least, full = _highest(rises, min(RULES.rise_share, budget), RULES.full_share)
        return np.minimum((rises - least) / np.where(full > least, full - least, np.float32("inf")), 1)
    return block


def _highest(values: np.ndarray, *shares: float) -> list[np.ndarray]:
    """For each share, a column with the value above which that share of a row's known values lie."""
    ordered, known = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1, keepdims=True)
    places = (np.maximum(known - 1 - np.maximum(share * known, 2).astype(int), 0) for share in shares)
    return [np.take_along_axis(ordered, each, axis=1) for each in places]
