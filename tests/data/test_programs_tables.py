"""Tables in the layouts of labs' programs, and the remedies that their messages name."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from ensweep.data.loading import load
from ensweep.support.errors import EnsweepError, EnsweepWarning
from tests.data.writers import as_text, quiet

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)

RNG = np.random.default_rng(0)
RASTER = (RNG.random((6, 200)) < 0.08).astype(np.uint8)
RASTER[:, -1] = 1
TRACES = (1 + 5 * RASTER + RNG.normal(0, 0.05, RASTER.shape)).round(4)
FRAMES, ROWS = np.nonzero(RASTER.T)
SECONDS = (0.05 * FRAMES + RNG.uniform(0.005, 0.045, len(FRAMES))).round(4)
AMPLITUDES = RNG.uniform(0.02, 0.2, len(ROWS)).round(4)
PAIRS = ["1:1", "1:2", "2:1", "2:2", "3:1", "3:2"]
ACCEPTED = [0, 1, 3, 5]


@pytest.fixture
def saved(tmp_path):
    def save(table, name="table.csv", **how):
        text = table if isinstance(table, str) else pd.DataFrame(table).to_csv(**{"index": False, **how})
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def is_right(recording, ids=None, rows=slice(None)):
    return np.array_equal(recording.raster, RASTER[rows]) and ids in (None, recording.neuron_ids.tolist())


def said(source, **keys):
    """The error, or else the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            load(source, **keys)
        except EnsweepError as error:
            return str(error)
    return "\n".join(str(each.message) for each in caught)


def remedy(key, source, **keys):
    return {key: re.search(rf"data\.{key}=([^\s,]+)", said(source, **keys))[1]}


