"""A sweep's experiment and parent run, and what is already logged under them."""

import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from mlflow.entities import Experiment, Run, RunTag
from mlflow.exceptions import MlflowException
from sqlalchemy import Engine, event

from ensweep.support.files import replacing
from ensweep.support.text import printable
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.stored import RESULTS_FILE
from ensweep.sweeping.tracking.child_runs import (
    STARTED_TAG,
    SWEEP_TAG,
    TRIAL_TAG,
    Destination,
    LoggedRun,
    client_for,
    sole_writer,
)
from ensweep.sweeping.tracking.target import (
    artifact_location,
    experiment_name,
    is_database,
    sqlite_path,
    sqlite_uri,
    tracking_uri,
)
from ensweep.sweeping.trial import Trial
from ensweep.version import __version__

ROLE_TAG = "ensweep.role"
AXES_TAG = "ensweep.axes"
EARLIER = " (not in the present grid)"


def run_name(plan: Plan, trial: Trial) -> str:
    return printable(plan.label(trial))[:200]


def _skip_disk_flushes(connection: sqlite3.Connection, _: object) -> None:
    """MLflow commits six times a run. Our own database still outlasts any crash of a process without
    waiting for the disk each time, and after a power cut the store can rebuild it."""
    connection.execute("PRAGMA synchronous = OFF")


class ParentRun:
    def __init__(self, uri: str, folder: Path, plan: Plan) -> None:
        self._uri, self._folder, self._plan = uri, folder, plan
        self._out = folder.resolve().parent
        self._is_own = uri == tracking_uri(None, self._out)
        if self._is_own and not event.contains(Engine, "connect", _skip_disk_flushes):
            event.listen(Engine, "connect", _skip_disk_flushes)
        if database := sqlite_path(uri):
            database.parent.mkdir(parents=True, exist_ok=True)
        with sole_writer(uri):
            if database and not database.exists():
                # A database whose creation was cut short could never be opened again.
                with replacing(database) as draft:
                    client_for(sqlite_uri(draft))
            self._client = client_for(uri)
            self._experiment_id = self._experiment().experiment_id
            self._run_id = self._open()
        self.destination = Destination(
            uri, self._out, self._experiment_id, self._run_id, plan.uid, plan.max_points
        )

    def children(self) -> dict[str, LoggedRun]:
        """The run of each trial that has one. Tidies up after crashes and changes of the grid on the way."""
        found: dict[str, LoggedRun] = {}
        doubles, renamed, abandoned = [], [], []
        for run in self._search(f"tags.`{SWEEP_TAG}` = '{self._plan.uid}'"):
            info, trial_id = run.info, run.data.tags.get(TRIAL_TAG)
            if trial_id is None:
                continue
            logged = LoggedRun(info.run_id, info.status, info.artifact_uri, run.data.tags.get(STARTED_TAG))
            if other := found.get(trial_id):
                logged, double = (other, logged) if other.status == "FINISHED" else (logged, other)
                doubles.append(double.run_id)
            found[trial_id] = logged
            trial = self._plan.by_id.get(trial_id)
            name = run_name(self._plan, trial) if trial else info.run_name.removesuffix(EARLIER) + EARLIER
            if name != info.run_name:
                renamed.append((info.run_id, name))
            if info.status == "RUNNING":
                abandoned.append(info.run_id)
        with sole_writer(self._uri):
            for run_id, name in renamed:
                self._client.update_run(run_id, name=name)
            for run_id in abandoned:
                self._client.set_terminated(run_id, "KILLED")
            for run_id in doubles:
                self._client.delete_run(run_id)
        return found

    def close(self, status: str, *, with_files: bool) -> None:
        with sole_writer(self._uri):
            for name in (RESULTS_FILE, "report.html") if with_files else ():
                if (self._folder / name).is_file():
                    self._client.log_artifact(self._run_id, str(self._folder / name))
            self._client.set_terminated(self._run_id, status)

    def _experiment(self) -> Experiment:
        client, name = self._client, experiment_name(printable(self._plan.name))
        # Behind a server it is the server that knows where artifacts go.
        location = artifact_location(self._folder) if is_database(self._uri) else None
        experiment = client.get_experiment_by_name(name)
        if experiment is not None and experiment.lifecycle_stage != "active":
            client.restore_experiment(experiment.experiment_id)
        if experiment is not None and self._is_own and experiment.artifact_location != location:
            # `out` has moved, and MLflow cannot change where an experiment keeps its artifacts.
            client.rename_experiment(
                experiment.experiment_id, f"{name} (before move {experiment.experiment_id})"
            )
            client.delete_experiment(experiment.experiment_id)
            experiment = None
        if experiment is not None:
            return experiment
        try:
            # Without its kind, the UI opens an experiment on a page about language models.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            return client.get_experiment(client.create_experiment(name, location, tags))
        except MlflowException:
            if experiment := client.get_experiment_by_name(name):
                return experiment
            raise

    def _open(self) -> str:
        plan, client = self._plan, self._client
        identity = {SWEEP_TAG: plan.uid, ROLE_TAG: "sweep"}
        runs = list(
            self._search(" and ".join(f"tags.`{key}` = '{value}'" for key, value in identity.items()))
        )
        if not runs:
            runs = [
                client.create_run(
                    self._experiment_id, int(1000 * time.time()), identity, printable(plan.name)
                )
            ]
        for double in runs[1:]:
            client.delete_run(double.info.run_id)
        run_id: str = runs[0].info.run_id
        # Tags, because a param could not follow a grid that is extended.
        tags = {
            "ensweep.command": plan.command,
            "ensweep.description": plan.description,
            AXES_TAG: " ".join(plan.axes),
            "ensweep.trials": str(len(plan.trials)),
            "version.ensweep": __version__,
        }
        client.log_batch(
            run_id, tags=[RunTag(key, printable(text)[:5000]) for key, text in tags.items() if text]
        )
        client.update_run(run_id, status="RUNNING")
        return run_id

    def _search(self, condition: str) -> Iterator[Run]:
        token = None
        while True:
            page = self._client.search_runs(
                [self._experiment_id], condition, order_by=["start_time ASC"], page_token=token
            )
            yield from page
            if not (token := page.token):
                return
