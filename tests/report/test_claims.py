"""Verdicts on invented evidence: every claim can come out either way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ensweep.report.paper.claims import CLAIMS
from ensweep.report.paper.verdicts import (
    Bar,
    Check,
    Claim,
    Runs,
    Verdict,
    amount,
    judge,
    races_won,
    ratio,
    share,
)
from tests.report.made_up import grid

TAU, START, Q = "sampler.tau", "sampler.initial_ensembles", "sampler.q_alpha0"


def world(paper_is_right):
    """Evidence in which every statement of the paper is true, or every one is false."""

    def either(right, wrong):
        return right if paper_is_right else wrong

    def table(axes, **columns):
        return grid({"seed": [0, 1, 2]} | axes, **{TAU: 10, START: 5, "prior": "paper"} | columns)

    ari, large_q_gain = either((0.9, 0.99, 0.85), (0.3, 0.2, 0.4)), either(0, 0.2)
    cases = (("exponential", 10), ("exponential", 1000), ("power_law", 10))
    annealing = pd.concat(
        table({Q: [0.1, 0.8]}, **{"sampler.schedule": schedule, TAU: tau}, ari=level)
        for (schedule, tau), level in zip(cases, ari, strict=True)
    )
    annealing["ari"] += large_q_gain * (annealing[Q] == 0.8)
    new = {"ari": either(0.95, 0.3), "sampling_seconds": either(1, 20), "seconds_to_ari95": either(1, np.nan)}
    both_taus = pd.concat(table({}, **{TAU: tau}, **new) for tau in (10, 1000))
    original = {"sampler": "sequential", TAU: np.nan, "sampling_seconds": 10, "seconds_to_ari95": 5}
    from_5 = table({}, **original, ari=either(0.5, 0.95), n_ensembles=either(5, 10))
    from_half = table({}, **original | {START: None}, ari=either(0.95, 0.5))
    starts = [both_taus, both_taus.assign(**{START: None}), from_5, from_half]
    starts += [rows.assign(prior="diana") for rows in (from_5, from_half)]
    noise = pd.DataFrame({"data.lambda0": [0.05, 0.01, 0.05], "data.lambda1": [0.6, 0.3, 0.3]})
    real = {
        "share_in_20": either(0.82, 0.7),
        "share_in_1": either(0.1, 0.6),
        "late_moves": either(0, 0.1),
        "count_deviation": either(0.05, 0.5),
        "seed_agreement": either(0.9, 0.3),
    }
    return {
        "annealing": annealing.assign(
            peak_ensembles=either(120, 25), n_ensembles=either(10, 20), activity_f1=either(0.99, 0.6)
        ),
        "baseline": pd.concat(starts),
        "scaling": pd.concat([both_taus, from_half]),
        "noise": both_taus.merge(noise, how="cross"),
        "imbalance": both_taus.merge(pd.DataFrame({"data.imbalance": [3, 10]}), how="cross"),
        "real": table({}, **real),
    }


@pytest.mark.parametrize(
    ("evidence", "verdict"),
    [(world(True), Verdict.REPRODUCED), (world(False), Verdict.NOT_REPRODUCED), ({}, Verdict.NOT_RUN)],
)
def test_every_claim_follows_the_evidence(evidence, verdict):
    assert {claim.key: judge(claim, evidence).verdict for claim in CLAIMS} == {c.key: verdict for c in CLAIMS}


def test_some_checks_give_partly_and_a_missing_one_gives_no_verdict():
    claim = next(claim for claim in CLAIMS if claim.key == "six_cases")
    rows = world(True)["annealing"].reset_index(drop=True)
    rows.loc[rows[TAU] == 1000, "ari"] = 0.5
    finding = judge(claim, {"annealing": rows})
    assert (finding.verdict, finding.tally) == (Verdict.PARTLY, "4 of 6")
    assert judge(claim, {"annealing": rows[rows[TAU] == 10]}).verdict is Verdict.NOT_RUN


def test_the_interval_is_students_and_counts_seeds_not_trials():
    values = np.array([3.0, 5.0, 4.0, 9.0])
    rows = grid({"seed": range(4), "data.n_neurons": [10, 20]}, count=np.repeat(values, 2))
    estimate = amount(Runs("s"), "count").estimate({"s": rows})
    expected = stats.t.interval(0.95, 3, values.mean(), stats.sem(values))
    assert (estimate.low, estimate.high, estimate.seeds) == pytest.approx((*expected, 4))


def test_a_check_is_close_when_its_interval_crosses_the_bar():
    checks = tuple(Check("", share(Runs("s"), "ari"), Bar(low=low)) for low in (0.9, 0.2))
    finding = judge(Claim("", "s", "", "", checks), {"s": grid({"seed": range(3)}, ari=[1, 1, 0.8])})
    assert [(outcome.passed, outcome.close) for outcome in finding.outcomes] == [(True, True), (True, False)]
    assert finding.outcomes[0].estimate.high == 1


def test_one_seed_gives_a_mean_and_no_interval():
    assert str(share(Runs("s"), "ari").estimate({"s": grid({"seed": [0]})})) == "0.5 (one seed)"


def test_times_are_compared_on_equal_data_and_never_arriving_loses():
    rows = grid({"sampler": ["a", "b"], "seed": range(4)})
    rows["sampling_seconds"] = [2, 80, 4, 4, 1, 10, 1, 1]
    rows["seconds_to_ari95"] = [1, 1, np.nan, np.nan, 2, np.nan, 9, np.nan]
    a, b = Runs("s", {"sampler": "a"}), Runs("s", {"sampler": "b"})
    assert ratio(a, b, "sampling_seconds").estimate({"s": rows}).mean == pytest.approx(4)
    assert [races_won(a, b, lead).estimate({"s": rows}).mean for lead in (1, 3)] == [0.5, 0.25]
