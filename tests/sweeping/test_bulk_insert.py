"""The bulk insert against MLflow's client, which is its plain twin."""

import csv
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from mlflow import MlflowClient

from ensweep.sweeping.plan import Plan
from ensweep.sweeping.store import Store
from ensweep.sweeping.tracking import bulk
from ensweep.sweeping.tracking.database import revision_of
from tests.sweeping.stored_sweeps import (
    assert_mirrored,
    copied_sweep,
    fail_trial,
    log,
    opened,
    rewrite_trial,
    runs_in,
)

# Two stretches of a statement each, and a rest.
STEPS = 2 * bulk.POINTS_A_STATEMENT + 17


@pytest.fixture
def created(monkeypatch):
    """The names of the runs that are made through the client."""
    names, create = [], MlflowClient.create_run

    def create_run(self, *arguments):
        names.append(arguments[-1])
        return create(self, *arguments)

    monkeypatch.setattr(MlflowClient, "create_run", create_run)
    return names


def awkward_sweep(out):
    folder = copied_sweep(out, "recorded")
    first, second, _ = Plan.load(folder).trials
    rng = np.random.default_rng(0)
    unusual = rng.normal(size=STEPS)
    unusual[[3, 5, 7, 9, -1]] = np.inf, -np.inf, 5e-324, 2.0**63, np.nan
    trace = {
        "step": np.arange(1, STEPS + 1),
        "wall_seconds": rng.exponential(0.001, STEPS).cumsum(),
        "n_ensembles": rng.integers(9, size=STEPS),
        "log_joint": unusual,
        **{key: rng.random(STEPS) for key in ("ari", "best_match", "moved", "q", "epsilon")},
    }
    arrays = {f"trace.{key}": values for key, values in trace.items()}
    rewrite_trial(Store(out).trial_path(first.id), arrays, warnings=["'); DROP TABLE runs; -- é\n" * 400])
    fail_trial(folder, second.id, "ValueError: 100% ?1 :name")
    return folder, first, trace


def read_back(client, run, downloads):
    """All that the public client shows of a run, without the ids that are drawn at random."""
    run_id = run.info.run_id
    whole = client.get_run(run_id).to_dictionary()
    assert repr(whole["data"]["metrics"]) == repr(run.data.metrics)
    assert client.get_parent_run(run_id).data.tags["ensweep.role"] == "sweep"
    whole["data"]["tags"].pop("mlflow.parentRunId")
    whole["info"].pop("run_id")
    whole["info"]["artifact_uri"] = whole["info"]["artifact_uri"].replace(run_id, "")
    if run.info.status == "FAILED":
        assert whole["info"].pop("start_time") == whole["info"].pop("end_time")
    whole["data"]["metrics"] = {
        key: [
            repr(last),
            *(repr(dict(point) | {"run_id": ""}) for point in client.get_metric_history(run_id, key)),
        ]
        for key, last in run.data.metrics.items()
    }
    files = [each.path for each in client.list_artifacts(run_id)]
    return whole, {
        name: Path(client.download_artifacts(run_id, name, downloads)).read_bytes() for name in files
    }


def row_counts(path):
    with closing(sqlite3.connect(path)) as database:
        assert not database.execute("PRAGMA foreign_key_check").fetchall()
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {name: database.execute(f"SELECT count(*) FROM {name}").fetchone() for (name,) in tables}


def test_it_reads_back_as_what_the_client_writes(tmp_path, created):
    out = tmp_path / "50% 'é' %41"
    folder, first, trace = awkward_sweep(out)
    inserted = log(folder)
    assert created == ["recorded"]
    plain = log(folder, str(tmp_path / "plain.db"))
    assert len(created) == 5

    # A revision is listed only while this test runs on it.
    assert {revision_of(out / "mlflow.db")} == bulk.PROVEN_REVISIONS
    ours, theirs = (
        {trial: read_back(client, run, tmp_path) for trial, run in runs_in(client)[1].items()}
        for client in (inserted, plain)
    )
    assert ours == theirs
    assert row_counts(out / "mlflow.db") == row_counts(tmp_path / "plain.db")
    assert len(ours[first.id][0]["data"]["metrics"]["log_joint"]) == 1 + STEPS
    rows = list(csv.DictReader(ours[first.id][1]["trace.csv"].decode().splitlines()))
    for key, values in trace.items():
        np.testing.assert_array_equal([float(row[key]) for row in rows], values)
    for condition, count in (("metrics.final_n_ensembles > 0", 2), ("attributes.status = 'FAILED'", 2)):
        assert [len(client.search_runs(["1"], condition)) for client in (inserted, plain)] == [count, count]


def test_on_another_revision_runs_go_through_the_client(tmp_path, created, monkeypatch):
    monkeypatch.setattr(bulk, "PROVEN_REVISIONS", {"another"})
    folder = copied_sweep(tmp_path)
    assert_mirrored(log(folder), folder)
    assert len(created) == 4


def test_nothing_is_inserted_under_a_run_that_has_just_been_deleted(tmp_path):
    folder = copied_sweep(tmp_path)
    client = log(copied_sweep(tmp_path, "recorded"))
    client.delete_experiment("1")
    mirror = opened(folder)
    client.delete_experiment("2")
    with pytest.raises(RuntimeError, match="deleted"):
        mirror.catch_up()
    assert runs_in(client) == ([], {})
    assert not any((tmp_path / "mlflow-artifacts" / "simulated").iterdir())
