"""Hands trials to workers and writes what comes back. Retries, limits and checkpoints are decided here."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ensweep.support.console import say, say_later
from ensweep.support.files import DamagedFile
from ensweep.support.text import counted, duration
from ensweep.sweeping.journal import Journal
from ensweep.sweeping.plan import Job
from ensweep.sweeping.running.backlog import Backlog
from ensweep.sweeping.running.pool import Died, Member, Pool, Preempted
from ensweep.sweeping.running.worker import Done, Failed, Lost, Paused, Reply, Warm
from ensweep.sweeping.trial import Trial

TICK_SECONDS = 0.25
FIRST_SLICE_SECONDS = 1.0
# A worker that has not come back this long after its time limit is stuck.
GRACE_SECONDS = 3.0
# Loading compiled code takes less than this; compiling takes more.
COMPILE_NOTICE_SECONDS = 6.0
MOST_FAILURES_SHOWN = 20


class Feed(Protocol):
    """Adds trials to the plan as others end."""

    @property
    def unplanned(self) -> int:
        """About how many trials it has yet to add."""
        ...

    def follow(self, trial: Trial, scores: Mapping[str, Any] | None) -> list[Trial]:
        """The trials to run now that this one has ended; one that failed has no scores."""
        ...


@dataclass
class _Attempt:
    trial: Trial
    # Both count from the end of compilation.
    started: float | None = None
    checkpointed: float = 0.0
    progress: float = 0.0


@dataclass
class _Compilation:
    member: Member
    notice: threading.Timer
    waiting: list[Member]


class Scheduler:
    def __init__(
        self, job: Job, trials: Sequence[Trial], journal: Journal, pool: Pool, feed: Feed | None = None
    ) -> None:
        self._job, self._options, self._journal, self._pool = job, job.options, journal, pool
        self._feed = feed
        self._backlog = Backlog(trials)
        self._attempts: dict[Member, _Attempt] = {}
        self._compilations: dict[tuple[str | None, str], _Compilation] = {}
        self._losses: Counter[str] = Counter()
        self._checkpointed = journal.store.checkpoint_ids()
        self._failed = 0
        self._tracebacks: set[str] = set()
        self._seconds_done = 0.0
        self._first_start: float | None = None

    @property
    def _left(self) -> int:
        return self._backlog.unfinished.total()

    def call_workers(self) -> None:
        self._pool.resize(+self._backlog.unfinished)

    def run(self, show: Callable[[float, str], None]) -> None:
        next_tick = 0.0
        try:
            while self._left and not (self._failed and self._options.fail_fast):
                if (now := time.monotonic()) >= next_tick:
                    next_tick = now + TICK_SECONDS
                    self.call_workers()
                    show(*self._progress(now))
                    # Last, since it may leave no trial to size the pool for.
                    self._end_stuck(now)
                self._hand_out()
                if answer := self._pool.next_reply(TICK_SECONDS):
                    self._receive(*answer)
        finally:
            for compilation in self._compilations.values():
                compilation.notice.cancel()
            for member in self._attempts:
                self._pool.discard(member)
            self._pool.rest()

    def _hand_out(self) -> None:
        for member in list(self._pool.idle):
            if trial := self._backlog.take(member.memory):
                del self._pool.idle[member]
                self._attempts[member] = _Attempt(trial)
                self._prepare(member)

    def _prepare(self, member: Member) -> None:
        """On each machine one worker compiles a sampler, and the others then load it from the cache."""
        trial = self._attempts[member].trial
        sampler = trial.sampler.choice
        key = member.host, sampler
        if sampler in member.warm_samplers:
            self._start(member)
        elif key in self._compilations:
            self._compilations[key].waiting.append(member)
        else:
            if trial.settings().compiles and key not in self._pool.compiled:
                text = (
                    f"Compiling {sampler} on {member.host}: up to a minute, and only on its first use there."
                )
                notice = say_later(COMPILE_NOTICE_SECONDS, text)
                self._compilations[key] = _Compilation(member, notice, [])
            self._pool.call(member, "warm", trial)

    def _end_compilation(self, member: Member, sampler: str) -> None:
        compilation = self._compilations.get((member.host, sampler))
        if compilation is not None and compilation.member is member:
            compilation.notice.cancel()
            del self._compilations[member.host, sampler]
            for waiting in compilation.waiting:
                self._prepare(waiting)

    def _start(self, member: Member) -> None:
        attempt = self._attempts[member]
        trial = attempt.trial
        attempt.started = attempt.checkpointed = time.monotonic()
        self._first_start = self._first_start or attempt.started
        recording = self._job.recordings.get(trial.data.fingerprint)
        shared = None if recording is None else self._pool.share(trial.data.fingerprint, recording)
        self._pool.call(member, "start", trial, shared, self._checkpoint(trial), self._slice(0.0))

    def _checkpoint(self, trial: Trial) -> bytes | None:
        if trial.id not in self._checkpointed:
            return None
        try:
            checkpoint = self._journal.store.read_checkpoint(trial.id)
        except DamagedFile:
            say(f"The checkpoint of {self._job.plan.label(trial)} is damaged; it starts over.", problem=True)
            return None
        if checkpoint:
            say(f"Resuming {self._job.plan.label(trial)} from its checkpoint.")
        return checkpoint

    def _slice(self, elapsed: float) -> float:
        """Slices lengthen as a trial goes on, so that long trials cost the driver next to nothing."""
        seconds = min(max(FIRST_SLICE_SECONDS, elapsed / 10), self._pool.longest_slice)
        limit = self._options.time_limit
        return min(seconds, self._options.checkpoint_seconds, seconds if limit is None else limit - elapsed)

    def _receive(self, member: Member, reply: Reply) -> None:
        attempt = self._attempts[member]
        trial = attempt.trial
        if isinstance(reply, Warm):
            member.warm_samplers.add(trial.sampler.choice)
            self._pool.compiled.add((member.host, trial.sampler.choice))
        if attempt.started is None:
            self._end_compilation(member, trial.sampler.choice)
        match reply:
            case Warm():
                self._start(member)
            case Paused():
                self._go_on(member, reply)
            case Done(archive, summary):
                # The worker need not wait for the disk.
                self._release(member)
                self._hand_out()
                self._journal.store.write_trial(trial.id, archive)
                self._journal.add_finished(trial.id, summary)
                self._end(trial, summary["scores"])
            case Failed(cause, traceback):
                self._release(member)
                self._fail(trial, cause, traceback)
            case Lost():
                del self._attempts[member]
                self._retry(trial, int(member.memory), reply)

    def _go_on(self, member: Member, reply: Paused) -> None:
        attempt, now = self._attempts[member], time.monotonic()
        attempt.progress = reply.progress
        if reply.checkpoint is not None:
            self._journal.store.write_checkpoint(attempt.trial.id, reply.checkpoint)
            self._checkpointed.add(attempt.trial.id)
            # A trial that gets further each time may outlive any number of machines.
            del self._losses[attempt.trial.id]
            attempt.checkpointed = now
        if self._is_late(attempt, now):
            self._release(member)
            self._fail(attempt.trial, self._lateness())
            return
        seconds = self._slice(now - (attempt.started or now))
        due = now + seconds - attempt.checkpointed >= self._options.checkpoint_seconds
        self._pool.call(member, "advance", seconds, due)

    def _is_late(self, attempt: _Attempt, now: float) -> bool:
        limit = self._options.time_limit
        return limit is not None and attempt.started is not None and now - attempt.started >= limit

    def _lateness(self) -> str:
        return f"passed its time limit of {self._options.time_limit:g} s; raise time_limit"

    def _end_stuck(self, now: float) -> None:
        if self._options.time_limit is None or self._pool.has_replies():
            return
        for member, attempt in list(self._attempts.items()):
            if self._is_late(attempt, now - GRACE_SECONDS):
                self._pool.discard(member)
                del self._attempts[member]
                self._fail(attempt.trial, self._lateness())

    def _release(self, member: Member) -> None:
        del self._attempts[member]
        self._pool.idle[member] = time.monotonic()

    def _retry(self, trial: Trial, reserved: int, loss: Lost) -> None:
        self._losses[trial.id] += not isinstance(loss, Preempted)
        losses, retries = self._losses[trial.id], self._options.retries
        if losses > retries:
            self._fail(trial, f"{loss.cause}; given up after {counted(losses, 'attempt')}")
            return
        count = "" if isinstance(loss, Preempted) else f" ({losses} of {retries})"
        text = f"Retrying {self._job.plan.label(trial)}{count}: {loss.cause}."
        memory = self._backlog.memory(trial)
        if isinstance(loss, Died) and (larger := self._pool.more_memory(reserved, loss)) > memory:
            memory = larger
            text += f" It now reserves {memory / 2**30:g} GiB."
        say(text, problem=True)
        self._backlog.put_back(trial, memory)

    def _fail(self, trial: Trial, cause: str, traceback: str = "") -> None:
        self._journal.add_failed(trial.id, cause, traceback)
        self._failed += 1
        if self._failed <= MOST_FAILURES_SHOWN:
            lines = [] if traceback in self._tracebacks else [f"  {line}" for line in traceback.splitlines()]
            self._tracebacks.add(traceback)
            say(f"Failed: {self._job.plan.label(trial)}: {cause}", *lines, problem=True)
        if self._failed == MOST_FAILURES_SHOWN + 1:
            say("Further failures are only counted; ensweep status gives their causes.", problem=True)
        self._end(trial, None)

    def _end(self, trial: Trial, scores: Mapping[str, Any] | None) -> None:
        self._backlog.end(trial)
        self._seconds_done += self._backlog.cost(trial).seconds
        if self._feed and not (self._failed and self._options.fail_fast):
            self._backlog.add(self._feed.follow(trial, scores))

    def _progress(self, now: float) -> tuple[float, str]:
        planned = len(self._job.plan.trials)
        ended, unplanned = planned - self._left, self._feed.unplanned if self._feed else 0
        under_way = sum(
            self._backlog.cost(each.trial).seconds * each.progress for each in self._attempts.values()
        )
        seconds = self._backlog.seconds * (1 + unplanned / self._backlog.added)
        share = min(1.0, (self._seconds_done + under_way) / seconds)
        parts = [
            f"{ended - self._failed:,}/{planned + unplanned:,} trials",
            f"{len(self._attempts)} running" if self._attempts else "waiting for workers",
        ]
        if self._failed:
            parts.append(f"{self._failed:,} failed")
        if share > 0 and self._first_start is not None:
            parts.append(f"about {duration((now - self._first_start) * (1 - share) / share)} left")
        return share, ", ".join(parts)
