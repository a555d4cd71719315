"""<out>/<name>/journal.jsonl: a line for each trial that has ended, in the order of ending.

It is an index to the store, and the only record of failures. A line about a finished trial counts
only while that trial's file is unchanged; any other file is read in full.
"""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ensweep.support.files import FORMAT_VERSION, READABLE_FORMATS, DamagedFile, replacing, writing
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.store import Store
from ensweep.sweeping.trial import Trial

FINISHED = "finished"
FAILED = "failed"

# id, status, and either scores, warnings and file (its size and time) or error and maybe traceback.
Outcome = dict[str, Any]


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / "journal.jsonl"
        self.store = Store(folder.resolve().parent)
        self._lock_path = folder / ".running.lock"

    def add_finished(self, trial_id: str, summary: Mapping[str, Any]) -> None:
        self._append(self._finished(trial_id, summary))

    def add_failed(self, trial_id: str, error: str, traceback: str = "") -> None:
        details = {"traceback": traceback} if traceback else {}
        self._append({"id": trial_id, "status": FAILED, "error": error} | details)

    def read(self, offset: int = 0) -> Iterator[tuple[Outcome, int]]:
        """Each whole line from that offset on, with the offset of the next."""
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            file.seek(offset)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                offset += len(line)
                try:
                    outcome = json.loads(line)
                except ValueError:
                    continue
                if isinstance(outcome, dict) and outcome.get("format") in READABLE_FORMATS:
                    yield outcome, offset

    def outcomes(self, plan: Plan, on_damage: Callable[[Trial], None] | None = None) -> Iterator[Outcome]:
        """How each trial of the plan has ended, if it has."""
        unseen = set(plan.by_id)
        failures = []
        for outcome, _ in self.read():
            if outcome["id"] not in unseen:
                continue
            if outcome["status"] == FAILED:
                failures.append(outcome)
            elif outcome["file"] == self._file_state(outcome["id"]):
                unseen.remove(outcome["id"])
                yield outcome
        for trial_id in sorted(unseen and unseen & self.store.trial_ids()):
            if found := self.from_store(trial_id):
                unseen.remove(trial_id)
                yield found
            elif on_damage:
                on_damage(plan.by_id[trial_id])
        yield from (outcome for outcome in failures if outcome["id"] in unseen)

    def indexed(self) -> dict[str, Outcome]:
        """The finished trials that it vouches for, in whatever plan."""
        finished = (each for each, _ in self.read() if each["status"] == FINISHED)
        return {each["id"]: each for each in finished if each["file"] == self._file_state(each["id"])}

    def from_store(self, trial_id: str) -> Outcome | None:
        """None if the store lacks that trial, or has it damaged."""
        if self._file_state(trial_id) is None:
            return None
        try:
            return self._finished(trial_id, self.store.read_trial(trial_id)[0])
        except DamagedFile:
            return None

    def rewrite(
        self, plan: Plan, *, keep_failures: bool, on_damage: Callable[[Trial], None] | None = None
    ) -> set[str]:
        """Brings the journal in line with the store, and returns the ids that it then holds."""
        ended = set()
        with replacing(self.path) as draft, draft.open("wb") as file:
            for outcome in self.outcomes(plan, on_damage):
                if keep_failures or outcome["status"] == FINISHED:
                    file.write(_line(outcome))
                    ended.add(outcome["id"])
        return ended

    @contextmanager
    def locked(self, on_wait: Callable[[], None]) -> Iterator[None]:
        """Held by the one process that may write this sweep; it ends with that process."""
        lock = FileLock(self._lock_path)
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0.5)
            except Timeout:
                on_wait()
                lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def is_locked(self) -> bool:
        if not self._lock_path.exists() or not os.access(self._lock_path, os.W_OK):
            return False
        try:
            with FileLock(self._lock_path, timeout=0.1):
                return False
        except Timeout:
            return True

    def _append(self, outcome: Outcome) -> None:
        with writing(self.path), self.path.open("ab") as file:
            file.write(_line(outcome))

    def _finished(self, trial_id: str, summary: Mapping[str, Any]) -> Outcome:
        found = {"scores": summary["scores"], "warnings": summary["warnings"]}
        return {"id": trial_id, "status": FINISHED, "file": self._file_state(trial_id)} | found

    def _file_state(self, trial_id: str) -> list[int] | None:
        try:
            state = self.store.trial_path(trial_id).stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return [state.st_size, state.st_mtime_ns]


def _line(outcome: Outcome) -> bytes:
    return json.dumps({"format": FORMAT_VERSION} | outcome).encode() + b"\n"
