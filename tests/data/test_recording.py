import doctest
import pickle
import re
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from ensweep.data import loading, recording
from ensweep.data.loading import load
from ensweep.data.options import DATA_KEYS
from ensweep.data.packing import unpack_rows
from ensweep.data.readers.arrays import numpy_files
from ensweep.data.recording import Recording
from ensweep.support.errors import EnsweepError, EnsweepWarning
from tests.data.writers import quiet

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)

COUNTS = np.random.default_rng(0).poisson(0.7, (6, 90))
TRACES = np.random.default_rng(1).gamma(2, size=(6, 90)).astype(np.float32)


def values_of(rec):
    return np.vstack([block for _, block in rec.value_blocks()])


def same(first, second):
    return np.array_equal(first, second, equal_nan=True)


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(recording, "MAX_KEPT_RATES", 0)
    monkeypatch.setattr(loading, "MAX_HELD_CELLS", 0)
    monkeypatch.setattr(numpy_files, "_LARGEST_READ_WHOLE", 0)


@pytest.fixture(params=["small", "large"])
def any_size(request):
    if request.param == "large":
        request.getfixturevalue("all_large")


def test_every_source_offers_its_values(any_size, tmp_path):
    trains = [np.repeat(np.arange(90) / 10 + 0.05, row) for row in COUNTS]
    np.save(tmp_path / "a.npy", TRACES[:2].T)
    np.save(tmp_path / "b.npy", TRACES[2:].T)
    active = (COUNTS > 0).sum(axis=1) > 44
    busy = (COUNTS[active] > 0).sum(axis=0) > 1
    for source, keys, kind, wanted in (
        (COUNTS, {}, "counts", COUNTS),
        (COUNTS * 300, {}, "counts", COUNTS * 300),
        (sparse.csr_array(COUNTS), {}, "counts", COUNTS),
        (trains, {"bin_width": 0.1, "stop": 9}, "counts", COUNTS),
        (COUNTS > 0, {"frame_rate": 1, "bin_width": 3}, "counts", (COUNTS > 0).reshape(6, 30, 3).sum(axis=2)),
        (COUNTS, {"min_act": 44, "min_neur": 1}, "counts", COUNTS[active][:, busy]),
        (tmp_path, {"transpose": True}, "traces", TRACES),
        (TRACES, {"frame_rate": 10, "start": 2}, "traces", TRACES[:, 20:]),
        (COUNTS > 0, {"frame_rate": 10, "start": 2}, "binary", COUNTS[:, 20:] > 0),
        (TRACES, {"threshold": 3}, "binary", TRACES > 3),
        (trains, {"bin_width": 0.1, "stop": 9, "threshold": 0}, "binary", COUNTS > 0),
    ):
        rec = load(source, **keys)
        for copy in (rec, pickle.loads(pickle.dumps(rec)), Recording.from_arrays(rec.to_arrays())):
            assert copy.value_kind == kind and same(values_of(copy), wanted), keys
            assert copy.values_hash() == rec.values_hash() and copy.content_hash() == rec.content_hash()


def test_a_sent_recording_needs_no_file_and_a_changed_source_is_noticed(all_large, tmp_path):
    path, array = tmp_path / "traces.npy", TRACES.copy()
    np.save(path, TRACES)
    from_file, from_array = load(path), load(array)
    sent = pickle.dumps(from_file)
    np.save(path, TRACES[:1])
    array[:] = array[:, ::-1]
    assert same(values_of(pickle.loads(sent)), TRACES)
    for stale in (from_file, from_array):
        with pytest.raises(EnsweepError, match="load it again"):
            values_of(stale)


def test_values_of_a_middling_size_are_copied(monkeypatch):
    monkeypatch.setattr(recording, "MAX_KEPT_RATES", 0)
    array = TRACES.copy()
    rec = load(array)
    array[:] = 0
    assert rec.rates is None and same(values_of(rec), TRACES)


