"""The Ray that a sweep starts by itself is a guest in the user's process and home."""

import os
import sys

import pytest

from ensweep.methods.mcmc.kernels.cache import cache_root
from tests.sweeping.harness import SMALL, can_run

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


def test_the_first_sweep_in_a_new_home_says_nothing_of_ray_s_token(lab):
    lab.environment |= {"HOME": str(lab.folder), "ENSWEEP_CACHE_DIR": str(cache_root())}
    assert "token" not in lab.run(*UNTRACKED, "seed=0,1")
    assert (lab.folder / ".ray" / "auth_token").is_file()
