"""From the fits and their test to a result."""

from collections import Counter
from dataclasses import asdict
from itertools import combinations
from typing import Any

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.from_members import inference_from_members
from ensweep.methods.inference import Inference
from ensweep.methods.partitions import adjusted_rand_index
from ensweep.methods.robust import wording
from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.fits import Fit, ShiftTest, strongest, vote
from ensweep.methods.robust.kernels.products import Events
from ensweep.methods.robust.raster_rates import MARGIN, background_columns, rate_columns
from ensweep.methods.robust.suspects import Candidate, suspects
from ensweep.methods.robust.timing import lags

# ArviZ wants at least this many steps of each fit.
LAST_STEPS = 4
UNTESTED = "These ensembles were not yet tested against chance, and may not be real."


def describe(recording: Recording, events: Events, kind: str, fits: list[Fit], test: ShiftTest) -> Inference:
    ballot = vote(fits)
    fit, kept = ballot.fit, np.flatnonzero(test.passed(ballot))
    members = [fit.members[each] for each in kept]
    candidates = [
        Candidate(rows, fit.activations[fit.activations[:, 0] == each, 1:], fit.duration[each])
        for each, rows in zip(kept, members, strict=True)
    ]
    timings = [lags(events, each.members, each.activations) for each in candidates]
    frames_a_tick = recording.n_frames / events.n_ticks
    tick = frames_a_tick * (recording.frame_width or 1)

    probability, sizes = fit.probability[kept], np.array([len(rows) for rows in members])
    expected, margin = (
        probability.sum(axis=1),
        MARGIN * np.sqrt((probability * (1 - probability)).sum(axis=1)),
    )
    columns = {"p_value": test.p_values(fit.scores[kept]), "stability": ballot.stability[kept]}
    columns |= {
        "size_low": np.minimum(np.rint(expected - margin), sizes),
        "size_high": np.maximum(np.rint(expected + margin), sizes),
    }
    columns |= rate_columns(recording, members, fit.activity[kept])
    columns |= {"duration": fit.duration[kept] * frames_a_tick, "time_scale": fit.duration[kept] * tick}
    columns |= {
        "activations": fit.n_activations[kept].round(),
        "order": np.array([order for _, order in timings]),
    }
    # The chance of an evoked event in a frame. A raster has one at most, so there the rate is that chance.
    evoked = fit.strength[kept] * np.minimum(fit.duration[kept], 1 / frames_a_tick)[:, None]
    strength = -np.expm1(-evoked) if kind in ("spikes", "counts") else np.minimum(evoked, 1)
    return inference_from_members(
        "robust",
        recording,
        members,
        probability=[row[rows] for row, rows in zip(probability, members, strict=True)],
        strength=[row[rows] for row, rows in zip(strength, members, strict=True)],
        lag=[each * tick for each, _ in timings],
        weights=fit.weights[kept].clip(-1, 1),
        suspects=suspects(recording, events, kind, candidates),
        activity=fit.activity[kept],
        columns=columns,
        background_columns=background_columns(recording, members),
        background_confidence=np.prod(1 - probability, axis=0),
        chance={"null": test.null, "observed": fit.scores[kept]},
        log_posterior=float(fit.scores[kept].sum()),
        constants=asdict(RULES),
        notes=wording.notes(recording, events, kind, ballot, test, len(fits)),
        warnings=wording.doubts(recording, events, members, ballot, test),
        **_course(fit),
        **_across_fits(recording, fits, test),
    )


def so_far(recording: Recording, fit: Fit | None) -> Inference:
    """The result of a run that was interrupted."""
    if fit is None:
        return inference_from_members("robust", recording, [])
    found = np.flatnonzero(
        (fit.scores > RULES.least_score) & ((fit.probability > 0.5).sum(axis=1) >= RULES.least_members)
    )
    members = [fit.members[each] for each in found]
    return inference_from_members(
        "robust",
        recording,
        members,
        probability=[row[rows] for row, rows in zip(fit.probability[found], members, strict=True)],
        activity=fit.activity[found],
        warnings=(UNTESTED,) * bool(members),
        **_course(fit),
    )


def _course(fit: Fit) -> dict[str, Any]:
    snapshots = {"snapshots": fit.snapshots["labels"], "snapshot_steps": fit.snapshots["steps"]}
    return snapshots | {
        "trace": fit.trace,
        "search_steps": fit.history["search_steps"],
        "log_joint": float(fit.trace["log_joint"][-1]),
    }


def _across_fits(recording: Recording, fits: list[Fit], test: ShiftTest) -> dict[str, Any]:
    """Of the ensembles that each fit would report, were it the best."""
    passed = [test.passed(vote(fits, on=fit)) for fit in fits]
    labels = [
        strongest((fit.strength * (fit.probability > 0.5))[own], recording)
        for fit, own in zip(fits, passed, strict=True)
    ]
    agreements = [adjusted_rand_index(*pair) for pair in combinations(labels[:16], 2)]
    votes, last = (
        Counter(int(own.sum()) for own in passed),
        min(LAST_STEPS, *(len(fit.trace["step"]) for fit in fits)),
    )
    traces = {
        name: np.array([fit.trace[name][-last:] for fit in fits]) for name in ("log_joint", "n_ensembles")
    }
    return {
        "count_posterior": {count: times / len(fits) for count, times in sorted(votes.items())},
        "chain_agreement": float(np.mean(agreements)) if agreements else None,
        "chain_traces": {"log_density": traces["log_joint"]} | traces,
    }
