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
    cells = np.asarray(cells, dtype=str)
    distinct = np.unique(cells).tolist()
    if None not in (values := list(map(number, distinct))):
        return np.array(values, dtype=np.float64)[np.searchsorted(distinct, cells)]
    # Among words, `none` is a word too, and so is a minus beside a plus.
    words = ("none", "-") if "+" in distinct else ("none",)
    marks = [cell for cell in distinct if number(cell) is not None and not is_value(cell)]
    return np.where(np.isin(cells, [mark for mark in marks if mark.lower() not in words]), "", cells)


def is_known(values: np.ndarray) -> np.ndarray:
    return values != "" if values.dtype.kind == "U" else np.isfinite(values)


def first_stray(cells: np.ndarray) -> int | None:
    """The row of the first word in a column of text that holds at least as many numbers as words."""
    distinct = np.unique(cells).tolist()
    if not (n_numbers := np.isin(cells, list(filter(is_value, distinct))).sum()):
        return None
    rows = np.flatnonzero(np.isin(cells, [cell for cell in distinct if number(cell) is None]))
    return int(rows[0]) if 0 < len(rows) <= n_numbers else None
