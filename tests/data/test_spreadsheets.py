import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ensweep.data.loading import load
from ensweep.support.errors import EnsweepError, EnsweepWarning
from tests.data.writers import as_text, cell_array, quiet, random_raster

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)

RASTER = random_raster(0, 5, 12)
LABELS = [0, 2, 2, -1, 0]


def as_saved(rng, rows, header, may_have_names=True):
    """The bytes of a table with a random set of a spreadsheet's habits."""
    separator = rng.choice([",", ";", "\t"])
    spellings = ["{}", "{}.0", '"{}"', " {}", *(["{},00"] if separator != "," else ['"{},0"'])]
    spelling = rng.choice(spellings)
    as_words = np.isin(rows, (0, 1)).all() and rng.random() < 0.2
    rows = [[str(bool(cell)).upper() if as_words else spelling.format(cell) for cell in row] for row in rows]
    if may_have_names and rng.random() < 0.5:
        name = rng.choice(["cell {}", "Zelle_ä{}", "n{}"])
        rows = [[name.format(order + 1), *row] for order, row in enumerate(rows)]
        header = [rng.choice(["", "neuron", "Name"]), *header]
    blank = [""] * rng.choice([1, len(rows[0])])
    if rng.random() < 0.5:
        rows.insert(rng.integers(1, len(rows) + 1), blank)
    if rng.random() < 0.6:
        rows.insert(0, header)
    if rng.random() < 0.5:
        rows = [[rng.choice(["Raster", "Mouse 12 day 3", "Session 4"]), *blank[1:]], blank, *rows]
    if rng.random() < 0.2:
        rows = [[*row, ""] for row in rows]
    text = as_text(rows, separator, rng.choice(["\n", "\r\n", "\r"]))
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


@pytest.mark.parametrize("title", ["f{}", "Frame {}", "{}", "V{}", "0.{:02}", "t={}"])
def test_a_saved_table_gives_the_clean_raster(tmp_path, title):
    rng = np.random.default_rng(list(title.encode()))
    for seed in range(60):
        raster = random_raster(seed, rng.integers(2, 9), rng.integers(4, 15))
        saved = as_saved(rng, raster, [title.format(frame + 1) for frame in range(raster.shape[1])])
        (tmp_path / "saved.csv").write_bytes(saved)
        assert np.array_equal(load(tmp_path / "saved.csv").raster, raster), saved


@pytest.mark.parametrize("title", ["label", "True ensemble", "Gruppe"])
def test_saved_labels_give_the_clean_labels(tmp_path, title):
    rng = np.random.default_rng(list(title.encode()))
    for _ in range(80):
        saved = as_saved(rng, np.array(LABELS)[:, None], [title])
        (tmp_path / "labels.csv").write_bytes(saved)
        assert load(RASTER, labels=tmp_path / "labels.csv").labels.tolist() == LABELS, saved


def loaded(tmp_path, text, **keys):
    (tmp_path / "table.csv").write_text(text)
    return load(tmp_path / "table.csv", **keys)


@pytest.mark.parametrize(
    "text",
    [
        as_text(RASTER, ""),
        as_text(RASTER * 255),
        as_text(2 * RASTER.astype(int) - 1),
        as_text([*RASTER, RASTER.sum(axis=0)]),
        as_text([["", "", *row] for row in RASTER]),
        as_text([[17 * order + 3, *row] for order, row in enumerate(RASTER)]),
        as_text([[f"#{order}", *row] for order, row in enumerate(RASTER)]),
        "sep=;\nFrame rate;30\n" + as_text([[f"f{frame}" for frame in range(12)], *RASTER], ";"),
        as_text(
            [
                [f'"V{frame}"' for frame in range(12)],
                *([f'"{order}"', *row] for order, row in enumerate(RASTER)),
            ],
            " ",
        ),
        pd.DataFrame(RASTER)
        .add_prefix("f")
        .assign(Total=RASTER.sum(axis=1), Remarks="fine")
        .to_csv(index=False),
        pd.DataFrame(RASTER).add_prefix("f").assign(Checked="-").to_csv(index=False),
        pd.DataFrame(RASTER.T).add_prefix("cell_").to_csv(index=False),
        pd.DataFrame(RASTER.T).rename_axis("frame").to_csv(),
    ],
)
def test_what_is_not_the_raster_is_left_out(tmp_path, text):
    assert np.array_equal(loaded(tmp_path, text).raster, RASTER)


def test_a_column_of_times_turns_the_table_and_times_the_frames(tmp_path):
    text = " ,C000,C001\nTime(s)/Cell Status,accepted,accepted\n0,0.1,7.5\n0.05,6.5,0.2\n0.1,0.3,0.1\n"
    recording = loaded(tmp_path, text, threshold=1)
    assert recording.raster.tolist() == [[0, 1, 0], [1, 0, 0]]
    assert recording.neuron_ids.tolist() == ["C000", "C001"] and recording.frame_times.tolist() == [
        0,
        0.05,
        0.1,
    ]
    recording = loaded(tmp_path, "Time [ms];a;b\n0;0,1;7,5\n50;6,5;0,2\n", threshold=1)
    assert recording.raster.tolist() == [[0, 1], [1, 0]] and recording.frame_times.tolist() == [0, 0.05]


