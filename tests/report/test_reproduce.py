"""The files of sweeps/ and `ensweep reproduce`, with real samplers, Ray and MLflow."""

import numpy as np
import pandas as pd
import pytest

from ensweep import simulate
from ensweep.api.reproducing import PRESETS, SWEEPS, Request
from ensweep.api.sweeping import Session
from ensweep.cli.main import main
from ensweep.report.paper.claims import CLAIMS
from ensweep.report.paper.reproduction import write_reproduction
from ensweep.support.bundled import bundled
from tests.report.made_up import Page

RELEASED_COLUMNS = [
    *("claim", "statement", "criterion", "verdict", "check", "bar"),
    *("mean", "low", "high", "seeds", "passed"),
]
# Chains of ten steps have much to warn of.
pytestmark = pytest.mark.filterwarnings("ignore::ensweep.EnsweepWarning")

SMALL_DATA = ["data.n_neurons=120", "data.n_frames=64"]
SHRUNK = {
    "tau": [*SMALL_DATA, "sampler.tau=3,10", "sampler.steps=5,10", "sampler.q_alpha0=0.1,0.8"],
    "scaling": ["data.n_neurons=30,60", "data.n_frames=64", "sampler.steps=10"],
    "real": ["sampler.steps=210"],
}


@pytest.fixture(scope="module")
def recording_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "raster.npy"
    np.save(path, simulate(40, 200, 4).raster)
    return path


@pytest.fixture(scope="module")
def both_readings(tmp_path_factory, recording_file):
    """Every file as the quick preset runs it, on small data and for few steps."""
    out = tmp_path_factory.mktemp("out")
    request = Request.parse(["quick", f"data.path={recording_file}", f"out={out}", "tracking.enabled=false"])

    def run(name, overrides):
        shrink = [*SHRUNK.get(name, [*SMALL_DATA, "sampler.steps=10"]), "report=false"]
        return session.run([*without_keys_of(overrides, shrink), *shrink])

    with Session() as session:
        return (
            {name: run(name, request.overrides(name)) for name in request.sweeps()},
            {name: run(name, request.several_overrides(name)) for name in request.sweeps_read_twice()},
        )


@pytest.fixture
def shrunk_sweeps(both_readings):
    return both_readings[0]


def without_keys_of(overrides, others):
    keys = {each.partition("=")[0] for each in others}
    return [each for each in overrides if each.partition("=")[0] not in keys]


def test_reproduce_runs_shipped_files():
    assert {path.stem for path in bundled("sweeps").glob("*.yaml")} >= set(SWEEPS)


@pytest.mark.parametrize("name", SWEEPS)
def test_each_file_runs_shrunk(name, shrunk_sweeps):
    table = shrunk_sweeps[name].table
    assert set(table["status"]) == {"finished"}
    assert table["heldout_score" if name == "real" else "ari"].notna().all()
    everyone = {"annealed", "sequential", "split_merge"}
    assert set(table["sampler"]) == ({"annealed"} if name in ("annealing", "tau", "ablation") else everyone)
    assert (bundled("sweeps") / f"{name}.yaml").read_text().startswith(f"# ensweep sweep={name}")


def test_the_sweeps_hold_the_trials_of_every_check_under_both_readings(both_readings, tmp_path):
    reproduction = write_reproduction(tmp_path, both_readings[0], "quick", several=both_readings[1])
    checks = pd.read_csv(tmp_path / "verdicts.csv")
    assert len(checks) == sum(len(claim.checks) for claim in CLAIMS)
    assert list(checks)[:11] == RELEASED_COLUMNS
    assert set(checks["seeds"]) == set(checks["seeds_several"]) == {2}
    assert checks.filter(regex="^(mean|low|high)").notna().all(axis=None)
    page, markdown = Page(reproduction.page).text, (tmp_path / "verdicts.md").read_text()
    for printed, several in zip(*(reading.findings for reading in reproduction.readings), strict=True):
        claim = printed.claim
        assert f"{claim.criterion} As printed {printed.verdict} Pseudo-code {several.verdict}" in page
        (line,) = (line for line in markdown.splitlines() if line.startswith(f"| {claim.statement} |"))
        assert line.split(" | ")[1::2] == [f"**{printed.verdict}**", f"**{several.verdict}**"]


