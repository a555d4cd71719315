"""Runs on the head after the sweep: every trial is in MLflow once, and is what it would be alone."""

import os
import sys
from collections import Counter
from pathlib import Path

from mlflow import MlflowClient

import ensweep

folder, seeds, steps = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
stored = ensweep.open_sweep(folder)
table = stored.table
assert os.getuid() != 0
assert table["status"].tolist() == ["finished"] * 2 * seeds, table
assert table["sampler"].value_counts().tolist() == [seeds, seeds]

client = MlflowClient()
runs = client.search_runs([client.get_experiment_by_name(f"ensweep: {folder.name}").experiment_id])
children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
(parent,) = (run for run in runs if run not in children)
assert Counter(run.data.tags["ensweep.trial_id"] for run in children) == dict.fromkeys(table["trial_id"], 1)
assert {run.info.status for run in runs} == {"FINISHED"}
for run in children:
    assert run.info.artifact_uri.startswith("mlflow-artifacts:")
    assert {each.path for each in client.list_artifacts(run.info.run_id)} >= {"labels.csv", "trace.csv"}
    if run.data.params["sampler"] == "annealed":
        assert client.get_metric_history(run.info.run_id, "ari")[-1].step == steps
assert (
    Path(client.download_artifacts(parent.info.run_id, "report.html")).read_bytes()
    == (folder / "report.html").read_bytes()
)

for trial, sampler, seed in zip(table["trial_id"], table["sampler"], table["seed"], strict=True):
    keys = {"steps": steps} if sampler == "annealed" else {"groups": 8}
    alone = ensweep.fit(ensweep.simulate(seed=seed), sampler, seed=seed, progress=False, **keys)
    found = stored.inference(trial)
    assert (alone.labels.tolist(), alone.log_joint) == (found.labels.tolist(), found.log_joint), trial
print(f"All {len(table)} trials are in MLflow once, and equal undisturbed runs.")
