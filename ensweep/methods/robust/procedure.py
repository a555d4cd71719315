"""Runs the algorithm in slices of time, and takes it up again from a checkpoint."""

import time

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.robust.algorithm import Settings, find_ensembles
from ensweep.methods.robust.fits import Fit
from ensweep.methods.robust.outcome import so_far
from ensweep.methods.robust.tasks import Tasks
from ensweep.support.nesting import Arrays, nest, unnest

# The first fit of the recording itself.
_FIRST = "search-0-0"


class RobustProcedure:
    """A checkpoint holds the screens and the fits that are done. One that was under way starts over."""

    def __init__(self, recording: Recording, settings: Settings, seed: int, threads: int) -> None:
        self._settings, self._tasks, self._seconds = settings, Tasks(threads), 0.0
        self._algorithm = find_ensembles(recording, settings, seed, self._tasks)
        self._result: Inference | None = None

    @property
    def progress(self) -> float:
        if self._result is not None:
            return 1.0
        screens = min(len(self._tasks.done), self._settings.shifts + 1)
        fits = len(self._tasks.done) - screens
        return 0.5 * screens / (self._settings.shifts + 1) + 0.5 * fits / (fits + self._settings.fits)

    def advance(self, deadline: float) -> None:
        began = time.perf_counter()
        while self._result is None:
            try:
                self._tasks.advance(self._algorithm, deadline)
            except StopIteration as end:
                self._result = end.value
            if time.perf_counter() >= deadline:
                break
        self._seconds += time.perf_counter() - began

    def to_arrays(self) -> Arrays:
        return {"seconds": np.array(self._seconds)} | nest("tasks", self._tasks.to_arrays())

    def restore(self, arrays: Arrays) -> None:
        self._seconds = float(arrays["seconds"])
        self._tasks.restore(unnest("tasks", arrays))

    def finish(self, recording: Recording) -> Inference:
        result, done, latest = self._result, self._tasks.done, self._tasks.latest
        if result is None:
            arrays = latest[_FIRST]() if _FIRST in latest else done.get(_FIRST)
            result = so_far(recording, None if arrays is None else Fit.of(arrays))
        result.sampling_seconds = self._seconds
        return result
