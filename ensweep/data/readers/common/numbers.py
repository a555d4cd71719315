"""The number that a cell of text spells, and which cells are missing."""

import math
import re
import unicodedata
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
DASHES = ("-", "–", "—")
_WORDS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"), 1.0),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar"), 0.0),
    **dict.fromkeys(("", *DASHES, "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"), math.nan),
    **dict.fromkeys(("inf", "+inf", "infinity", "-inf", "-infinity"), math.inf),
}


@lru_cache(maxsize=4096)
def number(cell: str) -> float | None:
    """NaN for a missing value, and None for text."""
    if cell.isascii() and cell.removeprefix("-").replace(".", "", 1).isdigit():
        return float(cell)
    cell = unicodedata.normalize("NFKC", cell).strip().lower().replace("−", "-")
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else _WORDS.get(cell)


def is_value(cell: str) -> bool:
    value = number(cell)
    return value is not None and not math.isnan(value)


def as_numbers_or_names(cells: ArrayLike) -> np.ndarray:
    """Numbers, with NaN where one is missing, if no cell holds a word; otherwise text, with "" there."""
    distinct, indices = np.unique(np.asarray(cells, dtype=str), return_inverse=True)
    values = list(map(number, spelled := distinct.tolist()))
    # Among words, `none` is a word too, and so is a minus beside a plus.
    words = ("none", "-") if "+" in spelled else ("none",)
    if None in values:
        marks = [cell for cell in spelled if number(cell) is not None and not is_value(cell)]
        is_missing = np.isin(distinct, [mark for mark in marks if mark.lower() not in words])
        return np.where(is_missing, "", distinct)[indices]
    return np.array(values, dtype=np.float64)[indices]


def is_known(values: np.ndarray) -> np.ndarray:
    return values != "" if values.dtype.kind == "U" else np.isfinite(values)


def first_stray(cells: np.ndarray) -> int | None:
    """The row of the first word in a column of text that holds at least as many numbers as words."""
    distinct, indices = np.unique(cells, return_inverse=True)
    votes = np.array([-1 if number(cell) is None else is_value(cell) for cell in distinct.tolist()], int)
    return int(np.argmin(votes[indices])) if votes.min(initial=0) < 0 <= votes[indices].sum() else None
