"""What one fit is asked to do, checked before any file is read."""

import difflib
import inspect
import textwrap
from collections.abc import Collection
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ensweep.data.options import DATA_KEYS
from ensweep.methods.contract import Method
from ensweep.methods.mcmc.priors import PRIORS, Prior
from ensweep.methods.registry import find_method, shipped_methods
from ensweep.support.checks import require_choice, require_share, require_whole
from ensweep.support.errors import EnsweepError

PRIOR_KEYS = frozenset(each.name for each in fields(Prior))
SAMPLER_KEYS = {name: frozenset(method.values()) for name, method in shipped_methods().items()}
# With no sampler, `fit` runs the first of these that understands every key that it was given.
DEFAULT_SAMPLERS: tuple[str, ...] = ("robust", "split_merge")


@dataclass
class FitRequest:
    settings: Method
    prior_name: str | None
    prior: Prior | None
    seed: int
    holdout: float
    threads: int | None

    @classmethod
    def of(
        cls,
        sampler: Any = None,
        *,
        prior: str | None = None,
        seed: int = 0,
        holdout: float = 0.0,
        threads: int | None = None,
        **keys: Any,
    ) -> Self:
        """`keys` are those of the sampler and of the prior, without their group's name."""
        given = [*keys, *["prior"] * (prior is not None)]
        method = _default_method(given) if sampler is None else find_method(sampler)
        require_whole("seed", seed, 0)
        require_share("holdout", holdout)
        if threads is not None:
            require_whole("threads", threads, 1)
        for key in given:
            if key not in _keys_of(method):
                raise EnsweepError(_complaint(key, method))
        # A user's function may have keywords of the same names as these.
        shared = {"prior": prior, "threads": threads, "holdout": holdout or None}
        keys |= {key: value for key, value in shared.items() if key in method.values() and value is not None}
        method = method.with_values({key: keys.pop(key) for key in method.values() if key in keys})
        method.check()
        if method.default_prior is None:
            return cls(method, None, None, seed, holdout, threads)
        prior = method.default_prior if prior is None else prior
        require_choice("prior", prior, PRIORS)
        values = replace(PRIORS[prior], **keys)
        values.check()
        return cls(method, prior, values, seed, holdout, threads)

    def config(self) -> dict[str, Any]:
        """All that decides the result beside the data, under a sweep's dotted keys."""
        config: dict[str, Any] = {"seed": self.seed, "holdout": self.holdout, "sampler": self.settings.name}
        config |= {"prior": self.prior_name} if self.prior else {}
        config |= {f"sampler.{key}": value for key, value in self.settings.values().items()}
        config |= {f"prior.{key}": value for key, value in asdict(self.prior).items()} if self.prior else {}
        if self.settings.name not in shipped_methods() and self.settings.version:
            config["sampler_code"] = self.settings.version
        return {key: _storable(value) for key, value in config.items()}


def _storable(value: Any) -> Any:
    """A user's function may be given any object, and a result keeps its config as JSON."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_storable(each) for each in value]
    return value if isinstance(value, bool | int | float | str | None) else repr(value)


def keys_help() -> str:
    """Every method's keys, from the docstrings of their dataclasses."""
    first, *others = DEFAULT_SAMPLERS
    lines = [
        f"With no `sampler`, {first} runs."
        + "".join(f" Keys that only {each} has choose it." for each in others)
        + " These are the keys::"
    ]
    for title, owner in [
        *(("sampler=" + repr(name), each) for name, each in shipped_methods().items()),
        ("prior", Prior()),
    ]:
        defaults = ", ".join(f"{each.name}={getattr(owner, each.name)!r}" for each in fields(owner))  # type: ignore[arg-type]
        text = [
            *str(inspect.getdoc(owner)).splitlines(),
            *textwrap.wrap(f"Defaults: {defaults or 'it has no keys'}.", 100),
        ]
        lines += ["", f"    {title}", *(f"        {line}".rstrip() for line in text)]
    return "\n".join(lines)


def _keys_of(method: Method) -> set[str]:
    return {*method.values(), *(("prior", *PRIOR_KEYS) if method.default_prior else ())}


def _default_method(keys: Collection[str]) -> Method:
    """Where none understands them all, the one that comes closest, so that the error names the odd key."""
    return min(map(find_method, DEFAULT_SAMPLERS), key=lambda method: len(set(keys) - _keys_of(method)))


def _complaint(key: str, method: Method) -> str:
    owners = [f"sampler={name}" for name, other in shipped_methods().items() if key in _keys_of(other)]
    if key == "prior" or key in PRIOR_KEYS:
        return f"{method.name} takes no prior; leave out {key}, or choose one of {', '.join(owners)}."
    start = f"{method.name} has no setting {key}; "
    if method.name not in shipped_methods():
        return f"{start}its keywords are {', '.join(method.values()) or 'none'}."
    if owners:
        return f"{start}it belongs to {' and '.join(owners)}."
    if key == "n_ensembles":
        return f"{start}the number of ensembles is inferred, so leave it out."
    if key in DATA_KEYS:
        return f"{start}it says how data is read, so pass it to ensweep.load(..., {key}=...)."
    known = _keys_of(method).union(*(_keys_of(find_method(name)) for name in DEFAULT_SAMPLERS))
    if close := difflib.get_close_matches(key, [*known, "seed", "truth", "holdout", "threads"], 1):
        return f"{start}did you mean {close[0]}?"
    return f"{start}it has {', '.join(sorted(method.values())) or 'none'}."
