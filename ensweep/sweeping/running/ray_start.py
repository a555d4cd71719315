"""Calls `ray.init` quietly, and leaves the user's process as it was."""

import importlib
import logging
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ensweep.support.errors import EnsweepError
from ensweep.support.text import cause_of

MISSING: Any = object()


def private(module: str, *names: str) -> Any:
    """Something of Ray's that any release may rename, or MISSING if this one has."""
    try:
        found = importlib.import_module(f"ray._private.{module}")
    except ImportError:
        return MISSING
    for name in names:
        found = getattr(found, name, MISSING)
    return found


@contextmanager
def replaced(owner: Any, name: str, replace: Callable[[Any], Any]) -> Iterator[bool]:
    """Puts what `replace` makes of an attribute in its place for a while. Yields whether there is one."""
    original = getattr(owner, name, MISSING)
    if original is MISSING:
        yield False
        return
    setattr(owner, name, replace(original))
    try:
        yield True
    finally:
        setattr(owner, name, original)


def skip(_: Any) -> Callable[..., None]:
    return lambda *_, **__: None


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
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


@contextmanager
def running_ray(failure: str, **arguments: Any) -> Iterator[None]:
    """From `ray.init` to `ray.shutdown`. If it does not start, the error begins with `failure`."""
    import ray

    # Ray prints a paragraph about each lost worker or node, whatever its log level. We say it in a line.
    with replaced(private("worker"), "print_to_stdstream", skip):
        try:
            _init(failure, arguments)
            yield
        finally:
            ray.shutdown()


def _init(failure: str, arguments: dict[str, Any]) -> None:
    import ray

    handler = signal.getsignal(signal.SIGTERM)
    try:
        with warnings.catch_warnings(action="ignore"), _muted():
            ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **arguments)
    except Exception as error:
        raise EnsweepError(f"{failure}: {cause_of(error).partition(': ')[2] or repr(error)}") from error
    finally:
        # Ray installs a handler of its own.
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _muted() -> Iterator[None]:
    """Ray's C++ core announces a new token on standard error, and warns of what we go on to say in a line."""
    with Path(os.devnull).open("wb") as nowhere, os.fdopen(os.dup(2), "wb") as standard_error:
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(standard_error.fileno(), 2)
