import signal
import subprocess
import sys
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from sklearn.metrics import adjusted_rand_score

import ensweep
from ensweep.support.files import pack_archive, read_archive

ONE_METHOD = pytest.mark.parametrize("result", ["robust"], indirect=True)


@pytest.fixture(scope="module", params=["robust", "split_merge"])
def result(request):
    raster = ensweep.simulate(60, 300, 3, seed=1).raster
    raster[5] = 0
    noise = np.random.default_rng(0).random((10, 300)) < 0.1
    names = ["=1+1", 'a,"b"', "é", *(f"cell {index}" for index in range(67))]
    recording = ensweep.load(
        pd.DataFrame(np.vstack([raster, noise]), index=names), frame_rate=10, transpose=False
    )
    return ensweep.fit(recording, request.param)


def test_fitting_loads_no_sweep_machinery():
    script = """
import sys, ensweep
assert "numpy" not in sys.modules
print(ensweep.fit(ensweep.simulate(40, 400, 2), progress=False))
print({"ray", "mlflow", "hydra", "omegaconf", "matplotlib", "pandas", "arviz"} & set(sys.modules))
import ensweep.sweeping.store
print(ensweep.sweep.__name__)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout == "<Result of robust: 2 ensembles of 40 neurons, ARI 1.000>\nset()\nsweep\n"
    assert done.stderr == ""


def test_an_array_with_its_truth_is_a_recording():
    recording = ensweep.simulate(50, 200, 3)
    first = ensweep.fit(recording, sampler="annealed", steps=np.int64(30), seed=np.int64(2), tau=5)
    second = ensweep.fit(recording.raster, "annealed", steps=30, seed=2, tau=5, truth=list(recording.labels))
    assert first.trace["ari"].tolist() == second.trace["ari"].tolist()
    assert first.config == second.config
    assert first.trace["q"][0] == pytest.approx(5 * np.exp(-1 / 5))
    assert "ari" not in ensweep.fit(recording.raster).trace


def test_priors_are_chosen_by_name_and_changed_by_keyword():
    config = ensweep.fit(np.eye(3), prior="paper", p_beta=7).config
    assert (config["prior.p_alpha"], config["prior.p_beta"]) == (100, 7)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"sampler": "anealed"}, "choose one of annealed"),
        ({"tau": 10}, "belongs to sampler=annealed"),
        ({"sampler": "annealed", "tau": 0}, "above 0"),
        ({"chain": 2}, "did you mean chains"),
        ({"n_ensembles": 2}, "is inferred"),
        ({"bin_width": 0.1}, "ensweep.load"),
        ({"steps": 0}, "sampler.steps is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"holdout": 1}, "holdout is 1"),
        ({"threads": 0}, "threads is 0"),
        ({"prior": "flat"}, "paper, diana"),
        ({"initial_ensembles": 9}, "more ensembles than the 4 neurons"),
        ({"truth": [0, 1]}, "4"),
    ],
)
def test_mistakes_are_named(keywords, complaint):
    with pytest.raises(ensweep.EnsweepError, match=complaint):
        ensweep.fit(np.eye(4), **keywords)


@pytest.mark.parametrize("sampler", ["annealed", "split_merge"])
def test_ctrl_c_returns_what_there_is(sampler):
    recording, done = ensweep.simulate(60, 300, 3), threading.Event()
    with warnings.catch_warnings(action="ignore"):
        ensweep.fit(recording, sampler, steps=2)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt():
        while not done.wait(0.05):
            if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
                return signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt).start()
    try:
        with pytest.warns(ensweep.EnsweepWarning, match="Interrupted"):
            partial = ensweep.fit(recording, sampler, steps=10**8)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        done.set()
        signal.signal(signal.SIGINT, before)
    assert partial.interrupted
    assert 0 < partial.steps == len(partial.trace["ari"]) < 10**8


def test_words_and_tables(result):
    members, background = 59, 10
    counts = f"3 ensembles of {members} neurons, {background} background, 1 silent"
    assert repr(result) == f"<Result of {result.sampler}: {counts}>"
    source = "by the vote of the fits" if result.sampler == "robust" else "in the posterior"
    assert f"Number of ensembles {source}: 3 (100%)" in result.summary()
    kinds = result.memberships["kind"].value_counts().to_dict()
    assert kinds == {"member": members, "background": background, "silent": 1}
    assert len(result.memberships.query("kind == 'member' and confidence > 0.9")) == 59
    assert result.ensembles.query("not background")["lambda1"].between(0.5, 0.7).tolist() == [True] * 3
    chains = result.config.get("sampler.chains") or result.config["sampler.fits"]
    assert result.to_arviz().posterior.sizes["chain"] == chains
    r_hat = result.diagnostics().loc["log_density", "r_hat"]
    assert r_hat < 1.2 if result.sampler == "split_merge" else np.isfinite(r_hat)


def test_a_saved_result_opens_whole(result, tmp_path):
    opened = ensweep.load_result(result.save(tmp_path / "new" / "fit.npz"))
    for mine, theirs in ((result, opened), (result.recording, opened.recording)):
        assert {key: each.tobytes() for key, each in mine.to_arrays().items()} == {
            key: each.tobytes() for key, each in theirs.to_arrays().items()
        }
    assert (opened.summary(), opened.config) == (result.summary(), result.config)


@ONE_METHOD
def test_what_is_no_result_is_refused(result, tmp_path):
    path = result.save(tmp_path / "fit.npz")
    with pytest.raises(ensweep.EnsweepError, match="load_result"):
        ensweep.load(path)
    meta, arrays = read_archive(path)
    damages = {"upgrade": pack_archive(meta | {"format": 99}, arrays), "cut off": path.read_bytes()[:-30]}
    for complaint, content in damages.items():
        path.write_bytes(content)
        with pytest.raises(ensweep.EnsweepError, match=complaint):
            ensweep.load_result(path)
    with pytest.raises(ensweep.EnsweepError, match="does not exist"):
        ensweep.load_result(tmp_path)


def test_exports_carry_ids_and_times(result, tmp_path):
    table = pd.read_csv(result.save(tmp_path / "members.csv"))
    assert table["neuron"][:4].tolist() == ["'=1+1", 'a,"b"', "é", "cell 0"]
    assert table["ensemble"].tolist() == result.labels.tolist()
    mat = loadmat(result.save(tmp_path / "fit.mat"), simplify_cells=True)
    assert mat["neuron_ids"].tolist() == result.recording.neuron_ids.tolist()
    assert mat["labels"].tolist() == result.labels.tolist()
    assert mat["frame_times"] == pytest.approx(np.arange(300) / 10)
    assert np.array_equal(mat["activity"], result.activity)


def test_a_chain_as_bine_writes_it(result, tmp_path):
    result.export_bine(tmp_path)
    labels, counts, kept = (
        np.loadtxt(tmp_path / name, int) for name in ("membership_traj.dat", "P.dat", "selection.dat")
    )
    assert kept.tolist() == [row for row in range(70) if row != 5]
    for row, count, snapshot in zip(labels, counts, result.snapshots, strict=True):
        assert sorted(set(row)) == list(range(count))
        assert adjusted_rand_score(row, snapshot[kept]) == 1


@ONE_METHOD
def test_plot_reaches_a_file_or_pyplot(result, tmp_path):
    import matplotlib.pyplot as plt

    result.plot(tmp_path / "raster.png")
    assert (tmp_path / "raster.png").read_bytes().startswith(b"\x89PNG")
    plt.switch_backend("agg")
    assert result.plot() is plt.gcf()
    plt.close("all")
