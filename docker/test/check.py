"""The steps of run.sh that run on the head: `python check.py STEP NUMBER...`."""

import os
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from mlflow import MlflowClient

import ensweep

OUT = Path("/results")
ANIMALS = 8
client = MlflowClient()


def logged(experiment):
    """Its parent run and the children, each of which is finished and has a trial of its own."""
    runs = client.search_runs([client.get_experiment_by_name(experiment).experiment_id], max_results=5000)
    children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
    (parent,) = (run for run in runs if "mlflow.parentRunId" not in run.data.tags)
    assert set(Counter(run.data.tags["ensweep.trial_id"] for run in children).values()) == {1}
    assert {run.info.status for run in runs} == {"FINISHED"}
    assert all(run.info.artifact_uri.startswith("mlflow-artifacts:") for run in runs)
    return parent, children


def pace(trials):
    """Logs the job's trials a second time, with nothing else to do."""
    started = time.perf_counter()
    said = subprocess.check_output(["ensweep", "sync", OUT / "pace", "tracking.experiment=again"], text=True)
    seconds = time.perf_counter() - started
    assert "ENSWEEP_TRACKING" not in said, said
    for experiment in ("ensweep: pace", "again"):
        _, children = logged(experiment)
        assert len(children) == trials
        for run in children[::30]:
            assert len(client.get_metric_history(run.info.run_id, "log_joint")) == 1000
    password = os.environ["PGPASSWORD"].encode()
    assert not any(password in path.read_bytes() for path in OUT.rglob("*") if path.is_file())
    parent = logged("ensweep: pace")[0].info
    print(
        f"Computed and logged {trials} default trials in {(parent.end_time - parent.start_time) / 1e3:.1f} s."
    )
    print(f"Logged them again, with every step, in {seconds:.1f} s: {trials / seconds:.1f} trials a second.")


def sweep(seeds, steps):
    """Every trial is in MLflow once, and is what it would be alone."""
    stored = ensweep.open_sweep(OUT / "test")
    table = stored.table
    assert os.getuid() != 0
    assert table["status"].tolist() == ["finished"] * 2 * seeds, table
    assert table["sampler"].value_counts().tolist() == [seeds, seeds]

    parent, children = logged("ensweep: test")
    assert {run.data.tags["ensweep.trial_id"] for run in children} == set(table["trial_id"])
    for run in children:
        assert {each.path for each in client.list_artifacts(run.info.run_id)} >= {"labels.csv", "trace.csv"}
        if run.data.params["sampler"] == "annealed":
            assert client.get_metric_history(run.info.run_id, "ari")[-1].step == steps
    page = Path(client.download_artifacts(parent.info.run_id, "report.html"))
    assert page.read_bytes() == (stored.folder / "report.html").read_bytes()

    for trial, sampler, seed in zip(table["trial_id"], table["sampler"], table["seed"], strict=True):
        keys = {"steps": steps} if sampler == "annealed" else {"groups": 8}
        alone = ensweep.fit(ensweep.simulate(seed=seed), sampler, seed=seed, progress=False, **keys)
        found = stored.inference(trial)
        assert (alone.labels.tolist(), alone.log_joint) == (found.labels.tolist(), found.log_joint), trial
    print(f"All {len(table)} trials are in MLflow once, and equal undisturbed runs.")


def sessions():
    """Writes a study's table and recordings, which only the head has."""
    (folder := OUT / "lab").mkdir()
    rows = []
    for animal in range(ANIMALS):
        genotype, ensembles = ("wild", 3) if animal % 2 else ("mutant", 6)
        np.save(folder / f"m{animal}.npy", ensweep.simulate(60, 1000, ensembles, seed=animal).raster)
        rows.append({"path": f"m{animal}.npy", "animal": f"m{animal}", "genotype": genotype})
    pd.DataFrame(rows).to_csv(folder / "sessions.csv", index=False)


def study():
    p_values = pd.read_csv(OUT / "study" / "comparison.csv").set_index("measure")["p_value"]
    assert 0 < p_values["ensembles_found"] <= 1, p_values
    assert "mutant" in (OUT / "study" / "report.html").read_text()
    _, children = logged("ensweep: study")
    assert len(children) >= ANIMALS
    print(f"The study has its comparison, its page, and {len(children)} runs in MLflow.")


globals()[sys.argv[1]](*map(int, sys.argv[2:]))
