"""Reports on methods that lack what the samplers have, and the benchmark's table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from ensweep.data.simulation.regimes import REGIMES
from ensweep.methods.from_members import inference_from_members
from ensweep.methods.registry import shipped_methods
from ensweep.report.sweep import page
from ensweep.report.sweep.chain_figures import traces_figure
from ensweep.report.sweep.dimensions import Design
from ensweep.report.sweep.method_table import method_table
from ensweep.report.sweep.sections import comparison_sections
from ensweep.report.sweep.stability import stability
from ensweep.support.errors import EnsweepError
from tests.report.made_up import MadeUpSweep, Page, grid, inference_with, small_recording
from tests.sweeping.harness import job_of

pytestmark = pytest.mark.filterwarnings("error")

TAU, REGIME, NULL = "sampler.tau", "data.regime", "data.as_null"
MINE = "<b>mine</b>.py:find"


def found(*members):
    return inference_from_members(MINE, small_recording().with_members(None), [np.array(m) for m in members])


@dataclass
class PlainSweep(MadeUpSweep):
    """Its methods give members and nothing else."""

    def config(self, trial_id):
        return self.table.set_index("trial_id").loc[trial_id, ["seed", *self.axes]].to_dict()

    def inference(self, trial_id):
        return found([0, 1, 2], [2, 3])


@pytest.fixture
def text_page(monkeypatch):
    """Draws every figure, and spares the time of saving them."""
    monkeypatch.setattr(page, "render_all", lambda figure: {"png": b"drawn"})
    return lambda stored: Page(page.write_page(stored))


def benchmark_table():
    axes = {REGIME: ["rates", "drift"], NULL: [False, True], "sampler": ["ica", MINE], "seed": [0, 1]}
    table = grid(axes, steps=1, log_joint=np.nan)
    table["best_match"] = [0.9, 0.8, 0.5, 0.6, 1, 1, 0, 1, 0.2, 0.2, 0.4, np.nan, 1, 1, 0, 0]
    table["ensembles_found"] = [8, 8, 9, 9, 0, 0, 3, 0, 8, 8, 9, np.nan, 0, 0, 5, 7]
    table["sampling_seconds"] = np.where(table[NULL], 99, 1 + table["seed"])
    table.loc[11, "status"] = "failed"
    return table, list(axes)


def test_the_benchmark_opens_with_scores_false_ensembles_and_times(tmp_path, text_page):
    shown = text_page(PlainSweep(tmp_path, *benchmark_table(), best_match_leads=True))
    assert shown.values("section", "id")[:3] == ["methods", "failures", "best"]
    assert f"ica {MINE} Regime" in shown.text and "b" not in {tag for tag, _ in shown.tags}
    assert (
        "rates 0.85 0 1.5 0.55 1.5 1.5 drift 0.20 0 1.5 0.40 6.0 1 Mean 0.53 0 1.5 0.48 3.8 1.2 "
        "Nulls with an ensemble 0 of 4 3 of 4"
    ) in shown.text
    assert sum("best" in classes for classes in shown.values("td", "class")) == 3
    # A null scores 1 when nothing is found, which must not put it at the top of the ranking.
    assert "Trials ica rates 0.850" in shown.text


def test_a_shifted_recording_is_the_null_of_each_planted_one():
    axes = {"data.plant": [0, 3, 6], "seed": [0]}
    table = grid(axes, best_match=[0, 0.5, 1], ensembles_found=[2, 3, 6], is_null=[True, False, False])
    design = Design(table, list(axes), best_match_leads=True)
    rows = {name: cells[0].texts()[:2] for name, cells in method_table(design).rows}
    assert rows == {"plant=3": ("0.50", "2.0"), "plant=6": ("1.00", "2.0")}
    assert design.ranking() == [2, 1, 0]
    assert method_table(Design(grid({TAU: [1, 2]}), [TAU])) is None


def test_one_regime_beside_a_file_keeps_its_name():
    plain = {"data": ["regime"], REGIME: ["herzog"], "data.surrogate": ["none"], "data.plant": [0]}
    planted = {"data": ["file"], "data.surrogate": ["shift"], "data.plant": [6]}
    table = pd.concat([grid(plain), grid(planted)], ignore_index=True)
    names = [name for name, _ in method_table(Design(table, list(planted))).rows]
    assert names == ["herzog", "data=file, surrogate=shift, plant=6"]


def test_a_recording_beside_its_shifted_copy_is_ranked_by_its_own_score():
    axes = {"data.surrogate": ["shift", "none"], TAU: [1, 2]}
    table = grid(axes, is_null=[True, True, False, False], ari=np.nan, best_match=[1, 1, np.nan, np.nan])
    design = Design(table.assign(heldout_score=[np.nan, np.nan, 0.1, 0.2]), list(axes), best_match_leads=True)
    assert design.ranking()[:2] == [3, 2] and method_table(design) is None


def test_best_match_leads_only_where_the_truth_is_no_partition():
    table = grid({TAU: [1, 2]}, ari=[0.9, 0.1], best_match=[0.2, 0.8])
    designs = [Design(table, [TAU], leads) for leads in (False, True)]
    assert [design.ranking() for design in designs] == [[0, 1], [1, 0]]
    headings = [next(comparison_sections(design)).table.numbers[:2] for design in designs]
    assert headings == [["ARI against the truth", "Best Match"], ["Best Match", "ARI against the truth"]]


def test_a_method_with_no_score_and_no_steps_gets_what_it_has(tmp_path, text_page):
    axes = {"sampler.groups": [2, 4, 8], "sampler.kind": ["a", "b"], "seed": [0, 1]}
    table = grid(axes, sampler=MINE, ari=np.nan, log_joint=np.nan, steps=1)
    shown = text_page(PlainSweep(tmp_path, table, list(axes), data=small_recording().with_members(None)))
    parts = set(shown.values("section", "id"))
    assert {"settings", "heat-map", "stability", "raster"} <= parts
    assert not {"traces", "labels", "accuracy-time", "missing"} & parts
    assert "not ranked" in shown.text and "Log joint" not in shown.text and "nan" not in shown.text.split()


def test_a_method_that_lacks_the_score_comes_last_with_a_dash():
    table = grid({"sampler": [MINE, "annealed"]}, ari=np.nan, heldout_score=[np.nan, 0.3])
    sections = list(comparison_sections(Design(table, ["sampler"])))
    assert [row[:2] for row in sections[0].table.rows] == [["annealed", "0.300"], [MINE, "–"]]
    assert all(section.draw().axes for section in sections[1:])


def test_traces_show_a_score_for_the_methods_that_keep_it():
    chain, plain = inference_with([0, 0, 1], 5), inference_with([0, 0, 1], 5, ari=None)
    del plain.trace["log_joint"]
    panels = traces_figure([("chain", [chain]), ("plain", [plain])]).axes
    assert [len(axes.lines) for axes in panels] == [2, 1, 1]
    assert [axes.get_xlabel() for axes in traces_figure([("plain", [plain])]).axes] == ["Step", "Time (s)"]


def test_a_method_keeps_its_colour_in_every_figure():
    sizes = {"data.n_neurons": [10, 20, 40]}
    first = grid({"sampler": ["failing"]} | sizes, status="failed")
    table = pd.concat([first, grid({TAU: [1, 2]} | sizes), grid({"sampler": ["ica"]} | sizes)])
    design = Design(table, ["sampler", TAU, *sizes])
    drawn = {each.slug: each.draw().axes[0] for each in comparison_sections(design) if each.draw}
    for slug in ("scaling", "curves-data-n_neurons", "accuracy-time"):
        lines = [line for line in drawn[slug].lines if not line.get_label().startswith("_")]
        assert [line.get_color() for line in lines] == ["#d55e00", "#d55e00", "#009e73"]
        assert len({line.get_marker() for line in lines}) == 3
    dots = drawn["settings"].collections[-1].get_facecolors()
    assert [to_hex(colour) for colour in dots] == ["#d55e00"] * 6 + ["#009e73"] * 3


def test_seeds_are_compared_on_overlapping_members_and_not_on_finding_nothing():
    assert stability([found([0, 1, 2], [2, 3]), found([0, 1, 2], [2, 4])])["seed_match"][0] == pytest.approx(
        2 / 3
    )
    assert stability([found(), found()])["seed_match"].isna().all()


def test_the_benchmark_has_every_method_regime_and_null_and_takes_a_recording(tmp_path):
    def cells(*overrides):
        trials = job_of("sweep=benchmark", "seed=0", *overrides).plan.trials
        return sorted(
            (
                t.sampler.choice,
                t.value(REGIME) or t.value("data.trap") or "file",
                t.value(NULL) or t.value("data.plant"),
            )
            for t in trials
        )

    traps = ("synchrony", "two_scales", "dense", "followers", "rectified", "plateaus", "sequences")
    # ica and nmf run on the values and on the events.
    methods = (*shipped_methods(), "ica", "nmf")
    wanted = [(name, regime, null) for name in methods for regime in (*REGIMES, *traps) for null in (0, 1)]
    assert cells() == sorted(wanted)
    np.save(tmp_path / "mine.npy", small_recording().raster)
    assert cells(
        "sampler=ica",
        "sampler.signal=events",
        f"{REGIME}=drift",
        "data.trap=ring",
        f"data.path={tmp_path / 'mine.npy'}",
    ) == [
        ("ica", "drift", 0),
        ("ica", "drift", 1),
        ("ica", "file", 0),
        ("ica", "file", REGIMES["planted"].keys["plant"]),
        ("ica", "ring", 0),
        ("ica", "ring", 1),
    ]


def test_when_names_one_key(tmp_path):
    (tmp_path / "mine.yaml").write_text("cases:\n  - when: [seed]\n")
    with pytest.raises(EnsweepError, match="when"):
        job_of(f"sweep={tmp_path / 'mine.yaml'}")
