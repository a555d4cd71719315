import dataclasses
import functools
import importlib.util
import io
from contextlib import redirect_stdout
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import ensweep
from ensweep.cli.main import main
from ensweep.report.fit.onsets import onsets_of
from ensweep.report.fitted_signal import FittedSignal
from ensweep.support.files import pack_archive, read_archive
from tests.api.given import result_with
from tests.data.writers import save_nwb
from tests.report.made_up import Page

HOSTILE = "<script>alert(1)</script> $\\frac{$ é"


@pytest.fixture(scope="module")
def result():
    recording = dataclasses.replace(
        ensweep.simulate(20, 300, 2),
        neuron_ids=np.array([HOSTILE, *(f"n{row}" for row in range(1, 20))]),
        positions=np.random.default_rng(0).random((20, 2)),
        frame_times=np.arange(300) / 10,
        doubts=("The unit was guessed.",),
    )
    return result_with(
        recording,
        [range(6), range(5, 9)],
        probability=[np.ones(6), np.full(4, 0.7)],
        columns={"p_value": [0.0104, 0.03], "stability": [1.0, 0.5]},
        chance={"null": np.arange(9.0), "observed": [40.0, 9.0]},
        notes=("Frames were pooled by 2.",),
        warnings=(f"Mind {HOSTILE}",),
    )


@pytest.fixture(scope="module")
def relations(result):
    return result.relate({HOSTILE: np.where(result.activity[0], "$x^$", "=off"), "cue": [3.0, 11.0, 20.0]})


def test_tables_show_overlaps_and_only_what_the_method_has(result):
    assert result.ensembles.columns.tolist() == ["background", "size", "p_value", "stability"]
    assert len(result.memberships) == 20
    shared = result.overlaps.query("n_ensembles == 2")
    assert shared[["ensemble", "neuron", "probability"]].to_numpy().tolist() == [[0, "n5", 1], [1, "n5", 0.7]]
    said = " ".join(result.summary().split())
    assert "2 ensembles of 9 neurons (1 shared)" in said
    assert "pooled by 2. ensemble neurons p-value stability confidence 0 6 0.011 1.00 1.00" in said


def test_the_page_is_self_contained_with_warnings_first_and_names_as_text(result, relations, tmp_path):
    page = Page(result.report(tmp_path / "report.html", relations))
    assert page.values("section", "id") == [
        "warnings",
        "read",
        "ensembles",
        "time",
        "raster",
        "cards",
        "chance",
        "methods",
    ]
    for words in (f"Mind {HOSTILE}", "The unit was guessed.", f"Follows {HOSTILE} = $x^$", "9 surrogates"):
        assert words in page.text
    assert f"ensweep {ensweep.__version__} (Python" in page.text
    active = [found for tag, found in page.tags if tag in ("script", "link")]
    assert active == [{"type": "application/json", "id": "timeline-data"}, {}]
    assert all(each.startswith("data:") for each in page.values("img", "src") + page.values("image", "href"))
    targets = {f"#{found['id']}" for _, found in page.tags if "id" in found}
    assert set(page.values("a", "href") + page.values("use", "href")) <= targets
    assert page.values("svg", "class").count("map") == 2


def test_figures_show_names_as_text_and_members_where_they_lie(result, relations, tmp_path):
    axes = relations.figure(tmp_path / "tuning.png").axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["$x^$", "=off"]
    drawn = result.plot_map(tmp_path / "map.png").axes[0].lines[3].get_xydata()
    for axis in (0, 1):
        assert np.corrcoef(drawn[:, axis], result.recording.positions[5:9, axis])[0, 1] == pytest.approx(1)


def test_cannot_tell_is_not_shown_as_no_ensemble(tmp_path):
    recording = ensweep.simulate(20, 50, 2)
    assert "no ensemble" in repr(result_with(recording, []))
    unsure = result_with(recording, [], warnings=("Cannot tell: there are too few frames.",))
    assert "no ensemble" not in unsure.summary().lower()
    text = Page(unsure.report(tmp_path / "report.html")).text
    assert "Cannot tell whether there are ensembles" in text
    assert "No ensemble" not in text


