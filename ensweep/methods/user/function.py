"""The method that calls a user's function."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, make_dataclass, replace
from typing import Any, Self

import numpy as np

from ensweep.data.recording import Recording
from ensweep.methods.contract import Method, Procedure
from ensweep.methods.stepwise import Found, Stepwise
from ensweep.methods.user.code_bundle import CodeBundle
from ensweep.methods.user.failures import located_cause
from ensweep.methods.user.keywords import Keyword, read_keywords
from ensweep.methods.user.live_code import LiveCode
from ensweep.methods.user.returned import members_of
from ensweep.support.errors import EnsweepError

# Nobody knows how many steps a generator will take; its progress shows half way after this many.
HALF_WAY_STEPS = 50


@dataclass
class UserMethod(Method):
    """It is given the recording with its values, cut to the frames in which every neuron was observed."""

    reads_values = True
    compiles = False
    citation = ""

    name: str
    code: CodeBundle | LiveCode
    keywords: dict[str, Keyword]
    takes_seed: bool
    description: str
    given: dict[str, Any]
    runs_in_slices: bool

    @classmethod
    def of(cls, source: str | Callable[..., Any], name: str) -> Self:
        """Imports what `source` names, so that a mistake in it shows before any work starts."""
        code = CodeBundle.named(source) if isinstance(source, str) else LiveCode(source)
        try:
            with code.opened() as function:
                keywords, takes_seed = read_keywords(name, function)
        except EnsweepError:
            raise
        except (Exception, SystemExit) as error:
            raise EnsweepError(f"{name} cannot be imported: {located_cause(error)}.") from error
        description = f"Ensembles were found by the function {name}."
        defaults = {key: keyword.default for key, keyword in keywords.items()}
        return cls(
            name, code, keywords, takes_seed, description, defaults, inspect.isgeneratorfunction(function)
        )

    def __post_init__(self) -> None:
        self.version = self.code.fingerprint

    def identity(self) -> tuple[Any, ...]:
        """Its code, wherever that lies."""
        return (self.version,)

    def portable(self) -> Method:
        return replace(self, code=self.code.packed(self.name)) if isinstance(self.code, LiveCode) else self

    def schema(self) -> type:
        """Untyped, as `check` knows more types than Hydra does."""
        defaults = {key: keyword.default for key, keyword in self.keywords.items()}
        keys = [(key, Any, field(default_factory=lambda key=key: defaults[key])) for key in defaults]  # type: ignore[misc]
        return make_dataclass("Keywords", keys)

    def values(self) -> dict[str, Any]:
        return dict(self.given)

    def with_values(self, values: dict[str, Any]) -> Self:
        checked = {
            key: self.keywords[key].checked(key, value) for key, value in (self.given | values).items()
        }
        return replace(self, given=checked)

    def seconds(self, n_neurons: int, n_frames: int) -> float:
        return 1e-6 * n_neurons * n_frames

    def memory(self, n_neurons: int, n_frames: int) -> int:
        """One copy of the recording in single precision."""
        return 4 * n_neurons * n_frames

    def warm_up(self) -> None:
        with self.code.opened():
            pass

    def start(self, recording: Recording, prior: Any, seed: int, threads: int) -> Procedure:
        return Stepwise(self.name, recording, self._steps(recording, seed))

    def _steps(self, recording: Recording, seed: int) -> Iterator[Found | float]:
        count = 0
        try:
            for count, answer in enumerate(self._answers(_private_copy(recording), seed), 1):
                yield Found(members_of(answer, recording.n_neurons, self.name))
                yield count / (count + HALF_WAY_STEPS)
        except SystemExit as stop:
            raise RuntimeError(f"{self.name} called sys.exit({stop.code!r})").with_traceback(
                stop.__traceback__
            ) from None
        if not count:
            raise EnsweepError(
                f"{self.name} yielded nothing; yield labels or lists of members at least once."
            )

    def _answers(self, recording: Recording, seed: int) -> Iterator[Any]:
        keys = {
            key: value
            for key, value in self.given.items()
            if value is not None or not self.keywords[key].has_own_default
        }
        with self.code.opened() as function:
            returned = function(recording, **keys, **({"seed": seed} if self.takes_seed else {}))
        while isinstance(returned, Iterator):
            try:
                with self.code.opened():
                    answer = next(returned)
            except StopIteration as end:
                if end.value is None:
                    return
                returned = end.value
            else:
                yield answer
        yield returned


def _private_copy(recording: Recording) -> Recording:
    """So that a function that changes an array in place changes neither its score nor the next trial."""
    arrays = {each.name: getattr(recording, each.name) for each in fields(recording)}
    copies: dict[str, Any] = {
        name: each.copy() for name, each in arrays.items() if isinstance(each, np.ndarray)
    }
    return replace(recording, **copies)
