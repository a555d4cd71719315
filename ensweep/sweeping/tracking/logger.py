"""The process that follows a sweep's journal into MLflow. `Tracker` starts it and is its only caller.

Standard input carries a JSON line of settings, then "drain" once the journal is complete, then "close"
once the report is written. Its end before that means that the sweep was stopped, or its driver killed.
Standard output carries JSON lines of news.
"""

import gc
import json
import multiprocessing
import os
import sys
import threading
import time
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from ensweep.support.text import cause_of
from ensweep.sweeping.journal import FAILED, FINISHED, Journal
from ensweep.sweeping.plan import Plan

if TYPE_CHECKING:
    from ensweep.sweeping.tracking.parent_run import ParentRun

POLL_SECONDS = 0.1
# The time to mark the parent run as killed, once nobody waits for us.
LAST_SECONDS = 1.0
LONGEST_RETRY_SECONDS = 30.0
# Fewer trials are logged sooner than further processes have started.
FEWEST_FOR_PARALLEL = 30
TIMED_OUT = "the server does not answer"


class Logger:
    def __init__(self, folder: str, uri: str, workers: int, max_points: int | str) -> None:
        self._max_points = max_points
        self._folder, self._uri, self._workers = Path(folder), uri, workers
        self._drained, self._closed, self._stopped = (threading.Event() for _ in range(3))
        # Libraries print too.
        self._news = os.fdopen(os.dup(1), "w", buffering=1)
        os.dup2(2, 1)
        self._executor: ProcessPoolExecutor | None = None
        self._in_flight: set[Future[None]] = set()
        self._logged = 0
        self._next_count = 0.0

    def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        plan = replace(Plan.load(self._folder), max_points=self._max_points)
        if self._workers > 1 and len(plan.trials) >= FEWEST_FOR_PARALLEL:
            self._executor = ProcessPoolExecutor(
                self._workers, multiprocessing.get_context("spawn"), _end_with_parent
            )
        pause = 1.0
        # The logger of a killed driver may still be at its last write.
        with FileLock(self._folder / ".tracking.lock"):
            while not self._stopped.is_set():
                is_last_try = self._drained.is_set()
                try:
                    self._follow(plan)
                    return
                except Exception as error:
                    trouble = _plainly(error)
                    self._tell(trouble=trouble)
                    wait(self._in_flight)
                    self._in_flight.clear()
                # A server that has just let a request time out will not answer the next.
                if is_last_try or (self._drained.is_set() and trouble == TIMED_OUT):
                    return
                self._drained.wait(pause)
                pause = min(2 * pause, LONGEST_RETRY_SECONDS)

    def _follow(self, plan: Plan) -> None:
        from ensweep.sweeping.tracking.parent_run import ParentRun

        parent = ParentRun(self._uri, self._folder, plan)
        # Each full collection would walk all of MLflow and all of the plan.
        gc.freeze()
        gc.set_threshold(50_000)
        statuses = self._log_children(plan, parent)
        while not (self._closed.wait(POLL_SECONDS) or self._stopped.is_set()):
            pass
        ending = (
            "FAILED"
            if statuses[FAILED]
            else "FINISHED"
            if statuses[FINISHED] == len(plan.trials)
            else "KILLED"
        )
        stopped = self._stopped.is_set()
        parent.close("KILLED" if stopped else ending, with_files=not stopped)
        self._tell(done=not stopped, logged=self._logged)

    def _log_children(self, plan: Plan, parent: "ParentRun") -> Counter[str]:
        from ensweep.sweeping.tracking.parent_run import run_name

        earlier, journal = parent.children(), Journal(self._folder)
        statuses: Counter[str] = Counter()
        self._logged = offset = 0
        while not self._stopped.is_set():
            is_complete = self._drained.is_set()
            for outcome, offset in journal.read(offset):  # noqa: B007, B020
                if self._stopped.is_set():
                    break
                statuses[outcome["status"]] += 1
                trial, run = plan.by_id[outcome["id"]], earlier.pop(outcome["id"], None)
                if run is not None and run.status == "FINISHED":
                    self._count()
                else:
                    self._write(parent.destination, trial, run_name(plan, trial), outcome, run)
            self._settle(0)
            self._tell(logged=self._logged)
            if is_complete:
                break
            self._drained.wait(POLL_SECONDS)
        return statuses

    def _write(self, *arguments: Any) -> None:
        if self._executor is None:
            _write_run(*arguments)
            self._count()
        else:
            self._in_flight.add(self._executor.submit(_write_run, *arguments))
            self._settle(2 * self._workers)

    def _settle(self, most_in_flight: int) -> None:
        while len(self._in_flight) > most_in_flight:
            done, self._in_flight = wait(self._in_flight, return_when=FIRST_COMPLETED)
            for future in done:
                future.result()
                self._count()

    def _count(self) -> None:
        self._logged += 1
        if (now := time.monotonic()) >= self._next_count:
            self._next_count = now + POLL_SECONDS
            self._tell(logged=self._logged, trouble=None)

    def _tell(self, **news: Any) -> None:
        with suppress(OSError):
            self._news.write(json.dumps(news) + "\n")

    def _listen(self) -> None:
        for line in sys.stdin:
            {"drain": self._drained, "close": self._closed}[line.strip()].set()
        self._stopped.set()
        self._drained.set()
        time.sleep(LAST_SECONDS)
        os._exit(1)


def _plainly(error: Exception) -> str:
    """The usual network failures come wrapped in three libraries' words."""
    if "timed out" in str(error):
        return TIMED_OUT
    if any(sign in str(error) for sign in ("Connection refused", "Connection aborted", "Failed to resolve")):
        return "the server cannot be reached"
    return cause_of(error).partition(": ")[2][:300] or type(error).__name__


def _write_run(*arguments: Any) -> None:
    from ensweep.sweeping.tracking.child_runs import write_run

    try:
        write_run(*arguments)
    except Exception as error:
        # MLflow's own exceptions do not all survive the way back from another process.
        raise RuntimeError(str(error)) from None


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    Logger(**json.loads(sys.stdin.readline())).run()
    os._exit(0)
