"""The objects of other packages. All but xarray's are look-alikes, with the real ones' attributes."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ensweep.data.loading import load
from ensweep.support.errors import EnsweepError
from tests.data.writers import listed, quiet, sample_raster, trains_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)

RASTER = sample_raster()
TRAINS, IDS = trains_of(RASTER), [11, 14, 15, 22, 30, 41]


def observed(recording):
    return ~np.isnan(np.concatenate([block for _, block in recording.value_blocks()]))


class Milliseconds(np.ndarray):
    def rescale(self, unit):
        return np.asarray(self) / {"s": 1000}[unit]


def in_ms(seconds):
    return np.asarray(np.multiply(seconds, 1000)).view(Milliseconds)


def neo_train(seconds, start=0.0, stop=3.5, name=None):
    train = in_ms(seconds)
    train.t_start, train.t_stop, train.name = in_ms(start), in_ms(stop), name
    return train


class SpikeTrainList:
    """No list, as in Neo."""

    def __init__(self, trains):
        self._trains = trains

    def __iter__(self):
        return iter(self._trains)

    def __len__(self):
        return len(self._trains)


def neo_segment(start=0.0, order=range(6)):
    trains = [neo_train(TRAINS[row] + start, start, start + 3.5, f"u{IDS[row]}") for row in order]
    return SimpleNamespace(spiketrains=SpikeTrainList(trains))


@pytest.mark.parametrize(
    "source",
    [
        neo_segment(),
        neo_segment().spiketrains,
        list(neo_segment().spiketrains),
        SimpleNamespace(segments=[neo_segment()]),
    ],
)
def test_neo_s_names_and_units(source):
    recording = load(source)
    assert np.array_equal(recording.raster, RASTER) and recording.neuron_ids[1] == "u14"


def test_neo_s_trains_are_spikes_even_if_equally_long_and_observed_only_while_they_last():
    recording = load([neo_train([1.0, 3.0], 0, 4), neo_train([1.0, 2.0], 1, 3)], bin_width=1)
    assert recording.raster.tolist() == [[0, 1, 0, 1], [0, 1, 1, 0]]
    assert observed(recording).tolist() == [[True] * 4, [False, True, True, False]]
    assert (
        load([in_ms([1.0, 3.0]), in_ms([1.0, 2.0])], bin_width=1).raster.tolist() == recording.raster.tolist()
    )


@pytest.mark.parametrize("second_start", [0.0, 10.0])
def test_the_segments_of_a_block_are_trials_of_the_same_units(second_start):
    block = SimpleNamespace(segments=[neo_segment(), neo_segment(second_start, order=range(5, -1, -1))])
    whole = load(block)
    assert np.array_equal(whole.raster[:, observed(whole).all(axis=0)], np.tile(RASTER, 2))
    assert np.array_equal(load(block, align="start", window=(0, 3.5)).raster, np.tile(RASTER, 2))
    block.segments[1] = neo_segment(order=range(5))
    with pytest.raises(EnsweepError, match="different numbers of units"):
        load(block)


class TsGroup(dict):
    def __init__(self, trains, start, end):
        self.time_support = SimpleNamespace(start=np.array(start), end=np.array(end))
        super().__init__(
            {key: SimpleNamespace(t=train, time_support=self.time_support) for key, train in trains}
        )


def test_pynapple_s_group_is_observed_within_a_time_support_that_was_given():
    around_the_spikes = TsGroup(zip(IDS, TRAINS, strict=True), [min(map(min, TRAINS))], [TRAINS[0][-1]])
    recording = load(around_the_spikes)
    assert (
        np.array_equal(recording.raster, RASTER)
        and recording.neuron_ids.tolist() == IDS
        and observed(recording).all()
    )
    recording = load(TsGroup([(3, np.array([0.5, 2.5]))], [0.0, 2.0], [1.0, 3.0]), bin_width=1)
    assert observed(recording).tolist() == [[True, False, True]]


def test_pynapple_s_series():
    times, support = 2 + np.arange(70) / 20, SimpleNamespace(start=[0.0], end=[6.0])
    frame = SimpleNamespace(t=times, d=RASTER.T, columns=pd.Index(IDS), time_support=support)
    traces = {
        key: SimpleNamespace(t=times, d=row, time_support=support)
        for key, row in zip(IDS, RASTER, strict=True)
    }
    spikes, units = listed(RASTER, IDS)
    for source, first in (
        (frame, 2),
        (traces, 2),
        (SimpleNamespace(t=spikes, d=units, time_support=support), 0),
    ):
        recording = load(source)
        assert np.array_equal(recording.raster, RASTER) and recording.neuron_ids.tolist() == IDS
        assert recording.frame_times[0] == first


def sorting(n_segments):
    samples = {f"u{key}": np.rint(train * 30000).astype(int) for key, train in zip(IDS, TRAINS, strict=True)}
    return SimpleNamespace(
        unit_ids=np.array(list(samples)),
        get_sampling_frequency=lambda: 30000.0,
        get_num_segments=lambda: n_segments,
        get_unit_spike_train=lambda unit, segment_index: samples[unit],
        get_property_keys=lambda: ["quality"],
        get_property=lambda key: ["noise", *["good"] * 5],
    )


def test_spikeinterface_s_sortings():
    for source in (sorting(1), SimpleNamespace(sorting=sorting(1))):
        recording = load(source)
        assert np.array_equal(recording.raster, RASTER[1:]) and recording.neuron_ids[0] == "u14"
    recording = load(sorting(2), cells="all")
    assert np.array_equal(recording.raster[:, observed(recording).all(axis=0)], np.tile(RASTER, 2))


def test_xarray_s_names_tell_the_axes():
    xr = pytest.importorskip("xarray")
    times = pd.to_timedelta(1000 + 50 * np.arange(70), "ms")
    array = xr.DataArray(RASTER, dims=("unit_id", "time"), coords={"unit_id": IDS, "time": times})
    masks = xr.DataArray(np.ones((6, 3, 4)), dims=("unit_id", "height", "width"))
    for source in (array, array.T, xr.Dataset({"C": array, "A": masks}), array.expand_dims("session")):
        recording = load(source)
        assert np.array_equal(recording.raster, RASTER) and recording.neuron_ids.tolist() == IDS
        assert recording.frame_times[:2].tolist() == [1, 1.05]
    trials = load(xr.concat([array, 1 - array], "trial").transpose("time", "trial", "unit_id"))
    assert (
        np.array_equal(trials.raster, np.hstack([RASTER, 1 - RASTER])) and trials.neuron_ids.tolist() == IDS
    )
    with pytest.raises(EnsweepError, match=r"holds C, S: give one array"):
        load(xr.Dataset({"C": array, "S": array}))


def test_pynwb_s_table_of_units_keeps_its_verdicts_and_intervals():
    spans = [np.array([[0.0, 3.0]]), np.array([[0.0, 1.0]]), np.array([[0.0, 3.0]])]
    trains = [np.array([0.5, 2.5]), np.array([0.5]), np.array([1.5])]
    table = pd.DataFrame({"spike_times": trains, "obs_intervals": spans, "quality": ["good", "mua", "noise"]})
    assert observed(load(table, bin_width=1)).tolist() == [[True] * 3, [True, False, False]]
