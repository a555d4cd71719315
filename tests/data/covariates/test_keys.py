"""Each refusal names a key, and that key then gives the right variable."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import ensweep
from ensweep.cli.main import main
from ensweep.data.covariates.gathering import gather
from tests.api.given import result_on
from tests.data.covariates.labs import (
    CAMERA,
    DURING,
    ONSET_FRAMES,
    RECORDING,
    STARTS,
    STOPS,
    TIMELESS,
    X,
    Y,
    read,
    read_one,
    write,
    x_at,
    y_at,
)
from tests.methods.robust.test_robust_fits import QUICK
from tests.sweeping.harness import job_of

BOUTS = np.column_stack([STARTS, STOPS])
FRAME_NUMBERS, TRACK = np.arange(1500), x_at(CAMERA)
DATES = np.datetime64("2024-05-01T10:00") + np.round(CAMERA * 1e6).astype("timedelta64[us]")


def track(header, *columns):
    return lambda: write("track.csv", header, *columns)


def mat(spec, **variables):
    return lambda: savemat(spec.partition(":")[0], variables) or spec


def two_files():
    savemat("when.mat", {"when": CAMERA[:, None]})
    return mat("x.mat", x=TRACK[:, None])()


def untitled():
    np.save("beh.npy", np.column_stack([CAMERA, TRACK]))
    return "beh.npy"


def channels():
    times, values = np.r_[BOUTS.ravel(), np.arange(50) * 2], [1, 0] * 32
    return write("log.csv", "time,pin,level", times, ["light"] * 14 + ["sync"] * 50, values)


REMEDIES = {
    "camera frames": (track("Frame,X", FRAME_NUMBERS, TRACK), {"rate": 15}, X),
    "camera frames, paired": (lambda: track("Frame,X", FRAME_NUMBERS, TRACK)() + ":Frame+X", {"rate": 15}, X),
    "no times": (track("X", TRACK), {"rate": 15}, X),
    "times in another file": (two_files, {"times": "when.mat"}, X),
    "times beside it": (mat("b.mat", t=CAMERA, x=TRACK), {"times": "t"}, X),
    "frames as seconds": (mat("p.mat:timestamps+x", timestamps=FRAME_NUMBERS, x=TRACK), {"rate": 15}, X),
    "milliseconds as seconds": (track("time,x", 1000 * CAMERA, TRACK), {"time_unit": "ms"}, X),
    "another start": (track("time,x", CAMERA + 4096, TRACK), {"offset": -4096}, X),
    "dates": (track("Timestamp,x", DATES, TRACK), {"offset": 0}, X),
    "untitled times": (untitled, {"times": 1}, X),
    "untitled times, from 0": (untitled, {"times": 0}, X),
    "bare intervals": (
        lambda: write("run.txt", "", STARTS, STOPS, separator=" "),
        {"starts": 1, "stops": 2},
        DURING,
    ),
    "a matrix of intervals": (
        mat("s.mat:REM", states={"REM": BOUTS}, n=np.ones(3)),
        {"starts": 1, "stops": 2},
        DURING,
    ),
    "a pair of intervals": (lambda: (STARTS, STOPS), {"kind": "intervals"}, DURING),
    "stops alone": (lambda: track("a,b", STARTS, STOPS)() + " stops=b", {"starts": "a"}, DURING),
    "components": (
        track("ori,a.started,b.started,b.stopped", 90, STARTS - 1, STARTS, STOPS),
        {"starts": "b.started"},
        DURING,
    ),
    "channels": (channels, {"by": "pin"}, DURING),
    "animals": (
        track("t,who,x", CAMERA.repeat(2), [1, 2] * 1500, np.c_[TRACK, y_at(CAMERA)].ravel()),
        {"by": "who"},
        X,
    ),
    "events in milliseconds": (track("licks", 1000 * STARTS), {"time_unit": "ms"}, ONSET_FRAMES),
    "events in frames": (track("onset_frame", ONSET_FRAMES), {"time_unit": "frames"}, ONSET_FRAMES),
    "events in samples": (
        track("licks", np.round(30_000 * STARTS)),
        {"kind": "events", "rate": 30_000},
        ONSET_FRAMES,
    ),
    "events out of order": (track("licks", STARTS[::-1]), {"kind": "events"}, ONSET_FRAMES),
    "a position": (lambda: track("x,y,z", X, Y, X)() + " kind=position", {"values": "x+y"}, np.c_[X, Y]),
    "many turns": (lambda: track("a", 10 * X)() + " kind=angle", {"unit": "radians"}, 10 * X % (2 * np.pi)),
}


@pytest.mark.parametrize(("make", "keys", "right"), REMEDIES.values(), ids=REMEDIES)
def test_a_refusal_names_the_keys_that_resolve_it(make, keys, right):
    given = make()
    with pytest.raises(ensweep.EnsweepError) as refusal:
        read(given)
    assert keys.keys() <= {*re.findall(r"(\w+)=", str(refusal.value))}
    typed = "".join(f" {key}={value}" for key, value in keys.items())
    found = next(
        iter(read(given + typed if isinstance(given, str) else ensweep.variable(given, **keys)).values())
    )
    assert_allclose(found.frames if found.kind == "events" else found.values, right)


def test_seconds_need_a_recording_with_a_rate():
    write("tones.csv", "onset (s),stimulus", [7, 15, 23, 29], "tone")
    with pytest.raises(ensweep.EnsweepError, match=r"data\.frame_rate"):
        read("tones.csv", TIMELESS)
    assert read_one("tones.csv", ensweep.load(TIMELESS.raster, frame_rate=10)).frames.tolist() == [
        70,
        150,
        230,
        290,
    ]


def test_a_cameras_frames_are_not_those_of_a_recording_without_a_rate():
    with pytest.raises(ensweep.EnsweepError, match=r"data\.frame_rate.*rate="):
        read(write("a.csv", "Frame,X", range(700), TRACK[:700]), TIMELESS)


def test_fractions_are_seconds_unless_their_title_counts_frames():
    assert read_one(write("a.csv", "step", STARTS)).frames.tolist() == ONSET_FRAMES
    with pytest.raises(ensweep.EnsweepError, match="count frames"):
        read(write("a.csv", "onset_frame", STARTS))


def test_minutes_taken_for_seconds_get_a_warning():
    write("a.csv", "time,x", CAMERA / 60, TRACK)
    with pytest.warns(ensweep.EnsweepWarning, match="0 to 1.666 s.*0 to 100 s.*time_unit="):
        gather("a.csv", RECORDING)
    assert_allclose(read_one("a.csv", time_unit="min").values, X)


def test_a_log_of_the_whole_session_fits_a_part_of_its_frames():
    part = RECORDING.take_frames(range(10, 100))
    assert read_one({"tone": np.arange(5, 100, 10)}, part).frames.tolist() == [15, 65]


@pytest.mark.parametrize("keys", [{"kind": "intervals"}, {"starts": 1, "stops": 2}])
def test_a_matrix_may_hold_one_interval(keys):
    assert np.flatnonzero(read_one(np.array([[20.0, 40]]), **keys).values).tolist() == list(range(100, 200))


def test_a_stray_word_makes_no_categories():
    write("a.csv", "x", [*np.round(X[1:]).astype(int), "lost"])
    with pytest.raises(ensweep.EnsweepError, match=r"'lost' among numbers.*kind=category"):
        read("a.csv")
    assert "lost" in read_one("a.csv", kind="category").levels


def test_clocks_come_from_arrays_and_from_columns_of_other_files():
    write("stamps.csv", "Frame Number,Time Stamp (ms),Buffer Index", FRAME_NUMBERS, 1000 * CAMERA, 0)
    for times in (CAMERA, "stamps.csv", "stamps.csv:Time Stamp", "stamps.csv:2"):
        assert_allclose(read_one(TRACK, times=times).values, X)
    assert_allclose(read_one(ensweep.variable(starts=STARTS, stops=STOPS)).values, DURING)
    savemat("b.mat", {"on": STARTS, "off": STOPS, "x": TRACK, "y": y_at(CAMERA), "t": CAMERA})
    assert_allclose(read_one("b.mat", starts="on", stops="off").values, DURING)
    assert_allclose(read_one("b.mat", values=("x", "y"), times="t").values, np.c_[X, Y])


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"rate": 0}, "rate is 0"),
        ({"offset": "soon"}, "offset is 'soon'"),
        ({"time_unit": "days"}, "choose one of s, ms"),
        ({"rate": 30, "time_unit": "ms"}, "set only one"),
        ({"times": "a", "starts": "a"}, "set only one"),
        ({"rate": 30}, "remove rate="),
        ({"values": "z"}, "values=z names no single variable; choose from x, time"),
        ({"values": 3}, "it has 2 columns"),
        ({"times": "clock"}, "times=clock is neither a file nor one of time, x"),
        ({"times": STARTS}, "1,500 values for 7 times"),
        ({"starts": "x", "stops": "time"}, "row 1 stops before it starts"),
    ],
)
def test_wrong_keys_are_named(keys, complaint):
    with pytest.raises(ensweep.EnsweepError, match=complaint):
        read(write("a.csv", "time,x", CAMERA, TRACK), **keys)


def test_the_commands_and_sweeps_take_the_keys(capsys):
    write("track.csv", "Frame,x", FRAME_NUMBERS, TRACK)
    np.save("rec.npy", np.tile(X > 70, (4, 1)))
    result_on(X > 70, frame_rate=5).save("fit/result.npz")
    assert main(["relate", "fit", "track.csv", "values=x", "times=Frame", "rate=15"]) == 0
    assert pd.read_csv("fit/relations.csv")["preferred"].item() > 70
    for key, example in (("relate", "relate.rate=30"), ("given", 'given="FILE rate=30"')):
        assert main(["fit", "rec.npy", "frame_rate=5", f"{key}=track.csv"]) == 2
        assert example in capsys.readouterr().err
        assert main(["fit", "rec.npy", "frame_rate=5", f"{key}=track.csv", f"{key}.rate=0"]) == 2
        assert "rate is 0" in capsys.readouterr().err
    job = job_of(
        "sampler=robust",
        "data=file",
        "data.path=rec.npy",
        "data.frame_rate=5",
        "given=null,track.csv rate=15",
    )
    plain, given = (job.recordings[trial.data.fingerprint] for trial in job.plan.trials)
    assert plain.given is None
    assert "given x: read as a number, from 1,500 samples over 0 to 99.933 s" in given.description


def test_fields_of_a_given_position_and_angle_make_no_ensemble():
    rng, times = np.random.default_rng(0), np.arange(3000) / 2
    points, heading = np.c_[x_at(times), y_at(times * 1.13)], np.cumsum(rng.normal(0, 0.6, 3000))
    fields = np.repeat([np.hypot(*(points - 70).T) < 25, np.cos(heading) > 0.8, times < 0], 8, axis=0)
    raster = rng.random(fields.shape) < 0.02 + 0.3 * fields
    for given, left in (({"p": points}, range(8, 16)), (ensweep.variable(heading, unit="rad"), range(8))):
        members = ensweep.fit(raster, given=given, progress=False, **QUICK).members
        assert [rows.tolist() for rows in members] == [list(left)]
