"""MLflow's public client, made to wait for a busy server and for its turn at a file."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from typing import Any, cast

from filelock import FileLock
from mlflow import MlflowClient

from ensweep.sweeping.tracking.target import sqlite_path
from ensweep.sweeping.tracking.trouble import refusal_in

# The seconds between tries, by the HTTP status of a request that was turned away unread. Those for 429
# outlast a quota by the minute; 503 may as well come from a proxy whose server is gone.
PAUSES = {429: (1, 2, 4, 8, 15, 15, 20), 503: (1, 2)}


@cache
def client_for(uri: str) -> MlflowClient:
    return cast(MlflowClient, _Patient(MlflowClient(uri, registry_uri=uri)))


@cache
def sole_writer(uri: str) -> AbstractContextManager[Any]:
    """SQLite takes one writer at a time, and other sweeps may share the file."""
    path = sqlite_path(uri)
    return nullcontext() if path is None else FileLock(f"{path}.lock", poll_interval=0.005)


def patiently(request: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """MLflow's own retries are off, as they would wait as long for a server that is not there."""
    pauses = {status: iter(seconds) for status, seconds in PAUSES.items()}
    while True:
        try:
            return request(*arguments, **keywords)
        except Exception as error:
            status = refusal_in(error)
            if status not in pauses or (pause := next(pauses[status], None)) is None:
                raise
        time.sleep(pause)


class _Patient:
    def __init__(self, client: MlflowClient) -> None:
        self._client = client

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(patiently, getattr(self._client, name))
