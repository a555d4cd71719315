"""NWB files in the layouts of labs and of DANDI. h5py writes them much more quickly than pynwb."""

import numpy as np
import pytest

from ensweep.data.loading import Loader, load
from ensweep.data.options import FileOptions
from ensweep.support.errors import EnsweepError, EnsweepWarning
from tests.data.writers import quiet, sample_raster, trains_of, write_h5

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)

RASTER = sample_raster()
STARTS = 5.0 + 10 * np.arange(8)
ODD = np.arange(8) % 2 == 1
AROUND_GO = {"align": "go", "window": (-3, 2), "bin_width": 1}
ROIS = "processing/ophys/ImageSegmentation/cells"


def nwb(tmp_path, tree, name="session.nwb"):
    return write_h5(tmp_path / name, {"@nwb_version": "2.8.0", **tree})


def ragged(name, rows):
    return {name: np.concatenate(rows), f"{name}_index": np.cumsum([len(row) for row in rows])}


def units(trains, **columns):
    return {"id": np.arange(len(trains)), **ragged("spike_times", trains), **columns}


def intervals(starts, stops, **columns):
    table = {"id": np.arange(len(starts)), "start_time": starts, "stop_time": stops, **columns}
    return {"@neurodata_type": "TimeIntervals", **table}


def series(data, timestamps=None, kind="TimeSeries", rate=20.0, **parts):
    times = {"starting_time": (0.0, {"rate": rate})} if timestamps is None else {"timestamps": timestamps}
    return {"@neurodata_type": kind, "data": data, **times, **parts}


def calcium(traces, rows, table=ROIS, **keys):
    return series(traces.T, kind="RoiResponseSeries", rois=(np.array(rows), {"table": table}), **keys)


def task(tmp_path, more=None, **columns):
    """One unit, which fires just before the go signal in the odd trials, and after it in the rest."""
    tree = {
        "units": units([STARTS + np.where(ODD, 3.5, 5.5)]),
        "intervals/trials": intervals(STARTS, STARTS + 6, **columns),
        "acquisition/BehavioralEvents/go": series(np.ones(8), STARTS + 4),
    }
    return nwb(tmp_path, tree | (more or {}))


def source_of(path):
    return Loader().source(path, FileOptions())


def light_trace(offset=0.0, noise=0.0):
    times = np.arange(0, 85, 0.01)
    lit = ((times - 17) % 20 < 1) & (times > 10)
    return np.where(lit, np.where(times < 30, 1.5, 14), 0) + np.random.default_rng(0).normal(
        offset, noise, len(times)
    )


PULSES = STARTS[ODD] + 2
MARKED_APART = {
    "DANDI 000010": {
        "acquisition/BehavioralEvents/photostim_start_time": series(np.full(4, np.nan), PULSES),
        "acquisition/BehavioralEvents/photostim_stop_time": series(np.zeros(4), PULSES + 1.3),
    },
    "events of no value": {"acquisition/BehavioralEvents/laser_onsets": series(np.zeros(4), PULSES)},
    "sham events": {"acquisition/BehavioralEvents/opto": series(ODD * 5.0, STARTS + 2)},
    "begun before the trial": {"intervals/optogenetic_stimulation": intervals(PULSES - 3, PULSES - 1)},
    "control epochs": {"intervals/optogenetic_epochs": intervals(STARTS, STARTS + 1, stimulation_on=ODD)},
    "events table": {"events/photostimulation": {"id": np.arange(4), "timestamp": PULSES}},
    "clean trace": {"stimulus/presentation/ALM": series(light_trace(), kind="OptogeneticSeries", rate=100.0)},
    "measured trace": {"acquisition/laser": series(light_trace(0.3, 0.05), rate=100.0)},
    "switches": {
        "stimulus/presentation/blue": series(
            np.tile([5.0, 0], 4), np.column_stack([PULSES, PULSES + 1]).ravel(), "OptogeneticSeries"
        )
    },
    "onsets": {"stimulus/presentation/blue": series([2.0, 5, 5, 9], PULSES, "OptogeneticSeries")},
    "epochs": {
        "processing/behavior/epochs/opto": series(
            np.tile([1, -1], 4), np.column_stack([PULSES, PULSES + 0.01]).ravel(), "IntervalSeries"
        )
    },
}
MARKED_IN_COLUMNS = [
    {"GoodTrials": np.arange(8) != 1, "StimTrials": (ODD & (np.arange(8) > 1)).astype(float)},
    {"PhotostimulationType": [0, 1, 0, np.nan, 0, 2, 0, 1]},
    {"photo_stim_id": np.where(ODD, "3", "0")},
    {"photostim_power": np.where(ODD, "1.5, 1.5", "N/A")},
    {"opto_site": np.where(ODD, "left ALM", "none"), "laser_wavelength": np.full(8, 473)},
    {"laser_onset_time": np.where(ODD, STARTS + 2, np.nan)},
    {"is_good": np.where(ODD, "False", "True")},
    {"is_bad_trial": ODD},
    {"outcome": np.where(ODD, "non-performing", "hit")},
    {"trial_type": np.where(ODD, "go_opto", "no opto")},
    ragged("tags", [["left", "photostim"] if odd else ["left"] for odd in ODD]),
]


