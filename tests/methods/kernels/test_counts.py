"""Running counts, the log joint and the ARI against recounts from the unpacked raster."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from ensweep.methods.annealed import AnnealedMethod
from ensweep.methods.annealed.annealed_sampler import Annealed
from ensweep.methods.mcmc.kernels.evidence import log_joint
from ensweep.methods.mcmc.kernels.groups import close_empty_groups, move, open_group
from ensweep.methods.mcmc.kernels.state import TRACE, with_room
from ensweep.methods.mcmc.kernels.trace import adjusted_rand_index
from ensweep.methods.sequential import SequentialMethod
from ensweep.methods.sequential.sequential_sampler import Sequential
from ensweep.methods.split_merge import SplitMergeMethod
from ensweep.methods.split_merge.kernels.neighbours import find_neighbours
from ensweep.methods.split_merge.split_merge_sampler import SplitMerge
from tests import plain
from tests.scenes import PRIOR, compiled, omega_of, random_scene


@compiled
def move_to_place(model, state, neuron, place):
    is_new = place >= state.tally[0].live
    move(model, state, neuron, open_group(model, state) if is_new else state.slots[place])
    close_empty_groups(state)


def assert_counts_hold(scene):
    raster, truth, model, state = scene
    omega, live = omega_of(scene), state.slots[: state.tally["live"][0]]
    assert sorted(live) == sorted(set(state.labels))
    assert state.groups["place"][state.slots].tolist() == list(range(len(state.slots)))
    for slot, group in enumerate(state.groups):
        rows = raster[state.labels == slot]
        assert state.firing[slot].tolist() == rows.sum(axis=0).tolist()
        assert (group["members"], group["spikes"]) == (len(rows), rows.sum())
        assert group["on_spikes"] == (rows * omega[slot]).sum()
        assert slot not in live or group["on_frames"] == omega[slot].sum()
    assert log_joint(model, state) == pytest.approx(
        plain.log_joint(raster, state.labels, omega, PRIOR), abs=1e-7
    )
    assert adjusted_rand_index(model, state) == pytest.approx(adjusted_rand_score(truth, state.labels))


@pytest.mark.parametrize("seed", range(8))
def test_counts_hold_after_random_moves(seed):
    scene, rng = random_scene(seed), np.random.default_rng(seed)
    for _ in range(5):
        for neuron in rng.integers(len(scene.raster), size=30):
            move_to_place(scene.model, scene.state, neuron, rng.integers(7))
        assert_counts_hold(scene)


def searching(model):
    sampler = SplitMerge(SplitMergeMethod(), find_neighbours(model))
    sampler.temperature = 3.0
    return sampler


@pytest.mark.parametrize(
    "make",
    [
        lambda _: Annealed(AnnealedMethod(q_alpha0=0.8)),
        lambda _: Annealed(
            AnnealedMethod(birth="always", activity_update="collapsed", destination="uniform")
        ),
        lambda _: Annealed(AnnealedMethod(newborns="several", q_alpha0=0.3)),
        lambda _: Sequential(SequentialMethod()),
        lambda _: Sequential(SequentialMethod(activity_update="collapsed")),
        lambda model: SplitMerge(SplitMergeMethod(), find_neighbours(model)),
        searching,
    ],
    ids=[
        "annealed",
        "annealed-options",
        "annealed-several",
        "sequential",
        "sequential-collapsed",
        "split_merge",
        "search",
    ],
)
def test_counts_and_the_trace_hold_after_every_step(make):
    moved = 0
    for seed in range(5):
        scene = random_scene(seed)
        sampler, row = make(scene.model), np.zeros(1, TRACE)
        for step in range(1, 9):
            scene = scene._replace(state=with_room(scene.model, scene.state, 2 * len(scene.raster)))
            before = scene.state.labels.copy()
            assert sampler.run(scene.model, scene.state, step, row) == 1
            assert_counts_hold(scene)
            assert row["log_joint"][0] == log_joint(scene.model, scene.state)
            assert row["ari"][0] == adjusted_rand_index(scene.model, scene.state)
            assert row["moved"][0] >= np.sum(before != scene.state.labels)
            moved += row["moved"][0]
    assert moved > 20
