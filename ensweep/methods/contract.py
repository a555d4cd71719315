"""What every method offers to `fit` and to a sweep, which know nothing else about it."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.support.errors import EnsweepError
from ensweep.support.nesting import Arrays

if TYPE_CHECKING:
    from ensweep.methods.mcmc.priors import Prior

# What a method's events are, in words, and what turns a block of values into amounts: above 0 at an event.
EventRule = tuple[str, Callable[[np.ndarray], np.ndarray]]


class Procedure(Protocol):
    """One fit under way. Neither how it is cut into slices nor its threads may change its result."""

    @property
    def progress(self) -> float:
        """From 0; 1 when, and only when, it is done."""
        ...

    def advance(self, deadline: float) -> None:
        """Do some work, and go on until done or until `time.perf_counter()` passes the deadline."""
        ...

    def to_arrays(self) -> Arrays:
        """A checkpoint. An empty one makes a resumed fit start over."""
        ...

    def restore(self, arrays: Arrays) -> None: ...

    def finish(self, recording: Recording) -> Inference:
        """The result on the recording that it was started with; before it is done, what there is so far."""
        ...


class Method:
    """A way to find ensembles, with a value for each of its `sampler.*` keys.

    A shipped method is a dataclass whose fields are those keys. Its module or package names it `METHOD`, and
    imports Numba or scikit-learn only inside `start`, so that listing keys stays quick. A subclass sets the
    attributes below without annotations, which would make keys of them.
    """

    name: str
    # Raised whenever a change gives a seed another result, so that stored trials are computed again.
    version: int | str
    # One sentence for the methods section of a paper, and the reference that goes with it.
    description: str
    citation: str
    # One of `mcmc.priors.PRIORS`, or None for a method that takes no prior.
    default_prior: str | None = None
    # Whether it reads more of a recording than the raster: `value_blocks`, `joins` and so on.
    reads_values = False
    # Whether it reads `Recording.spike_trains`, and whether it lets baselines depend on `Recording.given`.
    reads_spike_times = False
    takes_given = False
    # Whether it heeds `Recording.observed`. If not, it is given the frames in which all neurons were seen.
    uses_unobserved = False
    # Whether `advance` returns before the fit is done. If not, Ctrl-C has nothing to wait for.
    runs_in_slices = True
    # Whether a slow `warm_up` is worth telling the user that code is being compiled.
    compiles = True
    # Whether `count_posterior` and `chain_agreement` come from a vote of several fits, and from no posterior.
    votes = False

    def start(self, recording: Recording, prior: "Prior | None", seed: int, threads: int) -> Procedure:
        raise NotImplementedError

    def seconds(self, n_neurons: int, n_frames: int) -> float:
        """The rough time of one fit, by which a sweep orders its trials."""
        raise NotImplementedError

    def memory(self, n_neurons: int, n_frames: int) -> int:
        """The rough bytes of one fit, which a sweep reserves."""
        raise NotImplementedError

    def check(self, n_neurons: int | None = None) -> None:
        """Raise an EnsweepError for a bad value. It is called again once the recording's size is known."""

    def check_given(self, is_given: bool) -> None:
        if is_given and not self.takes_given:
            raise EnsweepError(
                f"{self.name} cannot let the baseline depend on given variables; use sampler=robust, or "
                "leave out given."
            )

    def warm_up(self) -> None:
        """Compile or import what `start` needs, so that no clock counts it. Called before every fit."""

    def heldout_score(self, recording: Recording, held: np.ndarray, fitted: Inference) -> float | None:
        """Score a fit of the other frames on those in the mask `held`, in bits a spike.

        Only for a method that overrides this is the second fit made.
        """
        raise NotImplementedError

    def cautions(self, recording: Recording, fitted: Inference) -> tuple[str, ...]:
        """Plain sentences on how the recording breaks the method's model. `fit` gives them as warnings."""
        return ()

    def event_rule(self, recording: Recording) -> EventRule | None:
        """For figures, which draw what was fitted. None if the method fits what it reads as it is."""
        return None

    def describes(self, fitted: Inference) -> bool:
        """Whether `description` and `event_rule` hold for this result, which an old release may have made."""
        return True

    @property
    def scores_held_out(self) -> bool:
        return type(self).heldout_score is not Method.heldout_score

    def identity(self) -> tuple[Any, ...]:
        """What decides a trial's result, beside its keys."""
        return self.name, self.version

    def portable(self) -> "Method":
        """The same method in a form that can be pickled and run by a worker on another machine."""
        return self

    def schema(self) -> type:
        """A dataclass with the keys, their types and their defaults."""
        return type(self)

    def values(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self.schema())}

    def with_values(self, values: dict[str, Any]) -> Self:
        return dataclasses.replace(self, **values)  # type: ignore[type-var]
