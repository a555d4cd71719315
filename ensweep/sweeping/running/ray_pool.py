"""Long-lived Ray actors, as many as the trials need and the nodes can hold."""

import dataclasses
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from typing import Any

import ray
from ray.autoscaler.sdk import request_resources
from ray.exceptions import NodeDiedError, OutOfMemoryError, RayError, RayTaskError

from ensweep.data.recording import Recording
from ensweep.support.console import say
from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.text import cause_of, counted
from ensweep.sweeping.options import RayOptions
from ensweep.sweeping.running.pool import Member, Pool
from ensweep.sweeping.running.worker import Hello, Lost, Reply, Worker, versions
from ensweep.version import __version__

RESIZE_SECONDS = 1.0
# An actor that has had nothing to do for this long is let go, so that the cluster can shrink.
IDLE_SECONDS = 60.0
STARVED_SECONDS = 5.0
MOST_REQUESTED = 1000
MOST_FAILED_STARTS = 10


def room_for(
    demand: Mapping[int, int], nodes: Iterable[Mapping[str, float]], cpus: int, most: int | None
) -> Counter[int]:
    """How many actors of each size in bytes those nodes hold, the largest placed first."""
    free = [[int(node.get("CPU", 0) // cpus), node.get("memory", 0)] for node in nodes]
    left = sum(demand.values()) if most is None else most
    room: Counter[int] = Counter()
    for size in sorted(demand, reverse=True):
        for node in free:
            count = int(min(node[0], node[1] // size, demand[size] - room[size], left))
            node[0], node[1] = node[0] - count, node[1] - count * size
            room[size] += count
            left -= count
    return +room


class RayPool(Pool):
    longest_slice = 10.0

    def __init__(self, options: RayOptions, *, can_grow: bool) -> None:
        super().__init__()
        self.options = options
        self._can_grow = can_grow
        self._actor_class: Any = ray.remote(Worker)
        self._members: set[Member] = set()
        self._shared: dict[str, Any] = {}
        self._versions = versions()
        self._named_versions: set[tuple[str, str]] = set()
        self._requested: Counter[int] = Counter()
        self._failed_starts = 0
        self._next_resize = 0.0
        self._starved_since: float | None = None

    def call(self, member: Member, method: str, *arguments: Any) -> None:
        reference = getattr(member.worker, method).remote(*arguments)
        reference.future().add_done_callback(lambda future: self._replies.put((member, _reply(future))))

    def next_reply(self, timeout: float) -> tuple[Member, Reply] | None:
        answer = super().next_reply(timeout)
        if answer is None or answer[0] not in self._members:
            return None
        member, reply = answer
        if isinstance(reply, Hello):
            self._admit(member, reply)
            return None
        if isinstance(reply, Lost):
            self.discard(member)
            if member.host is None:
                self._count_failed_start(reply.cause)
                return None
            # Its idle neighbours may have died with it, and would each cost a trial an attempt.
            for neighbour in [each for each in self.idle if each.host == member.host]:
                self.discard(neighbour)
        return answer

    def resize(self, demand: Mapping[int, int]) -> None:
        if (now := time.monotonic()) < self._next_resize:
            return
        self._next_resize = now + RESIZE_SECONDS
        self._ask_autoscaler(demand)
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        room = room_for(demand, nodes, self.options.cpus_per_trial, self.options.workers)
        spare = Counter(int(member.memory) for member in self._members)
        short: Counter[int] = Counter()
        for size, wanted in room.items():
            short[size] = max(0, wanted - spare[size])
            spare[size] -= wanted
        unplaced = any(member.host is None for member in self._members)
        for member in list(self._members):
            unused = member.host is None or member in self.idle
            in_the_way = short.total() > 0 or (unplaced and member.host is not None)
            stale = now - self.idle.get(member, now) > IDLE_SECONDS
            if spare[int(member.memory)] > 0 and unused and (in_the_way or stale):
                spare[int(member.memory)] -= 1
                self.discard(member)
        for size in sorted(short.elements(), reverse=True):
            if self.options.workers is None or len(self._members) < self.options.workers:
                self._add(size)
        self._check_starvation(demand, nodes, now)

    def share(self, fingerprint: str, recording: Recording) -> Any:
        if fingerprint not in self._shared:
            self._shared[fingerprint] = ray.put(dataclasses.replace(recording, rates=None, thresholds=None))
        return self._shared[fingerprint]

    def discard(self, member: Member) -> None:
        self._members.discard(member)
        self.idle.pop(member, None)
        ray.kill(member.worker)

    def rest(self) -> None:
        self._shared.clear()
        self._next_resize = 0.0
        self._ask_autoscaler({})

    def close(self) -> None:
        for member in list(self._members):
            self.discard(member)

    def _add(self, size: int) -> None:
        cpus = self.options.cpus_per_trial
        member = Member(self._actor_class.options(num_cpus=cpus, memory=size).remote(cpus), size)
        self._members.add(member)
        self.call(member, "hello")

    def _admit(self, member: Member, hello: Hello) -> None:
        for name, ours in self._versions.items():
            theirs = hello.versions.get(name, "unknown")
            if theirs == ours or (name, theirs) in self._named_versions:
                continue
            difference = f"The worker on {hello.host} has {name} {theirs}, and this machine has {ours}"
            if name in ("ensweep", "algorithms"):
                raise EnsweepError(f"{difference}; install the same ensweep on every node.")
            self._named_versions.add((name, theirs))
            warnings.warn(
                f"{difference}: a seed may give another result there.", EnsweepWarning, stacklevel=2
            )
        member.host = hello.host
        self.idle[member] = time.monotonic()
        self._failed_starts = 0

    def _count_failed_start(self, cause: str) -> None:
        self._failed_starts += 1
        if "No module named" in cause or self._failed_starts >= MOST_FAILED_STARTS + len(self._members):
            raise EnsweepError(
                f"Workers cannot start: {cause}. Every node needs ensweep {__version__} installed."
            )

    def _ask_autoscaler(self, demand: Mapping[int, int]) -> None:
        if not self._can_grow:
            return
        wanted: Counter[int] = Counter()
        for size in sorted(demand, reverse=True):
            wanted[size] = min(demand[size], (self.options.workers or MOST_REQUESTED) - wanted.total())
        if wanted != self._requested:
            self._requested = wanted
            cpus = self.options.cpus_per_trial
            request_resources(bundles=[{"CPU": cpus, "memory": size} for size in wanted.elements()])

    def _check_starvation(self, demand: Mapping[int, int], nodes: list[dict[str, float]], now: float) -> None:
        size, cpus = min(demand), self.options.cpus_per_trial
        if any(member.host is not None and member.memory >= size for member in self._members):
            self._starved_since = None
            return
        need = f"{counted(cpus, 'core')} and {size / 2**30:g} GiB"
        if not self._can_grow and not room_for({size: 1}, nodes, cpus, None):
            raise EnsweepError(
                f"A trial needs {need}, more than this machine has free; make it smaller, or set ray.address."
            )
        self._starved_since = self._starved_since or now
        if self._can_grow and now - self._starved_since > STARVED_SECONDS:
            say(f"Waiting for a node with {need} free.")
            self._starved_since = float("inf")


def _reply(future: Future[Reply]) -> Reply:
    try:
        return future.result()
    except OutOfMemoryError:
        return Lost("its worker's node ran out of memory")
    except NodeDiedError:
        return Lost("its worker's node was lost")
    except BaseException as error:
        text = str(error).strip()
        if isinstance(error, RayError) and (isinstance(error, RayTaskError) or "Traceback" in text):
            return Lost(text.splitlines()[-1].strip())
        if isinstance(error, RayError):
            return Lost("its worker's node was lost" if "node has died" in text else "its worker died")
        return Lost(cause_of(error))
