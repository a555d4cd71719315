"""The Ray that a sweep starts by itself is a guest in the user's process and home."""

import os
import shutil
import sys

import pytest

from ensweep.methods.mcmc.kernels.cache import cache_root
from tests.sweeping.harness import UNTRACKED, can_run, running, wait_for

TWO_RAYS = """
import sys, time
import ensweep
from ensweep.sweeping.run_options import RayOptions
from ensweep.sweeping.running.cluster import connected

# Calls ray.init as a user would, but on loopback.
with connected(RayOptions()):
    import ray

    print(ray.cluster_resources()["CPU"], ray.cluster_resources()["memory"] / 2**20)
    try:
        ensweep.sweep([*sys.argv[1:], "ray.cpus_per_trial=2"])
    except ensweep.EnsweepError as error:
        print(error)
    print(ray.is_initialized())

# As on a busy machine.
def disconnect_late(*arguments, disconnect=ray._private.worker.disconnect):
    time.sleep(1)
    disconnect(*arguments)

ray._private.worker.disconnect = disconnect_late
ensweep.sweep(sys.argv[1:])
print("the script goes on")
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


def test_in_a_container_with_no_home_ray_keeps_to_its_allocation_and_the_script_outlives_it(lab):
    if not (shutil.which("taskset") and can_run(CONTAINED, lab.folder)):
        pytest.skip("this needs taskset and a process namespace")
    one_core = ["taskset", "-c", min(os.sched_getaffinity(0))]
    homeless = {"HOME": os.devnull, "ENSWEEP_CACHE_DIR": str(cache_root())}
    script = [sys.executable, "-c", TWO_RAYS, *UNTRACKED, "seed=0,1"]
    output = lab.spawn(*one_core, *CONTAINED, *script, SLURM_MEM_PER_NODE="1000", **homeless).ends()
    resources, _, refusal, still_running, *_, last = output.splitlines()
    assert resources == "1.0 800.0"
    assert refusal.startswith("A trial needs 2 cores and 0.5 GiB, more than this machine has free")
    assert (still_running, last) == ("True", "the script goes on")
    assert len(lab.stored()) == 2


def test_the_reaper_ends_its_own_group_s_orphans_and_nothing_else(lab):
    (folder := lab.folder / "ray").mkdir()
    driver = lab.spawn(sys.executable, "-c", REAPED, folder)
    driver.until_said("started")
    driver.until(lambda: lab.has_process("sleep 601"))
    driver.process.kill()
    wait_for(lambda: not folder.exists() and not lab.has_process("reaper.py"), 15)
    assert [each.cmdline() for each in running("sleep 6", lab.processes())] == [["sleep", "602"]]
