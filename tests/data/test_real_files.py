import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from ensweep.cli.inspect import main as inspect
from ensweep.data.loading import Loader, load
from ensweep.data.options import AlmOptions
from ensweep.support.errors import EnsweepError
from tests.data.writers import quiet, random_raster

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)


def test_alm_by_the_paper_s_recipe(shared_data):
    recording = load(f"{shared_data}/alm/", align="cue", window=(-3, 2), binarize="kurtosis")
    raster = recording.raster
    assert "28 pooled" in recording.description and "`ensweep study`" in recording.description
    assert raster.shape == (109, 500) and abs(int(raster.sum()) - 2562) <= 5
    assert np.count_nonzero(~raster.any(axis=1)) == 26
    some = Loader().recording(AlmOptions(str(shared_data / "alm" / "sub-anm369963_*")))
    assert np.array_equal(some.raster, raster[np.char.startswith(recording.neuron_ids, "sub-anm369963_")])


def test_xsembles(shared_data):
    path = shared_data / "xsembles" / "raster_example.mat"
    with h5py.File(path) as file:
        assert np.array_equal(load(path).raster, file["raster"][()].T)


def test_encore(shared_data):
    path = shared_data / "encore" / "Example_MATLAB.mat"
    with pytest.raises(EnsweepError, match=r"data.variable.*FFo.*UDF.*data"):
        load(path)
    recording = load(path, variable="data", transpose=True, labels="cellsPerEnsemble")
    assert np.array_equal(recording.raster, loadmat(path)["data"].T)
    assert np.bincount(recording.labels + 1).tolist() == [120, 20, 20, 20, 20]
    assert np.corrcoef(recording.raster[recording.labels == 0]).min() > 0.5


def test_songbird_spikes_fall_in_the_frames_of_its_traces(shared_data):
    traces = load(shared_data / "songbird" / "MackeviciusData.mat")
    spikes = load(shared_data / "songbird" / "songbird_spikes.txt", bin_width=1 / 30)
    assert traces.raster.shape == (75, 666) and 9 not in spikes.neuron_ids
    assert spikes.raster.sum() == 3336
    assert np.array_equal(spikes.raster[:, 1:].sum(axis=0), (traces.rates > 0).sum(axis=0))


@pytest.mark.parametrize("path", ["suite2p", "suite2p/plane0", "suite2p/plane0/spks.npy"])
def test_suite2p(shared_data, path):
    assert load(shared_data / path).raster.shape == (20, 2000)


@pytest.mark.parametrize(
    ("name", "n_units", "n_spikes"),
    [("P9_CTRL_MY1_1A.txt", 26, 26911), ("TC89_DIV15_A.nexTimestamps", 59, 208277)],
)
def test_mea(shared_data, name, n_units, n_spikes):
    recording = load(shared_data / "mea" / name, bin_width=1)
    assert (recording.n_neurons, recording.rates.sum()) == (n_units, n_spikes)


def test_inspect_says_how_a_file_is_read(tmp_path, capsys):
    np.savez(tmp_path / "two.npz", first=random_raster(0).T, second=random_raster(1))
    assert inspect([str(tmp_path / "two.npz")]) == 0
    assert "first   70 × 6 uint8" in (shown := capsys.readouterr().out) and "set data.variable" in shown
    inspect([str(tmp_path / "two.npz"), "data.variable=first"])
    assert "set data.transpose=true" in capsys.readouterr().out
    inspect([str(tmp_path / "two.npz"), "variable=first", "data.transpose=true", "data.frame_rate=10"])
    shown = capsys.readouterr().out
    assert f"6 neurons × 70 frames, density {random_raster(0).mean():.3g}" in shown and "0 to 6.9 s" in shown
    with pytest.raises(EnsweepError, match="no such file"):
        inspect([str(tmp_path / "absent.npy")])


def test_gratings_with_the_centres_of_its_rois(shared_data):
    folder = shared_data / "gratings"
    rois = folder / "visual_cortex_rois.mat"
    recording = load(folder / "visual_cortex_data.mat", transpose=True, positions=rois)
    with h5py.File(rois) as file:
        last = [file[file["rois"][axis][-1, 0]][()].mean() for axis in ("xpix", "ypix")]
    assert recording.positions.shape == (218, 2) and np.allclose(recording.positions[-1], last)
