"""What the chains of split_merge say together."""

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.mcmc.chain import Chain
from ensweep.methods.mcmc.findings import (
    INTERVAL,
    Findings,
    assemble,
    background_slots,
    log_posterior,
    trace_columns,
)
from ensweep.methods.mcmc.kernels.random import new_generator
from ensweep.methods.mcmc.kernels.state import Model
from ensweep.methods.mcmc.sampler import state_with_labels
from ensweep.methods.mcmc.snapshots import Snapshots
from ensweep.methods.split_merge.consensus import Consensus, consensus, vote
from ensweep.methods.split_merge.convergence import GOOD_AGREEMENT, disagreement_warning, mean_agreement
from ensweep.methods.split_merge.kernels.given_labels import draw_given_labels
from ensweep.methods.split_merge.kernels.workspace import new_workspace
from ensweep.methods.split_merge.phases import Plan

RATE_DRAWS = 300
# No chain has this stream of random numbers.
_SUMMARY_STREAM = 1 << 20
_DIAGNOSED = {"log_density": "score", "log_joint": "log_joint", "n_ensembles": "n_ensembles"}
_UNSETTLED = "The chains were still improving when they stopped. Run them for longer, with sampler.steps."


def summarise(
    recording: Recording,
    chains: list[Chain],
    draws: list[Snapshots],
    plan: Plan,
    pooled: np.ndarray,
    clock: np.ndarray,
    seed: int,
) -> Inference:
    # The first eighth of the exact steps is still close to the search's peak.
    kept = [each.labels[len(each.labels) // 8 :] for each in draws if each.labels]
    has_sampled = bool(kept)
    if not has_sampled:
        # Stopped during the search: the best partition so far is all that there is.
        best = max(chains, key=lambda chain: chain.trace["score"][-1])
        kept = [[pooled if len(pooled) else best.state.labels]]
        own_answers = [chain.state.labels for chain in chains]
    else:
        own_answers = [vote(labels, labels[-1]) for labels in kept]
    highest = int(np.argmax([chain.trace["score"][-len(kept[0]) :].mean() for chain in chains]))
    reference = pooled if len(pooled) else own_answers[min(highest, len(own_answers) - 1)]
    found = _describe(
        chains[0].model, consensus([draw for labels in kept for draw in labels], reference), seed
    )

    last = min(chain.step for chain in chains)
    first = (
        plan.sampling_from + (last - plan.sampling_from) // 8
        if all(each.labels for each in draws)
        else last - 1
    )
    # Rounded, or the order of a sum would make a level log joint look like a chain that hardly mixes.
    traces = {
        name: np.array([chain.trace[column][first:last] for chain in chains]).round(6)
        for name, column in _DIAGNOSED.items()
    }
    counts, times = np.unique(traces["n_ensembles"], return_counts=True)
    agreement = _agreement(chains[0].model, own_answers, kept, plan.search_agreement)
    warnings = [] if plan.settled else [_UNSETTLED]
    if agreement < GOOD_AGREEMENT:
        warnings.append(disagreement_warning(agreement, len(chains), pooled=len(pooled) > 0))
    found.scalars |= {
        "n_ensembles": int((~found.background).sum()),
        "sampling_seconds": float(clock[-1]),
        "count_posterior": dict(zip(counts.tolist(), (times / times.sum()).tolist(), strict=True)),
        "chain_traces": traces,
        "chain_agreement": agreement if len(chains) > 1 else None,
        "warnings": tuple(warnings),
    }
    if not has_sampled:
        found.confidence, found.scalars["count_posterior"] = np.full(len(found.labels), np.nan), {}
    trace = trace_columns(recording, chains[0]) | {"wall_seconds": clock}
    return assemble("split_merge", recording, found, chains[0], trace)


def _agreement(
    model: Model, answers: list[np.ndarray], draws: list[list[np.ndarray]], in_search: float | None
) -> float:
    """Chains that were given the pooled partition agree for that reason, so their searches count too."""
    agreement = mean_agreement(model, answers)
    if in_search is None or in_search >= agreement:
        return agreement
    # Searches that differ no more than the draws of one chain show a broad peak, which confidences capture.
    within = np.mean([mean_agreement(model, [labels[0], labels[-1]]) for labels in draws])
    return in_search if in_search < within - 0.03 else agreement


def _describe(model: Model, partition: Consensus, seed: int) -> Findings:
    """The rates and the activity of the groups, given their members."""
    state = state_with_labels(model, new_generator(seed, _SUMMARY_STREAM), partition.labels)
    sizes = np.bincount(partition.labels)
    starts = np.concatenate([[0], np.cumsum(sizes + 1)])
    rates, chances = np.zeros((RATE_DRAWS, len(sizes), 3)), np.zeros(starts[-1])
    work = new_workspace(model, len(state.slots), np.zeros((0, 0), np.int64))
    log_joint = draw_given_labels(model, state, work, rates, chances, starts)
    interval = np.quantile(partition.sizes, INTERVAL, axis=0, method="nearest")
    return Findings(
        labels=partition.labels,
        confidence=partition.confidence,
        background=background_slots(state)[: len(sizes)],
        activity=chances.astype(np.float32)[starts[:-1, None] + state.firing[: len(sizes)]],
        size_interval=np.stack([np.minimum(interval[0], sizes), np.maximum(interval[1], sizes)], axis=1),
        rates=np.stack([rates.mean(axis=0), *np.quantile(rates, INTERVAL, axis=0)], axis=1),
        scalars={"log_joint": log_joint, "log_posterior": log_posterior(model, state)},
    )
