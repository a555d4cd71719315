"""Writes one trial's run through MLflow's public client: first all but its curves, and later those.

Each step sends only what the run lacks, so it can be taken again after a crash at any point.
"""

import tempfile
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple, Self

from mlflow.entities import Metric, Param, Run, RunTag
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from ensweep.sweeping.tracking.client import client_for, patiently
from ensweep.sweeping.tracking.content import ERROR_TAG, STARTED_TAG, Curve, Destination, RunContent
from ensweep.sweeping.tracking.target import local_path

# MLflow's limit. It would split a longer batch itself, but a refusal would then have us send all of it again.
POINTS_A_REQUEST = 1000
# Every release has logged this score for every trial that finished.
USUAL_SCORE = "sampling_seconds"


class LoggedRun(NamedTuple):
    """What a search shows of how far a run has got.

    Its status is no proof: an earlier release, with MLflow's asynchronous logging, finished empty runs.
    """

    run_id: str
    started: str | None
    has_scores: bool
    last_steps: dict[str, int]

    @classmethod
    def of(cls, run: Run) -> Self:
        data = run.data
        has_scores = run.info.status == "FINISHED" and bool(data.params) and USUAL_SCORE in data.metrics
        last_steps = {point.key: point.step for point in data.to_proto().metrics}
        return cls(run.info.run_id, data.tags.get(STARTED_TAG), has_scores, last_steps)

    def has_all_of(self, content: RunContent) -> bool:
        """A score that its release did not have yet is not missed."""
        return self.has_scores and all(
            self.last_steps.get(key) == curve.steps[-1] for key, curve in content.curves.items()
        )


def write_scores(to: Destination, content: RunContent, earlier: LoggedRun | None) -> LoggedRun:
    """Makes or completes a run with its params, scores and artifacts."""
    client = client_for(to.uri)
    if earlier:
        run = client.get_run(earlier.run_id)
    else:
        run = client.create_run(to.experiment_id, content.started, content.tags, content.name)
    scores = _points({key: each for key, each in content.scores.items() if key not in run.data.metrics})
    params = [Param(key, value) for key, value in content.params.items() if key not in run.data.params]
    tags = [RunTag(ERROR_TAG, content.tags[ERROR_TAG])] if ERROR_TAG in content.tags else []
    client.log_batch(run.info.run_id, scores, params, tags)
    write_artifacts(to, content, run.info.artifact_uri)
    client.set_terminated(run.info.run_id, content.status, content.ended)
    return LoggedRun.of(run)


def write_curves(to: Destination, content: RunContent, run: LoggedRun) -> None:
    client = client_for(to.uri)
    begun = run.last_steps.keys() & content.curves.keys()
    sent = {(key, point.step) for key in begun for point in client.get_metric_history(run.run_id, key)}
    # By step, so that a run has the ends of all its curves only once it is whole.
    points = sorted(_points(content.curves), key=attrgetter("step"))
    points = [point for point in points if (point.key, point.step) not in sent]
    for start in range(0, len(points), POINTS_A_REQUEST):
        client.log_batch(run.run_id, points[start : start + POINTS_A_REQUEST])


def write_artifacts(to: Destination, content: RunContent, artifact_uri: str) -> None:
    if artifact_uri.startswith("file:///"):
        # MLflow would copy each file, which takes as long as all the rest of a short trial.
        local_path(artifact_uri).mkdir(parents=True, exist_ok=True)
        content.write_tables(local_path(artifact_uri))
        return
    repository = get_artifact_repository(artifact_uri, tracking_uri=to.uri)
    with tempfile.TemporaryDirectory() as folder:
        content.write_tables(Path(folder))
        for name in content.tables:
            patiently(partial(repository.log_artifact, str(Path(folder, name))))


def _points(curves: dict[str, Curve]) -> list[Metric]:
    return [Metric(key, *point) for key, curve in curves.items() for point in zip(*curve, strict=True)]
