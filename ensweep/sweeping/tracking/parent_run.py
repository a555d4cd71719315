"""A sweep's parent run, and what is already logged under it."""

import time
from pathlib import Path

from mlflow.entities import Run, RunTag

from ensweep.sweeping.plan import Plan
from ensweep.sweeping.stored import RESULTS_FILE
from ensweep.sweeping.tracking.child_runs import LoggedRun
from ensweep.sweeping.tracking.client import client_for, sole_writer, tagged_runs
from ensweep.sweeping.tracking.content import (
    AXES_TAG,
    PARENT_TAG,
    ROLE_TAG,
    SWEEP_TAG,
    TRIAL_TAG,
    Destination,
    fitting,
)
from ensweep.sweeping.tracking.experiment import experiment_for
from ensweep.sweeping.tracking.titles import Title, Titles
from ensweep.version import __version__

EARLIER = " (not in the present grid)"


class ParentRun:
    def __init__(
        self, uri: str, folder: Path, plan: Plan, experiment: str | None, max_points: int | str
    ) -> None:
        self._folder, out = folder, folder.resolve().parent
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
        texts = [RunTag(key, fitting(text)) for key, text in tags.items() if text]
        self._client.log_batch(self._run_id, tags=texts)

    def children(self, plan: Plan) -> dict[str, LoggedRun]:
        """The run of each trial that has one. Mends what crashes, deletions and changes of the grid left."""
        found: dict[str, LoggedRun] = {}
        doubles: list[LoggedRun] = []
        titles = Titles(plan)
        for run in tagged_runs(self._client, self._experiment_id, {SWEEP_TAG: plan.uid}):
            if trial_id := run.data.tags.get(TRIAL_TAG):
                self._repair(run, titles.of(plan.by_id[trial_id]) if trial_id in plan.by_id else None)
                logged = LoggedRun.of(run)
                if other := found.get(trial_id):
                    logged, double = (other, logged) if other.has_scores else (logged, other)
                    doubles.append(double)
                found[trial_id] = logged
        # Only now, or the search would skip runs between its pages.
        for double in doubles:
            self._client.delete_run(double.run_id)
        return found

    def close(self, status: str, *, with_files: bool) -> None:
        for name in (RESULTS_FILE, "report.html") if with_files else ():
            if (self._folder / name).is_file():
                self._client.log_artifact(self._run_id, str(self._folder / name))
        self._client.set_terminated(self._run_id, status)

    def _repair(self, run: Run, title: Title | None) -> None:
        client, info = self._client, run.info
        name, tags = title or (info.run_name.removesuffix(EARLIER) + EARLIER, {})
        if name != info.run_name:
            client.update_run(info.run_id, name=name)
        if info.status == "RUNNING":
            client.set_terminated(info.run_id, "KILLED")
        for key, value in (tags | {PARENT_TAG: self._run_id}).items():
            if run.data.tags.get(key) != value:
                client.set_tag(info.run_id, key, value)

    def _open(self, plan: Plan) -> str:
        client, identity = self._client, {SWEEP_TAG: plan.uid, ROLE_TAG: "sweep"}
        runs = list(tagged_runs(client, self._experiment_id, identity))
        for double in runs[1:]:
            client.delete_run(double.info.run_id)
        if runs:
            client.update_run(runs[0].info.run_id, status="RUNNING")
            return runs[0].info.run_id
        now = int(1000 * time.time())
        return client.create_run(self._experiment_id, now, identity, fitting(plan.name)).info.run_id
