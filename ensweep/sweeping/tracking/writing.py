"""Hands trials to the quickest writer that a store allows: in bulk, from several processes, or in turn."""

import gc
import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait

from ensweep.sweeping.journal import Outcome
from ensweep.sweeping.tracking.bulk import bulk_inserter
from ensweep.sweeping.tracking.child_runs import LoggedRun, reusable, write_run
from ensweep.sweeping.tracking.content import Destination, content_of
from ensweep.sweeping.tracking.titles import Title
from ensweep.sweeping.trial import Trial


class RunWriter:
    """Calls `on_written` with the number of runs that have just become whole."""

    def __init__(self, to: Destination, workers: int, on_written: Callable[[int], None]) -> None:
        self._to, self._workers, self._on_written = to, workers, on_written
        self._bulk = bulk_inserter(to)
        self._in_flight: set[Future[None]] = set()
        self._processes = None
        if workers > 1:
            self._processes = ProcessPoolExecutor(
                workers, multiprocessing.get_context("spawn"), _start_process
            )

    def write(self, trial: Trial, title: Title, outcome: Outcome, earlier: LoggedRun | None) -> None:
        if self._processes:
            self._in_flight.add(
                self._processes.submit(_write_apart, self._to, trial, title, outcome, earlier)
            )
            self._settle(2 * self._workers)
            return
        content = content_of(self._to, trial, title, outcome)
        earlier = reusable(self._to, content, earlier)
        if self._bulk and earlier is None:
            self._bulk.add(content)
            if self._bulk.is_full:
                self.flush()
        else:
            write_run(self._to, content, earlier)
            self._on_written(1)

    def flush(self) -> None:
        self._settle(0)
        if self._bulk and (count := self._bulk.flush()):
            self._on_written(count)

    def close(self) -> None:
        """Waits for the runs in flight, so that no later writer doubles them."""
        if self._processes:
            wait(self._in_flight)
            self._processes.shutdown(wait=False)

    def _settle(self, most_in_flight: int) -> None:
        while len(self._in_flight) > most_in_flight:
            done, self._in_flight = wait(self._in_flight, return_when=FIRST_COMPLETED)
            for future in done:
                future.result()
                self._on_written(1)


def _write_apart(
    to: Destination, trial: Trial, title: Title, outcome: Outcome, earlier: LoggedRun | None
) -> None:
    try:
        content = content_of(to, trial, title, outcome)
        write_run(to, content, reusable(to, content, earlier))
    except Exception as error:
        # MLflow's own exceptions do not all survive the way back from another process.
        raise RuntimeError(str(error)) from None


def _start_process() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    gc.freeze()
