"""What a vector's values are: quantities or labels, and which labels are one."""

import unicodedata
import warnings

import numpy as np

from ensweep.data.readers.common.names import folded, spelling
from ensweep.data.readers.common.numbers import as_numbers_or_names, first_stray, is_known, is_value
from ensweep.data.recording import plain_ids
from ensweep.data.sources import listing
from ensweep.support.errors import EnsweepError, EnsweepWarning

# Up to 16 directions and a blank are usual for gratings; more distinct numbers are taken for a quantity.
MOST_NUMBERED_CATEGORIES = 20
# A log of on and off may state a value again, as at its first and last row.
LEAST_ALTERNATING = 0.9
_OFF_WORDS = ("off", "low", "false", "no", "stop", "end", "offset")


def n_distinct(values: np.ndarray) -> int:
    return len(np.unique(values[is_known(values)]))


def is_categorical(values: np.ndarray) -> bool:
    return values.dtype.kind in "Ub" or n_distinct(values) <= MOST_NUMBERED_CATEGORIES


def rises(values: np.ndarray) -> bool:
    """Strictly, over the values that are known."""
    return values.dtype.kind in "iuf" and bool(np.all(np.diff(values[is_known(values)].astype(float)) > 0))


def is_evenly_spaced(times: np.ndarray) -> bool:
    """As a camera's frames are, which jitter, and of which some are dropped."""
    steps = np.diff(times[is_known(times)].astype(float)) if times.dtype.kind in "iuf" else np.empty(0)
    return len(steps) > 1 and bool(np.mean(np.abs(steps - np.median(steps)) < np.median(steps) / 2) > 0.9)


def is_off(values: np.ndarray) -> np.ndarray:
    return np.isin(np.char.lower(values), _OFF_WORDS) if values.dtype.kind == "U" else values == 0


def is_on_off_log(values: np.ndarray) -> bool:
    """Whether every other row switches something off."""
    changes = np.diff(is_off(values[is_known(values)]))
    return bool(changes.any() and changes[1:-1].sum() >= LEAST_ALTERNATING * len(changes[1:-1]))


def marks_starts_and_stops(values: np.ndarray) -> bool:
    words = set(np.char.lower(np.unique(values)).tolist()) if values.dtype.kind == "U" else set()
    return bool(words & {"start", "point"}) and words <= {"start", "stop", "end", "point", ""}


def numbers_if_meant(values: np.ndarray) -> np.ndarray:
    """A stray word must not turn a quantity into hundreds of categories."""
    cells = np.unique(values).tolist() if values.dtype.kind == "U" else []
    if sum(map(is_value, cells)) <= max(MOST_NUMBERED_CATEGORIES, len(cells) / 2):
        return values
    if (row := first_stray(values)) is not None:
        cause = f"its row {row + 1} holds {str(values[row])[:40]!r} among numbers"
        raise EnsweepError(f"{cause}; correct it, or set kind=category.")
    return as_numbers_or_names(values)


def numbers_of(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "U":
        raise EnsweepError(f"it holds text, such as {str(values[0])[:40]!r}; set kind=category.")
    return np.where(np.isfinite(values), values, np.nan).astype(np.float64)


def coded(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value's index into the sorted levels, or NaN; and the levels."""
    values = _spelt_alike(values) if values.dtype.kind == "U" else values
    known = is_known(values)
    levels, indices = np.unique(values[known], return_inverse=True)
    codes = np.full(len(values), np.nan)
    codes[known] = indices
    is_whole = levels.dtype.kind == "f" and np.all(levels == np.round(levels))
    return codes, plain_ids(levels) if is_whole else levels


def _spelt_alike(labels: np.ndarray) -> np.ndarray:
    """Labels that differ only in case, Unicode form, spaces or a full stop get their commonest spelling."""
    distinct, indices, counts = np.unique(np.char.strip(labels), return_inverse=True, return_counts=True)
    commonest = {folded(each): each for each in distinct[np.argsort(counts, kind="stable")].tolist()}
    taken = {each: commonest[folded(each)] for each in distinct.tolist()}
    if changed := [f"{own} as {new}" for own, new in taken.items() if spelling(own) != spelling(new)]:
        doubt = f"Took the label {listing(changed)}; if they mean different things, rename one."
        warnings.warn(doubt, EnsweepWarning, stacklevel=1)
    return np.array([unicodedata.normalize("NFC", each) for each in taken.values()], str)[indices]
