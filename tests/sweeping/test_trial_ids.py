"""A trial's id covers all that its method sees, and stored trials keep theirs."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import ensweep
from ensweep.data.simulation.simulating import simulate
from ensweep.support.files import read_archive
from ensweep.sweeping.running.worker import Worker
from ensweep.sweeping.store import Store
from tests.sweeping.harness import job_of

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"
COUNTS = np.arange(1200).reshape(12, 100) ** 2 % 7 % 4

pytestmark = pytest.mark.filterwarnings("ignore::ensweep.EnsweepWarning")


def ids(*overrides):
    return [trial.id for trial in job_of(*overrides).plan.trials]


@pytest.fixture(autouse=True)
def in_a_copy_of_the_fixture(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURE, tmp_path / "copy"))
    np.save("counts.npy", COUNTS)


@pytest.mark.parametrize("name", ["simulated", "recorded"])
def test_a_stored_command_runs_nothing_again_and_would_give_the_same_chains(name, capsys):
    stored = ensweep.open_sweep(f"out/{name}")
    overrides = shlex.split(stored.plan.command)[1:]
    assert ensweep.sweep(overrides)["trial_id"].tolist() == list(stored.plan.by_id)
    assert "3 stored, 0 to run" in capsys.readouterr().out
    job = job_of(*overrides)
    for trial in job.plan.trials:
        done = Worker(1).start(trial, job.recordings.get(trial.data.fingerprint), None, np.inf)
        again, first = read_archive(done.archive)[1], stored.inference(trial.id)
        assert again["snapshots"].tolist() == first.snapshots.tolist()
        assert again["trace.log_joint"] == pytest.approx(first.trace["log_joint"])


def test_trials_of_counts_keep_their_released_ids():
    released = ["1f80a55e7b3896a3841f", "79fb1309962287312d0e", "e2d4c04321c963f1d884"]
    overrides = "sampler=annealed,sequential,split_merge sampler.steps=30 data=file data.path=counts.npy"
    assert ids(*overrides.split()) == released


def test_generators_and_methods_mix_in_the_cases_of_a_file():
    Path("mixed.yaml").write_text(
        "grid: {seed: [0, 1]}\n"
        "cases:\n"
        "- {data: lifelike, data.n_frames: 300, grid: {sampler: [annealed, sequential]}}\n"
        "- {data: herzog, sampler: split_merge, sampler.chains: 2}\n"
        "- {data.plant: 1}\n"
    )
    trials = job_of("sweep=mixed.yaml").plan.trials
    assert [(trial.data.choice, trial.sampler.choice) for trial in trials[::2]] == [
        ("lifelike", "annealed"),
        ("lifelike", "sequential"),
        ("herzog", "split_merge"),
        ("synthetic", "annealed"),
    ]
    expected = simulate("lifelike", n_frames=300, seed=1)
    assert Store(Path("out")).recording(trials[1]).content_hash() == expected.content_hash()
    assert not {trial.id for trial in trials} & set(ids("seed=0,1"))
