"""One fit, in this process, with no Ray, MLflow or Hydra."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from numpy.typing import ArrayLike

from ensweep.api.request import FitRequest
from ensweep.api.result import Result
from ensweep.data.loading import load
from ensweep.data.recording import Recording
from ensweep.support.console import meter, say_later
from ensweep.support.errors import EnsweepWarning
from ensweep.support.text import duration

SLICE_SECONDS = 0.2
# Loading compiled code takes less than this; compiling takes more.
COMPILE_NOTICE_SECONDS = 4.0


def fit(
    data: Any,
    sampler: str | None = None,
    *,
    steps: int | None = None,
    seed: int = 0,
    truth: ArrayLike | None = None,
    prior: str | None = None,
    holdout: float = 0.0,
    threads: int | None = None,
    progress: bool = True,
    **settings: Any,
) -> Result:
    """Find the ensembles of a Recording, a neurons × frames array, or anything else that `load` takes.

    `sampler` is "split_merge", "annealed" or "sequential". Without `steps`, the first runs until its chains
    have settled and the others take 1000. With `truth`, one label a neuron, the result has an ARI.
    `prior` is "diana" or "paper". Further keywords are the `sampler.*` and `prior.*` keys of
    docs/samplers.md, such as `tau=100` or `chains=8`.

    With `holdout`, a second fit leaves out that share of the frames and gives `heldout_score`. Chains run on
    `threads` threads, by default one a core; the result does not depend on it. Long fits show their
    `progress` on standard error. Ctrl-C returns what there is so far.
    """
    settings |= {} if steps is None else {"steps": steps}
    request = FitRequest.of(sampler, prior=prior, seed=seed, holdout=holdout, threads=threads, **settings)
    result = run_fit(load(data, labels=truth), request, progress=progress)
    for warning in result.warnings:
        warnings.warn(warning, EnsweepWarning, stacklevel=2)
    return result


def run_fit(recording: Recording, request: FitRequest, *, progress: bool) -> Result:
    from ensweep.analysis.run import Run

    settings = request.settings
    settings.check(recording.n_neurons)
    with _compile_notice(settings.name) if progress else nullcontext():
        settings.warm_up()
    with _noting_interrupt(settings.runs_in_slices) as interrupted:
        threads = request.threads or _cores()
        run = Run(recording, settings, request.prior, request.seed, threads=threads, holdout=request.holdout)
        began = time.monotonic()
        if not run.advance(SLICE_SECONDS):
            with meter(sys.stderr) if progress else nullcontext() as shown:
                while not interrupted.is_set() and not run.advance(SLICE_SECONDS):
                    if shown:
                        shown.show(
                            run.progress, f"{settings.name}, {duration(time.monotonic() - began)} so far"
                        )
        inference = run.finish()
    result = Result(**vars(inference), recording=recording, config=request.config())
    result.warnings = (*settings.cautions(recording), *result.warnings)
    if request.holdout and not settings.scores_held_out:
        result.warnings += (f"{settings.name} has no held-out score, so holdout changes nothing.",)
    if run.progress < 1:
        result.interrupted = True
        result.warnings += (
            f"Interrupted after step {result.steps:,}: the result is what there was by then.",
        )
    return result


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _compile_notice(sampler: str) -> Iterator[None]:
    text = f"Compiling {sampler}: up to a minute, and only on its first use."
    notice = say_later(COMPILE_NOTICE_SECONDS, text, problem=True)
    try:
        yield
    finally:
        notice.cancel()


@contextmanager
def _noting_interrupt(can_wait: bool) -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, as an exception could leave a chain half way through a step."""
    interrupted = threading.Event()
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not can_wait or not is_ours or threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def note(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
