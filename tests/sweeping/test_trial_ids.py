"""A trial's id covers all that its method sees, and stored trials keep theirs."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import ensweep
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
    expected = ensweep.simulate("lifelike", n_frames=300, seed=1)
    assert Store(Path("out")).recording(trials[1]).content_hash() == expected.content_hash()
    assert not {trial.id for trial in trials} & set(ids("seed=0,1"))


@pytest.mark.parametrize("most_kept", [10**6, 10])
def test_values_are_in_the_id_and_the_store_of_a_method_that_reads_them(most_kept, monkeypatch):
    monkeypatch.setattr("ensweep.data.recording.MAX_KEPT_RATES", most_kept)
    np.save("doubled.npy", 2 * COUNTS)
    job = job_of("sampler=annealed,ica", "data=file", "data.path=counts.npy,doubled.npy")
    assert [trial.sampler.choice for trial in job.plan.trials] == ["annealed", "ica", "ica"]
    for factor, trial in enumerate(job.plan.trials[1:], 1):
        ((_, values),) = job.recordings[trial.data.fingerprint].value_blocks()
        assert values.tolist() == (factor * COUNTS).tolist()
    sent = job.recordings[job.plan.trials[0].data.fingerprint]
    assert sent.value_kind == ("counts" if most_kept > COUNTS.size else "binary")


def test_each_seed_shifts_and_plants_anew_from_one_stored_recording():
    job = job_of(
        "data=file", "data.path=raster.csv", "data.surrogate=none,shift", "data.plant=0,2", "seed=0,1"
    )
    trials, (plain,) = job.plan.trials, job.recordings.values()
    assert [trial.holdout for trial in trials] == [0.2] * 2 + [0] * 6
    assert len({trial.recording(plain).content_hash() for trial in trials}) == 1 + 6
    expected = ensweep.load("raster.csv", surrogate="shift", plant=2, seed=1)
    assert trials[-1].recording(plain).content_hash() == expected.content_hash()
