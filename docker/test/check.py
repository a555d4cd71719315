"""Runs on the head after the sweep: every trial is in MLflow once, and is what it would be alone."""

import os
import sys
from collections import Counter
from pathlib import Path

from mlflow import MlflowClient

import ensweep

folder, trials, steps = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
table = ensweep.open_sweep(folder).table
assert os.getuid() != 0
assert table["status"].tolist() == ["finished"] * trials, table

client = MlflowClient()
runs = client.search_runs([client.get_experiment_by_name(f"ensweep: {folder.name}").experiment_id])
children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
(parent,) = (run for run in runs if run not in children)
assert Counter(run.data.tags["ensweep.trial_id"] for run in children) == dict.fromkeys(table["trial_id"], 1)
assert {run.info.status for run in runs} == {"FINISHED"}
for run in children:
    assert run.info.artifact_uri.startswith("mlflow-artifacts:")
    assert {each.path for each in client.list_artifacts(run.info.run_id)} == {"labels.csv", "trace.csv"}
    assert client.get_metric_history(run.info.run_id, "ari")[-1].step == steps
assert (
    Path(client.download_artifacts(parent.info.run_id, "report.html")).read_bytes()
    == (folder / "report.html").read_bytes()
)

for seed, log_joint in zip(table["seed"], table["log_joint"], strict=True):
    alone = ensweep.fit(ensweep.simulate(seed=seed), "annealed", steps=steps, seed=seed, progress=False)
    assert alone.log_joint == log_joint, seed
print(f"All {trials} trials are in MLflow once, and equal undisturbed runs.")