@pytest.mark.parametrize(
    ("fault", "row", "column"),
    list(itertools.product(["NaN", "", "inf", "#DIV/0!", "x1"], [0, 2, 4], [0, 11])),
)
def test_a_bad_cell_is_located(tmp_path, fault, row, column):
    cells = RASTER.astype(object)
    cells[row, column] = fault
    with pytest.raises(EnsweepError, match=f"line {row + 2}, column {column + 1} "):
        loaded(tmp_path, "\n" + as_text(cells))


@pytest.mark.parametrize(("row", "length"), list(itertools.product([0, 2, 4], [1, 11, 13])))
def test_a_ragged_row_is_located(tmp_path, row, length):
    rows = RASTER.tolist()
    rows[row] = (rows[row] * 2)[:length]
    with pytest.raises(EnsweepError, match=f"line {row + 1} has {length} values"):
        loaded(tmp_path, as_text(rows))


@pytest.mark.parametrize("text", ["1\t1,234\n2\t5\n", "1;1.234,5\n2;0,5\n", "1;0.5\n2;0.7\n2;1,500\n"])
def test_thousands_separators_are_not_taken_for_decimals(tmp_path, text):
    with pytest.raises(EnsweepError, match="thousands"):
        loaded(tmp_path, text)


def test_empty_cells_can_be_taken_as_inactive(tmp_path):
    text = as_text(np.where(RASTER, "1", "").tolist())
    assert np.array_equal(loaded(tmp_path, text, missing="inactive").raster, RASTER)


def test_keys_overrule_the_guesses(tmp_path):
    text = "0,1,2,3\n0,0,1,0\n"
    assert loaded(tmp_path, text).n_neurons == 1
    assert loaded(tmp_path, text, header=False).n_neurons == 2
    assert loaded(tmp_path, text, header=False, row_names=True).n_frames == 3


def test_labels_follow_their_ids(tmp_path):
    (tmp_path / "labels.csv").write_text("ensemble,unit\n1,9\n0,4\n1,7\n")
    recording = load({4: [0.5], 7: [0.7, 0.9], 9: []}, labels=tmp_path / "labels.csv")
    assert recording.labels.tolist() == [0, 1, 1]
    with pytest.raises(EnsweepError, match="no label for neuron 5"):
        load({4: [0.5], 5: [0.7, 0.9]}, labels=tmp_path / "labels.csv")


def test_labels_in_every_form(tmp_path):
    wanted = [0, 1, 1, -1, 0]
    one_hot = np.array(wanted)[:, None] == [0, 1]
    savemat(tmp_path / "all.mat", {"raster": RASTER, "members": cell_array([[1, 5], [2, 3]]), "t": wanted})
    np.save(tmp_path / "labels.npy", np.array(wanted, dtype=float)[:, None])
    (tmp_path / "row.txt").write_text(as_text([wanted], " "))
    pd.Series(wanted).to_csv(tmp_path / "series.csv")
    files = [tmp_path / name for name in ("labels.npy", "row.txt", "series.csv", "all.mat:t")]
    for labels in (wanted, pd.Series(wanted), one_hot, one_hot.T, [[0, 4], [1, 2]], "members", *files):
        assert load(tmp_path / "all.mat", labels=labels).labels.tolist() == wanted
    assert load(RASTER, labels=list("abbca")).labels.tolist() == [0, 1, 1, 2, 0]


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ([0, 1], "2 labels for 5"),
        ([0, 1, 1, 0.5, 0], "label 4"),
        ("no.csv", "no such"),
    ],
)
def test_bad_labels_are_refused(labels, cause):
    with pytest.raises(EnsweepError, match=cause):
        load(RASTER, labels=labels)


def test_a_folder_of_bine_brings_its_labels(tmp_path):
    (tmp_path / "binary_matrix.dat").write_text("".join(" " + as_text([row], " ") for row in RASTER))
    (tmp_path / "membership_orig.dat").write_text("".join(f" {label}\n" for label in LABELS))
    assert load(tmp_path).labels.tolist() == LABELS


def test_a_stray_value_in_a_raster_is_mentioned(tmp_path):
    with pytest.warns(EnsweepWarning, match="counts up to 11"):
        loaded(tmp_path, "0,1,0,0\n1,11,0,1\n")


@pytest.mark.parametrize("text", ["a,NA,NA\nb,1,0\nc,NA,NA\n", "a,1,0\nb,,\nc,,\n"])
def test_named_rows_without_values_are_neither_titles_nor_headers(tmp_path, text):
    recording = loaded(tmp_path, text, missing="inactive")
    assert recording.neuron_ids.tolist() == ["a", "b", "c"] and recording.raster.sum() == 1
