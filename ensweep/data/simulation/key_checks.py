"""Checks on single data.* keys, worded alike for simulations and files."""

import math
import re
from numbers import Integral, Real
from typing import Any

import numpy as np

from ensweep.support.errors import EnsweepError

_LOOKS_LIKE_A_VALUE = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|true|false", re.IGNORECASE)


def require(holds: bool, key: str, value: Any, wanted: str) -> None:
    if not holds:
        raise EnsweepError(f"data.{key} must be {wanted}, not {_shown(value)}")


def _shown(value: Any) -> str:
    """A quoted number would otherwise look like the number that was asked for."""
    shown = " ".join(str(value).split())
    for each in value if isinstance(value, list | tuple) else [value]:
        text = each.strip("'\" ") if isinstance(each, str) else ""
        if _LOOKS_LIKE_A_VALUE.fullmatch(text):
            return f'{"" if each is value else f"{shown} with "}the text "{text}": remove the quotes'
    return shown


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
