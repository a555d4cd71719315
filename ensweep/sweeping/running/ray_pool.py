"""Long-lived Ray actors, as many as the trials need and the nodes can hold."""

import queue
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from typing import Any

import ray
from ray.exceptions import ActorUnschedulableError, NodeDiedError, OutOfMemoryError, RayError, RayTaskError

from ensweep.data.recording import Recording
from ensweep.support.console import say
from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.text import cause_of, counted
from ensweep.sweeping.run_options import RayOptions
from ensweep.sweeping.running.backlog import MEMORY_STEP
from ensweep.sweeping.running.cluster import Venue
from ensweep.sweeping.running.pool import Died, Member, NodeLost, OutOfMemory, Pool, Preempted
from ensweep.sweeping.running.worker import Actor, Hello, Lost, Reply, versions
from ensweep.version import __version__

MOST_SHARED = 8
RESIZE_SECONDS = 1.0
# An actor that has had nothing to do for this long is let go, so that the cluster can shrink.
IDLE_SECONDS = 60.0
STARVED_SECONDS = 5.0
# Actors that wait for a node are what the autoscaler sees, and they end with the driver however it ends.
# This many may wait, or as many as the nodes hold: the pool can then double at a time.
MOST_WAITING = 100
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


def with_waiting(room: Counter[int], demand: Mapping[int, int], most: int | None) -> Counter[int]:
    """That many actors of each size, and those that should wait for further nodes."""
    placed = room.total()
    limit = min(most or max(MOST_REQUESTED, placed), placed + max(MOST_WAITING, placed))
    wanted = room.copy()
    for size in sorted(demand, reverse=True):
        wanted[size] += min(demand[size] - wanted[size], limit - wanted.total())
    return +wanted


