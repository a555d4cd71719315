"""Finds the Ray that a sweep runs on: its own, the caller's, or a cluster."""

import importlib.util
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from urllib.parse import urlsplit

from ensweep.support.errors import EnsweepError
from ensweep.sweeping.run_options import RayOptions
from ensweep.sweeping.running.local_ray import LOCAL, local_ray
from ensweep.sweeping.running.ray_start import environment, private, running_ray

CONNECT_SECONDS = 5

_HTTP2_SETTINGS = b"\x04"
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes(3) + _HTTP2_SETTINGS + bytes(5)

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # By default, an address where something other than Ray listens takes minutes to give up on.
    "RAY_NUM_REDIS_GET_RETRIES": "2",
}


class Venue(Enum):
    OWN = auto()
    # On this machine too, so no node will join it; but other work may hold its cores.
    CALLERS = auto()
    CLUSTER = auto()


def cluster_address(options: RayOptions) -> str | None:
    """The cluster to use; `ray job submit` names its own in RAY_ADDRESS."""
    address = options.address or os.environ.get("RAY_ADDRESS")
    return None if not address or address == LOCAL else address


def lack_of_ray(options: RayOptions) -> str | None:
    """Why there is no Ray to run on, if there is none. A cluster that cannot be joined is an error."""
    address = cluster_address(options)
    if _is_connected():
        return None
    # The reaper needs process groups.
    if address is None and not hasattr(os, "killpg"):
        return "ensweep starts no Ray on Windows; to use every core, run it in WSL"
    with suppress(ImportError):
        if importlib.util.find_spec("ray") is not None:
            return None
    if address is not None:
        raise EnsweepError(
            f"The cluster at {address} needs Ray, which is not installed here; run pip install ray, "
            "or set ray.address=local."
        )
    return "Ray is not installed (there is none for an Intel Mac)"


def _is_connected() -> bool:
    ray = sys.modules.get("ray")
    return ray is not None and ray.is_initialized()


def refuse_vanishing(out: Path) -> None:
    if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ and "runtime_resources" in out.resolve().parts:
        raise EnsweepError(
            f"out={out} lies in this Ray job's temporary folder, and would vanish with it; "
            "set out to an absolute path on a disk that lasts, such as out=/results."
        )


@contextmanager
def connected(options: RayOptions) -> Iterator[Venue]:
    """A Ray that the caller has started or joined is used as it is."""
    address = cluster_address(options)
    if _is_connected():
        _require_same(options.address)
        yield Venue.CALLERS if private("worker", "_global_node", "head") is True else Venue.CLUSTER
        return
    quiet = {name: os.environ.get(name, value) for name, value in _QUIET.items()}
    if address is None:
        with environment(quiet), local_ray(options):
            yield Venue.OWN
    else:
        _probe(address)
        with environment(quiet), running_ray(f"Cannot use the Ray cluster at {address}", address=address):
            yield Venue.CLUSTER


def _require_same(address: str | None) -> None:
    import ray

    if address not in (None, "auto", current := ray.get_runtime_context().gcs_address):
        raise EnsweepError(
            f"ray.address is {address}, but this process is connected to the Ray at {current}; "
            "call ray.shutdown() first, or leave ray.address out."
        )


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
    with connection.makefile("rb") as answer:
        return answer.read(9)[3:4] == _HTTP2_SETTINGS
