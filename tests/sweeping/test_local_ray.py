"""The Ray that a sweep starts by itself is a guest in the user's process and home."""

import os
import shutil
import sys

import pytest

from ensweep.methods.mcmc.kernels.cache import cache_root
from tests.sweeping.harness import SMALL, can_run, running, wait_for

TWO_SWEEPS = """
import sys, time
import ensweep

def disconnect_late(*arguments):
    time.sleep(1)
    disconnect(*arguments)

ensweep.sweep([*sys.argv[1:], "seed=0,1"])
# As on a busy machine.
from ray._private import worker
disconnect, worker.disconnect = worker.disconnect, disconnect_late
ensweep.sweep([*sys.argv[1:], "seed=2,3"])
print("the script goes on")
"""
CALLER_S_RAY = """
import sys
import ensweep
from ensweep.sweeping.run_options import RayOptions
from ensweep.sweeping.running.cluster import connected

# Calls ray.init as a user would, but on loopback.
with connected(RayOptions()):
    import ray

    print(ray.cluster_resources()["CPU"], ray.cluster_resources()["memory"] / 2**20)
    try:
        ensweep.sweep([*sys.argv[1:], "seed=0,1", "ray.cpus_per_trial=2"])
    except ensweep.EnsweepError as error:
        print(error)
    print(ray.is_initialized())
"""
REAPED = """
import subprocess, sys
from ensweep.sweeping.running.reaper import reaping

with reaping(sys.argv[1]) as group:
    subprocess.run("sleep 601 &", shell=True, process_group=group)
    subprocess.Popen(["sleep", "602"])
    print("started", flush=True)
    sys.stdin.read()
"""
# The command's parent is process 1.
CONTAINED = ["unshare", "-rpf", "--mount-proc", "sh", "-c", '"$@"; exit $?', "-"]
UNTRACKED = [*SMALL, "tracking.enabled=false", "ray.workers=1"]


def test_a_script_in_a_container_with_no_home_outlives_each_ray(lab):
    if not can_run(CONTAINED, lab.folder):
        pytest.skip("this needs a process namespace")
    homeless = {"HOME": os.devnull, "ENSWEEP_CACHE_DIR": str(cache_root())}
    output = lab.spawn(*CONTAINED, sys.executable, "-c", TWO_SWEEPS, *UNTRACKED, **homeless).ends()
    assert output.endswith("the script goes on\n")
    assert len(lab.stored()) == 4


def test_ray_keeps_to_its_allocation_and_a_trial_too_large_for_the_caller_s_ray_is_refused(lab):
    if not shutil.which("taskset"):
        pytest.skip("this needs taskset")
    one_core = ["taskset", "-c", min(os.sched_getaffinity(0))]
    new_home = {"HOME": str(lab.folder), "ENSWEEP_CACHE_DIR": str(cache_root())}
    script = [sys.executable, "-c", CALLER_S_RAY, *SMALL, "tracking.enabled=false"]
    output = lab.spawn(*one_core, *script, SLURM_MEM_PER_NODE="1000", **new_home).ends()
    # Nor does it speak of the token that it makes in a new home.
    resources, _, refusal, still_running = output.splitlines()
    assert resources == "1.0 800.0"
    assert refusal.startswith("A trial needs 2 cores and 0.5 GiB, more than this machine has free")
    assert still_running == "True"
    assert (lab.folder / ".ray" / "auth_token").is_file()


def test_the_reaper_ends_its_own_group_s_orphans_and_nothing_else(lab):
    (folder := lab.folder / "ray").mkdir()
    driver = lab.spawn(sys.executable, "-c", REAPED, folder)
    driver.until_said("started")
    driver.until(lambda: lab.has_process("sleep 601"))
    driver.process.kill()
    wait_for(lambda: not folder.exists() and not lab.has_process("reaper.py"), 15)
    assert [each.cmdline() for each in running("sleep 6", lab.processes())] == [["sleep", "602"]]
