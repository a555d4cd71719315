"""Finds the Ray that a sweep runs on: its own, the caller's, or a cluster."""

import os
import re
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import Enum, auto
from pathlib import Path
from urllib.parse import urlsplit

from ensweep.support.errors import EnsweepError
from ensweep.support.text import cause_of
from ensweep.sweeping.run_options import RayOptions
from ensweep.sweeping.running.local_ray import LOCAL, local_ray
from ensweep.sweeping.running.ray_start import environment, private, start_ray, without_notices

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
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        _require_same(options.address)
        yield Venue.CALLERS if private("worker", "_global_node", "head") is True else Venue.CLUSTER
        return
    quiet = {name: os.environ.get(name, value) for name, value in _QUIET.items()}
    with environment(quiet), local_ray(options) if address is None else _cluster(address):
        yield Venue.OWN if address is None else Venue.CLUSTER


def _require_same(address: str | None) -> None:
    import ray

    if address not in (None, "auto", current := ray.get_runtime_context().gcs_address):
        raise EnsweepError(
            f"ray.address is {address}, but this process is connected to the Ray at {current}; "
            "call ray.shutdown() first, or leave ray.address out."
        )


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    _probe(address)
    import ray

    with ExitStack() as stack:
        stack.enter_context(without_notices())
        stack.callback(ray.shutdown)
        try:
            start_ray(address=address)
        except Exception as error:
            reason = re.sub(r"^\w+: ", "", cause_of(error))
            raise EnsweepError(f"Cannot use the Ray cluster at {address}: {reason}") from error
        yield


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
