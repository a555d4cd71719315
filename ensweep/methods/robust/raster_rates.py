"""Ensembles in the paper's terms, so that methods compare: p, λ0, λ1 and the held-out score."""

import numpy as np

from ensweep.data.packing import count_firing, count_spikes, unpack_rows
from ensweep.data.recording import Recording
from ensweep.methods.inference import RATES, Inference
from ensweep.methods.matching import Members

# Standard errors to each side of a 95% interval.
MARGIN = 1.96


def _seen(recording: Recording, rows: np.ndarray) -> np.ndarray:
    if recording.observed is None:
        return np.ones((len(rows), recording.n_frames), np.uint8)
    return unpack_rows(recording.observed[rows], recording.n_frames)


def _firing_and_seen(recording: Recording, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many of those neurons are active, and observed, in each frame."""
    n_frames, observed = recording.n_frames, recording.observed
    seen = np.full(n_frames, len(rows)) if observed is None else count_firing(observed, n_frames, rows)
    return count_firing(recording.bits, n_frames, rows), seen


def _estimate(name: str, hits: np.ndarray, trials: np.ndarray) -> dict[str, float]:
    """The share of hits. Its error comes from the scatter over frames, as members are not independent."""
    mean = hits.sum() / max(trials.sum(), 1e-9)
    margin = MARGIN * np.linalg.norm(hits - mean * trials) / max(trials.sum(), 1e-9)
    return {name: mean, f"{name}_low": max(mean - margin, 0.0), f"{name}_high": min(mean + margin, 1.0)}


def _rates(recording: Recording, rows: np.ndarray, on: np.ndarray) -> dict[str, float]:
    firing, seen = _firing_and_seen(recording, rows)
    rates = _estimate("p", on * (seen > 0), 1.0 * (seen > 0))
    return (
        rates
        | _estimate("lambda0", firing * (1 - on), seen * (1 - on))
        | _estimate("lambda1", firing * on, seen * on)
    )


def rate_columns(recording: Recording, members: Members, activity: np.ndarray) -> dict[str, np.ndarray]:
    rows = [_rates(recording, each, on.clip(0, 1)) for each, on in zip(members, activity, strict=True)]
    names = [name + end for name in RATES for end in ("", "_low", "_high")]
    return {name: np.array([row[name] for row in rows]) for name in names}


def background_columns(recording: Recording, members: Members) -> dict[str, float]:
    """The neurons in no ensemble are never on, so their λ1 is their λ0."""
    rows = np.setdiff1d(
        np.flatnonzero(recording.bits.any(axis=1)), np.concatenate([np.empty(0, int), *members])
    )
    rates = _rates(recording, rows, np.zeros(recording.n_frames))
    rates |= {f"lambda1{end}": rates[f"lambda0{end}"] for end in ("", "_low", "_high")}
    return rates | {"size_low": len(rows), "size_high": len(rows)}


def heldout_bits(recording: Recording, held: np.ndarray, fitted: Inference) -> float | None:
    """Bits a spike of the raster that the ensembles, with ω summed out, gain over neurons with a rate each.

    As for the other methods, frames are independent and a neuron is in its strongest ensemble alone. Here it
    has a λ0 and a λ1 of its own.
    """
    n_spikes = count_spikes(recording.take_frames(held).bits).sum()
    if not n_spikes:
        return None
    gain = 0.0
    for label in range(fitted.ensembles_found):
        rows, on = np.flatnonzero(fitted.labels == label), fitted.activity[label].astype(float)
        raster, seen = unpack_rows(recording.bits[rows], recording.n_frames), _seen(recording, rows)
        spikes, silences = raster[:, held], (seen > raster)[:, held]
        log_likelihoods = []
        for weights in (np.ones(len(on)), 1 - on, on):
            # Half a spike keeps every rate from 0 and 1.
            rates = (raster[:, ~held] @ weights + 0.5) / (seen[:, ~held] @ weights + 1)
            log_likelihoods.append(np.log(rates) @ spikes + np.log1p(-rates) @ silences)
        alone, when_off, when_on = log_likelihoods
        p = (on.sum() + 0.5) / (len(on) + 1)
        gain += (np.logaddexp(np.log1p(-p) + when_off, np.log(p) + when_on) - alone).sum()
    return float(gain / np.log(2) / n_spikes)
