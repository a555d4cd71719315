"""What the chains of split_merge say together."""

import math
from collections import Counter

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
from ensweep.methods.split_merge.convergence import (
    GOOD_AGREEMENT,
    disagreement_warning,
    mean_agreement,
)
from ensweep.methods.split_merge.kernels.given_labels import draw_given_labels
from ensweep.methods.split_merge.kernels.workspace import new_workspace
from ensweep.methods.split_merge.phases import DONE, LEAST_EXACT_STEPS, PhasePlan
from ensweep.methods.split_merge.reproducibility import stability, support

# Enough to place the ends of a 95% interval, and cheap beside the chains.
RATE_DRAWS = 300
# The first eighth of the exact steps is still close to the search's peak, and is left out.
BURN_IN_PART = 8
# Two ARIs between a handful of partitions differ by this much by chance.
ARI_MARGIN = 0.03
# A count that is less than this share as likely as the likeliest gets a warning.
UNLIKELY_COUNT = 0.25
# Judging a draw reads every spike; past this many in all, about a second's worth, draws are thinned.
COUNTED_SPIKES = 500_000_000
# No chain has this stream of random numbers.
_SUMMARY_STREAM = 1 << 20
_DIAGNOSED = {"log_density": "score", "log_joint": "log_joint", "n_ensembles": "n_ensembles"}
_UNSETTLED = "The chains were still improving when they stopped. Run them for longer, with sampler.steps."
_TOO_SHORT = (
    f"The chains took fewer than {LEAST_EXACT_STEPS} exact steps: too few to tell whether they have settled, "
    f"or to give confidences. Leave out sampler.steps, or set it to {2 * LEAST_EXACT_STEPS} or more."
)
_ONE_CHAIN = "One chain explores one peak of the posterior: it gives no stability, and may be too confident."


def summarise(
    recording: Recording,
    chains: list[Chain],
    draws: list[Snapshots],
    plan: PhasePlan,
    pooled: np.ndarray,
    searched: list[np.ndarray],
    clock: np.ndarray,
    seed: int,
) -> Inference:
    kept = [each.labels[len(each.labels) // BURN_IN_PART :] for each in draws if each.labels]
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

    traces = _sampled_traces(chains, plan, has_sampled=all(each.labels for each in draws))
    agreement = mean_agreement(chains[0].model, own_answers)
    if _searches_differ(chains[0].model, kept, plan.search_agreement):
        # Chains that were given the pooled partition agree for that reason, and sample that one peak.
        agreement = min(agreement, plan.search_agreement or 0.0)
        if plan.chains_at_best < 2:
            found.confidence = np.minimum(found.confidence, support(found.labels, searched))
    found.columns["stability"] = stability(found.labels, searched or own_answers)
    count = int((~found.background).sum())
    exact_steps = min(chain.step for chain in chains) - plan.sampling_from if has_sampled else 0
    warnings = [] if plan.settled else [_UNSETTLED]
    if exact_steps >= LEAST_EXACT_STEPS:
        posterior = _count_posterior(chains[0].model, [draw for labels in kept for draw in labels])
        warnings += _count_warnings(count, posterior)
    else:
        found.confidence, posterior = np.full(len(found.labels), np.nan), {}
        warnings += [_TOO_SHORT] * (plan.phase == DONE)
    if agreement < GOOD_AGREEMENT:
        warnings.append(disagreement_warning(agreement, len(chains), pooled=len(pooled) > 0))
    found.scalars |= {
        "n_ensembles": count,
        "sampling_seconds": float(clock[-1]),
        "count_posterior": posterior,
        "chain_traces": traces,
        "chain_agreement": agreement if len(chains) > 1 else None,
        "search_steps": plan.sampling_from if has_sampled else chains[0].step,
        "warnings": tuple(warnings),
        "notes": (_ONE_CHAIN,) * (len(chains) == 1),
    }
    trace = trace_columns(recording, chains[0]) | {"wall_seconds": clock}
    return assemble("split_merge", recording, found, chains[0], trace)


def _sampled_traces(chains: list[Chain], plan: PhasePlan, has_sampled: bool) -> dict[str, np.ndarray]:
    """Chains × the steps whose draws count."""
    last = min(chain.step for chain in chains)
    first = plan.sampling_from + (last - plan.sampling_from) // BURN_IN_PART if has_sampled else last - 1
    # Rounded, or the order of a sum would make a level log joint look like a chain that hardly mixes.
    return {
        name: np.array([chain.trace[column][first:last] for chain in chains]).round(6)
        for name, column in _DIAGNOSED.items()
    }


def _searches_differ(model: Model, draws: list[list[np.ndarray]], in_search: float | None) -> bool:
    """By more than the draws of one chain do: that much is a broad peak, which the draws describe."""
    if in_search is None:
        return False
    within = np.mean([mean_agreement(model, [labels[0], labels[-1]]) for labels in draws])
    return bool(in_search < within - ARI_MARGIN)


def _count_posterior(model: Model, draws: list[np.ndarray]) -> dict[int, float]:
    """Each draw's groups are judged as the result's are, at the mode of their rates.

    The trace will not do: it judges at the drawn rates, so a group near the bar flickers in and out.
    """
    stride = math.ceil(len(draws) / max(COUNTED_SPIKES // int(model.spikes.sum()), LEAST_EXACT_STEPS))
    judged = draws[::stride]
    counts: Counter[int] = Counter()
    for content, times in Counter(draw.astype(np.int32).tobytes() for draw in judged).items():
        state = state_with_labels(model, new_generator(0), np.frombuffer(content, np.int32))
        counts[int((~background_slots(state)[: state.labels.max() + 1]).sum())] += times
    return {count: counts[count] / len(judged) for count in sorted(counts)}


def _count_warnings(count: int, posterior: dict[int, float]) -> list[str]:
    """The vote is no draw: it dissolves ensembles whose members keep changing, and sharpens the others."""
    likeliest = max(posterior, key=posterior.__getitem__)
    if posterior.get(count, 0.0) >= UNLIKELY_COUNT * posterior[likeliest]:
        return []
    return [
        f"The number of ensembles is uncertain. The vote of the draws gives {count}, but only "
        f"{posterior.get(count, 0.0):.0%} of the draws have that many, and {posterior[likeliest]:.0%} have "
        f"{likeliest}: some groups come and go."
    ]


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
