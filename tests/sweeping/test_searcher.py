"""A search's choices, given scores that are made up here and arrive in any order."""

import math
import random
import statistics

import numpy as np
import pytest

from ensweep import simulate
from ensweep.support.errors import EnsweepError
from ensweep.sweeping.journal import Journal
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.search.ranges import Interval
from ensweep.sweeping.search.searcher import Searcher
from tests.sweeping.harness import job_of

TAU = "sampler.tau=tag(log,interval(1,3000))"
MINE = """
def find(recording, *, seed, groups: int = 2, share: float = 0.5, kind: str = "a"):
    return []
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)
    np.save(tmp_path / "raster.npy", simulate(12, 80, 2).raster)


def near_100(trial):
    return -abs(math.log10(trial.value("sampler.tau") / 100)) + trial.seed / 100


def searched(*overrides, score=near_100, order=None):
    """The plan once the search has ended. Trials end in their order, or shuffled by that seed."""
    job = job_of(*overrides)
    job.folder.mkdir(parents=True, exist_ok=True)
    searcher = Searcher(job, Journal(job.folder))
    searcher.replay()
    waiting, rng = list(job.plan.trials), random.Random(order)
    while waiting:
        trial = waiting.pop(0 if order is None else rng.randrange(len(waiting)))
        value = score(trial)
        waiting += searcher.follow(trial, None if value is None else {job.plan.search.metric: value})
    assert Plan.load(job.folder).search == job.plan.search
    return job.plan


def values(plan, key="sampler.tau"):
    return [setting.values.get(key) for setting in plan.search.settings]


def test_one_seed_gives_one_study_however_the_trials_end_and_however_long_it_is():
    search = [TAU, "sampler.schedule=exponential,constant", "seed=0,1"]
    long, shuffled = (searched(*search, "search.trials=24", order=order) for order in (None, 1))
    assert long.search == shuffled.search
    assert len({tuple(setting.trials) for setting in long.search.settings}) == 24
    short = searched(*search, "search.trials=15", order=2)
    assert (short.name, short.search.settings) == (long.name, long.search.settings[:15])
    other = searched(*search, "search.trials=3", "search.seed=1")
    assert set(values(other)).isdisjoint(values(long))
    assert other.name != long.name


@pytest.mark.parametrize(
    ("keys", "sign"),
    [([], 1), (["search.metric=sampling_seconds"], -1), (["search.direction=minimize"], -1)],
)
def test_the_choices_close_in_on_the_optimum_in_the_metric_s_direction(keys, sign):
    plan = searched(TAU, "search.trials=30", *keys, score=lambda trial: sign * near_100(trial))
    distances = [abs(math.log10(tau / 100)) for tau in values(plan)]
    # Drawn at random, half would be further than 0.87 from it.
    assert statistics.median(distances[15:]) < 0.45
    assert plan.search.winner == distances.index(min(distances))


def test_a_setting_with_a_failed_trial_never_wins_and_is_steered_away_from():
    def score(trial):
        tau = trial.value("sampler.tau")
        return None if tau > 30 and trial.seed == 1 else tau

    plan = searched(TAU, "seed=0,1", "search.trials=30", score=score)
    assert values(plan)[plan.search.winner] == max(tau for tau in values(plan) if tau <= 30)
    assert sum(tau > 100 for tau in values(plan)[15:]) <= 3


def test_the_best_setting_is_run_again_on_seeds_that_took_no_part():
    plan = searched(TAU, "seed=0,2", "data.seed=1,2", "search.trials=3")
    fresh = [plan.by_id[trial] for trial in plan.search.fresh]
    assert [(trial.seed, trial.data_seed) for trial in fresh] == [(seed, seed) for seed in range(3, 8)]
    assert {trial.value("sampler.tau") for trial in fresh} == {values(plan)[plan.search.winner]}
    plan = searched(
        TAU,
        "data.seed=7",
        "data.p=0.1,0.2",
        "search.average=data.p",
        "search.trials=2",
        "search.fresh_seeds=1",
    )
    fresh = [plan.by_id[trial] for trial in plan.search.fresh]
    assert [(trial.seed, trial.data_seed, trial.value("data.p")) for trial in fresh] == [
        (1, 7, 0.1),
        (1, 7, 0.2),
    ]
    assert plan.search.keys == ["sampler.tau"]


def test_intervals_mix_with_methods_whole_numbers_and_a_user_s_keywords():
    plan = searched(
        *("sampler=annealed,mine.py:find", "sampler.steps=tag(log,interval(10,1000))", "search.trials=20"),
        *("sampler.groups=interval(2,9)", "sampler.share=interval(0,1)", "sampler.kind=a,b"),
        "data.n_frames=int(interval(100,200))",
        score=lambda trial: 0,
    )
    assert {frozenset(setting.values) for setting in plan.search.settings} == {
        frozenset({"sampler", "data.n_frames", "sampler.steps"}),
        frozenset({"sampler", "data.n_frames", "sampler.groups", "sampler.share", "sampler.kind"}),
    }
    for key, kind, low, high in (
        ("sampler.steps", int, 10, 1000),
        ("sampler.groups", int, 2, 9),
        ("sampler.share", float, 0, 1),
        ("data.n_frames", int, 100, 200),
    ):
        assert all(type(each) is kind and low <= each <= high for each in set(values(plan, key)) - {None})


def test_a_small_space_is_tried_whole_and_values_that_do_not_go_together_are_passed_over():
    plan = searched(
        "data.n_neurons=8,30", "data.n_ensembles=2,4,20", "search.trials=40", score=lambda trial: 0
    )
    pairs = sorted(zip(values(plan, "data.n_neurons"), values(plan, "data.n_ensembles"), strict=True))
    assert pairs == [(8, 2), (8, 4), (30, 2), (30, 4), (30, 20)]
    assert plan.search.wanted == 5


def test_the_shipped_search_has_a_tau_only_where_the_schedule_does():
    plan = searched("sweep=search", "search.trials=10", score=lambda trial: 0)
    schedules = values(plan, "sampler.schedule")
    assert set(schedules) == {"exponential", "power_law", "constant"}
    assert [tau is not None for tau in values(plan)] == [each == "exponential" for each in schedules]


@pytest.mark.parametrize(
    ("data", "metric"),
    [
        ("data=synthetic", "ari"),
        ("data=lifelike data.overlap=true data.n_frames=300", "best_match"),
        ("data=file data.path=raster.npy", "heldout_score"),
    ],
)
def test_the_metric_is_by_default_the_report_s(data, metric):
    assert job_of(TAU, "search.trials=2", *data.split()).plan.search.metric == metric


def test_a_rounded_number_is_short_and_stays_close_and_inside():
    rng = np.random.default_rng(0)
    for _ in range(200):
        low = 10 ** rng.uniform(-8, 4)
        high = low * (1 + 10 ** rng.uniform(-5, 4))
        value = rng.choice([low, high, rng.uniform(low, high)])
        linear, logarithmic = (Interval(low, high, log).rounded(float(value)) for log in (False, True))
        assert low <= linear <= high and abs(linear - value) <= (high - low) / 1000
        assert (
            low <= logarithmic <= high and abs(math.log(logarithmic / value)) <= math.log(high / low) / 1000
        )
    assert Interval(1, 3000, log=True).rounded(123.456789) == 123.5


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        (f"{TAU} search.trials=null", "add search.trials=40"),
        ("seed=range(3)", "nothing to search"),
        ("sampler.tau=5,5", "nothing to search"),
        ("search.trials=null search.metric=ari", "search.metric is for a search"),
        (f"{TAU} search.trials=0", "search.trials is 0"),
        (f"{TAU} search.trials=2,3", "cannot be swept"),
        (f"{TAU} search.metric=accuracy", "choose one of ari"),
        (f"{TAU} search.metric=n_ensembles", "add search.direction"),
        (f"{TAU} search.direction=up", "choose one of maximize"),
        (f"{TAU} search.metric=heldout_score", "add holdout=0.2"),
        (f"{TAU} search.metric=ari data=file data.path=raster.npy", "needs the true ensembles"),
        ("sampler=mine.py:find sampler.groups=2,3 data=file data.path=raster.npy", "no held-out score"),
        (f"{TAU} search.average=data.p", "no list of values"),
        (f"{TAU} search.average=sampler.tau", "is an interval"),
        (f"{TAU} sampler.steps=1,2 zip=[sampler.tau,sampler.steps]", "[Zz]ipped"),
        ("sampler.tau=interval(3,1)", "the lower first"),
        ("sampler.tau=interval(1,inf)", "finite"),
        ("sampler.tau=tag(log,interval(0,1))", "above 0"),
        ("sampler.tau=tag(lgo,interval(1,2))", "the only one is log"),
        ("sampler.tau=interval(-5,5)", "sampler.tau is -4.9"),
        ("sampler.steps=interval(1.2,1.8)", "none lies"),
        ("sampler.schedule=interval(1,2)", "takes no number"),
        (f"{TAU} sampler.schedule=constant,linear", "sampler.schedule is 'linear'"),
        ("sampler.tua=interval(1,2)", "did you mean sampler.tau"),
        ("seed=interval(0,5)", "cannot be searched"),
        ("retries=interval(0,5)", "cannot be swept"),
    ],
)
def test_a_mistake_gets_one_line_before_any_trial(overrides, complaint):
    with pytest.raises(EnsweepError, match=complaint) as caught:
        job_of("search.trials=5", *overrides.split())
    assert "\n" not in str(caught.value)
