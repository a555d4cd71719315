"""A fit by a Python generator, which is all that a method without checkpoints of its own has to write."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ensweep.data.recording import Recording
from ensweep.methods.from_members import inference_from_members, trace_of, trace_row
from ensweep.methods.inference import Inference
from ensweep.methods.matching import Members
from ensweep.support.nesting import Arrays


@dataclass
class Found:
    """One step's answer. `extras` are keywords of `inference_from_members`."""

    members: Members
    extras: dict[str, Any] = field(default_factory=dict)


class Stepwise:
    """The generator yields answers, of which the last counts, and its progress wherever it may pause."""

    def __init__(self, sampler: str, recording: Recording, steps: Iterator[Found | float]) -> None:
        self.progress = 0.0
        self._sampler, self._recording, self._steps = sampler, recording, steps
        self._latest = Found([])
        self._rows: list[dict[str, float]] = []
        self._seconds = 0.0

    def advance(self, deadline: float) -> None:
        while self.progress < 1:
            began = time.perf_counter()
            step = next(self._steps, None)
            self._seconds += time.perf_counter() - began
            if isinstance(step, Found):
                self._latest = step
                self._rows.append(trace_row(self._recording, step.members, self._seconds))
            else:
                self.progress = 1.0 if step is None else min(step, 0.99)
            if time.perf_counter() >= deadline:
                return

    def to_arrays(self) -> Arrays:
        return {}

    def restore(self, arrays: Arrays) -> None:
        """A generator cannot be stored, so it starts over, and its seed gives the same result."""

    def finish(self, recording: Recording) -> Inference:
        trace = trace_of(self._rows) if self._rows else None
        members, extras = self._latest.members, self._latest.extras
        return inference_from_members(
            self._sampler, recording, members, trace=trace, seconds=self._seconds, **extras
        )
