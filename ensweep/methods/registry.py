"""Finds a method: a shipped one by its name, or a user's function."""

import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any

import ensweep.methods
from ensweep.methods.contract import Method
from ensweep.support.errors import EnsweepError

_OFFERED: ContextVar[Mapping[str, Callable[..., Any]] | None] = ContextVar("offered", default=None)


@cache
def shipped_methods() -> dict[str, Method]:
    """Each module or package beside this one that has a `METHOD`, with its keys at their defaults."""
    names = (each.name for each in pkgutil.iter_modules(ensweep.methods.__path__))
    modules = (import_module(f"ensweep.methods.{name}") for name in names)
    return {module.METHOD.name: module.METHOD() for module in modules if hasattr(module, "METHOD")}


def find_method(sampler: object) -> Method:
    """Takes a name, `file.py:function`, `package.module:function` or a callable.

    This runs a user's code, so it is never given a name that was read from a stored sweep.
    """
    if isinstance(sampler, str) and sampler in shipped_methods():
        return shipped_methods()[sampler]
    from ensweep.methods.user.function import UserMethod

    if callable(sampler):
        return UserMethod.of(sampler, _free_name(sampler, {}))
    if isinstance(sampler, str) and sampler in (offered := _OFFERED.get() or {}):
        return UserMethod.of(offered[sampler], sampler)
    if isinstance(sampler, str) and (":" in sampler or sampler.endswith(".py")):
        return UserMethod.of(sampler, sampler)
    raise EnsweepError(
        f"sampler is {sampler!r}; choose one of {', '.join(shipped_methods())}, or a function of your own, "
        "as in sampler=mine.py:find."
    )


@contextmanager
def offering(samplers: Iterable[object]) -> Iterator[list[str]]:
    """Gives each callable a name by which `find_method` knows it meanwhile, as overrides hold only text."""
    offered: dict[str, Callable[..., Any]] = {}
    names = []
    for sampler in samplers:
        names.append(_free_name(sampler, offered) if callable(sampler) else str(sampler))
        if callable(sampler):
            offered[names[-1]] = sampler
    token = _OFFERED.set(offered)
    try:
        yield names
    finally:
        _OFFERED.reset(token)


def _free_name(function: Callable[..., Any], taken: Mapping[str, object]) -> str:
    """The function's own, with a number if a shipped method or another function has it."""
    stem = getattr(getattr(function, "func", function), "__name__", type(function).__name__).strip("<>")
    name, count = stem, 1
    while name in taken or name in shipped_methods():
        count += 1
        name = f"{stem}_{count}"
    return name
