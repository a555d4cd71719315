"""A sweep's parent run, and what is already logged under it."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from mlflow.entities import Run, RunTag

from ensweep.sweeping.plan import Plan
from ensweep.sweeping.search.leaderboard import Leaderboard
from ensweep.sweeping.stored import RESULTS_FILE
from ensweep.sweeping.tracking.child_runs import LoggedRun
from ensweep.sweeping.tracking.client import client_for, sole_writer
from ensweep.sweeping.tracking.content import (
    PARENT_TAG,
    STARTED_TAG,
    SWEEP_TAG,
    TRIAL_TAG,
    Destination,
    fitting,
)
from ensweep.sweeping.tracking.experiment import experiment_for
from ensweep.sweeping.tracking.search_progress import log_search
from ensweep.sweeping.tracking.titles import Title, Titles
from ensweep.version import __version__

ROLE_TAG = "ensweep.role"
AXES_TAG = "ensweep.axes"
EARLIER = " (not in the present grid)"


class ParentRun:
    def __init__(
        self, uri: str, folder: Path, plan: Plan, experiment: str | None, max_points: int | str
    ) -> None:
        self._uri, self._folder, self._sweep_id = uri, folder, plan.uid
        out = folder.resolve().parent
        with sole_writer(uri):
            self._client = client_for(uri)
            found = experiment_for(uri, out, plan.name, experiment)
            self._experiment_id = found.experiment_id
            self._run_id = self._open(plan)
        self.describe(plan)
        self.destination = Destination(
            uri, out, self._experiment_id, found.artifact_location, self._run_id, plan.uid, max_points
        )

    def describe(self, plan: Plan) -> None:
        """In tags, because a param could not follow a grid that is extended."""
        tags = {
            "ensweep.command": plan.command,
            "ensweep.description": plan.description,
            AXES_TAG: " ".join(plan.axes),
            "ensweep.trials": str(len(plan.trials)),
            "version.ensweep": __version__,
        }
        with sole_writer(self._uri):
            self._client.log_batch(
                self._run_id, tags=[RunTag(key, fitting(text)) for key, text in tags.items() if text]
            )

    def children(self, plan: Plan) -> dict[str, LoggedRun]:
        """The run of each trial that has one. Mends what crashes, deletions and changes of the grid left."""
        found: dict[str, LoggedRun] = {}
        repairs: list[Callable[[], object]] = []
        titles = Titles(plan)
        for run in self._search({SWEEP_TAG: self._sweep_id}):
            info, trial_id = run.info, run.data.tags.get(TRIAL_TAG)
            if trial_id is None:
                continue
            trial = plan.by_id.get(trial_id)
            repairs += self._repairs(run, titles.of(trial) if trial else None)
            logged = LoggedRun(info.run_id, info.status, info.artifact_uri, run.data.tags.get(STARTED_TAG))
            if other := found.get(trial_id):
                logged, double = (other, logged) if other.status == "FINISHED" else (logged, other)
                repairs.append(partial(self._client.delete_run, double.run_id))
            found[trial_id] = logged
        with sole_writer(self._uri):
            for repair in repairs:
                repair()
        return found

    def show_search(self, leaderboard: Leaderboard) -> None:
        with sole_writer(self._uri):
            log_search(self._client, self._run_id, leaderboard)

    def close(self, status: str, *, with_files: bool) -> None:
        with sole_writer(self._uri):
            for name in (RESULTS_FILE, "report.html") if with_files else ():
                if (self._folder / name).is_file():
                    self._client.log_artifact(self._run_id, str(self._folder / name))
            self._client.set_terminated(self._run_id, status)

    def _repairs(self, run: Run, title: Title | None) -> Iterator[Callable[[], object]]:
        client, info = self._client, run.info
        name, tags = title or (info.run_name.removesuffix(EARLIER) + EARLIER, {})
        if name != info.run_name:
            yield partial(client.update_run, info.run_id, name=name)
        if info.status == "RUNNING":
            yield partial(client.set_terminated, info.run_id, "KILLED")
        for key, value in (tags | {PARENT_TAG: self._run_id}).items():
            if run.data.tags.get(key) != value:
                yield partial(client.set_tag, info.run_id, key, value)

    def _open(self, plan: Plan) -> str:
        client, identity = self._client, {SWEEP_TAG: self._sweep_id, ROLE_TAG: "sweep"}
        runs = list(self._search(identity))
        for double in runs[1:]:
            client.delete_run(double.info.run_id)
        if runs:
            client.update_run(runs[0].info.run_id, status="RUNNING")
            return runs[0].info.run_id
        now = int(1000 * time.time())
        return client.create_run(self._experiment_id, now, identity, fitting(plan.name)).info.run_id

    def _search(self, tags: dict[str, str]) -> Iterator[Run]:
        condition = " and ".join(f"tags.`{key}` = '{value}'" for key, value in tags.items())
        token = None
        while True:
            page = self._client.search_runs(
                [self._experiment_id], condition, order_by=["start_time ASC"], page_token=token
            )
            yield from page
            if not (token := page.token):
                return