@pytest.mark.parametrize(
    ("more", "columns"),
    [*((each, {}) for each in MARKED_APART.values()), *((None, each) for each in MARKED_IN_COLUMNS)],
)
def test_stimulated_and_bad_trials_are_left_out_however_they_are_marked(tmp_path, more, columns):
    path = task(tmp_path, more, **columns)
    assert load(path, **AROUND_GO).raster.tolist() == [[0, 0, 0, 0, 1] * 4]
    assert load(path, trials="all", **AROUND_GO).raster.tolist() == [[0, 0, 0, 0, 1, 0, 0, 1, 0, 0] * 4]


def test_what_only_sounds_like_stimulation_marks_no_trial(tmp_path):
    imaging = {"acquisition/laser_power": series(np.full(900, 40.0), rate=10.0)}
    path = task(
        tmp_path,
        imaging,
        stim_on=ODD,
        optomotor_gain=ODD * 2,
        no_laser=ODD,
        photodiode=ODD,
        cue=np.where(ODD, "invalid", "valid"),
    )
    with pytest.warns(EnsweepWarning, match="every trial has laser_power"):
        assert load(path, **AROUND_GO).n_frames == 40
    assert source_of(path).stimulated_times is None


def test_a_session_of_stimulated_trials_alone_has_no_good_one(tmp_path):
    with pytest.raises(EnsweepError, match=r"data.trials=all"):
        load(task(tmp_path, PhotostimulationType=np.ones(8)), **AROUND_GO)


@pytest.mark.parametrize(
    "events",
    [
        {"events/reward": {"id": np.arange(8), "timestamp": STARTS + 4}},
        {
            "events/all": {
                "id": np.arange(16),
                "timestamp": np.r_[STARTS, STARTS + 4],
                "label": ["tone"] * 8 + ["reward"] * 8,
            }
        },
        {"acquisition/notes": series(["reward"] * 8, STARTS + 4, "AnnotationSeries")},
        {"intervals/reward": intervals(STARTS + 4, STARTS + 5)},
    ],
)
def test_events_are_found_wherever_they_are_kept(tmp_path, events):
    path = task(tmp_path, events)
    assert np.array_equal(
        load(path, **AROUND_GO | {"align": "reward"}).raster, load(path, **AROUND_GO).raster
    )


def test_invalid_times_take_their_trials_with_them(tmp_path):
    path = task(tmp_path, {"intervals/invalid_times": intervals([40.5], [np.nan])})
    assert load(path, **AROUND_GO).n_frames == 3 * 5
    assert load(path, bin_width=1).frame_times[-1] == 39


def test_unobserved_time_is_not_silence(tmp_path):
    spans = [[[0.0, 8.0]], [[6.0, 8.0], [0.0, 2.0]], np.empty((0, 2))]
    table = units([[0.5, 7.5], [1.5, 6.5], [3.5]], **ragged("obs_intervals", spans))
    values = np.concatenate(
        [block for _, block in load(nwb(tmp_path, {"units": table}), bin_width=1).value_blocks()]
    )
    assert np.isnan(values).astype(int).tolist() == [[0] * 8, [0, 0, 1, 1, 1, 1, 0, 0], [0] * 8]


