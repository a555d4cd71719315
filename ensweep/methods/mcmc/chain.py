"""The loop that drives any sampler in slices, and keeps its trace and snapshots."""

import time

import numpy as np

from ensweep.methods.mcmc.kernels.groups import recount
from ensweep.methods.mcmc.kernels.random import new_generator
from ensweep.methods.mcmc.kernels.state import TRACE, Model, State, new_state, with_room
from ensweep.methods.mcmc.kernels.trace import Film
from ensweep.methods.mcmc.sampler import FilmingSampler, Sampler
from ensweep.methods.mcmc.snapshots import Snapshots
from ensweep.support.nesting import Arrays, nest, unnest

# Python sees signals and deadlines only between calls of a kernel.
SLICE_SECONDS = 0.05
# The rest of the state is scratch, or is counted again from these.
_SAVED = ("rng", "labels", "slots", "tally", "groups", "omega", "contingency")


class Chain:
    def __init__(self, model: Model, sampler: Sampler, seed: int, stream: int, snapshots: Snapshots) -> None:
        self.model, self.sampler, self.snapshots = model, sampler, snapshots
        self.step = 0
        self._rows = np.zeros(256, TRACE)
        self._slice_steps = 16
        self._rng = new_generator(seed, stream)
        self._state: State | None = None
        self._start_seconds = 0.0

    @property
    def state(self) -> State:
        """Made on first use, so that a costly start runs on the chain's own thread, and never on resuming."""
        if self._state is None:
            began = time.perf_counter()
            self._state = self.sampler.start(self.model, self._rng)
            self._start_seconds = time.perf_counter() - began
            self.snapshots.offer(0, self._state.labels)
        return self._state

    @state.setter
    def state(self, state: State) -> None:
        self._state = state

    @property
    def trace(self) -> np.ndarray:
        """A row a step. Each time is that of its step alone; the first includes the start."""
        return self._rows[: self.step]

    def run_slice(self, last_step: int) -> None:
        """Take at least one step, and none past that one."""
        count = min(last_step - self.step, self._slice_steps)
        if self.step + count > len(self._rows):
            self._rows = np.concatenate([self._rows, np.zeros(len(self._rows) + count, TRACE)])
        self.state = with_room(self.model, self.state, int(self.state.tally["live"][0]))
        rows = self._rows[self.step : self.step + count]
        taken = self._run(rows)
        seconds = rows["wall_seconds"]
        self._slice_steps = min(int(SLICE_SECONDS / max(seconds[taken - 1], 1e-6)) + 1, 4 * self._slice_steps)
        seconds[0] += self._start_seconds if self.step == 0 else 0.0
        self.step += taken

    def _run(self, rows: np.ndarray) -> int:
        """As far as the next snapshot at most."""
        rows = rows[: self.snapshots.steps_until_next(self.step)]
        taken = self.sampler.run(self.model, self.state, self.step + 1, rows)
        self.snapshots.offer(self.step + taken, self.state.labels)
        return taken

    def to_arrays(self) -> Arrays:
        if self.step == 0:
            return {}
        state = {name: getattr(self.state, name).copy() for name in _SAVED}
        return (
            nest("state", state)
            | nest("snapshots", self.snapshots.to_arrays())
            | {"trace": self.trace.copy()}
        )

    def restore(self, arrays: Arrays) -> None:
        if not arrays:
            return
        saved = unnest("state", arrays)
        self.state = new_state(self.model, len(saved["slots"]), saved["rng"].copy())
        for name in _SAVED:
            getattr(self.state, name)[:] = saved[name]
        recount(self.model, self.state)
        self.snapshots.restore(unnest("snapshots", arrays))
        self._rows, self.step = arrays["trace"].copy(), len(arrays["trace"])


class FilmedChain(Chain):
    """Its kernel takes the snapshots. Returning to Python for each would cost as much as two quick steps."""

    sampler: FilmingSampler

    def _run(self, rows: np.ndarray) -> int:
        first, stride = self.snapshots.steps_until_next(self.step) - 1, self.snapshots.stride
        shots = np.empty((len(range(first, len(rows), stride)), len(self.state.labels)), np.int32)
        taken = self.sampler.run(self.model, self.state, self.step + 1, rows, Film(shots, first, stride))
        for row, labels in zip(range(first, taken, stride), shots, strict=False):
            self.snapshots.offer(self.step + row + 1, labels)
        return taken
