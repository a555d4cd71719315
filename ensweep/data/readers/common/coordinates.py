"""Where the neurons are. A map is an extra, so nothing here may stop a recording from being read."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ensweep.data.readers.common import names

_FORMS = ("{}", "pos{}", "pos_{}", "{}_pos", "centroid_{}", "estimated_{}", "rel_{}")
_COLUMN_SETS = [[form.format(axis) for axis in "xyz"] for form in _FORMS]
COORDINATE_NAMES = frozenset(name for each in _COLUMN_SETS for name in each)
_BESIDE_AN_AXIS = {
    *("centroid", "center", "centre", "pos", "position", "coord"),
    *("pix", "pixel", "px", "um", "µm"),
}
_AXIS = re.compile("([xyz])(m|pix|pos|coords?)?")
# Dense masks of more pixels take over a second to unpack, which a map is not worth.
MOST_MASK_PIXELS = 10**8


def axis_of(title: str) -> str | None:
    """x, y or z, from such titles as ImageJ's XM, Inscopix's CentroidX and suite2p's xpix."""
    found = _AXIS.fullmatch(" ".join(word for word in names.words(title) if word not in _BESIDE_AN_AXIS))
    return found[1] if found else None


def among(titles: Mapping[int, str]) -> list[int]:
    """The places of x and y, and of z if there is one; or none. Of two for one axis, the first counts."""
    axes = {axis_of(title): place for place, title in reversed(list(titles.items()))}
    return [axes[axis] for axis in "xyz" if axis in axes] if {"x", "y"} <= axes.keys() else []


def tried(read: Callable[[], Any], n_neurons: int) -> np.ndarray | None:
    """What `read` gives, if that is two or three coordinates for each neuron."""
    try:
        with np.errstate(all="ignore"):
            found = np.asarray(read(), dtype=np.float64)
    except Exception:
        # Masks and side files come in more layouts, and with more faults, than can be foreseen.
        return None
    if found.ndim != 2 or len(found) != n_neurons:
        return None
    found = np.where(np.isfinite(found), found, np.nan)
    found = found[:, ~np.isnan(found).all(axis=0)]
    return found if found.shape[1] in (2, 3) else None


def in_columns(columns: Mapping[str, Any]) -> np.ndarray | None:
    """Coordinates in a table's columns. Writers fill those that they do not know with NaN or a constant."""
    for titles in _COLUMN_SETS:
        found = [np.asarray(columns[name], dtype=np.float64) for name in titles if name in columns]
        found = [column for column in found if np.isfinite(column).any()]
        if len(found) >= 2 and any(np.nanmin(column) < np.nanmax(column) for column in found):
            return np.column_stack(found)
    return None


def centre_of_mask(mask: np.ndarray) -> list[float]:
    profiles = [
        mask.sum(axis=tuple(set(range(mask.ndim)) - {axis}), dtype=np.float64) for axis in range(mask.ndim)
    ]
    return [profile @ np.arange(len(profile)) / profile.sum() for profile in profiles]
