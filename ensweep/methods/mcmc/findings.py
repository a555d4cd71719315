"""From what a sampler found among the neurons that fire, to an Inference over the whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ensweep.data.packing import count_spikes
from ensweep.data.recording import Recording
from ensweep.methods.inference import RATES, Inference
from ensweep.methods.mcmc.chain import Chain
from ensweep.methods.mcmc.kernels.judging import judge_groups
from ensweep.methods.mcmc.kernels.state import Model, State
from ensweep.methods.mcmc.priors import PRIORS
from ensweep.methods.mcmc.sampler import hyperparameters
from ensweep.methods.partitions import adjusted_rand_index

INTERVAL = (0.025, 0.975)


@dataclass
class Findings:
    """Groups are numbered from 0 with no gaps, in any order."""

    labels: np.ndarray
    confidence: np.ndarray
    background: np.ndarray
    activity: np.ndarray
    # By group: [low, high] of the size; [mean, low, high] × [p, λ0, λ1].
    size_interval: np.ndarray
    rates: np.ndarray
    # Further columns of the table of groups.
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    # Fields of Inference that need no translation.
    scalars: dict[str, Any] = field(default_factory=dict)


def background_slots(state: State) -> np.ndarray:
    """Judged under the weak priors whatever the run's own, which may hold λ0 and λ1 near ½."""
    background = np.zeros(len(state.slots), bool)
    judge_groups(hyperparameters(PRIORS["diana"]), state, background)
    return background


def log_posterior(model: Model, state: State) -> float:
    return judge_groups(model.prior, state, np.zeros(len(state.slots), bool))


def ensemble_labels(state: State) -> np.ndarray:
    """The labels with all background as one group: how that is divided says nothing about ensembles."""
    return np.where(background_slots(state)[state.labels], -1, state.labels)


def trace_columns(
    recording: Recording, chain: Chain, own_columns: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    names = ["n_ensembles", "log_joint", "moved"]
    names += ["ari"] * (recording.labels is not None) + list(own_columns)
    clock = {"step": np.arange(1, chain.step + 1), "wall_seconds": np.cumsum(chain.trace["wall_seconds"])}
    return clock | {name: chain.trace[name].copy() for name in names}


def assemble(
    sampler: str, recording: Recording, found: Findings, chain: Chain, trace: dict[str, np.ndarray]
) -> Inference:
    fires = count_spikes(recording.bits) > 0

    def spread(values: np.ndarray, silent: float) -> np.ndarray:
        full = np.full((*values.shape[:-1], len(fires)), silent, values.dtype)
        full[..., fires] = values
        return full

    _, first_member, sizes = np.unique(found.labels, return_index=True, return_counts=True)
    order = np.lexsort((first_member, -sizes, found.background))
    labels = spread(np.argsort(order)[found.labels], -1)
    groups = {"size": sizes[order], "background": found.background[order]}
    groups["size_low"], groups["size_high"] = found.size_interval[order].T
    for column, name in enumerate(RATES):
        groups[name], groups[f"{name}_low"], groups[f"{name}_high"] = found.rates[order, :, column].T
    groups |= {name: values[order] for name, values in found.columns.items()}
    snapshot_steps, snapshots = chain.snapshots.ending_with(chain.step, chain.state.labels)
    return Inference(
        sampler=sampler,
        labels=labels,
        background=spread(found.background[found.labels], False),
        confidence=spread(found.confidence, np.nan),
        activity=found.activity[order].astype(np.float32),
        groups=groups,
        trace=trace,
        snapshots=spread(snapshots, -1),
        snapshot_steps=snapshot_steps,
        steps=chain.step,
        ari=None if recording.labels is None else adjusted_rand_index(recording.labels, labels),
        **found.scalars,
    )
