"""Things break under the real command; running it again must give an undisturbed run's results."""

import os
import shlex
import shutil
import signal
import sys

import pytest

import ensweep
from ensweep.sweeping.stored import open_sweep
from ensweep.sweeping.tracking.target import sqlite_uri
from tests.sweeping.harness import (
    ENSWEEP,
    SMALL,
    SMALL_DATA,
    assert_same,
    assert_whole,
    can_run,
    client_of,
    csv_rows,
    kill_all,
    logged_runs,
    status_of,
    undisturbed,
    wait_for,
)

SEEDS = range(6)
SWEEP = ["-m", *SMALL, "seed=range(6)", "name=s", "ray.workers=1"]


@pytest.fixture
def run(lab, monkeypatch):
    """Runs a sweep in this process, with no Ray to start. The lab's orders do not reach it."""
    monkeypatch.setitem(sys.modules, "ray", None)
    return lambda *overrides: ensweep.sweep([f"out={lab.out}", *overrides])


def test_killed_failing_and_late_trials_leave_the_others_to_finish_and_a_rerun_mends_all(lab, run, capsys):
    lab.order("hold-0", "raise-1", "die-2", "hold-3", "hang-4")
    command = lab.start(*SWEEP, "ray.workers=2", "time_limit=2", "retries=1")
    (first,) = command.until(lambda: lab.starts(0))
    os.kill(first.pid, signal.SIGKILL)
    lab.withdraw("hold-0")
    command.until_said("Failed: seed=1: ArithmeticError: sabotaged")
    assert not (lab.sweep / "results.csv").exists()
    output = command.ends(1)

    assert "Retrying seed=0 (1 of 1): its worker died. It now reserves 1 GiB." in output
    assert "4 of 6 trials failed" in output
    assert "(raylet)" not in output
    assert [len(lab.starts(seed)) for seed in SEEDS] == [2, 1, 2, 1, 1, 1]
    late = "passed its time limit of 2 s; raise time_limit"
    errors = ["", "ArithmeticError: sabotaged", "its worker died; given up after 2 attempts", late, late, ""]
    assert [row["error"] for row in csv_rows(lab.sweep / "results.csv")] == errors
    uri = sqlite_uri(lab.out / "mlflow.db")
    (parent,), children = logged_runs(uri, "s")
    assert parent.info.status == "FAILED"
    assert sorted(run.data.tags.get("ensweep.error", "") for run in children) == sorted(errors)
    status = status_of(lab.sweep)
    assert "2 finished, 4 failed, 0 left" in status
    assert "seed=1: ArithmeticError: sabotaged" in status

    # A run that is half written, and doubled too.
    child, client = next(each for each in children if each.info.status == "FINISHED"), client_of(uri)
    client.update_run(child.info.run_id, status="RUNNING")
    client.create_run(child.info.experiment_id, child.info.start_time - 1, child.data.tags)
    run(*SWEEP)
    assert "2 stored, 4 to run" in capsys.readouterr().out
    assert_whole(lab.sweep, SEEDS)