@pytest.mark.parametrize(
    "titles",
    [
        ("Channel", "Unit", "Timestamp"),
        ("tetrode", "cluster", "time"),
        ("electrode_id", "unit_id", "spike_time"),
        ("Well", "Electrode", "Time (s)"),
        ("population", "neuron", "t"),
        ("shank", "clu", "ts"),
        ("probeID", "clusterID", "spikeTimes"),
        ("tetrode", "channel", "time"),
    ],
)
def test_two_columns_name_a_neuron(saved, titles):
    table = dict(zip(titles, (1 + ROWS // 2, 1 + ROWS % 2, SECONDS), strict=True)) | {"Energy": AMPLITUDES}
    for source in (saved(table), saved(table, "indexed.csv", index=True), pd.DataFrame(table)):
        recording = load(source)
        assert is_right(recording, PAIRS) and "'Energy'" in recording.description


def test_three_columns_name_a_neuron_from_the_widest_on(saved):
    table = {
        "cluster": ROWS % 2,
        "time": SECONDS,
        "shank": ROWS // 2 % 2,
        "probe": np.array(["a", "b"])[ROWS // 4],
    }
    assert is_right(load(saved(table)), ["a:0:0", "a:0:1", "a:1:0", "a:1:1", "b:0:0", "b:0:1"])


def test_units_that_are_unique_keep_their_ids(saved):
    table = {"spike_id": range(len(ROWS)), "cluster_id": 3 * ROWS, "time": SECONDS, "shank": ROWS // 2}
    assert is_right(load(saved(table)), [0, 3, 6, 9, 12, 15])
    peaks = saved(table | {"channel": 2 * ROWS + FRAMES % 3})
    assert is_right(load(peaks), [0, 3, 6, 9, 12, 15]) and "'channel' was left out" in said(peaks)


def test_the_remedies_for_doubtful_columns_lead_to_the_neurons(saved):
    unknown = saved({"bank": 1 + ROWS // 2, "unit": 1 + ROWS % 2, "time": SECONDS})
    assert is_right(load(unknown, **remedy("variable", unknown)), PAIRS)
    peaks = saved({"cluster": ROWS, "channel": FRAMES % 4, "time": SECONDS})
    assert is_right(load(peaks, **remedy("variable", peaks)), list(range(6)))
    unnamed = saved({"time": SECONDS, "source": ROWS, "size": AMPLITUDES})
    assert is_right(load(unnamed, **remedy("variable", unnamed)), list(range(6)))


def test_sessions_on_one_clock_share_their_neurons_and_can_be_chosen(saved):
    path = saved({"session": 1 + (FRAMES >= 100), "unit": ROWS, "time": SECONDS})
    assert is_right(load(path), list(range(6)))
    assert np.array_equal(load(path, stop=5, **remedy("variable", path)).raster, RASTER[:, :100])


def offline_sorter():
    waveforms = {f"PC {each}": RNG.normal(size=len(ROWS)) for each in range(1, 4)}
    waveforms |= {f"Sample {each}": RNG.normal(size=len(ROWS)) for each in range(32)}
    return pd.DataFrame({"Channel": 1 + ROWS // 2, "Unit": 1 + ROWS % 2, "Timestamp": SECONDS} | waveforms)


def test_offline_sorter_leaves_out_unsorted_waveforms(saved):
    table = pd.concat([offline_sorter(), offline_sorter()[:30].assign(Unit=0)])
    path = saved(table)
    assert is_right(load(path), PAIRS) and "'PC 1'" in load(path).description
    assert load(path, **remedy("cells", path)).n_neurons == 9
    assert load(saved(table.assign(Unit=0))).neuron_ids.tolist() == ["1:0", "2:0", "3:0"]


def test_offline_sorter_without_a_header_is_no_matrix(saved):
    path = saved(offline_sorter(), header=False)
    assert "looks like a list" in said(path) and is_right(load(path, **remedy("variable", path)), PAIRS)


def test_multiwell_analyzer(saved):
    table = {
        "Channel ID": ROWS,
        "Channel Label": 21 + ROWS % 3,
        "Well ID": ROWS // 3,
        "Well Label": np.array(["A1", "A2"])[ROWS // 3],
        "Compound Name": "none yet",
        "Timestamp [µs]": np.rint(SECONDS * 1e6).astype(int),
        "Maximum Amplitude [pV]": AMPLITUDES,
    }
    path = saved(table)
    assert is_right(load(path), ["A1:21", "A1:22", "A1:23", "A2:21", "A2:22", "A2:23"])
    assert is_right(load(path, **remedy("variable", path)), [21, 22, 23], slice(3))


@pytest.mark.parametrize(
    ("title", "factor"),
    [
        *(
            (title, 1e3)
            for title in ("time_ms", "Time (ms)", "t[msec]", "timems", "TimeStamp (mS)", "onset_ms")
        ),
        *(("Time [us]", 1e6), ("peak_time_µs", 1e6), ("time (ns)", 1e9), ("Elapsed time (min)", 1 / 60)),
    ],
)
def test_a_stated_unit_of_time_is_honoured(saved, title, factor):
    assert is_right(load(saved({"neuron": ROWS, title: SECONDS * factor})))
    traces = load(saved({title: np.arange(200) * 0.05 * factor} | {f"cell{n}": TRACES[n] for n in range(6)}))
    assert is_right(traces) and np.allclose(traces.frame_times, np.arange(200) * 0.05)


MS_ROWS = as_text(zip(ROWS + 1, (SECONDS * 1000).round(1), strict=True), "\t")
NEST_COMMENTS = "# NEST version: 3.6.0\n# RecordingBackendASCII version: 2\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("spike_detector-7-0.gdf", MS_ROWS.replace("\n", "\t\n")),
        ("spike_recorder-7-0.dat", NEST_COMMENTS + "sender\ttime_ms\n" + MS_ROWS),
        ("spike_recorder-7-0.dat", NEST_COMMENTS + "# sender\ttime_ms\n" + MS_ROWS),
        ("sonata.csv", "node_ids timestamps\n" + MS_ROWS.replace("\t", " ")),
        ("brian.txt", "# i, t (ms)\n" + MS_ROWS.replace("\t", " ")),
        ("spaced.txt", "neuron time (ms)\n" + MS_ROWS.replace("\t", " ")),
        ("noted.txt", "# spike times in ms\n" + MS_ROWS),
        ("titled.txt", "Time unit: ms\nunit\ttime\n" + MS_ROWS),
        ("column.txt", "neuron\ttime\tunit\n" + MS_ROWS.replace("\n", "\tms\n")),
    ],
)
def test_milliseconds_by_format_or_by_note(saved, name, text):
    assert is_right(load(saved(text, name)), [1, 2, 3, 4, 5, 6])


def test_a_duration_in_a_note_is_no_unit(saved):
    assert is_right(
        load(saved("# bin time: 50 ms\n# time (ms): 900\n" + as_text(zip(ROWS, SECONDS, strict=True))))
    )


def test_sonata_populations(saved):
    table = {
        "timestamps": SECONDS * 1000,
        "population": np.array(["lgn", "v1"])[ROWS // 3],
        "node_ids": ROWS % 3,
    }
    assert is_right(load(saved(table, sep=" ")), ["lgn:0", "lgn:1", "lgn:2", "v1:0", "v1:1", "v1:2"])


def test_steps_of_a_simulation_need_their_rate(saved):
    path = saved({"sender": ROWS, "time_step": np.rint(SECONDS * 1e4), "time_offset": 0.0}, sep="\t")
    assert "data.sample_rate" in said(path) and is_right(load(path, sample_rate=10_000))


def test_columns_of_spike_times_state_their_unit(saved):
    table = pd.DataFrame({f"unit {row} (ms)": pd.Series(SECONDS[row == ROWS] * 1000) for row in range(6)})
    assert is_right(load(saved(table)))


def test_times_in_the_header_time_the_frames(saved):
    recording = load(saved(pd.DataFrame(RASTER, columns=[f"{50 * frame} ms" for frame in range(200)])))
    assert is_right(recording) and recording.frame_times[3] == 0.15


@pytest.mark.parametrize("trimmed", [False, True])
def test_neuroexplorer(saved, trimmed):
    units = ["sig001a", "sig001b", "sig002a", "sig002b", "sig003a", "sig003b"]
    columns = {name: pd.Series(SECONDS[row == ROWS]) for row, name in enumerate(units)}
    columns |= {
        "sig003U": pd.Series([0.3, 0.4]),
        "Event001": pd.Series([2.0, 6.0]),
        "AllFile": pd.Series([0.0]),
    }
    text = pd.DataFrame(columns).to_csv(index=False, sep="\t", na_rep="" if trimmed else " ")
    path = saved(re.sub(r"\t+\n", "\n", text), "nex.txt")
    assert is_right(load(path), units) and "'Event001', 'AllFile'" in said(path)
    aligned = load(path, align="Event001", window=(0, 1))
    assert np.array_equal(aligned.raster, RASTER[:, np.r_[40:60, 120:140]])


def timestamps(units, **others):
    columns = {name: SECONDS[row == ROWS] for row, name in enumerate(units)} | others
    table = pd.DataFrame({name: pd.Series(times) for name, times in columns.items()})
    return table.to_csv(index=False, sep="\t", na_rep=" ")


@pytest.mark.parametrize("name", ["sig00{}a", "ch_1{}A_unit_0", "PFC cell {}"])
@pytest.mark.parametrize("ends", ["padded", "trimmed", "lost"])
def test_events_and_unsorted_spikes_are_no_neurons_whatever_the_units_are_called(saved, name, ends):
    units = [name.format(row) for row in range(6)]
    repeated = {units[0]: np.repeat(SECONDS[ROWS == 0], [2] + [1] * (RASTER[0].sum() - 1))}
    text = timestamps(units, **repeated, ch_9U=[0.3, 0.4], Sweep_Start=[0.0], Tone=[2.0, 6.0], Stim=[1.5])
    text = {"padded": text, "trimmed": re.sub(r"[\t ]+\n", "\n", text), "lost": text.replace("\n", "\t")}[
        ends
    ]
    path = saved(text, "nex.txt")
    assert is_right(load(path), units)
    assert all(repr(name) in said(path) for name in ("ch_9U", "Sweep_Start", "Tone", "Stim"))
    assert np.array_equal(load(path, align="Tone", window=(0, 1)).raster, RASTER[:, np.r_[40:60, 120:140]])


@pytest.mark.parametrize(
    ("name", "other"), [("sig00{}U", "Whisk"), ("ch_{}U", "Sweep_Start"), ("PFC{}", "sig001U")]
)
def test_unsorted_spikes_are_the_neurons_only_where_nothing_was_sorted(saved, name, other):
    units = [name.format(row) for row in range(6)]
    assert is_right(load(saved(timestamps(units, **{other: [1.5, 2.5]}), "nex.txt")), units)


def test_trains_that_only_may_be_events_are_named_and_all_can_be_kept(saved):
    units = [f"reward_cell_{row}" for row in range(6)]
    path = saved(timestamps(units, Whisk=[1.5, 2.5], TTL1=[3.5]), "nex.txt")
    assert load(path).neuron_ids.tolist() == [*units, "Whisk"] and "read 'Whisk' as neurons" in said(path)
    assert load(path, cells="all").n_neurons == 8


@pytest.mark.parametrize("idle", ["", "# NEST version: 3.7\nsender\ttime_ms\n"])
def test_a_thread_of_nest_without_spikes_is_left_out(saved, idle):
    saved({"sender": ROWS, "time_ms": SECONDS * 1000}, "spikes-9-1.dat", sep="\t")
    empty = saved(idle, "spikes-9-0.dat")
    every = empty.with_name("*.dat")
    assert is_right(load(every)) and "left out spikes-9-0.dat" in said(every)
    assert "export" in said(empty) and "export" in said(empty, variable="2+1")


@pytest.mark.parametrize("n_settings", [5, 150])
def test_axion(saved, n_settings):
    electrodes = ["A1_11", "A1_12", "A1_13", "B2_11", "B2_12", "B2_13"]
    settings = ["Recording Name,demo", '   Description,"a, b\nc"', *["   Threshold,6"] * n_settings]
    spikes = [
        f"{time},{electrodes[row]},{size}" for time, row, size in zip(SECONDS, ROWS, AMPLITUDES, strict=True)
    ]
    n_rows = max(len(settings), len(spikes))
    rows = zip((settings + [","] * n_rows)[:n_rows], (spikes + [",,"] * n_rows)[:n_rows], strict=True)
    plate = (
        "\nWell Information\nWell,A1,A2,A3,B1,B2,B3\nActive" + ",TRUE" * 6 + "\nConcentration,1,2,3,4,5,6\n"
    )
    path = saved("Investigator,,Time (s),Electrode,Amplitude(mV)\n" + as_text(rows) + plate)
    assert is_right(load(path), electrodes)
    assert is_right(load(path, **remedy("variable", path)), electrodes[:3], slice(3))


def test_axion_with_one_well_or_with_a_bad_time(saved):
    header = "Investigator,,Time (s),Electrode,Amplitude(mV)\n"
    rows = [("", "", time, 11 + row, 0.1) for time, row in zip(SECONDS, ROWS, strict=True)]
    assert is_right(load(saved(header + as_text(rows))), list(range(11, 17)))
    assert "line 2, column 3 holds '0.1 s'" in said(saved(header + ",,0.1 s,A1_11,0.1\n"))
    assert "names an electrode" in said(saved(header + "Recording Name,demo,,,\n"))


def test_an_amplitude_is_neither_a_neuron_nor_a_time(saved):
    assert is_right(load(saved({"time": SECONDS, "channel": ROWS, "amplitude": AMPLITUDES})), list(range(6)))
    assert "column of times" in said(saved({"unit": ROWS, "amplitude": AMPLITUDES}))
    assert "plain numbers" in said(saved({"unit": ROWS, "time": "00:00:01.5", "size": AMPLITUDES}))


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("group", "good", "noise"),
        ("Status", "Accepted", "Rejected"),
        ("iscell", 1, 0),
        ("is_noise", False, True),
    ],
)
def test_a_column_of_verdicts_rejects_neurons(saved, title, good, bad):
    verdicts = np.where(np.isin(range(6), ACCEPTED), good, bad)
    listed = pd.DataFrame({"unit": ROWS, "time": SECONDS, title: verdicts[ROWS]})
    wide = pd.DataFrame(TRACES).add_prefix("f").assign(**{title: verdicts})
    for source in (saved(listed), listed, saved(wide, "wide.csv"), wide):
        assert is_right(load(source), ACCEPTED, ACCEPTED) and is_right(load(source, cells="all"))


def test_the_curator_overrules_the_sorter(saved):
    curated = np.array(["", "good", "noise", "", "noise", "mua"])
    sorted_as = np.array(["good", "noise", "good", "mua", "good", "good"])
    path = saved({"cluster_id": ROWS, "time": SECONDS, "group": curated[ROWS], "KSLabel": sorted_as[ROWS]})
    assert is_right(load(path), ACCEPTED, ACCEPTED) and is_right(load(path, cells="good"), [0, 1], [0, 1])


def multi_measure(measures, rois=range(1, 7)):
    others = {"Area": 50, "Min": 0.5, "Max": RNG.random(200), "StdDev": RNG.random(200), "%Area": 100}
    table = {" ": np.arange(1, 201), "Label": [f"movie.tif:{frame}" for frame in range(200)]}
    for row, roi in enumerate(rois):
        table |= {
            f"{name}{roi}": {**others, "X": row, "Y": 2 * row}.get(name, TRACES[row]) for name in measures
        }
    return pd.DataFrame(table)


@pytest.mark.parametrize(
    ("measures", "chosen"),
    [
        (["Mean"], "Mean"),
        (["Area", "Mean", "Min", "Max"], "Mean"),
        (["Area", "StdDev", "X", "Y", "IntDen", "%Area", "RawIntDen"], "RawIntDen"),
    ],
)
@pytest.mark.parametrize("rois", [range(1, 7), [f"(cell {name})" for name in "abcdef"]])
def test_imagej_takes_one_measure_of_each_roi(saved, measures, chosen, rois):
    table = multi_measure(measures, rois)
    bare = table.drop(columns=[" ", "Label"])
    for source in (saved(table), saved(table, "Results.xls", sep="\t"), saved(bare, "bare.csv"), table):
        recording = load(source)
        assert is_right(recording, [f"{chosen}{roi}" for roi in rois])
        assert all(name in recording.description for name in measures if name != chosen)
    assert "X" not in measures or recording.positions.tolist() == [[row, 2 * row] for row in range(6)]


def test_imagej_asks_where_it_measured_no_brightness(saved):
    path = saved(multi_measure(["Area", "Mode"]))
    assert "area, mode" in said(path) and is_right(load(path, variable="mode"))
    assert "names no measure" in said(path, variable="Mean")


def test_imagej_summaries_are_no_frames_and_no_neurons(saved):
    table = multi_measure(["Mean"])
    assert is_right(load(saved(pd.concat([table, table[:4].assign(Label=["Mean", "SD", "Min", "Max"])]))))
    rois = [f"0001-00{row}0-0042" for row in range(6)]
    assert is_right(load(saved(dict(zip(rois, TRACES, strict=True)) | {"Average": 1.5, "Err": 0.1})), rois)


@pytest.mark.parametrize("dropped", [[], ["Label"], ["Slice"]])
def test_imagej_with_a_row_a_measurement(saved, dropped):
    slices, rois = np.divmod(np.arange(1200), 6)
    labels = [f"movie.tif:0001-00{roi}0:{each + 1}" for each, roi in zip(slices, rois, strict=True)]
    table = pd.DataFrame({"Label": labels, "Area": 50 + rois, "Mean": TRACES.T.ravel(), "Slice": slices + 1})
    assert is_right(load(saved(table.drop(columns=dropped), index=True)))
    assert "One row per slice" in said(saved(table.drop(columns=["Label", "Slice"])))


@pytest.mark.parametrize("stack_position", [False, True])
def test_multi_measure_of_a_hyperstack_has_a_row_a_channel(saved, stack_position):
    columns = {" ": np.arange(400) + 1}
    for roi, trace in enumerate(TRACES, 1):
        columns[f"Mean{roi}"] = np.column_stack([trace, 20 + np.sin(np.arange(200))]).ravel()
        if stack_position:
            columns |= {f"Ch{roi}": np.arange(400) % 2 + 1, f"Frame{roi}": np.arange(400) // 2 + 1}
    path = saved(columns)
    assert "among 2 channels" in said(path)
    assert is_right(load(path, **remedy("variable", path)), [f"Mean{roi + 1}" for roi in range(6)])
    if stack_position:
        assert "z-slices" in said(saved(columns | {f"Ch{roi + 1}": 1 for roi in range(6)}))
    else:
        assert load(path, kind="matrix").n_frames == 400


@pytest.mark.parametrize("titles", [("Name", "SNR", "EventRate(Hz)"), ("Name", "EventRate(Hz)", "SNR")])
def test_the_properties_of_inscopix_s_events_are_no_fault(saved, titles):
    cells = np.array([f"C{row}" for row in range(6)])
    path = saved({"Time (s)": SECONDS, " Cell Name": cells[ROWS], " Value": AMPLITUDES}, "events.csv")
    properties = saved(dict(zip(titles, (cells, 2.5, 0.8), strict=True)), "events-props.csv")
    assert is_right(load(path), cells.tolist()) and said(path, bin_width=0.05) == ""
    assert "give the traces or events beside them" in said(properties)


def test_imagej_channels_are_chosen(saved):
    slices = np.arange(1200) // 6
    green = pd.DataFrame({"Mean": TRACES.T.ravel(), "Ch": 1, "Frame": slices + 1})
    path = saved(pd.concat([green, green.assign(Ch=2, Mean=7.5)]))
    assert is_right(load(path, **remedy("variable", path)))


CELLS = [f"C0{row}" for row in range(6)]
STATUSES = ["accepted", "undecided", "rejected", "accepted", "rejected", "accepted"]
PROPERTIES = "Name,Status,ColorR,CentroidX,CentroidY,NumComponents,Size\n" + as_text(
    (CELLS[row], STATUSES[row], 255, 10 * row, row, 1, 9.5) for row in range(6)
)


def inscopix_traces(rows=slice(None)):
    frames = np.column_stack([(np.arange(200) * 0.05).round(2), TRACES[rows].T])
    return as_text([["", *CELLS[rows]], ["Time(s)/Cell Status", *STATUSES[rows]], *frames], ", ")


def test_inscopix_traces(saved):
    path = saved(inscopix_traces())
    frames = [pd.read_csv(path, **how) for how in ({}, {"header": [0, 1]}, {"index_col": 0})]
    for source in (path, *frames):
        recording = load(source)
        assert (
            is_right(recording, ["C00", "C01", "C03", "C05"], ACCEPTED) and recording.frame_times[-1] == 9.95
        )
    assert load(path, cells="good").neuron_ids.tolist() == ["C00", "C03", "C05"]
    assert is_right(load(path, cells="all"), CELLS)
    assert is_right(load(saved(inscopix_traces(slice(1, 3)))), ["C01"], [1])


def test_inscopix_properties_judge_and_place_the_cells(saved):
    events = as_text(zip(SECONDS, np.array(CELLS)[ROWS], AMPLITUDES, strict=True), ", ")
    for text in (inscopix_traces(), "Time (s), Cell Name, Value\n" + events):
        path, properties = saved(text, "day1.csv"), saved(PROPERTIES, "day1-props.csv")
        for source in (path, path.parent):
            recording = load(source)
            assert is_right(recording, rows=ACCEPTED)
            assert recording.positions.tolist() == [[10 * row, row] for row in ACCEPTED]
    assert "give the traces" in said(properties)


def long_form(unit="unit_id", time="frame", value="C", step=1):
    rows, frames = np.divmod(np.arange(1200), 200)
    return pd.DataFrame(
        {unit: np.array([3, 7, 8, 12, 20, 31])[rows], time: frames * step, value: TRACES.ravel()}
    )


@pytest.mark.parametrize(
    "table",
    [
        long_form(),
        long_form(value="S").assign(animal="m1", session=2),
        long_form("ROI", "Time (ms)", "value", 50).sample(frac=1, random_state=0),
        long_form("sender", "time_ms", "V_m", 0.5),
        pd.DataFrame(TRACES.T).add_prefix("n").assign(time=np.arange(200) / 20).melt("time"),
    ],
)
def test_long_form_traces_are_pivoted(saved, table):
    for source in (saved(table), saved(table, "indexed.csv", index=True), table):
        assert is_right(load(source))


@pytest.mark.parametrize("keys", [{}, {"frame_rate": 20}, {"sample_rate": 20}])
def test_gaps_in_long_form_are_unobserved_and_never_spikes(saved, keys):
    table = long_form().query("unit_id != 31 or frame <= 150")
    with pytest.warns(EnsweepWarning, match="1 of 6 neurons have no row"):
        recording = load(saved(table), threshold=3, **keys)
    assert recording.neuron_ids.tolist() == [3, 7, 8, 12, 20, 31] and recording.has_gaps
    assert np.array_equal(recording.raster[:, :151], RASTER[:, :151]) and not recording.raster[5, 151:].any()
    assert "remove data.kind" in said(saved(table), kind="spike_list")


def test_frames_that_every_neuron_lacks_keep_their_place(saved):
    assert np.array_equal(
        load(saved(long_form().query("frame != 9")), threshold=3).raster[:, 10:], RASTER[:, 10:]
    )


def test_long_form_remedies(saved):
    two = saved(long_form(value="S").assign(C=RNG.random(1200)))
    assert "'S', 'C'" in said(two) and is_right(load(two, variable="S"))
    ragged = long_form(value="y")[(RNG.random(1200) < 0.7) | (RASTER.ravel() == 1)]
    path = saved(ragged)
    assert is_right(load(path, threshold=3, **remedy("kind", path)))
    bare = saved(long_form(), header=False)
    assert is_right(load(bare, **remedy("variable", bare)))
    assert "several rows" in said(saved(pd.concat([long_form().assign(trial=each) for each in (1, 2)])))


def test_events_on_frames_stay_spikes(saved):
    path = saved({"cell": ROWS, "frame": FRAMES, "amplitude": AMPLITUDES})
    assert is_right(load(path, sample_rate=20), list(range(6)))


def write_shank(folder, clusters, samples, name="s.{}.1"):
    (folder / name.format("res")).write_text(as_text(samples[:, None]))
    (folder / name.format("clu")).write_text(as_text([[len(set(clusters))], *clusters[:, None]]))


SAMPLES = np.rint(SECONDS * 30_000).astype(int)


@pytest.mark.parametrize("name", ["s.{}.1", "s.1.{}", "s.{}"])
def test_neuroscope_pairs_its_halves(tmp_path, name):
    write_shank(tmp_path, ROWS, SAMPLES, name)
    for path in (tmp_path, tmp_path / name.format("res"), tmp_path / name.format("clu"), tmp_path / "s.*"):
        assert "data.sample_rate" in said(path)
        assert is_right(load(path, sample_rate=30_000), [1, 2, 3, 4, 5], slice(1, None))
    assert is_right(
        load(path, sample_rate=30_000, **remedy("cells", path, sample_rate=30_000)), rows=slice(2, None)
    )


def test_cluster_1_is_noise_where_klusters_was_at_work(tmp_path):
    write_shank(tmp_path, ROWS, SAMPLES, "s.{}.1")
    (tmp_path / "s.fet.1").write_text("4\n")
    assert is_right(load(tmp_path, sample_rate=30_000), [2, 3, 4, 5], slice(2, None))
    assert is_right(load(tmp_path, sample_rate=30_000, **remedy("cells", tmp_path, sample_rate=30_000)))


def test_neuroscope_shanks_and_rate(tmp_path):
    for shank, rows in ((2, ROWS < 3), (10, ROWS >= 3), (11, ROWS < 0)):
        write_shank(tmp_path, 2 + ROWS[rows] % 3, SAMPLES[rows], f"s.{{}}.{shank}")
    rates = [("video", 25), ("acquisitionSystem", 30_000)]
    parts = "".join(f"<{part}><samplingRate>{rate}</samplingRate></{part}>" for part, rate in rates)
    (tmp_path / "s.xml").write_text(f"<parameters>{parts}</parameters>")
    for path in (tmp_path, tmp_path / "*", tmp_path / "*.res.*"):
        assert is_right(load(path), ["2:2", "2:3", "2:4", "10:2", "10:3", "10:4"])
    assert "one shank of several" in said(tmp_path / "s.clu.2")
    (tmp_path / "s.clu.2").write_text("1\n2\n")
    assert "export both again" in said(tmp_path)
    (tmp_path / "s.clu.2").unlink()
    assert "s.clu.2 is missing" in said(tmp_path / "s.res.2")


def test_verdicts_on_single_spikes_are_mentioned_and_can_be_applied(saved):
    table = pd.DataFrame({"unit": ROWS, "time": SECONDS, "valid": 1})
    path = saved(pd.concat([table, table.assign(time=SECONDS / 2, valid=0)]))
    assert "data.variable=valid:VERDICT" in said(path) and is_right(load(path, variable="valid:1"))


def test_a_first_row_with_a_bad_time_is_no_title(saved):
    rows = as_text(zip(SECONDS, np.array(CELLS)[ROWS], AMPLITUDES, strict=True))
    assert "line 2, column 1" in said(saved("time,cell,size\n#DIV/0!,C00,0.5\n" + rows))


def test_a_channel_is_no_time(saved):
    assert "column of times" in said(saved({"Channel": ROWS // 2, "Unit": ROWS % 2}))


def test_one_units_times_beside_its_waveforms(saved):
    table = {"time": SECONDS[ROWS == 0], "amplitude": 70, "wf_0": AMPLITUDES[ROWS == 0], "wf_1": 0.5}
    assert is_right(load(saved(table)), rows=[0])


@pytest.mark.parametrize("title", ["{measure}_roi{roi}", "ROI {roi} ({measure})", "cell{roi}_{measure}"])
def test_measures_of_rois_in_other_spellings(saved, title):
    measured = [(roi, *pair) for roi in range(6) for pair in (("Area", 50), ("Mean", TRACES[roi]))]
    assert is_right(
        load(saved({title.format(roi=roi, measure=name): cells for roi, name, cells in measured}))
    )


def test_a_mean_in_long_form_keeps_its_ids(saved):
    assert is_right(load(saved(long_form("cell", value="mean"))), [3, 7, 8, 12, 20, 31])


def test_whole_times_of_frames_take_the_users_unit(saved):
    path = saved({"time": 50 * np.arange(200)} | {f"cell{row}": TRACES[row] for row in range(6)})
    assert load(path).frame_times is None and load(path, time_unit="ms").frame_times[3] == 0.15


def test_times_of_frames_that_are_text_get_a_warning(saved):
    times = [f"{50 * frame} ms" for frame in range(200)]
    path = saved({"Time (ms)": times} | {f"cell{row}": TRACES[row] for row in range(6)})
    assert load(path).frame_times is None and "'Time (ms)' are text" in said(path)
