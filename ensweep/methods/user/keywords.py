"""A function's keywords as typed `sampler.*` keys."""

import inspect
import sys
import types
import typing
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ensweep.support.errors import EnsweepError
from ensweep.support.text import shown

# OmegaConf's mark for a value that must be given.
REQUIRED = "???"
_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list",
    tuple: "a list",
    types.NoneType: "null",
}


@dataclass(frozen=True)
class Keyword:
    """Made of built-in types only, so that unpickling it imports nothing of the user's."""

    # None also stands for a default that a config cannot hold, which is then left to the function.
    default: Any
    has_own_default: bool = False
    # Where both are empty, any value will do.
    kinds: tuple[type, ...] = ()
    choices: tuple[Any, ...] = ()

    def checked(self, key: str, value: Any) -> Any:
        """The value as the function is given it."""
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, str) and value == REQUIRED:
            raise EnsweepError(f"sampler.{key} must be given, as the function has no default for it.")
        if not self.kinds + self.choices or (value is None and self.default is None):
            return value
        if type(value) in self.kinds or any(
            type(value) is type(each) and value == each for each in self.choices
        ):
            return value
        for kind, takes in (
            (int, Integral),
            (float, Real),
            (tuple, list),
            (list, tuple | range | np.ndarray),
        ):
            if kind in self.kinds and isinstance(value, takes) and not isinstance(value, bool):
                return typing.cast(Any, kind)(value)
        wanted = dict.fromkeys([*map(shown, self.choices), *(_WORDS[kind] for kind in self.kinds)])
        raise EnsweepError(f"sampler.{key} is {value!r}; set it to {' or '.join(wanted)}.")


def read_keywords(name: str, function: Callable[..., Any]) -> tuple[dict[str, Keyword], bool]:
    """The keys, and whether the function takes a `seed`."""
    try:
        signature = inspect.signature(function)
        signature.bind_partial(None)
    except (TypeError, ValueError) as error:
        raise EnsweepError(
            f"{name} must take the recording as its first argument, as in def find(recording, *, seed)."
        ) from error
    keywords, takes_seed = {}, False
    for each in list(signature.parameters.values())[1:]:
        if each.name == "seed" or each.kind is each.VAR_KEYWORD:
            takes_seed = True
        elif each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            keywords[each.name] = _keyword(each, function)
    return keywords, takes_seed


def is_plain(value: Any) -> bool:
    """Whether a config, and so JSON, can hold it."""
    if type(value) in (list, tuple):
        return all(map(is_plain, value))
    return type(value) in _WORDS


def _keyword(parameter: inspect.Parameter, function: Callable[..., Any]) -> Keyword:
    default = parameter.default.item() if isinstance(parameter.default, np.generic) else parameter.default
    is_required = default is parameter.empty
    if not is_required and not is_plain(default):
        return Keyword(None, has_own_default=True)
    annotation = _annotation(parameter, function)
    if annotation is parameter.empty and not is_required and default is not None:
        annotation = type(default)
    kinds, choices = _allowed(annotation)
    if is_required:
        return Keyword(REQUIRED, False, kinds, choices)
    with suppress(EnsweepError):
        default = Keyword(default, False, kinds, choices).checked(parameter.name, default)
        return Keyword(default, False, kinds, choices)
    # The annotation does not fit the function's own default, so it says nothing to rely on.
    return Keyword(default)


def _annotation(parameter: inspect.Parameter, function: Callable[..., Any]) -> Any:
    """Under `from __future__ import annotations` it is text, and may name what only a type checker sees."""
    if not isinstance(parameter.annotation, str):
        return parameter.annotation
    module = sys.modules.get(function.__module__)
    names = getattr(inspect.unwrap(function), "__globals__", vars(module) if module else {})
    holder = types.SimpleNamespace(__annotations__={"it": parameter.annotation})
    with suppress(Exception):
        return typing.get_type_hints(holder, names)["it"]
    return parameter.empty


def _allowed(annotation: Any) -> tuple[tuple[type, ...], tuple[Any, ...]]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Literal and all(map(is_plain, arguments)):
        return (), arguments
    if origin is typing.Annotated:
        return _allowed(arguments[0])
    if origin in (typing.Union, types.UnionType):
        parts = [_allowed(each) for each in arguments]
        if all(map(any, parts)):
            return sum((kinds for kinds, _ in parts), ()), sum((choices for _, choices in parts), ())
    kind = list if (origin or annotation) is Sequence else origin or annotation
    return (kind,) * any(kind is each for each in _WORDS), ()
