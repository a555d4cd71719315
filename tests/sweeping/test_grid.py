import itertools
import tracemalloc

import numpy as np
import pytest
from hydra.types import RunMode
from omegaconf import OmegaConf

from ensweep import simulate
from ensweep.methods.annealed import AnnealedMethod
from ensweep.methods.mcmc.priors import PRIORS
from ensweep.support.errors import EnsweepError
from ensweep.sweeping.grid.app import config_loader
from ensweep.sweeping.grid.overrides import read_overrides
from tests.sweeping.harness import job_of


def values(job, *keys):
    return [tuple(trial.value(key) for key in keys) for trial in job.plan.trials]


def ids(*overrides):
    return [trial.id for trial in job_of(*overrides).plan.trials]


@pytest.fixture
def raster(tmp_path):
    np.save(tmp_path / "raster.npy", simulate(12, 80, 2).raster)
    return tmp_path / "raster.npy"


@pytest.fixture
def sweep_file(tmp_path):
    def write(text):
        (tmp_path / "mine.yaml").write_text(text)
        return f"sweep={tmp_path / 'mine.yaml'}"

    return write


def test_trials_equal_what_hydra_composes_one_by_one():
    axes = {
        "prior": ["paper", "diana"],
        "sampler.tau": ["3", "1e2"],
        "data.n_frames": ["${data.n_neurons}", "1${seed}0"],
    }
    fixed = [
        "seed=4",
        "prior.p_alpha=2",
        "sampler.hyper_update=off",
        "data.p=[0.1,0.2]",
        "data.n_ensembles=2",
    ]
    job = job_of(*fixed, *(f"{key}={','.join(each)}" for key, each in axes.items()))
    for trial, choice in zip(job.plan.trials, itertools.product(*axes.values()), strict=True):
        overrides = fixed + [f"{key}={value}" for key, value in zip(axes, choice, strict=True)]
        composed = config_loader().load_configuration("config", overrides, RunMode.RUN)
        for group in ("data", "sampler", "prior"):
            for key, value in OmegaConf.to_container(composed[group], resolve=True).items():
                assert repr(trial.config()[f"{group}.{key}"]) == repr(value)


def test_a_key_applies_to_the_samplers_that_have_it_and_equal_trials_run_once():
    job = job_of("sampler=annealed,sequential", "sampler.tau=10,10.0,100")
    assert values(job, "sampler", "sampler.tau", "prior") == [
        ("annealed", 10, "paper"),
        ("annealed", 100, "paper"),
        ("sequential", None, "diana"),
    ]
    assert [job.plan.label(trial) for trial in job.plan.trials] == [
        "annealed tau=10",
        "annealed tau=100",
        "sequential",
    ]


@pytest.mark.parametrize("zipped", ["[sampler.tau,sampler.steps]", "sampler.tau,sampler.steps"])
def test_zipped_axes_move_together(zipped):
    job = job_of("sampler.tau=1,2", "seed=0,1", "sampler.steps=10,20", f"zip={zipped}")
    assert values(job, "sampler.tau", "sampler.steps", "seed") == [
        (1, 10, 0),
        (1, 10, 1),
        (2, 20, 0),
        (2, 20, 1),
    ]
    assert job.plan.zipped == [["sampler.tau", "sampler.steps"]]


def test_the_data_seed_follows_the_seed_unless_it_is_set():
    assert values(job_of("seed=3,4"), "data.seed") == [(3,), (4,)]
    assert values(job_of("seed=3,4", "data.seed=9"), "data.seed") == [(9,), (9,)]


def test_glob_chooses_among_a_group():
    assert values(job_of("sampler=glob(s*)"), "sampler") == [("sequential",), ("split_merge",)]


FILE = """
description: All parts.
set:
  data: {n_neurons: 50}
  sampler.tau: 1e2
grid:
  seed: range(2)
zip:
  data.lambda0: [0.01, 0.05]
  data.lambda1: [0.6, 0.3]
cases:
  - sampler: annealed
    grid:
      sampler.hyper_update: [cumulative, off]
  - {sampler: sequential, data.n_neurons: 60}
"""