def test_a_unit_is_averaged_over_the_trials_that_it_has_an_interval_for(tmp_path):
    spans = np.column_stack([STARTS, STARTS + 6])
    spans[2, 1] = np.nan
    table = units([STARTS + 4.5, STARTS[2:5] + 4.5], **ragged("obs_intervals", [spans, spans[2:5]]))
    recording = load(task(tmp_path, {"units": table}), average=True, threshold=0, **AROUND_GO)
    assert recording.rates.tolist() == [[0, 0, 0, 1, 0]] * 2


def test_spikes_that_count_from_their_trial_s_start(tmp_path):
    table = units([np.where(ODD, 3.5, 5.5)], **ragged("trialsID", [np.arange(8)]))
    expected = load(task(tmp_path), **AROUND_GO).raster
    assert np.array_equal(load(task(tmp_path, {"units": table}), **AROUND_GO).raster, expected)
    table = units([STARTS + np.where(ODD, 3.5, 5.5)], **ragged("trialsID", [np.arange(8)]))
    assert np.array_equal(load(task(tmp_path, {"units": table}), **AROUND_GO).raster, expected)


KEPT = np.array([1, 1, 0, 1, 0, 1], dtype=bool)
VERDICTS = [
    {"iscell": np.column_stack([KEPT, np.full(6, 0.3)])},
    {"is_cell": KEPT},
    {"valid_roi": KEPT},
    {"Accepted": KEPT.astype(int), "Rejected": (~KEPT).astype(int)},
    {"rejected": ~KEPT},
    {"accepted": np.zeros(6, bool), "rejected": np.zeros(6, bool), "keep": KEPT},
    {"accepted": np.arange(6) == 0, "rejected": ~KEPT},
    {"status": np.where(KEPT, "accepted", "rejected")},
    {"group": ["shank0"] * 6, "KSLabel": np.where(KEPT, "mua", "noise"), "noise": np.arange(6) / 7},
    {"unit_quality": np.where(KEPT, "Good", "Artifact")},
]


@pytest.mark.parametrize("columns", VERDICTS)
def test_rejected_rois_and_units_are_left_out(tmp_path, columns):
    order = [5, 0, 1, 2, 3, 4]
    tree = {
        "units": units(trains_of(RASTER), **columns),
        ROIS: {"id": 10 + np.arange(6), **columns},
        "processing/ophys/DfOverF/traces": calcium(RASTER[order], order),
    }
    path = nwb(tmp_path, tree)
    assert np.array_equal(load(path, variable="units").raster, RASTER[KEPT])
    recording = load(path, variable="DfOverF")
    assert recording.neuron_ids.tolist() == [15, 10, 11, 13] and np.array_equal(
        recording.raster, RASTER[[5, 0, 1, 3]]
    )
    assert load(path, variable="DfOverF", cells="all").n_neurons == 6


def test_suite2p_s_planes_are_pooled_under_the_name_that_the_message_gives(tmp_path):
    tree = {ROIS: {"id": np.arange(6), "iscell": np.column_stack([KEPT, np.ones(6)])}}
    for name, traces in (("Deconvolved", RASTER * 2.5), ("Fluorescence", 1.5 - RASTER)):
        tree[f"processing/ophys/{name}"] = {
            "plane0": calcium(traces[:3], [0, 1, 2]),
            "plane1": calcium(traces[3:], [3, 4, 5]),
        }
    path = nwb(tmp_path, tree)
    with pytest.raises(
        EnsweepError, match=r"one of processing/ophys/Deconvolved \(6 ROIs in 2 series\), proc"
    ):
        load(path)
    recording = load(path, variable="Deconvolved", threshold=1)
    assert np.array_equal(recording.raster, RASTER[KEPT]) and recording.neuron_ids.tolist() == [0, 1, 3, 5]
    assert recording.frame_times[2] == 0.1
    assert load(path, variable="Deconvolved/plane1").neuron_ids.tolist() == [3, 5]


def test_planes_with_their_own_tables_are_told_apart_and_other_times_are_refused(tmp_path):
    def planes(rate):
        tables = {f"{ROIS}{plane}": {"id": np.arange(3)} for plane in (0, 1)}
        first, second = (
            calcium(RASTER[:3], range(3), f"{ROIS}0"),
            calcium(RASTER[3:, :-1], range(3), f"{ROIS}1", rate=rate),
        )
        return nwb(tmp_path, tables | {"processing/ophys/F": {"plane0": first, "plane1": second}})

    recording = load(planes(20.0))
    assert np.array_equal(recording.raster, RASTER[:, :-1]) and recording.neuron_ids[3] == "plane1:0"
    with pytest.raises(EnsweepError, match="not recorded at the same times"):
        load(planes(5.0))


