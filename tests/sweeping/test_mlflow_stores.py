"""Where runs go, and what users and other releases of MLflow do to them there. No Ray is needed."""

import shlex
import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import partial

import pytest
import sqlalchemy
from alembic import command
from mlflow.entities import ViewType
from mlflow.store.db.utils import _get_alembic_config

from ensweep.cli.main import main
from ensweep.cli.sync import _options
from ensweep.support.errors import EnsweepError
from ensweep.sweeping.journal import Journal
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.tracking import database, target
from ensweep.sweeping.tracking.client import client_for
from ensweep.sweeping.tracking.target import sqlite_path, sqlite_uri, tracking_uri
from ensweep.sweeping.tracking.trouble import needs_user, plainly
from tests.sweeping.harness import SMALL
from tests.sweeping.stored_sweeps import assert_mirrored, copied_sweep, log, opened, runs_in


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return copied_sweep(tmp_path / "out")


def test_mlflow_s_variables_decide_where_runs_go_even_to_a_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    uri = (tmp_path / "my runs").as_uri()
    with monkeypatch.context() as shell:
        shell.delenv("MLFLOW_ALLOW_FILE_STORE")
        shell.setenv("MLFLOW_TRACKING_URI", "file:./my runs")
        shell.setenv("MLFLOW_EXPERIMENT_NAME", "lab")
        assert main([*SMALL, "out=out", "name=s"]) == 0
    said = capsys.readouterr().out
    assert f"Logging to {uri}, in the experiment 'lab' (set by MLFLOW_TRACKING_URI and MLFLOW_EXP" in said
    assert f"MLflow   {uri}" in said
    assert not (tmp_path / "out" / "mlflow.db").exists()
    client = client_for(uri)
    (parent,), children = runs_in(client)
    assert (len(children), client.get_experiment(parent.info.experiment_id).name) == (1, "lab")
    # A later sync, from a shell without them.
    remembered = _options(Plan.load(tmp_path / "out" / "s"), {})
    assert (remembered.uri, remembered.experiment) == (uri, "lab")


def test_our_keys_come_before_mlflow_s_variables(folder, monkeypatch):
    secret, hidden = "http://me:hunter2@127.0.0.1:1", "http://me:***@127.0.0.1:1"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", secret)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "theirs")
    assert tracking_uri(None, folder.parent) == secret
    assert tracking_uri("ours.db", folder.parent) == sqlite_uri(folder.parents[1] / "ours.db")
    plan = replace(Plan.load(folder), mlflow_variables=target.remembered_variables())
    assert plan.mlflow_variables["MLFLOW_TRACKING_URI"] == hidden

    def synced(plan, **given):
        options = _options(plan, given)
        return options.uri, options.experiment

    assert synced(plan) == synced(replace(plan, tracking_uri=hidden)) == (secret, "theirs")
    assert synced(replace(plan, tracking_uri="a.db", experiment="a")) == ("a.db", "a")
    assert synced(replace(plan, tracking_uri="a.db"), uri="b.db", experiment="b") == ("b.db", "b")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "")
    with pytest.raises(EnsweepError, match=r"password of http://me:\*\*\*@.* is not stored"):
        synced(plan)


