"""Which figures a sweep gets, and whether they show its numbers."""

import numpy as np
import pandas as pd
import pytest

from ensweep.report.sweep.chain_figures import labels_figure, traces_figure
from ensweep.report.sweep.dimensions import Design
from ensweep.report.sweep.sections import comparison_sections
from ensweep.report.sweep.stability import stability
from tests.report.made_up import grid, inference_with

TAU, Q, STEPS = "sampler.tau", "sampler.q_alpha0", "sampler.steps"
N, M = "data.n_neurons", "data.n_frames"


def sections(table, axes):
    return {section.slug: section for section in comparison_sections(Design(table, list(axes)))}


@pytest.mark.parametrize(
    ("axes", "expected"),
    [
        ({"seed": [0]}, set()),
        ({"seed": [0, 1]}, {"settings"}),
        ({"sampler": ["annealed", "sequential"]}, {"settings", "accuracy-time"}),
        ({TAU: [1, 10, 100]}, {"curves-sampler-tau", "accuracy-time"}),
        ({TAU: [1, 10, 100], Q: [0.1, 0.8]}, {"settings", "curves-sampler-tau", "heat-map", "accuracy-time"}),
        ({N: [10, 20, 40]}, {"scaling", "curves-data-n_neurons", "accuracy-time"}),
    ],
)
def test_figures_follow_the_swept_axes(axes, expected):
    assert set(sections(grid(axes), axes)) - {"best"} == expected


def test_zipped_keys_are_one_axis_and_give_no_heat_map():
    table = grid({TAU: [10, 100, 1000]}, **{STEPS: lambda rows: 15 * rows[TAU]})
    assert set(sections(table, [STEPS, TAU])) == {"best", "curves-sampler-tau", "accuracy-time"}


def test_a_curve_is_the_mean_over_seeds_inside_their_band():
    axes = {TAU: [100, 1, 10], "seed": range(21)}
    table = grid(axes, ari=lambda rows: np.log10(rows[TAU]) / 4 + rows["seed"] / 100)
    panel = sections(table, axes)["curves-sampler-tau"].draw().axes[0]
    assert np.allclose(panel.lines[0].get_xydata(), [[1, 0.1], [10, 0.35], [100, 0.6]])
    band = panel.collections[0].get_paths()[0].vertices
    assert np.allclose(np.unique(band[band[:, 0] == 10, 1]), [0.26, 0.44])
    assert (panel.get_xscale(), panel.get_xlabel()) == ("log", TAU)


def test_a_sampler_without_the_key_is_a_level_line():
    table = pd.concat([grid({TAU: [1, 10, 100]}), grid({"sampler": ["split_merge"]}, ari=0.9)])
    lines = sections(table, ["sampler", TAU])["curves-sampler-tau"].draw().axes[0].lines
    assert {line.get_label(): set(line.get_ydata()) for line in lines} == {
        "annealed": {0.5},
        "split_merge": {0.9},
    }


def test_a_heat_map_puts_each_mean_in_its_cell_and_leaves_failures_empty():
    axes = {Q: [0.8, 0.1], TAU: [1, 2, 3]}
    table = grid(axes, ari=lambda rows: rows[Q] + rows[TAU] / 100)
    table.loc[0, "status"] = "failed"
    panel = sections(table, axes)["heat-map"].draw().axes[0]
    cells = panel.images[0].get_array().filled(np.nan)
    assert np.allclose(cells, [[0.11, 0.12, 0.13], [np.nan, 0.82, 0.83]], equal_nan=True)
    assert (panel.get_xlabel(), panel.get_ylabel()) == (TAU, Q)


def test_slopes_recover_known_exponents():
    axes = {N: [100, 200, 800], M: [50, 500], "seed": [0, 1]}
    table = grid(
        axes, sampling_seconds=lambda rows: 1e-9 * rows[N] ** 2 * rows[M] ** 0.5 * (1 + rows["seed"])
    )
    assert sections(table, axes)["scaling"].table.rows == [["annealed", "2.00", "0.50"]]
    legend = sections(table[table[M] == 50], axes)["scaling"].draw().axes[0].get_legend()
    assert legend.get_texts()[0].get_text() == "annealed: slope 2.00"


def test_the_front_holds_the_best_score_for_each_time():
    axes = {TAU: [1, 2, 3, 4]}
    table = grid(axes, ari=[0.9, 0.5, 0.7, 0.6], sampling_seconds=[4.0, 1.0, 2.0, 3.0])
    front = sections(table, axes)["accuracy-time"].draw().axes[0].lines[-1]
    assert front.get_xydata().tolist() == [[1, 0.5], [2, 0.7], [3, 0.7], [4, 0.9]]


def test_settings_rank_by_score_and_then_by_time():
    axes = {TAU: [1, 2, 3]}
    table = grid(axes, ari=[1.0, 0.2, 1.0], sampling_seconds=[5.0, 0.1, 2.0])
    assert [row[1] for row in sections(table, axes)["best"].table.rows] == ["3", "1", "2"]


def test_without_truth_the_heldout_score_ranks_and_then_the_log_joint():
    table = grid({TAU: [1, 2]}, ari=np.nan, heldout_score=[0.1, 0.3], log_joint=[-5.0, -9.0])
    assert Design(table, [TAU]).ranking() == [1, 0]
    assert Design(table.assign(heldout_score=np.nan), [TAU]).ranking() == [0, 1]


def test_a_null_is_named_auto_and_a_missing_key_is_not_named():
    key = "sampler.initial_ensembles"
    table = pd.concat([grid({key: [5, None]}, sampler="sequential"), grid({"sampler": ["split_merge"]})])
    design = Design(table, ["sampler", key])
    assert [design.name(setting) for setting in design.settings.index] == [
        "sequential, initial_ensembles=5",
        "sequential, initial_ensembles=auto",
        "split_merge",
    ]


def test_a_chain_that_ends_early_keeps_its_last_value():
    runs = [inference_with([0, 0, 1], 5, steps=10), inference_with([0, 1, 2, 3], 5, steps=30)]
    counts = traces_figure([("both", runs)]).axes[0].lines[0].get_xydata()
    assert counts[[0, -1]].tolist() == [[1, (11 + 33) / 2], [30, (2 + 4) / 2]]


def test_labels_over_steps_are_sorted_by_the_truth_and_keep_their_colours():
    run = inference_with([0, 1, 0, 1], 5)
    pixels = labels_figure([("chain", run, np.array([7, 3, 7, 3]))]).axes[0].images[0].get_array()
    first, last = ([tuple(colour) for colour in pixels[:, column].tolist()] for column in (0, -1))
    assert last[0] == last[1] != last[2] == last[3]
    # Neurons 1 and 0 start in the groups that survive, and 3 and 2 in groups that die.
    assert (first[0], first[2]) == (last[0], last[2])
    assert len(set(first[1])) == len(set(first[3])) == 1


def test_stability_leaves_out_silent_neurons():
    silent = [-1] * 50
    runs = [inference_with([*labels, *silent], 5) for labels in ([0, 0, 1, 1], [0, 1, 0, 1])]
    found = stability(runs)
    assert found["share_in_1"].tolist() == [0.5, 0.5]
    assert found["seed_agreement"].tolist() == pytest.approx([-0.5, -0.5])
    assert stability([inference_with(np.arange(40), 5)])["share_in_20"].tolist() == [0.5]
