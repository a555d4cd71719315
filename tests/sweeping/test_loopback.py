"""Traces every address that a local sweep and `ensweep ui` name.

Both run where loopback is the only network, so that a failure of these tests reaches nobody either.
"""

import ipaddress
import re
import shlex
import shutil
import sys

import pytest

from ensweep.methods.mcmc.kernels.cache import cache_root
from tests.sweeping.harness import ENSWEEP, SMALL, UNTRACKED, can_run

ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
STRACE = [
    "strace",
    "-f",
    "-qq",
    "--seccomp-bpf",
    "-e",
    "trace=bind,connect,sendto,sendmsg,sendmmsg",
    "-o",
    "trace",
]
VISIT = """
import json, os, signal, subprocess, sys, urllib.request
with subprocess.Popen(sys.argv[1:], stdout=subprocess.PIPE, text=True) as ui:
    address = ui.stdout.readline().split()[-1]
    print(address, urllib.request.urlopen(address).read().decode())
    search = json.dumps({"experiment_ids": ["1"]}).encode()
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(address + "ajax-api/2.0/mlflow/runs/search", search, headers)
    print(len(json.load(urllib.request.urlopen(request))["runs"]), "runs")
    urllib.request.urlopen(address + "ajax-api/3.0/mlflow/ui-telemetry").read()
    ui.send_signal(signal.SIGINT)
sys.exit(ui.returncode)
"""
# A release of Ray in which all that we patch has another name, in its definition and in its callers.
RENAMED = """
import importlib.machinery, re, sys

NAMES = "start_api_server|print_to_stdstream|ENABLE_RAY_CLUSTER"
MODULES = re.compile(r"ray/_private/(node|worker|services|ray_constants).py$")
Loader = importlib.machinery.SourceFileLoader

def get_code(loader, name, as_released=Loader.get_code):
    if not MODULES.search(loader.path):
        return as_released(loader, name)
    return compile(re.sub(rf"\\b({NAMES})\\b", r"\\1_v2", loader.get_source(name)), loader.path, "exec")

Loader.get_code = get_code
import ensweep
print(ensweep.sweep(sys.argv[1:])["status"].tolist())
print(hasattr(sys.modules["ray._private.node"].Node, "start_api_server"))
"""


def addresses(trace):
    found = re.findall(r'inet_addr\("(.*?)"\)|inet_pton\(AF_INET6, "(.*?)"', trace)
    return {ipaddress.ip_address((four or six).removeprefix("::ffff:")) for four, six in found}


def assert_on_loopback(path):
    trace = path.read_text()
    assert {address.is_loopback for address in addresses(trace)} == {True}
    # A resolver on loopback would pass a name on.
    assert "htons(53)" not in trace


def test_a_local_sweep_and_its_ui_stay_on_loopback(lab):
    if not can_run([*ISOLATED, *STRACE], lab.folder):
        pytest.skip("this needs strace, iproute2 and a network namespace")
    shutil.rmtree(lab.out)
    # MLflow keeps quiet by itself when it sees that it is being tested.
    for name in ("PYTEST_CURRENT_TEST", "CI", "GITHUB_ACTIONS"):
        lab.environment.pop(name, None)
    sweep = shlex.join([*ENSWEEP, "-m", *SMALL, "seed=0,1", "ray.workers=1"])
    visit = shlex.join([sys.executable, "-c", VISIT, *ENSWEEP, "ui"])
    new_home = {"HOME": str(lab.folder), "ENSWEEP_CACHE_DIR": str(cache_root())}
    output = lab.spawn(*ISOLATED, *STRACE, "sh", "-c", f"{sweep} && {visit}", **new_home).ends()
    # Ray does not speak of the token that it makes in a new home.
    assert (lab.folder / ".ray" / "auth_token").is_file()
    assert "token" not in output.partition("http://")[0].lower()
    assert "http://127.0.0.1:5000/" in output
    assert '["#/experiments/1/runs", {"1": {"runsExpanded"' in output
    assert "3 runs" in output
    assert_on_loopback(lab.folder / "trace")


def test_a_ray_that_renames_its_private_parts_still_runs_a_sweep_on_loopback(lab):
    if not can_run([*ISOLATED, *STRACE], lab.folder):
        pytest.skip("this needs strace, iproute2 and a network namespace")
    sweep = [sys.executable, "-c", RENAMED, *UNTRACKED, "seed=0,1", "ray.workers=1"]
    assert lab.spawn(*ISOLATED, *STRACE, *sweep).ends().endswith("['finished', 'finished']\nFalse\n")
    assert_on_loopback(lab.folder / "trace")
