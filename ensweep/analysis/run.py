"""One fit of one recording, in slices of time that leave no mark on its result."""

import dataclasses
import time
from functools import cache
from typing import Protocol

import numpy as np

from ensweep.analysis.scores import activity_f1, held_out_frames, heldout_score, with_frames
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.mcmc.kernels.state import new_model
from ensweep.methods.mcmc.priors import PRIORS, Prior
from ensweep.methods.mcmc.sampler import hyperparameters
from ensweep.methods.settings import SETTINGS, AnnealedSettings, SequentialSettings, Settings
from ensweep.methods.silence import Silence
from ensweep.support.checks import require_whole
from ensweep.support.errors import EnsweepError
from ensweep.support.nesting import Arrays, nest, unnest

CHECKPOINT_VERSION = 1


class Procedure(Protocol):
    """How a sampler's chains are run, and what is made of them."""

    @property
    def progress(self) -> float:
        """1 when, and only when, it is done."""
        ...

    def advance(self, deadline: float) -> None: ...

    def to_arrays(self) -> Arrays: ...

    def restore(self, arrays: Arrays) -> None: ...

    def finish(self, recording: Recording) -> Inference: ...


def _procedure(recording: Recording, settings: Settings, prior: Prior, seed: int, threads: int) -> Procedure:
    if not recording.bits.any():
        return Silence(settings.name)
    # Each import loads or compiles kernels, so a run pays for its own sampler only.
    model = new_model(recording.bits, recording.n_frames, hyperparameters(prior), recording.labels)
    if isinstance(settings, AnnealedSettings):
        from ensweep.methods.annealed.annealed_sampler import Annealed
        from ensweep.methods.mcmc.single_chain import SingleChain

        return SingleChain(model, Annealed(settings), settings, seed)
    if isinstance(settings, SequentialSettings):
        from ensweep.methods.mcmc.single_chain import SingleChain
        from ensweep.methods.sequential.sequential_sampler import Sequential

        return SingleChain(model, Sequential(settings), settings, seed)
    from ensweep.methods.split_merge.population import Population

    return Population(model, settings, seed, threads)


def warm_up(settings: Settings) -> None:
    """Compile the sampler's kernels or load them from the cache, so that no clock counts it."""
    _warm_up(settings.name)


@cache
def _warm_up(sampler: str) -> None:
    # Noise takes every path of the start of split_merge.
    recording = Recording.from_raster(np.random.default_rng(0).random((64, 256)) < 0.2)
    settings = dataclasses.replace(SETTINGS[sampler](), steps=4)
    procedure = _procedure(recording, settings, PRIORS[settings.default_prior], seed=0, threads=1)
    procedure.advance(np.inf)
    procedure.finish(recording)


class Run:
    """With `holdout`, a second fit leaves out that share of the frames and is scored on them."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        prior: Prior,
        seed: int,
        *,
        threads: int = 1,
        holdout: float = 0.0,
        checkpoint: Arrays | None = None,
    ) -> None:
        settings.check(recording.n_neurons)
        prior.check()
        require_whole("seed", seed, 0)
        held = held_out_frames(recording.n_frames, holdout)
        self._recordings = [recording, with_frames(recording, ~held)] if held.any() else [recording]
        self._held = held
        warm_up(settings)
        self._procedures = [_procedure(each, settings, prior, seed, threads) for each in self._recordings]
        if checkpoint is not None:
            self._restore(checkpoint)

    @property
    def progress(self) -> float:
        return sum(procedure.progress for procedure in self._procedures) / len(self._procedures)

    def advance(self, seconds: float) -> bool:
        """Work for about that long. True once there is nothing left to do."""
        deadline = time.perf_counter() + seconds
        for procedure in self._procedures:
            if procedure.progress < 1:
                procedure.advance(deadline)
                if time.perf_counter() >= deadline:
                    break
        return all(procedure.progress >= 1 for procedure in self._procedures)

    def checkpoint(self) -> Arrays:
        arrays = {"version": np.array(CHECKPOINT_VERSION)}
        for index, procedure in enumerate(self._procedures):
            arrays |= nest(f"fit{index}", procedure.to_arrays())
        return arrays

    def _restore(self, checkpoint: Arrays) -> None:
        if int(checkpoint["version"]) != CHECKPOINT_VERSION:
            raise EnsweepError("this checkpoint was written by a newer ensweep; upgrade, or delete it.")
        for index, procedure in enumerate(self._procedures):
            procedure.restore(unnest(f"fit{index}", checkpoint))

    def finish(self) -> Inference:
        """The result; of a run that is not done, what there is so far."""
        recording = self._recordings[0]
        inference = self._procedures[0].finish(recording)
        inference.activity_f1 = activity_f1(recording, inference)
        if len(self._procedures) > 1 and self._procedures[1].progress >= 1:
            training = self._recordings[1]
            fitted = self._procedures[1].finish(training)
            inference.heldout_score = heldout_score(training, fitted, with_frames(recording, self._held))
        return inference
