import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ensweep.cli.inspect import main as inspect
from ensweep.data.loading import load
from ensweep.data.options import FileOptions
from ensweep.data.preprocessing.pooling import preprocess
from ensweep.data.sources import Matrix, Remarks
from ensweep.support.errors import EnsweepError, EnsweepWarning
from tests.data.writers import quiet, random_raster

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", quiet)

RASTER = random_raster(0, 6, 40)
IDS = np.array(list("abcdef"))
NAMED = Matrix(RASTER, row_names=IDS)
CURATED = Matrix(RASTER, quality=np.array(["good", "noise", "good", "good", "good", "good"]))
MEMBERS = [[0, 1, 2, 3], [3, 4]]
XY = np.arange(12.0).reshape(6, 2) * 1.5


def members_of(source, labels):
    return [rows.tolist() for rows in load(source, labels=labels).members]


@pytest.mark.parametrize(
    "text",
    [
        "0, 1, 2, 3\n3, 4\n",
        "0 1 2 3\n3 4\n",
        "0;1;2;3\n3;4;;\n",
        "ensemble,members\nfirst,0,1,2,3\nsecond,3,4\n",
        "a,b,c,d\nd,e\n",
        "neuron,ensemble\na,0\nb,0\nc,0\nd,0\nd,1\ne,1\nf,-1\n",
    ],
)
def test_overlapping_members_in_text(tmp_path, text):
    (tmp_path / "truth.csv").write_text(text)
    assert members_of(NAMED, tmp_path / "truth.csv") == MEMBERS


def test_overlapping_members_in_python_and_matlab(tmp_path):
    flags = np.array([np.isin(np.arange(6), rows) for rows in MEMBERS])
    cells = np.array([np.add(rows, 1) for rows in MEMBERS], dtype=object)
    savemat(tmp_path / "truth.mat", {"members": cells})
    by_name = {"x": list("abcd"), "y": list("de")}
    for labels in (
        MEMBERS,
        list(map(set, MEMBERS)),
        by_name,
        flags,
        flags.T.tolist(),
        tmp_path / "truth.mat",
    ):
        assert members_of(NAMED, labels) == MEMBERS
    assert load(RASTER, labels=MEMBERS).labels.tolist() == [0, 0, 0, 0, 1, -1]
    assert members_of(CURATED, MEMBERS) == [[0, 1, 2], [2, 3]]


def test_labels_are_not_mistaken_for_members(tmp_path):
    labels = [0, 0, 1, 1, 2, 0]
    for nested in ([labels], [[label] for label in labels]):
        assert load(RASTER, labels=nested).labels.tolist() == labels
    (tmp_path / "ragged.csv").write_text("0, 1, 2\n3, 4\n")
    disjoint = load(RASTER, labels=tmp_path / "ragged.csv")
    assert disjoint.labels.tolist() == [0, 0, 0, 1, 1, -1] and disjoint.membership is None
    (tmp_path / "stray.csv").write_text("0,5\n1,5\n2,6,9\n3,6\n4,7\n5,7\n")
    for bad, cause in (
        (tmp_path / "stray.csv", "line 3"),
        ([[0, 0, 1], [2]], "twice"),
        ([[0, 6], [1]], "from 0 to 5"),
        ([["a"], ["z", "b"]], "no neuron z"),
        ([0, [1, 2]], "mix"),
    ):
        with pytest.raises(EnsweepError, match=cause):
            load(NAMED, labels=bad)


def test_positions_in_every_form(tmp_path):
    table = pd.DataFrame({"Area": 7, "unit": IDS, "CentroidX": XY[:, 0], "CentroidY": XY[:, 1]})[::-1]
    table.to_csv(tmp_path / "titled.csv", index=False)
    np.savetxt(tmp_path / "bare.txt", XY)
    np.save(tmp_path / "xy.npy", XY.T)
    pixels = [
        np.array([[each - 1, each + 1, each][: 2 + row % 2] for row, each in enumerate(axis)], object)
        for axis in XY.T
    ]
    savemat(
        tmp_path / "all.mat",
        {"raster": RASTER, "centroids": XY, "rois": {"xpix": pixels[0], "ypix": pixels[1]}},
    )
    files = [
        f"{tmp_path}/{name}"
        for name in ("titled.csv", "bare.txt", "xy.npy", "all.mat:centroids", "all.mat:rois")
    ]
    by_id = dict(zip(IDS[::-1], XY[::-1], strict=True))
    for positions in (
        XY,
        XY.tolist(),
        by_id,
        table,
        table.set_index("unit"),
        {"x": XY[:, 0], "y": XY[:, 1]},
        *files,
    ):
        assert np.array_equal(load(NAMED, positions=positions).positions, XY), positions
    for variable in ("centroids", "rois"):
        assert np.array_equal(load(tmp_path / "all.mat", positions=variable).positions, XY)


