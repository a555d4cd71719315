"""Things break under the real command; running it again must give an undisturbed run's results."""

import os
import shlex
import shutil
import signal

import pytest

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
    undisturbed,
    wait_for,
)

SEEDS = range(6)
SWEEP = ["-m", *SMALL, "seed=range(6)", "name=s", "ray.workers=1"]


def test_killed_failing_and_late_trials_leave_the_others_to_finish(lab, run, capsys):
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
    (parent,), children = logged_runs(sqlite_uri(lab.out / "mlflow.db"), "s")
    assert parent.info.status == "FAILED"
    assert sorted(run.data.tags.get("ensweep.error", "") for run in children) == sorted(errors)
    status = lab.run("status", lab.sweep)
    assert "2 finished, 4 failed, 0 left" in status
    assert "seed=1: ArithmeticError: sabotaged" in status

    run(*SWEEP)
    assert "2 stored, 4 to run" in capsys.readouterr().out
    assert_whole(lab.sweep, SEEDS)


def test_fail_fast_stops_at_the_first_failure(lab, run):
    lab.order("hold-0", "raise-1")
    assert "fail_fast left 5 undone" in lab.run(*SWEEP, "ray.workers=2", "fail_fast=true", status=1)
    assert not lab.stored()
    run(*SWEEP, "fail_fast=true")
    assert_whole(lab.sweep, SEEDS)


def test_signals_lose_only_the_trials_in_flight_and_leave_no_process(lab, run, capsys):
    for held, number in enumerate((signal.SIGINT, signal.SIGTERM, signal.SIGKILL), start=1):
        lab.order(*(f"hold-{seed}" for seed in SEEDS[held:]))
        command = lab.start(*SWEEP)
        command.until(lambda count=held: len(lab.stored()) == count)
        assert f"running\n  6 trials: {held} finished, 0 failed, {6 - held} left" in lab.run(
            "status", lab.out
        )
        assert lab.has_process("raylet/raylet")
        if number == signal.SIGINT:
            command.signal_group(number)
        else:
            command.process.send_signal(number)
        command.process.wait(3)
        if number != signal.SIGKILL:
            assert "run the same command again to resume" in command.ends(128 + number)
        wait_for(lambda: not lab.processes(), 5)
        lab.withdraw(*(f"hold-{seed}" for seed in SEEDS[held:]))
    assert "stopped" in lab.run("status", lab.sweep)
    run(*SWEEP)
    assert "3 stored, 3 to run" in capsys.readouterr().out
    assert_whole(lab.sweep, SEEDS)


def test_a_driver_is_stopped_while_it_starts_and_killed_while_it_writes(lab, run, capsys):
    shutil.rmtree(lab.out)
    sweep = [*SWEEP, "seed=range(30)"]
    # Or the sweep could end before its signal.
    lab.order("hold-29")
    moments = [
        (signal.SIGTERM, lambda: lab.has_process("gcs_server")),
        (signal.SIGKILL, lambda: lab.has_process("raylet/raylet")),
        (signal.SIGKILL, lambda: len(lab.stored()) >= 10),
        (signal.SIGKILL, lambda: len(list(lab.out.glob("mlflow-artifacts/*/*"))) >= 5),
    ]
    for number, moment in moments:
        command = lab.start(*sweep)
        command.until(moment)
        # The last time, nothing gets to tidy up: as when the machine is switched off.
        others = lab.processes() if moment is moments[-1][1] else []
        command.process.send_signal(number)
        kill_all(others)
        assert command.process.wait(3) == (143 if number == signal.SIGTERM else -9)
        wait_for(lambda: not lab.processes(), 15)
    kept = len(lab.stored())
    run(*sweep)
    assert f"{kept} stored, {30 - kept} to run" in capsys.readouterr().out
    assert_whole(lab.sweep, range(30))


def test_half_written_and_doubled_runs_are_mended(lab, run):
    run(*SMALL)
    uri = sqlite_uri(lab.out / "mlflow.db")
    client, (_, (child,)) = client_of(uri), logged_runs(uri, "s")
    client.update_run(child.info.run_id, status="RUNNING")
    client.create_run(child.info.experiment_id, child.info.start_time - 1, child.data.tags)
    run(*SMALL)
    assert_whole(lab.sweep, [0])


def test_sweeps_that_start_at_once_in_one_new_out(lab):
    shutil.rmtree(lab.out)
    lab.order("hold-0")
    commands = [lab.start(*SWEEP), lab.start(*SWEEP), lab.start(*SWEEP, "name=other", "seed=range(3,9)")]
    commands[0].until(lambda: any("Waiting for another run" in each.output for each in commands))
    lab.withdraw("hold-0")
    outputs = [command.ends() for command in commands]
    assert sum("Waiting for another run" in output for output in outputs) == 1
    assert not any("Warning" in output for output in outputs)
    assert_whole(lab.sweep, SEEDS)
    assert_whole(lab.out / "other", range(3, 9))


def test_a_long_trial_resumes_from_its_checkpoint_bit_for_bit(lab):
    steps = 400_000
    trial = [*SMALL_DATA, f"sampler.steps={steps}", "name=s", "report=false", "checkpoint_seconds=0.02"]
    lab.order("pause")
    command = lab.start(*trial, "tracking.enabled=false")
    (checkpoint,) = command.until(lambda: list(lab.out.glob("trials/checkpoints/*.npz")))
    assert not lab.has_process("raylet/raylet")
    command.process.kill()
    command.process.wait()
    lab.withdraw("pause")
    assert "1 trial can resume from a checkpoint" in lab.run("status", lab.sweep)
    assert "Resuming" in lab.run(*trial, "tracking.enabled=false", "checkpoint_seconds=60")
    first, second = lab.starts()
    assert 0 == first.progress < second.progress < 1
    assert_same(open_sweep(lab.sweep).inference(checkpoint.stem), undisturbed(0, steps))
    assert not checkpoint.exists()


def test_a_full_disk_gets_a_clear_message(lab, run, capsys):
    if not can_run(["unshare", "-rm"], lab.folder):
        pytest.skip("a small disk needs a mount namespace")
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