def test_a_hundred_ensembles_each_get_a_card_on_a_small_page(tmp_path):
    path = result_with(ensweep.simulate(400, 500, 100)).report(tmp_path / "report.html")
    assert Page(path).values("article", "id") == [f"ensemble-{k}" for k in range(100)]
    assert path.stat().st_size < 2_000_000


def test_the_page_of_a_large_recording_stays_small_and_says_how(tmp_path):
    bits = np.random.default_rng(0).integers(0, 2**64, (3, 2100, 100), dtype=np.uint64)
    recording = ensweep.Recording(np.bitwise_and.reduce(bits), 6400, None, None, np.arange(2100))
    path = result_with(recording, [range(100)]).report(tmp_path / "report.html")
    text = Page(path).text
    assert (
        "thinned to 2,000 neurons" in text
        and "no ensemble are pooled in bins of 11 frames from frame" in text
    )
    assert path.stat().st_size < 3_000_000


@pytest.mark.parametrize("release", [1, 2, 3])
def test_a_result_of_an_earlier_release_gets_its_page(release, tmp_path):
    old = ensweep.load_result(Path(__file__).parents[1] / "fixtures" / f"format-{release}" / "fit.npz")
    page = Page(old.report(tmp_path / "report.html"))
    assert page.text.count("Mean around") == old.ensembles_found > 0
    assert ("Markov chain, with a time scale" in page.text) == (release == 3)


@pytest.mark.filterwarnings("ignore::ensweep.EnsweepWarning")
def test_a_raster_that_stands_in_for_unsaved_traces_is_not_called_what_was_fitted(tmp_path, monkeypatch):
    monkeypatch.setattr("ensweep.api.result.MOST_SAVED_TRACE_CELLS", 100)
    recording = ensweep.load(np.random.default_rng(0).normal(size=(6, 90)))
    path = result_with(recording, [range(3)]).save(tmp_path / "fit.npz")
    text = Page(ensweep.load_result(path).report(tmp_path / "report.html")).text
    assert "shows a raster that was never fitted" in text and "sought in continuous traces" in text
    meta, arrays = read_archive(path)
    del meta["dropped_traces"]
    path.write_bytes(pack_archive(meta, arrays))
    assert "too large to save" in ensweep.load_result(ensweep.load_result(path).save(path)).summary()


def around_onsets(result):
    signal = FittedSignal.of(result.recording, result)
    onsets = onsets_of(result.recording, result, signal, 0)
    return onsets, onsets.means(signal, result.members[0])


def test_the_mean_around_onsets_crosses_no_join_and_counts_only_what_was_observed():
    values, on = np.zeros((2, 120)), np.zeros((1, 120))
    on[0, [20, 59, 60, 100]] = values[0, [20, 59, 60, 100]] = values[1, [22, 61, 62]] = 1
    values[1, 80:] = np.nan
    recording = dataclasses.replace(ensweep.Recording.from_values(values, "binary"), joins=np.array([60]))
    onsets, means = around_onsets(result_with(recording, [range(2)], activity=on))
    assert onsets.ticks.tolist() == [20, 59, 60, 100]
    lags = [dict(zip(onsets.edges[:-1][row > 0], row[row > 0], strict=True)) for row in means]
    assert lags == [{0: 1}, {1: 0.5, 2: 1}]


