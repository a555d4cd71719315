"""Writes one trial's run. Writing it again, after a crash at any point, completes it without doubling it."""

import tempfile
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from ensweep.support.files import read_archive
from ensweep.support.text import printable, shown
from ensweep.sweeping.journal import FAILED, Outcome
from ensweep.sweeping.store import Store
from ensweep.sweeping.tracking.content import NEEDED_ARRAYS, points, write_artifacts
from ensweep.sweeping.tracking.target import sqlite_path
from ensweep.sweeping.trial import SYNTHETIC, Section, Trial

SWEEP_TAG = "ensweep.sweep_id"
TRIAL_TAG = "ensweep.trial_id"
STARTED_TAG = "ensweep.started"
ERROR_TAG = "ensweep.error"
PARENT_TAG = "mlflow.parentRunId"


@dataclass(frozen=True)
class Destination:
    uri: str
    out: Path
    experiment_id: str
    parent_id: str
    sweep_id: str
    max_points: int | str


@dataclass(frozen=True, slots=True)
class LoggedRun:
    run_id: str
    status: str
    artifact_uri: str
    started: str | None


@cache
def client_for(uri: str) -> MlflowClient:
    return MlflowClient(uri, registry_uri=uri)


@cache
def sole_writer(uri: str) -> AbstractContextManager[Any]:
    """SQLite takes one writer at a time, and other sweeps may share the file."""
    path = sqlite_path(uri)
    return nullcontext() if path is None else FileLock(f"{path}.lock", poll_interval=0.005)


def write_run(to: Destination, trial: Trial, name: str, outcome: Outcome, earlier: LoggedRun | None) -> None:
    client = client_for(to.uri)
    params = [Param(key, printable(shown(value))) for key, value in trial.config().items()]
    if outcome["status"] == FAILED:
        with sole_writer(to.uri):
            run = earlier or _create(to, trial, name, time.time(), {})
            client.log_batch(
                run.run_id, params=[] if earlier else params, tags=[_tag(ERROR_TAG, outcome["error"])]
            )
            client.set_terminated(run.run_id, "FAILED")
        return
    meta, arrays = read_archive(Store(to.out).trial_path(trial.id), NEEDED_ARRAYS)
    metrics = [Metric(*point) for point in points(meta, arrays, to.max_points)]
    tags = {f"version.{library}": number for library, number in meta["versions"].items()}
    tags[STARTED_TAG] = repr(meta["started"])
    if meta["warnings"]:
        tags["ensweep.warnings"] = printable(" ".join(meta["warnings"]))
    with tempfile.TemporaryDirectory() as folder:
        write_artifacts(Path(folder), arrays, _neuron_ids(to.out, trial.data))
        with sole_writer(to.uri):
            if earlier is not None and earlier.started != tags[STARTED_TAG]:
                # It records a failure, or a computation whose times were others: points cannot be withdrawn.
                client.delete_run(earlier.run_id)
                earlier = None
            run = earlier or _create(to, trial, name, meta["started"], tags)
            known = client.get_run(run.run_id).data.params if earlier else {}
            client.log_batch(run.run_id, metrics, [param for param in params if param.key not in known])
            get_artifact_repository(run.artifact_uri, tracking_uri=to.uri).log_artifacts(folder)
            client.set_terminated(run.run_id, "FINISHED", int(1000 * meta["ended"]))


def _create(to: Destination, trial: Trial, name: str, started: float, tags: dict[str, str]) -> LoggedRun:
    identity = {PARENT_TAG: to.parent_id, SWEEP_TAG: to.sweep_id, TRIAL_TAG: trial.id}
    info = client_for(to.uri).create_run(to.experiment_id, int(1000 * started), tags | identity, name).info
    return LoggedRun(info.run_id, info.status, info.artifact_uri, tags.get(STARTED_TAG))


def _tag(key: str, value: str) -> RunTag:
    return RunTag(key, printable(value))


def _neuron_ids(out: Path, data: Section) -> np.ndarray:
    return np.arange(data.shape[0]) if data.choice == SYNTHETIC else _stored_ids(out, data.fingerprint)


@lru_cache(maxsize=64)
def _stored_ids(out: Path, fingerprint: str) -> np.ndarray:
    return Store(out).read_recording(fingerprint).neuron_ids
