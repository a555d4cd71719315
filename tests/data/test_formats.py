import gzip
import pickle
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import sparse
from scipy.io import savemat

from ensweep.data import blocks, progress
from ensweep.data.loading import Loader, load
from ensweep.data.options import FileOptions
from ensweep.data.readers.arrays import hdf5, numpy_files
from ensweep.support.errors import EnsweepError, EnsweepWarning
from tests.data.writers import (
    add_calcium,
    as_text,
    cell_array,
    new_nwb,
    quiet,
    random_raster,
    save_nwb,
    write_kilosort,
    write_mat73,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)


def write_hdf5(path, raster):
    with h5py.File(path, "w") as file:
        file.create_dataset("session/activity", data=raster, compression="gzip")
        file["session/rate"] = 30.0


def write_hdf5_sparse(path, raster):
    matrix = sparse.csr_array(raster)
    with h5py.File(path, "w") as file:
        group = file.create_group("X")
        group.attrs.update({"shape": raster.shape, "encoding-type": "csr_matrix"})
        group["data"], group["indices"], group["indptr"] = matrix.data, matrix.indices, matrix.indptr


RASTER_WRITERS = {
    "bool.npy": lambda path, raster: np.save(path, raster.astype(bool)),
    "fortran.npy": lambda path, raster: np.save(path, np.asfortranarray(raster, dtype=">f4")),
    "dense.npz": lambda path, raster: np.savez_compressed(path, anything=raster, rate=30),
    "csr.npz": lambda path, raster: sparse.save_npz(path, sparse.csr_array(raster)),
    "coo.npz": lambda path, raster: sparse.save_npz(path, sparse.coo_matrix(raster)),
    "v4.mat": lambda path, raster: savemat(path, {"x": raster.astype(float)}, format="4"),
    "v5.mat": lambda path, raster: savemat(path, {"x": raster, "note": "text"}, do_compression=True),
    "struct.mat": lambda path, raster: savemat(path, {"s": {"inner": {"x": raster}}}),
    "sparse.mat": lambda path, raster: savemat(path, {"x": sparse.csc_array(raster.astype(float))}),
    "v73.mat": lambda path, raster: write_mat73(path, s={"x": raster}),
    "sparse73.mat": lambda path, raster: write_mat73(path, x=sparse.csc_array(raster)),
    "dense.h5": write_hdf5,
    "sparse.h5": write_hdf5_sparse,
    "bine.dat": lambda path, raster: path.write_text("".join(" " + as_text([row], " ") for row in raster)),
    "savetxt.txt": np.savetxt,
    "plain.csv": lambda path, raster: path.write_text(as_text(raster)),
    "packed.csv.gz": lambda path, raster: path.write_bytes(gzip.compress(as_text(raster).encode())),
    "pandas.csv": lambda path, raster: pd.DataFrame(raster).to_csv(path),
    "frame.parquet": lambda path, raster: pd.DataFrame(raster).rename(columns=str).to_parquet(path),
}


def rasters():
    rng = np.random.default_rng(0)
    shapes = [(1, 1), (1, 9), (9, 1), (2, 2), (2, 40), (40, 2), (3, 3), *rng.integers(3, 140, (4, 2))]
    yield from (random_raster(seed, *shape) for seed, shape in enumerate(shapes))
    yield from (np.full((3, 65), value, dtype=np.uint8) for value in (0, 1))


@pytest.mark.parametrize("name", RASTER_WRITERS)
def test_rasters_round_trip(tmp_path, name):
    for raster in rasters():
        if name == "dense.npz" or name == "dense.h5":
            raster = np.tile(raster, (1, 2)) if raster.size == 1 else raster
        RASTER_WRITERS[name](tmp_path / name, raster)
        assert np.array_equal(load(tmp_path / name).raster, raster), raster.shape


@pytest.mark.parametrize(
    "wrap", [np.asarray, np.ndarray.tolist, sparse.csc_matrix, sparse.lil_array, pd.DataFrame]
)
def test_objects_round_trip(wrap):
    for raster in rasters():
        assert np.array_equal(load(wrap(raster)).raster, raster)
        assert np.array_equal(load(wrap(raster.T), transpose=True).raster, raster)