def enlarged(size: int, loss: Died, nodes: Iterable[Mapping[str, float]], cpus: int) -> int:
    """Twice the memory, as far as a node has it."""
    nodes = [node for node in nodes if node.get("CPU", 0) >= cpus]
    needed = 2.0 * size
    if isinstance(loss, OutOfMemory):
        # A reservation below its cores' share of a node would keep no neighbour away.
        needed = max([needed, *(2 * cpus * node.get("memory", 0) / node["CPU"] for node in nodes)])
    largest = max((node.get("memory", 0) for node in nodes), default=0)
    return max(size, int(min(needed, largest) // MEMORY_STEP) * MEMORY_STEP)


class RayPool(Pool):
    longest_slice = 10.0

    def __init__(self, options: RayOptions, venue: Venue) -> None:
        super().__init__()
        self.options = options
        self._venue = venue
        self._actor_class: Any = ray.remote(Actor)
        # In the order of their creation.
        self._members: dict[Member, None] = {}
        # All answer through one queue, so that a reply costs the same however many there are.
        self._replies: queue.SimpleQueue[tuple[Member, Reply]] = queue.SimpleQueue()
        self._shared: dict[str, Any] = {}
        self._versions = versions()
        self._named_versions: set[tuple[str, str]] = set()
        self._failed_starts = 0
        self._next_resize = 0.0
        self._starved_since: float | None = None

    def call(self, member: Member, method: str, *arguments: Any) -> None:
        reference = getattr(member.worker, method).remote(*arguments)
        reference.future().add_done_callback(lambda future: self._replies.put((member, _reply(future))))

    def next_reply(self, timeout: float) -> tuple[Member, Reply] | None:
        try:
            member, reply = self._replies.get(timeout=timeout)
        except queue.Empty:
            return None
        if member not in self._members:
            return None
        if isinstance(reply, Hello):
            self._admit(member, reply)
            return None
        if isinstance(reply, Lost):
            self.discard(member)
            if member.host is None:
                # A node takes along all the actors that were queued on it.
                if not isinstance(reply, NodeLost):
                    self._count_failed_start(reply.cause)
                return None
            # Its idle neighbours may have died with it, and would each cost a trial an attempt.
            for neighbour in [each for each in self.idle if each.host == member.host]:
                self.discard(neighbour)
        return member, reply

    def has_replies(self) -> bool:
        return not self._replies.empty()

    def resize(self, demand: Mapping[int, int]) -> None:
        if (now := time.monotonic()) < self._next_resize:
            return
        self._next_resize = now + RESIZE_SECONDS
        nodes = _nodes()
        wanted = room_for(demand, nodes, self.options.cpus_per_trial, self.options.workers)
        if self._venue is Venue.CLUSTER:
            wanted = with_waiting(wanted, demand, self.options.workers)
        held = Counter(int(member.memory) for member in self._members)
        short = wanted - held
        self._shed(held - wanted, bool(short), now)
        for size in sorted(short.elements(), reverse=True):
            if self.options.workers is None or len(self._members) < self.options.workers:
                self._add(size)
        self._check_starvation(demand, nodes, now)

    def more_memory(self, size: int, loss: Died) -> int:
        return enlarged(size, loss, _nodes(), self.options.cpus_per_trial)

    def share(self, fingerprint: str, recording: Recording) -> Any:
        if fingerprint not in self._shared:
            # A study has more recordings than fit in memory. Ray keeps one for as long as a call needs it.
            if len(self._shared) >= MOST_SHARED:
                del self._shared[next(iter(self._shared))]
            self._shared[fingerprint] = ray.put(recording)
        return self._shared[fingerprint]

    def discard(self, member: Member) -> None:
        self._members.pop(member, None)
        self.idle.pop(member, None)
        ray.kill(member.worker)

    def rest(self) -> None:
        self._shared.clear()
        self._next_resize = 0.0
        if self._venue is Venue.CLUSTER:
            for member in [each for each in self._members if each.host is None]:
                self.discard(member)

    def close(self) -> None:
        for member in list(self._members):
            self.discard(member)

    def _shed(self, spare: Counter[int], lacking: bool, now: float) -> None:
        """Lets spare actors go: first the latest of those that have not started, then idle ones."""

        def drop(member: Member) -> None:
            if spare[int(member.memory)] > 0:
                spare[int(member.memory)] -= 1
                self.discard(member)

        if lacking or self._venue is Venue.CLUSTER:
            for member in [each for each in reversed(self._members) if each.host is None]:
                drop(member)
        in_the_way = lacking or any(member.host is None for member in self._members)
        for member, since in list(self.idle.items()):
            if in_the_way or now - since > IDLE_SECONDS:
                drop(member)

    def _add(self, size: int) -> None:
        cpus = self.options.cpus_per_trial
        member = Member(self._actor_class.options(num_cpus=cpus, memory=size).remote(cpus), size)
        self._members[member] = None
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

    def _check_starvation(self, demand: Mapping[int, int], nodes: list[dict[str, float]], now: float) -> None:
        size, cpus = min(demand), self.options.cpus_per_trial
        if any(member.host is not None and member.memory >= size for member in self._members):
            self._starved_since = None
            return
        need = f"{counted(cpus, 'core')} and {size / 2**30:g} GiB"
        if self._venue is not Venue.CLUSTER and not room_for({size: 1}, nodes, cpus, None):
            raise EnsweepError(
                f"A trial needs {need}, more than this machine has free; make it smaller, or set ray.address."
            )
        self._starved_since = self._starved_since or now
        if self._venue is not Venue.OWN and now - self._starved_since > STARVED_SECONDS:
            say(f"Waiting for a node with {need} free.")
            self._starved_since = float("inf")


def _nodes() -> list[dict[str, float]]:
    return [node["Resources"] for node in ray.nodes() if node["Alive"]]


def _reply(future: Future[Reply]) -> Reply:
    try:
        return future.result()
    except BaseException as error:
        return loss_of(error)


def loss_of(error: BaseException) -> Lost:
    text = str(error).strip()
    # A cluster may be set to turn away an actor that none of its nodes can hold yet.
    if getattr(error, "preempted", False) or isinstance(error, ActorUnschedulableError):
        return Preempted("its worker's node was preempted")
    if isinstance(error, OutOfMemoryError):
        return OutOfMemory("its worker's node ran out of memory")
    if not isinstance(error, RayError):
        return Lost(cause_of(error))
    if isinstance(error, RayTaskError) or "Traceback" in text:
        return Lost(text.splitlines()[-1].strip())
    if isinstance(error, NodeDiedError) or "node has died" in text:
        return NodeLost("its worker's node was lost")
    return Died("its worker died")
