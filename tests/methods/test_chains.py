"""What holds for every sampler of the paper's model, beyond the contract of all methods."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from ensweep import simulate
from ensweep.analysis.run import Run
from ensweep.data.recording import Recording
from ensweep.methods.mcmc.priors import PRIORS
from ensweep.methods.mcmc.snapshots import Snapshots
from ensweep.methods.registry import find_method
from ensweep.support.files import pack_archive, read_archive
from tests.methods import test_contract as contract
from tests.methods.test_contract import QUICK, content

# Hard enough for split_merge to go through all of its phases.
RECORDING = simulate(80, 150, 8, lambda0=0.08, lambda1=0.4, imbalance=4)

every_sampler = pytest.mark.parametrize("sampler", ["annealed", "sequential", "split_merge"])


def start(sampler, recording=RECORDING, **keywords):
    return contract.start(sampler, recording, **keywords)


def finished(sampler, recording=RECORDING, **keywords):
    return contract.finished(sampler, recording, **keywords)


@every_sampler
def test_a_checkpoint_in_any_phase_resumes_the_same_chain(sampler):
    expected = content(finished(sampler, holdout=0.2))
    run, slices = start(sampler, holdout=0.2, threads=3), 0
    while not run.advance(0):
        slices += 1
        if slices <= 10 or slices % 7 == 1:
            checkpoint = read_archive(pack_archive({}, run.checkpoint()))[1]
            run = start(sampler, holdout=0.2, threads=1 + slices % 4, checkpoint=checkpoint)
    assert slices > 10
    assert content(run.finish()) == expected
    assert content(finished(sampler, seed=1, holdout=0.2)) != expected


@every_sampler
def test_snapshots_are_bounded_and_leave_the_chain_alone(sampler):
    many = finished(sampler)
    for limit in (0, 1, 2, 7):
        few = finished(sampler, settings={"snapshots": limit})
        assert few.trace["log_joint"].tolist() == many.trace["log_joint"].tolist()
        assert limit // 2 <= len(few.snapshots) == len(few.snapshot_steps) <= limit
        assert few.snapshot_steps[-1:].tolist() == [few.steps] * bool(limit)
    for step, labels in zip(many.snapshot_steps[1:], many.snapshots[1:], strict=True):
        assert adjusted_rand_score(RECORDING.labels, labels) == pytest.approx(many.trace["ari"][step - 1])


def test_a_long_chain_s_snapshots_stay_evenly_spaced():
    snapshots = Snapshots(10)
    for step in range(1001):
        snapshots.offer(step, np.array([step]))
    assert snapshots.steps == [labels[0] for labels in snapshots.labels] == list(range(0, 1000, 128))


@every_sampler
def test_the_result_covers_every_row_and_step(sampler):
    raster = RECORDING.raster
    raster[[3, 40]] = 0
    result = finished(sampler, Recording.from_raster(raster, RECORDING.labels), settings={"steps": 50})
    assert np.flatnonzero(result.labels < 0).tolist() == [3, 40]
    assert result.ari == pytest.approx(adjusted_rand_score(RECORDING.labels, result.labels))
    assert result.trace["ari"][-1] == pytest.approx(
        adjusted_rand_score(RECORDING.labels, result.snapshots[-1])
    )
    assert result.groups["size"].tolist() == np.bincount(result.labels[result.labels >= 0]).tolist()
    assert result.activity.shape == (len(result.groups["size"]), 150)
    assert {len(values) for values in result.trace.values()} == {50}
    assert np.all(np.diff(result.trace["wall_seconds"]) > 0)
    assert ({"q", "epsilon"} <= result.trace.keys()) == (sampler == "annealed")


@every_sampler
@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(
    "raster",
    [[[1]], [[0]], [[1, 0, 1]], [[1], [0], [1]], np.ones((40, 64)), np.zeros((3, 9)), np.eye(2), np.eye(50)],
    ids=["one", "none", "one-neuron", "one-frame", "always-on", "silent", "two", "one-spike-each"],
)
def test_degenerate_rasters(sampler, prior, raster):
    recording = Recording.from_raster(raster)
    run = Run(
        recording, find_method(sampler).with_values(QUICK.get(sampler, {})), PRIORS[prior], 0, holdout=0.2
    )
    assert run.advance(np.inf)
    result = run.finish()
    assert (result.labels >= 0).tolist() == recording.raster.any(axis=1).tolist()
    assert np.isfinite([result.log_joint, result.log_posterior, *result.activity.ravel()]).all()
    assert result.groups["background"].all()


@every_sampler
def test_an_unfinished_run_gives_what_there_is(sampler):
    run, steps = start(sampler), []
    early = run.finish()
    assert np.isnan(early.confidence).all()
    assert not early.count_posterior
    for _ in range(40):
        steps.append(run.finish().steps)
        run.advance(0)
    assert 1 == steps[0] < steps[-1]


@pytest.mark.parametrize("sampler", ["annealed", "sequential"])
def test_a_chain_stops_once_few_neurons_move(sampler):
    recording, rule = simulate(100, 300, 4), {"steps": 2000, "stop_moved": 1, "stop_patience": 15}
    stopped = finished(sampler, recording, settings=rule)
    moved = finished(sampler, recording, settings={"steps": 2000}).trace["moved"]
    quiet = np.convolve(moved <= 1, np.ones(15), "valid")
    assert stopped.steps == np.flatnonzero(quiet == 15)[0] + 15 < 2000
    assert stopped.trace["moved"].tolist() == moved[: stopped.steps].tolist()
