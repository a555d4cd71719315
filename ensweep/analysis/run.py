"""One fit of one recording, in slices of time that leave no mark on its result."""

import time
from dataclasses import replace

import numpy as np

from ensweep.analysis.scores import held_out_frames, score_against_truth
from ensweep.data.recording import Recording
from ensweep.methods.contract import Method, Procedure
from ensweep.methods.inference import Inference
from ensweep.methods.mcmc.priors import Prior
from ensweep.methods.silence import Silence
from ensweep.support.checks import require_whole
from ensweep.support.errors import EnsweepError
from ensweep.support.nesting import Arrays, nest, unnest

CHECKPOINT_VERSION = 1


class Run:
    """With `holdout`, a second fit leaves out that share of the frames and is scored on them."""

    def __init__(
        self,
        recording: Recording,
        method: Method,
        prior: Prior | None,
        seed: int,
        *,
        threads: int = 1,
        holdout: float = 0.0,
        checkpoint: Arrays | None = None,
    ) -> None:
        method.check(recording.n_neurons)
        method.check_given(recording.given is not None)
        if prior is not None:
            prior.check()
        require_whole("seed", seed, 0)
        self._method = method
        self._span = usable_frames(recording, method)
        seen = recording if method.reads_values else recording.without_values()
        seen = seen if self._span.all() else seen.take_frames(self._span)
        self._held = held_out_frames(seen.n_frames, holdout)
        self._recordings = [seen]
        if self._held.any() and method.scores_held_out:
            self._recordings.append(_without_truth(seen.take_frames(~self._held)))
        method.warm_up()
        self._procedures: list[Procedure] = [
            Silence(method.name) if _is_silent(each) else method.start(each, prior, seed, threads)
            for each in self._recordings
        ]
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
        seen = self._recordings[0]
        inference = self._procedures[0].finish(seen)
        score_against_truth(seen, inference)
        if len(self._procedures) > 1 and self._procedures[1].progress >= 1:
            fitted = self._procedures[1].finish(self._recordings[1])
            inference.heldout_score = self._method.heldout_score(seen, self._held, fitted)
        return inference if self._span.all() else _over_all_frames(inference, self._span)


def usable_frames(recording: Recording, method: Method) -> np.ndarray:
    """A mask. A method that would take unobserved frames for silence gets those that all neurons share."""
    return np.ones(recording.n_frames, bool) if method.uses_unobserved else recording.common_frames()


def _over_all_frames(inference: Inference, span: np.ndarray) -> Inference:
    activity = np.full((len(inference.activity), len(span)), np.nan, np.float32)
    activity[:, span] = inference.activity
    inference.activity = activity
    inference.warnings += (
        f"{inference.sampler} used only the {span.sum():,} of {len(span):,} frames in which every neuron was "
        "observed, and gives no activity for the others. sampler=robust uses them all.",
    )
    return inference


def _is_silent(recording: Recording) -> bool:
    """Traces may hold ensembles although they never cross the raster's threshold."""
    return recording.value_kind != "traces" and not recording.bits.any()


def _without_truth(recording: Recording) -> Recording:
    """Nobody reads the second fit's scores against the truth, which cost time at every step."""
    return replace(recording, labels=None, membership=None, activity=None)
