import dataclasses

import numpy as np
import pytest

from ensweep.cli.main import main
from ensweep.report import recording_figures
from ensweep.report.sweep.page import write_page
from ensweep.support.errors import EnsweepError, EnsweepWarning
from tests.report.made_up import MadeUpSweep, Page, grid, small_recording

pytestmark = pytest.mark.filterwarnings("error")

HOSTILE = ["<script>alert(1)</script>", "../$\\frac{$ {{ 7*7 }} 神経 " + "x" * 300, '_"><img src=x>\n']


def test_one_trial_gets_a_page_that_needs_no_other_file(tmp_path):
    (tmp_path / "figures").mkdir()
    for name in (".drawn", "heat-map.png", "mine.png"):
        (tmp_path / "figures" / name).write_text("heat-map")
    page = Page(write_page(MadeUpSweep(tmp_path, grid({"seed": [0]}), [])))
    sources = page.values("img", "src")
    assert len(sources) == 4 and all(source.startswith("data:image/png;base64,") for source in sources)
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    files = {link for link in page.values("a", "href") if not link.startswith("#")}
    slugs = ("traces", "labels", "raster", "activity")
    assert files == {f"figures/{slug}.{suffix}" for slug in slugs for suffix in ("png", "pdf")}
    assert {f"figures/{path.name}" for path in tmp_path.glob("figures/*.p*")} == {*files, "figures/mine.png"}
    assert (tmp_path / "figures/raster.pdf").read_bytes().startswith(b"%PDF")


def test_ten_thousand_trials_give_a_short_page_from_few_files(tmp_path):
    axes = {
        "sampler.tau": np.geomspace(1, 1000, 50),
        "sampler.q_alpha0": np.arange(1, 41) / 40,
        "seed": range(5),
    }
    table = grid(axes, ari=lambda rows: np.random.default_rng(0).random(len(rows)))
    table.loc[::7, ["status", "ari"]] = "failed", np.nan
    table.loc[::7, "error"] = [f"MemoryError: {index}" for index in table.index[::7]]
    stored = MadeUpSweep(tmp_path, table, list(axes))
    path = write_page(stored)
    page = Page(path)
    assert "1429 of 10000 trials failed" in page.text.replace(",", "")
    assert "heat-map" in page.values("section", "id")
    assert sum(tag == "tr" for tag, _ in page.tags) < 60
    assert len(stored.opened) <= 100
    assert path.stat().st_size < 3e6


def test_users_text_stays_text_and_real_data_gets_its_own_figures(tmp_path):
    axes = {"data.path": [*HOSTILE, "failing"], "seed": [0, 1]}
    table = grid(axes, ari=np.nan, heldout_score=0.25)
    table.loc[table["data.path"] == "failing", ["status", "error"]] = "failed", HOSTILE[0]
    data = dataclasses.replace(
        small_recording(),
        labels=None,
        description=HOSTILE[0],
        rates=small_recording().raster.astype(np.float32),
    )
    page = Page(write_page(MadeUpSweep(tmp_path, table, list(axes), HOSTILE[0], HOSTILE[2], data)))
    assert "script" not in {tag for tag, _ in page.tags}
    assert "x" not in page.values("img", "src")
    assert all(text.strip() in page.text for text in HOSTILE)
    assert {"failures", "stability", "threshold", "rates"} <= set(page.values("section", "id"))
    assert "Held-out score" in page.text and "ARI against" not in page.text


def test_a_sweep_in_which_all_failed_says_why(tmp_path):
    table = grid({"seed": [0, 1, 2]}, status="failed", ari=np.nan, error=["rare", "common", "common"])
    text = Page(write_page(MadeUpSweep(tmp_path, table, ["seed"]))).text
    assert "common sampler=annealed seed=1 2 rare sampler=annealed seed=0 1" in text


def test_a_lost_file_or_a_broken_figure_costs_only_its_own_part(tmp_path, monkeypatch):
    def lost(*_):
        raise EnsweepError("the file is missing")

    stored = MadeUpSweep(tmp_path, grid({"seed": [0]}), [])
    monkeypatch.setattr(recording_figures, "sorted_raster", lost)
    with pytest.warns(EnsweepWarning, match="Sorted raster"):
        assert len(Page(write_page(stored)).values("img", "src")) == 3
    monkeypatch.setattr(stored, "inference", lost)
    page = Page(write_page(stored))
    assert "the file is missing" in page.text and "best" in page.values("section", "id")


def test_report_names_a_folder_that_holds_no_sweep(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "holds no sweep" in capsys.readouterr().err
