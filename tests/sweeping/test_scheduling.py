import math
from collections import Counter

import numpy as np
import pytest
from ray.exceptions import ActorDiedError, OutOfMemoryError

from ensweep.support import machine
from ensweep.sweeping.running.backlog import PROCESS_BYTES, Backlog, memory_size
from ensweep.sweeping.running.ray_pool import enlarged, loss_of, room_for, with_waiting
from ensweep.sweeping.tracking.content import kept_points
from tests.sweeping.harness import job_of

GIB = 2**30


def test_long_trials_come_first_and_a_small_worker_gets_only_what_fits():
    job = job_of("data.n_neurons=50,50000", "data.n_frames=40000", "sampler.steps=10,1000")
    backlog = Backlog(job.plan.trials)
    small, large = sorted(backlog.unfinished)
    taken = [backlog.take(memory) for memory in (small, large, small, large)]
    assert [(trial.data.shape[0], trial.value("sampler.steps")) for trial in taken] == [
        (50, 1000),
        (50000, 1000),
        (50, 10),
        (50000, 10),
    ]
    assert backlog.take(large) is None


def test_a_reservation_covers_the_need_without_wasting_half():
    for needed in np.geomspace(GIB, 500 * GIB, 200).astype(int).tolist():
        assert needed + PROCESS_BYTES <= memory_size(needed) < 1.51 * (needed + PROCESS_BYTES)


def test_memory_and_cores_both_bound_the_pool():
    nodes = [{"CPU": 8, "memory": 10 * GIB}, {"CPU": 2, "memory": 3 * GIB}, {"memory": 64 * GIB}]
    demand = {GIB: 100, 4 * GIB: 100}
    assert room_for(demand, nodes, 1, None) == {4 * GIB: 2, GIB: 4}
    assert room_for(demand, nodes, 4, None) == {4 * GIB: 2}
    assert room_for(demand, nodes, 1, 3) == {4 * GIB: 2, GIB: 1}
    assert room_for({GIB: 3, 16 * GIB: 1}, nodes, 1, None) == {GIB: 3}


def test_waiting_actors_let_the_pool_double_within_its_limits():
    assert with_waiting(Counter(), {GIB: 5000, 4 * GIB: 3}, None) == {4 * GIB: 3, GIB: 97}
    assert with_waiting(Counter({GIB: 300}), {GIB: 5000}, None) == {GIB: 600}
    assert with_waiting(Counter({GIB: 800}), {GIB: 5000}, None) == {GIB: 1000}
    assert with_waiting(Counter({GIB: 1200}), {GIB: 5000}, None) == {GIB: 1200}
    assert with_waiting(Counter({GIB: 2}), {GIB: 9, 4 * GIB: 9}, 5) == {GIB: 2, 4 * GIB: 3}


def test_a_trial_killed_for_memory_gets_fewer_neighbours_but_never_more_than_a_node_has():
    nodes = [{"CPU": 16, "memory": 32 * GIB}, {"memory": 500 * GIB}]
    killed, died = loss_of(OutOfMemoryError("")), loss_of(ActorDiedError())
    assert [enlarged(size * GIB, killed, nodes, 1) / GIB for size in (1, 4, 24, 32)] == [4, 8, 32, 32]
    assert enlarged(GIB, died, nodes, 1) == 2 * GIB
    assert enlarged(GIB, killed, [], 1) == GIB

    backlog = Backlog(job_of("seed=0,1").plan.trials)
    backlog.put_back(first := backlog.take(GIB), 4 * GIB)
    assert +backlog.unfinished == {GIB // 2: 1, 4 * GIB: 1}
    assert backlog.take(GIB) is not first
    assert backlog.take(GIB) is None
    assert backlog.take(4 * GIB) is first


@pytest.mark.parametrize(
    ("groups", "files", "slurm", "cores", "memory"),
    [
        ("0::/a/b", {"a/cpu.max": "350000 100000", "a/b/cpu.max": "max 100000"}, {}, 3, math.inf),
        ("0::/a/b", {"a/memory.max": "900", "a/b/memory.max": "max", "c/memory.max": "1"}, {}, 48, 900),
        ("0::/", {"cpu.max": "50000 100000"}, {}, 1, math.inf),
        (
            "3:cpu,cpuacct:/a\n2:memory:/b",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "cpu,cpuacct/a/cpu.cfs_quota_us": "500000",
                "cpu,cpuacct/a/cpu.cfs_period_us": "100000",
                "memory/b/memory.limit_in_bytes": "700",
            },
            {},
            5,
            700,
        ),
        ("", {}, {"CPUS_ON_NODE": "8", "CPUS_PER_TASK": "4", "MEM_PER_CPU": "128"}, 4, GIB),
        ("", {}, {"CPUS_ON_NODE": "96", "MEM_PER_NODE": "0"}, 48, math.inf),
    ],
)
def test_a_share_of_a_machine_is_the_least_of_its_limits(
    groups, files, slurm, cores, memory, tmp_path, monkeypatch
):
    for name, text in (files | {"own": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(48), raising=False)
    for name in ("CPUS_ON_NODE", "CPUS_PER_TASK", "MEM_PER_CPU", "MEM_PER_NODE"):
        monkeypatch.setenv(f"SLURM_{name}", slurm.get(name, ""))
    assert (machine.usable_cores(), machine.memory_limit()) == (cores, memory)


def test_thinning_keeps_the_first_the_last_and_the_peak():
    rng = np.random.default_rng(0)
    for _ in range(300):
        values, most = rng.random(rng.integers(1, 200)), int(rng.integers(3, 60))
        kept = kept_points(values, most)
        assert len(kept) == min(most, len(values))
        assert np.all(np.diff(kept) > 0)
        assert {0, len(values) - 1, values.argmax()} <= set(kept)
    assert len(kept_points(np.zeros(5000), "all")) == 5000
