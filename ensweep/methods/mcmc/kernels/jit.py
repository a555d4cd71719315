"""The three ways in which a function of this package is compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ensweep.methods.mcmc.kernels.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime no kernel can allocate, and passing the state counts no references.
# No fastmath: a seed must give one result whatever the width of the worker's vectors.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """An entry point: callable from Python, and cached on disk."""
    folder = cache_folder(Path(function.__code__.co_filename).parent)
    users_folder = numba.config.CACHE_DIR
    # Numba reads this setting once, on decoration; the user's own functions keep theirs.
    numba.config.CACHE_DIR = str(folder or users_folder)
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def routine(function: Function) -> Function:
    """Callable from compiled code only, which halves the time to compile it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A routine small enough to be copied into each caller."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
