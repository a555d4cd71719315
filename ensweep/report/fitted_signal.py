"""What a method fitted, in the one form from which every picture of a recording is drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ensweep.data.recording import Recording
from ensweep.data.spike_trains import TICKS_A_FRAME
from ensweep.methods.from_members import z_scores
from ensweep.methods.inference import Inference
from ensweep.methods.registry import shipped_methods

INPUTS = {
    "binary": "a binary raster",
    "counts": "spike counts",
    "traces": "continuous traces",
    "spikes": "spike times",
}
TRACES_DROPPED = "The traces were too large to save, so this result holds only a raster made from them."
SILENT, BACKGROUND = -1, -2
# No picture has more rows of pixels. A tenth of these is kept for neurons in no ensemble, to compare with.
MOST_NEURONS = 2000
# Members fire in order if who they are explains this share of the variance of their delays.
FIXED_ORDER = 0.3
# A trace is drawn from its mean up to this many standard deviations above it.
HIGHEST_Z = 5


class Train(NamedTuple):
    """One row of a picture: the rising ticks at which it is above 0, and by how much."""

    ticks: np.ndarray
    amounts: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        ticks = np.flatnonzero(values > 0)
        return cls(ticks.astype(np.int32), values[ticks])

    def pooled(self, n_ticks: int, width: int) -> np.ndarray:
        """The mean in bins of that many ticks."""
        widths = np.diff(np.arange(0, n_ticks, width), append=n_ticks)
        return np.bincount(self.ticks // width, self.amounts, len(widths)) / widths


@dataclass
class FittedSignal:
    """A tick is a frame, or a part of one where spike times were fitted."""

    # In a word or two for a title, and in full to follow "The picture shows".
    name: str
    words: str
    # By row of the recording. A large recording has only some of its neurons here.
    trains: dict[int, Train]
    n_ticks: int
    # What `sorted_rows` says of those neurons.
    order: np.ndarray
    bands: np.ndarray

    @classmethod
    def of(cls, recording: Recording, fitted: Inference) -> Self:
        order, bands = sorted_rows(fitted)
        rows = _drawn_rows(fitted)
        is_drawn = np.isin(order, rows)
        if input_kind(recording, fitted) == "spikes" and recording.spike_trains is not None:
            tick = 1000 * recording.frame_width / TICKS_A_FRAME
            name, words = "spike times", f"the spikes at their own times, to {tick:.2g} ms"
            n_ticks, spikes = recording.n_frames * TICKS_A_FRAME, recording.spike_trains.trains()
            trains = [
                Train(spikes[row].astype(np.int32), np.ones(len(spikes[row]), np.float32)) for row in rows
            ]
        else:
            name, words, source, amounts_of = _reading(recording, fitted)
            n_ticks, blocks = recording.n_frames, source.take_neurons(rows).value_blocks()
            trains = [Train.of(each) for _, block in blocks for each in amounts_of(block)]
        by_row = dict(zip(rows.tolist(), trains, strict=True))
        return cls(name, words, by_row, n_ticks, order[is_drawn], bands[is_drawn])


def input_kind(recording: Recording, fitted: Inference) -> str:
    """Which of INPUTS the method was given. A user's own is never imported for this: it is given values."""
    method = shipped_methods().get(fitted.sampler)
    if method is not None and method.reads_spike_times and recording.spike_trains is not None:
        return "spikes"
    if method is not None and not method.reads_values:
        return "binary"
    return "traces" if TRACES_DROPPED in fitted.warnings else recording.value_kind


def _reading(
    recording: Recording, fitted: Inference
) -> tuple[str, str, Recording, Callable[[np.ndarray], np.ndarray]]:
    """A name and words for what was fitted, whose values it comes from, and how."""
    method, kind = shipped_methods().get(fitted.sampler), input_kind(recording, fitted)
    recording = recording.without_values() if kind == "binary" else recording
    if kind != recording.value_kind:
        words = "a raster that was never fitted, as the traces were too large to save"
        return "raster (not fitted)", words, recording, np.asarray
    if method is not None and method.describes(fitted) and (rule := method.event_rule(recording)):
        return "events", f"the events that were fitted: {rule[0]}", recording, rule[1]
    if kind == "traces":
        words = f"the traces, each shaded from its mean to {HIGHEST_Z} standard deviations above it"
        return "traces", words, recording, lambda block: np.minimum(z_scores(block), HIGHEST_Z)
    name = "raster" if kind == "binary" else "counts"
    return name, f"the {name} that the method was given", recording, np.asarray


def _drawn_rows(fitted: Inference) -> np.ndarray:
    """All rows; of too many, the surest members of every ensemble in turn, and a sample of the others."""
    table = fitted.member_table
    surest = _surest_first(table)
    rank = np.arange(len(surest)) - np.searchsorted(table["ensemble"][surest], table["ensemble"][surest])
    members = list(dict.fromkeys(table["row"][surest[np.argsort(rank, kind="stable")]].tolist()))
    others = np.random.default_rng(0).permutation(np.setdiff1d(np.arange(len(fitted.labels)), members))
    most = max(MOST_NEURONS, 2 * fitted.ensembles_found)
    room = most - min(len(others), most // 10)
    return np.sort([*members[:room], *others][:most])


def _surest_first(table: dict[str, np.ndarray]) -> np.ndarray:
    return np.lexsort((-table["strength"], -table["probability"].round(2), table["ensemble"]))


def sorted_rows(fitted: Inference) -> tuple[np.ndarray, np.ndarray]:
    """Each ensemble's rows, and then the others; and the band that each is drawn in.

    Members go by their lag where they fire in order, and otherwise the surest first. A shared neuron comes
    once in each of its ensembles.
    """
    table, order = fitted.member_table, _surest_first(fitted.member_table)
    in_order = fitted.groups.get("order", np.zeros(len(fitted.activity)))[table["ensemble"]] > FIXED_ORDER
    order = order[np.lexsort((np.where(in_order, table.get("lag", 0), 0)[order], table["ensemble"][order]))]
    others = np.setdiff1d(np.arange(len(fitted.labels)), table["row"])
    is_silent = fitted.labels[others] < 0
    rest = np.lexsort((fitted.labels[others], is_silent))
    bands = np.where(is_silent, SILENT, BACKGROUND)[rest]
    return np.append(table["row"][order], others[rest]), np.append(table["ensemble"][order], bands)
