"""Files as labs and their programs write them, which are read with no key."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ensweep
from ensweep.data.covariates.gathering import gather
from tests.data.covariates.labs import (
    CAMERA,
    CENTRES,
    DURING,
    ONSET_FRAMES,
    RECORDING,
    STARTS,
    STOPS,
    TIMELESS,
    X,
    Y,
    labels_of,
    read,
    read_one,
    write,
    x_at,
    y_at,
)

EDGES = np.column_stack([STARTS, STOPS]).ravel()
ORI = np.array([90, 90, 0, 135, 45, 0, 90])


@pytest.mark.parametrize("spec", ["track.csv", "track.csv:x", "track.csv:Time Stamp (ms)+x"])
def test_a_unit_in_a_title_is_honoured(spec):
    write("track.csv", "Frame Number,Time Stamp (ms),x", range(1500), np.round(1000 * CAMERA), x_at(CAMERA))
    found = read(spec)
    assert list(found) == ["x"]
    assert_allclose(found["x"].values, X)
    assert found["x"].reading == (
        "Read as a number, from 1,500 samples over 0 to 99.933 s; the recording spans 0 to 100 s."
    )


@pytest.mark.parametrize(
    ("title", "times"),
    [
        ("Time (s)", STARTS),
        ("lick_time_ms", 1000 * STARTS),
        ("time [min]", STARTS / 60),
        ("Time", [f"00:{time // 60:02.0f}:{time % 60:05.2f}" for time in STARTS]),
    ],
)
def test_one_column_of_times_is_events(title, times):
    assert read_one(write("licks.csv", title, times)).frames.tolist() == ONSET_FRAMES


def test_psychopy_times_its_conditions_by_started_and_stopped():
    starts, ori = 2 + 4.0 * np.arange(24) + np.arange(24) % 3 / 5, np.resize(ORI, 24)
    header = "ori,trials.thisN,grating.started,grating.stopped,participant,"
    found = read(write("log.csv", header, ori, range(24), starts, starts + 1, "m1", ""))
    assert list(found) == ["ori"]
    assert [each for each in labels_of(found["ori"]) if each is not None] == ori.repeat(5).tolist()
    assert found["ori"].trials[found["ori"].trials >= 0].tolist() == np.arange(24).repeat(5).tolist()


def test_deeplabcut_gives_a_position_for_each_body_part():
    header = (
        "scorer" + ",net" * 6 + "\nbodyparts" + ",nose" * 3 + ",tail" * 3 + "\ncoords" + ",x,y,likelihood" * 2
    )
    write("DLC.csv", header, range(500), X, Y, 0.97, Y, X, np.resize([0.1, 0.9, 1, 1], 500))
    found = read("DLC.csv")
    assert {name: each.kind for name, each in found.items()} == {"nose": "position", "tail": "position"}
    assert_allclose(found["nose"].values, np.column_stack([X, Y]))
    assert_allclose(read_one("DLC.csv:tail").values, np.column_stack([Y, X]))
    assert_allclose(read_one("DLC.csv:nose_x").values, X)
    assert "likelihood was not used, and is below 0.6 in 0%" in found["nose"].reading
    assert "below 0.6 in 25%" in read_one("DLC.csv:tail_x").reading
    assert list(read("DLC.csv", kind="number")) == ["nose_x", "nose_y", "tail_x", "tail_y"]


def test_ethovision_has_title_rows_units_and_dashes():
    rows = [["Number of header lines:", "6"], ["Experiment", "open field"], ["Trial name", "Trial 1"], []]
    rows += [["Trial time", "Recording time", "X center"], ["s", "s", "cm"], [0, 0, "-"]]
    rows += [[frame / 5, frame / 5, X[frame]] for frame in range(1, 500)]
    pd.DataFrame([[*row, None, None, None][:3] for row in rows]).to_excel(
        "raw.xlsx", header=False, index=False
    )
    found = read("raw.xlsx")
    assert list(found) == ["X center"]
    assert_allclose(found["X center"].values, [np.nan, *X[1:]])


def test_degrees_in_a_row_of_units_make_an_angle():
    found = read_one(
        write("raw.csv", "Trial time,Direction\ns,deg", np.arange(500) / 5, X), values="Direction"
    )
    assert (found.kind, found.unit) == ("angle", "degrees")
    assert_allclose(found.values, np.radians(X))


def test_a_workbook_gives_its_first_sheet_and_tells_of_the_others():
    with pd.ExcelWriter("two.xlsx") as book:
        for sheet, values in (("day1", X), ("day2", Y)):
            pd.DataFrame({"x": values}).to_excel(book, sheet_name=sheet, index=False)
    with pytest.warns(ensweep.EnsweepWarning, match="first sheet, day1; FILE:SHEET"):
        assert_allclose(gather("two.xlsx:x", RECORDING)["x"].values, X)
    assert_allclose(read_one("two.xlsx:day2:x").values, Y)


@pytest.mark.parametrize("opened", [str, pd.read_csv])
def test_a_dash_is_a_missing_number(opened):
    is_lost = np.arange(500) % 17 == 3
    write("track.csv", "time,x", np.arange(500) / 5, np.where(is_lost, "-", X.astype(str)))
    assert_allclose(read_one(opened("track.csv")).values, np.where(is_lost, np.nan, X))


def test_a_title_may_stand_above_intervals():
    found = read_one(write("bouts.csv", "Grooming in day 1,\nstart,stop", STARTS, STOPS))
    assert labels_of(found) == np.where(DURING, "during", "outside").tolist()
    assert len(set(found.trials)) == 15


def test_starts_and_durations_are_intervals():
    assert_array_equal(
        read_one(write("b.csv", "onset,duration (ms)", STARTS, 1000 * (STOPS - STARTS))).values, DURING
    )


def test_boris_starts_and_stops_bound_the_bouts():
    header = "Observation id,obs1,,,\n,,,,\nTime offset (s),0.0,,,\n,,,,\n"
    header += "Time,Media file path,Subject,Behavior,Status"
    names, words = ["groom"] * 14 + ["flinch"] * 7, ["START", "STOP"] * 7 + ["POINT"] * 7
    found = read(write("events.csv", header, [*EDGES, *STARTS + 1], "v.mp4", "m1", names, words))
    assert list(found) == ["flinch", "groom"]
    assert_array_equal(found["groom"].values, DURING)
    assert found["flinch"].frames.tolist() == np.add(ONSET_FRAMES, 5).tolist()


@pytest.mark.parametrize("spec", ["events.tsv", "events.tsv:Behavior"])
def test_each_behaviour_of_an_ethogram_is_a_variable(spec):
    header = "Observation id\tSubject\tBehavior\tBehavior type\tStart (s)\tStop (s)\tDuration (s)"
    names, types = np.repeat(["freeze", "flinch", "groom"], 7), np.repeat(["STATE", "POINT", "STATE"], 7)
    starts, stops = np.r_[STARTS, STARTS + 1, STARTS + 2], np.r_[STOPS, STARTS + 1, STOPS + 2]
    write("events.tsv", header, "obs1", "m1", names, types, starts, stops, stops - starts, separator="\t")
    found = read(spec)
    assert_array_equal(found["freeze"].values, DURING)
    assert_array_equal(found["groom"].values, np.roll(DURING, 10))
    assert found["flinch"].frames.tolist() == np.add(ONSET_FRAMES, 5).tolist()
    assert list(read("events.tsv:groom")) == ["groom"]


def test_rows_that_cannot_be_used_are_said_back():
    assert (
        "Left out 1 row with no time"
        in read_one(write("a.csv", "start,stop", [*STARTS, ""], [*STOPS, 99])).reading
    )
    found = read_one(write("a.csv", "time,status", EDGES[:-1], ["START", "STOP"] * 6 + ["START"]))
    assert "7 START and 6 STOP" in found.reading
    assert_array_equal(found.values, DURING | (STARTS[-1] < CENTRES))


def test_intervals_that_overlap_lose_nothing():
    starts, stops = np.r_[STARTS, STARTS + 1], np.r_[STOPS, STARTS + 2]
    assert_array_equal(read_one(write("b.csv", "start,stop", starts, stops)).values, DURING)
    write("b.csv", "start,stop,what", starts, stops, np.repeat(["light", "tone"], 7))
    found = read("b.csv")
    assert_array_equal(found["light"].values, DURING)
    assert found["tone"].values.sum() == 35
    assert labels_of(read_one("b.csv", kind="category"))[19:37] == [
        None,
        *["light"] * 5,
        *["tone"] * 5,
        *["light"] * 6,
        None,
    ]


def test_an_interval_shorter_than_a_frame_gets_one():
    found = read_one(write("b.csv", "start,stop", [*STARTS, 1.01], [*STOPS, 1.03]))
    assert np.flatnonzero(found.values != DURING).tolist() == [5]


@pytest.mark.parametrize(("rest", "pulse"), [(0, 1), (5, 0)])
def test_sampled_pulses_shorter_than_a_frame_are_events(rest, pulse):
    ttl = np.full(10_000, rest)
    ttl[np.round(100 * STARTS).astype(int)[:, None] + [0, 1]] = pulse
    write("ttl.csv", "time,ttl", np.arange(10_000) / 100, ttl)
    Path("ttl.csv.gz").write_bytes(gzip.compress(Path("ttl.csv").read_bytes()))
    assert read_one("ttl.csv.gz").frames.tolist() == ONSET_FRAMES


def test_an_analogue_line_gives_events_where_it_rises():
    volts = np.random.default_rng(0).normal(0, 0.05, 10_000)
    volts[np.round(100 * STARTS).astype(int)[:, None] + np.arange(3)] += 5
    assert read_one(volts, rate=100, kind="events").frames.tolist() == ONSET_FRAMES


def test_pulses_survive_the_joining_of_frames():
    marks = np.zeros(5000)
    marks[10 * np.array(ONSET_FRAMES)[:, None] + [0, 1, 2]] = 1
    binned = ensweep.load(np.eye(4, 5000), transpose=False, frame_rate=50, bin_width=0.2)
    assert read_one(marks, binned).frames.tolist() == ONSET_FRAMES


@pytest.mark.parametrize(("off", "on"), [(0, 1), ("off", "on")])
@pytest.mark.parametrize("first", [0, 1])
def test_a_log_of_on_and_off_is_a_state(off, on, first):
    found = read_one(write("light.csv", "time,light", [0, *EDGES][first:], [off, *[on, off] * 7][first:]))
    assert labels_of(found) == np.where(DURING, on, off).tolist()


def test_outcomes_of_0_and_1_stay_labelled_events():
    found = read_one(write("log.csv", "time,correct", STARTS, [1, 1, 0, 1, 0, 0, 1]))
    assert (found.frames.tolist(), labels_of(found)) == (ONSET_FRAMES, [1, 1, 0, 1, 0, 0, 1])


def test_each_channel_of_inscopix_is_a_variable():
    times, channels = [0, *EDGES, *np.arange(200) / 2], ["GPIO-1"] * 15 + ["SYNC"] * 200
    values = [0, *[1, 0] * 107]
    found = read(write("gpio.csv", "Time (s), Channel Name, Value", times, channels, values, separator=", "))
    assert list(found) == ["GPIO-1", "SYNC"]
    assert_array_equal(found["GPIO-1"].values, DURING)


def test_each_animal_is_a_variable():
    values = np.r_[x_at(CAMERA), y_at(CAMERA)]
    write("two.csv", "time,animal,x", np.r_[CAMERA, CAMERA + 0.01], np.repeat(["a", "b"], 1500), values)
    with pytest.raises(ensweep.EnsweepError, match="by=animal"):
        read("two.csv:x")
    found = read("two.csv", by="animal")
    assert_allclose([found["a"].values, found["b"].values], [X, Y])


def test_labels_that_differ_in_case_or_unicode_form_are_one():
    labels = ["café", "cafe\u0301", "Tea", "tea", "tea ", "café", "tea"]
    with pytest.warns(ensweep.EnsweepWarning, match="label Tea as tea;"):
        (found,) = gather({"drink": (STARTS, labels)}, RECORDING).values()
    assert labels_of(found) == ["café", "café", "tea", "tea", "tea", "café", "tea"]


def test_two_columns_of_numbers_are_a_position_unless_told_otherwise():
    points = np.column_stack([X, Y])
    assert_array_equal(read_one({"p": points}).values, points)
    assert [each.kind for each in read(points, kind="number").values()] == ["number", "number"]
    assert list(gather({"p": points}, RECORDING, {"p[0]": "number"})) == ["p[0]", "p[1]"]
    write("t.csv", "time,x,y", CAMERA, x_at(CAMERA), y_at(CAMERA))
    assert list(read("t.csv")) == ["x", "y"]
    for given in (ensweep.variable("t.csv", values=("x", "y")), "t.csv values=x+y", "t.csv values=2,3"):
        assert_allclose(read(given)["x+y"].values, points)


def test_an_angle_is_told_and_is_averaged_on_the_circle():
    heading = (CAMERA * 50) % 360
    write("t.csv", "time,heading (deg),bare", CAMERA, heading, heading)
    for found in (
        read_one("t.csv:heading"),
        read_one("t.csv:bare", kind="angle"),
        read_one("t.csv:bare", unit="deg"),
    ):
        assert (found.kind, found.unit) == ("angle", "degrees")
        assert_allclose(np.exp(1j * found.values), np.exp(1j * np.radians(CAMERA[1::3] * 50)))
    assert read_one("t.csv:bare").kind == "number"


def test_neighbouring_trials_of_one_label_keep_their_own_numbers():
    starts = 10.0 * np.arange(10)
    found = read_one({"side": (starts, starts + 10, list("aabbbabaab"))})
    assert_array_equal(found.trials, CENTRES // 10)


def test_rounding_moves_nothing_across_a_frames_start_or_centre():
    assert_allclose(read_one((np.float32(np.arange(500) / 5), X)).values, X)
    starts = np.round(CENTRES[::4], 1)
    assert_array_equal(
        read_one(ensweep.variable(starts=starts, stops=starts + 0.4)).values, [1, 1, 0, 0] * 125
    )


def test_times_are_not_needed_beside_a_value_a_frame():
    assert_allclose(read_one(write("a.csv", "Frame,x", range(1, 501), X)).values, X)
    assert_allclose(read_one(write("a.csv", "time (s),x", CENTRES, X), TIMELESS).values, X)
