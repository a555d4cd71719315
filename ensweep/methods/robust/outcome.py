"""From the fits and the shifted copies to a result."""

from collections import Counter
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np

from ensweep.data.packing import count_spikes
from ensweep.data.recording import Recording
from ensweep.methods.from_members import inference_from_members
from ensweep.methods.inference import Inference
from ensweep.methods.partitions import adjusted_rand_index
from ensweep.methods.robust import wording
from ensweep.methods.robust.across_fits import Posterior, pooled, recurs
from ensweep.methods.robust.baseline import gain_spread
from ensweep.methods.robust.chance import ALPHA, p_values
from ensweep.methods.robust.course import Course, strongest
from ensweep.methods.robust.fit_steps import Search, Stage
from ensweep.methods.robust.groundwork import Groundwork
from ensweep.methods.robust.raster_rates import background_columns, rate_columns


class Fitted(NamedTuple):
    posterior: Posterior
    stage: Stage
    # The coefficient of variation of the population's gain.
    gain_spread: float

    @classmethod
    def of(cls, search: Search) -> Self:
        return cls(search.posterior(), search.stage, gain_spread(search.draw.hazards))


def describe(
    recording: Recording,
    ground: Groundwork,
    fits: list[Fitted],
    null: np.ndarray,
    course: Course,
    seconds: float,
) -> Inference:
    posteriors = [fit.posterior for fit in fits]
    candidates, stability, best = pooled(posteriors)
    kept = _passes(candidates, null) & recurs(posteriors[best], posteriors)
    found = candidates.only(kept)
    members = found.members
    sizes = np.array([len(rows) for rows in members])
    low, high = np.quantile(found.sizes, (0.025, 0.975), axis=0, method="nearest").reshape(2, -1)
    columns = {"p_value": p_values(found.statistics, null), "stability": stability[kept]}
    columns |= {"size_low": np.minimum(low, sizes), "size_high": np.maximum(high, sizes)}
    columns |= rate_columns(recording, members, found.activity) | {"duration": _durations(found.activity)}
    own = [
        each.only(kept if each is posteriors[best] else _passes(each, null) & recurs(each, posteriors))
        for each in posteriors
    ]
    steps, snapshots = course.snapshots.ending_with(len(course.columns["step"]), course.labels)
    return inference_from_members(
        "robust",
        recording,
        members,
        probability=[found.probability[rows, index] for index, rows in enumerate(members)],
        strength=[found.strength[rows, index] for index, rows in enumerate(members)],
        activity=np.clip(found.activity, 0, 1),
        columns=columns,
        background_columns=background_columns(recording, members),
        background_confidence=np.prod(1 - found.probability, axis=1),
        chance={"null": null, "observed": found.statistics},
        trace=course.trace(),
        seconds=seconds,
        snapshots=snapshots,
        snapshot_steps=steps,
        search_steps=fits[0].stage.since if fits[0].stage.densities else fits[0].stage.step,
        log_posterior=float(found.scores.sum()),
        notes=wording.notes(
            recording,
            ground,
            columns["duration"],
            len(null),
            int((~kept & (candidates.scores > 0)).sum()),
            fits[best].gain_spread,
        ),
        warnings=wording.doubts(
            recording, len(members), null, any(fit.stage.was_cut for fit in fits), fits[best].gain_spread
        ),
        **_across_fits(recording, fits, own, best),
    )


def _passes(posterior: Posterior, null: np.ndarray) -> np.ndarray:
    """Before the shifted copies are done, a Bayes factor of 1 / ALPHA is all that can be asked."""
    return (
        p_values(posterior.statistics, null) < ALPHA if len(null) else posterior.statistics > -np.log(ALPHA)
    )


def _durations(activity: np.ndarray) -> np.ndarray:
    """The mean length of an activation, in frames."""
    rises = np.maximum(np.diff(activity, axis=1, prepend=np.float32(0)), 0).sum(axis=1)
    return activity.sum(axis=1) / np.maximum(rises, 1e-9)


def _across_fits(recording: Recording, fits: list[Fitted], own: list[Posterior], best: int) -> dict[str, Any]:
    """`own` has the ensembles that each fit would report."""
    counts, fires = [len(each.scores) for each in own], count_spikes(recording.bits) > 0
    labels = [strongest(each.strength * (each.probability > 0.5), fires) for each in own]
    agreements = [adjusted_rand_index(*pair) for pair in combinations(labels[:16], 2)]
    extras: dict[str, Any] = {
        "count_posterior": {count: times / len(own) for count, times in sorted(Counter(counts).items())},
        "chain_agreement": float(np.mean(agreements)) if agreements else None,
    }
    if n_samples := min(len(fit.stage.densities) for fit in fits):
        densities = np.array([fit.stage.densities[-n_samples:] for fit in fits])
        traces = {"log_density": densities[..., 0], "log_joint": densities[..., 1]}
        extras["chain_traces"] = traces | {"n_ensembles": np.repeat(counts, n_samples).reshape(len(fits), -1)}
        extras["log_joint"] = float(densities[best, :, 1].mean())
    return extras
