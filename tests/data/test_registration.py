import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import ensweep
from ensweep.cli.main import main
from ensweep.data.registration import registered_rows
from tests.api.given import result_with

# Six cells over two days. The first day rejected ROI 1, and each day has a cell that the other lacks.
IDS = [0, 2, 3, 4, 5], [0, 1, 2, 3, 4, 5]
ROWS = [3, 0, -1, 5, 1]
CELLREG = np.array([[1, 4], [2, 1], [3, 0], [4, 6], [5, 2], [0, 3], [0, 5]])
PLAIN = {"monday": [0, 2, 3, 4, 5], "tuesday": [3, 0, np.nan, 5, 1]}


def days(form="{}"):
    return [
        ensweep.Recording.from_raster(np.eye(len(ids), 9), neuron_ids=list(map(form.format, ids)))
        for ids in IDS
    ]


@pytest.mark.parametrize(
    ("match", "sessions"),
    [
        (CELLREG, None),
        (CELLREG[:, ::-1], None),
        (np.array([[1, 4], [2, 0], [3, 1], [4, 0], [5, 6], [6, 2], [0, 3], [0, 5]]), None),
        (pd.DataFrame(PLAIN, index=list("abcde")), None),
        ({0: 3, 2: 0, 4: 5, 5: 1, 3: -1}, None),
        ({"cell": range(5)} | PLAIN, ("monday", 3)),
    ],
)
def test_every_table_in_memory_gives_the_same_rows(match, sessions):
    assert registered_rows(match, sessions, *days())[0].tolist() == ROWS


def test_numbers_that_could_be_titles_or_places_are_refused_unless_they_are_text():
    match = {"1": PLAIN["monday"], "3": PLAIN["tuesday"], "5": range(5)}
    assert registered_rows(match, ("1", "3"), *days())[0].tolist() == ROWS
    with pytest.raises(ensweep.EnsweepError, match="titles or places"):
        registered_rows(match, (1, 3), *days())


def test_inscopix_tables_and_names_without_a_header(tmp_path):
    listed = [
        (cell, number, day) for day, title in enumerate(PLAIN) for cell, number in enumerate(PLAIN[title])
    ]
    titles = ["global_cell_index", "local_cell_index", "local_cellset_index"]
    pd.DataFrame(listed, columns=titles).dropna().assign(ncc_score=0.9).to_csv(
        tmp_path / "lr.csv", index=False
    )
    (tmp_path / "names.csv").write_text("C00,C03\nC02,C00\nC03,\nC04,C05\nC05,C01\n")
    for name in ("lr.csv", "names.csv"):
        assert registered_rows(tmp_path / name, None, *days("C{:02}"))[0].tolist() == ROWS


@pytest.mark.parametrize(
    ("match", "sessions", "complaint"),
    [
        ({"cell": range(5)} | PLAIN, None, "3 sessions: set sessions to two of cell, monday, tuesday"),
        (PLAIN, (0, 1), "number from 1"),
        (CELLREG, (2, 1), "CellReg had 5 cells in a session whose recording has 6"),
        ([[0, 1], [2, 1]], None, "cell 1 comes twice"),
        ([["a", "b"], ["c", "d"]], None, "which the recording lacks"),
        ([1, 2], None, "fewer than two columns"),
        (True, None, "give a path"),
        ("absent.csv", None, "no file"),
    ],
)
def test_mistakes_are_named(match, sessions, complaint):
    with pytest.raises(ensweep.EnsweepError, match=complaint):
        registered_rows(match, sessions, *days())


def test_cells_that_suite2p_numbered_afresh_are_paired_only_through_cellreg(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng, whole, numbers = np.random.default_rng(0), ensweep.simulate(30, 800, 3), []
    for day, frames in (("a", slice(400)), ("b", slice(400, None))):
        order, accepted = rng.permutation(30), rng.permutation(34) >= 4
        spks = np.zeros((34, 400))
        spks[accepted] = whole.raster[order, frames]
        (tmp_path / day).mkdir()
        np.save(f"{day}/spks.npy", spks)
        np.save(f"{day}/iscell.npy", np.column_stack([accepted, accepted]))
        numbers.append(np.argsort(order))
        result_with(ensweep.load(day), [numbers[-1][rows] for rows in whole.members]).save(f"{day}.npz")
    savemat("reg.mat", {"cell_registered_struct": {"cell_to_index_map": np.transpose(numbers) + 1.0}})

    assert main(["compare", "a.npz", "b.npz", "match=reg.mat", "out=pairs.csv"]) == 0
    assert pd.read_csv("pairs.csv")["jaccard"].tolist() == [1, 1, 1]
    assert main(["project", "a.npz", "b", "match=reg.mat", "sessions=[1,2]", "out=back"]) == 0
    assert (pd.read_csv("back/projection.csv")["p_value"] < 0.01).all()
    assert capsys.readouterr().out.count("30 of 30 and 30 neurons were matched") == 2
    for match, count in ((None, 1), ("ids", 0)):
        with warnings.catch_warnings(record=True, action="always") as said:
            ensweep.compare("a.npz", "b.npz", match=match)
        assert sum("Set match" in str(each.message) for each in said) == count
