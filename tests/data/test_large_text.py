"""The quick parsers and the reading in parts, against plain Python."""

import gzip
import re
import tracemalloc

import numpy as np
import pytest

from ensweep.data.loading import load
from ensweep.data.readers.text import encoding, lines, parsing, reading
from ensweep.support.errors import EnsweepError
from tests.data.writers import as_text, quiet

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(lines, "PART_BYTES", 37)
    monkeypatch.setattr(encoding, "PART_BYTES", 37)
    monkeypatch.setattr(parsing, "_CELLS_A_BLOCK", 20)
    monkeypatch.setattr(parsing, "_LONG_ROW", 5)


def test_lines_are_found_across_parts(as_if_large):
    rng = np.random.default_rng(0)
    for _ in range(200):
        parts = rng.choice(["1,0", "é", " ", ",", "# note", "\n", "\r", "\r\n", "0" * 50], 40)
        whole = "1" + "".join(parts)
        numbered = enumerate(re.split(r"\r\n|\r|\n", whole), 1)
        wanted = [
            (n, line) for n, line in numbered if line.strip(" ,") and not line.lstrip().startswith("# ")
        ]
        found = lines.lines_in(whole.encode())
        assert list(zip(found.numbers, found.texts, strict=True)) == wanted


SPELLINGS = [
    {"0": 0, "1": 1, "7": 7},
    {"0.0": 0, "1.0": 1},
    {"0.000000e+00": 0, "1.000000e+00": 1},
    {"0": 0, "1": 1, "12": 12, "300": 300},
    {"-0.25": -0.25, "1e-3": 0.001, "+4": 4, ".5": 0.5, "0.1": 0.1},
    {"0,5": 0.5, "-12,25": -12.25, "3": 3},
    {"TRUE": 1, "FALSE": 0, "NA": np.nan, "0.5": 0.5},
    {'"1"': 1, '"0.5"': 0.5},
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_parser_reads_the_same(tmp_path, as_if_large, spelling):
    rng, path = np.random.default_rng(0), tmp_path / "table.txt"
    for _ in range(25):
        written = rng.choice(list(spelling), (12, 7))
        separator = rng.choice([";", "\t", " ", "  "] + ([] if "0,5" in spelling else [",", ", "]))
        names = [f"né{row}" for row in range(12)] if rng.random() < 0.5 else None
        rows = np.column_stack([names, written]).tolist() if names else written.tolist()
        rows.insert(rng.integers(1, 12), [rng.choice(["", "# a pause"])])
        raw = as_text(rows, separator, rng.choice(["\n", "\r\n", "\r"])).encode(
            rng.choice(["utf-8", "utf-16", "cp1252"])
        )
        path.write_bytes(gzip.compress(raw) if rng.random() < 0.3 else raw)
        table = reading.read_table(path, header=False)
        wanted = [[spelling[cell] for cell in row] for row in written]
        assert np.array_equal(table.values, wanted, equal_nan=True), raw
        assert names is None or table.texts[0].tolist() == names


@pytest.mark.parametrize(
    ("cell", "fault"), [("x", "column 3 holds 'x'"), ("", "column 3 is empty"), ("1,1", "8 values")]
)
def test_a_fault_deep_in_a_large_table_is_located(tmp_path, as_if_large, cell, fault):
    rows = np.random.default_rng(0).integers(0, 2, (30, 7)).tolist()
    rows[22][2] = cell
    (tmp_path / "table.csv").write_text(as_text(rows))
    with pytest.raises(EnsweepError, match=f"line 23.*{fault}"):
        load(tmp_path / "table.csv")


@pytest.mark.parametrize("n_members", [1, 5])
def test_too_large_a_gzip_is_refused_in_little_memory(tmp_path, monkeypatch, n_members):
    monkeypatch.setattr(encoding, "MAX_TEXT_BYTES", 10**7)
    monkeypatch.setattr(encoding, "PART_BYTES", 10**5)
    monkeypatch.setattr(encoding, "_TELLING_BYTES", 10**6)
    (tmp_path / "huge.csv.gz").write_bytes(gzip.compress(b"0,1\n" * (5 * 10**6 // n_members)) * n_members)
    monkeypatch.setattr(encoding.tempfile, "tempdir", str(tmp_path / "no room to unpack"))
    tracemalloc.start()
    try:
        with pytest.raises(EnsweepError, match=r"up to 10,000,000 bytes"):
            load(tmp_path / "huge.csv.gz")
        assert tracemalloc.get_traced_memory()[1] < 2 * 10**6
    finally:
        tracemalloc.stop()


def test_a_gzip_that_only_starts_well_packed_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(encoding, "MAX_TEXT_BYTES", 10**6)
    monkeypatch.setattr(encoding, "PART_BYTES", 10**4)
    monkeypatch.setattr(encoding, "_TELLING_BYTES", 10**4)
    raster = np.random.default_rng(0).integers(0, 2, (200, 2000))
    raster[:100] = 0
    (tmp_path / "raster.csv.gz").write_bytes(gzip.compress(as_text(raster.tolist()).encode(), 1))
    assert np.array_equal(load(tmp_path / "raster.csv.gz").raster, raster)


@pytest.mark.parametrize("mark", [".", ","])
def test_gaps_and_marks_in_names_survive_the_quick_parser(tmp_path, as_if_large, mark):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((30, 6)) < 0.3, np.nan, rng.integers(0, 99, (30, 6)) + 0.5)
    rows = np.char.replace(np.char.replace(values.astype(str), "nan", ""), ".", mark)
    (tmp_path / "gaps.csv").write_text(as_text(rows, ";"))
    assert np.array_equal(reading.read_table(tmp_path / "gaps.csv", header=False).values, values, True)
    (tmp_path / "named.csv").write_text(f"left{mark} deep;1{mark}5\n" * 30)
    table = reading.read_table(tmp_path / "named.csv")
    assert {*table.texts[0]} == {f"left{mark} deep"} and {*table.column(1)} == {1.5}