def padded(trains, fill=np.nan):
    width = max(map(len, trains))
    return np.array([np.pad(train, (0, width - len(train)), constant_values=fill) for train in trains])


def pairs(trains):
    listed = np.array([(3 * unit + 1, time) for unit, train in enumerate(trains) for time in train])
    return listed[np.argsort(listed[:, 1], kind="stable")]


def write_units(path, trains):
    nwb = new_nwb()
    for train in trains:
        nwb.add_unit(spike_times=train[::-1])
    save_nwb(path, nwb)


def write_struct_array(path, trains):
    units = np.empty(len(trains), dtype=[("times", object), ("depth", object)])
    units["times"], units["depth"] = cell_array(trains), 100.0
    savemat(path, {"units": units})


SPIKE_WRITERS = {
    "list.txt": lambda path, trains: np.savetxt(path, pairs(trains)),
    "swapped.npy": lambda path, trains: np.save(path, pairs(trains)[:, ::-1]),
    "wide.npy": lambda path, trains: np.save(path, pairs(trains).T),
    "named.csv": lambda path, trains: path.write_text(
        as_text((f"u{unit:02.0f}", time) for unit, time in pairs(trains))
    ),
    "ms.csv": lambda path, trains: path.write_text(
        as_text(
            [("amplitude", "Time (ms)", "cluster_id"), *((7, round(t * 1000), u) for u, t in pairs(trains))]
        )
    ),
    "commented.txt": lambda path, trains: np.savetxt(path, pairs(trains) * [1, 1000], header="unit time_ms"),
    "indexed.csv": lambda path, trains: pd.DataFrame(pairs(trains), columns=["neuron", "t"]).to_csv(path),
    "unnamed.csv": lambda path, trains: pd.DataFrame(pairs(trains)).to_csv(path, index=False),
    "records.npy": lambda path, trains: np.save(path, np.rec.fromarrays(pairs(trains).T, names="unit,time")),
    "vectors.npz": lambda path, trains: np.savez(
        path, spike_clusters=pairs(trains)[:, 0], st=pairs(trains)[:, 1]
    ),
    "padded.npy": lambda path, trains: np.save(path, padded(trains)),
    "zeros.mat": lambda path, trains: savemat(path, {"x": padded(trains, 0)}),
    "columns.csv": lambda path, trains: (
        pd.DataFrame(padded(trains).T).add_prefix("unit").to_csv(path, index=False)
    ),
    "padded.csv": lambda path, trains: pd.DataFrame(padded(trains)).to_csv(path, index=False, header=False),
    "lines.txt": lambda path, trains: path.write_text(as_text(trains, " ")),
    "cells.mat": lambda path, trains: savemat(path, {"x": cell_array(trains)}),
    "cells73.mat": lambda path, trains: write_mat73(path, x=trains),
    "structs.mat": write_struct_array,
    "units.nwb": write_units,
    "kilosort": lambda path, trains: write_kilosort(
        path, np.rint(pairs(trains)[:, 1] * 30000), pairs(trains)[:, 0]
    ),
}


@pytest.mark.parametrize("name", SPIKE_WRITERS)
def test_spikes_on_bin_edges_round_trip(tmp_path, name):
    for seed in range(3):
        raster = random_raster(seed)
        raster[:, 0], raster[:, -1] = 0, 1
        SPIKE_WRITERS[name](tmp_path / name, [np.flatnonzero(row) / 10 for row in raster])
        recording = load(tmp_path / name, bin_width=0.1)
        assert np.array_equal(recording.raster, raster)
        assert np.allclose(recording.frame_times, np.arange(70) / 10)


@pytest.mark.parametrize(
    "source",
    [
        [[0.0, 2.5], [1.0, 1.5]],
        [(4, 0.0), (9, 1.0), (9, 1.1), (4, 2.5)],
        np.array([[2.5, 0.1, 0.0], [1.5, np.nan, np.nan]]),
        pd.DataFrame({"time": [0.0, 1.0, 1.1, 2.5], "electrode": [4, 9, 9, 4]}),
        pd.DataFrame({"unit": [4, 9, 9, 4], "onset": [0.0, 1.0, 1.1, 2.5]}),
        pd.DataFrame({"spike_times": [np.array([0.0, 2.5]), np.array([1.5])], "waveform": [[1, 2], [3, 4]]}),
    ],
)
def test_spike_times_in_memory(source):
    assert load(source, bin_width=1).raster.tolist() == [[1, 0, 1], [0, 1, 0]]


