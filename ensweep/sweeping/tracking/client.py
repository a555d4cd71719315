"""MLflow's public client, made to wait for a busy server and for its turn at a file."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache, partial
from http import HTTPStatus
from typing import Any, cast

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Run
from requests import Response
from requests.adapters import HTTPAdapter
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from ensweep.support.errors import EnsweepError
from ensweep.support.text import duration
from ensweep.sweeping.tracking.content import ROLE_TAG, SWEEP_TAG, TRIAL_TAG
from ensweep.sweeping.tracking.target import sqlite_path

# The seconds between tries, by HTTP status. Those for 429 outlast a quota by the minute; the others may as
# well come from a proxy whose server is gone.
PAUSES = {429: (1, 2, 4, 8, 15, 15, 20), 502: (1, 2, 4, 8), 503: (1, 2, 4, 8), 504: (1, 2, 4, 8)}
LONGEST_WAIT_SECONDS = 120

_send = HTTPAdapter.send
_latest = threading.local()
# Held while one thread waits for the server, so that the others wait too.
_waiting = threading.Lock()


def _send_and_note(adapter: HTTPAdapter, *arguments: Any, **keywords: Any) -> Response:
    """MLflow's errors drop an answer's headers, and its status too if its body is JSON."""
    adapter.max_retries.raise_on_status = False
    _latest.answer = None
    _latest.answer = _send(adapter, *arguments, **keywords)
    return _latest.answer


# Only the logging process and `ensweep ui` import this module, never a user's own process.
HTTPAdapter.send = _send_and_note  # type: ignore[method-assign, assignment]


def patiently(request: Callable[[], Any], already_done: Callable[[], Any] = lambda: None) -> Any:
    """Sends a request again while it is turned away, unless `already_done` finds what it was to make.

    MLflow's own retries are off, as they would wait as long for a server that is not there.
    """
    pauses = {status: iter(seconds) for status, seconds in PAUSES.items()}
    while True:
        try:
            with _waiting:
                _latest.answer = None
            return request()
        except Exception as error:
            answer = vars(_latest).pop("answer", None)
            if answer is None or (status := answer.status_code) not in pauses:
                raise
            pause = next(pauses[status], 0)
            _wait(pause, answer)
            if not pause:
                reason = HTTPStatus(status).phrase.lower()
                raise ConnectionError(f"the server keeps answering: {reason} (HTTP {status})") from error
        # Only 429 says that the request was not carried out.
        if status != 429 and (done := already_done()):
            return done


def _wait(seconds: float, answer: Response) -> None:
    with suppress(InvalidHeader):
        seconds = max(seconds, Retry().parse_retry_after(answer.headers.get("Retry-After", "0")))
    if seconds > LONGEST_WAIT_SECONDS:
        raise EnsweepError(f"the server asks for no further request in the next {duration(seconds)}")
    end = time.monotonic() + seconds
    with _waiting:
        time.sleep(max(0, end - time.monotonic()))


class _Patient:
    def __init__(self, uri: str) -> None:
        self._uri, self._client = uri, MlflowClient(uri, registry_uri=uri)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            # Reading needs no turn, and `ensweep ui` may not be allowed to write a lock.
            with nullcontext() if name.startswith(("get_", "search_")) else sole_writer(self._uri):
                return patiently(partial(getattr(self._client, name), *arguments, **keywords))

        return call

    def create_run(self, experiment_id: str, started: int, tags: dict[str, str], name: str) -> Run:
        """The one request that would do its work twice."""
        identity = {key: tags[key] for key in (SWEEP_TAG, TRIAL_TAG, ROLE_TAG) if key in tags}
        with sole_writer(self._uri):
            return patiently(
                partial(self._client.create_run, experiment_id, started, tags, name),
                lambda: next(tagged_runs(client_for(self._uri), experiment_id, identity), None),
            )


@cache
def client_for(uri: str) -> MlflowClient:
    return cast(MlflowClient, _Patient(uri))


def tagged_runs(client: MlflowClient, experiment_id: str, tags: dict[str, str]) -> Iterator[Run]:
    """The oldest first."""
    condition = " and ".join(f"tags.`{key}` = '{value}'" for key, value in tags.items())
    token = None
    while True:
        page = client.search_runs([experiment_id], condition, order_by=["start_time ASC"], page_token=token)
        yield from page
        if not (token := page.token):
            return


@cache
def sole_writer(uri: str) -> AbstractContextManager[Any]:
    """SQLite takes one writer at a time, and other sweeps may share the file."""
    path = sqlite_path(uri)
    return nullcontext() if path is None else FileLock(f"{path}.lock", poll_interval=0.005)
