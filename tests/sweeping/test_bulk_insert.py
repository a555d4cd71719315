"""The bulk insert against MLflow's client, which is its plain twin."""

import csv
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy
from mlflow import MlflowClient

from ensweep.cli.main import main
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.store import Store
from ensweep.sweeping.tracking import bulk
from ensweep.sweeping.tracking.client import client_for
from ensweep.sweeping.tracking.database import prepare
from ensweep.sweeping.tracking.target import ARTIFACTS_VARIABLE, DATABASE_VARIABLE, tracking_uri, with_driver
from tests.sweeping.servers import INITDB, PASSWORD, Proxy, mlflow_server, postgresql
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


@pytest.fixture(scope="module")
def postgres():
    if not INITDB:
        pytest.skip("PostgreSQL is not installed")
    with postgresql("fsync=off") as uri:
        # Which makes its tables.
        client_for(with_driver(uri))
        yield uri


@pytest.fixture(scope="module")
def served_folder(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("server") / "server-artifacts").mkdir()
    return folder


@pytest.fixture(scope="module")
def server(postgres, served_folder):
    with mlflow_server(with_driver(postgres), served_folder.parent) as uri:
        yield uri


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
    fail_trial(folder, second.id, "ValueError: 100% ?1 :name \\N %(x)s")
    return folder, first, trace


def read_back(client, run, downloads):
    """All that the public client shows of a run, without the ids that are drawn at random."""
    run_id = run.info.run_id
    whole = client.get_run(run_id).to_dictionary()
    assert repr(sorted(whole["data"]["metrics"].items())) == repr(sorted(run.data.metrics.items()))
    assert client.get_parent_run(run_id).data.tags["ensweep.role"] == "sweep"
    whole["data"]["tags"].pop("mlflow.parentRunId")
    whole["info"].pop("run_id")
    root = client.get_experiment(whole["info"].pop("experiment_id")).artifact_location
    assert whole["info"].pop("artifact_uri") == f"{root}/{run_id}/artifacts"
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


def query(database, *statements):
    """The rows of each."""
    with sqlalchemy.create_engine(database, poolclass=sqlalchemy.NullPool).begin() as connection:
        results = map(connection.exec_driver_sql, statements)
        return [each.all() if each.returns_rows else None for each in results]


def row_counts(database):
    tables = sqlalchemy.inspect(sqlalchemy.create_engine(database, poolclass=sqlalchemy.NullPool))
    return np.ravel(query(database, *(f"SELECT count(*) FROM {name}" for name in tables.get_table_names())))


@pytest.mark.parametrize("store", ["embedded", "postgres", "server"])
def test_it_reads_back_as_what_the_client_writes(store, request, tmp_path, created, monkeypatch):
    out = tmp_path / "50% 'é' %41"
    folder, first, trace = awkward_sweep(out)
    uri = database = tracking_uri(None if store == "embedded" else request.getfixturevalue(store), out)
    if store == "server":
        monkeypatch.setenv(DATABASE_VARIABLE, database := with_driver(request.getfixturevalue("postgres")))
    # The default experiment is made with the first client.
    prepare(uri, out)
    client_for(uri)
    counts = [row_counts(database)]
    client = log(folder, uri, experiment=f"{store} bulk", workers=2)
    assert created == ["recorded"]
    counts.append(row_counts(database))
    # A revision is listed only while this test runs on it. On any other, runs go through the client.
    assert set(query(database, "SELECT version_num FROM alembic_version")[0][0]) == bulk.PROVEN_REVISIONS
    monkeypatch.setattr(bulk, "PROVEN_REVISIONS", {"another"})
    log(folder, uri, experiment=f"{store} plain")
    assert len(created) == 5
    counts.append(row_counts(database))

    ours, theirs = (
        {trial: read_back(client, run, tmp_path) for trial, run in runs_in(client, sweep=name)[1].items()}
        for name in (f"{store} bulk", f"{store} plain")
    )
    assert ours == theirs
    np.testing.assert_array_equal(*np.diff(counts, axis=0))
    assert query(database, "SELECT * FROM metrics WHERE run_uuid NOT IN (SELECT run_uuid FROM runs)") == [[]]
    assert len(ours[first.id][0]["data"]["metrics"]["log_joint"]) == 1 + STEPS
    rows = list(csv.DictReader(ours[first.id][1]["trace.csv"].decode().splitlines()))
    for key, values in trace.items():
        np.testing.assert_array_equal([float(row[key]) for row in rows], values)
    for name in (f"{store} bulk", f"{store} plain"):
        experiment = client.get_experiment_by_name(name).experiment_id
        for condition in ("metrics.final_n_ensembles > 0", "attributes.status = 'FAILED'"):
            assert len(client.search_runs([experiment], condition)) == 2


