"""The cores and the memory that this process may use, which on a shared machine are not all that it has."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """The least of the CPU affinity, the cgroups' quotas and a Slurm allocation."""
    limits: list[float] = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    for group in _groups("cpu"):
        quota = _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(quota) == 2:
            limits.append(quota[0] / quota[1])
    limits += [_slurm("CPUS_PER_TASK"), _slurm("CPUS_ON_NODE")]
    return max(1, int(min(limits)))


def memory_limit() -> float:
    """The bytes that the cgroups and a Slurm allocation allow; infinite if they set no limit."""
    limits = [2**20 * _slurm("MEM_PER_NODE"), 2**20 * _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE")]
    for group in _groups("memory"):
        limits += _numbers(group / "memory.max", group / "memory.limit_in_bytes")
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """This process's cgroup and those above it, in either version's layout: each of them can set a limit."""
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text("utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(name.lstrip("/"))
                yield from (_GROUPS / controllers / each for each in (own, *own.parents))


def _numbers(*files: Path) -> list[int]:
    """No limit is written as max or -1, and left out."""
    words = []
    for file in files:
        with suppress(OSError):
            words += file.read_text("utf-8").split()
    return [int(word) for word in words if word.isdecimal() and int(word)]


def _slurm(name: str) -> float:
    """To Slurm, 0 means all that there is."""
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() and int(text) else math.inf