def test_a_reading_changes_annealed_alone(both_readings, tmp_path):
    printed, several = both_readings
    write_reproduction(tmp_path, printed, "quick", several=several)
    checks = pd.read_csv(tmp_path / "verdicts.csv").set_index("claim")
    assert checks.loc["original_from_5", "mean"].equals(checks.loc["original_from_5", "mean_several"])
    slow = checks[checks["check"].str.startswith("ARI, τ=1000, q0")].loc["large_tau"]
    for column, sweeps in (("mean", printed), ("mean_several", several)):
        table = sweeps["annealing"].table
        means = table[table["sampler.tau"] == 1000].groupby("sampler.q_alpha0")["ari"].mean()
        assert slow[column].tolist() == pytest.approx(means.tolist())
    assert (slow["mean_several"] != slow["mean"]).all()
    assert {trial.value("sampler.newborns") for each in several.values() for trial in each.plan.trials} == {
        "several"
    }


def test_a_reading_that_the_user_chose_is_judged_alone(shrunk_sweeps, tmp_path):
    assert Request.parse(["sampler.newborns=several"]).sweeps_read_twice() == []
    reproduction = write_reproduction(tmp_path, shrunk_sweeps, "quick")
    assert list(pd.read_csv(tmp_path / "verdicts.csv")) == RELEASED_COLUMNS
    assert "Pseudo-code" not in Page(reproduction.page).text


def test_the_command_judges_what_it_ran_and_resumes(tmp_path, recording_file, capsys):
    arguments = ["reproduce", "quick", "only=real", f"data.path={recording_file}", f"out={tmp_path}"]
    assert main(arguments) == 0
    folder, sweep = tmp_path / "reproduce-quick", tmp_path / "reproduce-quick-real"
    assert str(folder / "claims.html") in capsys.readouterr().out
    checks = pd.read_csv(folder / "verdicts.csv")
    assert set(checks.loc[checks["verdict"] != "not run", "claim"]) == {"real_few_large", "real_stable"}
    page = Page(folder / "claims.html")
    assert len(page.values("img", "src")) == 2
    assert all((folder / link).is_file() for link in page.values("a", "href") if not link.startswith("#"))

    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("trials/??/*.npz")}
    assert main(arguments) == 0
    assert len(written) == 8 and written == {path: path.stat().st_mtime_ns for path in written}
    assert pd.read_csv(folder / "verdicts.csv").equals(checks)

    report = (sweep / "report.html").read_bytes()
    (sweep / "report.html").unlink()
    assert main(["report", str(tmp_path)]) == 0
    assert (sweep / "report.html").read_bytes() == report


@pytest.mark.parametrize("preset", PRESETS)
def test_only_the_real_sweep_gets_the_recording_and_the_users_keys_win(preset):
    request = Request.parse([f"preset={preset}", "data=alm", "data.path=units", "seed=7", "ray.address=auto"])
    for name in SWEEPS:
        overrides = request.overrides(name)
        assert ("data.path=units" in overrides) == (name == "real")
        assert [each for each in overrides if each.startswith("seed=")] == ["seed=7"]
        assert "ray.address=auto" in overrides
    assert "real" not in Request.parse([preset]).sweeps()


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("fast", "choose from quick, default, full"),
        ("only=anneal", "no sweep"),
        ("only=real", "data.path"),
        ("data.n_neurons=50", "data.path"),
        ("sampler.tau=5", "no key 'sampler.tau'"),
        ("data.path=absent.npy", "absent.npy"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(argument, message, tmp_path, capsys):
    assert main(["reproduce", argument, f"out={tmp_path}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
