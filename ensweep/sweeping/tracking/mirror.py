"""One try at bringing MLflow in line with a sweep's journal, which may still be growing."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from ensweep.sweeping.journal import FAILED, FINISHED, Journal
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.search.leaderboard import Leaderboard
from ensweep.sweeping.tracking.client import client_for
from ensweep.sweeping.tracking.parent_run import ParentRun
from ensweep.sweeping.tracking.search_progress import log_search
from ensweep.sweeping.tracking.titles import Titles
from ensweep.sweeping.tracking.writing import EndedTrial, RunWriter


class Mirror:
    """Calls `tell` with news for the user, as keywords."""

    def __init__(
        self,
        folder: Path,
        uri: str,
        experiment: str | None = None,
        max_points: int | str = 1000,
        workers: int = 1,
        tell: Callable[..., None] = lambda **news: None,
    ) -> None:
        self._journal = Journal(folder)
        self._plan = self._first_plan = Plan.load(folder)
        self._titles = Titles(self._plan)
        self._parent = ParentRun(uri, folder, self._plan, experiment, max_points)
        self._earlier = self._parent.children(self._plan)
        self.writer = RunWriter(self._parent.destination, workers, tell)
        self._statuses: Counter[str] = Counter()
        self._offset = 0

    def catch_up(self, is_stopped: Callable[[], bool] = lambda: False) -> None:
        """Logs the trials that have ended since the last call, though maybe not yet their curves."""
        self.writer.write(list(self._newly_ended()), self._earlier, is_stopped)

    def conclude(self) -> None:
        plan = Plan.load(self._journal.folder)
        self._parent.describe(plan)
        if (plan.axes, plan.by_id.keys()) != (self._first_plan.axes, self._first_plan.by_id.keys()):
            self._parent.children(plan)
        if plan.search:
            to = self._parent.destination
            log_search(client_for(to.uri), to.parent_id, Leaderboard.of(plan, self._journal))
        is_whole = self._statuses[FINISHED] == len(plan.trials)
        status = "FAILED" if self._statuses[FAILED] else "FINISHED" if is_whole else "KILLED"
        self._parent.close(status, with_files=True)

    def abandon(self) -> None:
        self._parent.close("KILLED", with_files=False)

    def close(self) -> None:
        self.writer.close()

    def _newly_ended(self) -> Iterator[EndedTrial]:
        for outcome, self._offset in self._journal.read(self._offset):  # noqa: B020
            if outcome["id"] not in self._plan.by_id:
                # A search adds trials as it goes.
                self._plan = Plan.load(self._journal.folder)
                self._titles = Titles(self._plan)
            self._statuses[outcome["status"]] += 1
            trial = self._plan.by_id[outcome["id"]]
            yield EndedTrial(trial, self._titles.of(trial), outcome)
