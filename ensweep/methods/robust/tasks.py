"""Runs the independent jobs of an algorithm in threads and in slices of time, and remembers their results."""

import time
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from ensweep.support.nesting import Arrays, nest

# A job yields wherever it may pause, and returns its result.
Job = Generator[Any, None, Arrays]
# A slice ends when its last thread does. Where steps are long it holds several, or the others would idle.
STEPS_A_SLICE, MOST_SECONDS = 8, 5.0


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class Tasks:
    """An algorithm is a generator that hands its jobs to `run`. After a restart it runs again from the top,
    and gets the stored results at once.
    """

    def __init__(self, threads: int) -> None:
        self.threads, self.deadline = threads, 0.0
        self.done: dict[str, Arrays] = {}
        # What each job under way last yielded.
        self.latest: dict[str, Any] = {}
        self._step_seconds = 0.0

    def advance(self, algorithm: Iterator[Any], deadline: float) -> None:
        """Lets the algorithm go on until its next pause."""
        least = min(STEPS_A_SLICE * self._step_seconds, MOST_SECONDS) * (
            self.threads > 1 and self._step_seconds > 0.02
        )
        self.deadline = max(deadline, time.perf_counter() + least)
        # One BLAS thread each: the matrices are small, and sums then have one order on any machine.
        with _thread_pools().limit(limits=1, user_api="blas"):
            next(algorithm)

    def map(self, function: Callable[[Any], Any], items: Any) -> list[Any]:
        with ThreadPoolExecutor(self.threads) as pool:
            return list((pool.map if self.threads > 1 else map)(function, items))

    def run(
        self, job: Callable[..., Job], cases: Sequence[tuple[Hashable, ...]]
    ) -> Generator[None, None, list[Arrays]]:
        """The result of `job(*case)` for each case. It pauses whenever the deadline has passed."""
        names = ["-".join(map(str, (job.__name__, *case))) for case in cases]
        waiting = deque(
            (name, job(*case)) for name, case in zip(names, cases, strict=True) if name not in self.done
        )
        while waiting:
            self.map(self._work, [waiting] * self.threads)
            yield
        return [self.done[name] for name in names]

    def _work(self, waiting: deque[tuple[str, Job]]) -> None:
        """A job holds memory from its first step to its last, so one that is under way goes first."""
        while True:
            try:
                name, job = waiting.popleft()
            except IndexError:
                return
            while name not in self.done:
                began = time.perf_counter()
                try:
                    self.latest[name] = next(job)
                except StopIteration as end:
                    self.done[name] = end.value
                    self.latest.pop(name, None)
                self._step_seconds += 0.2 * (time.perf_counter() - began - self._step_seconds)
                if time.perf_counter() >= self.deadline:
                    waiting.extendleft([(name, job)] * (name not in self.done))
                    return

    def to_arrays(self) -> Arrays:
        return {key: value for name, result in self.done.items() for key, value in nest(name, result).items()}

    def restore(self, arrays: Arrays) -> None:
        for key, value in arrays.items():
            name, _, part = key.partition(".")
            self.done.setdefault(name, {})[part] = value
