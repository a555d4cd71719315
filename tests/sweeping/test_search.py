"""On real actors: a search that is killed, resumed and extended, and users' methods that fail."""

import re

import pytest

import ensweep
from ensweep.support.errors import EnsweepWarning
from ensweep.sweeping.tracking.target import sqlite_uri
from tests.sweeping.harness import SMALL, SMALL_DATA, UNTRACKED, logged_runs, status_of, wait_for

SEARCH = ["sampler.tau=tag(log,interval(1,3000))", "seed=0,1", "search.fresh_seeds=3"]
MINE = """
def find(recording, *, seed, groups: int = 1):
    if groups == 5:
        raise ValueError("not five")
    return [row * groups // recording.n_neurons for row in range(recording.n_neurons)]
"""
FAILING = """
import os, time

def find(recording, *, seed):
    while os.path.exists({broken!r}):
        if seed == 1:
            raise ValueError("broken")
        time.sleep(0.05)
        yield []
    yield []
"""


def test_a_killed_search_on_one_worker_goes_on_to_the_study_that_two_workers_give(run, lab, capsys):
    # Only the best setting meets this seed.
    lab.order("hold-2")
    command = lab.start(*UNTRACKED, *SEARCH, "search.trials=12", "name=s", "ray.workers=1")
    # Meanwhile a second Ray starts on this machine.
    whole = run(*UNTRACKED, *SEARCH, "search.trials=18", f"out={lab.folder / 'other'}")
    command.until(lambda: lab.starts(2))
    assert lab.has_process("raylet/raylet")
    command.process.kill()
    command.process.wait()
    wait_for(lambda: not lab.processes(), 15)
    assert re.search(r"stopped\n.*3 left\n  search: 12 of 12 settings scored\n", status_of(lab.sweep))

    assert run(*SMALL, *SEARCH, "search.trials=16", "dry_run=true").best is not None
    assert "32 trials, 8 to run. Nothing was started." in capsys.readouterr().out
    extended = run(*SMALL, *SEARCH, "search.trials=18", "report=true")
    said = capsys.readouterr().out
    assert "32 trials so far, 24 stored, 8 to run" in said
    assert extended.plan.search == whole.plan.search

    stored = ensweep.open_sweep(lab.sweep)
    searched, fresh = (stored.table[stored.table["search_stage"] == stage] for stage in ("search", "fresh"))
    assert searched.groupby("search_setting")["seed"].agg(list).tolist() == [[0, 1]] * 18
    means = searched.groupby("sampler.tau", sort=False)["ari"].mean()
    assert stored.best == {"sampler.tau": means.idxmax()}
    assert fresh[["sampler.tau", "seed"]].values.tolist() == [[means.idxmax(), seed] for seed in (2, 3, 4)]
    assert f"Best of 18 settings: sampler.tau={means.idxmax():g}\n" in said
    assert f"On fresh seeds its ari is {fresh['ari'].mean():.3f} ± {fresh['ari'].std():.3f}" in said
    page = (lab.sweep / "report.html").read_text()
    assert f"<strong>{fresh['ari'].mean():.3f}</strong>that setting on fresh seeds" in page
    assert "could not be drawn" not in page
    assert (lab.sweep / "figures" / "search-progress.png").is_file()
    (parent,), children = logged_runs(sqlite_uri(lab.out / "mlflow.db"), "s")
    assert sorted(child.data.tags["ensweep.trial_id"] for child in children) == sorted(
        stored.table["trial_id"]
    )
    assert (parent.info.status, parent.data.tags["ensweep.trials"]) == ("FINISHED", "39")


def test_a_user_s_method_is_searched_and_its_failure_costs_one_setting(run, lab, capsys):
    (lab.folder / "mine.py").write_text(MINE)
    search = [*SMALL_DATA, f"sampler={lab.folder}/mine.py:find", "sampler.groups=interval(1,6)"]
    search += ["search.trials=6", "search.metric=ensembles_found", "search.direction=maximize"]
    search += ["tracking.enabled=false", "report=false"]
    with pytest.warns(EnsweepWarning, match="1 of 11 trials failed"):
        stored = run(*search)
    assert stored.best == {"sampler.groups": 6}
    # What lies behind the failed setting is found in the store, and not run again.
    times = [path.stat().st_mtime_ns for path in lab.stored()]
    with pytest.warns(EnsweepWarning, match="1 of 11 trials failed"):
        again = run(*search)
    assert again.table.equals(stored.table)
    assert [path.stat().st_mtime_ns for path in lab.stored()] == times
    assert capsys.readouterr().err.count("ValueError: not five") >= 2


def test_fail_fast_stops_at_the_first_failure_also_the_trial_in_flight(run, session, lab):
    (broken := lab.folder / "broken").touch()
    (lab.folder / "mine.py").write_text(FAILING.format(broken=str(broken)))
    sweep = [*SMALL_DATA, f"sampler={lab.folder}/mine.py:find", "seed=range(6)", "fail_fast=true"]
    sweep += ["tracking.enabled=false", "report=false"]
    with pytest.warns(EnsweepWarning, match="fail_fast left 5 undone"):
        run(*sweep)
    assert (session.unfinished, lab.stored()) == (6, [])
    broken.unlink()
    assert run(*sweep).table["status"].tolist() == ["finished"] * 6
