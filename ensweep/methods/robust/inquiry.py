"""The whole of `robust`: several fits that share no start, and the same search on shifted copies."""

import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.robust import chance
from ensweep.methods.robust.across_fits import Posterior, pooled
from ensweep.methods.robust.course import Course
from ensweep.methods.robust.events import find_events
from ensweep.methods.robust.fit_steps import DONE, Search, Stage
from ensweep.methods.robust.groundwork import Groundwork, Spread
from ensweep.methods.robust.outcome import Fitted, describe
from ensweep.support.nesting import Arrays, nest, pack_json, unnest, unpack_json

# A fit takes about this many steps. It is for the progress bar only.
TYPICAL_STEPS = 30
# A slice ends when its last thread does. Where steps are long it holds several, or the others would idle.
LONG_STEP_SECONDS, LEAST_STEPS_A_SLICE = 0.05, 5


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class Inquiry:
    """Its tasks are numbered: first the fits, then the shifted copies. Each has its own random numbers."""

    def __init__(
        self, recording: Recording, steps: int | None, n_fits: int, snapshots: int, seed: int, threads: int
    ) -> None:
        self._recording, self._steps, self._n_fits = recording, steps, n_fits
        self._seed, self._threads = seed, threads
        self._ground: Groundwork | None = None
        self._course = Course(recording, snapshots)
        self._running: dict[int, Search] = {}
        self._fits: dict[int, Fitted] = {}
        self._null: dict[int, float] = {}
        self._n_tasks = n_fits + chance.SHIFT_COUNTS[0]
        self._seconds = self._step_seconds = 0.0
        # Three fits keep two threads busy only if they take turns.
        self._takes_turns = 1 < threads < n_fits < 2 * threads

    @property
    def progress(self) -> float:
        if not self._waiting():
            return 1.0
        under_way = sum(search.stage.step for task, search in self._running.items() if task < self._n_fits)
        fits = min((len(self._fits) + under_way / (self._steps or TYPICAL_STEPS)) / self._n_fits, 1)
        return 0.1 * (self._ground is not None) + 0.7 * fits + 0.19 * len(self._null) / (len(self._null) + 4)

    def advance(self, deadline: float) -> None:
        began = time.perf_counter()
        if self._threads > 1 and self._step_seconds > LONG_STEP_SECONDS:
            deadline = max(deadline, began + LEAST_STEPS_A_SLICE * self._step_seconds)
        # One BLAS thread each: the matrices are small, and sums then have one order on any machine.
        with _thread_pools().limit(limits=1, user_api="blas"), ThreadPoolExecutor(self._threads) as pool:
            spread: Spread = pool.map if self._threads > 1 else map
            if self._ground is None:
                self._lay_ground(spread)
                self._course.seconds = self._course.seconds or time.perf_counter() - began
            while waiting := self._waiting():
                list(spread(lambda _: self._work(waiting, deadline), range(self._threads)))
                if not self._waiting():
                    scores = pooled([fit.posterior for fit in self._in_order()])[0].statistics
                    self._n_tasks = self._n_fits + chance.copies_needed(scores, self._null_scores())
                if time.perf_counter() >= deadline:
                    break
        self._seconds += time.perf_counter() - began

    def _lay_ground(self, spread: Spread) -> Groundwork:
        self._ground = Groundwork.of(find_events(self._recording), self._seed, spread)
        return self._ground

    def _waiting(self) -> deque[int]:
        tasks = (task for task in range(self._n_tasks) if task not in self._fits and task not in self._null)
        # Where time is cut into slices, the fit that is furthest behind goes first.
        return deque(sorted(tasks, key=self._turn))

    def _turn(self, task: int) -> tuple[int, ...]:
        search = self._running.get(task)
        if self._takes_turns:
            return (search is None or task < self._n_fits, search.stage.step if search else 0, task)
        return (search is None, task)

    def _work(self, waiting: deque[int], deadline: float) -> None:
        """Takes tasks from the queue. Each holds memory from its first step to its last."""
        while True:
            try:
                task = waiting.popleft()
            except IndexError:
                return
            began = time.perf_counter()
            is_done = self._take_step(task)
            self._step_seconds += 0.2 * (time.perf_counter() - began - self._step_seconds)
            if not is_done:
                (waiting.append if self._takes_turns and task < self._n_fits else waiting.appendleft)(task)
            if time.perf_counter() >= deadline:
                return

    def _take_step(self, task: int) -> bool:
        """True once the task is done."""
        search = self._running.get(task) or self._running.setdefault(task, self._new_search(task))
        if task == 0:
            self._course.follow_step(search)
        else:
            search.take_step()
        if search.stage.phase != DONE:
            return False
        if task < self._n_fits:
            self._fits[task] = Fitted.of(search)
        else:
            self._null[task] = float(search.posterior().statistics.max(initial=0))
        del self._running[task]
        return True

    def _new_search(self, task: int) -> Search:
        assert self._ground is not None
        is_shifted = task >= self._n_fits
        draw = self._ground.draw(self._seed, task, is_shifted=is_shifted)
        return Search(self._ground, draw, None if is_shifted else self._steps, is_shifted=is_shifted)

    def _in_order(self) -> list[Fitted]:
        return [self._fits[task] for task in sorted(self._fits)]

    def _null_scores(self) -> np.ndarray:
        return np.array([self._null[task] for task in sorted(self._null)])

    def to_arrays(self) -> Arrays:
        if self._ground is None:
            return {}
        done = {task: [vars(fit.stage), fit.gain_spread] for task, fit in self._fits.items()}
        state = [
            self._n_tasks,
            self._seconds,
            list(self._null.items()),
            list(self._running),
            list(done.items()),
        ]
        arrays = {"state": pack_json(state)} | nest("course", self._course.to_arrays())
        for task, search in self._running.items():
            arrays |= nest(f"task{task}", search.to_arrays())
        for task, fit in self._fits.items():
            arrays |= nest(f"task{task}", fit.posterior._asdict())
        return arrays

    def restore(self, arrays: Arrays) -> None:
        if not arrays:
            return
        self._n_tasks, self._seconds, null, running, done = unpack_json(arrays["state"])
        self._null = dict(null)
        self._course.restore(unnest("course", arrays))
        with _thread_pools().limit(limits=1, user_api="blas"):
            self._lay_ground(map)
        for task in running:
            self._running[task] = self._new_search(task)
            self._running[task].restore(unnest(f"task{task}", arrays))
        for task, (stage, gain_spread) in done:
            self._fits[task] = Fitted(Posterior(**unnest(f"task{task}", arrays)), Stage(**stage), gain_spread)

    def finish(self, recording: Recording) -> Inference:
        if self._ground is None:
            self.advance(deadline=0.0)
        assert self._ground is not None
        fits = self._in_order() or [Fitted.of(self._running[0])]
        null = self._null_scores() if len(self._null) >= chance.SHIFT_COUNTS[0] else np.empty(0)
        return describe(recording, self._ground, fits, null, self._course, self._seconds)