@pytest.mark.parametrize("given", ["mlruns", "./mlruns", "file:mlruns", "file://{}/mlruns", "{}/mlruns"])
def test_a_folder_is_found_from_the_user_s_own(given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert tracking_uri(given.format(tmp_path), tmp_path / "out") == (tmp_path / "mlruns").as_uri()
    assert tracking_uri("databricks", tmp_path) == "databricks"


def test_a_name_that_a_folder_cannot_take_gets_a_remedy(folder):
    with pytest.raises(EnsweepError, match="takes no ' in an experiment's name"):
        log(folder, "mlruns", experiment="lab's")


def test_a_half_written_run_in_a_folder_gets_no_point_twice(folder):
    client = log(folder, "mlruns")
    for run in runs_in(client)[1].values():
        client.update_run(run.info.run_id, status="RUNNING")
    assert_mirrored(log(folder, "mlruns"), folder)


def test_a_path_is_written_as_this_sqlalchemy_reads_it(tmp_path, monkeypatch):
    for name in ("50%", "%41", "a b#é"):
        uri = sqlite_uri(path := tmp_path / name / "mlflow.db")
        assert sqlalchemy.make_url(uri).database == str(path) == str(sqlite_path(uri))
    # SQLAlchemy 2.0 takes a path as it stands, up to a question mark.
    monkeypatch.setattr(target, "_paths_are_unescaped", lambda: False)
    assert sqlite_uri(path := tmp_path / "50%41") == f"sqlite:///{path}"
    assert sqlite_path(sqlite_uri(path)) == path
    with pytest.raises(EnsweepError, match="upgrade sqlalchemy"):
        sqlite_uri(tmp_path / "why?")


def test_the_children_of_a_deleted_parent_get_a_new_one(folder):
    client = log(folder)
    (deleted,), before = runs_in(client)
    client.delete_run(deleted.info.run_id)
    parent = assert_mirrored(log(folder), folder)
    assert [each.path for each in client.list_artifacts(parent.info.run_id)] == ["results.csv"]
    assert {run.info.run_id for run in runs_in(client)[1].values()} == {
        run.info.run_id for run in before.values()
    }
    assert client.get_run(deleted.info.run_id).info.lifecycle_stage == "deleted"


def test_the_runs_of_a_deleted_experiment_stay_deleted(folder):
    client = log(folder)
    client.delete_experiment("1")
    parent = assert_mirrored(log(folder), folder)
    assert client.get_experiment(parent.info.experiment_id).name == "ensweep: simulated"
    parents, children = runs_in(client, ViewType.DELETED_ONLY)
    assert [run.info.experiment_id for run in [*parents, *children.values()]] == ["1"] * 4
    assert client.get_experiment("1").lifecycle_stage == "deleted"


def test_an_experiment_of_the_user_s_is_shared_and_never_restored(folder):
    client = log(folder, experiment="lab")
    log(copied_sweep(folder.parent, "recorded"), experiment="lab")
    parents, children = runs_in(client)
    assert [run.info.experiment_id for run in [*parents, *children.values()]] == ["1"] * 8
    client.delete_experiment("1")
    with pytest.raises(EnsweepError, match="'lab' is deleted; set"):
        log(folder, experiment="lab")
    assert runs_in(client) == ([], {})


def test_a_plan_that_grows_is_followed(folder):
    plan, journal = Plan.load(folder), Journal(folder)
    lines = journal.path.read_text().splitlines(True)
    first = plan.by_id[next(journal.read())[0]["id"]]
    # The second time, MLflow already has the trials that the plan does not have yet.
    for _ in range(2):
        replace(plan, trials=[first]).save(folder)
        journal.path.write_text(lines[0])
        mirror = opened(folder)
        mirror.catch_up()
        plan.save(folder)
        journal.path.write_text("".join(lines))
        mirror.catch_up()
        mirror.conclude()
        client = client_for(tracking_uri(None, folder.parent))
        parent = assert_mirrored(client, folder)
        assert (parent.info.status, parent.data.tags["ensweep.trials"]) == ("FINISHED", "3")
        assert {run.info.run_name for run in runs_in(client)[1].values()} == set(map(plan.label, plan.trials))


def downgrade(path):
    command.downgrade(_get_alembic_config(sqlite_uri(path)), "-1")


def test_an_outdated_database_is_upgraded_and_keeps_the_user_s_notes(folder, capsys):
    client, path = log(folder), folder.parent / "mlflow.db"
    client.set_tag(assert_mirrored(client, folder).info.run_id, "note", "mine")
    current = database.revision_of(path)
    downgrade(path)
    older = database.revision_of(path)
    assert main(["sync", str(folder)]) == 0
    assert "was upgraded" in capsys.readouterr().out
    (backup,) = folder.parent.glob("mlflow.db.before-*")
    assert (database.revision_of(path), database.revision_of(backup)) == (current, older) != (older, older)
    # A client of its own, as the first still has the earlier file open.
    assert assert_mirrored(client_for(sqlite_uri(path) + "?timeout=5"), folder).data.tags["note"] == "mine"


def test_a_database_of_the_user_s_is_not_upgraded_but_the_remedy_works(folder, capsys):
    path = folder.parents[1] / "theirs.db"
    database.prepare(sqlite_uri(path), folder.parent)
    downgrade(path)
    assert main(["sync", str(folder), f"tracking.uri={path}"]) == 2
    program, *arguments = shlex.split(capsys.readouterr().err.partition(" run: ")[2])
    assert (program, arguments[0]) == ("mlflow", "db")
    from mlflow.db import commands

    commands.main(arguments[1:], standalone_mode=False)
    assert_mirrored(log(folder, str(path)), folder)


@pytest.mark.parametrize("complaint", ["is damaged", "can neither read nor upgrade"])
def test_a_database_beyond_repair_is_left_alone_and_the_remedy_works(folder, complaint):
    path = folder.parent / "mlflow.db"
    database.prepare(sqlite_uri(path), folder.parent)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'from the future'")
    if complaint == "is damaged":
        path.write_bytes(path.read_bytes()[100:])
    before = path.read_bytes()
    with pytest.raises(EnsweepError, match=f"{complaint}.*move it away.*ensweep sync {folder.parent}$"):
        log(folder)
    assert path.read_bytes() == before
    assert not list(folder.parent.glob(".*.part"))
    path.unlink()
    assert_mirrored(log(folder), folder)


def test_a_table_that_a_power_cut_has_damaged_gets_a_remedy(folder):
    path = folder.parent / "mlflow.db"
    database.prepare(sqlite_uri(path), folder.parent)
    with closing(sqlite3.connect(path)) as connection:
        pages = connection.execute("SELECT rootpage FROM sqlite_master WHERE tbl_name = 'runs'").fetchall()
    with path.open("r+b") as file:
        for (page,) in pages:
            file.seek((page - 1) * database.PAGE_BYTES)
            file.write(bytes(100))
    with pytest.raises(Exception, match="malformed") as failure:
        log(folder)
    assert needs_user(failure.value)
    assert "damaged; move it away" in plainly(failure.value, sqlite_uri(path))


class PlainConnection(sqlite3.Connection):
    """As where SQLite is built without these optional calls."""

    serialize = deserialize = None


def test_a_damaged_copy_of_the_blank_database_is_made_again_by_any_sqlite(folder, tmp_path, monkeypatch):
    sound, revision = database._blank()
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=PlainConnection))
    monkeypatch.setattr(database, "_blank", database._blank.__wrapped__)
    monkeypatch.setenv("ENSWEEP_CACHE_DIR", str(tmp_path))
    kept = tmp_path / f"mlflow-{database.mlflow.__version__}.db"
    kept.write_bytes(sound[: len(sound) // 2])
    assert database._blank() == (kept.read_bytes(), revision)
    assert database.revision_of(kept) == revision
    assert_mirrored(log(folder), folder)