def test_gaps_in_timestamps_shift_no_window(tmp_path):
    times = (STARTS[:, None] + 2 + np.arange(40) / 10).ravel()
    traces = np.isclose(times % 10, 9)[None, :] * np.ones((2, 1))
    tree = {ROIS: {"id": [0, 1]}, "processing/ophys/F/dff": calcium(traces, [0, 1], timestamps=times)}
    recording = load(
        task(tmp_path, tree), variable="dff", align="go", window=(-3, 2), average=True, threshold=0.5
    )
    assert recording.frame_times[recording.raster[0] == 1] == pytest.approx([0], abs=1e-6)


def test_a_plain_series_is_read_only_for_lack_of_anything_better(tmp_path):
    tree = {"acquisition/traces": series(RASTER.T), "processing/behavior/paws": series(np.ones((70, 4)))}
    with pytest.warns(EnsweepWarning, match="no units and no RoiResponseSeries.*acquisition/traces"):
        recording = load(nwb(tmp_path, tree))
    assert np.array_equal(recording.raster, RASTER) and recording.frame_times[1] == 0.05
    assert load(nwb(tmp_path, tree | {"units": units([[0.5]])})).n_neurons == 1


def test_voltage_and_behaviour_are_no_recording_unless_chosen(tmp_path):
    tree = {f"acquisition/cell{row}": series(RASTER[row]) for row in range(6)}
    path = nwb(tmp_path, tree | {"acquisition/raw": series(np.ones((70, 4)), kind="ElectricalSeries")})
    with pytest.raises(EnsweepError, match=r"no units and no RoiResponseSeries, only acquisition/cell0"):
        load(path)
    assert np.array_equal(load(path, variable="acquisition/cell*").raster, RASTER)


def test_files_of_behaviour_beside_the_imaging_are_left_out(tmp_path):
    nwb(tmp_path, {"acquisition/paws": series(np.ones((70, 4)))}, "behaviour.nwb")
    nwb(tmp_path, {ROIS: {"id": np.arange(6)}, "processing/ophys/F/dff": calcium(RASTER, range(6))})
    assert np.array_equal(load(tmp_path).raster, RASTER)


def test_units_that_each_probe_numbers_anew_keep_apart(tmp_path):
    table = units(trains_of(RASTER[:2]), electrode_group=["a", "b"]) | {"id": [1, 1]}
    assert load(nwb(tmp_path, {"units": table})).neuron_ids.tolist() == ["a:1", "b:1"]


PIXELS = np.array([(0, 4, 1), (4, 4, 3), (7, 1, 1)], dtype=[("x", "u4"), ("y", "u4"), ("weight", "f4")])
IMAGES = np.zeros((2, 9, 9))
IMAGES[[0, 0, 1], PIXELS["x"], PIXELS["y"]] = PIXELS["weight"]


@pytest.mark.parametrize(
    ("masks", "expected"),
    [
        ({"pixel_mask": PIXELS, "pixel_mask_index": [2, 3]}, [[7, 1], [3, 4]]),
        ({"image_mask": IMAGES}, [[7, 1], [3, 4]]),
        ({"pixel_mask": PIXELS, "pixel_mask_index": [9, 1]}, None),
    ],
)
def test_positions_of_rois(tmp_path, masks, expected):
    tree = {ROIS: {"id": [0, 1], **masks}, "processing/ophys/F/dff": calcium(RASTER[:2], [1, 0])}
    positions = load(nwb(tmp_path, tree)).positions
    assert (positions if positions is None else positions.tolist()) == expected


def test_positions_of_units_are_those_of_their_electrodes(tmp_path):
    unknown = dict.fromkeys("xyz", np.full(3, np.nan))
    tree = {
        "general/extracellular_ephys/electrodes": {
            "id": [7, 8, 9],
            "rel_x": [0.0, 10, 20],
            "rel_y": [5.0, 5, 45],
            **unknown,
        },
        "units": units(trains_of(RASTER[:2]), **ragged("electrodes", [[2], [0, 1]])),
    }
    assert load(nwb(tmp_path, tree)).positions.tolist() == [[20, 45], [5, 5]]