def test_a_role_that_is_no_superuser_inserts_in_bulk_too(postgres, tmp_path, created):
    grants = (f"GRANT ALL ON ALL {kind} IN SCHEMA public TO lab" for kind in ("TABLES", "SEQUENCES"))
    query(with_driver(postgres), f"CREATE ROLE lab LOGIN PASSWORD '{PASSWORD}'", *grants)
    folder = copied_sweep(tmp_path)
    assert_mirrored(log(folder, postgres.replace("mlflow:", "lab:"), experiment="lab"), folder, sweep="lab")
    assert created == ["simulated"]


def test_a_database_that_is_not_the_server_s_is_left_alone(server, tmp_path, created, monkeypatch):
    folder = copied_sweep(tmp_path)
    log(folder)
    monkeypatch.setenv(DATABASE_VARIABLE, other := tracking_uri(None, tmp_path))
    before, news = row_counts(other), {}
    assert_mirrored(log(folder, server, experiment="other", tell=news.update), folder, sweep="other")
    assert news["notice"].endswith("it is not the database of this server.")
    assert row_counts(other).tolist() == before.tolist()


@pytest.mark.parametrize("given", ["served", "another", "absent"])
def test_artifacts_skip_the_server_only_for_the_folder_that_it_serves(
    given, postgres, server, served_folder, tmp_path, monkeypatch
):
    folder, news = copied_sweep(tmp_path), {}
    (tmp_path / "another").mkdir()
    monkeypatch.setenv(DATABASE_VARIABLE, postgres)
    monkeypatch.setenv(ARTIFACTS_VARIABLE, str(served_folder if given == "served" else tmp_path / given))
    with Proxy(server) as proxy:
        client = log(folder, proxy.uri, experiment=given, tell=news.update)
        uploaded = any(request.path.endswith("/trace.csv") for request in proxy.requests)
        _, runs = runs_in(client, sweep=given)
        for run in runs.values():
            assert run.info.artifact_uri.startswith("mlflow-artifacts:")
            assert (
                "step" in Path(client.download_artifacts(run.info.run_id, "trace.csv", tmp_path)).read_text()
            )
    assert runs and uploaded == (ARTIFACTS_VARIABLE in news.get("notice", "")) == (given != "served")


def test_a_wrong_password_only_slows_logging_and_is_never_shown(
    postgres, server, tmp_path, monkeypatch, capsys
):
    folder = copied_sweep(tmp_path)
    monkeypatch.setenv(DATABASE_VARIABLE, postgres.replace(PASSWORD, f"{PASSWORD}x"))
    assert main(["sync", str(folder), f"tracking.uri={server}", "tracking.experiment=wrong"]) == 0
    assert_mirrored(client_for(server), folder, sweep="wrong")
    said = "".join(capsys.readouterr())
    assert f"slower without {DATABASE_VARIABLE}" in said and "password authentication failed" in said
    assert PASSWORD not in said
    assert not any(PASSWORD.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_nothing_is_inserted_under_a_run_that_has_just_been_deleted(tmp_path):
    folder = copied_sweep(tmp_path)
    client = log(copied_sweep(tmp_path, "recorded"))
    client.delete_experiment("1")
    mirror = opened(folder)
    client.delete_experiment("2")
    with pytest.raises(RuntimeError, match="deleted"):
        mirror.catch_up()
    assert runs_in(client) == ([], {})
    assert not list(tmp_path.glob("mlflow-artifacts/simulated/*"))