def test_large_values_are_never_dense_in_memory():
    rng = np.random.default_rng(0)
    trains = [np.sort(rng.uniform(0, 100, 200)) for _ in range(200)]
    tracemalloc.start()
    rec = load(trains, bin_width=0.001, stop=100)
    total = sum(block.sum() for _, block in rec.value_blocks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 200 * 200 and peak < rec.n_neurons * rec.n_frames


def test_taking_frames_and_neurons_carries_everything(any_size):
    gappy = TRACES.copy()
    gappy[1, 10:20] = np.nan
    positions = np.arange(12.0).reshape(6, 2)
    whole = load(gappy, missing="unobserved", frame_rate=2, labels=[[0, 1, 4], [1, 2]], positions=positions)
    frames, rows = [8, 9, 10, 11, 50, 51], [4, 1, 2]
    rec = whole.take_frames(frames).take_neurons(rows)
    for copy in (rec, Recording.from_arrays(rec.to_arrays())):
        assert same(values_of(copy), gappy[rows][:, frames]) and same(
            copy.raster, whole.raster[rows][:, frames]
        )
        assert same(unpack_rows(copy.observed, 6), ~np.isnan(gappy[rows][:, frames]))
        assert [each.tolist() for each in copy.members] == [[0, 1], [1, 2]]
        assert copy.joins.tolist() == [4] and copy.neuron_ids.tolist() == rows
        assert same(copy.positions, positions[rows]) and same(copy.frame_times * 2, frames)
        assert (copy.source_frames[:, 0].tolist(), copy.n_source_frames, copy.frame_width) == (
            frames,
            90,
            0.5,
        )
    again = rec.take_frames(np.arange(6) != 1)
    assert again.joins.tolist() == [1, 3] and again.source_frames[:, 0].tolist() == [8, 10, 11, 50, 51]
    assert rec.take_neurons([0, 2]).observed is None
    for nothing in ([], [6], np.zeros(6, bool), [0.5]):
        with pytest.raises(EnsweepError, match="of the 6 frames"):
            rec.take_frames(nothing)


def test_the_two_hashes_part_the_raster_from_the_rest():
    plain = Recording.from_raster(COUNTS > 0)
    hidden = np.where((COUNTS == 0) & (np.arange(90) < 9), np.nan, COUNTS)
    kin = [
        plain,
        load(COUNTS),
        load(2 * COUNTS),
        load(hidden, missing="inactive"),
        load(hidden, missing="unobserved"),
        load(np.hstack([COUNTS[:, :9], COUNTS[:, :1], COUNTS[:, 9:]])).take_frames(np.arange(91) != 9),
    ]
    assert {each.content_hash() for each in kin} == {plain.content_hash()}
    assert len({each.values_hash() for each in kin}) == len(kin)
    disjoint, overlapping = (plain.with_members([[0, 1], rest]) for rest in ([2], [1, 2]))
    assert same(disjoint.labels, overlapping.labels) and disjoint.content_hash() != overlapping.content_hash()
    assert disjoint.content_hash() == Recording.from_raster(COUNTS > 0, [0, 0, 1, -1, -1, -1]).content_hash()


@pytest.mark.parametrize(
    ("values", "keys", "kind"),
    [(COUNTS, {}, "counts"), (TRACES, {}, "traces"), (TRACES, {"binarize": "quantile"}, "binary")],
)
def test_a_recording_stored_without_its_kind_offers_its_rates(values, keys, kind):
    arrays = load(values, **keys).to_arrays()
    del arrays["value_kind"]
    assert Recording.from_arrays(arrays).value_kind == kind


def test_from_values_binarises_as_load_does():
    for values, kind in ((COUNTS, "counts"), (TRACES, "traces")):
        made = Recording.from_values(values, kind, members=[])
        assert same(made.raster, load(values).raster) and made.values_hash() == load(values).values_hash()
        assert made.members == []


def test_a_recording_can_be_loaded_again_with_further_keys(any_size):
    first = load(TRACES, frame_rate=10, labels=[[0, 1], [1, 2]], positions=np.ones((6, 2)))
    cropped = load(first, start=2)
    assert same(cropped.raster, first.raster[:, 20:]) and same(values_of(cropped), TRACES[:, 20:])
    assert same(cropped.membership, first.membership) and same(cropped.positions, first.positions)
    assert load(cropped, start=3).source_frames[0].tolist() == [30, 31]
    assert same(load(first, threshold=3).raster, TRACES > 3)
    assert load(load(COUNTS).take_frames([0, 1, 5, 6]), threshold=1).joins.tolist() == [2]


def test_load_shifts_and_plants_by_its_seed():
    counts = np.random.default_rng(0).poisson(0.1, (40, 400))
    shifted = load(counts, surrogate="shift")
    assert shifted.members == [] and not same(values_of(shifted), counts)
    assert same(np.sort(values_of(shifted)), np.sort(counts))
    assert shifted.values_hash() == load(load(counts), surrogate="shift").values_hash()
    assert shifted.values_hash() != load(counts, surrogate="shift", seed=1).values_hash()
    assert [len(rows) for rows in load(counts, surrogate="shift", plant=2, plant_size=5).members] == [5, 5]


def test_the_default_binarisation_s_warning_says_who_reads_the_values():
    with pytest.warns(EnsweepWarning, match="robust, ica and nmf read the values themselves") as caught:
        rec = load(TRACES)
    assert Recording.from_arrays(load(rec, min_act=0).to_arrays()).doubts == (str(caught[0].message),)


def test_help_describes_every_key_and_its_examples_run():
    headings = re.findall(r"^    (\w+(?:, \w+)*) : ", load.__doc__, re.MULTILINE)
    assert {name for each in headings for name in each.split(", ")} == DATA_KEYS | {"source"}
    for module in (loading, recording):
        failed, attempted = doctest.testmod(module)
        assert attempted and not failed
