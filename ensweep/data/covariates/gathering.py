"""One way in for every form in which variables are given."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ensweep.data.covariates.covariate import Covariate
from ensweep.data.covariates.framing import on_frames
from ensweep.data.covariates.keys import KINDS, VariableKeys, keys_of
from ensweep.data.covariates.reading import is_path, read_signals
from ensweep.data.recording import Recording
from ensweep.data.sources import listing
from ensweep.support.checks import require_choice
from ensweep.support.errors import EnsweepError, EnsweepWarning

_SOURCES = (str, os.PathLike, VariableKeys)


def gather(
    given: Any,
    recording: Recording,
    kinds: Mapping[str, str] | str | None = None,
    own_file: str | None = None,
) -> dict[str, Covariate]:
    """The variables on the recording's frames, by name. `kinds` overrules what their values suggest."""
    told = {"": kinds} if isinstance(kinds, str) else dict(kinds or {})
    for name, kind in told.items():
        require_choice(f"The kind of {name or 'the variables'}", kind, KINDS)
    covariates: dict[str, Covariate] = {}
    doubts, names = [], [""]
    for name, keys, renames in _sources(given):
        keys = replace(keys, kind=told.get(name) or keys.kind or told.get(""), kinds=told)
        signals, complaints = read_signals(name, keys, own_file), {}
        for own_name, signal in signals.items():
            key = name if renames and len(signals) == 1 else own_name
            try:
                if isinstance(signal, EnsweepError):
                    raise signal
                covariates[f"{name}:{key}" if key in covariates else key] = on_frames(signal, keys, recording)
            except EnsweepError as error:
                complaints[key] = str(error)
        if complaints:
            # One that a key resolves comes before one about a constant.
            worst = min(complaints, key=lambda each: "=" not in complaints[each])
            refusal = f"Cannot relate {worst}: {complaints[worst]}"
            # Of the many that a file holds, those that do not fit are left out.
            if len(complaints) == len(signals) or not is_path(keys.source) or len(keys.values) > 1:
                raise EnsweepError(refusal)
            doubts.append(f"Left out {listing(complaints)}. {refusal}")
        names += [*signals, *[name] * renames]
    if not covariates:
        raise EnsweepError("There is no variable to relate; give some, as in relate({'grating': values}).")
    for name in told.keys() - {*names}:
        require_choice("A name in kinds", name, covariates)
    doubts += [f"{name}: {doubt}" for name, each in covariates.items() for doubt in each.doubts]
    for doubt in doubts:
        warnings.warn(doubt, EnsweepWarning, stacklevel=3)
    return covariates


def _sources(given: Any) -> list[tuple[str, VariableKeys, bool]]:
    """Each with a name, and whether the user gave that name."""
    if isinstance(given, Mapping):
        return [(str(name), keys_of(each), True) for name, each in given.items()]
    is_list = isinstance(given, list | tuple) and all(isinstance(each, _SOURCES) for each in given)
    sources = map(keys_of, given if is_list else [given])
    return [(_name_of(keys.source), keys, False) for keys in sources]


def _name_of(source: Any) -> str:
    name = os.fspath(source) if is_path(source) else getattr(source, "name", None)
    return str(name) if isinstance(name, str | int) else "variable"
