"""Computes one trial at a time, a slice of time a call. It touches no disk but Numba's cache."""

import copy
import gc
import socket
import time
from dataclasses import dataclass
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from ensweep.data.recording import Recording
from ensweep.methods.registry import shipped_methods
from ensweep.methods.user.failures import located_cause, own_traceback
from ensweep.support.files import pack_archive, read_archive
from ensweep.sweeping.trial import Trial, alteration_of
from ensweep.version import __version__

if TYPE_CHECKING:
    from ensweep.analysis.run import Run


@dataclass
class Hello:
    host: str
    versions: dict[str, str]


@dataclass
class Warm:
    pass


@dataclass
class Paused:
    progress: float
    checkpoint: bytes | None


@dataclass
class Done:
    archive: bytes
    summary: dict[str, Any]


@dataclass
class Failed:
    """The trial raised, as it would anywhere else."""

    cause: str
    # Of an error in a user's method: its own frames, on several lines.
    traceback: str = ""


@dataclass
class Lost:
    """The worker died, which may be no fault of its trial."""

    cause: str


Reply = Hello | Warm | Paused | Done | Failed | Lost


def versions() -> dict[str, str]:
    algorithms = ", ".join(f"{name} {method.version}" for name, method in shipped_methods().items())
    return {"ensweep": __version__, "algorithms": algorithms} | {
        name: version(name) for name in ("numpy", "numba")
    }


class Worker:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._versions = versions()
        self._data: tuple[object, Recording] | None = None
        self._current: tuple[Trial, Run, float] | None = None

    def hello(self) -> Reply:
        return Hello(socket.gethostname(), self._versions)

    def warm(self, trial: Trial) -> Reply:
        try:
            trial.settings().warm_up()
        except Exception as error:
            return Failed(located_cause(error), own_traceback(error))
        return Warm()

    def start(
        self, trial: Trial, recording: Recording | None, checkpoint: bytes | None, seconds: float
    ) -> Reply:
        self._current = None
        try:
            from ensweep.analysis.run import Run

            started = time.time()
            run = Run(
                self._recording(trial, recording),
                trial.settings(),
                trial.prior_values(),
                trial.seed,
                threads=self._threads,
                holdout=trial.holdout,
                checkpoint=None if checkpoint is None else read_archive(checkpoint)[1],
            )
        except Exception as error:
            return Failed(located_cause(error), own_traceback(error))
        self._current = trial, run, started
        return self.advance(seconds, with_checkpoint=False)

    def advance(self, seconds: float, with_checkpoint: bool) -> Reply:
        assert self._current is not None
        trial, run, started = self._current
        try:
            if not run.advance(seconds):
                state = pack_archive({"ensweep": __version__}, run.checkpoint()) if with_checkpoint else None
                return Paused(run.progress, state)
            self._current = None
            inference = run.finish()
            summary = {"scores": inference.scores(), "warnings": list(inference.warnings)}
            provenance = {"versions": self._versions, "started": started, "ended": time.time()}
            meta = {"id": trial.id, "config": trial.config()} | provenance | summary
            return Done(pack_archive(meta, inference.to_arrays()), summary)
        except Exception as error:
            self._current = None
            return Failed(located_cause(error), own_traceback(error))

    def _recording(self, trial: Trial, sent: Recording | None) -> Recording:
        key = trial.data.fingerprint, trial.data_seed, alteration_of(trial.data.values), trial.data.subsample
        if self._data is None or self._data[0] != key:
            self._data = None
            # Arrays from Ray's object store are read-only, for which Numba would compile everything again.
            self._data = key, trial.recording(copy.deepcopy(sent))
        return self._data[1]


class Actor(Worker):
    """A worker that has its process to itself."""

    def warm(self, trial: Trial) -> Reply:
        # What is imported stays for good, and each collection would walk all of it.
        thresholds = gc.get_threshold()
        gc.set_threshold(100_000)
        reply = super().warm(trial)
        gc.freeze()
        gc.set_threshold(*thresholds)
        return reply