def test_a_card_shows_synchrony_within_a_frame():
    recording = ensweep.simulate(trap="synchrony")
    shared = functools.reduce(np.intersect1d, recording.spike_trains.trains()[:6])
    on = np.isin(np.arange(recording.n_frames), shared // 16)[None]
    found = result_with(recording, [range(6)], activity=on, columns={"duration": [1 / 16]})
    onsets, means = around_onsets(dataclasses.replace(found, sampler="robust"))
    is_onset = onsets.edges[:-1] == 0
    assert np.diff(onsets.edges).max() == 1
    assert means[:, is_onset].min() > 0.9 and means[:, ~is_onset].max() < 0.3


def test_every_summary_can_be_printed_on_a_windows_console(result, tmp_path):
    greek = dataclasses.replace(result, warnings=("Mind θ",), groups=result.groups | {"lambda1": np.ones(3)})
    relations = greek.relate({"θ": np.where(result.activity[0], "μ", "é")})
    (table := tmp_path / "細胞.csv").write_text("a,b\n" + "".join(f"n{row},n{row}\n" for row in range(1, 20)))
    answers = greek, relations, ensweep.compare(greek, greek, match=table), greek.project(greek, match=table)
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    with redirect_stdout(console):
        for answer in answers:
            print(answer.summary(), answer)
    said = console.buffer.getvalue().decode("cp1252")
    assert all(words in said for words in ("(lambda1)", r"Mind \u03b8", r"\u03bc", r"\u7d30"))
    with redirect_stdout(io.StringIO()):
        assert "θ (category)" in relations.summary()


def test_the_mat_export_has_all_of_it(result, relations, tmp_path):
    mat = loadmat(result.save(tmp_path / "fit.mat", relations), simplify_cells=True)
    assert [rows.tolist() for rows in mat["members"]] == [[1, 2, 3, 4, 5, 6], [6, 7, 8, 9]]
    assert mat["ensembles"]["p_value"][:2].tolist() == [0.0104, 0.03]
    assert mat["overlaps"]["neuron"][0] == mat["relations"]["variable"][0] == HOSTILE
    assert np.array_equal(mat["tuning"]["activity"], relations.tuning["activity"])
    assert np.array_equal(mat["positions"], result.recording.positions)
    assert (mat["notes"], mat["chance"]["observed"].tolist()) == (result.notes[0], [40, 9])
    whole = (mat["labels"], mat["n_ensembles"], mat["ensembles"]["size"], mat["overlaps"]["row"])
    assert all(np.asarray(each).dtype == float for each in whole)


def test_the_nwb_export_is_valid_and_replaces_no_other_file(result, relations, tmp_path):
    import pynwb

    path = result.save(tmp_path / "fit.nwb", relations)
    assert pynwb.validate(path=str(path)) == []
    with pynwb.NWBHDF5IO(path) as file:
        module = file.read().processing["ensembles"]
        assert module["overlaps"]["neuron"][:].tolist() == result.overlaps["neuron"].tolist()
        assert module["relations"]["p_value"][:].tolist() == relations["p_value"].tolist()
        assert np.array_equal(module["activity"].data[:].T, result.activity[:2])
        assert np.allclose(module["activity"].get_timestamps(), result.recording.frame_times)
        assert module["activity"].rate == pytest.approx(10)
    result_with(result.recording, []).save(path)
    (tmp_path / "session.nwb").write_text("a day's work")
    with pytest.raises(ensweep.EnsweepError, match="did not write it"):
        result.save(tmp_path / "session.nwb")


def test_the_nwb_export_keeps_the_session_the_subject_and_uneven_times(result, tmp_path):
    import pynwb

    start, zero = (datetime(2020, 1, 1, hour, tzinfo=UTC) for hour in (9, 10))
    mouse = {"subject_id": "m7", "age": "P18D", "age__reference": "gestational", "date_of_birth": start}
    session = pynwb.NWBFile("a day", "day", start, timestamps_reference_time=zero, experimenter=["A, B"])
    session.subject = pynwb.file.Subject(**mouse)
    save_nwb(tmp_path / "day.nwb", session)
    times = np.arange(300) / 10 + 5 * (np.arange(300) > 99)
    paused = result_with(dataclasses.replace(result.recording, frame_times=times), [range(6)])
    with pynwb.NWBHDF5IO(paused.export_nwb(tmp_path / "fit.nwb", source=tmp_path / "day.nwb")) as reader:
        file = reader.read()
        assert (file.session_start_time, file.timestamps_reference_time) == (start, zero)
        assert {name: getattr(file.subject, name) for name in mouse} == mouse
        assert list(file.experimenter) == ["A, B"]
        assert np.array_equal(file.processing["ensembles"]["activity"].timestamps[:], times)


def test_without_pynwb_the_command_stops_before_it_reads(monkeypatch, capsys):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *more: None if name == "pynwb" else find(name, *more)
    )
    assert main(["fit", "absent.mat", "export=nwb"]) == 2
    assert "pip install pynwb" in capsys.readouterr().err


def test_the_bine_export_marks_the_search(result, tmp_path):
    snapshots = {"snapshots": np.tile(result.labels, (3, 1)), "snapshot_steps": np.array([1, 5, 9])}
    dataclasses.replace(result, search_steps=5, **snapshots).export_bine(tmp_path)
    assert np.loadtxt(tmp_path / "is_search.dat").tolist() == [1, 1, 0]
