import numpy as np

from ensweep.sweeping.running.backlog import PROCESS_BYTES, Backlog, memory_size
from ensweep.sweeping.running.ray_pool import room_for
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


def test_thinning_keeps_the_first_the_last_and_the_peak():
    rng = np.random.default_rng(0)
    for _ in range(300):
        values, most = rng.random(rng.integers(1, 200)), int(rng.integers(3, 60))
        kept = kept_points(values, most)
        assert len(kept) == min(most, len(values))
        assert np.all(np.diff(kept) > 0)
        assert {0, len(values) - 1, values.argmax()} <= set(kept)
    assert len(kept_points(np.zeros(5000), "all")) == 5000
