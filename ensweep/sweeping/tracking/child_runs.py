"""Writes one trial's run through MLflow's public client.

Writing it again, after a crash at any point, completes it without doubling it.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from ensweep.sweeping.tracking.client import client_for, patiently, sole_writer
from ensweep.sweeping.tracking.content import ERROR_TAG, STARTED_TAG, Destination, RunContent
from ensweep.sweeping.tracking.target import is_file_store

# MLflow's limit. It would split a longer batch itself, but a refusal would then have us send all of it again.
ENTRIES_A_REQUEST = 1000


@dataclass(frozen=True, slots=True)
class LoggedRun:
    run_id: str
    status: str
    artifact_uri: str
    started: str | None


def reusable(to: Destination, content: RunContent, earlier: LoggedRun | None) -> LoggedRun | None:
    """The trial's earlier run if it can be completed; one that cannot is deleted."""
    if earlier is None:
        return None
    # Points cannot be withdrawn, so they must be of the same computation. The file store would double them.
    if earlier.started == content.tags.get(STARTED_TAG) and not (content.metrics and is_file_store(to.uri)):
        return earlier
    with sole_writer(to.uri):
        client_for(to.uri).delete_run(earlier.run_id)
    return None


def write_run(to: Destination, content: RunContent, earlier: LoggedRun | None) -> None:
    """Makes a run, or completes one that `reusable` has passed."""
    client = client_for(to.uri)
    with tempfile.TemporaryDirectory() as folder:
        content.write_artifacts(Path(folder))
        with sole_writer(to.uri):
            run = (
                earlier
                or client.create_run(to.experiment_id, content.started, content.tags, content.name).info
            )
            known = client.get_run(run.run_id).data.params if earlier else {}
            params = [Param(key, value) for key, value in content.params.items() if key not in known]
            tags = (
                [RunTag(ERROR_TAG, content.tags[ERROR_TAG])] if earlier and ERROR_TAG in content.tags else []
            )
            _log(client, run.run_id, content, params, tags)
            artifacts = get_artifact_repository(run.artifact_uri, tracking_uri=to.uri)
            for name in content.tables:
                patiently(artifacts.log_artifact, str(Path(folder, name)))
            client.set_terminated(run.run_id, content.status, content.ended)


def _log(
    client: MlflowClient, run_id: str, content: RunContent, params: list[Param], tags: list[RunTag]
) -> None:
    points = [
        Metric(key, *point) for key, curve in content.metrics.items() for point in zip(*curve, strict=True)
    ]
    first = max(0, ENTRIES_A_REQUEST - len(params) - len(tags))
    client.log_batch(run_id, points[:first], params, tags)
    for start in range(first, len(points), ENTRIES_A_REQUEST):
        client.log_batch(run_id, points[start : start + ENTRIES_A_REQUEST])
