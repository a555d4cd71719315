"""The comparison of conditions, and the subsamples that it rests on."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ensweep
from ensweep.analysis.conditions import animals_needed, exchange_test
from ensweep.analysis.session_measures import session_measures
from ensweep.analysis.study_design import StudyDesign, exchanged
from ensweep.analysis.subsamples import Subsample, firing_rate
from ensweep.analysis.surrogates import arrangements, n_arrangements
from ensweep.methods.from_members import inference_from_members

pytestmark = pytest.mark.filterwarnings("ignore::ensweep.EnsweepWarning")


def table(animals, conditions, **columns):
    index = pd.MultiIndex.from_arrays([list(animals), list(conditions)], names=["animal", "condition"])
    return pd.DataFrame(columns, index)


def facts(conditions="aaaabbbb", **changes):
    usual = {"neurons": 50, "length": 100.0, "frames": 1000, "frame_width": 0.1, "firing_rate": 1.0}
    return table(range(len(conditions)), conditions, **usual | {"kind": "counts"} | changes)


def p_values(sessions):
    return exchange_test(sessions, 0)[0]["p_value"].tolist()


@pytest.mark.parametrize("sizes", [(4, 5), (3, 2, 3)])
def test_one_measure_gets_the_exact_p_value_of_an_anova(sizes):
    groups = [np.random.default_rng(at).normal(at, size=size) for at, size in enumerate(sizes)]
    exact = stats.permutation_test(
        groups, lambda *each, axis: stats.f_oneway(*each, axis=axis)[0], alternative="greater"
    )
    sessions = table(range(sum(sizes)), np.repeat(range(len(sizes)), sizes), x=np.concatenate(groups))
    found = exchange_test(sessions, 0)[0].loc["x"]
    ratio = exact.statistic * (len(sizes) - 1) / (sum(sizes) - len(sizes))
    assert (found["p_value"], found["effect_size"]) == pytest.approx((exact.pvalue, ratio / (1 + ratio)))


def test_paired_animals_are_compared_with_themselves():
    rng = np.random.default_rng(0)
    before = rng.normal(0, 100, 7)
    after = before + rng.normal(2, 0.8, 7)
    exact = stats.permutation_test([after - before], np.mean, permutation_type="samples").pvalue
    sessions = table([*range(7)] * 2, "a" * 7 + "b" * 7, x=[*before, *after])
    assert p_values(sessions) == pytest.approx([exact])
    assert exact < 0.1
    # One that dropped out says nothing.
    assert p_values(pd.concat([sessions, table([9], "a", x=[1e4])])) == pytest.approx([exact])


def test_a_mixed_design_has_each_arrangement_once():
    blocks, labels = np.array([1, 0, 1, 0, 0, 2, 2, 2]), np.array([0, 1, 1, 0, 0, 2, 0, 1])
    found = arrangements(blocks, labels, np.random.default_rng(0))
    assert len(found) == len(np.unique(found, axis=0)) == n_arrangements(blocks, labels) == 2 * 3 * 6
    assert found[0].tolist() == labels.tolist()
    for block in range(3):
        assert (np.sort(found[:, blocks == block]) == np.sort(labels[blocks == block])).all()
    words = exchanged(table("ppqr", "abab", x=range(4)))
    assert words == "among the 2 animals with one condition and within each of the 1 animal with several"


def test_many_sessions_do_not_make_up_for_few_animals():
    sessions = table(np.repeat(range(6), 10), "a" * 30 + "b" * 30, x=np.arange(60.0))
    assert np.isnan(p_values(sessions)).all()
    assert [animals_needed(2, paired=False), animals_needed(2, paired=True)] == [4, 6]
    row = StudyDesign(50, 100, 5).compare({"equal": sessions}, sessions.assign(firing_rate=1), 0).iloc[0]
    assert (row["verdict"], row["difference"]) == ("cannot tell", 30)
    assert "4 animals in each condition" in row["note"]


def test_with_no_session_left_to_compare_it_cannot_tell():
    none = facts().iloc[:0]
    found = StudyDesign(50, 100, 5).compare({"equal": none[["length"]]}, none, 0)
    assert found["verdict"].tolist() == ["cannot tell"]


def test_many_animals_get_random_arrangements():
    assert p_values(table(range(30), "a" * 15 + "b" * 15, x=np.arange(30.0))) == [1 / 20_000]


def test_the_correction_holds_over_measures_and_spares_a_plain_difference():
    rng, false = np.random.default_rng(0), 0
    for _ in range(100):
        noise = {f"x{each}": rng.normal(size=8) for each in range(6)}
        found = p_values(table(range(8), "aaaabbbb", real=[3] * 4 + [5] * 4, **noise))
        assert found[0] == pytest.approx(2 / 70)
        false += min(found[1:]) <= 0.05
    # Without the correction, 16 are expected.
    assert false <= 7


def test_a_measure_that_few_have_or_that_is_constant_disturbs_no_other():
    rare = [1, 2, np.nan, np.nan, 9, np.nan, np.nan, np.nan]
    found = p_values(table(range(8), "aaaabbbb", x=np.arange(8.0), rare=rare, same=0.1, none=np.nan))
    assert found == pytest.approx([2 / 70, np.nan, 1, np.nan], nan_ok=True)


def test_a_tiny_session_is_left_out_and_a_small_condition_is_not():
    sessions = facts(neurons=[6, 40, 44, 50, 400, 400, 400, 400], length=[100.0] * 7 + [10.0])
    design = StudyDesign.of(sessions, None, None, 5)
    assert (design.neurons, design.length) == (40, 100)
    assert [design.holds(each) for each in sessions.to_dict("records")] == [False] + [True] * 6 + [False]


def test_a_difference_must_hold_in_every_check_that_the_sessions_call_for():
    assert StudyDesign.of(facts(neurons=[50, 90] * 4), None, None, 5).checks == {}
    longer = StudyDesign.of(facts(length=[100.0] * 4 + [300.0] * 4), None, None, 5)
    assert list(map(longer.n_draws, ["equal", *longer.checks])) == [5, 1]
    sessions = facts(neurons=[50] * 4 + [90] * 4, firing_rate=[1] * 4 + [2] * 4)
    design = StudyDesign.of(sessions, None, None, 5)
    assert design.shapes(sessions.iloc[-1], "b") == {
        "equal": (50, 1000, 1),
        "all_neurons": (90, 1000, 1),
        "thinned": (50, 1000, 0.5),
        "topped_up": (50, 1000, 1),
    }
    rising = np.array([1, 2, 3, 4, 11, 12, 13, 14.0])
    equal = sessions[[]].assign(
        real=rising, by_rate=rising, turned=rising, share_of_neurons=1 / sessions["neurons"]
    )
    checks = {
        "all_neurons": equal.assign(turned=-rising),
        "thinned": equal.assign(by_rate=1.0),
        "topped_up": equal,
    }
    found = design.compare({"equal": equal} | checks, sessions, 0)
    assert found["verdict"].tolist() == ["differs"] + ["fails a check"] * 3
    assert found["p_value"].tolist() == pytest.approx([2 / 70, 1, 1, 1])
    assert found.loc[0, ["firing_rate_a", "firing_rate_b"]].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("changes", "verdict", "note"),
    [
        ({"frame_width": [0.1] * 4 + [0.05] * 4}, "cannot tell", "data.bin_width"),
        ({"kind": ["counts"] * 4 + ["traces"] * 4}, "cannot tell", "kind of data"),
        ({"frame_width": [0.1, 0.05] * 4}, "differs", ""),
        (
            {"kind": "traces", "firing_rate": [1] * 4 + [2] * 4},
            "differs, as does firing",
            "Not freed of the firing rate",
        ),
    ],
)
def test_what_subsamples_cannot_mend_is_said(changes, verdict, note):
    sessions = facts(**changes)
    design = StudyDesign.of(sessions, None, None, 5)
    row = design.compare({"equal": sessions[[]].assign(x=np.arange(8.0))}, sessions, 0).iloc[0]
    assert (row["verdict"], note in row["note"]) == (verdict, True)


@pytest.mark.parametrize("form", ["raster", "counts", "spikes"])
@pytest.mark.parametrize("factor", [0.5, 2.5])
def test_a_subsample_has_its_size_and_its_firing(form, factor):
    whole = ensweep.simulate(
        "lifelike", 80, 3000, 0, output="counts" if form == "counts" else "raster", duration=2
    )
    if form == "spikes":
        whole = ensweep.load([np.flatnonzero(row) / 20 + 0.01 for row in whole.raster])
    plain, scaled = (Subsample(60, 2000, each, 3).of(whole) for each in (1, factor))
    assert (scaled.raster.shape, scaled.joins) == ((60, 2000), None)
    assert scaled.neuron_ids.tolist() == whole.neuron_ids[Subsample(60, 2000, 1, 3).rows(80)].tolist()
    assert firing_rate(scaled) / firing_rate(plain) == pytest.approx(factor, rel=0.15)
    assert (scaled.raster <= plain.raster).all() if factor < 1 else (scaled.raster >= plain.raster).all()
    if form == "spikes":
        assert len(scaled.spike_trains.ticks) == scaled.rates.sum()


def test_the_firing_rate_of_traces_follows_their_events():
    low, high = (
        firing_rate(ensweep.simulate("lifelike", 40, 2000, 0, output="calcium", rate=r)) for r in (0.01, 0.03)
    )
    assert high > 1.5 * low


def test_suspect_ensembles_enter_no_measure():
    recording = ensweep.simulate(20, 100, 2)
    members, activity = [np.arange(10, 18), np.arange(6), np.arange(4, 8)], np.zeros((3, 100))
    activity[0, ::2] = activity[1:, 10:14] = activity[1:, 50:52] = 1
    fitted = inference_from_members("any", recording, members, activity=activity, suspects=["motion", "", ""])
    assert session_measures(fitted, 0.1, {"tone": np.array([1.0, 1.0, 0.0])}) == pytest.approx(
        {"ensembles_found": 2, "suspect_ensembles": 1, "size": 5, "share_of_neurons": 0.4}
        | {"rate": 0.2, "duration": 0.3, "overlap": 0.25, "follows_tone": 0.5}
    )
    none = session_measures(inference_from_members("any", recording, []), 0.1, {})
    assert [name for name, value in none.items() if np.isnan(value)] == [
        "size",
        "rate",
        "duration",
        "overlap",
    ]
