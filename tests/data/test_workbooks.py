import zipfile

import numpy as np
import openpyxl
import pytest

from ensweep.data.loading import load
from ensweep.support.errors import EnsweepError
from tests.data.writers import quiet, random_raster

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)

RASTER = random_raster(0, 5, 12)
SHEET = "xl/worksheets/sheet1.xml"


def write_book(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rewrite(path, change, part=SHEET):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if name == part else content)


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls"])
def test_a_sheet_reads_as_its_csv_would(tmp_path, name):
    rows = [[None, f'cell\t"{row}"', *map(bool, values)] for row, values in enumerate(RASTER)]
    rows = [
        ["Mouse 3"],
        [],
        [None, "neuron", *(f"f{frame}" for frame in range(12))],
        *rows,
        [None, "Total", "=1+1"],
    ]
    recording = load(write_book(tmp_path / name, Notes=[["imaged on Monday"]], Raster=rows))
    assert np.array_equal(recording.raster, RASTER) and recording.neuron_ids[1] == 'cell "1"'


def test_sheets_are_variables(tmp_path):
    spikes = [
        ["bank", "unit", "time_ms"],
        *([bank, 1, 100 * bank + 500 * turn] for turn in range(4) for bank in (1, 2)),
    ]
    path = write_book(tmp_path / "book.xlsx", day1=RASTER.tolist(), day2=spikes)
    for keys in ({}, {"variable": "day3"}):
        with pytest.raises(EnsweepError, match=r"data.variable to one of day1, day2"):
            load(path, **keys)
    assert np.array_equal(load(path, variable="day1").raster, RASTER)
    with pytest.warns(UserWarning, match=r"data.variable=day2/3\+1\+2"):
        load(path, variable="day2")
    assert load(path, variable="day2/3+1+2").neuron_ids.tolist() == ["1:1", "2:1"]


def test_a_formula_gives_its_saved_value_and_is_never_run(tmp_path):
    path = write_book(tmp_path / "book.xlsx", Sheet=[[0, 1, 0], [1, 0, "=1-1"]])
    with pytest.raises(EnsweepError, match=r"row 2 has formulas.*save it again"):
        load(path)
    rewrite(path, lambda xml: xml.replace(b"<v />", b"<v>1</v>").replace(b"<v></v>", b"<v>1</v>"))
    assert load(path).raster.tolist() == [[0, 1, 0], [1, 0, 1]]


@pytest.mark.parametrize(("cell", "fault"), [(None, "empty"), ("#DIV/0!", "DIV/0")])
@pytest.mark.parametrize("row", [0, 3])
def test_a_bad_cell_is_located(tmp_path, cell, fault, row):
    rows = RASTER.tolist()
    rows[row][-1] = cell
    with pytest.raises(EnsweepError, match=f"{row + 1}, column 12 .*{fault}"):
        load(write_book(tmp_path / "book.xlsx", Sheet=rows))


def test_a_wrong_stated_size_cuts_nothing(tmp_path):
    path = write_book(tmp_path / "book.xlsx", Sheet=RASTER.tolist())
    rewrite(path, lambda xml: xml.replace(b"A1:L5", b"A1:B2"))
    assert np.array_equal(load(path).raster, RASTER)


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path):
    path = write_book(tmp_path / "book.xlsx", Sheet=RASTER.tolist())
    rewrite(path, lambda xml: xml + b" " * 11_000_000)
    with pytest.raises(EnsweepError, match=r"unpacks to 11,0.*CSV"):
        load(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), r"97-2003.*\.xlsx"),
        (b"<html><table><tr><td>1</td></tr></table></html>", r"web page.*\.xlsx"),
        (b"PK\x03\x04" + bytes(100), "damaged"),
        (b"", "empty"),
    ],
)
def test_what_only_has_a_workbooks_name(tmp_path, content, cause):
    (tmp_path / "book.xls").write_bytes(content)
    with pytest.raises(EnsweepError, match=cause):
        load(tmp_path / "book.xls")
