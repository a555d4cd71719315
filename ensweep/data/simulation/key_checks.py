"""Checks on the keys of simulations, worded like those of the other data.* keys."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from ensweep.support.errors import EnsweepError


def require(holds: bool, key: str, value: Any, wanted: str) -> None:
    if not holds:
        raise EnsweepError(f"data.{key} must be {wanted}, not {' '.join(str(value).split())}")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def check_counts(options: Any, *keys: str, least: int) -> None:
    for key in keys:
        value = getattr(options, key)
        whole = isinstance(value, Integral) and not isinstance(value, bool)
        require(whole and value >= least, key, value, f"a whole number, {least} or more")


def check_numbers(options: Any, *keys: str, least: float = 0, most: float) -> None:
    for key in keys:
        value = getattr(options, key)
        require(is_number(value) and least <= value <= most, key, value, f"within [{least:g}, {most:g}]")


def check_range(options: Any, stem: str, *, least: float = 0, most: float) -> None:
    """The keys `stem`_low and `stem`_high, between which a value is drawn."""
    check_numbers(options, f"{stem}_low", f"{stem}_high", least=least, most=most)
    low, high = getattr(options, f"{stem}_low"), getattr(options, f"{stem}_high")
    require(low <= high, f"{stem}_low", low, f"at most data.{stem}_high={high}")


def check_flag(options: Any, key: str) -> None:
    value = getattr(options, key)
    require(isinstance(value, bool | np.bool_), key, value, "true or false")
