"""Turns the ways in which programs accept and reject neurons into the words of `Source.quality`."""

import re
from collections.abc import Mapping

import numpy as np

from ensweep.data.readers.common import names
from ensweep.data.readers.common.numbers import as_numbers_or_names
from ensweep.data.sources import is_binary

_VERDICTS = {
    **dict.fromkeys(("accepted", "accept", "good", "excellent", "single", "su", "sua", "keep"), "good"),
    "single unit": "good",
    **dict.fromkeys(("rejected", "reject", "noise", "bad", "artifact", "artefact", "invalid"), "noise"),
    **{word: word for word in ("undecided", "unsorted", "mua", "multi", "fair", "poor")},
}
_ACCEPTING = ("iscell", "isneuron", "accept", "accepted", "keep", "include", "included", "good", "valid")
_REJECTING = ("reject", "rejected", "exclude", "excluded", "discarded", "invalid", "noise", "bad", "artifact")
_OF_VERDICTS = {"quality", "status", "curation", "kslabel", "verdict", "group", "label"}
# `condition` may hold good and bad as well.
_OF_TRIALS = {"trial", "condition", "stimulus", "stim", "outcome"}
_CURATORS = ("quality", "group", "phylabel", "label", "status", "classification")
_SORTERS = ("kslabel", "ks2label", "decoderlabel", "bcunittype", "bombcelllabel")
# A curator comes before a sorter, and both before a flag that only does not reject.
_TRUST = {key: rank for rank, key in enumerate((*_CURATORS, *_ACCEPTING, *_SORTERS, *_REJECTING))}
_NEURON_WORD = re.compile(r"(cell|unit|roi|neuron|cluster)s?")


def is_verdict(name: str) -> bool:
    return _key(name) in _TRUST


def is_about_neurons(name: str) -> bool:
    """`good_units` can only judge neurons, where `good` may as well judge frames."""
    is_of_neurons = _NEURON_WORD.search(name.lower()) or _key(name) in ("accepted", "rejected")
    return is_verdict(name) and bool(is_of_neurons)


def is_verdict_word(word: str) -> bool:
    return names.folded(word) in _VERDICTS


def as_quality(words: np.ndarray) -> np.ndarray:
    """In the words of `Source.quality`."""
    distinct = np.unique(words)
    plain = [_VERDICTS.get(word, word) for word in map(names.folded, distinct.tolist())]
    return np.array(plain, dtype=str)[np.searchsorted(distinct, words)]


def from_flags(accepted: np.ndarray) -> np.ndarray:
    return np.where(accepted, "good", "noise")


def verdicts_in(name: str, column: np.ndarray) -> np.ndarray | None:
    """What a column says of each row, with "" where it is empty; None if it judges nothing."""
    key, words = _key(name), set(names.words(name))
    if key in _ACCEPTING + _REJECTING and (flags := _as_flags(column)) is not None:
        return np.where(np.isnan(flags), "", from_flags(flags == (key in _ACCEPTING)))
    if column.dtype.kind not in "UO" or words & _OF_TRIALS:
        return None
    is_named = bool(words & _OF_VERDICTS) or key in _TRUST
    if not (is_named or not column[0] or is_verdict_word(str(column[0]))):
        return None
    quality = as_quality(column.astype(str))
    are_verdicts = [word in _VERDICTS for word in np.unique(quality).tolist() if word]
    return quality if any(are_verdicts) and (is_named or all(are_verdicts)) else None


def combined(verdicts: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """From columns of `verdicts_in`. Any rejection stands but a sorter's; else the most trusted verdict."""
    keyed = {_key(name): each for name, each in reversed(list(verdicts.items()))}
    if {"accepted", "rejected"} <= keyed.keys():
        # Each is then a list of its own: CaImAn and Inscopix leave cells in neither.
        keyed["accepted"] = np.where(keyed["accepted"] == "good", "good", "undecided")
    quality = None
    for key in sorted(keyed, key=lambda key: _TRUST.get(key, len(_CURATORS))):
        own, settled = keyed[key], "" if quality is None else quality
        is_open = np.isin(settled, ("", "unsorted")) & (own != "")
        quality = np.where(is_open | ((own == "noise") & (key not in _SORTERS)), own, settled)
    return quality


def from_columns(columns: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """One verdict a row of a table of neurons; None if no column judges them."""
    found = {name: verdicts_in(name, np.asarray(each)) for name, each in columns.items() if is_verdict(name)}
    return combined({name: each for name, each in found.items() if each is not None})


def _key(name: str) -> str:
    """`is_good_unit` gives good."""
    joined = re.sub(r"[\s_-]", "", name.lower())
    return joined if joined in _TRUST else _NEURON_WORD.sub("", joined).removeprefix("is")


def _as_flags(column: np.ndarray) -> np.ndarray | None:
    """None for what is no yes or no, such as a level of noise. suite2p adds a column of probabilities."""
    column = column[:, 0] if column.ndim == 2 else column
    if column.dtype.kind in "UO":
        words = np.char.lower(column.astype(str))
        column = as_numbers_or_names(np.select([words == "yes", words == "no"], ["1", "0"], words))
    return column.astype(np.float64) if column.dtype.kind in "biuf" and is_binary(column) else None
