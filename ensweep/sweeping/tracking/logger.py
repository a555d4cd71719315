"""The process that follows a sweep's journal into MLflow. `Tracker` starts it and is its only caller.

Standard input carries a JSON line of settings, then "drain" once the journal is complete, then "close"
once the report is written. Its end before that means that the sweep was stopped, or its driver killed.
Standard output carries JSON lines of news.
"""

import gc
import json
import os
import signal
import sys
import threading
import time
from contextlib import closing, suppress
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
        self._told: dict[str, Any] = {"logged": 0, "owed": 0}
        self._furthest = 0

    def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        pause = 1.0
        # The logger of a killed driver may still be at its last write.
        with FileLock(self._folder / ".tracking.lock"):
            while not self._stopped.is_set():
                was_drained, furthest = self._drained.is_set(), self._furthest
                try:
                    self._follow()
                    return
                except Exception as error:
                    trouble, is_lasting = plainly(error, self._uri), needs_user(error)
                self._tell(trouble=trouble, needs_user=is_lasting)
                # Once the user waits for us, only a try that got further earns another. And a server that
                # has just let a request time out will not answer the next.
                if (was_drained and self._furthest == furthest) or (
                    self._drained.is_set() and trouble == TIMED_OUT
                ):
                    return
                self._drained.wait(None if is_lasting else pause)
                pause = min(2 * pause, LONGEST_RETRY_SECONDS)

    def _follow(self) -> None:
        from ensweep.sweeping.tracking.database import prepare
        from ensweep.sweeping.tracking.mirror import Mirror

        if notice := prepare(self._uri, self._folder.parent):
            self._tell(notice=notice)
        with closing(Mirror(self._folder, self._uri, tell=self._tell, **self._settings)) as mirror:
            is_closed = False
            while not (is_closed or self._stopped.is_set()):
                is_closed = self._closed.is_set()
                mirror.catch_up(self._stopped.is_set)
                if not (self._closed.is_set() or mirror.writer.write_some_curves()):
                    self._closed.wait(POLL_SECONDS)
            if self._stopped.is_set():
                mirror.abandon()
                return
            mirror.conclude()
            while mirror.writer.write_some_curves():
                self._tell(only_curves=True)
            self._tell(done=True)

    def _tell(self, **news: Any) -> None:
        self._told |= news
        # A trial counts once for its run, and once more when no curves are owed for it.
        self._furthest = max(self._furthest, 2 * self._told["logged"] - self._told["owed"])
        with suppress(OSError):
            self._news.write(json.dumps(news) + "\n")

    def _listen(self) -> None:
        for line in sys.stdin:
            {"drain": self._drained, "close": self._closed}[line.strip()].set()
        for event in (self._stopped, self._drained, self._closed):
            event.set()
        time.sleep(LAST_SECONDS)
        os._exit(1)


if __name__ == "__main__":
    # The driver decides how Ctrl-C ends a sweep. On Windows it reaches us too.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # At its usual pace the garbage collector would take a third of the time.
    gc.set_threshold(50_000)
    Logger(**json.loads(sys.stdin.readline())).run()
    os._exit(0)
