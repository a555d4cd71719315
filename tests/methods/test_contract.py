"""What holds for every method."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from ensweep import simulate
from ensweep.analysis.run import Run
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.matching import best_match
from ensweep.methods.mcmc.priors import PRIORS
from ensweep.methods.registry import shipped_methods
from ensweep.support.bundled import bundled
from ensweep.support.errors import EnsweepError
from ensweep.support.files import pack_archive, read_archive

RECORDING = simulate(60, 600, 3, lambda0=0.03, lambda1=0.5, imbalance=2)
QUICK = {"annealed": {"steps": 120}, "sequential": {"steps": 120}}

every_method = pytest.mark.parametrize("name", shipped_methods())


def start(name, recording=RECORDING, seed=0, settings=None, **keywords):
    method = shipped_methods()[name].with_values(QUICK.get(name, {}) | (settings or {}))
    return Run(recording, method, PRIORS.get(method.default_prior), seed, **keywords)


def finished(*arguments, **keywords):
    run = start(*arguments, **keywords)
    assert run.advance(np.inf)
    return run.finish()


def content(inference):
    arrays = inference.to_arrays()
    scores = {key: value for key, value in inference.scores().items() if "seconds" not in key}
    return scores | {key: arrays[key].tobytes() for key in arrays.keys() - {"scalars", "trace.wall_seconds"}}


def test_listing_the_methods_compiles_and_loads_nothing():
    script = (
        "import sys; from ensweep.methods.registry import shipped_methods; print(*shipped_methods());"
        "print({'numba', 'sklearn', 'scipy'} & set(sys.modules))"
    )
    names, loaded = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert names.split() == sorted(path.stem for path in (bundled("conf") / "sampler").glob("*.yaml"))
    assert loaded == "set()"


@every_method
def test_a_method_describes_itself(name):
    method = shipped_methods()[name]
    assert method.description.endswith(".")
    assert method.citation
    assert 0 < method.seconds(100, 1000) < method.seconds(1000, 10_000)
    assert 0 < method.memory(100, 1000) < method.memory(1000, 10_000)
    for key in method.values():
        with pytest.raises(EnsweepError, match=f"sampler.{key}"):
            method.with_values({key: "nonsense"}).check()


@every_method
def test_a_seed_gives_one_result_however_it_is_cut_stored_and_threaded(name):
    expected = content(finished(name, holdout=0.2))
    run, slices = start(name, holdout=0.2, threads=3), 0
    while not run.advance(0):
        slices += 1
        if slices in (1, 3, 8, 21):
            checkpoint = read_archive(pack_archive({}, run.checkpoint()))[1]
            run = start(name, holdout=0.2, threads=1 + slices % 4, checkpoint=checkpoint)
    assert slices > 1
    assert content(run.finish()) == expected
    assert (expected["heldout_score"] is not None) == shipped_methods()[name].scores_held_out


@every_method
def test_the_parts_of_a_result_agree_and_outlast_storage(name):
    raster = RECORDING.raster
    raster[[3, 40]] = 0
    recording = Recording.from_raster(raster, RECORDING.labels)
    result = finished(name, recording)
    assert result.sampler == name
    assert np.flatnonzero(result.labels < 0).tolist() == [3, 40]
    assert result.ari == pytest.approx(adjusted_rand_score(RECORDING.labels, result.labels))
    assert result.best_match == best_match(recording.members, result.members) > 0.3
    sizes, count = result.groups["size"], result.ensembles_found
    assert sizes[:count].tolist() == sorted(map(len, result.members), reverse=True)
    assert result.groups["background"].tolist() == [False] * count + [True] * (len(sizes) - count)
    for row in np.flatnonzero(result.labels >= 0):
        homes = [label for label, rows in enumerate(result.members) if row in rows]
        assert result.labels[row] in homes if homes else result.background[row]
    assert result.activity.shape == (len(sizes), recording.n_frames)
    assert 0 <= result.activity.min() < result.activity.max() <= 1
    assert {"step", "wall_seconds", "n_ensembles", "ari"} <= result.trace.keys()
    assert {len(values) for values in result.trace.values()} == {result.steps}
    stored = Inference.from_arrays(read_archive(pack_archive({}, result.to_arrays()))[1])
    assert content(stored) == content(result)


@every_method
def test_the_truth_changes_no_result(name):
    blind = finished(name, replace(RECORDING, labels=None, activity=None))
    assert blind.labels.tolist() == finished(name).labels.tolist()
    assert blind.ari is blind.best_match is None


@every_method
def test_frames_that_were_not_observed_make_no_ensemble(name):
    """Half of the neurons are lost half way, and all fire on their own."""
    values = (np.random.default_rng(0).random((40, 800)) < 0.3).astype(float)
    values[:20, 400:] = np.nan
    result = finished(name, Recording.from_values(values, "binary"))
    assert result.members == []
    assert result.activity.shape[1] == 800
    if not shipped_methods()[name].uses_unobserved:
        assert "only the 400 of 800 frames" in result.warnings[-1]
        assert np.isnan(result.activity).all(axis=0).tolist() == [False] * 400 + [True] * 400
        values[20:, :400] = np.nan
        with pytest.raises(EnsweepError, match="observed at different times"):
            start(name, Recording.from_values(values, "binary"))


@every_method
@pytest.mark.parametrize(
    "raster",
    [[[1]], [[0]], [[1, 0, 1]], [[1], [0], [1]], np.ones((40, 64)), np.zeros((3, 9)), np.eye(2), np.eye(50)],
    ids=["one", "none", "one-neuron", "one-frame", "always-on", "silent", "two", "one-spike-each"],
)
def test_degenerate_rasters_hold_no_ensemble(name, raster):
    recording = Recording.from_raster(raster)
    result = finished(name, recording, holdout=0.2)
    assert (result.labels >= 0).tolist() == recording.raster.any(axis=1).tolist()
    assert np.isfinite(result.activity).all()
    assert result.members == []


@every_method
def test_an_unfinished_run_has_a_result(name):
    run = start(name)
    for _ in range(3):
        assert run.finish().labels.shape == (RECORDING.n_neurons,)
        run.advance(0)
