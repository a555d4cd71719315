"""What can be said of a partition without the truth: how it is shared out, and whether seeds agree."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ensweep.methods.inference import Inference
from ensweep.methods.matching import Members, best_match
from ensweep.methods.partitions import adjusted_rand_index

# Each run is compared with this many others at most, which keeps the cost linear in the seeds.
_MAX_PARTNERS = 10


def stability(runs: Sequence[Inference]) -> pd.DataFrame:
    """A row for each run of one setting on one recording. Comparisons need two runs, and are NaN without."""
    counts = np.array([run.n_ensembles for run in runs], float)
    members = [run.members for run in runs]
    return pd.DataFrame(
        {
            "count_deviation": np.abs(counts / max(counts.mean(), 1) - 1) if len(runs) > 1 else np.nan,
            "share_in_1": [share_in_largest(run.labels, 1) for run in runs],
            "share_in_20": [share_in_largest(run.labels, 20) for run in runs],
            "seed_agreement": [_agreement(runs, index) for index in range(len(runs))],
            "seed_match": [_match(members, index) for index in range(len(runs))],
        }
    )


def share_in_largest(labels: np.ndarray, count: int) -> float:
    """The share of the neurons that fire which lies in the `count` largest groups."""
    sizes = np.sort(np.bincount(labels[labels >= 0]))
    return float(sizes[-count:].sum() / sizes.sum()) if len(sizes) else np.nan


def _partners(runs: Sequence[Any], index: int) -> list[Any]:
    return [*runs[index + 1 :], *runs[:index]][:_MAX_PARTNERS]


def _match(members: Sequence[Members], index: int) -> float:
    """Finding nothing twice is no sign of stability."""
    partners = [other for other in _partners(members, index) if len(other) or len(members[index])]
    return float(np.mean([best_match(members[index], other) for other in partners])) if partners else np.nan


def _agreement(runs: Sequence[Inference], index: int) -> float:
    # Silent neurons share a label in every run, which would pass for agreement.
    fires = runs[index].labels >= 0
    partners = _partners(runs, index)
    if not partners or not fires.any():
        return np.nan
    own = runs[index].labels[fires]
    return float(np.mean([adjusted_rand_index(own, other.labels[fires]) for other in partners]))
