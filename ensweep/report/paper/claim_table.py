"""A stored sweep as the table that claims are judged on."""

import numpy as np
import pandas as pd

from ensweep.methods.inference import Inference
from ensweep.report.sweep.stability import stability
from ensweep.sweeping.stored import StoredSweep
from ensweep.sweeping.trial import SEED_KEYS

# The paper's labels "converge after 200 steps" on its recording.
_SETTLED_STEP = 200


def evidence_table(sweep: str, stored: StoredSweep) -> pd.DataFrame:
    """A row for each finished trial: its whole config, its scores and, on real data, its stability."""
    rows = stored.table[stored.table["status"] == "finished"].reset_index(drop=True)
    configs = pd.DataFrame([stored.config(trial_id) for trial_id in rows["trial_id"]])
    rows = configs.join(rows.drop(columns=configs.columns, errors="ignore"))
    if rows.empty or sweep != "real":
        return rows
    parts = []
    settings = configs.drop(columns=list(SEED_KEYS), errors="ignore").map(repr)
    for _, trials in rows.groupby([settings[key] for key in settings]):
        runs = [stored.inference(trial_id) for trial_id in trials["trial_id"]]
        parts.append(
            stability(runs).assign(late_moves=[_late_moves(run) for run in runs]).set_axis(trials.index)
        )
    return rows.join(pd.concat(parts))


def with_annealed(rows: pd.DataFrame, annealed: pd.DataFrame) -> pd.DataFrame:
    """The evidence with other trials of `annealed`. No reading of the paper changes the other samplers."""
    kept = [each for each in (rows[rows["sampler"] != "annealed"], annealed) if len(each)]
    return pd.concat(kept, ignore_index=True) if kept else annealed


def _late_moves(run: Inference) -> float:
    moved = run.trace["moved"][run.trace["step"] > _SETTLED_STEP]
    return float(moved.mean() / len(run.labels)) if len(moved) else np.nan
