"""One try at bringing MLflow in line with a sweep's journal, which may still be growing."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from ensweep.sweeping.journal import FAILED, FINISHED, Journal
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.search.leaderboard import Leaderboard
from ensweep.sweeping.tracking.parent_run import ParentRun
from ensweep.sweeping.tracking.titles import Titles
from ensweep.sweeping.tracking.writing import RunWriter

# Fewer trials are logged sooner than further processes have started.
FEWEST_FOR_PARALLEL = 30


class Mirror:
    """Calls `on_progress` with the number of trials that MLflow has."""

    def __init__(
        self,
        folder: Path,
        uri: str,
        experiment: str | None = None,
        max_points: int | str = 1000,
        workers: int = 1,
        on_progress: Callable[[int], None] = lambda logged: None,
    ) -> None:
        self._journal, self._on_progress = Journal(folder), on_progress
        self._plan = self._first_plan = Plan.load(folder)
        self._titles = Titles(self._plan)
        self._parent = ParentRun(uri, folder, self._plan, experiment, max_points)
        self._earlier = self._parent.children(self._plan)
        workers = workers if len(self._plan.trials) - len(self._earlier) >= FEWEST_FOR_PARALLEL else 1
        self._writer = RunWriter(self._parent.destination, workers, self._count)
        self._statuses: Counter[str] = Counter()
        self._offset = self.logged = 0

    def catch_up(self, is_stopped: Callable[[], bool] = lambda: False) -> None:
        """Logs the trials that have ended since the last call."""
        for outcome, self._offset in self._journal.read(self._offset):  # noqa: B020
            if is_stopped():
                return
            if outcome["id"] not in self._plan.by_id:
                # A search adds trials as it goes.
                self._plan = Plan.load(self._journal.folder)
                self._titles = Titles(self._plan)
            self._statuses[outcome["status"]] += 1
            trial, run = self._plan.by_id[outcome["id"]], self._earlier.pop(outcome["id"], None)
            if run is not None and run.status == "FINISHED":
                self._count(1)
            else:
                self._writer.write(trial, self._titles.of(trial), outcome, run)
        self._writer.flush()

    def conclude(self) -> None:
        plan = Plan.load(self._journal.folder)
        self._parent.describe(plan)
        if (plan.axes, plan.by_id.keys()) != (self._first_plan.axes, self._first_plan.by_id.keys()):
            self._parent.children(plan)
        if plan.search:
            self._parent.show_search(Leaderboard.of(plan, self._journal))
        is_whole = self._statuses[FINISHED] == len(plan.trials)
        status = "FAILED" if self._statuses[FAILED] else "FINISHED" if is_whole else "KILLED"
        self._parent.close(status, with_files=True)

    def abandon(self) -> None:
        self._parent.close("KILLED", with_files=False)

    def close(self) -> None:
        self._writer.close()

    def _count(self, trials: int) -> None:
        self.logged += trials
        self._on_progress(self.logged)
