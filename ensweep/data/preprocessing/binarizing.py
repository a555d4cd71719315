"""From counts and traces to 0 and 1: the choice of a rule, and what is said about it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ensweep.data.options import FileOptions
from ensweep.data.recording import Recording, binarized
from ensweep.data.sources import Remarks
from ensweep.data.thresholds import DEFAULT_LEVELS, Rule
from ensweep.data.values import Values

_WORDING = {
    "threshold": "active above {:g}",
    "zscore": "active above a z-score of {:g}",
    "quantile": "active above each neuron's {:g} quantile",
    "kurtosis": "active where the rate, scaled to mean 1, is above {:g} × its kurtosis over time",
}


def choose_rule(
    options: FileOptions, default: Rule, values_are: str, remarks: Remarks, warn: bool = True
) -> Rule:
    is_default = options.binarizes_by_default
    method = "threshold" if options.binarize == "auto" else options.binarize
    level = DEFAULT_LEVELS[method] if options.threshold is None else float(options.threshold)
    rule = default if is_default else Rule(method, level)
    statement = f"{values_are}, " + _WORDING[rule.method].format(rule.level).replace("above 1 × ", "above ")
    remarks.facts.append(
        statement + (" (the default)" if options.threshold is None and method != "kurtosis" else "")
    )
    if is_default and warn:
        remarks.doubts.append(
            f"the raster was binarised by default: {statement}; set data.binarize and data.threshold to "
            "choose. Unless you do, robust, ica and nmf read the values themselves, and need no threshold"
        )
    return rule


def value_kind(options: FileOptions, by_default: str) -> str:
    """A user who chose a binarisation wants every method to see that raster."""
    return by_default if options.binarizes_by_default else "binary"


def binarize(values: Values, rule: Rule, kind: str, invalid: np.ndarray) -> Recording:
    """The `invalid` frames count as unobserved, so that an artefact in them moves no threshold."""

    def blanked() -> Iterator[np.ndarray]:
        return (np.where(invalid, np.nan, block) for block in values.read())

    return binarized(replace(values, read=blanked) if invalid.any() else values, rule, kind)