def test_a_matrix_beside_an_unreadable_recording_is_not_taken_for_it(tmp_path):
    for unreadable in (np.zeros((4, 5, 6)), cell_array([[0.5, 0.7]] * 4).reshape(2, 2)):
        savemat(tmp_path / "trials.mat", {"x": unreadable, "positions": np.ones((4, 3))})
        with pytest.raises(EnsweepError, match=r"data.variable"):
            load(tmp_path / "trials.mat")


def test_silent_units_keep_their_rows(tmp_path):
    trains = [np.array([0.5, 1.5]), np.empty(0), np.array([0.2])]
    write_mat73(tmp_path / "cells.mat", x=trains)
    for source in (trains, dict(zip("abc", trains, strict=True)), padded(trains), tmp_path / "cells.mat"):
        assert load(source, bin_width=1).raster.tolist() == [[1, 1], [0, 0], [1, 0]]


@pytest.mark.parametrize(
    "name", ["bool.npy", "dense.npz", "csr.npz", "v5.mat", "v73.mat", "dense.h5", "packed.csv.gz"]
)
@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_empty_and_cut_off_files_are_named(tmp_path, name, share):
    path = tmp_path / name
    RASTER_WRITERS[name](path, random_raster(0, 30, 200))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(EnsweepError, match=f"{name}.*(empty|cut off|damaged|no text)"):
        load(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled_or_run(tmp_path):
    sprung = tmp_path / "sprung"
    trap = np.array([Trap(sprung)])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", x=trap)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(EnsweepError, match="pickle"):
            load(tmp_path / name)
    write_kilosort(tmp_path / "sorted", [10], [0], params=f"open({str(sprung)!r}, 'w')\nsample_rate = 10\n")
    assert load(tmp_path / "sorted", bin_width=1).raster.tolist() == [[0, 1]]
    assert not sprung.exists()


def test_several_matrices_are_named_and_not_guessed(tmp_path):
    small, large = random_raster(0), random_raster(1, 20, 200)
    savemat(tmp_path / "two.mat", {"first": small, "second": large})
    with pytest.raises(EnsweepError, match=r"data.variable.*first \(6 × 70.*second \(20 × 200"):
        load(tmp_path / "two.mat")
    with pytest.raises(EnsweepError, match="first, second"):
        load(tmp_path / "two.mat", variable="third")
    assert np.array_equal(load(tmp_path / "two.mat", variable="first").raster, small)
    savemat(tmp_path / "named.mat", {"raster": small, "stimulus": large})
    with pytest.warns(EnsweepWarning, match=r"not stimulus: set data.variable"):
        assert np.array_equal(load(tmp_path / "named.mat").raster, small)


def test_a_tall_matrix_is_doubted_but_not_turned():
    with pytest.warns(EnsweepWarning, match=r"data.transpose"):
        assert load(random_raster(0).T).n_neurons == 70


@pytest.mark.parametrize(
    ("source", "key"),
    [
        (np.column_stack([np.arange(50) % 3, np.arange(50) * 9000]), "data.sample_rate"),
        ([[30000, 90000], [45000]], "data.sample_rate"),
        (np.column_stack([np.arange(50) % 3, np.arange(50) * 9000.5]), "data.time_unit"),
        (np.random.default_rng(0).random((4, 30)).cumsum(axis=1), "data.bin_width"),
        (np.column_stack([np.arange(50) % 3, np.random.default_rng(0).random((50, 2))]), "data.kind"),
        ([[0, 1, 0, 1], [1, 0, 1]], "same length"),
        (np.zeros((3, 4, 5)), "data.axes"),
        (np.zeros((3, 4, 5, 2)), "neurons × frames"),
        (np.zeros((0, 4)), "empty"),
        (np.array([[0, 1, 0], [1, 0, np.nan]]), "row 2, column 3"),
        (pd.DataFrame({"trial": np.arange(40) // 10, "unit": 1, "time": np.arange(40) % 10 / 7}), "overlap"),
        (object(), "not a recording"),
        (np.column_stack([random_raster(0), np.arange(6) + 7.5]), "last column"),
        (pd.DataFrame({"a": [0, 1, "?"], "b": [0, 1, 1], "c": [1, 1, 0]}), "row 3, column 1"),
        (pd.DataFrame({"unit": np.arange(9) % 3, "onset": np.arange(9) / 7, "size": 2.5}), "name the column"),
    ],
)
def test_doubtful_input_is_refused_with_a_remedy(source, key):
    with pytest.raises(EnsweepError, match=key):
        load(source)


def test_kilosort_ids_verdicts_and_rate(tmp_path):
    samples, clusters = [0, 30000, 59999, 60000], [7, 2, 40, 7]
    write_kilosort(tmp_path, samples, clusters, params=None, groups={2: "noise", 7: "good", 40: "mua"})
    with pytest.raises(EnsweepError, match=r"data.sample_rate"):
        load(tmp_path, bin_width=1)
    keys = {"bin_width": 1, "sample_rate": 30000}
    recording = load(tmp_path / "spike_times.npy", **keys)
    assert recording.neuron_ids.tolist() == [7, 40] and recording.raster.tolist() == [[1, 0, 1], [0, 1, 0]]
    assert load(tmp_path, cells="good", **keys).neuron_ids.tolist() == [7]
    assert load(tmp_path, cells="all", **keys).neuron_ids.tolist() == [2, 7, 40]


def test_kilosort_side_files_as_people_edit_them(tmp_path):
    write_kilosort(tmp_path, [0, 10, 20], [1, 2, 3], groups={1: "Noise ", 2: "good", 3: "drifting"})
    (tmp_path / "params.py").write_bytes("offset = 0\r\nsample_rate = 10.\r\n".encode("utf-16"))
    with pytest.warns(EnsweepWarning, match="'drifting' were kept"):
        assert load(tmp_path, bin_width=1).raster.tolist() == [[0, 1, 0], [0, 0, 1]]


def test_suite2p_planes_are_pooled_once(tmp_path):
    raster, iscell = random_raster(0), np.column_stack([[1, 0, 1, 1, 0, 0], np.full(6, 0.5)])
    for name, n_frames in (("plane0", 70), ("plane1", 69), ("combined", 69)):
        (tmp_path / "suite2p" / name).mkdir(parents=True)
        np.save(tmp_path / "suite2p" / name / "spks.npy", raster[:, :n_frames] * np.float32(2500.5))
        np.save(tmp_path / "suite2p" / name / "iscell.npy", iscell)
    savemat(tmp_path / "Fall.mat", {"F": raster + 9.5, "spks": raster * 2500.5, "iscell": iscell})
    for path in ("suite2p/plane0", "suite2p/plane0/spks.npy", "Fall.mat"):
        recording = load(tmp_path / path, threshold=1000)
        assert np.array_equal(recording.raster, raster[[0, 2, 3]]) and recording.neuron_ids.tolist() == [
            0,
            2,
            3,
        ]
    pooled = load(tmp_path, threshold=1000)
    assert (
        np.array_equal(pooled.raster, raster[[0, 2, 3, 0, 2, 3], :69]) and pooled.neuron_ids[4] == "plane1:2"
    )


def test_nwb_calcium_is_frames_by_rois(tmp_path):
    raster, nwb = random_raster(0), new_nwb()
    add_calcium(nwb, {"Deconvolved": raster * 3.5, "Neuropil": raster + 0.5}, iscell=[1, 1, 0, 1, 1, 1])
    save_nwb(tmp_path / "calcium.nwb", nwb)
    with pytest.raises(EnsweepError, match=r"data.variable.*Deconvolved.*Neuropil"):
        load(tmp_path / "calcium.nwb")
    recording = load(tmp_path / "calcium.nwb", variable="Deconvolved", threshold=1)
    assert np.array_equal(recording.raster, np.delete(raster, 2, axis=0))
    assert recording.neuron_ids.tolist() == [100, 101, 103, 104, 105] and recording.frame_times[5] == 0.5


def test_files_of_one_unit_each_share_a_clock(tmp_path):
    (tmp_path / "unit2.txt").write_text("0.5\n1.5\n")
    (tmp_path / "unit10.txt").write_text("0.25\n2.5\n3.5\n")
    with pytest.warns(EnsweepWarning, match=r"same time.*separate sessions.*`ensweep study`"):
        recording = load(tmp_path / "unit*.txt", bin_width=1)
    assert recording.raster.tolist() == [[1, 1, 0, 0], [1, 0, 1, 1]]


@pytest.fixture
def in_parts(monkeypatch):
    monkeypatch.setattr(numpy_files, "_LARGEST_READ_WHOLE", 0)
    monkeypatch.setattr(numpy_files, "_MAPPED_AT_ONCE", 100)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("name", ["fortran.npy", "dense.h5", "v73.mat"])
def test_reading_in_bands_changes_nothing(tmp_path, monkeypatch, in_parts, name, transpose):
    traces = np.random.default_rng(0).normal(size=(37, 130)).astype(np.float32)
    RASTER_WRITERS[name](tmp_path / name, traces.T if transpose else traces)
    whole = load(traces).raster
    monkeypatch.setattr(blocks, "_SMALLEST_BAND_BYTES", 3000)
    monkeypatch.setattr(hdf5, "_LARGEST_READ_WHOLE", 0)
    assert np.array_equal(load(tmp_path / name, transpose=transpose).raster, whole)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(40,), (40, 1), (9, 14), (4, 1, 5, 6)])
def test_any_slice_of_a_large_npy_is_read_in_pieces(tmp_path, in_parts, order, shape):
    array = np.random.default_rng(0).random(shape).astype(">f4", order=order)
    np.save(tmp_path / "array.npy", array)
    variable = numpy_files.npy_variable(tmp_path / "array.npy")
    lazy, array = variable.in_parts(), array.squeeze() if array.ndim > 2 else array
    for part in (slice(None), slice(2, 7), slice(-1, None), slice(0)):
        assert np.array_equal(lazy[part], array[part])
        assert np.array_equal(lazy[(part,) * array.ndim], array[(part,) * array.ndim])
        if variable.length:
            assert np.array_equal(variable.vector(in_parts=True)[part], array.ravel()[part])


def test_a_large_recording_keeps_no_file_open_or_mapped(tmp_path, monkeypatch, in_parts):
    """Windows would refuse to replace or delete such a file."""
    monkeypatch.setattr("ensweep.data.recording.MAX_KEPT_RATES", 0)
    monkeypatch.setattr("ensweep.data.loading.MAX_HELD_CELLS", 0)
    monkeypatch.chdir(tmp_path)
    np.save("counts.npy", 2 * random_raster(0))
    write_kilosort(tmp_path / "sorted", [3000, 45000, 45001], [4, 7, 7])
    loader = Loader()
    made = [loader.recording(FileOptions(name)) for name in ("counts.npy", "sorted")]
    monkeypatch.chdir(tmp_path.parent)
    totals = [sum(block.sum() for _, block in each.value_blocks()) for each in made]
    assert totals == [2 * random_raster(0).sum(), 3]
    process = psutil.Process()
    held = [*process.open_files(), *(process.memory_maps() if hasattr(process, "memory_maps") else ())]
    assert not [each.path for each in held if each.path.startswith(str(tmp_path))]


def test_too_large_a_recording_is_refused_before_allocating():
    tracemalloc.start()
    try:
        with pytest.raises(EnsweepError, match=r"over the limit.*data.sample_rate"):
            load([[0.5, 1e8], [2.5]], bin_width=0.01)
        with pytest.raises(EnsweepError, match="over the limit"):
            load(sparse.coo_array(([1], ([0], [0])), shape=(10**6, 10**6)))
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_a_loader_reads_each_file_once(tmp_path):
    path, loader = tmp_path / "spikes.txt", Loader()
    path.write_text("1 0.5\n2 3.5\n")
    first = loader.recording(FileOptions(str(path), bin_width=1))
    path.write_text("")
    assert (first.n_frames, loader.recording(FileOptions(str(path), bin_width=2)).n_frames) == (4, 2)
    assert loader.recording(FileOptions(str(path), bin_width=1)).description == first.description


def test_only_long_reads_show_progress(monkeypatch, capsys):
    assert list(progress.with_progress([1, 2], "Reading")) == [1, 2] and not capsys.readouterr().err
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    list(progress.with_progress([1, 2], "Reading"))
    assert capsys.readouterr().err.startswith("Reading: 50%")
