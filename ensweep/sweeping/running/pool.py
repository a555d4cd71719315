"""What the scheduler needs of a pool of workers, and the pool of one that needs no Ray."""

import math
import socket
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ensweep.data.recording import Recording
from ensweep.sweeping.running.worker import Lost, Reply, Worker


class NodeLost(Lost):
    """Its node is gone."""


class Preempted(NodeLost):
    """Its node was taken back, which says nothing about the trial."""


class Died(Lost):
    """Its process ended, on a node that lives on. The kernel's kill for memory looks no different."""


class OutOfMemory(Died):
    """Ray killed it to save its node."""


@dataclass(eq=False)
class Member:
    worker: Any
    # The bytes reserved for it.
    memory: float
    # Unknown until it has started.
    host: str | None = None
    warm_samplers: set[str] = field(default_factory=set)


class Pool:
    """Members are called without waiting, and their replies are taken one at a time."""

    longest_slice: float

    def __init__(self) -> None:
        # Those without a trial, and since when.
        self.idle: dict[Member, float] = {}
        # The hosts and samplers whose compiled code is in that host's cache.
        self.compiled: set[tuple[str | None, str]] = set()

    def call(self, member: Member, method: str, *arguments: Any) -> None:
        raise NotImplementedError

    def next_reply(self, timeout: float) -> tuple[Member, Reply] | None:
        raise NotImplementedError

    def has_replies(self) -> bool:
        raise NotImplementedError

    def resize(self, demand: Mapping[int, int]) -> None:
        """Fits the pool to that many unfinished trials of each size in bytes."""

    def more_memory(self, size: int, loss: Died) -> int:
        """What to reserve for a trial whose worker died with `size` bytes reserved."""
        return size

    def share(self, fingerprint: str, recording: Recording) -> Any:
        """What to pass to a worker for it to receive that recording."""
        return recording

    def discard(self, member: Member) -> None:
        """Gives up on a member, whatever it is doing."""

    def rest(self) -> None:
        """The sweep is over; another may follow."""


class InlinePool(Pool):
    """It computes only when it is asked for the reply, so one trial is stored before the next begins."""

    # Signals are handled between slices.
    longest_slice = 0.25

    def __init__(self, threads: int) -> None:
        super().__init__()
        self._member = Member(Worker(threads), math.inf, socket.gethostname())
        self.idle[self._member] = 0.0
        self._calls: list[Callable[[], Reply]] = []

    def call(self, member: Member, method: str, *arguments: Any) -> None:
        self._calls.append(partial(getattr(member.worker, method), *arguments))

    def next_reply(self, timeout: float) -> tuple[Member, Reply] | None:
        return (self._member, self._calls.pop()()) if self._calls else None

    def has_replies(self) -> bool:
        return bool(self._calls)
