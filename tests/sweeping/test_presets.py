"""--config-dir: a user's option gives the very trials that its keys would."""

import pytest
import yaml

from ensweep.cli.main import main
from ensweep.support.errors import EnsweepError, EnsweepWarning
from tests.sweeping.harness import job_of

FILES = {
    "sampler/slow.yaml": "defaults: [annealed]\ntau: 1000\nsteps: 30",
    "sampler/slower.yaml": "defaults: [slow]\ntau: 2000",
    "sampler/typed.yaml": "defaults: [/ensweep_sampler_sequential@_here_, _self_]\nsteps: 7",
    "sampler/baseless.yaml": "tau: 5",
    "sampler/typo.yaml": "defaults: [annealed]\ntua: 5",
    "sampler/broken.yaml": "defaults: [annealed\n",
    "sampler/orphan.yaml": "defaults: [absent]",
    "sampler/ica.yaml": "defaults: [annealed]",
    "data/small.yaml": "defaults: [synthetic]\nn_neurons: 30\nn_frames: ${data.n_neurons}",
    "experiment/quiet.yaml": """# @package _global_
defaults:
  - override /sampler: slow
seed: 4
data: {n_ensembles: 2}
tracking: {enabled: false}""",
    "experiment/loud.yaml": "# @package _global_\nseed: 5",
    "experiment/swept.yaml": "# @package _global_\nhydra: {sweeper: {params: {seed: '1,2'}}}",
    "sweeps/mine.yaml": "grid:\n  sampler: [slow, sequential]",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (path := tmp_path / "my conf" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def preset_job(overrides):
    return job_of("--config-dir", "my conf", *overrides.split())


@pytest.mark.parametrize(
    ("short", "spelled_out"),
    [
        ("sampler=slow,slower sampler.steps=9", "sampler.tau=1000,2000 sampler.steps=9"),
        ("sampler=typed data=small", "sampler=sequential sampler.steps=7 data.n_neurons=30 data.n_frames=30"),
        ("+experiment=quiet", "sampler.tau=1000 sampler.steps=30 seed=4 data.n_ensembles=2"),
        ("+experiment=quiet sampler=sequential", "sampler=sequential seed=4 data.n_ensembles=2"),
        ("sweep=mine sampler.steps=30", "sampler=annealed,sequential sampler.tau=1000 sampler.steps=30"),
    ],
)
def test_an_option_stands_for_its_keys(short, spelled_out):
    assert list(preset_job(short).plan.by_id) == list(job_of(*spelled_out.split()).plan.by_id)


def test_options_of_one_method_are_told_apart_and_can_be_searched():
    plan = preset_job("sampler=slow,slower").plan
    assert [plan.label(trial) for trial in plan.trials] == ["tau=1000", "tau=2000"]
    assert "--config-dir 'my conf'" in plan.command
    search = preset_job("sampler=slow,slower sampler.q_alpha0=interval(0,1) search.trials=3").plan.search
    assert set(search.keys) == {"sampler.tau", "sampler.q_alpha0"}


def test_the_command_takes_the_flag_and_an_option_may_set_how_a_sweep_runs(capsys):
    assert main(["--cfg", "job", "-cd", "my conf", "+experiment=quiet"]) == 0
    config = yaml.safe_load(capsys.readouterr().out)
    assert (config["sampler"]["tau"], config["tracking"]["enabled"]) == (1000, False)
    assert main(["--config-name", "other"]) == 2
    assert "use --config-dir" in capsys.readouterr().err


def test_a_file_that_a_shipped_option_hides_is_named():
    with pytest.warns(EnsweepWarning, match="ica.yaml is not used"):
        preset_job("sampler=ica")


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        ("sampler=baseless", "must say which sampler it starts from"),
        ("sampler=typo", "did you mean sampler.tau"),
        ("sampler=broken", "broken.yaml cannot be used"),
        ("sampler=orphan", "orphan.yaml cannot be used.*absent"),
        ("sampler=slwo", "choose one of annealed.*slow"),
        ("+experiment=quiet,loud", "tracking.enabled holds for the whole sweep"),
        ("+experiment=swept", "put the grid in a sweep file"),
        ("hydra/launcher=ray", "does not apply"),
        ("--config-dir=absent", "a folder that exists"),
    ],
)
def test_a_mistake_gets_one_line(overrides, complaint):
    with pytest.raises(EnsweepError, match=complaint) as caught:
        preset_job(overrides)
    assert "\n" not in str(caught.value)
