"""Finds a method by its name."""

import pkgutil
from functools import cache
from importlib import import_module

import ensweep.methods
from ensweep.methods.contract import Method
from ensweep.support.checks import require_choice


@cache
def shipped_methods() -> dict[str, Method]:
    """Each module or package beside this one that has a `METHOD`, with its keys at their defaults."""
    names = (each.name for each in pkgutil.iter_modules(ensweep.methods.__path__))
    modules = (import_module(f"ensweep.methods.{name}") for name in names)
    return {module.METHOD.name: module.METHOD() for module in modules if hasattr(module, "METHOD")}


def find_method(name: object) -> Method:
    require_choice("sampler", name, shipped_methods())
    return shipped_methods()[str(name)]
