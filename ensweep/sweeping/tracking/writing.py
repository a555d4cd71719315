"""Hands trials to the quickest writer that a store allows: the bulk insert, or else the client."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from ensweep.sweeping.journal import Outcome
from ensweep.sweeping.tracking.bulk import bulk_inserter
from ensweep.sweeping.tracking.child_runs import LoggedRun, write_curves, write_scores
from ensweep.sweeping.tracking.client import client_for
from ensweep.sweeping.tracking.content import STARTED_TAG, Destination, RunContent, content_of
from ensweep.sweeping.tracking.titles import Title
from ensweep.sweeping.trial import Trial

# A transaction shuts other sweeps out of SQLite, and at its end the UI: these keep it under half a second.
MOST_POINTS = 50_000
MOST_RUNS = 24
# The pace of curves is told only once they have been sent for this long.
MEASURED_SECONDS = 2.0


class EndedTrial(NamedTuple):
    trial: Trial
    title: Title
    outcome: Outcome


class RunWriter:
    """The client is slow at curves, so those of its runs are owed until `write_some_curves` sends them."""

    def __init__(self, to: Destination, workers: int, tell: Callable[..., None]) -> None:
        self._to, self._workers, self._tell = to, workers, tell
        self._bulk = bulk_inserter(to, tell)
        self._threads = ThreadPoolExecutor(workers)
        # Each with its number of points.
        self._owed: deque[tuple[EndedTrial, LoggedRun, int]] = deque()
        self._logged, self._sent_points, self._sending_seconds = 0, 0, 0.0

    def write(
        self, trials: list[EndedTrial], earlier: dict[str, LoggedRun], is_stopped: Callable[[], bool]
    ) -> None:
        size = MOST_RUNS if self._bulk else 1
        shares = (trials[start : start + size] for start in range(0, len(trials), size))
        for count in self._threads.map(lambda share: self._write(share, earlier), shares):
            self._logged += count
            # The pace of curves will be another once sampling has ended.
            self._sent_points, self._sending_seconds = 0, 0.0
            self._tell(logged=self._logged, owed=len(self._owed), trouble=None)
            if is_stopped():
                return

    def write_some_curves(self) -> bool:
        """False if none were owed."""
        started = time.monotonic()
        if not (some := [self._owed.popleft() for _ in range(min(self._workers, len(self._owed)))]):
            return False
        self._sent_points += sum(self._threads.map(self._write_curves, *zip(*some, strict=True)))
        self._sending_seconds += time.monotonic() - started
        left = sum(points for *_, points in self._owed) * self._sending_seconds / self._sent_points
        self._tell(owed=len(self._owed), seconds_left=left if self._sending_seconds > MEASURED_SECONDS else 0)
        return True

    def close(self) -> None:
        """Waits for the runs in flight, so that no later writer doubles them."""
        self._threads.shutdown(cancel_futures=True)

    def _write(self, trials: list[EndedTrial], earlier: dict[str, LoggedRun]) -> int:
        waiting: list[RunContent] = []
        for ended in trials:
            content, run = content_of(self._to, *ended), earlier.pop(ended.trial.id, None)
            if run and run.has_all_of(content):
                continue
            if run and run.started != content.tags.get(STARTED_TAG):
                # Points cannot be withdrawn, so a run of another computation cannot be completed.
                client_for(self._to.uri).delete_run(run.run_id)
                run = None
            if self._bulk and not run:
                waiting.append(content)
                if sum(each.n_points for each in waiting) >= MOST_POINTS:
                    self._bulk.insert(waiting)
                    waiting = []
                continue
            if not (run and run.has_scores and content.scores.keys() <= run.last_steps.keys()):
                run = write_scores(self._to, content, run)
            if content.curves:
                self._owed.append((ended, run, content.n_points))
        if self._bulk and waiting:
            self._bulk.insert(waiting)
        return len(trials)

    def _write_curves(self, ended: EndedTrial, run: LoggedRun, points: int) -> int:
        write_curves(self._to, content_of(self._to, *ended), run)
        return points
