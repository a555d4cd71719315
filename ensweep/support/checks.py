"""Checks on single settings, worded alike wherever they are used."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from ensweep.support.errors import EnsweepError


def require_whole(key: str, value: object, least: int, most: int | None = None) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or int(value) < least or (most is not None and int(value) > most):  # type: ignore[call-overload]
        span = f"of {least} or more" if most is None else f"from {least} to {most:,}"
        raise EnsweepError(f"{key} is {value!r}; set it to a whole number {span}.")


def require_positive(key: str, value: object, *, or_zero: bool = False) -> None:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not math.isfinite(number) or number < 0 or (number == 0 and not or_zero):
        span = "of 0 or more" if or_zero else "above 0"
        raise EnsweepError(f"{key} is {value!r}; set it to a finite number {span}.")


def require_choice(key: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise EnsweepError(f"{key} is {value!r}; choose one of {', '.join(choices)}.")


def require_share(key: str, value: object) -> None:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) < 1:
        raise EnsweepError(f"{key} is {value!r}; set it to a share of the frames, from 0 to below 1.")
