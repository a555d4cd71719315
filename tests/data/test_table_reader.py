"""The one reader under variables, positions and labels."""

import numpy as np
import pytest

from ensweep.data.readers.text.reading import read_table
from ensweep.data.side_files import file_and_part
from ensweep.support.errors import EnsweepError
from tests.data.test_workbooks import write_book

TRACK = {"time": [0, 0.5, 1, 1.5], "x": [3.5, None, 4, 5]}
ROWS = "0,3.5\n0.5,\n1,4\n1.5,5\n"


def columns(table):
    return {
        table.name(place) or place: [each if each == each else None for each in table.column(place).tolist()]
        for place in table.all_places()
    }


@pytest.fixture
def read(tmp_path):
    def saved_and_read(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_text(text, encoding=encoding)
        return read_table(tmp_path / "table.csv")

    return saved_and_read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "time,x\n" + ROWS.replace(",\n", ",-\n"),
        "time,x\n" + ROWS.replace(",\n", "\n"),
        "time,x,\n" + ROWS.replace("\n", ",\n"),
        "time,x\n" + ROWS.replace("\n", ",\n"),
        "time;x\n" + ROWS.replace(",", ";").replace(".", ","),
        "Größe of day 1,\ntime,x\n" + ROWS,
        "Frame rate,30\nMouse,m1\nTrial,2\ntime,x\n" + ROWS,
        "".join(f"Setting {letter},on\n" for letter in "abcdefghijkl") + "\ntime,x\n" + ROWS,
        "# time,x\n" + ROWS,
    ],
)
def test_the_same_columns_however_they_are_saved(read, text, encoding):
    assert columns(read(text, encoding)) == TRACK


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Trial time,X\ns,cm\n0,1\n1,2\n", {"Trial time (s)": [0, 1], "X": [1, 2]}),
        (
            "scorer,net,net\nbodyparts,nose,nose\ncoords,x,y\n0,1.5,2\n1,3,4\n",
            {"frame": [0, 1], "nose_x": [1.5, 3], "nose_y": [2, 4]},
        ),
        ("nose,,tail,\nx,y,x,y\n5,2,3,4\n", {"nose_x": [5], "nose_y": [2], "tail_x": [3], "tail_y": [4]}),
        ("lick time (s)\n5,51\n7\n8,25\n9,5\n", {"lick time (s)": [5.51, 7, 8.25, 9.5]}),
        ("lick time (ms)\n551\n700\n", {"lick time (ms)": [551, 700]}),
        ("35.8 53.4\n86 108.6\n", {0: [35.8, 86], 1: [53.4, 108.6]}),
        (
            "choice\ngo left\ngo right\ngo left\ngo left\n",
            {"choice": ["go left", "go right", *["go left"] * 2]},
        ),
        ("a\nb\nNA\na\nnone\n", {0: ["a", "b", "", "a", "none"]}),
        ("Day 1,\nside,cue\nleft,+\nright,-\nleft,-\n", {"side": ["left", "right", "left"], "cue": [*"+--"]}),
        (",side,cue\n0,left,a\n1,right,b\n", {0: [0, 1], "side": ["left", "right"], "cue": ["a", "b"]}),
        ("1.5,groom,START\n2,groom,STOP\n", {0: [1.5, 2], 1: ["groom"] * 2, 2: ["START", "STOP"]}),
        ("Bouts\n1.5,2\n3.5,4\n", {0: [1.5, 3.5], 1: [2, 4]}),
        ("Bouts,\n1.5,2\n3.5,4\n", {0: [1.5, 3.5], 1: [2, 4]}),
        ("x,y\n-,-\n1,2\n3,4\n", {"x": [1, 3], "y": [2, 4]}),
        ("x,y\n-,-\n1,2\n3,-\n", {"x": [None, 1, 3], "y": [None, 2, None]}),
        ("t,x\n0,7\n1,-\n2,-\n3,-\n", {"t": [0, 1, 2, 3], "x": [7, None, None, None]}),
        ("ori\nblank\n0\n45\nblank\n0\n45\n", {"ori": ["blank", "0", "45"] * 2}),
        ("lick,tone\n1,2\n3,4\n5\n6\n7\n", {"lick": [1, 3, 5, 6, 7], "tone": [2, 4, None, None, None]}),
    ],
)
def test_names_and_values(read, text, wanted):
    assert columns(read(text)) == wanted


def test_the_preamble_and_stray_words_are_kept(read):
    table = read("# by hand\nTime offset (s),2.5\n\ntime,x\n0,1\n1,#DIV/0!\n2,3\n3,4\n")
    assert table.preamble == [["by hand"], ["Time offset (s)", "2.5"]]
    assert table.column(0).dtype == np.float64 and list(table.strays) == [1]
    assert "line 6, column 2 holds '#DIV/0!'" in table.strays[1]


def test_sheets(tmp_path):
    rows = [["Header lines:", 3], [], list(TRACK), *zip(*TRACK.values(), strict=True)]
    assert columns(read_table(write_book(tmp_path / "one.xlsx", notes=[["Monday"]], track=rows))) == TRACK
    two = write_book(tmp_path / "two.xlsx", day1=[[1]], day2=rows)
    assert columns(read_table(two, "day2")) == TRACK
    with pytest.raises(EnsweepError, match="FILE:SHEET, with one of day1, day2"):
        read_table(two)


@pytest.mark.parametrize(
    "text", ['time (ms),x\n750,0.5\n"1,000",0.25\n"1,250",1.5\n', "time_ms\n900\n1,350\n1,800\n"]
)
def test_a_comma_that_may_part_thousands_is_not_taken_for_a_decimal_mark(text, tmp_path):
    (path := tmp_path / "log.csv").write_text(text)
    with pytest.raises(EnsweepError, match=r"line 3, column 1 holds '1,.*thousands"):
        read_table(path)


def test_a_colon_in_a_path_or_in_a_part_is_kept(tmp_path):
    (folder := tmp_path / "C:").mkdir()
    (path := folder / "log.xlsx").touch()
    assert file_and_part(str(path)) == (path, None)
    assert file_and_part(f"{path}:day1:x") == (path, "day1:x")
    assert file_and_part(f"{folder}/absent.csv:x") is None
