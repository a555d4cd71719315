"""Tables of sessions as labs keep them, and their faults."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ensweep
from ensweep.cli.main import main
from ensweep.data.study_table import StudyTable

ROWS = [
    ["Path", "Animal", "dose", "data.frame_rate", "relate"],
    ["day 1\\a.npy", "007", "0", "7.5", "day 1/tone.csv values=x"],
    ["b.npy", "7", "1", "", ""],
]


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab/day 1").mkdir(parents=True)
    Path("lab/day 1/tone.csv").touch()
    for seed, name in enumerate(("day 1/a", "b")):
        np.save(f"lab/{name}.npy", ensweep.simulate(12, 100, 2, seed=seed).raster)
    return tmp_path / "lab"


def written(form):
    if form == "workbook":
        pd.DataFrame(ROWS).to_excel("lab/t.xlsx", header=False, index=False)
        return "lab/t.xlsx"
    separator, encoding = {
        "plain": (",", "utf-8"),
        "german": (";", "utf-8-sig"),
        "unicode": ("\t", "utf-16"),
    }[form]
    text = "\r\n".join(["Our mice", *(separator.join(row) for row in ROWS), separator * 4])
    Path("lab/t.csv").write_bytes((text.replace("7.5", "7,5") if form == "german" else text).encode(encoding))
    return "lab/t.csv"


@pytest.mark.parametrize("form", ["plain", "german", "unicode", "workbook"])
def test_cells_stay_text_and_paths_start_from_the_table(form, lab):
    table = StudyTable(written(form), "Dose", {"data.frame_rate": "30"})
    first, second = table.sessions
    assert (table.faults, table.by) == ([], "dose")
    assert [(each.animal, each.cells["dose"]) for each in table.sessions] == [("007", "0"), ("7", "1")]
    assert first.keys == {"path": str(lab / "day 1/a.npy"), "frame_rate": 7.5}
    assert first.relate == [f"{lab / 'day 1/tone.csv'} values=x"]
    assert (second.keys["frame_rate"], second.relate) == (30, [])


def test_a_glob_a_frame_and_one_column_are_tables_too(lab):
    Path("lab/t.csv").write_text("path\nb.npy\nday 1/a.npy\n")
    frame = pd.DataFrame({"path": [lab / "b.npy", "lab/day 1/a.npy"], "data.min_act": [2, None]})
    for source in ("lab/**/*.npy", "lab/t.csv", frame):
        sessions = StudyTable(source, None, {}).sessions
        assert [each.keys["path"] for each in sessions] == [str(lab / "b.npy"), str(lab / "day 1/a.npy")]
        assert [each.name for each in sessions] == ["b", "day 1-a"]
    assert [each.keys.get("min_act") for each in sessions] == [2, None]


def test_all_faults_come_in_one_message_before_any_work(capsys):
    Path("lab/t.csv").write_text(
        "path,animal,group,data.frame_rat,data.bin_width,relate\n"
        "b.npy,m1,WT,,,\n./b.npy,m2,wt,,,\ngone.npy,M1,KO,,,gone.csv\nday 1/a.npy,,,,-1,\n"
    )
    assert main(["study", "lab/t.csv", "by=group"]) == 2
    said = capsys.readouterr().err
    for fault in (
        *("did you mean data.frame_rate", "Line 3: ./b.npy is in line 2 too", "Line 4: gone.npy is not in"),
        *("Line 4: gone.csv is not in", "Line 5: animal is empty", "Line 5: group is empty"),
        *("'WT' and 'wt' differ only", "'M1' and 'm1' differ only", "Line 5: data.bin_width"),
    ):
        assert fault in said
    assert not Path("ensweep-out").exists()


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("file,group\nb.npy,a", {}, "no column titled path"),
        ("path,group\n", {}, "no session"),
        ("path,group\nb.npy,a", {"by": "grup"}, "did you mean group"),
        ("path,group\nb.npy,a\nday 1/a.npy,a", {"by": "group"}, "nothing to compare"),
        ("path,match\nb.npy,ids", {}, "titled animal"),
        ("path,group\nb.npy,a", {"draws": 3}, "add by=COLUMN"),
        ("path,group\nb.npy,a", {"seed": "0,1"}, "one value for each key"),
        ("path,group\nb.npy,a", {"sampler.fits": 0}, "sampler.fits is 0"),
        ("path,group\nday 1/tone.csv,a", {}, "Line 2: .*empty"),
        ("path,animal,match\nb.npy,m,day 1/tone.csv\nday 1/a.npy,m,", {}, "Line 3: match"),
    ],
)
def test_a_study_that_cannot_work_is_refused(text, keys, said):
    Path("lab/t.csv").write_text(text)
    with pytest.raises(ensweep.EnsweepError, match=said):
        ensweep.study("lab/t.csv", **keys)


def test_a_dry_run_says_what_is_assumed_and_writes_nothing(capsys):
    Path("lab/t.csv").write_text("path,group,frame_rate\nb.npy,a,30\nday 1/a.npy,b,30")
    assert main(["study", "lab/t.csv", "by=group", "neurons=10", "draws=2", "--dry-run"]) == 0
    out, said = capsys.readouterr()
    assert "6 trials, 6 to run" in out
    for caution in ("TAKEN FOR ANOTHER ANIMAL", "as data.frame_rate it says", "Too few animals"):
        assert caution in said
    assert not Path("ensweep-out").exists()


def test_fit_says_that_it_pools_files_and_points_to_study():
    with pytest.warns(ensweep.EnsweepWarning, match="pooled.*ensweep study"):
        ensweep.load("lab/**/*.npy")
