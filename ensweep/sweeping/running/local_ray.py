"""Starts a Ray that stays on loopback, within this process's share of the machine, and ends with it."""

import ipaddress
import os
import secrets
import site
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from ensweep.support.errors import EnsweepError
from ensweep.support.machine import memory_limit, usable_cores
from ensweep.sweeping.run_options import RayOptions
from ensweep.sweeping.running.ray_start import environment, private, replaced, running_ray, skip
from ensweep.sweeping.running.reaper import reaping

LOCAL = "local"
# Ray's socket paths take this folder and 70 bytes more, and a socket path may have 103.
LONGEST_TEMP_PATH = 16
# It holds packed recordings and results on their way. By default it takes a third of all memory.
OBJECT_STORE_BYTES = 2**29
# Of a job's memory limit, what is left to the trials beside the driver, Ray and the logger.
TRIALS_SHARE_OF_MEMORY = 0.8

_ENVIRONMENT = {
    # Despite its name, this is what makes Ray bind to 127.0.0.1 on any system.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # Workers stay in the reaper's process group.
    "RAY_process_group_cleanup_enabled": "0",
    "RAY_enable_metrics_collection": "0",
}


@contextmanager
def local_ray(options: RayOptions) -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(environment(_ENVIRONMENT | _token()))
        # Ray reads the variable once: it may have been imported before, and may join a cluster afterwards.
        if hasattr(constants := private("ray_constants"), "ENABLE_RAY_CLUSTER"):
            stack.callback(setattr, constants, "ENABLE_RAY_CLUSTER", sys.platform == "linux")
            constants.ENABLE_RAY_CLUSTER = False
        short = len(tempfile.gettempdir()) <= LONGEST_TEMP_PATH
        folder = tempfile.mkdtemp(prefix="ensweep", dir=None if short else "/tmp")
        group = stack.enter_context(reaping(folder))
        arguments = _resources(options) | {"_temp_dir": folder, "num_gpus": 0, "include_dashboard": False}
        with (
            replaced(subprocess.Popen, "__init__", lambda start: _in_group(start, group)),
            _asking_no_cloud(Path(folder)) as more,
        ):
            # It shuts down before the reaper acts: in a container, Ray exits a driver whose raylet is gone.
            stack.enter_context(
                running_ray("Ray did not start on this machine", address=LOCAL, **arguments, **more)
            )
        _require_loopback()
        yield


def _resources(options: RayOptions) -> dict[str, Any]:
    """Ray would count the whole machine: it reads no affinity, no Slurm variable and only the root cgroup."""
    cores = options.workers * options.cpus_per_trial if options.workers else usable_cores()
    resources = {"num_cpus": cores, "object_store_memory": OBJECT_STORE_BYTES}
    if (allowed := TRIALS_SHARE_OF_MEMORY * memory_limit()) < psutil.virtual_memory().available:
        resources["_memory"] = int(allowed)
    return resources


def _in_group(start: Callable[..., None], group: int) -> Callable[..., None]:
    """`Popen.__init__` for Ray's processes. Other threads of the user's program may start their own."""
    thread = threading.get_ident()

    def start_in_group(*arguments: Any, **keywords: Any) -> None:
        if threading.get_ident() == thread and not keywords.get("start_new_session"):
            # A group that is not the terminal's would be stopped by reading from it.
            keywords |= {"process_group": group, "stdin": keywords.get("stdin") or subprocess.DEVNULL}
        start(*arguments, **keywords)

    return start_in_group


@contextmanager
def _asking_no_cloud(folder: Path) -> Iterator[dict[str, Any]]:
    """Ray's API server asks cloud metadata addresses who we are, whatever is opted out of.

    So it is left out. Should a release rename it, a file in a home of its own makes it ask nobody.
    Yields what `ray.init` then needs.
    """
    with replaced(private("node", "Node"), "start_api_server", skip) as is_left_out:
        if is_left_out:
            yield {}
            return
    (folder / "ray_bootstrap_config.yaml").write_bytes(b"{}")
    home = Path.home()
    with suppress(OSError):
        # The token is there, and the workers will look for it in the real home.
        (home / ".ray").mkdir(exist_ok=True)
        (folder / ".ray").symlink_to(home / ".ray")
    with environment({"HOME": str(folder), "PYTHONUSERBASE": site.getuserbase()}):
        yield {"runtime_env": {"env_vars": {"HOME": str(home)}}}


def _require_loopback() -> None:
    import ray

    host = ray.get_runtime_context().gcs_address.rpartition(":")[0].strip("[]")
    if host != "localhost" and not ipaddress.ip_address(host).is_loopback:
        raise EnsweepError(
            f"Ray {ray.__version__} started on {host}, not on loopback, and was stopped; "
            "set RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 before ray is imported."
        )


@cache
def _token() -> dict[str, str]:
    """Ray keeps its token in the home folder, which may be read-only. A process reads its token once."""
    home = os.path.expanduser("~")  # noqa: PTH111
    if os.environ.keys() & {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} or os.access(home, os.W_OK | os.X_OK):
        return {}
    return {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
