"""Ends a local Ray's processes and removes its folder, also when the driver is killed.

Ray's own clean-up misses its agents, which then live on. So a small process waits for the driver's end.
"""

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

_MARK = "ENSWEEP_RAY_FOLDER"
_MOST_ROUNDS = 20


def marks(folder: str) -> dict[str, str]:
    """The environment to start Ray in. Without SPT_NOENV, naming a process would overwrite the mark."""
    return {_MARK: folder, "SPT_NOENV": "1"}


@contextmanager
def reaping(folder: str) -> Iterator[None]:
    # In a session of its own, so that it outlives a signal to the driver's whole group.
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as reaper:
        try:
            yield
        finally:
            _reap(folder)
            reaper.kill()


def _marked_processes(folder: str) -> list[psutil.Process]:
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get(_MARK) == folder:
                found.append(process)
    return found


def _reap(folder: str) -> None:
    # A process may start another just before it is killed.
    for _ in range(_MOST_ROUNDS):
        if not (processes := _marked_processes(folder)):
            break
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.02)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read()
    _reap(sys.argv[1])