def test_positions_follow_curation_filters_and_pooling():
    kept = [0, 2, 3, 4, 5]
    for positions in (XY, XY[kept]):
        assert np.array_equal(load(CURATED, positions=positions).positions, XY[kept])
    placed = Matrix(RASTER, quality=CURATED.quality, positions=XY)
    filtered = load(placed, min_act=int(np.median(RASTER.sum(axis=1))))
    assert filtered.n_neurons < 5 and np.array_equal(filtered.positions, XY[filtered.neuron_ids])
    pooled = preprocess({"a": NAMED, "b": placed}, FileOptions(), Remarks()).recording
    assert np.isnan(pooled.positions[:6]).all() and np.array_equal(pooled.positions[6:], XY[kept])
    with pytest.warns(EnsweepWarning, match="5 positions for 6 neurons"):
        assert load(Matrix(RASTER, positions=XY[:5])).positions is None


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        (XY[:4], "4 positions for 6 neurons"),
        (np.ones((6, 5)), "6 × 5"),
        (XY[:, 0], "x and y"),
        ({"a": (0, 1)}, "no position for neuron b"),
        (np.column_stack([np.arange(6), XY]), "ids or x"),
        ([["left", "top"]] * 6, "'left' is no coordinate"),
        ({"x": XY[:, 0], "y": [np.nan] * 6}, "coordinates is empty"),
        ("absent.csv", "data.positions"),
    ],
)
def test_positions_that_do_not_fit_are_refused(positions, cause):
    with pytest.raises(EnsweepError, match=cause):
        load(NAMED, positions=positions)


def test_inspect_tells_of_overlap_positions_and_planting(tmp_path, capsys):
    np.save(tmp_path / "counts.npy", np.random.default_rng(0).poisson(0.3, (6, 400)))
    np.save(tmp_path / "xy.npy", XY)
    (tmp_path / "truth.csv").write_text("0,1,2,3\n3,4\n")
    inspect([f"{tmp_path}/counts.npy", f"labels={tmp_path}/truth.csv", f"positions={tmp_path}/xy.npy"])
    shown = capsys.readouterr().out
    assert "of 4, 2 neurons; 1 in none; 1 in several" in shown and "positions of 6 neurons" in shown
    inspect([f"{tmp_path}/counts.npy", "data.surrogate=shift", "data.plant=1", "data.plant_size=3"])
    assert "true ensembles of 3 neurons" in capsys.readouterr().out


def test_truth_and_positions_on_the_sheets_of_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "cells.xlsx") as book:
        pd.DataFrame(map(pd.Series, MEMBERS)).to_excel(book, sheet_name="truth", header=False, index=False)
        pd.DataFrame(XY, index=IDS, columns=["x", "y"])[::-1].to_excel(book, sheet_name="map")
    rec = load(NAMED, labels=f"{tmp_path}/cells.xlsx:truth", positions=f"{tmp_path}/cells.xlsx:map")
    assert [rows.tolist() for rows in rec.members] == MEMBERS and np.array_equal(rec.positions, XY)
    with pytest.raises(EnsweepError, match="FILE:SHEET, with one of truth, map"):
        load(NAMED, labels=tmp_path / "cells.xlsx")


@pytest.mark.parametrize(
    "form",
    [
        "Centroids of day 1,,\nid,x,y\n{}",
        "Pixel size,0.8\n\nid,x,y\n,um,um\n{}",
        "Centroids\n{}",
        "{}Total,1,1\n",
    ],
)
@pytest.mark.parametrize("ending", ["\n", ",\n"])
def test_positions_below_titles(tmp_path, form, ending):
    rows = "".join(f"{name},{x},{y}{ending}" for name, (x, y) in zip(IDS[::-1], XY[::-1], strict=True))
    (tmp_path / "pos.csv").write_text(form.format(rows))
    assert np.array_equal(load(NAMED, positions=tmp_path / "pos.csv").positions, XY)


@pytest.mark.parametrize(
    "text",
    [
        "Frame rate;30\nlabel;neuron\n1;f\n1;e\n0;d\n0;c\n0;b\n1;a\n",
        "cell,f,e,d,c,b,a\ngroup,1,1,0,0,0,1\n",
        "label\nturn 2\nturn\xa01\nturn 1\nturn 1\nturn 2\nturn 2\n",
        "neuron label\nrun\nrest\nrest\nrest\nrun\nrun\n",
        "id,label,note\nf,y\ne,y\nd,x\nc,x\nb,x\na,y\n",
        ",0\nf,1,\ne,1,\nd,0,\nc,0,\nb,0,\na,1,\n",
        ",id,cluster\n0,f,y\n1,e,y\n2,d,x\n3,c,x\n4,b,x\n5,a,y\n",
    ],
)
def test_labels_in_any_table(tmp_path, text):
    (tmp_path / "truth.csv").write_text(text, encoding="utf-8")
    assert load(NAMED, labels=tmp_path / "truth.csv").labels.tolist() == [1, 0, 0, 0, 1, 1]


def test_ids_match_in_any_unicode_form(tmp_path):
    (tmp_path / "pos.csv").write_text("id,x,y\nb,3,4\ne\u0301\xa01,1,2\n", encoding="utf-8")
    source = Matrix(RASTER[:2], row_names=np.array(["é 1", "b"]))
    assert load(source, positions=tmp_path / "pos.csv").positions.tolist() == [[1, 2], [3, 4]]


def test_labels_in_a_code_page_get_a_warning(tmp_path):
    (tmp_path / "truth.csv").write_text("label\n" + "бег\nсон\n" * 3, encoding="cp1251")
    with pytest.warns(EnsweepWarning, match="not UTF-8.*garbled"):
        assert load(RASTER, labels=tmp_path / "truth.csv").labels.tolist() == [0, 1] * 3
