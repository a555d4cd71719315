"""Starts a Ray that stays on this machine, or joins a cluster."""

import logging
import os
import re
import secrets
import signal
import socket
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlsplit

from ensweep.support.errors import EnsweepError
from ensweep.support.text import cause_of
from ensweep.sweeping.options import RayOptions
from ensweep.sweeping.running.reaper import marks, reaping

LOCAL = "local"
CONNECT_SECONDS = 5
# Ray's socket paths take this folder and 70 bytes more, and a socket path may have 103.
LONGEST_TEMP_PATH = 16
# It holds packed recordings and results on their way. By default it takes a third of all memory.
OBJECT_STORE_BYTES = 2**29

_HTTP2_SETTINGS = b"\x04"
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes(3) + _HTTP2_SETTINGS + bytes(5)

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # By default, an address where something other than Ray listens takes minutes to give up on.
    "RAY_NUM_REDIS_GET_RETRIES": "2",
}


def cluster_address(options: RayOptions) -> str | None:
    """The cluster to use; `ray job submit` names its own in RAY_ADDRESS."""
    address = options.address or os.environ.get("RAY_ADDRESS")
    return None if not address or address == LOCAL else address


def refuse_vanishing(out: Path) -> None:
    if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ and "runtime_resources" in out.resolve().parts:
        raise EnsweepError(
            f"out={out} lies in this Ray job's temporary folder, and would vanish with it; "
            "set out to an absolute path on a disk that lasts, such as out=/results."
        )


@contextmanager
def connected(options: RayOptions) -> Iterator[bool]:
    """Yields whether Ray is a cluster that others run. A Ray that the caller has started is used as it is."""
    address = cluster_address(options)
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        _require_same(options.address)
        yield True
        return
    with ExitStack() as stack:
        stack.enter_context(
            _environment({name: os.environ.get(name, value) for name, value in _QUIET.items()})
        )
        if address is None:
            stack.enter_context(_local_ray(options))
        else:
            stack.enter_context(_cluster(address))
        yield address is not None


def _require_same(address: str | None) -> None:
    import ray

    if address not in (None, "auto", current := ray.get_runtime_context().gcs_address):
        raise EnsweepError(
            f"ray.address is {address}, but this process is connected to the Ray at {current}; "
            "call ray.shutdown() first, or leave ray.address out."
        )


@contextmanager
def _local_ray(options: RayOptions) -> Iterator[None]:
    with ExitStack() as stack:
        # Despite its name, this is what makes Ray bind to 127.0.0.1 on any system.
        stack.enter_context(_environment({"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"} | _token()))
        from ray._private import node, ray_constants

        stack.callback(setattr, ray_constants, "ENABLE_RAY_CLUSTER", sys.platform == "linux")
        ray_constants.ENABLE_RAY_CLUSTER = False
        short = len(tempfile.gettempdir()) <= LONGEST_TEMP_PATH
        folder = tempfile.mkdtemp(prefix="ensweep", dir=None if short else "/tmp")
        stack.enter_context(_without_notices())
        stack.enter_context(reaping(folder))
        stack.callback(_shut_down)
        # The API server asks cloud metadata addresses who we are, whatever is opted out of.
        # The monitors serve the autoscaler and log forwarding, and would only take a core for a while.
        unused = dict.fromkeys(
            ("start_api_server", "start_monitor", "start_log_monitor"), lambda *_, **__: None
        )
        cpus = options.workers and options.workers * options.cpus_per_trial
        try:
            with patch.multiple(node.Node, **unused), _environment(marks(folder)):  # type: ignore[call-overload]
                _init(
                    address=LOCAL,
                    num_cpus=cpus,
                    num_gpus=0,
                    include_dashboard=False,
                    _temp_dir=folder,
                    object_store_memory=OBJECT_STORE_BYTES,
                )
        except Exception as error:
            raise EnsweepError(f"Ray did not start on this machine: {cause_of(error)}") from error
        yield


@cache
def _token() -> dict[str, str]:
    """Ray keeps its token in the home folder, which may be read-only. A process reads its token once."""
    home = os.path.expanduser("~")  # noqa: PTH111
    if os.environ.keys() & {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} or os.access(home, os.W_OK | os.X_OK):
        return {}
    return {"RAY_AUTH_TOKEN": secrets.token_hex(32)}


def _shut_down() -> None:
    """Ray would give each of its processes a second to leave.

    None may end before the driver has disconnected: if the driver's parent is process 1, as in a
    container, Ray exits the user's program on finding the raylet gone.
    """
    import ray
    from ray._private.node import Node

    kill_all = Node.kill_all_processes
    with patch.object(Node, "kill_all_processes", lambda node, **_: kill_all(node, check_alive=False)):
        ray.shutdown()


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    _probe(address)
    import ray

    with ExitStack() as stack:
        stack.enter_context(_without_notices())
        stack.callback(ray.shutdown)
        try:
            _init(address=address)
        except Exception as error:
            reason = re.sub(r"^\w+: ", "", cause_of(error))
            raise EnsweepError(f"Cannot use the Ray cluster at {address}: {reason}") from error
        yield


@contextmanager
def _muted() -> Iterator[None]:
    """Ray's C++ core announces a new token on standard error, and warns of what we go on to say in a line."""
    with Path(os.devnull).open("wb") as nowhere, os.fdopen(os.dup(2), "wb") as standard_error:
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(standard_error.fileno(), 2)


def _without_notices() -> AbstractContextManager[object]:
    """Ray prints a paragraph about each lost worker or node, whatever its log level. We say it in a line."""
    return patch("ray._private.worker.print_to_stdstream", lambda *_, **__: None, create=True)


def _probe(address: str) -> None:
    if address == "auto":
        return
    remedy = "give the head's HOST:PORT in ray.address, or ray.address=local for this machine."
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if parts.scheme or not parts.hostname or parts.port is None:
            raise ValueError(address)
        with socket.create_connection((parts.hostname, parts.port), CONNECT_SECONDS) as connection:
            if os.environ.get("RAY_USE_TLS", "0") == "0" and not _speaks_grpc(connection):
                raise ValueError(address)
    except ValueError as error:
        raise EnsweepError(f"{address} is not the address of a Ray head; {remedy}") from error
    except OSError as error:
        raise EnsweepError(f"Cannot reach Ray at {address} ({error.strerror or error}); {remedy}") from error


def _speaks_grpc(connection: socket.socket) -> bool:
    """Ray itself would wait over a minute for another server, such as its own dashboard, to answer."""
    connection.sendall(_HTTP2_GREETING)
    return connection.recv(9, socket.MSG_WAITALL)[3:4] == _HTTP2_SETTINGS


def _init(**arguments: object) -> None:
    import ray

    handler = signal.getsignal(signal.SIGTERM)
    try:
        with warnings.catch_warnings(action="ignore"), _muted():
            ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **arguments)  # type: ignore[arg-type]
    finally:
        # Ray installs a handler of its own.
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
