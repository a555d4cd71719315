import numpy as np
import pandas as pd
import pytest

import ensweep
from ensweep.cli.main import main
from tests.api.given import result_with
from tests.report.made_up import Page


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording = ensweep.simulate(30, 400, 3)
    np.savez("session.npz", raster=recording.raster, light=recording.activity[0], short=np.ones(7))
    result_with(recording).save("a/result.npz")
    result_with(recording, recording.members[:2]).save("b.npz")
    (tmp_path / "mine.py").write_text(
        "def find(recording, *, seed, threshold: int = 1, size: int = 5):\n"
        "    return [range(size // threshold)]\n"
    )


def test_fit_relates_a_variable_of_its_own_file_for_any_method(capsys):
    assert main(["fit", "session.npz", "sampler=mine.py:find", "size=12", "relate=light", "name=x"]) == 0
    assert "light (events): followed by" in capsys.readouterr().out
    assert pd.read_csv("ensweep-out/x/overlaps.csv")["row"].tolist() == list(range(12))
    text = Page("ensweep-out/x/report.html").text
    assert "no p-values against chance" in text
    assert "size = 12" in text


def test_an_error_in_a_users_method_shows_its_own_traceback(capsys):
    assert main(["fit", "session.npz", "sampler=mine.py:find", "sampler.threshold=0"]) == 1
    err = capsys.readouterr().err
    assert "ZeroDivisionError" in err
    assert err.count('File "') == 1


def test_relate_project_and_compare_work_from_a_saved_fit(tmp_path, capsys):
    assert main(["relate", "a", "session.npz:light", "kinds=light:category"]) == 0
    assert pd.read_csv("a/relations.csv").query("p_value < 0.01")["preferred"].tolist() == [1]
    assert "Follows light = 1" in Page("a/report.html").text
    assert main(["project", "a", "session.npz", "frame_rate=10"]) == 0
    (folder,) = tmp_path.glob("a/project-session-*")
    assert (pd.read_csv(folder / "projection.csv")["p_value"] < 0.01).all()
    assert main(["compare", "a", "b.npz", "out=pairs.csv"]) == 0
    assert sorted(pd.read_csv("pairs.csv")["status"]) == ["lost", "matched", "matched"]
    assert "2 pairs matched" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("fit session.npz variable=raster relate=short", "7 values, and the recording has 400 frames"),
        ("fit session.npz variable=raster relate=lihgt", "choose from light"),
        ("fit session.npz sampler=ica export=bine", "choose a sampler"),
        ("relate a session.npz:light windw=1", "choose one of window"),
        ("project a session.npz variable=raster transpose=true", "If rows are frames"),
        ("compare a session.npz", "no result of ensweep"),
    ],
)
def test_a_mistake_gets_one_line(arguments, complaint, capsys, tmp_path):
    assert main(arguments.split()) == 2
    err = capsys.readouterr().err
    assert complaint in err
    assert err.count("\n") == 1
    assert not (tmp_path / "ensweep-out").exists()
