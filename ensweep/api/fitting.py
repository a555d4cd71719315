"""One fit, in this process, with no Ray, MLflow or Hydra."""

import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from numpy.typing import ArrayLike

from ensweep.api.request import FitRequest, keys_help
from ensweep.api.result import Result
from ensweep.data.loading import load
from ensweep.data.recording import Recording
from ensweep.support.console import meter, say_later
from ensweep.support.errors import EnsweepWarning
from ensweep.support.machine import usable_cores
from ensweep.support.text import duration

SLICE_SECONDS = 0.2
# Loading compiled code takes less than this; compiling takes more.
COMPILE_NOTICE_SECONDS = 4.0


def fit(
    data: Any,
    sampler: str | Callable[..., Any] | None = None,
    *,
    steps: int | None = None,
    seed: int = 0,
    truth: ArrayLike | None = None,
    given: Any = None,
    prior: str | None = None,
    holdout: float = 0.0,
    threads: int | None = None,
    progress: bool = True,
    **settings: Any,
) -> Result:
    """Find the ensembles of one recording. Ctrl-C returns what there is so far.

    Parameters
    ----------
    data : Recording, array_like, path, or anything else that `load` takes
        Neurons × frames. To choose how it is read and binned, call `load` first.
    sampler : str or callable, optional
        One of the methods below, or a function of your own: a callable, "mine.py:find" or
        "package.module:find". It is called as ``find(recording, seed=seed, **settings)``, and returns one
        label a neuron or a list with the rows of each ensemble.
    steps : int, optional
        For a method that has this key.
    seed : int, default 0
        One seed gives one result.
    truth : array_like or list of array_like, optional
        One true label a neuron, or the rows of each true ensemble. It gives `best_match` and `ari`.
    given : optional
        Stimuli or behaviour, in any form that `Result.relate` takes. Each neuron's baseline may then depend
        on them, and the ensembles are those beyond them. Only robust takes this.
    prior : {{"diana", "paper"}}, optional
        For the samplers of the paper's model; by default the one that each was published with.
    holdout : float, default 0
        A second fit leaves out this share of the frames, and gives `heldout_score`.
    threads : int, optional
        By default one a core. The result does not depend on it.
    progress : bool, default True
        Whether a long fit shows its progress on standard error.
    **settings
        The method's keys, and those of its prior.

    Returns
    -------
    Result
        Its `members` has the rows of each ensemble, and its `summary()` says what was found.

    Notes
    -----
    {keys}

    Examples
    --------
    >>> import ensweep
    >>> result = ensweep.fit(ensweep.simulate(120, 1000, 3), progress=False)
    >>> [len(rows) for rows in result.members]
    [40, 40, 40]
    """
    settings |= {} if steps is None else {"steps": steps}
    request = FitRequest.of(sampler, prior=prior, seed=seed, holdout=holdout, threads=threads, **settings)
    if "given" in request.settings.values():
        # A user's function may have a keyword of this name.
        request.settings = request.settings.with_values({} if given is None else {"given": given})
        given = None
    request.settings.check_given(given is not None)
    result = run_fit(load(data, labels=truth, given=given), request, progress=progress)
    for warning in result.warnings:
        warnings.warn(warning, EnsweepWarning, stacklevel=2)
    return result


fit.__doc__ = fit.__doc__ and fit.__doc__.format(keys=keys_help().replace("\n", "\n    "))


def run_fit(recording: Recording, request: FitRequest, *, progress: bool) -> Result:
    from ensweep.analysis.run import Run

    settings = request.settings
    settings.check(recording.n_neurons)
    text = f"Compiling {settings.name}: up to a minute, and only on its first use."
    notice = say_later(COMPILE_NOTICE_SECONDS, text, problem=True) if progress and settings.compiles else None
    try:
        settings.warm_up()
    finally:
        if notice:
            notice.cancel()
    with _noting_interrupt(settings.runs_in_slices) as interrupted:
        threads = request.threads or usable_cores()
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
    result.warnings = (*settings.cautions(recording, inference), *result.warnings)
    if request.holdout and not settings.scores_held_out:
        result.warnings += (f"{settings.name} has no held-out score, so holdout changes nothing.",)
    if run.progress < 1:
        result.interrupted = True
        result.warnings += (
            f"Interrupted after step {result.steps:,}: the result is what there was by then.",
        )
    return result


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