def test_a_driver_that_is_stopped_at_any_moment_loses_only_the_trials_in_flight_and_leaves_no_process(
    lab, run, capsys
):
    shutil.rmtree(lab.out)
    sweep = [*SWEEP, "seed=range(30)"]
    # Or the sweep could end before its signal.
    lab.order("hold-1", "hold-29")

    def stop(command, number):
        # A terminal sends Ctrl-C to the whole group.
        (command.signal_group if number == signal.SIGINT else command.process.send_signal)(number)
        assert command.process.wait(3) == (-9 if number == signal.SIGKILL else 128 + number)
        if number != signal.SIGKILL:
            assert "run the same command again to resume" in command.ends(128 + number)
        wait_for(lambda: not lab.processes(), 15)

    # While Ray starts.
    for number, program in ((signal.SIGTERM, "gcs_server"), (signal.SIGKILL, "raylet/raylet")):
        command = lab.start(*sweep)
        command.until(lambda program=program: lab.has_process(program))
        stop(command, number)

    # With a trial in flight. On a running Ray, test_cluster.py sends SIGTERM and test_search.py SIGKILL.
    command = lab.start(*sweep)
    command.until(lab.stored)
    assert "running\n  30 trials: 1 finished, 0 failed, 29 left" in status_of(lab.out)
    assert lab.has_process("raylet/raylet")
    stop(command, signal.SIGINT)
    assert "stopped\n  30 trials: 1 finished" in status_of(lab.sweep)

    # While it writes.
    lab.withdraw("hold-1")
    lab.order("no-ray")
    command = lab.start(*sweep)
    command.until(lambda: len(lab.stored()) >= 10)
    stop(command, signal.SIGKILL)
    assert "stopped" in status_of(lab.sweep)

    # While it logs, and nothing gets to tidy up: as when the machine is switched off.
    logged = len(list(lab.out.glob("mlflow-artifacts/*/*")))
    command = lab.start(*sweep)
    command.until(lambda: len(list(lab.out.glob("mlflow-artifacts/*/*"))) >= min(logged + 5, 29))
    kill_all(lab.processes())
    command.ends(-9)

    kept = len(lab.stored())
    run(*sweep)
    assert f"{kept} stored, {30 - kept} to run" in capsys.readouterr().out
    assert_whole(lab.sweep, range(30))


def test_sweeps_that_start_at_once_in_one_new_out(lab):
    shutil.rmtree(lab.out)
    lab.order("hold-0", "no-ray")
    commands = [lab.start(*SWEEP), lab.start(*SWEEP), lab.start(*SWEEP, "name=other", "seed=range(3,9)")]
    commands[0].until(lambda: any("Waiting for another run" in each.output for each in commands))
    lab.withdraw("hold-0")
    outputs = [command.ends() for command in commands]
    assert sum("Waiting for another run" in output for output in outputs) == 1
    assert not any("Warning" in output for output in outputs)
    assert_whole(lab.sweep, SEEDS)
    assert_whole(lab.out / "other", range(3, 9))


def test_a_long_trial_resumes_from_its_checkpoint_bit_for_bit(lab):
    steps = 150_000
    trial = [*SMALL_DATA, f"sampler.steps={steps}", "name=s", "report=false", "checkpoint_seconds=0.02"]
    lab.order("pause")
    command = lab.start(*trial, "tracking.enabled=false")
    (checkpoint,) = command.until(lambda: list(lab.out.glob("trials/checkpoints/*.npz")))
    assert not lab.has_process("raylet/raylet")
    command.process.kill()
    command.process.wait()
    lab.withdraw("pause")
    assert "1 trial can resume from a checkpoint" in status_of(lab.sweep)
    assert "Resuming" in lab.run(*trial, "tracking.enabled=false", "checkpoint_seconds=60")
    first, second = lab.starts()
    assert 0 == first.progress < second.progress < 1
    assert_same(open_sweep(lab.sweep).inference(checkpoint.stem), undisturbed(0, steps))
    assert not checkpoint.exists()


def test_a_full_disk_gets_a_clear_message(lab, run, capsys):
    if not can_run(["unshare", "-rm"], lab.folder):
        pytest.skip("a small disk needs a mount namespace")
    lab.order("no-ray")
    # The database is on another disk, so that it is a trial's file that does not fit.
    database = lab.folder / "elsewhere.db"
    (lab.out / "mlflow.db").rename(database)
    sweep = shlex.join([*ENSWEEP, *SWEEP, f"tracking.uri={database}"])
    script = (
        f'mount -t tmpfs -o size=36k tmpfs ensweep-out; {sweep}; echo "status $?"; cp -a ensweep-out kept'
    )
    output = lab.spawn("unshare", "-rm", "sh", "-c", script).ends()
    assert f"Error: The disk is full: {lab.out}/trials/" in output
    assert output.endswith("status 2\n")
    run(*SWEEP, f"tracking.uri={database}", f"out={lab.folder / 'kept'}")
    assert "0 stored" not in capsys.readouterr().out
    assert_whole(lab.folder / "kept" / "s", SEEDS, sqlite_uri(database))