def test_a_sweep_file_crosses_its_cases_with_its_axes(sweep_file):
    job = job_of(sweep_file(FILE))
    cases = [
        ("annealed", "cumulative", 100, 50),
        ("annealed", "off", 100, 50),
        ("sequential", None, None, 60),
    ]
    keys = (
        "sampler",
        "sampler.hyper_update",
        "sampler.tau",
        "data.n_neurons",
        "seed",
        "data.lambda0",
        "data.lambda1",
    )
    assert values(job, *keys) == [
        (*case, seed, *noise) for case in cases for seed in (0, 1) for noise in ((0.01, 0.6), (0.05, 0.3))
    ]
    assert (job.plan.name, job.plan.description) == ("mine", "All parts.")


def test_the_command_line_overrides_a_sweep_file(sweep_file):
    shrunk = [
        "seed=5",
        "data.n_neurons=20",
        "data.lambda0=0.1,0.2",
        "data.lambda1=0.8,0.9",
        "sampler=sequential",
    ]
    job = job_of(sweep_file(FILE), *shrunk)
    assert values(job, "sampler", "seed", "data.n_neurons", "data.lambda0", "data.lambda1") == [
        ("sequential", 5, 20, 0.1, 0.8),
        ("sequential", 5, 20, 0.2, 0.9),
    ]
    assert job.plan.axes == ["data.lambda0", "data.lambda1"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("grid: {seed: [1, 2}", "line 1"),
        ("grids: {seed: [1]}", "grids is no part"),
        ("- seed", "key: value"),
        ("grid: {seed: []}", "no value"),
        ("grid: {seed: [1], seed: [2]}", "given twice"),
        ("zip: {seed: [1], sampler.tau: [1, 2]}", "equally many"),
        ("set: {seed: [1, 2]}", "seed cannot be"),
        ("set: {data: file, data.path: '???'}", "data.path must be given"),
        ("set: !!python/object/apply:os.getcwd []", "cannot be read as YAML"),
    ],
)
def test_a_bad_sweep_file_is_refused(sweep_file, text, complaint):
    with pytest.raises(EnsweepError, match=complaint):
        job_of(sweep_file(text))


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        ("sampler.tua=3", "did you mean sampler.tau"),
        ("tau=3", "did you mean sampler.tau"),
        ("sampler.tau=10,100,0", "sampler.tau is 0"),
        ("sampler.tau=nan", "sampler.tau is nan"),
        ("sampler.steps=1.5", "sampler.steps cannot be 1.5"),
        ("sampler=sequential sampler.tau=3", "belongs to sampler=annealed"),
        ("sampler=annealed,gibbs", "choose one of annealed"),
        ("data.lambda1=0.5,1.5", "data.lambda1"),
        ("data.n_neurons=100,5", "data.n_ensembles=10 is more than"),
        ("data.n_neurons=100,20 sampler.initial_ensembles=50", "more ensembles than the 20 neurons"),
        ("data=file data.path=absent.npy", "absent.npy"),
        ("data.path=raster.npy", "belongs to data=file"),
        ("prior.p_alpha=0", "prior.p_alpha"),
        ("seed=-1", "seed is -1"),
        ("seed=[1,2]", "seed cannot be"),
        ("seed=range(0)", "no trial"),
        ("seed=range(0,5,0)", "seed=range"),
        ("seed=range(5", "Cannot read"),
        ("seed=${nothing}", "cannot be resolved"),
        ("sampler.tau=interval(1,2)", "no end of values"),
        ("holdout=1", "holdout is 1"),
        ("ray.workers=1,2", "cannot be swept"),
        ("ray.workers=0", "ray.workers is 0"),
        ("tracking.max_points=2", "tracking.max_points"),
        ("seed=1,2 zip=[seed,sampler.tau]", "not swept"),
        ("sweep=absent", "demo"),
        ("sweep=demo,demo", "names no file"),
        ("name=", "name is empty"),
    ],
)
def test_the_whole_grid_is_checked_and_a_mistake_gets_one_line(overrides, complaint):
    with pytest.raises(EnsweepError, match=complaint) as caught:
        job_of(*overrides.split())
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("overrides", "size"),
    [
        ("seed=shuffle(range(100000000))", "100,000,000"),
        ("seed=range(2000) sampler.tau=range(1,2000)", "3,998,000"),
        ("seed=range(1000000) sampler.tau=range(1,2,0.000001)", "1,000,000,000,000"),
        ("seed=range(5000000) data.seed=range(5000000) zip=seed,data.seed", "5,000,000"),
        ("sweep=FILE", "300,000,000"),
        ("sampler.steps=range(1,100000001) search.trials=5", "100,000,000"),
    ],
)
def test_a_grid_over_the_limit_is_counted_and_not_built(overrides, size, sweep_file):
    file = sweep_file("grid:\n  seed: range(100000000)\ncases:\n  - grid: {data.p: [0.1, 0.2]}\n  - {}")
    tracemalloc.start()
    try:
        with pytest.raises(EnsweepError, match=f"has at least {size} trials; split it"):
            job_of(*overrides.replace("sweep=FILE", file).split())
        assert tracemalloc.get_traced_memory()[1] < 20 * 2**20
    finally:
        tracemalloc.stop()


