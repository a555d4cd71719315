"""The process that follows a sweep's journal into MLflow. `Tracker` starts it and is its only caller.

Standard input carries a JSON line of settings, then "drain" once the journal is complete, then "close"
once the report is written. Its end before that means that the sweep was stopped, or its driver killed.
Standard output carries JSON lines of news.
"""

import gc
import json
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from ensweep.sweeping.tracking.trouble import TIMED_OUT, needs_user, plainly

POLL_SECONDS = 0.1
# The time to mark the parent run as killed, once nobody waits for us.
LAST_SECONDS = 1.0
LONGEST_RETRY_SECONDS = 30.0


class Logger:
    def __init__(self, folder: str, uri: str, **settings: Any) -> None:
        self._folder, self._uri, self._settings = Path(folder), uri, settings
        self._drained, self._closed, self._stopped = (threading.Event() for _ in range(3))
        # Libraries print too.
        self._news = os.fdopen(os.dup(1), "w", buffering=1)
        os.dup2(2, 1)
        self._most_logged = 0
        self._next_count = 0.0

    def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        pause = 1.0
        # The logger of a killed driver may still be at its last write.
        with FileLock(self._folder / ".tracking.lock"):
            while not self._stopped.is_set():
                was_drained, logged_before = self._drained.is_set(), self._most_logged
                try:
                    self._follow()
                    return
                except Exception as error:
                    trouble, is_lasting = plainly(error, self._uri), needs_user(error)
                self._tell(trouble=trouble, needs_user=is_lasting)
                # Once the user waits for us, only a try that got further earns another. And a server that
                # has just let a request time out will not answer the next.
                if (was_drained and self._most_logged == logged_before) or (
                    self._drained.is_set() and trouble == TIMED_OUT
                ):
                    return
                self._drained.wait(None if is_lasting else pause)
                pause = min(2 * pause, LONGEST_RETRY_SECONDS)

    def _follow(self) -> None:
        with _lasting_objects():
            from ensweep.sweeping.tracking.database import prepare
            from ensweep.sweeping.tracking.mirror import Mirror

            if notice := prepare(self._uri, self._folder.parent):
                self._tell(notice=notice)
            mirror = Mirror(self._folder, self._uri, on_progress=self._count, **self._settings)
        with closing(mirror):
            is_complete = False
            while not (is_complete or self._stopped.is_set()):
                is_complete = self._drained.wait(POLL_SECONDS)
                mirror.catch_up(self._stopped.is_set)
                self._tell(logged=mirror.logged)
            self._closed.wait()
            if self._stopped.is_set():
                mirror.abandon()
            else:
                mirror.conclude()
                self._tell(done=True)

    def _count(self, logged: int) -> None:
        self._most_logged = max(self._most_logged, logged)
        if (now := time.monotonic()) >= self._next_count:
            self._next_count = now + POLL_SECONDS
            self._tell(logged=logged, trouble=None)

    def _tell(self, **news: Any) -> None:
        with suppress(OSError):
            self._news.write(json.dumps(news) + "\n")

    def _listen(self) -> None:
        for line in sys.stdin:
            {"drain": self._drained, "close": self._closed}[line.strip()].set()
        for event in (self._stopped, self._drained, self._closed):
            event.set()
        time.sleep(LAST_SECONDS)
        os._exit(1)


@contextmanager
def _lasting_objects() -> Iterator[None]:
    """Keeps the garbage collector from walking MLflow's modules, which would be a third of our start."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.set_threshold(50_000)
        gc.enable()


if __name__ == "__main__":
    Logger(**json.loads(sys.stdin.readline())).run()
    os._exit(0)
