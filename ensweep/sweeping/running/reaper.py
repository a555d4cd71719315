"""Ends a local Ray's processes and removes its folder, also when the driver is killed.

Ray's own clean-up misses its agents, which then live on. So Ray starts in a process group of its own, whose
leader waits for the driver's end and then kills that group. No other process is looked at.

The leader runs this file as a script, with the standard library alone.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# A process that was killed in the middle of a write may leave one more file.
_REMOVALS = 5


@contextmanager
def reaping(folder: str) -> Iterator[int]:
    """Yields the process group. Its number is not reused: the leader lives until the group is killed."""
    with subprocess.Popen(
        [sys.executable, "-I", "-S", __file__, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as leader:
        try:
            yield leader.pid
        finally:
            _reap(leader.pid, folder)


def _reap(group: int, folder: str) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)
    for _ in range(_REMOVALS):
        time.sleep(0.02)
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.lexists(folder):
            break


def _lead(folder: str) -> None:
    # Where the kernel cannot tie Ray to the driver, Ray sends this to its whole group.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.stdin.read()
    group = os.getpid()
    if os.fork():
        os.wait()
    else:
        os.setsid()
        _reap(group, folder)


if __name__ == "__main__":
    _lead(sys.argv[1])
