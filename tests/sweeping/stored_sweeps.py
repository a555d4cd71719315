"""Stored sweeps for the tests of MLflow, and logging them in this process."""

import json
import shutil
from contextlib import closing
from pathlib import Path

from mlflow.entities import ViewType

from ensweep.support.files import pack_archive, read_archive
from ensweep.sweeping.journal import Journal
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.tracking.client import client_for
from ensweep.sweeping.tracking.database import prepare
from ensweep.sweeping.tracking.mirror import Mirror
from ensweep.sweeping.tracking.target import tracking_uri

RELEASED = Path(__file__).parents[1] / "fixtures" / "format-1" / "out"


def copied_sweep(out, name="simulated"):
    """It has three trials of 30 steps, one a sampler."""
    shutil.copytree(RELEASED, out, dirs_exist_ok=True)
    Journal(out / name).rewrite(Plan.load(out / name), keep_failures=True)
    return out / name


def rewrite_trial(path, arrays=(), **meta):
    old_meta, old_arrays = read_archive(path)
    path.write_bytes(pack_archive(old_meta | meta, old_arrays | dict(arrays)))


def fail_trial(folder, trial_id, error):
    journal = Journal(folder)
    journal.store.trial_path(trial_id).unlink()
    lines = [line for line in journal.path.read_text().splitlines(True) if json.loads(line)["id"] != trial_id]
    journal.path.write_text("".join(lines))
    journal.add_failed(trial_id, error)


def opened(folder, uri=None, **settings):
    uri = tracking_uri(uri, folder.parent)
    prepare(uri, folder.parent)
    return Mirror(folder, uri, **settings)


def log(folder, uri=None, **settings):
    """What the logging process does. Returns a client of that store."""
    with closing(opened(folder, uri, **settings)) as mirror:
        mirror.catch_up()
        mirror.conclude()
        while mirror.writer.write_some_curves():
            pass
    return client_for(tracking_uri(uri, folder.parent))


def runs_in(client, view=ViewType.ACTIVE_ONLY, sweep=""):
    """The parent runs, and the children by trial id: of that sweep's experiment, or of all."""
    experiments = [
        each.experiment_id for each in client.search_experiments(ViewType.ALL) if sweep in each.name
    ]
    runs = client.search_runs(experiments, run_view_type=view)
    children = {run.data.tags["ensweep.trial_id"]: run for run in runs if "ensweep.trial_id" in run.data.tags}
    parents = [run for run in runs if "ensweep.role" in run.data.tags]
    assert len(parents) + len(children) == len(runs)
    return parents, children


def assert_mirrored(client, folder, steps=30, sweep=""):
    """One parent, and under it each trial once, with every step and its files."""
    (parent,), children = runs_in(client, sweep=sweep)
    assert children.keys() == Plan.load(folder).by_id.keys()
    for run in children.values():
        assert (run.info.status, run.data.tags["mlflow.parentRunId"]) == ("FINISHED", parent.info.run_id)
        assert len(client.get_metric_history(run.info.run_id, "log_joint")) == steps
        assert {each.path for each in client.list_artifacts(run.info.run_id)} == {"labels.csv", "trace.csv"}
    return parent
