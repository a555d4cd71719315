"""The first fit's steps, written down for curves and snapshots."""

import time

import numpy as np

from ensweep.data.packing import count_spikes
from ensweep.data.recording import Recording
from ensweep.methods.from_members import trace_row
from ensweep.methods.mcmc.snapshots import Snapshots
from ensweep.methods.robust.fit_steps import Search
from ensweep.support.nesting import Arrays, nest, unnest


def strongest(strengths: np.ndarray, fires: np.ndarray) -> np.ndarray:
    """Labels from neurons × ensembles, above 0 for members. Background comes last, and silent is -1."""
    with_background = np.hstack([strengths, np.full((len(strengths), 1), 1e-9)])
    return np.where(fires, with_background.argmax(axis=1), -1)


class Course:
    def __init__(self, recording: Recording, snapshots: int) -> None:
        self._recording, self._fires = recording, count_spikes(recording.bits) > 0
        self.labels = np.where(self._fires, 0, -1)
        self.snapshots = Snapshots(snapshots)
        self.columns: dict[str, list[float]] = {}
        self.seconds = 0.0

    def follow_step(self, search: Search) -> None:
        began = time.perf_counter()
        search.take_step()
        self.seconds += time.perf_counter() - began
        inside, before = search.draw.inside, self.labels
        self.labels = strongest(search.draw.ensembles.strengths + 1, self._fires)
        self.snapshots.offer(search.stage.step, self.labels)
        members = [rows for rows in map(np.flatnonzero, inside.T) if len(rows)]
        row = {"step": search.stage.step} | trace_row(self._recording, members, self.seconds)
        row |= {"log_joint": search.log_densities()[1], "moved": int((before != self.labels).sum())}
        for name, value in row.items():
            self.columns.setdefault(name, []).append(value)

    def trace(self) -> Arrays:
        return {name: np.array(values) for name, values in self.columns.items()}

    def to_arrays(self) -> Arrays:
        arrays = {"labels": self.labels, "seconds": np.array(self.seconds)}
        return arrays | nest("trace", self.trace()) | nest("snapshots", self.snapshots.to_arrays())

    def restore(self, arrays: Arrays) -> None:
        self.labels, self.seconds = arrays["labels"], float(arrays["seconds"])
        self.columns = {name: values.tolist() for name, values in unnest("trace", arrays).items()}
        self.snapshots.restore(unnest("snapshots", arrays))
