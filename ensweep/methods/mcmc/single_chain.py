"""A fit by a published sampler: one chain, whose last state is the answer."""

import math
import time

import numpy as np
from scipy.special import betaincinv

from ensweep.data.packing import unpack_rows
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.mcmc.chain import FilmedChain
from ensweep.methods.mcmc.findings import (
    INTERVAL,
    Findings,
    assemble,
    background_slots,
    log_posterior,
    trace_columns,
)
from ensweep.methods.mcmc.kernels.state import Model
from ensweep.methods.mcmc.model_method import SingleChainMethod
from ensweep.methods.mcmc.sampler import FilmingSampler
from ensweep.methods.mcmc.snapshots import Snapshots
from ensweep.methods.mcmc.stop_rule import has_stopped
from ensweep.support.nesting import Arrays


class SingleChain:
    def __init__(self, model: Model, sampler: FilmingSampler, settings: SingleChainMethod, seed: int) -> None:
        self._settings = settings
        may_stop = settings.stop_moved is not None
        stride = 1 if may_stop else math.ceil(settings.steps / max(settings.snapshots - 1, 1))
        self._chain = FilmedChain(model, sampler, seed, 0, Snapshots(settings.snapshots, stride))

    @property
    def progress(self) -> float:
        stopped = self._chain.step > 0 and has_stopped(self._settings, self._chain.state)
        return 1.0 if stopped else self._chain.step / self._settings.steps

    def advance(self, deadline: float) -> None:
        while self.progress < 1:
            self._chain.run_slice(self._settings.steps)
            if time.perf_counter() >= deadline:
                return

    def to_arrays(self) -> Arrays:
        return self._chain.to_arrays()

    def restore(self, arrays: Arrays) -> None:
        self._chain.restore(arrays)

    def finish(self, recording: Recording) -> Inference:
        chain, state = self._chain, self._chain.state
        if chain.step == 0:
            chain.run_slice(1)
        slots, labels, sizes = np.unique(state.labels, return_inverse=True, return_counts=True)
        activity = unpack_rows(state.omega[slots], recording.n_frames)
        hits, misses = _beta_posteriors(chain.model, state.groups[slots])
        # Symmetric priors cannot tell on from off: call that state on in which members fire more.
        means = hits / (hits + misses)
        inverted = means[:, 1] > means[:, 2]
        activity[inverted] ^= 1
        both = np.stack([misses[inverted, 0], hits[inverted, 0]])
        hits[inverted], misses[inverted] = hits[inverted][:, [0, 2, 1]], misses[inverted][:, [0, 2, 1]]
        hits[inverted, 0], misses[inverted, 0] = both
        rates = [hits / (hits + misses), *(betaincinv(hits, misses, level) for level in INTERVAL)]
        trace = trace_columns(recording, chain, self._settings.own_columns)
        found = Findings(
            labels=labels,
            confidence=np.full(len(labels), np.nan),
            background=background_slots(state)[slots],
            activity=activity,
            size_interval=np.stack([sizes, sizes], axis=1),
            rates=np.stack(rates, axis=1),
            scalars={
                "n_ensembles": len(slots),
                "log_joint": float(trace["log_joint"][-1]),
                "log_posterior": log_posterior(chain.model, state),
                "sampling_seconds": float(trace["wall_seconds"][-1]),
            },
        )
        return assemble(self._settings.name, recording, found, chain, trace)


def _beta_posteriors(model: Model, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of p, λ0 and λ1 given ω, under the initial priors."""
    prior, members = model.prior, groups["members"]
    on, off = groups["on_frames"], model.n_frames - groups["on_frames"]
    on_spikes, off_spikes = groups["on_spikes"], groups["spikes"] - groups["on_spikes"]
    hits = np.stack([on, off_spikes, on_spikes], axis=1)
    misses = np.stack([off, members * off - off_spikes, members * on - on_spikes], axis=1)
    return hits + np.array([prior.a_p, prior.a_0, prior.a_1]), misses + np.array(
        [prior.b_p, prior.b_0, prior.b_1]
    )