def test_a_long_range_gives_hydra_s_values():
    given = read_overrides(["seed=range(30000,0,-2)", "sampler.tau=range(1,5000,0.25)"])
    assert list(given["seed"]) == list(range(30000, 0, -2))
    assert list(given["sampler.tau"]) == np.arange(1, 5000, 0.25).tolist()


@pytest.mark.parametrize(
    ("argument", "meant"),
    [
        (r"data.path=\\server\lab\*.mat,C:\b\(1).mat", [r"\\server\lab\*.mat", r"C:\b\(1).mat"]),
        ("data.path=C:\\a\\,\\\\server\\b\\", ["C:\\a\\", "\\\\server\\b\\"]),
        (r"data.path='C:\a, b\','\\server\c'", ["C:\\a, b\\", r"\\server\c"]),
        (r"sampler=ica,\\server\lab\mine.py:find", ["ica", r"\\server\lab\mine.py:find"]),
        (r"given=[\\server\a.csv:speed,C:\b.csv]", [[r"\\server\a.csv:speed", r"C:\b.csv"]]),
        (r"sampler.atlas=C:\Users\Jörg\ATLAS~1", [r"C:\Users\Jörg\ATLAS~1"]),
        (r"out=\\server\lab", [r"\\server\lab"]),
        # Hydra's escapes, and the quotes that cmd passes on.
        (r"data.path=a\,b\ c.mat,C:\\d.mat", ["a,b c.mat", r"C:\d.mat"]),
        ("'seed=range(2)'", [0, 1]),
    ],
)
def test_a_windows_path_keeps_its_backslashes(argument, meant):
    assert list(read_overrides([argument]).values()) == [meant]


def test_an_id_ignores_how_and_where_a_trial_is_run():
    elsewhere = ["out=x", "name=y", "ray.workers=3", "tracking.max_points=all", "retries=0", "time_limit=5"]
    assert ids() == ids(*elsewhere, "sampler.tau=10", "prior=paper", "holdout=0")


def test_an_id_changes_with_each_value():
    changed = ids(
        "seed=0,1", "data.seed=0,1", "sampler.tau=1,2", "prior.p_beta=1,2", "data.p=0.1,0.2", "holdout=0,0.1"
    )
    assert len(set(changed)) == 2**6


def test_an_id_changes_with_a_default_or_the_algorithm(monkeypatch):
    before = ids()
    monkeypatch.setattr(PRIORS["paper"], "p_alpha", 7.0)
    with_other_default = ids()
    monkeypatch.setattr(AnnealedMethod, "version", -1)
    assert len({*before, *with_other_default, *ids()}) == 3


def test_an_id_follows_a_file_s_content_and_not_its_path(raster):
    before = ids("data=file", f"data.path={raster}")
    moved = raster.rename(raster.with_name("it's (é), <b>=.npy"))
    assert ids("data=file", f"data.path={moved}") == before
    content = np.load(moved)
    content[0, 0] ^= 1
    np.save(moved, content)
    assert ids("data=file", f"data.path={moved}") != before


def test_frames_are_held_out_only_where_the_truth_is_unknown(raster):
    np.savetxt(raster.with_name("labels.txt"), simulate(12, 80, 2).labels, fmt="%d")
    assert values(job_of("data=synthetic,file", f"data.path={raster}"), "holdout") == [(0,), (0.2,)]
    labelled = job_of("data=file", f"data.path={raster}", f"data.labels={raster.with_name('labels.txt')}")
    assert values(labelled, "holdout") == [(0,)]


def test_a_default_name_outlasts_an_extension_but_not_another_fixed_value():
    names = [
        job_of(seeds, steps).plan.name
        for seeds, steps in (
            ("seed=0,1", "sampler.steps=5"),
            ("seed=range(9)", "sampler.steps=5"),
            ("seed=0,1", "sampler.steps=6"),
        )
    ]
    assert names[0] == names[1] != names[2]
